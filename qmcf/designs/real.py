"""Designs on real memories, which are judged by the plans that the planner finds for them.

Lanes that never block are the relaxation: what fails there is never simulated.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any

import attrs
import cvxpy as cp

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import InfeasibleError, QmcfWarning, SolverError
from qmcf.designs.budget import BestWithin
from qmcf.designs.catalogue import NOTHING, Catalogue, Items
from qmcf.designs.clock import for_one_plan
from qmcf.designs.covers import Outcome
from qmcf.designs.requirements import Requirements
from qmcf.designs.result import appraisal_of
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.objectives import Model, Objective
from qmcf.optimize.problem import Ints
from qmcf.planning.solve import Request, plan_for

_ROUGH, _CLOSER = 0.15, 0.5  # efforts of the planner: for comparing purchases, and then the last few
_NOISE = 0.02  # Rough gains within this part of each other cannot be told apart.
_CLOSE, _FINALISTS = 0.1, 3
_ALL_TRIED = 40  # With no more affordable purchases that have room for nothing else, each is a candidate.
_NEIGHBOURS = 12  # that are simulated in one round of local search
_PLAN_WORK, _DEMAND_WORK, _LINK_WORK = 2e8, 4e7, 5e4  # operations in a rough plan: see `Clock.spend`


class Trials:
    """Quick plans for purchases, on seeds that the final plan does not use.

    Attributes:
        rejected: Purchases that passed these trials, and yet had no final plan.
    """

    def __init__(self, catalogue: Catalogue, request: Request, clock: Clock) -> None:
        self._catalogue, self._request, self._clock = catalogue, request, clock
        self.rejected: list[Items] = []
        self.plan = lru_cache(256)(self._plan)
        self._served = lru_cache(4096)(self._serves)

    def serves(self, demands: Sequence[int], cut: Items, purchase: Items, relaxed: bool) -> Outcome:
        """Whether a plan was found that delivers to each of these demands, and all that they require."""
        if not cut and any(purchase <= other for other in self.rejected):
            return Outcome(None)
        return self._served(tuple(demands), cut, purchase)

    def items_of(self, plan: Plan) -> list[int]:
        """The repeaters and fibres of a plan, from its fastest route."""
        index = {node.name: item for item, node in enumerate(plan.scenario.network.nodes)}
        items = []
        for route in sorted(plan.routes, key=lambda route: -route.rate):
            items += [index[name] for name in route.nodes[1:-1]]
            items += [
                len(index) + fibre for link in route.links for fibre in plan.links[link].fibres or [link]
            ]
        return list(dict.fromkeys(items))

    def _serves(self, demands: tuple[int, ...], cut: Items, purchase: Items) -> Outcome:
        self._clock.check()
        scenario = self._catalogue.as_bought(purchase, cut)
        wishes = [scenario.demands[demand] for demand in demands]
        fair = _EachByWorth(scenario.objective) if any(wish.min_worth for wish in wishes) else _Each()
        plan = self._planned(attrs.evolve(scenario, demands=wishes, objective=fair), _ROUGH)
        return Outcome(self.items_of(plan) if plan and all(own.routes for own in plan.demands) else None)

    def _plan(self, purchase: Items, effort: float = _ROUGH) -> Plan | None:
        self._clock.check()
        return self._planned(self._catalogue.as_bought(purchase), effort)

    def _planned(self, scenario: Scenario, effort: float) -> Plan | None:
        self._clock.check()
        request = attrs.evolve(self._request, effort=effort, seed=self._request.seed + 1 + (effort > _ROUGH))
        plan = None
        with (
            suppress(InfeasibleError, SolverError),
            warnings.catch_warnings(action="ignore", category=QmcfWarning),
        ):
            plan = plan_for(for_one_plan(self._clock), scenario, request)
        self._clock.spend(
            _PLAN_WORK + _DEMAND_WORK * len(scenario.demands) + _LINK_WORK * len(scenario.network.links)
        )
        self._clock.check()  # A search that was cut short says nothing.
        return plan


class _Each(Objective):
    def goal(self, model: Model) -> Any:
        return cp.Maximize(cp.min(model.rates))


@attrs.frozen
class _EachByWorth(_Each):
    objective: Objective

    def state_worth(self, state: tuple[float, float, float, float]) -> float:
        return self.objective.state_worth(state)


def best_delivering(
    ideal: BestWithin, requirements: Requirements, trials: Trials, seen: Ints, budget: float, start: Items
) -> list[Items]:
    """Purchases that meet the requirements on real memories, as `start` does, the best first."""
    catalogue, gains = requirements.catalogue, dict[Items, float]()

    def gain(purchase: Items, effort: float = _ROUGH) -> float:
        plan = trials.plan(purchase, effort)
        return appraisal_of(plan, seen).gain if plan else -math.inf

    def best() -> float:
        return max(gains.values(), default=-math.inf)

    def attempt(purchase: Items) -> None:
        hopeful = ideal.value(purchase).bound > best() and not requirements.failure(purchase, tiers=-1)
        if hopeful and gain(purchase) > best() - _CLOSE * abs(best()) and not requirements.failure(purchase):
            gains[purchase] = gain(purchase)
            requirements.clock.progress(best(), ideal.bound)
            requirements.report(best(), ideal.bound)

    untested = [ideal.purchase] * (not (requirements.survive or requirements.cuts))  # Its last plan tests it.
    ranked = [*untested, start]
    with suppress(OutOfTimeError), requirements.clock.search():
        full = list(islice(_full_purchases(catalogue, sorted(catalogue.everything), budget), _ALL_TRIED + 1))
        waiting, tried = [ideal.purchase, start, *(full if len(full) <= _ALL_TRIED else ())], set[Items]()
        while waiting := [own for own in dict.fromkeys(waiting) if own not in tried]:
            before = best()
            for purchase in waiting:
                tried.add(purchase)
                attempt(purchase)
                ranked = [*sorted(gains, key=lambda own: -gains[own]), start]
            if best() > before + (_NOISE * abs(before) if before > -math.inf else 0):
                near = sorted({*ideal.swaps(ranked[0])} - tried, key=lambda own: -ideal.value(own).gain)
                waiting = near[:_NEIGHBOURS]
        close = [own for own in gains if gains[own] >= best() - _CLOSE * abs(best())]
        if len(close := sorted(close, key=lambda own: -gains[own])[:_FINALISTS]) > 1:
            ranked = [max(close, key=lambda own: gain(own, _CLOSER)), *ranked]
        if plan := trials.plan(ranked[0], _ROUGH):  # What it leaves idle is not bought.
            used = requirements.needed(ranked[0]) | ranked[0].intersection(trials.items_of(plan))
            ranked = [used, *ranked]
    return list(dict.fromkeys(ranked))


def _full_purchases(
    catalogue: Catalogue, items: list[int], budget: float, bought: Items = NOTHING
) -> Iterator[Items]:
    """Affordable purchases among which are all that have room for no further item."""
    if catalogue.cost(bought.union(items)) <= budget:
        yield bought.union(items)
        return
    affordable = [item for item in items if catalogue.cost(bought | {item}) <= budget]
    if not affordable:
        yield bought
    for place, item in enumerate(affordable):
        yield from _full_purchases(catalogue, affordable[place + 1 :], budget, bought | {item})
        if catalogue.cost(bought.union(affordable[place:])) <= budget:
            break
