"""Bounding the routes that are longer than a demand's layers, so that few layers need be built."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import dijkstra

from qmcf.base.clock import Clock
from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.pricing.oracle.lengths import Lengths
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats, Ints, Problem


class LongRoutes:
    """Shortest paths with no hop limit, at costs that no long chain undercuts."""

    def __init__(self, problem: Problem, lengths: Lengths, limit: Ints) -> None:
        self._problem, self._lengths, self._limit = problem, lengths, limit
        self._hops = lru_cache(max(2, 20_000_000 // max(1, len(problem.relays))))(self._count_hops)

    def bounds(self, sub: Subproblem, demands: Ints, horizons: Ints, clock: Clock) -> tuple[Floats, Floats]:
        """The highest reduced cost and the least cost of each demand's routes beyond its horizon.

        Promising ones are considered, while there is time.
        """
        problem, by_target = self._problem, defaultdict(list)
        bounds, least = np.full(len(demands), -np.inf), np.full(len(demands), np.inf)
        each_length = len(demands) and not self._lengths.oracle.protocol.longer_is_no_better
        if each_length and not self._lengths.bounded_in_time(int(self._limit[demands].max()), clock):
            return np.full(len(demands), np.inf), np.zeros(len(demands))
        for row, (demand, horizon) in enumerate(zip(demands.tolist(), horizons.tolist(), strict=True)):
            tail_bound = self._lengths.tail_bound(horizon, int(self._limit[demand]))
            if tail_bound and tail_bound.fidelity >= problem.fidelity[demand]:
                by_target[problem.target[demand]].append((row, demand, tail_bound))
                bounds[row], least[row] = np.inf, tail_bound.after[0]
        if sub.negative_prices or not by_target:
            return bounds, least
        graph = ShortestPaths(problem, sub.prices)
        for target, own in by_target.items():
            plain = graph.search(target) if any(tail_bound.flat for _, _, tail_bound in own) else None
            for row, demand, tail_bound in own:
                source = problem.source[demand]
                if plain is not None and tail_bound.flat:
                    spent, onward = plain[0][source] * tail_bound.after[0], plain[1]
                else:
                    after = tail_bound.after.take(self._hops(source, False)[graph.tail], mode="clip")
                    before = tail_bound.before.take(self._hops(target, True)[graph.head], mode="clip")
                    distances, onward = graph.search(target, graph.length * np.maximum(after, before))
                    spent = distances[source]
                bounds[row] = sub.bound(demands[row : row + 1], spent, tail_bound.fidelity)[0]
                if bounds[row] > sub.incumbent[demand] and not clock.expired:
                    nodes, links = graph.path(source, onward)
                    if len(links) <= self._limit[demand] and problem.relays[nodes[1:-1]].all():
                        sub.consider(demand, nodes, links)
        return bounds, least

    def _count_hops(self, node: int, inwards: bool) -> Ints:
        arcs = self._problem.reversed_arcs if inwards else self._problem.arcs
        hops = dijkstra(arcs.matrix(), indices=node, unweighted=True)
        return np.minimum(hops, len(hops)).astype(np.int32)
