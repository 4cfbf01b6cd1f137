"""Dropping the swaps that no gaining walk has, once the labels of each segment are known.

From the last swap down, each segment gets *contexts*: pairs of a share and of the loss outside it, which the
other halves' labels leave to it. More critical nodes, or higher prices, make no label better. So what is
dropped here stays of no use, and the segments are joined again for a small part of the work.
"""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.methods.swap_trees.fronts import BEGIN, LOSS, SPENT, STOP, VISITED, Labels
from qmcf.optimize.pricing.methods.swap_trees.request import Request, budget_at
from qmcf.optimize.pricing.methods.swap_trees.segments import END, FIRST, LAST, STEPS_AT_ONCE, Segments
from qmcf.optimize.problem import Floats, Ints

_BINS = 8  # of loss. The contexts in one are merged, into the best share and the least loss of any.


def pruned(segments: Segments, labels: Labels, request: Request, tries: Floats, clock: Clock) -> Segments:
    """What is left of the segments from which these labels were joined. Their swaps are reordered."""
    rows, order = segments.rows.copy(), np.r_[: segments.roots, segments.order[::-1]]
    share, outside = np.zeros((len(rows), _BINS)), np.full((len(rows), _BINS), np.inf)
    waiting, roots = np.zeros(len(rows), int), slice(segments.roots)  # a bit for each bin that has changed
    share[roots, 0], outside[roots, 0], waiting[roots], rows[:, LAST] = 1, 0, 1, rows[:, FIRST]
    while waiting.any():
        now = order
        while len(now):
            given = segments, labels, request, tries, rows, share, outside, waiting
            _propagate.check(clock)
            now = now[_propagate(now, *given, STEPS_AT_ONCE) :]
    used = order[share[order].max(axis=1) > 0]
    most, least = np.zeros(len(rows)), np.zeros(len(rows))
    most[used] = np.minimum(share[used].max(axis=1), segments.share[used])
    least[used] = np.maximum(outside[used].min(axis=1), segments.outside[used])
    return segments._replace(rows=rows, share=most, outside=least, order=used[segments.roots :][::-1].copy())


@kernel
def _propagate(
    now: Ints,
    segments: Segments,
    labels: Labels,
    request: Request,
    tries: Floats,
    kept: Ints,
    share: Floats,
    outside: Floats,
    waiting: Ints,
    steps: int,
) -> int:
    """Pass the contexts of the segments `now` to their halves, and return how many are done.

    Each swap that can be afforded moves into the span that `kept` gives its segment.
    """
    marks, tags, fronts, least, _ = labels
    swaps = segments.swaps
    for done in range(len(now)):
        if steps <= 0:
            return done
        whole, best = now[done], 0.0
        if not waiting[whole]:
            continue
        changed, waiting[whole] = waiting[whole], 0
        for level in range(_BINS):
            own, rest = share[whole, level], outside[whole, level]
            if own <= best:
                continue
            best = own
            if not changed >> level & 1:
                continue
            for swap in range(segments.rows[whole, FIRST], segments.rows[whole, LAST]):
                left, right = swaps[swap, 0], swaps[swap, 1]
                pivot, used = segments.rows[left, END], False
                factor, beside = tries[pivot], rest + request.noise[pivot]
                for one in range(fronts[left, BEGIN], fronts[left, STOP]):
                    spent, lost = marks[one, SPENT], beside + marks[one, LOSS]
                    steps -= 1
                    if not (spent + least[right, SPENT]) * factor < own * budget_at(
                        request, lost + least[right, LOSS]
                    ):
                        continue
                    for other in range(fronts[right, BEGIN], fronts[right, STOP]):
                        budget = budget_at(request, lost + marks[other, LOSS])
                        steps -= 1
                        if (spent + marks[other, SPENT]) * factor < own * budget and not (
                            tags[one, VISITED] & tags[other, VISITED]
                        ):
                            used = True
                            for half, label in ((left, other), (right, one)):
                                room = request.most_loss - least[half, LOSS] - segments.outside[half]
                                loss = beside + marks[label, LOSS]
                                place = _BINS * (loss - segments.outside[half]) / max(room, 1e-9)
                                waiting[half] |= _widen(
                                    share[half],
                                    outside[half],
                                    int(min(max(place, 0), _BINS - 1)),
                                    own / factor - marks[label, SPENT] / budget,
                                    loss,
                                )
                to = kept[whole, LAST]
                if used and swap >= to:
                    swaps[swap, 0], swaps[swap, 1] = swaps[to, 0], swaps[to, 1]
                    swaps[to, 0], swaps[to, 1], kept[whole, LAST] = left, right, to + 1
    return len(now)


@inlined
def _widen(shares: Floats, losses: Floats, level: int, share: float, loss: float) -> int:
    """Merge contexts into one segment's. Gives the bit of their bin, or 0 if it had as good."""
    for lower in range(level, -1, -1):
        if shares[lower] >= share and losses[lower] <= loss:
            return 0
    shares[level], losses[level] = max(shares[level], share), min(losses[level], loss)
    return 1 << level
