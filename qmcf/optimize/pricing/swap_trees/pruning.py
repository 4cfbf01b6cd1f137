"""Dropping the swaps that no gaining walk has, once the labels of each stretch are known.

From the last swap down, each stretch gets *surroundings*: pairs of a share and of the fading outside it,
which the other halves' labels leave to it. Watching more nodes, or raising prices, makes no label better. So
what is dropped here stays of no use, and the stretches are joined again for a small part of the work.
"""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.swap_trees.fronts import BEGIN, FADING, SPENT, STOP, WATCHED, Labels
from qmcf.optimize.pricing.swap_trees.request import Request, earnings
from qmcf.optimize.pricing.swap_trees.stretches import END, FIRST, LAST, STEPS_AT_ONCE, Stretches
from qmcf.optimize.problem import Floats, Ints

_BINS = 8  # of fading. The surroundings in one are merged, into the best share and the least fading of any.


def pruned(stretches: Stretches, labels: Labels, request: Request, tries: Floats, clock: Clock) -> Stretches:
    """What is left of the stretches from which these labels were joined. Their swaps are reordered."""
    rows, order = stretches.rows.copy(), np.r_[: stretches.wholes, stretches.order[::-1]]
    share, outside = np.zeros((len(rows), _BINS)), np.full((len(rows), _BINS), np.inf)
    waiting, wholes = np.zeros(len(rows), int), slice(stretches.wholes)  # a bit for each bin that has changed
    share[wholes, 0], outside[wholes, 0], waiting[wholes], rows[:, LAST] = 1, 0, 1, rows[:, FIRST]
    while waiting.any():
        now = order
        while len(now):
            given = stretches, labels, request, tries, rows, share, outside, waiting
            clock.check()
            now = now[_surround(now, *given, STEPS_AT_ONCE) :]
    used = order[share[order].max(axis=1) > 0]
    most, least = np.zeros(len(rows)), np.zeros(len(rows))
    most[used] = np.minimum(share[used].max(axis=1), stretches.share[used])
    least[used] = np.maximum(outside[used].min(axis=1), stretches.outside[used])
    return stretches._replace(
        rows=rows, share=most, outside=least, order=used[stretches.wholes :][::-1].copy()
    )


@kernel
def _surround(
    now: Ints,
    stretches: Stretches,
    labels: Labels,
    request: Request,
    tries: Floats,
    kept: Ints,
    share: Floats,
    outside: Floats,
    waiting: Ints,
    steps: int,
) -> int:
    """Pass the surroundings of the stretches `now` to their halves, and return how many are done.

    Each swap that can be afforded moves into the span that `kept` gives its stretch.
    """
    marks, tags, fronts, least, _ = labels
    swaps = stretches.swaps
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
            for swap in range(stretches.rows[whole, FIRST], stretches.rows[whole, LAST]):
                left, right = swaps[swap, 0], swaps[swap, 1]
                joint, used = stretches.rows[left, END], False
                factor, beside = tries[joint], rest + request.noise[joint]
                for one in range(fronts[left, BEGIN], fronts[left, STOP]):
                    spent, faded = marks[one, SPENT], beside + marks[one, FADING]
                    steps -= 1
                    if not (spent + least[right, SPENT]) * factor < own * earnings(
                        request, faded + least[right, FADING]
                    ):
                        continue
                    for other in range(fronts[right, BEGIN], fronts[right, STOP]):
                        earned = earnings(request, faded + marks[other, FADING])
                        steps -= 1
                        if (spent + marks[other, SPENT]) * factor < own * earned and not (
                            tags[one, WATCHED] & tags[other, WATCHED]
                        ):
                            used = True
                            for half, label in ((left, other), (right, one)):
                                room = request.most_fading - least[half, FADING] - stretches.outside[half]
                                fading = beside + marks[label, FADING]
                                place = _BINS * (fading - stretches.outside[half]) / max(room, 1e-9)
                                waiting[half] |= _widen(
                                    share[half],
                                    outside[half],
                                    int(min(max(place, 0), _BINS - 1)),
                                    own / factor - marks[label, SPENT] / earned,
                                    fading,
                                )
                to = kept[whole, LAST]
                if used and swap >= to:
                    swaps[swap, 0], swaps[swap, 1] = swaps[to, 0], swaps[to, 1]
                    swaps[to, 0], swaps[to, 1], kept[whole, LAST] = left, right, to + 1
    return len(now)


@inlined
def _widen(shares: Floats, fadings: Floats, level: int, share: float, fading: float) -> int:
    """Merge surroundings into one stretch's. Gives the bit of their bin, or 0 if it had as good."""
    for lower in range(level, -1, -1):
        if shares[lower] >= share and fadings[lower] <= fading:
            return 0
    shares[level], fadings[level] = max(shares[level], share), min(fadings[level], fading)
    return 1 << level
