"""Pricing for protocols that treat each link on its own, and then swap two pairs at a time.

Tables bound what each shape spends between each two nodes (`costs.py`). From them follow the segments that
a gaining route can have (`segments.py`), and from those the best walks (`joining.py`), which are joined
again until one is a simple path (`search.py`). It is exact where the protocol offers the trees that are
found, no price is negative, and the search stays within its size. It rests on the templates of every length,
or on the hook `only_swaps` or `built_from_steps`.
"""

from contextlib import suppress
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy.sparse.csgraph import dijkstra

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.components.objective import Worth
from qmcf.domain.state import werner
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS
from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.pricing.incumbents import TIE
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.methods.short_paths import ShortPaths
from qmcf.optimize.pricing.methods.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.methods.swap_trees.hops import most_hops
from qmcf.optimize.pricing.methods.swap_trees.joining import join
from qmcf.optimize.pricing.methods.swap_trees.request import Request
from qmcf.optimize.pricing.methods.swap_trees.search import MAX_COST_RATIO, Search
from qmcf.optimize.pricing.methods.swap_trees.shapes import Shapes, fidelity_at
from qmcf.optimize.pricing.picking import PLAIN
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Flags, Floats, Ints, Problem, inverse
from qmcf.proof.paths import TooManyRoutesError, simple_paths

FEW_NODES = 100  # The work grows with the cube of the nodes. Up to this many, it pays on short routes too.
FEW_PATHS = 2000  # Other methods search so many in less time than it takes to load the kernels.
_MANY_NODES, _MOST_NODES = 1200, 4000  # Between these, it pays only if even a shortest route is long.
_MOST_ENTRIES = 320_000_000  # lengths × nodes². About two thirds of them are held at once.
_DETOUR = 10  # hops past the longest route so far, to which a quick search goes
_EARLY = 0.2  # of a time limit, in which short paths come before compiling
MANY_GAIN = 0.5  # of the demands. While short paths gain for so many, tables can wait.
_PAIRS = 200_000  # of nodes, that are measured between two looks at the clock
_LEVELS = 2048  # of loss, at which a pair's worth is looked up
_ROUNDING = 1e-13  # in a sum of losses


class SwapTrees(Method):
    """Applies where routes may be long, and on small networks where the order of swaps is free.

    It leaves a small network with few paths to the other methods, which need no compiler.
    """

    exact = False

    def __init__(self, space: SearchSpace, *, plain: bool = False) -> None:
        super().__init__(space)
        self._plain = plain  # whether it is only for the picks that do nothing but swap

    @cached_property
    def _trees(self) -> "_Trees | None":
        longest, size = int(self._limit.max()), len(self._problem.relays)
        if size > (_MOST_NODES if longest > MAX_LAYERED_HOPS else FEW_NODES) or (
            size > _MANY_NODES and self._local()
        ):
            return None
        if self._plain:
            shapes = Shapes.plain(self._problem, self._lengths)
        else:
            shapes = Shapes.of(self._problem, self._lengths, longest, self._space.clock)
        if shapes is None or not (shapes.any_order or longest > MAX_LAYERED_HOPS):
            return None
        return None if size <= FEW_NODES and self._few_paths() else _Trees(self._problem, shapes, self._limit)

    @property
    def applies(self) -> bool:
        """Whether the problem is of its kind."""
        return self._trees is not None

    def _few_paths(self) -> bool:
        try:
            simple_paths(self._problem.scenario, self._problem.room > 0, self._limit, FEW_PATHS)
        except TooManyRoutesError:
            return False
        return True

    def _local(self) -> bool:
        """Whether each demand that can have a route has a short one."""
        problem, wanted = self._problem, self._limit > 0
        sources, row = np.unique(problem.source[wanted], return_inverse=True)
        hops = dijkstra(problem.arcs.matrix(), indices=sources, unweighted=True, limit=MAX_LAYERED_HOPS)
        return bool((hops[row, problem.target[wanted]] < np.inf).all())

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        if sub.negative_prices or not self._trees:
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            self._trees.run(sub, demands)
        return True


