"""The `paths` formulation: the paper's Table II, with every route listed."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from qmcf.errors import InputError
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.subproblem import Column, Subproblem
from qmcf.optimize.problem import Problem, ranks
from qmcf.optimize.solvers.clock import Clock

MOST_ROUTES = 100_000
_MOST_STEPS = 20 * MOST_ROUTES  # A search that meets mostly dead ends is refused too.


class Listing:
    """All simple paths of all demands, each with all its recipes."""

    open_ended = False

    def __init__(self, problem: Problem, oracle: Oracle) -> None:
        self.problem, self.oracle = problem, oracle
        self.columns: list[Column] = []
        for demand, nodes, links in list(_simple_paths(problem, oracle)):
            for recipe in oracle.recipes(links, nodes[1:-1], len(links)):
                if recipe.fidelity >= problem.fidelity[demand]:
                    self.columns.append(Column(demand, nodes, links, recipe))
            if len(self.columns) > MOST_ROUTES:
                raise _too_many()
        self._demand = np.array([column.demand for column in self.columns], int)
        self._cost = sp.csr_array(
            (
                np.array([cost for column in self.columns for cost in column.recipe.cost], float),
                np.array([link for column in self.columns for link in column.links], int),
                np.cumsum([0] + [len(column.links) for column in self.columns]),
            ),
            (len(self.columns), len(problem.capacity)),
        )

    def price(self, sub: Subproblem, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `sub` by looking at every route."""
        gains = sub.rate_dual[self._demand] - self._cost @ sub.prices
        if sub.worth_dual.any():
            gains += sub.worth_dual[self._demand] * [sub.worth(c.recipe.fidelity) for c in self.columns]
        np.minimum.at(sub.least_cost, np.repeat(self._demand, np.diff(self._cost.indptr)), self._cost.data)
        for best in np.flatnonzero((ranks(self._demand, gains) == 0) & (gains > sub.incumbent[self._demand])):
            sub.note(self.columns[best], gains[best])


def _simple_paths(problem: Problem, oracle: Oracle) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...]]]:
    limits = oracle.hop_limits(problem.fidelity, problem.hop_limit)
    first, relays, inwards = (
        problem.arcs.first.tolist(),
        problem.relays.tolist(),
        problem.reversed_arcs.matrix(),
    )
    arcs = list(zip(problem.arcs.head.tolist(), problem.arcs.link.tolist(), strict=True))
    found = steps = 0
    for demand in np.flatnonzero(limits).tolist():
        target, limit = int(problem.target[demand]), int(limits[demand])
        distance = dijkstra(inwards, indices=target, unweighted=True, limit=limit).tolist()
        unfinished: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((int(problem.source[demand]),), ())]
        while unfinished:
            nodes, links = unfinished.pop()
            for node, link in arcs[first[nodes[-1]] : first[nodes[-1] + 1]]:
                steps += 1
                if node == target:
                    found += 1
                    yield demand, (*nodes, node), (*links, link)
                elif len(nodes) + distance[node] <= limit and relays[node] and node not in nodes:
                    unfinished.append(((*nodes, node), (*links, link)))
                    steps += len(nodes) // 16
            if found > MOST_ROUTES or steps > _MOST_STEPS:
                raise _too_many()


def _too_many() -> InputError:
    return InputError(
        f"the paths formulation lists every route, and this scenario has too many (its limit is "
        f"{MOST_ROUTES:,}). Use the columns formulation, which finds the same optimum."
    )
