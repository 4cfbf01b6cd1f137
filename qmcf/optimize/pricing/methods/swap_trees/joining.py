"""The best routes that some segments can form, built from the links up.

Two labels join only if they share no *critical* node, so if every node is critical, each is a simple path.
But few are, and a label forgets one where neither of its ends remembers it, as in the ng-route relaxation of
vehicle routing. That keeps the labels few, and what they give is a bound.
"""

from typing import NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.methods.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.methods.swap_trees.fronts import (
    BEGIN,
    CHANGED,
    HOPS,
    JOINED,
    LABELS,
    LEFT,
    LOSS,
    MADE,
    RIGHT,
    SPENT,
    STEPS,
    STOP,
    TURNS,
    VISITED,
    Labels,
    copy,
    dominated,
    without_dominated,
)
from qmcf.optimize.pricing.methods.swap_trees.request import Request, budget_at, hops_left
from qmcf.optimize.pricing.methods.swap_trees.segments import (
    END,
    FIRST,
    LAST,
    SHAPE,
    START,
    STEPS_AT_ONCE,
    Segments,
    TooLargeError,
    enlarged,
)
from qmcf.optimize.problem import Floats, Ints, members

MOST_CRITICAL = 63  # the bits of one integer
_MOST_LABELS = 4_000_000
_MOST_OF_ONE = 50_000_000  # steps for one segment
_FIRST_ROWS = 4096


class CriticalNodes(NamedTuple):
    """By node, its own bit if it is critical, and the bits of the nodes that it remembers."""

    bit: Ints
    memory: Ints

    @classmethod
    def none(cls, nodes: int) -> "CriticalNodes":
        """No node is critical."""
        return cls(np.zeros(nodes, np.int64), np.zeros(nodes, np.int64))

    def add(self, node: int, around: list[int] | slice) -> bool:
        """Rule out the loops from `node` that stay `around` these. False if no more nodes can be critical."""
        if not self.bit[node]:
            if (taken := int(np.count_nonzero(self.bit))) == MOST_CRITICAL:
                return False
            self.bit[node] = 1 << taken
        self.memory[around] |= self.bit[node]
        return True


class _Rules(NamedTuple):
    """What holds throughout one joining."""

    segments: Segments
    request: Request
    tries: Floats
    critical: CriticalNodes
    ties: bool


class Joining:
    """All labels of some segments that no other beats; or, with `ties`, beaten ones too.

    Of whole routes, it keeps those of each last swap apart, so that there are runners-up.
    """

    def __init__(
        self,
        costs: TreeCosts,
        prices: Floats,
        request: Request,
        segments: Segments,
        critical: CriticalNodes,
        most: float,
        clock: Clock,
        ties: bool = False,
    ) -> None:
        self._costs, self._request, self._segments = costs, request, segments
        self.labels, rules = self._of_links(prices), _Rules(segments, request, costs.tries, critical, ties)
        while True:  # Where the order of swaps is free, a segment can be a half of its own half.
            turns = self.labels.counts[TURNS]
            self._join_all(segments.order, rules, most, clock)
            if not (costs.shapes.any_order and (self.labels.fronts[:, CHANGED] > turns).any()):
                break
        self._join_all(np.arange(segments.roots), rules, most, clock)

    @property
    def steps(self) -> int:
        """The work that it took."""
        return int(self.labels.counts[STEPS])

    def roots(self) -> tuple[Ints, Floats, Floats]:
        """The labels of whole routes, what each spends, and its loss."""
        spans = self.labels.fronts[: self._segments.roots, :JOINED]
        _, own = members(spans.ravel(), np.arange(0, spans.size, 2))
        return own, self.labels.marks[own, SPENT], self.labels.marks[own, LOSS]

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

    def _join_all(self, now: Ints, rules: _Rules, most: float, clock: Clock) -> None:
        while len(now):
            join.check(clock)
            before = self.steps
            done = join(self.labels, now, rules, STEPS_AT_ONCE)
            clock.spend(3 * (self.steps - before))
            if done < 0 or self.steps > most or len(self.labels.marks) > _MOST_LABELS:
                raise TooLargeError
            if not done:
                marks, tags = (enlarged(array, len(array) + 1) for array in self.labels[:2])
                self.labels = self.labels._replace(marks=marks, tags=tags)
            now = now[done:]

    def _of_links(self, prices: Floats) -> Labels:
        shapes, arcs, rows = self._costs.shapes, self._costs.problem.arcs, self._segments.rows
        own = np.r_[: self._segments.roots, self._segments.order]
        own = own[self._request.hops[rows[own, START], rows[own, END]] == 1]
        which, arc = arcs.leaving(rows[own, START])
        joins = arcs.head[arc] == rows[own[which], END]
        own, arc, found = own[which[joins]], arc[joins], [np.zeros((4, 0))]
        for shape in np.unique(rows[own, SHAPE]).tolist():
            if ways := shapes.ways[shape]:
                link = arcs.link[arc[alike := rows[own, SHAPE] == shape]]
                for cost, loss in zip(*shapes.on_links(ways), strict=True):
                    found.append(np.array([own[alike], arc[alike], prices[link] * cost[link], loss[link]]))
        segment, crossed, spent, loss = (table := np.hstack(found))[:, np.argsort(table[0], kind="stable")]
        count, size = len(segment), max(2 * len(segment), _FIRST_ROWS)
        marks, tags, fronts = np.empty((size, 3)), np.zeros((size, 4), int), np.zeros((len(rows), 4), int)
        marks[:count] = np.c_[spent, loss, np.full(count, self._request.most_hops < np.inf)]
        tags[:count, LEFT], tags[:count, RIGHT] = -1, crossed
        each = np.bincount(segment.astype(int), minlength=len(rows))
        fronts[:, STOP], fronts[:, JOINED] = each.cumsum(), -1
        fronts[:, BEGIN] = fronts[:, STOP] - each
        least = np.where(each > 0, 0.0, np.inf).repeat(2).reshape(-1, 2)
        return Labels(marks, tags, fronts, least, np.array([count, 0, 0]))


