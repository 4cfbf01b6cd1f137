"""The parts that a gaining route of one demand can have, found from its last swap down.

A *segment* is a shape between two nodes. Its *share* is the most that it may spend, as a part of the
budget. A swap at k leaves each half `share · swap_success[k]`, less the least that the other spends.
"""

from typing import Any, NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.methods.swap_trees.costs import Table, TreeCosts
from qmcf.optimize.pricing.methods.swap_trees.request import Request, budget_at, hops_left
from qmcf.optimize.pricing.methods.swap_trees.shapes import FEW_SPLITS
from qmcf.optimize.problem import Flags, Floats, Ints

_BATCH = 100  # segments that are worth a turn
STEPS_AT_ONCE = 20_000_000  # of a kernel, between two looks at the clock
_FIRST_ROWS = 4096
SHAPE, START, END, FIRST, LAST = range(5)  # the columns of `Segments.rows`
# Of a candidate swap: the share that it needs, its loss, which it is, and the least that each half spends.
_SHARE, _LOSS, _SPLIT, _PIVOT, _LEFT, _RIGHT = range(6)


class TooLargeError(Exception):
    """A search would take more than it was allowed."""


class Segments(NamedTuple):
    """Segments, and the swaps that join them.

    Attributes:
        rows: By segment: its shape, its start, its end, and where its `swaps` begin and end.
        share: By segment.
        outside: By segment, the least that the rest of a route loses.
        swaps: The left and the right half of each.
        order: The segments that a gaining route may have below its last swap, the smallest first.
        roots: So many of the first segments run from the source to the target.
    """

    rows: Ints
    share: Floats
    outside: Floats
    swaps: Ints
    order: Ints
    roots: int


class _Found(NamedTuple):
    """What the search has so far, in arrays with room to grow."""

    rows: Ints
    share: Floats
    waiting: Flags  # whether a segment's share has risen since it was split
    swaps: Ints
    slots: Ints  # a hash table of the segments' numbers, with -1 where it is empty
    counts: Ints  # of the segments, of those in the table, and of the swaps


class _Splits(NamedTuple):
    """One shape's splits. The tables are padded to one length, so that one compiled kernel takes all."""

    shapes: Ints
    starting: tuple[Table, ...]  # of each left half
    ending: tuple[Table, ...]  # of each right half
    tries: Floats


