"""A few good paths for a demand, by Dijkstra's algorithm. They prove nothing, and need no compiler."""

from collections.abc import Iterator

import numpy as np

from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.problem import Floats, Problem, loss_of

# Of the loss of fidelity and of the swaps' failures, each in units of the price of the path of least loss.
_WEIGHTS = (0, 0), (0.1, 0.1), (0.5, 0), (0, 1), (2, 0.5), (8, 0), (0, 100)
_HOP = 1e-9  # It breaks ties towards few hops.


class ShortPaths:
    """Those that are shortest in a weighted sum of price, `-ln W` and `-ln swap_success`."""

    def __init__(self, problem: Problem, prices: Floats) -> None:
        network, self._problem, self._prices = problem.scenario.network, problem, prices
        loss, noise = problem.link_loss, problem.swap_loss
        failure = loss_of(np.array([node.swap_success for node in network.nodes])) * problem.relays
        self._by_price = graph = ShortestPaths(problem, prices)
        self._by_loss = ShortestPaths(problem, np.where(prices < np.inf, loss + _HOP, np.inf))
        self._least_loss = self._by_loss.length + noise[self._by_loss.head]
        self._penalties = np.array([loss[graph.link] + noise[graph.head], failure[graph.head]]) + _HOP

    def of(self, demand: int, limit: int) -> Iterator[Path]:
        """Distinct ones of up to `limit` hops, from the cheapest to that of least loss."""
        problem, graph = self._problem, self._by_price
        source, target = problem.source[demand], problem.target[demand]
        last = self._by_loss.path(source, self._by_loss.search(target, self._least_loss)[1])
        price, taken = self._prices[last[1]].sum() or 1.0, np.isin(graph.tail, last[0][:-1])
        along = self._penalties @ taken * len(last[1]) / max(1, taken.sum())
        seen: list[list[int]] = [[]]
        for weights in (*_WEIGHTS, None) if last[1] else ():
            nodes, links = last
            if weights is not None:
                length = graph.length + (np.add(weights, _HOP) * price / along) @ self._penalties
                nodes, links = graph.path(source, graph.search(target, length)[1])
            if links not in seen and len(links) <= limit and problem.relays[nodes[1:-1]].all():
                seen.append(links)
                yield Path(demand, tuple(nodes), tuple(links), np.inf)
