"""The pricing subproblem, and the one interface of the methods that solve it.

The master puts a price on each link, and a dual on each demand's rate and worth. A route then has

    reduced cost = rate dual + worth dual · worth(pair) - Σ price · cost,

and improves the master if that is positive. To add a method, write a class with the `Method` interface in a
module of its own, whose docstring says when it is exact, and list it in `choice.Pricing`. It hands promising
paths to `Subproblem.consider`, and gives `Subproblem.leave` a bound on all that it did not hand over. A bound
may rest on the three rules, a documented hook, or what is certain by construction; never on a sample.
"""

import math
import typing
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import Worth
from qmcf.components.protocol import DEAREST, LEAST_COST, paid
from qmcf.domain.recipe import Recipe, has_choices
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.picking import Path, picks_in_bulk, picks_of
from qmcf.optimize.problem import Flags, Floats, Ints, Problem, ranks

TIE = 1e-12  # Reduced costs that differ by less, relative to a route's own earnings, are equal.
FEW_ROUTES = 200  # Until a search has found so many, it looks for runners-up too. They save rounds.
RUNNERS_UP = 4  # of one demand and length, where the protocol must be asked about each
_LARGEST = np.finfo(float).max  # An infinite incumbent stays so, whatever finite tie is added.
_AT_ONCE = 600  # paths whose choices are priced together


class Effort(NamedTuple):
    """How hard to look. With few `sweeps`, or out of time, a method may leave routes unexplored.

    With none, only known paths are tried again. With `any_gain`, one method that finds a gain is enough.
    """

    sweeps: float = math.inf
    clock: Clock = Clock()
    any_gain: bool = False


class Routes(NamedTuple):
    """Routes, or beginnings of routes, of one length, a row each."""

    demand: Ints
    state: Ints  # in the layered graph
    nodes: Ints
    links: Ints
    spent: Floats  # at the length's profile
    bound: Floats  # on the reduced cost
    gross: Floats  # the same if the rest of the route were free, by the protocol's last account
    factor: Floats  # By that account, the rest costs at least this times the length's profile.

    def only(self, rows: Ints) -> "Routes":
        """These rows, by number or by flag."""
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return Routes(*[part.take(rows, axis=0) for part in self])


class Method(typing.Protocol):
    """A way to price routes.

    Attributes:
        exact: Whether, at full effort, it leaves nothing. Otherwise the next method takes what it leaves.
    """

    exact: bool

    def price(self, sub: "Subproblem", demands: Ints, effort: Effort) -> bool:
        """Consider or leave every route of these demands; or give False, if the method does not apply."""


