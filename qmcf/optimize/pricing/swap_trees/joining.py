"""The best routes that some stretches can form, built from the links up.

A label is one way to make a stretch's pair: what it spends, its fading, its hops, and the *watched* nodes
that it swaps at. One that is no better in any of these than another of its stretch is dropped. Two labels
join only if they share no watched node. A label forgets such a node where neither of its ends remembers it,
as in the ng-route relaxation of vehicle routing. That keeps the labels few, and what they give is a bound.
"""

from typing import NamedTuple

import numpy as np

from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.swap_trees.kernels import Kernel, enlarged, helper
from qmcf.optimize.pricing.swap_trees.request import Request, earnings, hops_left
from qmcf.optimize.pricing.swap_trees.stretches import (
    END,
    FIRST,
    LAST,
    SHAPE,
    START,
    Stretches,
    TooLargeError,
)
from qmcf.optimize.problem import Floats, Ints, members
from qmcf.optimize.solvers.clock import Clock

MOST_WATCHED = 63  # the bits of one integer
_MOST_LABELS = 4_000_000
_MOST_OF_ONE = 50_000_000  # steps for one stretch
_FIRST_ROWS = 4096
SPENT, FADING, HOPS = range(3)  # the columns of `Labels.marks`
WATCHED, LEFT, RIGHT, MADE = range(4)  # of `Labels.tags`
BEGIN, STOP, JOINED, CHANGED = range(4)  # of `Labels.fronts`


class Watch(NamedTuple):
    """By node, its own bit if it is watched, and the bits of the nodes that it remembers."""

    bit: Ints
    memory: Ints

    @classmethod
    def none(cls, nodes: int) -> "Watch":
        """No node is watched."""
        return cls(np.zeros(nodes, np.int64), np.zeros(nodes, np.int64))

    def add(self, node: int, around: list[int] | slice) -> bool:
        """Rule out the loops from `node` that stay `around` these. False if no more nodes can be watched."""
        if not self.bit[node]:
            if (taken := int(np.count_nonzero(self.bit))) == MOST_WATCHED:
                return False
            self.bit[node] = 1 << taken
        self.memory[around] |= self.bit[node]
        return True


class Labels(NamedTuple):
    """Labels, and which of them each stretch has kept.

    Attributes:
        marks: By label, what it spends, its fading and its hops.
        tags: By label: its watched nodes; its two halves, or -1 and its arc; and the turn that made it.
        fronts: By stretch: where its labels begin and stop, the last turn that joined it, and that changed it.
        least: By stretch, the least that any of its labels spends, and fades.
        counts: Of the labels, of the turns, and of the steps taken.
    """

    marks: Floats
    tags: Ints
    fronts: Ints
    least: Floats
    counts: Ints


