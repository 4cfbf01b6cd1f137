"""One round of pricing: what each demand earns and each link costs, and the best routes found so far."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qmcf.components.protocol import paid
from qmcf.domain.recipe import Recipe
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.problem import Floats, Ints, Problem

Worth = Callable[[float], float]
TIE = 1e-12  # Gains that differ by less, relative to what is earned, are equal.


class Column(NamedTuple):
    """A demand, a simple path for it, and a recipe."""

    demand: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    recipe: Recipe


def without_loops(walk: Sequence[int]) -> list[int]:
    """The places of a walk's nodes that are left when its loops are cut out."""
    first: dict[int, int] = {}
    for place, node in enumerate(walk):
        first.setdefault(node, place)
        while next(reversed(first)) != node:
            first.popitem()
    return list(first.values())


class Subproblem:
    """A route's *gain* is `rate_dual + worth_dual · worth(fidelity) - Σ price · cost`.

    Attributes:
        incumbent: By demand, the gain that a route must beat. Finding one raises it; infinity leaves a demand out.
        unexplored: By demand, the most that any route not looked at could gain.
        least_cost: By demand, the least that any of its routes takes from a link.
        least_spent: Where known, by node and target, the least that the rest of any route spends.
        columns: The best route of each demand for which one beat the incumbent.
        improving: Every route that was looked at and gains.
    """

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        prices: Floats,
        incumbent: Floats,
        *,
        rate_dual: Floats | None = None,
        worth_dual: Floats | None = None,
        worth: Worth = float,
    ) -> None:
        self.problem, self.oracle, self.prices, self.worth = problem, oracle, prices, worth
        self.rate_dual = np.zeros(len(incumbent)) if rate_dual is None else rate_dual
        self.worth_dual = np.zeros(len(incumbent)) if worth_dual is None else worth_dual
        self.negative_prices = bool(
            (prices < 0).any()
        )  # Then a dearer recipe can gain more, and limits fail.
        self.incumbent = incumbent.astype(float)
        self.unexplored = np.full(len(incumbent), -np.inf)
        self.least_cost = np.full(len(incumbent), np.inf)
        self.least_spent: Floats | None = None
        self.columns: dict[int, Column] = {}
        self.improving: list[Column] = []
        self._values_fidelity = bool(self.worth_dual.any())
        self._price_of = prices.tolist()

    @property
    def gains(self) -> Floats:
        """By demand, a gain that none of its routes exceeds."""
        return np.maximum(self.incumbent, self.unexplored)

    def bound(self, demands: Ints, spent: Any, fidelity: Any) -> Floats:
        """The most that routes can gain which spend at least `spent` and have at most `fidelity`."""
        serves = fidelity >= self.problem.fidelity[demands]
        gain = np.where(serves, self.rate_dual[demands] - spent, -np.inf)
        if self._values_fidelity:
            distinct, index = np.unique(np.where(serves, np.minimum(fidelity, 1), 1), return_inverse=True)
            worth = np.array([self.worth(value) for value in distinct.tolist()])[index]
            gain += np.maximum(self.worth_dual[demands], 0) * worth
        return gain

    def beats(self, demands: Ints, gains: Floats) -> Any:
        """Where these gains are above the incumbent by more than rounding."""
        incumbent = self.incumbent[demands]
        size = np.abs(self.rate_dual[demands]) + np.abs(np.where(np.isinf(incumbent), 0, incumbent))
        return gains > incumbent + TIE * size

    def leave(self, demands: Ints, gains: Floats) -> None:
        """Note that routes which might gain this much were not looked at."""
        np.maximum.at(self.unexplored, demands, gains)

    def consider(self, demand: int, nodes: Sequence[int], links: Sequence[int]) -> float:
        """Ask the protocol about a simple path, note its best recipe, and give that recipe's gain."""
        prices = [self._price_of[link] for link in links]
        best, chosen = -np.inf, None
        for recipe in self.oracle.cheapest(links, nodes[1:-1], len(links), prices):
            if recipe.fidelity >= self.problem.fidelity[demand]:
                gain = self.rate_dual[demand] - paid(recipe, prices)
                if self._values_fidelity:
                    gain += self.worth_dual[demand] * self.worth(recipe.fidelity)
                if gain > best:
                    best, chosen = gain, recipe
        if chosen is not None:
            self.note(Column(demand, tuple(nodes), tuple(links), chosen), best)
        return best

    def note(self, column: Column, gain: float) -> None:
        """Take in a route whose gain is known."""
        if gain > 0:
            self.improving.append(column)
        if gain > self.incumbent[column.demand]:
            self.incumbent[column.demand], self.columns[column.demand] = gain, column
