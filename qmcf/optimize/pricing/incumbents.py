"""The best routes so far at one set of prices, and bounds on those that were not looked at."""

from itertools import compress
from typing import Any

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import Worth
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.interface import Prices
from qmcf.optimize.pricing.oracle.answers import Oracle
from qmcf.optimize.problem import Flags, Floats, Ints, Problem

TIE = 1e-12  # Reduced costs that differ by less, relative to a route's own revenue, are equal.
_LARGEST = np.finfo(float).max  # An infinite incumbent stays so, whatever finite tie is added.


class Incumbents:
    """One set of prices, and what has been found at them. The arrays are by demand, but for `prices`.

    Attributes:
        incumbent: The reduced cost to beat. Finding a route raises it; infinity leaves a demand out.
        unexplored: The highest reduced cost that a route which was not considered could have.
        least_cost: What each route takes from each of its links, at least. A method may raise it.
        most_return: No route that gains earns more than this times what it pays. A method may lower it.
        least_spent: Where known, by node and target, the least that the rest of any route pays.
        columns: The best route of each demand for which one beat the incumbent.
        improving: Every route that was considered and has a positive reduced cost.
        worth_gain: The worth dual less a tie, for bounds. A tie is then a part of each route's own worth.
        negative_prices: Whether there is one. A dearer recipe can then be the better, and most bounds fail.
        negative_worth: Likewise for a worth dual, and a worse pair.
        steep_worth: Whether picks were left because their worth tells all but perfect pairs apart.
        width: The candidates that each step of a recipe with choices keeps. With few, picks are left.
    """

    def __init__(
        self, problem: Problem, oracle: Oracle, prices: Prices, incumbent: Floats, clock: Clock
    ) -> None:
        self.clock, self.width = clock, np.inf
        self.problem, self.oracle, self.prices = problem, oracle, prices.links
        self.worth, zeros = prices.worth or Worth(float), np.zeros(len(incumbent))
        self.rate_dual, self.worth_dual = zeros + prices.per_pair, zeros + prices.per_worth
        self.negative_prices = bool((self.prices < 0).any())
        self.negative_worth = bool((self.worth_dual < 0).any())
        self.incumbent = incumbent.astype(float)
        self.unexplored = np.full(len(incumbent), -np.inf)
        self.least_cost = np.full(len(incumbent), oracle.protocol.least_cost)
        self.most_return = np.full(len(incumbent), np.inf)
        self.least_spent: Floats | None = None
        self.steep_worth = False
        self.columns: dict[int, Column] = {}
        self.improving: list[Column] = []
        self._values_pairs = bool(self.worth_dual.any())
        rate_dual, worth_dual = prices.tie_scale or (self.rate_dual, self.worth_dual)
        self._size, self.worth_gain = np.abs(rate_dual), self.worth_dual - TIE * np.abs(worth_dual)

    @property
    def bounds(self) -> Floats:
        """By demand, a reduced cost that none of its routes exceeds."""
        return np.maximum(self.incumbent, self.unexplored)

    @property
    def unsettled(self) -> Flags:
        """By demand, whether an unexplored route might beat the incumbent."""
        return self.beats(np.arange(len(self.incumbent)), self.unexplored)

    def bound(self, demands: Ints, spent: Any, fidelity: Any) -> Floats:
        """The highest reduced cost of routes that pay at least `spent` and have at most `fidelity`."""
        serves = fidelity >= self.problem.fidelity[demands]
        bound = np.where(serves, self.rate_dual[demands] - spent, -np.inf)
        if self._values_pairs:
            distinct, index = np.unique(np.where(serves, np.minimum(fidelity, 1), 1), return_inverse=True)
            worth = np.array([self.worth.of_werner(value) for value in distinct.tolist()])[index]
            bound += np.maximum(self.worth_gain[demands], 0) * worth
        return bound

    def beats(self, demands: Ints, reduced_costs: Floats) -> Any:
        """Where these are above the incumbent by more than rounding."""
        if len(demands) > 2 * len(self.incumbent):
            return reduced_costs > self.bar(np.arange(len(self.incumbent)), self.incumbent).take(demands)
        return reduced_costs > self.bar(demands, self.incumbent[demands])

    def bar(self, demands: Ints, incumbent: Floats) -> Floats:
        """The reduced costs that are just a tie above these."""
        return incumbent + TIE * (self._size[demands] + np.minimum(np.abs(incumbent), _LARGEST))

    def to_beat(self, demand: int) -> float:
        """The reduced cost above which a route of one demand `beats` its incumbent."""
        incumbent = self.incumbent.item(demand)
        return incumbent + TIE * (self._size.item(demand) + (abs(incumbent) if incumbent > -np.inf else 0))

    def leave(self, demands: Ints, bounds: Floats | float) -> None:
        """Note that routes with up to these reduced costs were not considered."""
        np.maximum.at(self.unexplored, demands, bounds)

    def note(self, column: Column, reduced_cost: float) -> None:
        """Take in a route whose reduced cost is known."""
        if reduced_cost > 0:
            self.improving.append(column)
        if reduced_cost > self.incumbent.item(column.demand):
            self.incumbent[column.demand], self.columns[column.demand] = reduced_cost, column

    def note_each(self, columns: list[Column], demands: Ints, reduced_costs: Floats, best: Flags) -> None:
        """Take in routes that beat the incumbent, among which each of their `demands` has one `best`."""
        self.improving += compress(columns, (reduced_costs > 0).tolist())
        self.incumbent[demands[best]] = reduced_costs[best]
        self.columns.update(zip(demands[best].tolist(), compress(columns, best.tolist()), strict=True))
