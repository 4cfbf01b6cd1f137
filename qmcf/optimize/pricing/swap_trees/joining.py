"""The best routes that some stretches can form, built from the links up.

Two labels join only if they share no watched node, so with every node watched, all that is built is a simple
path. But few are, and a label forgets one where neither of its ends remembers it, as in the ng-route
relaxation of vehicle routing. That keeps the labels few, and what they give is a bound.
"""

from typing import NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.swap_trees.fronts import (
    BEGIN,
    CHANGED,
    FADING,
    HOPS,
    JOINED,
    LABELS,
    LEFT,
    MADE,
    RIGHT,
    SPENT,
    STEPS,
    STOP,
    TURNS,
    WATCHED,
    Labels,
    beaten,
    copy,
    without_beaten,
)
from qmcf.optimize.pricing.swap_trees.request import Request, earnings, hops_left
from qmcf.optimize.pricing.swap_trees.stretches import (
    END,
    FIRST,
    LAST,
    SHAPE,
    START,
    STEPS_AT_ONCE,
    Stretches,
    TooLargeError,
    enlarged,
)
from qmcf.optimize.problem import Floats, Ints, members

MOST_WATCHED = 63  # the bits of one integer
_MOST_LABELS = 4_000_000
_MOST_OF_ONE = 50_000_000  # steps for one stretch
_FIRST_ROWS = 4096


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


class _Rules(NamedTuple):
    """What holds throughout one joining."""

    stretches: Stretches
    request: Request
    tries: Floats
    watch: Watch
    ties: bool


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
        self.labels, rules = self._of_links(prices), _Rules(stretches, request, costs.tries, watch, ties)
        while True:  # Where the order of swaps is free, a stretch can be a half of its own half.
            turns = self.labels.counts[TURNS]
            self._join_all(stretches.order, rules, most, clock)
            if not (costs.shapes.any_order and (self.labels.fronts[:, CHANGED] > turns).any()):
                break
        self._join_all(np.arange(stretches.wholes), rules, most, clock)

    @property
    def steps(self) -> int:
        """The work that it took."""
        return int(self.labels.counts[STEPS])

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

    def _join_all(self, now: Ints, rules: _Rules, most: float, clock: Clock) -> None:
        while len(now):
            clock.check()
            done = _join(self.labels, now, rules, STEPS_AT_ONCE)
            if done < 0 or self.steps > most or len(self.labels.marks) > _MOST_LABELS:
                raise TooLargeError
            if not done:
                marks, tags = (enlarged(array, len(array) + 1) for array in self.labels[:2])
                self.labels = self.labels._replace(marks=marks, tags=tags)
            now = now[done:]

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


@kernel
def _join(labels: Labels, now: Ints, rules: _Rules, steps: int) -> int:
    """Give the stretches `now` a turn each, for so many `steps`, and return how many have had it.

    That is 0 only if the labels need more room, and -1 if one stretch takes too long.
    """
    marks, tags, fronts, _, counts = labels
    stretches, until = rules.stretches, counts[STEPS] + steps
    for done in range(len(now)):
        whole, high, begun = now[done], counts[LABELS], counts[STEPS]
        front, share, outside = fronts[whole], stretches.share[whole], stretches.outside[whole]
        if begun >= until or high + front[STOP] - front[BEGIN] >= len(marks):
            return done
        for old in range(front[BEGIN], front[STOP]):
            if marks[old, SPENT] < share * earnings(rules.request, outside + marks[old, FADING]):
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
    """Add to a stretch's front, which ends at `high`, what its halves newly give. Returns the new end."""
    marks, tags, fronts, least, counts = labels
    (rows, shares, outsides, swaps, _, wholes), request, tries, (bit, memories), ties = rules
    start, end, noise = rows[whole, START], rows[whole, END], request.noise
    share, outside, joined = shares[whole], outsides[whole], fronts[whole, JOINED]
    ends, memory = bit[start] | bit[end], memories[start] | memories[end]
    most_hops = hops_left(request, start, end)
    for swap in range(rows[whole, FIRST], rows[whole, LAST]):
        left, right = swaps[swap, 0], swaps[swap, 1]
        counts[STEPS] += 1
        if max(fronts[left, CHANGED], fronts[right, CHANGED]) <= joined:
            continue
        joint, partners = rows[left, END], fronts[right, STOP] - fronts[right, BEGIN]
        low = high if whole < wholes else counts[LABELS]
        for one in range(fronts[left, BEGIN], fronts[left, STOP]):
            spent = (marks[one, SPENT] + least[right, SPENT]) * tries[joint]  # with the best of all partners
            faded, taken = marks[one, FADING] + noise[joint], tags[one, WATCHED] | bit[joint]
            own = spent, faded + least[right, FADING], marks[one, HOPS], taken & memory
            if (
                tags[one, WATCHED] & (ends | bit[joint])
                or not spent < share * earnings(request, outside + own[FADING])
                or (partners > 2 and not ties and beaten(marks, tags, counts, low, high, own))
            ):
                continue
            for other in range(fronts[right, BEGIN], fronts[right, STOP]):
                if tags[other, WATCHED] & (ends | taken) or max(tags[one, MADE], tags[other, MADE]) <= joined:
                    continue
                spent = (marks[one, SPENT] + marks[other, SPENT]) * tries[joint]
                fading, hops = faded + marks[other, FADING], marks[one, HOPS] + marks[other, HOPS]
                if not spent < share * earnings(request, outside + fading) or hops > most_hops:
                    continue
                own = spent, fading, hops, (taken | tags[other, WATCHED]) & memory
                if not ties:
                    if beaten(marks, tags, counts, low, high, own):
                        continue
                    high = without_beaten(marks, tags, low, high, own)
                marks[high, SPENT], marks[high, FADING], marks[high, HOPS], tags[high, WATCHED] = own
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
    """Make the labels up to `high` a stretch's front, if they are its first or some are new."""
    front, low, turn = labels.fronts[whole], labels.counts[LABELS], labels.counts[TURNS] + 1
    changed, spent, fading = front[JOINED] < 0, np.inf, np.inf
    for own in range(low, high):
        changed |= labels.tags[own, MADE] == turn
        spent, fading = min(spent, labels.marks[own, SPENT]), min(fading, labels.marks[own, FADING])
    labels.counts[TURNS] = front[JOINED] = turn
    labels.counts[STEPS] += 1
    if changed:
        front[BEGIN], front[STOP], front[CHANGED], labels.counts[LABELS] = low, high, turn, high
        labels.least[whole, SPENT], labels.least[whole, FADING] = spent, fading
