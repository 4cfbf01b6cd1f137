"""How long a route can be that keeps within a budget. Longer shapes need no tables."""

import numpy as np

from qmcf.base.kernels import kernel
from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.problem import Floats, Ints


def most_hops(
    graph: ShortestPaths,
    length: Floats,
    sources: Ints,
    targets: Ints,
    most: Floats,
    limit: Ints,
) -> Ints:
    """By source and target, the most hops up to `limit` of a path whose arcs add up to at most `most`.

    It counts the walks that never turn straight back, of which the simple paths are some.
    """
    allowed = most[:, None] * (1 + 1e-12) - graph.search(targets, length)[0]
    arcs, walks = (graph.tail, graph.head, length), np.empty((2, allowed.shape[1], 3))
    each = zip(sources.tolist(), targets.tolist(), allowed, limit.tolist(), strict=True)
    return np.array([_longest(*arcs, walks, *own) for own in each], int)


@kernel
def _longest(
    tail: Ints,
    head: Ints,
    length: Floats,
    walks: Floats,
    source: int,
    target: int,
    allowed: Floats,
    limit: int,
) -> int:
    """The most hops of a walk to the target that is within what is `allowed` at each node that it reaches.

    `walks` holds, by node, the shortest that ends there, the node before, and the shortest from any other.
    """
    longest = 0
    walks[0] = np.inf
    walks[0, source, 0] = 0
    for hops in range(1, limit + 1):
        last, new, going = walks[1 - hops % 2], walks[hops % 2], False
        new[:] = np.inf
        for arc in range(len(tail)):
            here, there = tail[arc], head[arc]
            total = last[here, 2 if last[here, 1] == there else 0] + length[arc]
            if total == np.inf or not total <= allowed[there] or there == source:
                continue
            if there == target:
                longest = hops
            elif total < new[there, 0]:
                new[there, 0], new[there, 1], new[there, 2], going = total, here, new[there, 0], True
            else:
                new[there, 2] = min(new[there, 2], total)
        if not going:
            break
    return longest