class Joining:
    """All labels of some stretches that no other beats; or, with `ties`, beaten ones too.

    Of whole routes, it keeps those of each last swap apart, so that there are runners-up.
    """

    def __init__(
        self,
        costs: TreeCosts,
        prices: Floats,
        request: Request,
        stretches: Stretches,
        watch: Watch,
        most: float,
        clock: Clock,
        ties: bool = False,
    ) -> None:
        self._costs, self._request, self._stretches = costs, request, stretches
        self.labels, turns = self._of_links(prices), -1
        given = stretches, request, costs.tries, watch, ties
        counts, changed = self.labels.counts, self.labels.fronts[:, CHANGED]

        def join(now: Ints) -> None:
            while len(now):
                done = _join(clock, self.labels, now, *given)
                if done < 0 or counts[2] > most or len(self.labels.marks) > _MOST_LABELS:
                    raise TooLargeError
                if not done:
                    marks, tags = (enlarged(array, len(array) + 1) for array in self.labels[:2])
                    self.labels = self.labels._replace(marks=marks, tags=tags)
                now = now[done:]

        while turns < changed.max() and (turns < 0 or costs.shapes.any_order):
            turns = int(counts[1])
            join(stretches.order)
        join(np.arange(stretches.wholes))

    @property
    def steps(self) -> int:
        """The work that it took."""
        return int(self.labels.counts[2])

    def wholes(self) -> tuple[Ints, Floats, Floats]:
        """The labels of whole routes, what each spends, and its fading."""
        spans = self.labels.fronts[: self._stretches.wholes, :JOINED]
        _, own = members(spans.ravel(), np.arange(0, spans.size, 2))
        return own, self.labels.marks[own, SPENT], self.labels.marks[own, FADING]

    def walk(self, label: int) -> tuple[list[int], list[int]]:
        """A label's nodes and links."""
        arcs, part, crossed, waiting = self._costs.problem.arcs, self.labels.tags.item, [], [label]
        while waiting:
            own = waiting.pop()
            if (left := part(own, LEFT)) < 0:
                crossed.append(part(own, RIGHT))
            else:
                waiting += part(own, RIGHT), left
        return [self._request.source, *arcs.head[crossed].tolist()], arcs.link[crossed].tolist()

    def _of_links(self, prices: Floats) -> Labels:
        shapes, arcs, rows = self._costs.shapes, self._costs.problem.arcs, self._stretches.rows
        own = np.r_[: self._stretches.wholes, self._stretches.order]
        own = own[self._request.hops[rows[own, START], rows[own, END]] == 1]
        which, arc = arcs.leaving(rows[own, START])
        joins = arcs.head[arc] == rows[own[which], END]
        own, arc, found = own[which[joins]], arc[joins], [np.zeros((4, 0))]
        for shape in np.unique(rows[own, SHAPE]).tolist():
            if ways := shapes.ways[shape]:
                link = arcs.link[arc[alike := rows[own, SHAPE] == shape]]
                for cost, fading in zip(*shapes.on_links(ways), strict=True):
                    found.append(np.array([own[alike], arc[alike], prices[link] * cost[link], fading[link]]))
        stretch, crossed, spent, fading = (table := np.hstack(found))[:, np.argsort(table[0], kind="stable")]
        count, size = len(stretch), max(2 * len(stretch), _FIRST_ROWS)
        marks, tags, fronts = np.empty((size, 3)), np.zeros((size, 4), int), np.zeros((len(rows), 4), int)
        marks[:count] = np.c_[spent, fading, np.full(count, self._request.most_hops < np.inf)]
        tags[:count, LEFT], tags[:count, RIGHT] = -1, crossed
        each = np.bincount(stretch.astype(int), minlength=len(rows))
        fronts[:, STOP], fronts[:, JOINED] = each.cumsum(), -1
        fronts[:, BEGIN] = fronts[:, STOP] - each
        least = np.where(each > 0, 0.0, np.inf).repeat(2).reshape(-1, 2)
        return Labels(marks, tags, fronts, least, np.array([count, 0, 0]))


