"""The best routes that some stretches can form, built from the links up.

A label is one way to make a stretch's pair: what it spends, its fading, its hops, and the *watched* nodes
that it swaps at. One that is no better in any of these than another of its stretch is dropped. Two labels
join only if they share no watched node, so with every node watched, all that is built is a simple path.
Watching few keeps the labels few, and what they give is then a bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.swap_trees.stretches import Request, Stretches, TooLargeError
from qmcf.optimize.problem import Floats, Ints, members, narrowed, run_lengths, run_starts
from qmcf.optimize.solvers.clock import Clock

MOST_WATCHED = 63  # the bits of one integer
_AT_ONCE = 500_000  # pairs of labels
_MOST_TIES = 1_000_000  # labels that are kept though others beat them


class _Labels(NamedTuple):
    stretch: Ints
    marks: Floats  # spent, fading and hops, each by label
    watched: Ints
    parts: Ints  # the numbers of its two halves; or -1 and its arc

    def only(self, chosen: Ints) -> "_Labels":
        return _Labels(*[part.take(chosen, axis=-1) for part in self])


def _together(*labels: _Labels) -> _Labels:
    return _Labels(*(np.concatenate(part, axis=-1) for part in zip(*labels, strict=True)))


class Joining:
    """All labels of some stretches that no other beats; or, with `ties`, beaten ones too."""

    def __init__(
        self,
        costs: TreeCosts,
        request: Request,
        stretches: Stretches,
        watched: list[int],
        most: int,
        clock: Clock,
        ties: bool = False,
    ) -> None:
        self._unbeaten = (lambda labels: np.arange(len(labels.stretch))) if ties else _unbeaten
        self._costs, self._request, self._stretches = costs, request, stretches
        self._start, self._end = np.divmod(stretches.keys % len(costs.tries) ** 2, len(costs.tries))
        self._bit = np.zeros(len(costs.tries), np.int64)
        self._bit[watched] = 1 << np.arange(len(watched), dtype=np.int64)
        new = self._of_links()
        self._kept, self._labels, work = np.zeros(0, int), new.only(np.zeros(0, int)), 0
        while len(fresh := self._admit(new)):
            new = new.only(fresh[:0])
            for swap, left, right in self._pairs(fresh):
                clock.check()
                held = len(self._kept) + len(new.stretch)
                if (work := work + len(swap)) > most or (ties and held > _MOST_TIES):
                    raise TooLargeError
                new = _together(new, self._swapped(swap, left, right))
                if len(new.stretch) > _AT_ONCE:
                    new = new.only(self._unbeaten(new))

    def wholes(self, keys: Ints) -> tuple[Ints, Floats, Floats]:
        """The labels of the stretches with these keys, what each spends, and its fading."""
        own = self._kept[np.isin(self._stretches.keys[self._labels.stretch[self._kept]], keys)]
        return own, self._labels.marks[0, own], self._labels.marks[1, own]

    def walk(self, label: int) -> tuple[list[int], list[int]]:
        """A label's nodes and links."""
        arcs, crossed, waiting = self._costs.problem.arcs, [], [label]
        while waiting:
            left, right = self._labels.parts[:, waiting.pop()].tolist()
            if left < 0:
                crossed.append(right)
            else:
                waiting += right, left
        return [self._request.source, *arcs.head[crossed].tolist()], arcs.link[crossed].tolist()

    def _of_links(self) -> _Labels:
        costs, arcs = self._costs, self._costs.problem.arcs
        shapes = self._stretches.keys // len(costs.tries) ** 2
        none = np.zeros(0, int)
        found = [_Labels(none, np.zeros((3, 0)), none, np.zeros((2, 0), int))]
        for shape in np.unique(shapes).tolist():
            if ways := costs.shapes.ways[shape]:
                own = np.flatnonzero(shapes == shape)
                which, arc = arcs.leaving(self._start[own])
                joins = arcs.head[arc] == self._end[own[which]]
                own, arc = own[which[joins]], arc[joins]
                link, hops = arcs.link[arc], np.full(len(arc), self._request.hops is not None)
                for cost, fading in zip(*costs.shapes.on_links(ways), strict=True):
                    marks = np.array([costs.prices[link] * cost[link], fading[link], hops])
                    found.append(
                        _Labels(own, marks, np.zeros(len(own), np.int64), np.array([-np.ones_like(arc), arc]))
                    )
        labels = _together(*found)
        return labels.only(self._affords(labels.stretch, *labels.marks))

    def _affords(self, stretch: Ints, spent: Floats, fading: Floats, hops: Floats) -> Ints:
        """The places of the labels that a gaining route could have."""
        allowance = self._request.allowance(self._start.take(stretch), self._end.take(stretch), fading, hops)
        return (spent < self._stretches.share.take(stretch) * allowance).nonzero()[0]

    def _admit(self, new: _Labels) -> Ints:
        """Keep and number those that no other beats, and drop the ones that they beat."""
        touched = np.zeros(len(self._stretches.keys), bool)
        touched[new.stretch] = True
        challenged = touched[self._labels.stretch[self._kept]]
        rivals, count = self._kept[challenged], len(self._labels.stretch)
        unbeaten = self._unbeaten(_together(self._labels.only(rivals), new))
        old = unbeaten < len(rivals)
        self._labels = _together(self._labels, new.only(unbeaten[~old] - len(rivals)))
        fresh = np.arange(count, len(self._labels.stretch))
        self._kept = np.concatenate([self._kept[~challenged], rivals[unbeaten[old]], fresh])
        return fresh

    def _pairs(self, fresh: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Each swap with each two labels of its halves, of which one at least is fresh."""
        _, left, right, _ = self._stretches.swaps
        every, old, new = (self._by_stretch(own) for own in (self._kept, self._kept[: -len(fresh)], fresh))
        for (lefts, left_first), (rights, right_first) in ((new, every), (old, new)):
            counts = np.diff(left_first)[left] * np.diff(right_first)[right]
            if len(swaps := counts.nonzero()[0]):
                for some in np.split(swaps, run_starts(counts[swaps].cumsum() // _AT_ONCE)[1:]):
                    which, one = members(left_first, left[some])
                    again, other = members(right_first, right[some[which]])
                    yield some.take(which).take(again), lefts.take(one).take(again), rights.take(other)

    def _by_stretch(self, labels: Ints) -> tuple[Ints, Ints]:
        stretch = self._labels.stretch[labels]
        first = np.bincount(stretch + 1, minlength=len(self._stretches.keys) + 1).cumsum()
        return labels[np.argsort(stretch, kind="stable")], first

    def _swapped(self, swap: Ints, left: Ints, right: Ints) -> _Labels:
        labels, (whole, joint) = self._labels, self._stretches.swaps[::3].take(swap, axis=1)
        marks = labels.marks.take(left, axis=1)
        marks += labels.marks.take(right, axis=1)
        marks[0] *= self._costs.tries.take(joint)
        marks[1] += self._request.noise.take(joint)
        kept = self._affords(whole, *marks)
        left, right, bit = left.take(kept), right.take(kept), self._bit.take(joint.take(kept))
        one, other = labels.watched.take(left), labels.watched.take(right)
        made = _Labels(whole.take(kept), marks.take(kept, axis=1), one | other | bit, np.array([left, right]))
        return made.only((one & other | (one | other) & bit == 0).nonzero()[0]) if self._bit.any() else made


def _unbeaten(labels: _Labels) -> Ints:
    """The places of those that no other of their stretch beats. Of equals, the first stays."""
    (spent, fading, hops), watched = labels.marks, labels.watched
    score = np.log(spent + 1e-300) + 10 * fading  # The lowest lies in mid-front, where it beats most.
    order = np.lexsort((score, narrowed(labels.stretch)))
    kept, marks, watching = [order[:0]], (spent, fading, hops)[: 2 + bool(hops.any())], watched.any()
    while len(order):  # The first of each stretch stays, and may beat those after it.
        begins = run_starts(labels.stretch.take(order))
        kept.append(leaders := order.take(begins))
        counts, better = run_lengths(begins, len(order)), np.zeros(len(order), bool)
        for mark in marks:
            better |= mark.take(order) < mark.take(leaders).repeat(counts)
        if watching:
            better |= watched.take(leaders).repeat(counts) & ~watched.take(order) != 0
        order = order.compress(better)
    return np.concatenate(kept)
