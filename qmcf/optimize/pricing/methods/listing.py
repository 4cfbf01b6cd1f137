"""Pricing by looking at every route: the paper's Table II.

It is exact for any protocol at any prices, where the routes are few enough to list. It is used on request,
wherever the other methods have no bound, and where routes are long and very few, as on a ring.
"""

from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError
from qmcf.components.protocol import MAX_COST, TooManyRecipesError
from qmcf.domain.picks import count_picks
from qmcf.domain.recipe import step_of
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.oracle.answers import on
from qmcf.optimize.pricing.oracle.lengths import SHORT
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Ints, ranks
from qmcf.proof.paths import MOST_ROUTES, TooManyRoutesError, simple_paths

_FEW_ROUTES = 400
_FEW_HOPS = 12  # On a longer route, a protocol that has `cheapest` is asked for that each round.
_FEW_PICKS = 100  # A route with more is priced on its circuit each round.


class Listing(Method):
    """All simple paths of all demands, each with all its recipes."""

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        problem, lengths, limit = space.problem, space.lengths, space.limit
        self._oracle, always = lengths.oracle, space.listed
        bounds = list(filter(None, map(lengths.bound, range(1, min(limit.max(initial=0), SHORT) + 1))))
        self._unbounded = not all(bound.known for bound in bounds)
        self._walks_suffice = (
            all(bound.exact for bound in bounds) and limit.max(initial=0) <= MAX_LAYERED_HOPS
        )
        self.columns: list[Column] = []
        self._with_choices: dict[int, list[Any]] = {}
        self._sparse = False
        if not always and limit.max(initial=0) > MAX_LAYERED_HOPS and len(limit) <= _FEW_ROUTES:
            with suppress(TooManyRoutesError):
                self._sparse = bool(simple_paths(problem.scenario, problem.room > 0, limit, _FEW_ROUTES))
        if always and self._costs is None:
            raise InputError(
                f"the paths formulation lists every route, and this scenario has too many (its limit is "
                f"{MOST_ROUTES:,}). Use the columns formulation, which finds the same optimum."
            )

    @property
    def has_few_long_paths(self) -> bool:
        """Whether it lists them for that reason, and some have too many recipes to list."""
        if not self._sparse or self._costs is None:
            return False
        return max(self._with_choices, default=0) > 2 * MAX_LAYERED_HOPS

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        irregular = sub.negative_prices or (sub.negative_worth and self._oracle.protocol.chooses)
        if (
            not (
                self._space.listed
                or self._sparse
                or self._unbounded
                or (irregular and not self._walks_suffice)
            )
            or self._costs is None
        ):
            return False
        own = np.array([column.demand for column in self.columns], int)
        reduced = sub.rate_dual[own] - self._costs @ sub.prices
        if sub.worth_dual.any():
            reduced += sub.worth_dual[own] * [sub.worth.of(column.recipe) for column in self.columns]
        for best in np.flatnonzero((ranks(own, reduced) == 0) & (reduced > sub.incumbent[own])):
            sub.note(self.columns[best], reduced[best])
        least = np.full(len(sub.least_cost), np.inf)
        np.minimum.at(least, np.repeat(own, np.diff(self._costs.indptr)), self._costs.data)
        for paths in self._with_choices.values():
            least[[demand for demand, _, _ in paths]] = 0
            paths = [
                path
                for path in paths
                if sub.incumbent[path[0]] < np.inf and sub.prices[list(path[2])].max() < np.inf
            ]
            most = sub.bound(np.array([path[0] for path in paths], int), 0.0, 1.0)
            bounds = np.where(sub.negative_prices, np.inf, most).tolist()
            sub.defer(
                (Path._make((*path, bound)) for path, bound in zip(paths, bounds, strict=True)), sub.clock
            )
        sub.flush(sub.clock)
        np.maximum(sub.least_cost, least, out=sub.least_cost)
        return True

    def every_route(self, most: int, clock: Clock) -> list[Column] | None:
        """See `Pricing.every_route`."""
        with suppress(TooManyRoutesError, TooManyRecipesError):
            columns, with_choices = self._list(most, clock)
            return None if with_choices else columns
        return None

    @cached_property
    def _costs(self) -> Any:
        """By column and link; None if there are too many."""
        try:
            self.columns, self._with_choices = self._list(MOST_ROUTES, Clock())
        except (TooManyRoutesError, TooManyRecipesError):
            return None
        entries = np.array([cost for column in self.columns for cost in column.recipe.cost], float)
        links = np.array([link for column in self.columns for link in column.links], int)
        first = np.cumsum([0] + [len(column.links) for column in self.columns])
        return sp.csr_array((entries, links, first), (len(self.columns), len(self._problem.capacity)))

    def _list(self, most: int, clock: Clock) -> tuple[list[Column], dict[int, list[Any]]]:
        """The routes, and by length the paths that have too many picks to list."""
        problem, oracle, columns, with_choices = self._problem, self._oracle, [], defaultdict(list)
        for demand, nodes, links in simple_paths(problem.scenario, problem.room > 0, self._limit, most):
            clock.check()
            hops = len(links)
            crowded = oracle.picked_in_bulk(hops) and count_picks(oracle.circuit_for(hops).last) > _FEW_PICKS
            crowded |= oracle.protocol.chooses and hops > _FEW_HOPS
            recipes = [] if crowded else oracle.recipes(links, nodes[1:-1])
            if crowded or any(count_picks(step_of(recipe)) > _FEW_PICKS for recipe in recipes):
                with_choices[hops].append((demand, nodes, links))
                continue
            chain = oracle.hardware.chain(links, nodes[1:-1], hops)
            for pick in oracle.protocol.picks(recipes):
                if pick.fidelity >= problem.fidelity[demand] and max(pick.cost) < MAX_COST:
                    columns.append(Column(demand, nodes, links, on(chain, pick)))
            if len(columns) > most:
                raise TooManyRoutesError
        return columns, with_choices