def segments(
    costs: TreeCosts, request: Request, roots: Ints, width: float, most: int, clock: Clock
) -> Segments:
    """All under the shapes `roots`; or, where `width` is finite, so many promising swaps of each.

    The largest shapes and shares go first, since a half never has more than its whole. Few are split twice.
    """
    count, room = len(roots), FEW_SPLITS * len(request.pivots) + 1
    rows, choices = np.zeros((count, 5), np.int32), np.empty((room, 6))
    rows[:, SHAPE], rows[:, START], rows[:, END] = roots, request.source, request.target
    swaps, slots, counts = np.empty((0, 2), np.int32), np.empty(0, np.int32), np.array([count, 0, 0])
    found = _Found(rows, np.ones(count), np.ones(count, bool), swaps, slots, counts)
    before, after = (
        request.loss[request.source] + request.noise,
        request.noise + request.loss_to[request.target],
    )
    before[request.source] = after[request.target] = 0
    while len(now := found.waiting[: counts[0]].nonzero()[0]):
        shape = int((shapes := found.rows[now, SHAPE]).max())
        now = now[shapes == shape]
        if costs.shapes.any_order:
            now = now[np.argsort(-found.share[now], kind="stable")[: max(_BATCH, len(now) // 4)]]
        if not (splits := costs.shapes.splits[shape]):
            found.waiting[now] = False
            continue
        starting = [costs.table(left, found.rows[now, START], ending=False) for left, _ in splits]
        ending = [costs.table(right, found.rows[now, END], ending=True) for _, right in splits]
        own = _Splits(np.array(splits), _padded(starting), _padded(ending), costs.tries)
        while len(now):
            found = _with_room(found, room)
            _split.check(clock)
            done = _split(found, now, own, request, before, after, float(width), choices, STEPS_AT_ONCE)
            clock.spend(10 * done * len(request.pivots))
            now = now[done:]
            if counts[2] > most:
                raise TooLargeError
    rows = found.rows[: counts[0]]
    start, end = rows[:, START], rows[:, END]
    size = (
        request.loss[start, end] + 1e-6 * request.hops[start, end]
        if costs.shapes.any_order
        else rows[:, SHAPE]
    )
    order = count + np.argsort(size[count:], kind="stable")
    return Segments(rows, found.share[: len(rows)], before[start] + after[end], found.swaps, order, count)


def enlarged(array: Any, rows: int) -> Any:
    """The array, with at least so many rows. New ones are not set."""
    if len(array) >= rows:
        return array
    larger = np.empty((max(rows, 3 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _padded(tables: list[Table]) -> tuple[Table, ...]:
    return tuple((tables * FEW_SPLITS)[:FEW_SPLITS])


def _with_room(found: _Found, room: int) -> _Found:
    """With room for the swaps of one more segment, and for their halves."""
    count, _, swaps = found.counts.tolist()
    if (needed := max(count + 2 * room, _FIRST_ROWS)) > len(found.rows):
        rows, share, waiting = (enlarged(array, needed) for array in found[:3])
        slots, found.counts[1] = np.full(2 << len(rows).bit_length(), -1, np.int32), 0
        found = found._replace(rows=rows, share=share, waiting=waiting, slots=slots)
    return found._replace(swaps=enlarged(found.swaps, max(swaps + room, 4 * _FIRST_ROWS)))


@kernel
def _split(
    found: _Found,
    now: Ints,
    splits: _Splits,
    request: Request,
    before: Floats,
    after: Floats,
    width: float,
    choices: Floats,
    steps: int,
) -> int:
    """Give the segments `now` their swaps, while there are steps and room. Returns how many have them."""
    rows, shares, waiting, swaps, slots, counts = found
    for own in range(counts[1], counts[0]):
        slots[_slot(rows, slots, rows[own, SHAPE], rows[own, START], rows[own, END])] = own
    counts[1] = counts[0]
    for done in range(len(now)):
        if steps <= 0 or counts[0] + 2 * len(choices) > len(rows) or counts[2] + len(choices) > len(swaps):
            return done
        whole = now[done]
        start, end, share = rows[whole, START], rows[whole, END], shares[whole]
        count = _affordable(splits, request, start, end, share, before[start] + after[end], choices)
        if count > width:
            count = _promising(choices, count, int(width))
        waiting[whole], rows[whole, FIRST], rows[whole, LAST] = False, counts[2], counts[2] + count
        for place in range(count):
            split, pivot = int(choices[place, _SPLIT]), int(choices[place, _PIVOT])
            both, budget = share / splits.tries[pivot], budget_at(request, choices[place, _LOSS])
            for side in range(2):
                first = pivot if side else start
                last = end if side else pivot
                shape = splits.shapes[split, side]
                own_share = both - choices[place, _RIGHT - side] / budget
                slot = _slot(rows, slots, shape, first, last)
                half = np.int64(slots[slot])
                if half < 0:
                    half = slots[slot] = counts[0]
                    counts[0] = counts[1] = half + 1
                    rows[half, SHAPE], rows[half, START], rows[half, END] = shape, first, last
                    rows[half, FIRST], rows[half, LAST], shares[half], waiting[half] = 0, 0, own_share, True
                elif own_share > shares[half]:
                    shares[half] = own_share
                    waiting[half] |= width == np.inf
                swaps[counts[2] + place, side] = half
        counts[2] += count
        steps -= len(request.pivots) + 10 * count
    return len(now)


@inlined
def _affordable(
    splits: _Splits, request: Request, start: int, end: int, share: float, outside: float, choices: Floats
) -> int:
    """Note in `choices` each swap that a segment can afford, and give their number."""
    allowed, count = share * budget_at(request, outside + request.loss[start, end]), 0
    tries, hops = splits.tries, hops_left(request, start, end)
    for split in range(len(splits.shapes)):
        starting, ending = splits.starting[split], splits.ending[split]
        left, right = starting.rows[starting.place[start]], ending.rows[ending.place[end]]
        for pivot in request.pivots:
            spent = (left[pivot] + right[pivot]) * tries[pivot]
            if spent < allowed:
                loss = (
                    outside + request.loss[start, pivot] + request.noise[pivot] + request.loss_to[end, pivot]
                )
                budget = budget_at(request, loss)
                if spent < share * budget and (
                    hops == np.inf or request.hops[start, pivot] + request.hops[pivot, end] <= hops
                ):
                    choices[count, _SHARE], choices[count, _LOSS] = spent / budget, loss
                    choices[count, _SPLIT], choices[count, _PIVOT] = split, pivot
                    choices[count, _LEFT], choices[count, _RIGHT] = left[pivot], right[pivot]
                    count += 1
    return count


@inlined
def _promising(choices: Floats, count: int, width: int) -> int:
    """Move `width` choices to the front: the cheapest, and then the cheapest under falling caps on loss."""
    least, most = np.inf, np.inf
    for own in range(count):
        least = min(least, choices[own, _LOSS])
    for place in range(width):
        best = place
        for other in range(place + 1, count):
            if choices[other, _LOSS] <= most and (
                choices[other, _SHARE] < choices[best, _SHARE] or choices[best, _LOSS] > most
            ):
                best = other
        for column in range(6):
            choices[place, column], choices[best, column] = choices[best, column], choices[place, column]
        most = least + (min(most, choices[place, _LOSS]) - least) * (width - 2 - place) / max(
            1, width - 1 - place
        )
    return width


@inlined
def _slot(rows: Ints, slots: Ints, shape: int, start: int, end: int) -> int:
    """Where a segment is in the hash table, or would go."""
    slot, searching = ((np.int64(shape) * 1223 + start) * 1229 + end) * 40_503_001 >> 11, True
    while searching:
        slot = slot + 1 & len(slots) - 1
        own = slots[slot]  # An empty slot reads the last row, to no effect.
        differs = (rows[own, END] != end) | (rows[own, START] != start) | (rows[own, SHAPE] != shape)
        searching = (own >= 0) & differs
    return int(slot)
