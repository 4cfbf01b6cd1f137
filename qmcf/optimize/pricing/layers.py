"""The hop-layered graph, pruned to the arcs that lie on a short enough route.

Demands with one target share a copy of the nodes around it. Many such copies sit side by side in flat
arrays, so that one layer of all of them is one NumPy operation. A *state* is a node in one copy.
"""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from qmcf.optimize.pricing.copies import Copies, copies_of
from qmcf.optimize.problem import Arcs, Floats, Ints, Problem, dot, run_starts

WHOLE = 16  # A hop limit up to this is layered in full.
_SLACK = 4  # Otherwise layers first reach this many hops past the shortest route, and grow on need.
_SCRATCH = 2_000_000  # copies × nodes that are searched at once
_REGION_ARCS = 2_000_000
_AT_ONCE = 30_000  # arcs, so that their sums stay in the processor's cache
_KEPT_ARCS = 20_000_000  # Beyond this many layered arcs, layers are rebuilt whenever they are used.

# Groups of arcs: their tails, heads and links. A tail of many arcs is given once, with its first arc.
_Layer = list[tuple[Ints, Ints, Ints, Ints | None]]


@attrs.frozen(eq=False)
class Region:
    """The layered graphs of some demands."""

    arcs: Arcs  # between states
    _layers: dict[int, _Layer] | None
    demands: Ints
    start: Ints  # by demand: its source's state
    shortest: Ints  # by demand: its fewest hops
    horizon: Ints  # by demand: the most hops that the graph holds
    node: Ints  # by state
    target: Ints  # by state: that of its copy
    distance: Ints  # by state: hops to the target
    budget: Ints  # by state: the most hops that a route can have left here

    def arrived(self) -> Floats:
        """The price of the walks of no hops, by state."""
        return np.where(self.distance == 0, 0.0, np.inf)

    def extend(self, walks: Floats, hops: int, prices: Floats, out: Floats | None = None) -> Floats:
        """The price of each state's cheapest walk of `hops` links, from those one link shorter."""
        longer = np.empty(len(walks)) if out is None else out[: len(walks)]
        longer.fill(np.inf)
        for tails, heads, links, starts in self._layer(hops):
            through = walks.take(heads)
            through += prices.take(links)
            np.minimum.at(longer, tails, through if starts is None else np.minimum.reduceat(through, starts))
        return longer

    @cached_property
    def _spans(self) -> tuple[Ints, Ints]:
        """By arc, the fewest and the most hops that a route can have left as it takes it."""
        small = np.min_scalar_type(self.budget.max(initial=0) + 1)
        return self.distance.astype(small)[self.arcs.head] + 1, self.budget.astype(small)[self.arcs.tail]

    def _layer(self, hops: int) -> _Layer:
        if self._layers and hops in self._layers:
            return self._layers[hops]
        fewest, most = self._spans
        (arcs,) = ((fewest <= hops) & (hops <= most)).nonzero()
        layer: _Layer = []
        for some in (arcs[low : low + _AT_ONCE] for low in range(0, len(arcs), _AT_ONCE)):
            heads, links = self.arcs.head.take(some).astype(int), self.arcs.link.take(some).astype(int)
            starts = run_starts(tails := self.arcs.tail.take(some))
            many = len(tails) > 8 * len(starts)
            layer.append((tails[starts], heads, links, starts) if many else (tails, heads, links, None))
        if self._layers is not None:
            self._layers[hops] = layer
        return layer


class Layers:
    """The regions of all demands that have a route within their `limit`."""

    def __init__(self, problem: Problem, limit: Ints) -> None:
        self._problem, self._limit, self._slack = problem, limit, np.where(limit <= WHOLE, WHOLE, _SLACK)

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