class _Trees:
    def __init__(self, problem: Problem, shapes: Shapes, limit: Ints) -> None:
        self._problem, self._shapes, self._limit = problem, shapes, limit
        nodes = problem.scenario.network.nodes
        success = np.array([node.swap_success for node in nodes])
        self._tries = np.where(success > 0, np.minimum(inverse(success), 1e300), np.inf)
        self._noise = problem.swap_loss * shapes.multiplicative
        self._graph = ShortestPaths(problem, shapes.at_best[1])
        self._loss = self._loss_to = self._hops = np.zeros((0, 0))  # by pair of nodes, once measured
        self._most_loss = _ROUNDING - np.log(np.maximum(werner(problem.fidelity), 1e-300))
        self._levels = np.linspace(0, self._most_loss.max(), _LEVELS)
        self._worths: dict[Worth, Floats] = {}
        self._reach = np.zeros_like(limit)  # by demand, the most hops of a route that has been its best
        self._many_gain = True  # whether short paths gained for many demands when they were last tried

    def run(self, sub: Subproblem, demands: Ints) -> None:
        """Consider or leave every route of these demands."""
        problem = self._problem
        sub.least_cost[demands] = np.maximum(sub.least_cost[demands], self._shapes.at_best[0])
        graph = ShortestPaths(problem, np.where(sub.prices < np.inf, self._shapes.at_best[1], np.inf))
        sources, targets = problem.source[demands], problem.target[demands]
        least, onward = graph.search(targets, graph.length + self._noise[graph.head])
        loss = np.maximum(least[np.arange(len(demands)), sources] - self._noise[targets] - _ROUNDING, 0)
        bounds = sub.bound(demands, 0.0, fidelity_at(loss))
        if not sub.prices.any():  # Only fidelity counts, so the path of least loss may well be the best.
            for row in np.flatnonzero(sub.beats(demands, bounds)).tolist():
                self._consider(sub, int(demands[row]), *graph.path(sources[row], onward[row]))
        promising = sub.beats(demands, bounds)
        lacking = np.flatnonzero(promising & (sub.incumbent[demands] == -np.inf)).tolist()
        if lacking and sub.effort < Effort.CAREFUL:  # A first plan need not wait for tables, or the compiler.
            short = ShortPaths(problem, sub.prices)
            for row in lacking:
                if self._first_route(sub, int(demands[row]), short):
                    promising[row] = False
                    sub.leave(demands[row], bounds[row])
        demands, loss, bounds, onward = (part[promising] for part in (demands, loss, bounds, onward))
        with suppress(OutOfTimeError):
            if len(demands) and not self._short_paths_do(sub, demands):
                join.check(sub.clock)
                self._measure(sub.clock)
                requests = [self._request(sub, demand) for demand in demands.tolist()]
                costs = self._costs(sub, requests, sub.clock)
                spent, beyond = self._root_costs(sub, costs, demands, requests)
                longer = np.where(beyond, bounds, -np.inf)
                within = sub.bound(demands, spent.min(axis=1, initial=np.inf), fidelity_at(loss))
                bounds = np.fmax(within, longer)
                searches = {
                    row: self._search(sub, int(demands[row]), costs, spent[row])
                    for row in np.flatnonzero(sub.beats(demands, within)).tolist()
                }
                steps = [Search.quick, Search.best][: 1 + (sub.effort > Effort.QUICK)]
                for step, row in product([Search.ties] if sub.wants_ties else steps, searches):
                    sub.clock.check()
                    within[row] = min(within[row], step(searches[row]))
                    bounds[row] = max(within[row], longer[row])
        for row in np.flatnonzero(sub.incumbent[demands] == -np.inf).tolist():
            self._consider(sub, int(demands[row]), *graph.path(problem.source[demands[row]], onward[row]))
        unsettled = sub.beats(demands, bounds)
        sub.leave(demands[unsettled], bounds[unsettled])

    def _short_paths_do(self, sub: Subproblem, demands: Ints) -> bool:
        """Try short paths, while many gain or compiling might take all the time. Gives whether they do."""
        clock, found = sub.clock, len(sub.improving)
        hurried = not join.ready_within(1.0 if 0 < clock.used < _EARLY else clock.left)
        early = self._many_gain and sub.any_gain and sub.effort == Effort.QUICK
        if sub.wants_ties or not (hurried or early):
            return False
        short = ShortPaths(self._problem, sub.prices)
        for demand in demands.tolist():
            for _, nodes, links, _ in () if clock.expired else short.of(demand, self._limit.item(demand)):
                self._consider(sub, demand, list(nodes), list(links))
        gaining = {column.demand for column in sub.improving[found:]}
        self._many_gain = len(gaining) > MANY_GAIN * len(demands)
        return bool(gaining) or (hurried and sub.width == PLAIN and sub.effort < Effort.CAREFUL)

    def _measure(self, clock: Clock) -> None:
        """Find the least loss and the fewest hops between all nodes, unless they are known."""
        graph, size, loss, hops = self._graph, len(self._noise), [], []
        if not len(self._hops):
            for targets in np.array_split(np.arange(size), 1 + size**2 // _PAIRS):
                clock.check()
                least = graph.search(targets, graph.length + self._noise[graph.head])[0]
                loss.append(np.maximum(least - self._noise[targets, None] - _ROUNDING, 0))
                hops.append(graph.search(targets, np.ones(len(graph.length)))[0])
            self._loss_to = np.concatenate(loss)
            self._loss, self._hops = self._loss_to.T.copy(), np.concatenate(hops).T.copy()

    def _search(self, sub: Subproblem, demand: int, costs: TreeCosts, spent: Floats) -> Search:
        request, consider = partial(self._request, sub, demand), partial(self._consider, sub, demand)
        return Search(sub, demand, costs, spent, request, consider)

    def _first_route(self, sub: Subproblem, demand: int, short: ShortPaths) -> bool:
        """Consider short paths until one serves the demand. Gives whether it is cheap enough to keep."""
        loss, least = self._shapes.at_best[1], np.inf
        for _, nodes, links, _ in short.of(demand, self._limit.item(demand)):
            least = min(least, sub.prices[list(links)].sum())
            if loss[list(links)].sum() + self._noise[list(nodes[1:-1])].sum() <= self._most_loss[demand]:
                self._consider(sub, demand, list(nodes), list(links))
            if demand in sub.columns:
                return bool(sub.incumbent[demand] > -MAX_COST_RATIO * least)
        return False

    def _request(self, sub: Subproblem, demand: int) -> Request:
        source, target = int(self._problem.source[demand]), int(self._problem.target[demand])
        if sub.worth_dual[demand] > 0 and sub.worth not in self._worths:
            self._worths[sub.worth] = np.array(
                list(map(sub.worth.of_werner, fidelity_at(self._levels).tolist()))
            )
        worth = self._worths[sub.worth] if sub.worth_dual[demand] > 0 else np.zeros(1)
        by_level = np.clip(
            sub.rate_dual[demand] + sub.worth_gain[demand] * worth - sub.to_beat(demand), 0, 1e300
        )
        last = int(np.flatnonzero(by_level).max(initial=-1))  # the last level with a budget
        most = float(self._most_loss[demand])
        if last < len(by_level) - 1:
            most = min(most, (last + 2) * float(self._levels[1]) if last >= 0 else -1.0)
        limit = int(self._limit[demand])
        through = self._loss[source] + self._noise + self._loss_to[target] <= most
        through &= (self._hops[source] + self._hops[:, target] <= limit) & self._problem.relays
        through[[source, target]] = False
        counted = self._shapes.any_order and limit <= through.sum()
        budget = by_level, (1 - TIE) / float(self._levels[1]), most
        tables = self._loss, self._loss_to, self._noise, self._hops
        return Request(
            source, target, np.flatnonzero(through), *budget, float(limit) if counted else np.inf, *tables
        )

    def _costs(self, sub: Subproblem, requests: list[Request], clock: Clock) -> TreeCosts:
        pivots = np.unique(np.concatenate([request.pivots for request in requests]))
        tries = np.full(len(self._tries), np.inf)
        tries[pivots] = self._tries[pivots]
        most = max(request.most_budget for request in requests)
        costs = TreeCosts(self._problem, self._shapes, sub.prices, tries, most, clock)
        if self._shapes.any_order:
            nodes = np.union1d(pivots, [(request.source, request.target) for request in requests])
            sub.least_spent = costs.close(nodes, self._loss <= max(request.most_loss for request in requests))
        return costs

    def _root_costs(
        self, sub: Subproblem, costs: TreeCosts, demands: Ints, requests: list[Request]
    ) -> tuple[Floats, Flags]:
        """The least that a route spends, by demand and shape; and by demand, whether longer ones may gain."""
        sources, targets = self._problem.source[demands], self._problem.target[demands]
        if self._shapes.any_order:
            spent = costs.starting(0, sources)[np.arange(len(demands)), targets, None]
            return spent, np.zeros(len(demands), bool)
        needed = self._most_hops(costs, demands, requests)
        reach = np.maximum(self._reach[demands], self._hops[sources, targets])
        last = np.minimum(needed, reach + _DETOUR) if sub.effort < Effort.CAREFUL else needed
        last = np.minimum(last, _MOST_ENTRIES // len(self._tries) ** 2)
        shapes: list[int] = []
        while len(shapes) < last.max() and (shape := self._shapes.whole(len(shapes) + 1)) is not None:
            shapes.append(shape)
        spent = np.full((len(demands), len(self._shapes.splits)), np.inf)
        for hops, shape in enumerate(shapes, 1):
            (rows,) = ((self._hops[sources, targets] <= hops) & (hops <= last)).nonzero()
            spent[rows, shape] = costs.between(shape, sources[rows], targets[rows])
        return spent, np.minimum(last, len(shapes)) < needed

    def _most_hops(self, costs: TreeCosts, demands: Ints, requests: list[Request]) -> Ints:
        """By demand, a length beyond which a route loses too much, or pays too much for its links alone."""
        problem, graph, limit = self._problem, self._graph, self._limit[demands]
        sources, targets = problem.source[demands], problem.target[demands]
        limit = np.minimum(limit, [len(request.pivots) + 1 for request in requests])
        most = np.array([request.most_loss for request in requests]) + self._noise[targets]
        limit = most_hops(graph, graph.length + self._noise[graph.head], sources, targets, most, limit)
        paid = ShortestPaths(problem, costs.prices * self._shapes.at_best[0])
        budget = np.array([request.most_budget for request in requests])
        return most_hops(paid, paid.length, sources, targets, budget, limit)

    def _consider(self, sub: Subproblem, demand: int, nodes: list[int], links: list[int]) -> None:
        usable = self._problem.relays[nodes[1:-1]].all() and (sub.prices[links] < np.inf).all()
        if usable and 0 < len(links) <= self._limit[demand]:
            before = sub.incumbent[demand]
            if sub.consider(demand, nodes, links) > before:
                self._reach[demand] = max(self._reach[demand], len(links))
