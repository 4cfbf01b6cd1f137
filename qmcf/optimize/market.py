"""One round of pricing: what each demand earns and each link costs, and the best routes found so far."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qmcf.domain.recipe import Recipe
from qmcf.optimize.asking import paid
from qmcf.optimize.menu import Menu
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


class Market:
    """A route's *gain* is `income + premium · worth(fidelity) - Σ price · cost`.

    Attributes:
        bar: By demand, the gain that a route must beat. Finding one raises it; infinity leaves a demand out.
        unexplored: By demand, the most that any route not looked at could gain.
        least_cost: By demand, the least that any of its routes takes from a link.
        least_spent: Where known, by node and target, the least that the rest of any route spends.
        columns: The best route of each demand for which one beat the bar.
        gainful: Every route that was looked at and gains.
    """

    def __init__(
        self,
        problem: Problem,
        menu: Menu,
        prices: Floats,
        bar: Floats,
        *,
        income: Floats | None = None,
        premium: Floats | None = None,
        worth: Worth = float,
    ) -> None:
        self.problem, self.menu, self.prices, self.worth = problem, menu, prices, worth
        self.income = np.zeros(len(bar)) if income is None else income
        self.premium = np.zeros(len(bar)) if premium is None else premium
        self.subsidised = bool((prices < 0).any())  # Then a dearer recipe can gain more, and limits fail.
        self.bar = bar.astype(float)
        self.unexplored = np.full(len(bar), -np.inf)
        self.least_cost = np.full(len(bar), np.inf)
        self.least_spent: Floats | None = None
        self.columns: dict[int, Column] = {}
        self.gainful: list[Column] = []
        self._values_fidelity = bool(self.premium.any())
        self._price_of = prices.tolist()

    @property
    def gains(self) -> Floats:
        """By demand, a gain that none of its routes exceeds."""
        return np.maximum(self.bar, self.unexplored)

    def ceiling(self, demands: Ints, spent: Any, fidelity: Any) -> Floats:
        """The most that routes can gain which spend at least `spent` and have at most `fidelity`."""
        serves = fidelity >= self.problem.fidelity[demands]
        gain = np.where(serves, self.income[demands] - spent, -np.inf)
        if self._values_fidelity:
            distinct, index = np.unique(np.where(serves, np.minimum(fidelity, 1), 1), return_inverse=True)
            worth = np.array([self.worth(value) for value in distinct.tolist()])[index]
            gain += np.maximum(self.premium[demands], 0) * worth
        return gain

    def beats(self, demands: Ints, gains: Floats) -> Any:
        """Where these gains are above the bar by more than rounding."""
        bar = self.bar[demands]
        size = np.abs(self.income[demands]) + np.abs(np.where(np.isinf(bar), 0, bar))
        return gains > bar + TIE * size

    def leave(self, demands: Ints, gains: Floats) -> None:
        """Note that routes which might gain this much were not looked at."""
        np.maximum.at(self.unexplored, demands, gains)

    def consider(self, demand: int, nodes: Sequence[int], links: Sequence[int]) -> float:
        """Ask the protocol about a simple path, note its best recipe, and give that recipe's gain."""
        prices = [self._price_of[link] for link in links]
        best, chosen = -np.inf, None
        for recipe in self.menu.cheapest(links, nodes[1:-1], len(links), prices):
            if recipe.fidelity >= self.problem.fidelity[demand]:
                gain = self.income[demand] - paid(recipe, prices)
                if self._values_fidelity:
                    gain += self.premium[demand] * self.worth(recipe.fidelity)
                if gain > best:
                    best, chosen = gain, recipe
        if chosen is not None:
            self.note(Column(demand, tuple(nodes), tuple(links), chosen), best)
        return best

    def note(self, column: Column, gain: float) -> None:
        """Take in a route whose gain is known."""
        if gain > 0:
            self.gainful.append(column)
        if gain > self.bar[column.demand]:
            self.bar[column.demand], self.columns[column.demand] = gain, column
