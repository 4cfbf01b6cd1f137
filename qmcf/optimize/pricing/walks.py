"""Finding each demand's most improving route on the layered graph."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qmcf.domain.recipe import werner
from qmcf.optimize.pricing.branch_and_bound import CAREFUL, BranchAndBound, Routes, quoted, settle, try_route
from qmcf.optimize.pricing.layers import Region, regions
from qmcf.optimize.pricing.long_routes import LongRoutes
from qmcf.optimize.pricing.oracle import LengthBound, Oracle
from qmcf.optimize.pricing.parallel import ParallelLinks
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.pricing.swap_trees import FEW_NODES, MOST_NODES, SwapTrees, built_from_steps
from qmcf.optimize.problem import Floats, Ints, Problem, run_starts
from qmcf.optimize.solvers.clock import Clock

_WHOLE = 16  # A hop limit up to this is layered in full.
_SLACK = 4  # Otherwise layers first reach this many hops past the shortest route, and grow on need.


class WalkPricing:
    """Prices routes of any protocol on any hardware.

    On uniform hardware the cheapest walk in the layered graph is the answer, unless it repeats a node.
    In every other case the walks bound a search over simple paths.
    """

    def __init__(self, problem: Problem, oracle: Oracle) -> None:
        self.problem, self.oracle = problem, oracle
        self.limit = oracle.hop_limits(problem.fidelity, problem.hop_limit)
        self._slack = np.where(self.limit <= _WHOLE, _WHOLE, _SLACK)
        self._long_routes = LongRoutes(problem, oracle, self.limit)
        self._parallel = ParallelLinks(problem, oracle)
        self._near_misses: list[tuple[LengthBound, Routes]] = []
        self._fadings: dict[Region, list[Floats]] = {}

    @property
    def open_ended(self) -> bool:
        """Whether some demand may have routes longer than its first layers."""
        return bool((self.limit > _WHOLE).any())

    @cached_property
    def _trees(self) -> SwapTrees | None:
        fits = len(self.problem.relays) <= (MOST_NODES if self.open_ended else FEW_NODES)
        usable = fits and built_from_steps(self.oracle, self.limit.max())
        return SwapTrees(self.problem, self.oracle, self.limit) if usable else None

    @cached_property
    def regions(self) -> list[Region]:
        """The layered graphs, as far as they have had to reach."""
        return list(regions(self.problem, self.limit, self._slack))

    def price(self, sub: Subproblem, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `sub`. With few `sweeps`, or out of time, some routes may be left unexplored."""
        clock = clock or Clock()
        if sweeps == 0:
            for offer, near in () if sub.negative_prices else self._near_misses:
                routes = near.only(sub.incumbent[near.demand] < np.inf)
                if len(routes.demand):
                    settle(sub, routes._replace(bound=quoted(sub, offer, routes)), clock)
            sub.unexplored[:] = np.inf
            return
        if sweeps >= CAREFUL:
            self._near_misses = []
        prices = self._parallel.undominated(sub)
        todo = (sub.incumbent < np.inf) & (self.limit > 0)
        if not sub.negative_prices and todo.any() and self._trees:
            demands = np.flatnonzero(todo)
            bound = self._trees.bounds(sub, demands)
            todo[demands] = unsettled = sub.beats(demands, bound)
            if sweeps < math.inf and sub.improving:
                sub.leave(demands[unsettled], bound[unsettled])
                return
        while True:
            horizon = self.limit.copy()
            for region in self.regions:
                horizon[region.demands] = region.horizon
                if len(local := np.flatnonzero(todo[region.demands])):
                    for searches in self._searches(sub, region, local, prices):
                        self._near_misses += _price_together(searches, local, sweeps, clock)
            beyond = np.flatnonzero(todo & (horizon < self.limit))
            bound = self._long_routes.bounds(sub, beyond, horizon[beyond])
            unsettled = sub.beats(beyond, bound)
            if sweeps < math.inf or clock.expired or not unsettled.any():
                sub.leave(beyond[unsettled], bound[unsettled])
                return
            todo = np.zeros_like(todo)
            todo[beyond[unsettled]] = True
            self._slack[todo] *= 2
            del self.regions
            self._fadings.clear()

    def _searches(
        self, sub: Subproblem, region: Region, local: Ints, prices: Floats
    ) -> Iterator[list[BranchAndBound]]:
        """A search for each length, in groups whose costs agree towards the target and so share walks."""
        walks, weights = [region.arrived()], np.zeros(0)  # weights[r - 1] weighs the r-th link from the end
        group: list[BranchAndBound] = []
        for hops in range(region.shortest[local].min(), region.horizon[local].max() + 1):
            if (offer := self.oracle.offer(hops)) is None:
                continue
            wanted = offer.profile[::-1]
            differing = np.abs(wanted[: len(weights)] - weights) > 1e-14 * weights
            if differing.any():
                yield group
                walks, group = walks[: differing.argmax() + 1], []
            for left in range(len(walks), hops + 1):
                walks.append(region.extend(walks[-1], left, wanted[left - 1] * prices))
            weights = wanted
            group.append(BranchAndBound(sub, region, offer, walks, prices, self._fading(region, hops)))
        if group:
            yield group

    def _fading(self, region: Region, hops: int) -> list[Floats] | None:
        """A search's `fading`, where links differ in fidelity and recipes of this length only swap."""
        fidelity = self.oracle.hardware.links.differing.get("fidelity")
        if fidelity is None or not all(steps and "purify" not in steps for steps in self.oracle.steps(hops)):
            return None
        if len(fading := self._fadings.setdefault(region, [region.arrived()])) <= hops:
            quality = np.log(np.maximum(werner(fidelity), 1e-300))
            for left in range(len(fading), hops + 1):
                fading.append(region.extend(fading[-1], left, quality.max() - quality))
        return fading


