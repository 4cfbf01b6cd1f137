"""Pricing for protocols that treat each link on its own, and then swap two pairs at a time.

Tables bound what each shape spends between each two nodes (`costs.py`). From them follow the stretches that
a gaining route can have (`stretches.py`), and from those the best routes (`joining.py`). Where such a route
repeats a node, that node is watched, and they are built again. It is exact where the protocol offers the
trees that are found, no price is negative, and the search stays within its size. It rests on the templates
of every length, or on the hook `only_swaps` or `built_from_steps`.
"""

import math
from collections import Counter
from contextlib import suppress
from functools import cached_property

import numpy as np

from qmcf.components.objective import Worth
from qmcf.domain.state import from_werner, werner
from qmcf.optimize.pricing.branch_and_bound import CAREFUL
from qmcf.optimize.pricing.layers import WHOLE
from qmcf.optimize.pricing.lengths import Lengths
from qmcf.optimize.pricing.shortest import ShortestPaths
from qmcf.optimize.pricing.subproblem import TIE, Effort, Subproblem
from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.swap_trees.joining import MOST_WATCHED, Joining
from qmcf.optimize.pricing.swap_trees.shapes import Shapes
from qmcf.optimize.pricing.swap_trees.stretches import Request, TooLargeError, stretches
from qmcf.optimize.problem import Floats, Ints, Problem, inverse
from qmcf.optimize.solvers.clock import Clock, OutOfTimeError

FEW_NODES = 100  # The work grows with the cube of the nodes. Up to this many, it pays on short routes too.
MOST_NODES = 1200
_MOST_ENTRIES = 400_000_000  # lengths × nodes². About a third of them are held at once.
_DETOUR = 10  # hops past the longest route so far, to which a quick search goes
_NARROW = 2  # swaps of each stretch that a quick search tries
_QUICK, _CAREFUL, _FULL = 100_000, 1_000_000, 10_000_000  # swaps that one demand's search may hold
_PASSING = 300_000  # likewise, in a round that has already found a gain
_RUNNERS_UP = 10  # routes of one demand that are taken though a better one gains more
_LEVELS = 2048  # of fading, at which a pair's worth is looked up
_ROUNDING = 1e-13  # in a sum of fadings


class SwapTrees:
    """Applies where routes may be long, and on small networks where the order of swaps is free."""

    exact = False

    def __init__(self, problem: Problem, lengths: Lengths, limit: Ints, clock: Clock) -> None:
        self._problem, self._lengths, self._limit, self._clock = problem, lengths, limit, clock

    @cached_property
    def _search(self) -> "_Search | None":
        longest, size = int(self._limit.max()), len(self._problem.relays)
        if size > (MOST_NODES if longest > WHOLE else FEW_NODES):
            return None
        shapes = Shapes.of(self._problem, self._lengths, longest, self._clock)
        if shapes is None or not (shapes.any_order or longest > WHOLE):
            return None
        return _Search(self._problem, shapes, self._limit)

    def price(self, sub: Subproblem, demands: Ints, effort: Effort) -> bool:
        """See `Method`."""
        if sub.negative_prices or not self._search:
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            self._search.run(sub, demands, effort)
        return True


