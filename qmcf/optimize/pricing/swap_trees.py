"""The least that any recipe made of steps can spend between two nodes, whatever its route.

No steps cost less than swaps of two pairs at a time, in their best order, on the best walk:

    C(i, j) = min(the price of a link from i to j,  min over k of (C(i, k) + C(k, j)) / swap_success[k]).

For a protocol that chooses among all such orders, this settles most demands with no search over paths. It
is a bound, exact only where the best walk is a route that the protocol swaps in that order. It needs the hook
`built_from_steps`, or templates at every length that only swap.
"""

from functools import cached_property

import numpy as np

from qmcf.domain.steps import EITHER, PAIR, SWAP
from qmcf.optimize.pricing.lengths import SHORT, Lengths
from qmcf.optimize.pricing.shortest import ShortestPaths, without_loops
from qmcf.optimize.pricing.subproblem import Effort, Subproblem
from qmcf.optimize.pricing.walks import WHOLE
from qmcf.optimize.problem import Ints, Problem, inverse
from qmcf.optimize.solvers.clock import Clock

FEW_NODES = 100  # The work grows with the cube of the nodes. Up to this many, it is always worth it.
MOST_NODES = 600


class SwapTrees:
    """`least[i, j]` is C(i, j) at the last prices."""

    exact = False

    def __init__(self, problem: Problem, lengths: Lengths, limit: Ints) -> None:
        self._problem, self._lengths, self._limit = problem, lengths, limit
        self.least = np.zeros((0, 0))

    @cached_property
    def _fidelity(self) -> float | None:
        """The highest of any route; None if the bound does not hold, or would not pay."""
        oracle, longest = self._lengths.oracle, int(self._limit.max())
        if len(self._problem.relays) > (MOST_NODES if longest > WHOLE else FEW_NODES):
            return None
        if not (oracle.protocol.chooses and oracle.protocol.built_from_steps):
            if not oracle.picked_in_bulk(min(longest, 5)) or (
                oracle.protocol.longer_is_no_better and longest > SHORT
            ):
                return None
            if not all(
                (t := oracle.templates.of(h)) and not t.uses & ~(PAIR | SWAP | EITHER)
                for h in range(1, longest + 1)
            ):
                return None
        success = np.array([node.swap_success for node in self._problem.scenario.network.nodes])
        self._tries = (1 + 1e-14) * inverse(success)  # Rounding alone must not count as a gain.
        self._split = np.full((len(success), len(success)), -1, np.int32)  # the best k; -1 for a link
        outlook = self._lengths.outlook(0, longest)
        return outlook and outlook.fidelity

    def price(self, sub: Subproblem, demands: Ints, effort: Effort) -> bool:
        """See `Method`. The walk behind a promising bound is considered."""
        if sub.negative_prices or not effort.sweeps or not self._fidelity:
            return False
        problem, graph = self._problem, ShortestPaths(self._problem, sub.prices)
        with np.errstate(over="ignore"):
            self._reprice(graph)
            if not self._improve(effort.clock):
                return False
        bounds = sub.bound(
            demands, self.least[problem.source[demands], problem.target[demands]], self._fidelity
        )
        sub.least_cost[demands], sub.least_spent = 1, self.least
        for demand in demands[sub.beats(demands, bounds)].tolist():
            nodes = self._path(int(problem.source[demand]), int(problem.target[demand]))
            if len(nodes) - 1 <= self._limit[demand]:
                sub.consider(demand, nodes, graph.links_along(nodes))
        unsettled = sub.beats(demands, bounds)
        sub.leave(demands[unsettled], bounds[unsettled])
        return True

    def _reprice(self, graph: ShortestPaths) -> None:
        """Start from the links, and from the last trees at the new prices."""
        i, j = np.nonzero(self._split >= 0)
        k, least = self._split[i, j], np.full(self._split.shape, np.inf)
        least[graph.tail, graph.head], self._split[:], self.least = graph.length, -1, least
        while (better := (joined := (least[i, k] + least[k, j]) * self._tries[k]) < least[i, j]).any():
            least[i[better], j[better]], self._split[i[better], j[better]] = joined[better], k[better]

    def _improve(self, clock: Clock) -> bool:
        """Try each node as the last swap, until no cost falls. Cut short, it gives False and no bound."""
        least, stale, shuffled = self.least, self._problem.relays.copy(), np.random.default_rng(0).permutation
        joined, better = np.empty_like(least), np.empty(least.shape, bool)
        while (stale := stale & self._problem.relays).any():
            for k in shuffled(np.flatnonzero(stale)).tolist():
                if clock.expired:
                    return False
                stale[k] = False
                np.add(least[:, k, None] * self._tries[k], least[k] * self._tries[k], out=joined)
                if np.less(joined, least, out=better).any():
                    i, j = np.divmod(np.flatnonzero(better), len(least))
                    least[i, j], self._split[i, j] = joined[i, j], k
                    stale[i] = stale[j] = True
        return True

    def _path(self, source: int, target: int) -> list[int]:
        if (k := int(self._split[source, target])) < 0:
            return [source, target]
        walk = self._path(source, k) + self._path(k, target)[1:]
        return [walk[place] for place in without_loops(walk)]