@Kernel
def _join(
    labels: Labels,
    now: Ints,
    stretches: Stretches,
    request: Request,
    tries: Floats,
    watch: Watch,
    ties: bool,
    steps: int,
) -> int:
    """Join the stretches `now` in turn, for so many `steps`, and return how many are done.

    That is 0 only if the labels need more room, and -1 if one stretch takes too long.
    """
    marks, tags, fronts, least, counts = labels
    steps += counts[2]
    for done in range(len(now)):
        whole, low, begun = now[done], counts[0], counts[2]
        if done and begun >= steps:
            return done
        row, share, outside = stretches.rows[whole], stretches.share[whole], stretches.outside[whole]
        start, end, joined, turn = row[START], row[END], fronts[whole, JOINED], counts[1] + 1
        hops, high = hops_left(request, start, end), low
        if low + fronts[whole, STOP] - fronts[whole, BEGIN] >= len(marks):
            return done
        for old in range(fronts[whole, BEGIN], fronts[whole, STOP]):
            if marks[old, SPENT] < share * earnings(request, outside + marks[old, FADING]):
                _copy(labels, old, high)
                high += 1
        ends, memory = watch.bit[start] | watch.bit[end], watch.memory[start] | watch.memory[end]
        changed = joined < 0
        for swap in range(row[FIRST], row[LAST]):
            left, right = stretches.swaps[swap, 0], stretches.swaps[swap, 1]
            if fronts[left, CHANGED] <= joined and fronts[right, CHANGED] <= joined:
                continue
            joint = stretches.rows[left, END]
            factor, noise, bit = tries[joint], request.noise[joint], watch.bit[joint]
            rivals = high if whole < stretches.wholes else low
            for one in range(fronts[left, BEGIN], fronts[left, STOP]):
                spent = (marks[one, SPENT] + least[right, SPENT]) * factor  # with the best of all partners
                fading = marks[one, FADING] + noise + least[right, FADING]
                if tags[one, WATCHED] & (ends | bit) or not spent < share * earnings(request, outside + fading):
                    continue
                if not ties and fronts[right, STOP] > fronts[right, BEGIN] + 2:
                    watched = (tags[one, WATCHED] | bit) & memory
                    if _beaten(labels, rivals, high, spent, fading, marks[one, HOPS], watched):
                        continue
                taken, fresh = tags[one, WATCHED] | bit, tags[one, MADE] > joined
                for other in range(fronts[right, BEGIN], fronts[right, STOP]):
                    if tags[other, WATCHED] & (ends | taken) or not (fresh or tags[other, MADE] > joined):
                        continue
                    spent = (marks[one, SPENT] + marks[other, SPENT]) * factor
                    fading = marks[one, FADING] + noise + marks[other, FADING]
                    length, watched = (
                        marks[one, HOPS] + marks[other, HOPS],
                        (taken | tags[other, WATCHED]) & memory,
                    )
                    if length > hops or not spent < share * earnings(request, outside + fading):
                        continue
                    if not ties:
                        if _beaten(labels, rivals, high, spent, fading, length, watched):
                            continue
                        high = _without_beaten(labels, rivals, high, spent, fading, length, watched)
                    if high == len(marks):
                        counts[2] = begun
                        return done
                    marks[high, SPENT], marks[high, FADING], marks[high, HOPS] = spent, fading, length
                    tags[high, WATCHED], tags[high, LEFT], tags[high, RIGHT] = watched, one, other
                    tags[high, MADE], changed = turn, True
                    high += 1
                counts[2] += fronts[right, STOP] - fronts[right, BEGIN]
                if counts[2] - begun > _MOST_OF_ONE:
                    return -1
        counts[1], fronts[whole, JOINED] = turn, turn
        counts[2] += 1 + row[LAST] - row[FIRST]
        if changed:
            counts[0], fronts[whole, BEGIN], fronts[whole, STOP], fronts[whole, CHANGED] = (
                high,
                low,
                high,
                turn,
            )
            for mark in range(2):
                least[whole, mark] = np.inf
                for own in range(low, high):
                    least[whole, mark] = min(least[whole, mark], marks[own, mark])
    return len(now)


@helper
def _beaten(labels: Labels, low: int, high: int, spent: float, fading: float, hops: float, watched: int) -> bool:
    """Whether a label from `low` up to `high` is as good. The one that is moves forward, to be tried sooner."""
    marks, tags = labels.marks, labels.tags
    for own in range(low, high):
        if (
            (marks[own, SPENT] <= spent)
            & (marks[own, FADING] <= fading)
            & (marks[own, HOPS] <= hops)
            & (tags[own, WATCHED] & ~watched == 0)
        ):
            labels.counts[2] += own - low
            if own > low + 3 and high < len(marks):
                _copy(labels, own, high)
                _copy(labels, (own + 3 * low) // 4, own)
                _copy(labels, high, (own + 3 * low) // 4)
            return True
    labels.counts[2] += high - low
    return False


@helper
def _without_beaten(labels: Labels, low: int, high: int, spent: float, fading: float, hops: float, watched: int) -> int:
    """Drop the labels from `low` up to `high` that are no better, and give their new end."""
    marks, tags = labels.marks, labels.tags
    for own in range(high - 1, low - 1, -1):
        if (
            (marks[own, SPENT] >= spent)
            & (marks[own, FADING] >= fading)
            & (marks[own, HOPS] >= hops)
            & (watched & ~tags[own, WATCHED] == 0)
        ):
            high -= 1
            _copy(labels, high, own)
    return high


@helper
def _copy(labels: Labels, own: int, to: int) -> None:
    for column in range(3):
        labels.marks[to, column] = labels.marks[own, column]
    for column in range(4):
        labels.tags[to, column] = labels.tags[own, column]