class _Search:
    def __init__(self, problem: Problem, shapes: Shapes, limit: Ints) -> None:
        self._problem, self._shapes, self._limit, nodes = (
            problem,
            shapes,
            limit,
            problem.scenario.network.nodes,
        )
        success, everywhere = np.array([node.swap_success for node in nodes]), np.arange(len(nodes))
        self._tries = np.where(success > 0, np.minimum(inverse(success), 1e300), np.inf)
        self._noise = (
            -np.log(np.maximum(werner(np.array([n.swap_fidelity for n in nodes])), 1e-300)) * shapes.fades
        )
        self._graph = graph = ShortestPaths(problem, shapes.at_best[1])
        fading = graph.search(everywhere, graph.length + self._noise[graph.head])[0]
        self._fading = np.maximum(fading.T - self._noise - _ROUNDING, 0)
        self._hops = graph.search(everywhere, np.ones(len(graph.length)))[0].T.copy()
        self._most_fading = _ROUNDING - np.log(np.maximum(werner(problem.fidelity), 1e-300))
        self._levels = np.linspace(0, self._most_fading.max(), _LEVELS)
        self._worths: dict[Worth, Floats] = {}
        self._reach = np.minimum(self._hops[problem.source, problem.target], limit).astype(int)

    def run(self, sub: Subproblem, demands: Ints, effort: Effort) -> None:
        """Consider or leave every route of these demands."""
        problem = self._problem
        sub.least_cost[demands] = np.maximum(sub.least_cost[demands], self._shapes.at_best[0])
        graph = ShortestPaths(problem, np.where(sub.prices < np.inf, self._shapes.at_best[1], np.inf))
        sources, targets = problem.source[demands], problem.target[demands]
        least, onward = graph.search(targets, graph.length + self._noise[graph.head])
        fading = np.maximum(least[np.arange(len(demands)), sources] - self._noise[targets] - _ROUNDING, 0)
        bounds = sub.bound(demands, 0.0, _fidelity(fading))
        if not sub.prices.any():  # Only fidelity counts, so the path that fades least may well be the best.
            for row in np.flatnonzero(sub.beats(demands, bounds)).tolist():
                self._consider(sub, int(demands[row]), *graph.path(sources[row], onward[row]))
        hopeful = sub.beats(demands, bounds) & (self._reach[demands] > 0)
        demands, fading, bounds, onward = (part[hopeful] for part in (demands, fading, bounds, onward))
        requests = [self._request(sub, demand) for demand in demands.tolist()]
        with suppress(OutOfTimeError):
            if requests:
                costs = self._costs(sub, requests, effort.clock)
                spent, beyond = self._wholes(costs, demands, requests, effort)
                longer = np.where(beyond < np.inf, sub.bound(demands, beyond, _fidelity(fading)), -np.inf)
                within = sub.bound(demands, spent.min(axis=1, initial=np.inf), _fidelity(fading))
                bounds = np.fmax(within, longer)
                search = self._list if sub.wants_ties else self._settle
                for row in np.flatnonzero(sub.beats(demands, within)).tolist():
                    bound = search(sub, int(demands[row]), costs, spent[row], effort)
                    bounds[row] = max(min(bound, within[row]), longer[row])
        for row in np.flatnonzero(sub.incumbent[demands] == -np.inf).tolist():
            self._consider(sub, int(demands[row]), *graph.path(problem.source[demands[row]], onward[row]))
        unsettled = sub.beats(demands, bounds)
        sub.leave(demands[unsettled], bounds[unsettled])

    def _request(self, sub: Subproblem, demand: int) -> Request:
        source, target = int(self._problem.source[demand]), int(self._problem.target[demand])
        if sub.worth_dual[demand] > 0 and sub.worth not in self._worths:
            self._worths[sub.worth] = np.array(
                list(map(sub.worth.of_werner, _fidelity(self._levels).tolist()))
            )
        worth = self._worths[sub.worth] if sub.worth_dual[demand] > 0 else np.zeros(1)
        by_level = np.clip(
            sub.rate_dual[demand] + sub.worth_gain[demand] * worth - sub.to_beat(demand), 0, 1e300
        )
        most, per_level = self._most_fading[demand], (1 - TIE) / self._levels[1]

        def earnings(fading: Floats) -> Floats:
            level = (np.minimum(fading, most) * per_level).astype(int)
            return by_level.take(level, mode="clip") * (fading <= most)

        limit = int(self._limit[demand])
        through = earnings(self._fading[source] + self._noise + self._fading[:, target]) > 0
        through &= (self._hops[source] + self._hops[:, target] <= limit) & self._problem.relays
        through[[source, target]] = False
        counted = self._shapes.any_order and limit <= through.sum()
        hops = self._hops if counted else None
        return Request(source, target, through.nonzero()[0], earnings, limit, self._fading, self._noise, hops)

    def _costs(self, sub: Subproblem, requests: list[Request], clock: Clock) -> TreeCosts:
        joints = np.unique(np.concatenate([request.joints for request in requests]))
        tries = np.full(len(self._tries), np.inf)
        tries[joints] = self._tries[joints]
        most = max(request.most_earnings for request in requests)
        costs = TreeCosts(self._problem, self._shapes, sub.prices, tries, most, clock)
        if self._shapes.any_order:
            nodes = np.union1d(joints, [(request.source, request.target) for request in requests])
            sub.least_spent = costs.close(nodes, self._fading <= max(map(self._worthwhile, requests)))
        return costs

    def _wholes(
        self, costs: TreeCosts, demands: Ints, requests: list[Request], effort: Effort
    ) -> tuple[Floats, Floats]:
        """By demand and shape, the least that a whole route spends; and by demand, that of longer ones."""
        sources, targets = self._problem.source[demands], self._problem.target[demands]
        if self._shapes.any_order:
            return costs.starting(0, sources)[np.arange(len(demands)), targets, None], np.full(
                len(demands), np.inf
            )
        needed = self._most_hops(costs, demands, requests)
        last = np.minimum(needed, self._reach[demands] + _DETOUR) if effort.sweeps < CAREFUL else needed
        last = np.minimum(last, _MOST_ENTRIES // len(self._tries) ** 2)
        shapes: list[int] = []
        while len(shapes) < last.max() and (shape := self._shapes.whole(len(shapes) + 1)) is not None:
            shapes.append(shape)
        spent = np.full((len(demands), len(self._shapes.splits)), np.inf)
        for hops, shape in enumerate(shapes, 1):
            (rows,) = ((self._hops[sources, targets] <= hops) & (hops <= last)).nonzero()
            spent[rows, shape] = costs.between(shape, sources[rows], targets[rows])
        return spent, np.where(np.minimum(last, len(shapes)) < needed, 0.0, np.inf)

    def _most_hops(self, costs: TreeCosts, demands: Ints, requests: list[Request]) -> Ints:
        """By demand, a length beyond which a route fades too much, or pays too much for its links alone."""
        problem, graph, limit = self._problem, self._graph, self._limit[demands]
        sources, targets = problem.source[demands], problem.target[demands]
        limit = np.minimum(limit, [len(request.joints) + 1 for request in requests])
        most = (
            np.minimum(list(map(self._worthwhile, requests)), self._most_fading[demands])
            + self._noise[targets]
        )
        limit = graph.most_hops(sources, targets, graph.length + self._noise[graph.head], most, limit)
        paid = ShortestPaths(problem, costs.prices * self._shapes.at_best[0])
        earned = np.array([request.most_earnings for request in requests])
        return paid.most_hops(sources, targets, paid.length, earned, limit)

    def _worthwhile(self, request: Request) -> float:
        """A fading beyond which a route earns nothing."""
        return self._levels[request.earnings(self._levels) > 0].max(initial=0) + 2 * self._levels[1]

    def _settle(self, sub: Subproblem, demand: int, costs: TreeCosts, spent: Floats, effort: Effort) -> float:
        """Search ever more widely, and give a bound on the routes that were not considered."""
        watched, found = list[int](), len(sub.improving)
        request, before = self._request(sub, demand), sub.incumbent[demand]
        if walk := costs.cheapest_path(int(spent.argmin()), (request.source, request.target), request.joints):
            self._consider(sub, demand, *walk)
        searches = [(_NARROW, _QUICK), (np.inf, _FULL if effort.sweeps == math.inf else _CAREFUL)]
        for width, most in searches[: 1 + (effort.sweeps >= CAREFUL)]:
            request = self._request(sub, demand)
            if not len(wholes := request.wholes(spent)):
                return -np.inf
            if effort.sweeps < CAREFUL and (
                len(sub.improving) > found or before == -np.inf < sub.incumbent[demand]
            ):
                break
            if effort.any_gain and sub.improving:  # There will be another round, so a bound is worth little.
                most = min(most, _PASSING)
            bound = np.inf
            with suppress(TooLargeError):
                parts = stretches(costs, request, wholes, width, most, effort.clock)
                while len(watched) <= MOST_WATCHED:
                    joining = Joining(costs, request, parts, watched, 10 * most, effort.clock)
                    bound, repeated = self._try(sub, demand, joining, wholes)
                    if not repeated:
                        break
                    watched += repeated
            if width == np.inf:
                return bound
        return np.inf

    def _list(self, sub: Subproblem, demand: int, costs: TreeCosts, spent: Floats, effort: Effort) -> float:
        """Consider every route that beats the incumbent, unless they are many; and bound the others."""
        request = self._request(sub, demand)
        wholes = request.wholes(spent)
        with suppress(TooLargeError):
            parts = stretches(costs, request, wholes, np.inf, _CAREFUL, effort.clock)
            watched = np.argsort(-np.bincount(parts.swaps[3]))[:MOST_WATCHED].tolist()
            joining = Joining(costs, request, parts, watched, _FULL, effort.clock, ties=True)
            self._try(sub, demand, joining, wholes)
            return -np.inf
        return np.inf

    def _try(self, sub: Subproblem, demand: int, joining: Joining, wholes: Ints) -> tuple[float, list[int]]:
        """Consider the simple paths among the best labels. Gives their bound, and the repeated nodes."""
        labels, spent, fading = joining.wholes(wholes)
        bounds = sub.bound(np.full(len(labels), demand), spent, _fidelity(fading))
        repeated: list[tuple[float, list[int]]] = []
        for rank, place in enumerate(np.argsort(-bounds, kind="stable").tolist()):
            if bounds[place] <= sub.to_beat(demand) and not (rank < _RUNNERS_UP and bounds[place] > 0):
                break
            nodes, links = joining.walk(labels[place])
            if len(set(nodes)) == len(nodes):
                self._consider(sub, demand, nodes, links)
            else:
                repeated.append(
                    (bounds[place], [node for node, times in Counter(nodes).items() if times > 1])
                )
        nodes = [node for bound, own in repeated[:3] if bound > sub.to_beat(demand) for node in own]
        return bounds.max(initial=-np.inf), list(dict.fromkeys(nodes))

    def _consider(self, sub: Subproblem, demand: int, nodes: list[int], links: list[int]) -> None:
        usable = self._problem.relays[nodes[1:-1]].all() and (sub.prices[links] < np.inf).all()
        if usable and 0 < len(links) <= self._limit[demand]:
            before = sub.incumbent[demand]
            if sub.consider(demand, nodes, links) > before:
                self._reach[demand] = max(self._reach[demand], len(links))


def _fidelity(fading: Floats) -> Floats:
    return np.minimum(from_werner(np.exp(-fading)) + 1e-14, 1)
