"""Pricing on the layered graph. It is exact for any protocol that has a bound at each length.

On uniform hardware the cheapest walk is the answer, unless it repeats a node. In every other case the walks
bound a search over simple paths, which can take exponential time.
"""

import math
from collections.abc import Iterator

import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.state import werner
from qmcf.domain.steps import EITHER, PAIR, SWAP
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS, Region
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.branch_and_bound import SWEEPS, BranchAndBound, try_route
from qmcf.optimize.pricing.methods.long_routes import LongRoutes
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.subproblem import FEW_ROUTES, RUNNERS_UP, Subproblem
from qmcf.optimize.problem import Floats, Ints, ranks, run_starts


class Walks(Method):
    """Prices routes of any protocol on any hardware."""

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        self._long_routes = LongRoutes(space.problem, space.lengths, space.limit)
        self._losses: dict[Region, list[Floats]] = {}
        self._tables: dict[int, Floats] = {}

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        sweeps, clock = SWEEPS[sub.effort if sub.width == np.inf else Effort.QUICK], sub.clock
        todo = np.isin(np.arange(len(self._limit)), demands)
        while True:
            horizon, least = self._limit.copy(), np.full(len(todo), np.inf)
            longest = max((region.horizon.max() for region in self._layers.regions), default=0)
            if not self._lengths.bounded_in_time(longest, clock):
                return _left(sub, np.flatnonzero(todo))
            lengths = list(filter(None, map(self._lengths.bound, range(1, longest + 1))))
            if not all(length.known and (length.exact or not sub.negative_prices) for length in lengths):
                sweeps = min(sweeps, 2)  # With no bound, the search would look at every route.
            elif sub.negative_prices:
                sweeps = min(sweeps, 4)
            prices = (
                self._space.parallel.undominated(sub)
                if all(length.ordered for length in lengths)
                else sub.prices
            )
            for region in self._layers.regions:
                horizon[region.demands] = region.horizon
                if len(local := np.flatnonzero(todo[region.demands])):
                    for searches in self._searches(sub, region, local, prices):
                        if clock.expired and longest > MAX_LAYERED_HOPS and not sub.negative_prices:
                            return _left(sub, np.flatnonzero(todo))  # All lengths would take too long.
                        _price_together(searches, local, least, sweeps, clock)
            sub.flush(clock)
            beyond = np.flatnonzero(todo & (horizon < self._limit))
            bound, least_beyond = self._long_routes.bounds(sub, beyond, horizon[beyond], clock)
            least[beyond] = np.minimum(least[beyond], least_beyond)
            sub.least_cost[todo] = np.maximum(sub.least_cost, least)[todo]
            unsettled = sub.beats(beyond, bound)
            if sweeps < math.inf or not (unsettled.any() and self._grown(beyond[unsettled], clock)):
                sub.leave(beyond[unsettled], bound[unsettled])
                return True
            todo = np.isin(np.arange(len(todo)), beyond[unsettled])

    def _grown(self, demands: Ints, clock: Clock) -> bool:
        """Reach further for these demands, and tell whether there was time to ask about the new lengths."""
        if not clock.expired:
            self._layers.grow(demands)
            self._losses.clear()
            for hops in range(1, max(region.horizon.max() for region in self._layers.regions) + 1):
                if not clock.expired:
                    self._lengths.bound(hops)
        return not clock.expired

    def _searches(
        self, sub: Subproblem, region: Region, local: Ints, prices: Floats
    ) -> Iterator[list[BranchAndBound]]:
        """A search for each length, in groups whose costs agree towards the target and so share walks."""
        walks, weights = [region.arrived()], np.zeros(0)  # weights[r - 1] weighs the r-th link from the end
        group: list[BranchAndBound] = []
        lengths = range(region.shortest[local].min(), region.horizon[local].max() + 1)
        longest = self._longest_promising(sub, region.demands[local], lengths)
        for hops in lengths:
            if (length := self._lengths.bound(hops)) is None:
                continue
            wanted = length.profile[::-1]
            differing = np.abs(wanted[: len(weights)] - weights) > 1e-14 * weights
            if differing.any():
                yield group
                walks, group = walks[: differing.argmax() + 1], []
            for left in range(len(walks), hops + 1):
                weighed, table = wanted[left - 1] * prices, self._table(left, region)
                walks.append(region.extend(walks[-1], left, weighed, table, longest >= hops))
            weights = wanted
            group.append(BranchAndBound(sub, region, length, walks, prices, self._loss(region, hops)))
        if group:
            yield group

    def _longest_promising(self, sub: Subproblem, demands: Ints, lengths: range) -> Ints:
        """By target, the most hops at which a route can still win once it has paid for a link at each end."""
        problem, longest = sub.problem, np.zeros(len(sub.problem.relays), int)
        if sub.negative_prices or sub.negative_worth:
            return longest + lengths.stop
        arcs, (leaving, entering) = problem.arcs, np.full((2, len(longest)), np.inf)
        np.minimum.at(leaving, arcs.tail, prices := sub.prices.take(arcs.link))
        np.minimum.at(entering, arcs.head, prices)
        first, last = leaving[problem.source[demands]], entering[targets := problem.target[demands]]
        for hops in lengths:
            if length := self._lengths.bound(hops):
                cost = length.least_cost
                spent = cost[0] * first + (cost[-1] * last if hops > 1 else 0)
                longest[targets[sub.beats(demands, sub.bound(demands, spent, length.fidelity.max()))]] = hops
        return longest

    def _table(self, hops: int, region: Region) -> Floats:
        """Room for the walks of this length. Fresh memory would take as long to get as to fill."""
        if len(self._tables.get(hops, ())) < len(region.node):
            self._tables[hops] = np.empty(len(region.node))
        return self._tables[hops]

    def _loss(self, region: Region, hops: int) -> list[Floats] | None:
        """A search's `loss`, where links differ in fidelity and recipes of this length only swap."""
        links, template = self._lengths.oracle.hardware.links, self._lengths.oracle.templates.of(hops)
        if "fidelity" not in links.differing or not template or template.uses & ~(PAIR | SWAP | EITHER):
            return None
        if len(loss := self._losses.setdefault(region, [region.arrived()])) <= hops:
            quality = np.log(np.maximum(werner(links.values["fidelity"]), 1e-300))
            for left in range(len(loss), hops + 1):
                loss.append(region.extend(loss[-1], left, (quality[-1] - quality)[:-1]))
        return loss


