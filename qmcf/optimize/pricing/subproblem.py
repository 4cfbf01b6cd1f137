"""The pricing subproblem, as a method sees it: it takes paths, and finds their best recipes."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.protocol import MAX_COST, paid
from qmcf.domain.recipe import Recipe, has_choices
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.pricing.interface import Effort, Prices
from qmcf.optimize.pricing.oracle.answers import Oracle
from qmcf.optimize.pricing.picking import PLAIN, Path, picks_in_bulk, picks_of
from qmcf.optimize.pricing.quick_picks import Tree, picks_like, plain_picks
from qmcf.optimize.problem import Floats, Ints, Problem, ranks

FEW_ROUTES = 200  # Until a search has found so many, it looks for runners-up too. They save rounds.
RUNNERS_UP = 4  # of one demand and length, where the protocol must be asked about each
_AT_ONCE = 600  # paths whose choices are priced together
_LINK_WORK = 30_000  # of a call to `cheapest`, in the clock's operations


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


class Subproblem(Incumbents):
    """One round of pricing.

    Attributes:
        any_gain: Whether one route that gains is enough, so that a bound is then worth little.
        near_misses: Whole routes that may well win at the next prices.
    """

    wants_ties = False  # whether a route is wanted even if another is as good

    def __init__(
        self,
        problem: Problem,
        oracle: Oracle,
        prices: Prices,
        incumbent: Floats,
        effort: Effort,
        clock: Clock,
        *,
        any_gain: bool = False,
    ) -> None:
        super().__init__(problem, oracle, prices, incumbent, clock)
        self._given, self.effort, self.any_gain = prices, effort, any_gain
        self.near_misses: list[Routes] = []
        self._deferred: list[Path] = []

    def narrowed(self, width: float, effort: Effort) -> "Subproblem":
        """A new one at these prices and incumbents, which looks at fewer picks."""
        own = Subproblem(
            self.problem, self.oracle, self._given, self.incumbent, effort, self.clock, any_gain=self.any_gain
        )
        own.width = width
        return own

    @property
    def is_done(self) -> bool:
        """Whether time is up, or one gain was enough and has been found."""
        return self.clock.expired or (self.any_gain and bool(self.improving))

    @cached_property
    def _price_of(self) -> list[float]:
        return self.prices.tolist()

    def consider(self, demand: int, nodes: Sequence[int], links: Sequence[int]) -> float:
        """Note the best recipe of a simple path, and give its reduced cost.

        Picks that cannot beat the incumbent may be passed over.
        """
        path = Path(demand, tuple(nodes), tuple(links), np.inf)
        if self.width == PLAIN and self._left_for_time(path, self.clock):
            return -math.inf
        if self.width == PLAIN or self.oracle.only_picks_an_order(len(links)):
            return self._note_best(path, plain_picks(self, path))
        if self.oracle.protocol.chooses:
            self.clock.spend(len(links) * (_LINK_WORK + len(links) ** 2))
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

    def consider_like(self, path: Path, tree: Tree) -> None:
        """Note the pick that is most like a tree; or, where there is none, defer the path."""
        if self._left_for_time(path, self.clock):
            return
        if picks := picks_like(self, path, tree):
            self._note_best(path, picks)
        else:
            self.defer([path], self.clock)

    def defer(self, paths: Iterable[Path], clock: Clock) -> None:
        """Consider paths, at the latest on `flush`, and while there is time."""
        for path in paths:
            if self._left_for_time(path, clock):
                continue
            if self.width != PLAIN and self.oracle.picked_in_bulk(len(path.links)):
                self._deferred.append(path)
            else:
                self.consider(*path[:3])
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
            if clock.expired:
                break
        self.leave(demands[waiting], bounds[waiting])

    def _left_for_time(self, path: Path, clock: Clock) -> bool:
        """Leave a path if time is up, or too short to ask the protocol about its length."""
        left = clock.left
        if late := not (
            left and (self.width == np.inf or self.oracle.templates.ready_within(len(path.links), left))
        ):
            self.leave(np.array([path.demand]), path.bound)
        return late

    def _note_best(self, path: Path, recipes: list[Recipe]) -> float:
        demand, nodes, links, _ = path
        prices, best, chosen = list(map(self._price_of.__getitem__, links)), -math.inf, None
        for recipe in recipes:
            if recipe.fidelity >= self.problem.fidelity.item(demand) and max(recipe.cost) < MAX_COST:
                reduced_cost = self.rate_dual.item(demand) - paid(recipe, prices)
                if self._values_pairs:
                    reduced_cost += self.worth_dual.item(demand) * self.worth.of(recipe)
                if reduced_cost > best:
                    best, chosen = reduced_cost, recipe
        if chosen is not None:
            self.note(Column(demand, nodes, links, chosen), best)
        return best
