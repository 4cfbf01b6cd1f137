"""The parts that a gaining route of one demand can have, found from its last swap down.

A *stretch* is a shape between two nodes. Its *share* is the most that it may spend, as a part of what the
route earns. A swap at k leaves each half `share · swap_success[k]`, less the least that the other spends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.problem import Floats, Ints, ranks
from qmcf.optimize.solvers.clock import Clock

_AT_ONCE = 200_000  # stretches × joints


class TooLargeError(Exception):
    """A search would take more than it was allowed."""


class Request(NamedTuple):
    """What one demand asks of a route.

    Attributes:
        ends: Its source and its target.
        joints: The nodes that it could pass through.
        earnings: From a route's fading, `-ln W`, to the most that it may spend and still win.
        most_hops: Its limit.
        fading: By pair of nodes, the least of any path.
        noise: By node, the fading of a swap there.
        hops: By pair of nodes, the fewest; all 0 where the limit needs no watching.
    """

    ends: tuple[int, int]
    joints: Ints
    earnings: Callable[[Floats], Floats]
    most_hops: int
    fading: Floats
    noise: Floats
    hops: Floats


class Stretches(NamedTuple):
    """Stretches, and the swaps that join them.

    Attributes:
        keys: Ascending, each `(shape · nodes + start) · nodes + end`.
        share: By stretch.
        outside: The least fading and the fewest hops of the rest of the route, each by stretch.
        swaps: The whole, the left half, the right half and the joint, each by swap.
    """

    keys: Ints
    share: Floats
    outside: Floats
    swaps: Ints


def stretches(
    costs: TreeCosts, request: Request, wholes: Ints, width: float, most: int, clock: Clock
) -> Stretches:
    """All that lie under the keys `wholes`; or, where `width` is finite, so many promising swaps of each."""
    keys, share, outside = wholes, np.ones(len(wholes)), np.zeros((2, len(wholes)))
    waiting, swaps, work = np.arange(len(keys)), np.zeros((4, 0), int), 0
    while len(waiting):
        found, shapes = [], keys[waiting] // len(costs.tries) ** 2
        step = max(1, _AT_ONCE // max(1, len(request.joints)))
        for shape in np.unique(shapes).tolist():
            own = waiting[shapes == shape]
            for some in (own[low : low + step] for low in range(0, len(own), step)):
                clock.check()
                for split in costs.shapes.splits[shape]:
                    found.append(
                        _halves(costs, request, split, keys[some], share[some], outside[:, some], width)
                    )
                    if (work := work + found[-1][0].shape[1]) > most:
                        raise TooLargeError
        if not found:
            break
        new, (shares, *outsides) = (np.concatenate(part, axis=-1) for part in zip(*found, strict=True))
        if width == np.inf:  # What is found again of a stretch holds all that was found of it before.
            swaps = swaps[:, ~np.isin(swaps[0], keys[waiting])]
        swaps = np.hstack([swaps, new])
        keys, places = np.unique(np.concatenate([keys, new[1], new[2]]), return_inverse=True)
        before = np.full((3, len(keys)), np.inf)
        before[:, places[: len(share)]] = -share, *outside
        after = before.copy()
        for row, values in zip(after, (-shares, *outsides), strict=True):
            np.minimum.at(row, places[len(share) :], values.ravel())
        share, outside = -after[0], after[1:]
        waiting = np.flatnonzero((after < before).any(axis=0) if width == np.inf else before[0] == np.inf)
    swaps[:3] = keys.searchsorted(swaps[:3])
    return Stretches(keys, share, outside, swaps)


def _halves(
    costs: TreeCosts,
    request: Request,
    split: tuple[int, int],
    keys: Ints,
    share: Floats,
    outside: Floats,
    width: float,
) -> tuple[Ints, Floats]:
    """The swaps of one split that these stretches can afford; and the share and the outside of each half."""
    size, joints = len(costs.tries), request.joints
    start, end = keys // size % size, keys % size
    left, right = costs.starting(split[0], start)[:, joints], costs.ending(split[1], end)[:, joints]
    allowed = share * request.earnings(outside[0] + request.fading[start, end])
    row, column = ((left + right) * costs.tries[joints] < allowed[:, None]).nonzero()
    start, joint, end, spent = (
        start[row],
        joints[column],
        end[row],
        np.array([left[row, column], right[row, column]]),
    )
    inside = np.array([[least[start, joint], least[joint, end]] for least in (request.fading, request.hops)])
    whole = outside[:, row] + inside.sum(axis=1)
    whole[0] += request.noise[joint]
    earnings, share = request.earnings(whole[0]), share[row] / costs.tries[joint]
    (kept,) = ((spent.sum(axis=0) < share * earnings) & (whole[1] <= request.most_hops)).nonzero()
    if len(kept) > width:
        strain = (spent.sum(axis=0) * costs.tries[joint])[kept] / earnings[kept]
        kept = kept[(ranks(row[kept], -strain) < width) | (ranks(row[kept], -whole[0, kept]) == 0)]
    start, joint, end = start[kept], joint[kept], end[kept]
    swaps = (
        keys[row[kept]],
        (split[0] * size + start) * size + joint,
        (split[1] * size + joint) * size + end,
        joint,
    )
    shares = share[kept] - spent[::-1, kept] / earnings[kept]
    outsides = np.maximum(whole[:, None, kept] - inside[:, :, kept], outside[:, None, row[kept]])
    return np.array(swaps), np.array([shares, *outsides])