def _price_together(
    searches: list[BranchAndBound], local: Ints, sweeps: float, clock: Clock
) -> Iterator[tuple[LengthBound, Routes]]:
    """Try each demand's best walk, search wherever better may remain, and give the near misses."""
    longest = searches[-1]
    sub, region = longest.sub, longest.region
    demands, start = region.demands[local], region.start[local]
    lengths = np.array([search.hops for search in searches])
    within = (region.shortest[local] <= lengths[:, None]) & (lengths[:, None] <= region.horizon[local])
    least = np.where(within, [[search.offer.least_cost.min()] for search in searches], np.inf).min(axis=0)
    sub.least_cost[demands] = np.minimum(sub.least_cost[demands], least)
    bounds = np.array([search.first_bounds(demands, start) for search in searches])
    bounds[~within] = -np.inf

    best = bounds.max(axis=0)
    exact = all(search.offer.exact for search in searches)  # Otherwise a walk says too little to be tried.
    rows = np.flatnonzero(sub.beats(demands, best) & exact)
    hops = lengths[bounds.argmax(axis=0)[rows]]
    for row, (nodes, links) in zip(rows.tolist(), _cheapest_walks(longest, start[rows], hops), strict=True):
        if len(set(nodes)) == len(nodes):
            try_route(sub, int(demands[row]), nodes, links, best[row])

    for place in np.flatnonzero(sub.beats(demands, bounds).any(axis=1)).tolist():
        bound, search = bounds[place], searches[place]
        rows = np.flatnonzero(sub.beats(demands, bound))
        if len(rows) and (near := search.run(demands[rows], start[rows], bound[rows], sweeps, clock)):
            yield search.offer, near


def _cheapest_walks(search: BranchAndBound, start: Ints, hops: Ints) -> Iterator[tuple[list[int], list[int]]]:
    """The nodes and links of the cheapest walk of so many hops from each state."""
    region, arcs, longest = search.region, search.region.arcs, hops.max(initial=0)
    state = start.copy()
    nodes, links = np.zeros((len(start), longest + 1), int), np.zeros((len(start), longest), int)
    nodes[:, 0] = region.node[start]
    for left in range(longest, 0, -1):
        rows = (hops >= left).nonzero()[0]
        which, out = arcs.leaving(state[rows])
        total = (
            search.walks[left - 1][arcs.head[out]]
            + search.offer.profile[-left] * search.prices[arcs.link[out]]
        )
        best = (total == np.minimum.reduceat(total, run_starts(which))[which]).nonzero()[0]
        out = out[best[run_starts(which[best])]]
        state[rows], done = arcs.head[out], hops[rows] - left
        nodes[rows, done + 1], links[rows, done] = region.node[state[rows]], arcs.link[out]
    for count, own_nodes, own_links in zip(hops.tolist(), nodes.tolist(), links.tolist(), strict=True):
        yield own_nodes[: count + 1], own_links[:count]
