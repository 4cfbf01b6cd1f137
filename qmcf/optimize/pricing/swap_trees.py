"""The least that any recipe made of steps can spend between two nodes, whatever its route.

No steps cost less than swaps of two pairs at a time, in their best order, on the best walk:

    C(i, j) = min(the price of a link from i to j,  min over k of (C(i, k) + C(k, j)) / swap_success[k]).

For a protocol that chooses among all such orders, this settles most demands with no search over paths.
"""

import numpy as np

from qmcf.optimize.pricing.oracle import LOOK_AHEAD, Oracle
from qmcf.optimize.pricing.shortest import ShortestPaths
from qmcf.optimize.pricing.subproblem import Subproblem, without_loops
from qmcf.optimize.problem import Floats, Ints, Problem, inverse

FEW_NODES = 100  # The work grows with the cube of the nodes. Up to this many, it is always worth it.
MOST_NODES = 600


def built_from_steps(oracle: Oracle, longest: int) -> bool:
    """Whether the protocol chooses its own recipes, and makes them with `swap` and `purify` alone."""
    lengths = range(1, min(longest, LOOK_AHEAD) + 1)
    return oracle.chooses and all(
        r.steps for hops in lengths for r in oracle.cheapest((), (), hops, [1.0] * hops)
    )


class SwapTrees:
    """`least[i, j]` is C(i, j) at the last sub's prices."""

    def __init__(self, problem: Problem, oracle: Oracle, limit: Ints) -> None:
        self._problem, self._limit = problem, limit
        offers = map(oracle.offer, range(1, min(limit.max(), LOOK_AHEAD) + 1))
        self._fidelity = max((offer.fidelity.max() for offer in offers if offer), default=1.0)
        success = np.array([node.swap_success for node in problem.scenario.network.nodes])
        self._tries = (1 + 1e-14) * inverse(success)  # Rounding alone must not count as a gain.
        self._split = np.full((len(success), len(success)), -1, np.int32)  # the best k; -1 for a link
        self.least = np.zeros((0, 0))

    def bounds(self, sub: Subproblem, demands: Ints) -> Floats:
        """The most that each demand's routes can gain. The walk behind a promising one is tried."""
        problem, graph = self._problem, ShortestPaths(self._problem, sub.prices)
        with np.errstate(over="ignore"):
            self._reprice(graph)
            self._improve()
        spent = self.least[problem.source[demands], problem.target[demands]]
        bounds = sub.bound(demands, spent, self._fidelity)
        sub.least_cost[demands], sub.least_spent = 1, self.least
        for demand in demands[sub.beats(demands, bounds)].tolist():
            nodes = self._path(int(problem.source[demand]), int(problem.target[demand]))
            if len(nodes) - 1 <= self._limit[demand]:
                sub.consider(demand, nodes, graph.links_along(nodes))
        return bounds

    def _reprice(self, graph: ShortestPaths) -> None:
        """Start from the links, and from the last sub's trees at the new prices."""
        i, j = np.nonzero(self._split >= 0)
        k, least = self._split[i, j], np.full(self._split.shape, np.inf)
        least[graph.tail, graph.head], self._split[:], self.least = graph.length, -1, least
        while (better := (joined := (least[i, k] + least[k, j]) * self._tries[k]) < least[i, j]).any():
            least[i[better], j[better]], self._split[i[better], j[better]] = joined[better], k[better]

    def _improve(self) -> None:
        """Try each node as the last swap, until no cost falls."""
        least, stale, shuffled = self.least, self._problem.relays.copy(), np.random.default_rng(0).permutation
        joined, better = np.empty_like(least), np.empty(least.shape, bool)
        while (stale := stale & self._problem.relays).any():
            for k in shuffled(np.flatnonzero(stale)).tolist():
                stale[k] = False
                np.add(least[:, k, None] * self._tries[k], least[k] * self._tries[k], out=joined)
                if np.less(joined, least, out=better).any():
                    i, j = np.divmod(np.flatnonzero(better), len(least))
                    least[i, j], self._split[i, j] = joined[i, j], k
                    stale[i] = stale[j] = True

    def _path(self, source: int, target: int) -> list[int]:
        if (k := int(self._split[source, target])) < 0:
            return [source, target]
        walk = self._path(source, k) + self._path(k, target)[1:]
        return [walk[place] for place in without_loops(walk)]
