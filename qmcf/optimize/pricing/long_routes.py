"""Bounding the routes that are longer than a demand's layers, so that few layers need be built."""

from collections import defaultdict
from functools import lru_cache

import attrs
import numpy as np
from scipy.sparse.csgraph import dijkstra

from qmcf.optimize.pricing.oracle import LOOK_AHEAD, Oracle
from qmcf.optimize.pricing.shortest import ShortestPaths
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats, Ints, Problem


@attrs.frozen(eq=False)
class _Outlook:
    """The best of all chains beyond some length.

    A link with at least k links before it costs at least `after[k]`; with k after it, `before[k]`.
    """

    after: Floats
    before: Floats
    fidelity: float

    @property
    def flat(self) -> bool:
        return bool(max(self.after[-1], self.before[-1]) <= self.after[0] * (1 + 1e-12))


class LongRoutes:
    """Shortest paths with no hop limit, at costs that no long chain undercuts."""

    def __init__(self, problem: Problem, oracle: Oracle, limit: Ints) -> None:
        self._problem, self._oracle, self._limit = problem, oracle, limit
        self._outlook = lru_cache(None)(self._look)
        self._hops = lru_cache(max(2, 20_000_000 // max(1, len(problem.relays))))(self._count_hops)

    def bounds(self, sub: Subproblem, demands: Ints, horizons: Ints) -> Floats:
        """The most that each demand's routes beyond its horizon can gain. Promising ones are tried."""
        bounds = np.full(len(demands), -np.inf)
        if not len(demands):
            return bounds
        problem, graph = self._problem, ShortestPaths(self._problem, sub.prices)
        by_target = defaultdict(list)
        for row, (demand, horizon) in enumerate(zip(demands.tolist(), horizons.tolist(), strict=True)):
            outlook = self._outlook(horizon, min(self._limit[demand], max(2 * horizon, LOOK_AHEAD)))
            if outlook and outlook.fidelity >= problem.fidelity[demand]:
                by_target[problem.target[demand]].append((row, demand, outlook))
                sub.least_cost[demand] = min(sub.least_cost[demand], outlook.after[0])
        if sub.negative_prices:
            bounds[[row for own in by_target.values() for row, _, _ in own]] = 1e200
            return bounds
        for target, own in by_target.items():
            plain = graph.search(target) if any(outlook.flat for _, _, outlook in own) else None
            for row, demand, outlook in own:
                source = problem.source[demand]
                if plain is not None and outlook.flat:
                    spent, onward = plain[0][source] * outlook.after[0], plain[1]
                else:
                    after = outlook.after.take(self._hops(source, False)[graph.tail], mode="clip")
                    before = outlook.before.take(self._hops(target, True)[graph.head], mode="clip")
                    distances, onward = graph.search(target, graph.length * np.maximum(after, before))
                    spent = distances[source]
                worth_dual = max(sub.worth_dual[demand], 0) and sub.worth_dual[demand] * sub.worth(
                    outlook.fidelity
                )
                bounds[row] = sub.rate_dual[demand] + worth_dual - spent
                if bounds[row] > sub.incumbent[demand]:
                    nodes, links = graph.path(source, onward)
                    if len(links) <= self._limit[demand] and problem.relays[nodes[1:-1]].all():
                        sub.consider(demand, nodes, links)
        return bounds

    def _look(self, horizon: int, farthest: int) -> _Outlook | None:
        offers = [offer for hops in range(horizon + 1, farthest + 1) if (offer := self._oracle.offer(hops))]
        if not offers:
            return None

        def least(step: int) -> Floats:
            rest = [np.minimum.accumulate(offer.least_cost[::-step])[::-1][: horizon + 1] for offer in offers]
            return np.min(rest, axis=0)

        return _Outlook(least(1), least(-1), min(1.0, max(offer.fidelity.max() for offer in offers)))

    def _count_hops(self, node: int, inwards: bool) -> Ints:
        arcs = self._problem.reversed_arcs if inwards else self._problem.arcs
        hops = dijkstra(arcs.matrix(), indices=node, unweighted=True)
        return np.minimum(hops, len(hops)).astype(np.int32)
