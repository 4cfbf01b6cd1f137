"""The hop-layered graph, pruned to the arcs that lie on a short enough route.

Demands with one target share a copy of the nodes around it. Many such copies sit side by side in flat
arrays, so that one layer of all of them is one NumPy operation. A *state* is a node in one copy.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.optimize.pricing.graph.copies import Copies, copies_of
from qmcf.optimize.problem import Arcs, Flags, Floats, Ints, Problem, dot, run_starts

MAX_LAYERED_HOPS = 16  # A hop limit up to this is layered in full.
_SLACK = 4  # Otherwise layers first reach this many hops past the shortest route, and grow on need.
_SCRATCH = 2_000_000  # copies × nodes that are searched at once
_REGION_ARCS = 2_000_000
_AT_ONCE = 30_000  # arcs, so that their sums stay in the processor's cache
_APART = 2_000  # So many arcs in a row of one copy are a block that can be skipped.
_NEARLY_ALL = 0.8  # A layer that needs this part of a block takes it whole.
_SEVERAL = -1  # in place of a target
_KEPT_ARCS = 20_000_000  # Beyond this many layered arcs, layers are rebuilt whenever they are used.


class _Block(NamedTuple):
    """Arcs that are worked on together. A tail of many arcs is given once, with where they start."""

    tails: Ints
    heads: Ints
    links: Ints
    starts: Ints | None
    target: int  # of the copy that they lie in, or `_SEVERAL`

    @classmethod
    def of(cls, arcs: Arcs, chosen: Ints | slice, target: int) -> "_Block":
        heads, links = arcs.head[chosen].astype(int), arcs.link[chosen].astype(int)
        starts = run_starts(tails := arcs.tail[chosen])
        many = len(tails) > 8 * len(starts)
        return cls(tails[starts] if many else tails, heads, links, starts if many else None, target)


@attrs.frozen(eq=False)
class Region:
    """The layered graphs of some demands."""

    arcs: Arcs  # between states
    _layers: dict[int, list[_Block]] | None
    demands: Ints
    start: Ints  # by demand: its source's state
    shortest: Ints  # by demand: its fewest hops
    horizon: Ints  # by demand: the most hops that the graph holds
    node: Ints  # by state
    target: Ints  # by state: that of its copy
    distance: Ints  # by state: hops to the target
    budget: Ints  # by state: the most hops that a route can have left here
    _whole: dict[int, _Block] = attrs.field(factory=dict, init=False)  # by first arc; layers share them

    def arrived(self) -> Floats:
        """The price of the walks of no hops, by state."""
        return np.where(self.distance == 0, 0.0, np.inf)

    def extend(
        self, walks: Floats, hops: int, prices: Floats, out: Floats | None = None, wanted: Flags | None = None
    ) -> Floats:
        """The price of each state's cheapest walk of `hops` links, from those one link shorter.

        It may be too high in the copies of targets that are not `wanted`, which is by node.
        """
        longer = np.empty(len(walks)) if out is None else out[: len(walks)]
        longer.fill(np.inf)
        for tails, heads, links, starts, target in self._layer(hops):
            if wanted is None or target == _SEVERAL or wanted[target]:
                through = walks.take(heads)
                through += prices.take(links)
                least = through if starts is None else np.minimum.reduceat(through, starts)
                np.minimum.at(longer, tails, least)
        return longer

    @cached_property
    def _spans(self) -> tuple[Ints, Ints]:
        """By arc, the fewest and the most hops that a route can have left as it takes it."""
        small = np.min_scalar_type(self.budget.max(initial=0) + 1)
        return self.distance.astype(small)[self.arcs.head] + 1, self.budget.astype(small)[self.arcs.tail]

    @cached_property
    def _blocks(self) -> list[tuple[slice, int]]:
        """The arcs of each block, and their target."""
        first, begins = self.arcs.first, run_starts(self.target)
        runs = np.append(first[begins], first[-1])  # where each run of arcs of one copy begins
        (large,) = (np.diff(runs) >= _APART).nonzero()
        cuts = np.unique(np.r_[runs[large], runs[large + 1], 0 : first[-1] : _AT_ONCE, first[-1]])
        run = runs.searchsorted(cuts[:-1], "right") - 1
        targets = np.where(cuts[1:] <= runs[run + 1], self.target[begins[run]], _SEVERAL)
        return list(zip(starmap(slice, pairwise(cuts.tolist())), targets.tolist(), strict=True))

    def _layer(self, hops: int) -> list[_Block]:
        """Blocks with all arcs that a route can take with so many hops left. Others do no harm."""
        if self._layers and hops in self._layers:
            return self._layers[hops]
        (fewest, most), whole = self._spans, {} if self._layers is None else self._whole
        within, layer = (fewest <= hops) & (hops <= most), []
        for arcs, target in self._blocks:
            if (count := np.count_nonzero(within[arcs])) > _NEARLY_ALL * (arcs.stop - arcs.start):
                layer.append(whole.get(arcs.start) or _Block.of(self.arcs, arcs, target))
                whole[arcs.start] = layer[-1]
            elif count:
                layer.append(_Block.of(self.arcs, arcs.start + within[arcs].nonzero()[0], target))
        if self._layers is not None:
            self._layers[hops] = layer
        return layer


class Layers:
    """The regions of all demands that have a route within their `limit`."""

    def __init__(self, problem: Problem, limit: Ints) -> None:
        self._problem, self._limit, self._slack = (
            problem,
            limit,
            np.where(limit <= MAX_LAYERED_HOPS, MAX_LAYERED_HOPS, _SLACK),
        )

    @cached_property
    def regions(self) -> list[Region]:
        """As far as they have had to reach."""
        return list(regions(self._problem, self._limit, self._slack))

    def grow(self, demands: Ints) -> None:
        """Reach twice as far past these demands' shortest routes."""
        self._slack[demands] *= 2
        del self.regions


def regions(problem: Problem, limit: Ints, slack: Ints) -> Iterator[Region]:
    """Regions for every demand that has a route within `limit`, out to `slack` hops past its shortest."""
    wanted = np.flatnonzero(limit)
    wanted = wanted[problem.target[wanted].argsort(kind="stable")]  # That keeps the arcs of a copy together.
    targets, copy = np.unique(problem.target[wanted], return_inverse=True)
    step, kept, parts = max(1, _SCRATCH // max(1, len(problem.relays))), 0.0, list[Copies]()
    for low in range(0, len(targets), step):
        here = (low <= copy) & (copy < low + step)
        states = sum(len(part.node) for part in parts)
        parts.append(
            copies_of(
                problem, targets[low : low + step], wanted[here], copy[here] - low, limit, slack, states
            )
        )
        if low + step >= len(targets) or sum(len(part.head) for part in parts) > _REGION_ARCS:
            *by_demand_and_state, degree, head, link = map(np.concatenate, zip(*parts, strict=True))
            arcs, parts = Arcs(np.concatenate([[0], degree.cumsum()]), head, link), []
            region = Region(arcs, {}, *by_demand_and_state)
            kept += dot(region.budget - region.distance, degree)  # about its number of layered arcs
            if len(region.demands):
                yield region if kept < _KEPT_ARCS else attrs.evolve(region, layers=None)