@kernel
def join(labels: Labels, now: Ints, rules: _Rules, steps: int) -> int:
    """Give the segments `now` a turn each, for so many `steps`, and return how many have had it.

    That is 0 only if the labels need more room, and -1 if one segment takes too long.
    """
    marks, tags, fronts, _, counts = labels
    segments, until = rules.segments, counts[STEPS] + steps
    for done in range(len(now)):
        whole, high, begun = now[done], counts[LABELS], counts[STEPS]
        front, share, outside = fronts[whole], segments.share[whole], segments.outside[whole]
        if begun >= until or high + front[STOP] - front[BEGIN] >= len(marks):
            return done
        for old in range(front[BEGIN], front[STOP]):
            if marks[old, SPENT] < share * budget_at(rules.request, outside + marks[old, LOSS]):
                copy(marks, tags, old, high)
                high += 1
        high = _combine(labels, rules, whole, high, begun + _MOST_OF_ONE)
        if counts[STEPS] > begun + _MOST_OF_ONE:
            return -1
        if high == len(marks):
            counts[STEPS] = begun
            return done
        _end_turn(labels, whole, high)
    return len(now)


@inlined
def _combine(labels: Labels, rules: _Rules, whole: int, high: int, until: int) -> int:
    """Add to a segment's front, which ends at `high`, what its halves newly give. Returns the new end."""
    marks, tags, fronts, least, counts = labels
    (rows, shares, outsides, swaps, _, roots), request, tries, (bit, memories), ties = rules
    start, end, noise = rows[whole, START], rows[whole, END], request.noise
    share, outside, joined = shares[whole], outsides[whole], fronts[whole, JOINED]
    ends, memory = bit[start] | bit[end], memories[start] | memories[end]
    most_hops = hops_left(request, start, end)
    for swap in range(rows[whole, FIRST], rows[whole, LAST]):
        left, right = swaps[swap, 0], swaps[swap, 1]
        counts[STEPS] += 1
        if max(fronts[left, CHANGED], fronts[right, CHANGED]) <= joined:
            continue
        pivot, partners = rows[left, END], fronts[right, STOP] - fronts[right, BEGIN]
        low = high if whole < roots else counts[LABELS]
        for one in range(fronts[left, BEGIN], fronts[left, STOP]):
            spent = (marks[one, SPENT] + least[right, SPENT]) * tries[pivot]  # with the best of all partners
            lost, taken = marks[one, LOSS] + noise[pivot], tags[one, VISITED] | bit[pivot]
            own = spent, lost + least[right, LOSS], marks[one, HOPS], taken & memory
            if (
                tags[one, VISITED] & (ends | bit[pivot])
                or not spent < share * budget_at(request, outside + own[LOSS])
                or (partners > 2 and not ties and dominated(marks, tags, counts, low, high, own))
            ):
                continue
            for other in range(fronts[right, BEGIN], fronts[right, STOP]):
                if tags[other, VISITED] & (ends | taken) or max(tags[one, MADE], tags[other, MADE]) <= joined:
                    continue
                spent = (marks[one, SPENT] + marks[other, SPENT]) * tries[pivot]
                loss, hops = lost + marks[other, LOSS], marks[one, HOPS] + marks[other, HOPS]
                if not spent < share * budget_at(request, outside + loss) or hops > most_hops:
                    continue
                own = spent, loss, hops, (taken | tags[other, VISITED]) & memory
                if not ties:
                    if dominated(marks, tags, counts, low, high, own):
                        continue
                    high = without_dominated(marks, tags, low, high, own)
                marks[high, SPENT], marks[high, LOSS], marks[high, HOPS], tags[high, VISITED] = own
                tags[high, LEFT], tags[high, RIGHT], tags[high, MADE] = one, other, counts[TURNS] + 1
                high += 1
                if high == len(marks):
                    return high
            counts[STEPS] += partners
            if counts[STEPS] > until:
                return high
    return high


@inlined
def _end_turn(labels: Labels, whole: int, high: int) -> None:
    """Make the labels up to `high` a segment's front, if they are its first or some are new."""
    front, low, turn = labels.fronts[whole], labels.counts[LABELS], labels.counts[TURNS] + 1
    changed, spent, loss = front[JOINED] < 0, np.inf, np.inf
    for own in range(low, high):
        changed |= labels.tags[own, MADE] == turn
        spent, loss = min(spent, labels.marks[own, SPENT]), min(loss, labels.marks[own, LOSS])
    labels.counts[TURNS] = front[JOINED] = turn
    labels.counts[STEPS] += 1
    if changed:
        front[BEGIN], front[STOP], front[CHANGED], labels.counts[LABELS] = low, high, turn, high
        labels.least[whole, SPENT], labels.least[whole, LOSS] = spent, loss