class Subproblem:
    """One set of prices, and what has been found at them. The arrays are by demand, but for `prices`.

    Attributes:
        incumbent: The reduced cost to beat. Finding a route raises it; infinity leaves a demand out.
        unexplored: The highest reduced cost that a route which was not considered could have.
        least_cost: What each route takes from each of its links, at least. A method may raise it.
        least_spent: Where known, by node and target, the least that the rest of any route pays.
        columns: The best route of each demand for which one beat the incumbent.
        improving: Every route that was considered and has a positive reduced cost.
        near_misses: Whole routes that may well win at the next prices.
        worth_gain: The worth dual less a tie, for bounds. A tie is then a part of each route's own worth.
        negative_prices: Whether there is one. A dearer recipe can then be the better, and most bounds fail.
        negative_worth: Likewise for a worth dual, and a worse pair.
        steep_worth: Whether picks were left because their worth tells all but perfect pairs apart.
    """

    wants_ties = False  # whether a route is wanted even if another is as good

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        prices: Floats,
        incumbent: Floats,
        *,
        rate_dual: Floats | None = None,
        worth_dual: Floats | None = None,
        worth: Worth | None = None,
    ) -> None:
        self.problem, self.oracle, self.prices, self.worth = problem, oracle, prices, worth or Worth(float)
        self.rate_dual = np.zeros(len(incumbent)) if rate_dual is None else rate_dual
        self.worth_dual = np.zeros(len(incumbent)) if worth_dual is None else worth_dual
        self.negative_prices, self.negative_worth = (
            bool((prices < 0).any()),
            bool((self.worth_dual < 0).any()),
        )
        self.incumbent = incumbent.astype(float)
        self.unexplored = np.full(len(incumbent), -np.inf)
        self.least_cost = np.full(len(incumbent), LEAST_COST)
        self.least_spent: Floats | None = None
        self.steep_worth = False
        self.columns: dict[int, Column] = {}
        self.improving: list[Column] = []
        self.near_misses: list[Routes] = []
        self._deferred: list[Path] = []
        self._values_pairs = bool(self.worth_dual.any())
        self.measure_ties_by(self.rate_dual, self.worth_dual)

    def measure_ties_by(self, rate_dual: Floats, worth_dual: Floats) -> None:
        """Let a tie be a part of what a route earns at these duals."""
        self._size, self.worth_gain = np.abs(rate_dual), self.worth_dual - TIE * np.abs(worth_dual)

    @cached_property
    def _price_of(self) -> list[float]:
        return self.prices.tolist()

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

    def consider(self, demand: int, nodes: Sequence[int], links: Sequence[int]) -> float:
        """Note the best recipe of a simple path, and give its reduced cost.

        Picks that cannot beat the incumbent may be passed over.
        """
        path = Path(demand, tuple(nodes), tuple(links), np.inf)
        if self.oracle.picked_in_bulk(len(links)):
            return max(
                (self._note_best(path, [pick]) for _, pick in picks_in_bulk(self, [path])), default=-np.inf
            )
        recipes = self.oracle.cheapest(links, nodes[1:-1], list(map(self._price_of.__getitem__, links)))
        if not any(map(has_choices, recipes)):
            return self._note_best(path, recipes)
        best = self._note_best(path, [recipe for recipe in recipes if not has_choices(recipe)])
        for choice in filter(has_choices, recipes):
            best = max([best, *(self._note_best(path, [pick]) for pick in picks_of(self, path, choice))])
        return best

    def defer(self, paths: Iterable[Path], clock: Clock) -> None:
        """Consider paths of lengths that are `picked_in_bulk`, at the latest on `flush`."""
        self._deferred += paths
        if len(self._deferred) > 10 * _AT_ONCE:
            self.flush(clock)

    def flush(self, clock: Clock) -> None:
        """Consider the deferred paths, the most promising first, while they can still win."""
        paths, self._deferred, count = self._deferred, [], _AT_ONCE // 20
        demands, bounds = (
            np.array([path.demand for path in paths], int),
            np.array([path.bound for path in paths]),
        )
        while len(waiting := np.flatnonzero(self.beats(demands, bounds))):
            rank = ranks(demands[waiting], bounds[waiting])
            now = waiting[np.argsort(rank, kind="stable")[: count if len(waiting) > _AT_ONCE else _AT_ONCE]]
            for path, pick in picks_in_bulk(self, [paths[row] for row in now.tolist()]):
                self._note_best(path, [pick])
            bounds[now], count = -np.inf, _AT_ONCE
            if clock.expired and (self.incumbent[demands] > -np.inf).all():
                break
        self.leave(demands[waiting], bounds[waiting])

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

    def _note_best(self, path: Path, recipes: list[Recipe]) -> float:
        demand, nodes, links, _ = path
        prices, best, chosen = list(map(self._price_of.__getitem__, links)), -math.inf, None
        for recipe in recipes:
            if recipe.fidelity >= self.problem.fidelity.item(demand) and max(recipe.cost) < DEAREST:
                reduced_cost = self.rate_dual.item(demand) - paid(recipe, prices)
                if self._values_pairs:
                    reduced_cost += self.worth_dual.item(demand) * self.worth.of(recipe)
                if reduced_cost > best:
                    best, chosen = reduced_cost, recipe
        if chosen is not None:
            self.note(Column(demand, nodes, links, chosen), best)
        return best