def _left(sub: Subproblem, demands: Ints) -> bool:
    """Leave all their routes, with the bound of a perfect pair that costs nothing."""
    sub.leave(demands, np.inf if sub.negative_prices else sub.bound(demands, 0.0, 1.0))
    return True


def _price_together(
    searches: list[BranchAndBound], local: Ints, least: Floats, sweeps: float, clock: Clock
) -> None:
    """Try each demand's best walk, and search wherever better may remain.

    It lowers `least` to the least cost of these lengths.
    """
    longest = searches[-1]
    sub, region = longest.sub, longest.region
    demands, start = region.demands[local], region.start[local]
    lengths = np.array([search.hops for search in searches])
    within = (region.shortest[local] <= lengths[:, None]) & (lengths[:, None] <= region.horizon[local])
    costs = np.where(within, [[search.length.least_cost.min()] for search in searches], np.inf)
    least[demands] = np.minimum(least[demands], costs.min(axis=0))
    bounds = np.array([search.first_bounds(demands, start) for search in searches])
    bounds[~within] = -np.inf

    exact = all(search.length.exact for search in searches)  # Otherwise a walk says too little to be tried.
    if exact and len(rows := np.flatnonzero(sub.beats(demands, bounds.max(axis=0)))):
        _try_walks(searches, demands[rows], start[rows], lengths[bounds.argmax(axis=0)[rows]])

    for place in np.flatnonzero(sub.beats(demands, bounds).any(axis=1)).tolist():
        bound, search = bounds[place], searches[place]
        rows = np.flatnonzero(sub.beats(demands, bound))
        if len(rows):
            search.run(demands[rows], start[rows], bound[rows], sweeps, clock)


def _try_walks(searches: list[BranchAndBound], demands: Ints, start: Ints, hops: Ints) -> None:
    """Try each demand's cheapest walk of so many hops, and some that gain over another first link."""
    longest = searches[-1]
    row, first = longest.region.arcs.leaving(start)
    bound = np.empty(len(row))
    for search in searches:
        if len(own := (hops[row] == search.hops).nonzero()[0]):
            bound[own] = search.bounds(demands[row[own]], _through(longest, first[own], search.hops))
    rank, most = ranks(row, bound), min(RUNNERS_UP, 2 * FEW_ROUTES // len(demands))
    row, first, bound = (part[(rank == 0) | ((rank <= most) & (bound > 0))] for part in (row, first, bound))
    walks = _cheapest_walks(longest, start[row], first, hops[row])
    for demand, gain, (nodes, links) in zip(demands[row].tolist(), bound.tolist(), walks, strict=True):
        if len(set(nodes)) == len(nodes):
            try_route(longest.sub, demand, nodes, links, gain)


def _through(search: BranchAndBound, out: Ints, hops: int) -> Floats:
    """The price of the cheapest walk of so many hops that begins with each of these arcs."""
    arcs = search.region.arcs
    return (
        search.walks[hops - 1][arcs.head[out]] + search.length.profile[-hops] * search.prices[arcs.link[out]]
    )


def _cheapest_walks(
    search: BranchAndBound, start: Ints, first: Ints, hops: Ints
) -> Iterator[tuple[list[int], list[int]]]:
    """The nodes and links of the cheapest walk of so many hops from each state, over its `first` arc."""
    region, arcs, longest = search.region, search.region.arcs, hops.max()
    taken = first[:, None].repeat(longest, axis=1)
    for left in range(longest - 1, 0, -1):
        rows = (hops > left).nonzero()[0]
        which, out = arcs.leaving(arcs.head[taken[rows, (done := hops[rows] - left) - 1]])
        total = _through(search, out, left)
        best = (total == np.minimum.reduceat(total, run_starts(which))[which]).nonzero()[0]
        taken[rows, done] = out[best[run_starts(which[best])]]
    nodes = region.node[np.c_[start, arcs.head[taken]]].tolist()
    for count, own_nodes, own_links in zip(hops.tolist(), nodes, arcs.link[taken].tolist(), strict=True):
        yield own_nodes[: count + 1], own_links[:count]
