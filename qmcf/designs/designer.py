"""The course of a design: the requirements, the search, and the plan for what was bought."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import InfeasibleError, QmcfError, SolverError, warn
from qmcf.base.text import figure
from qmcf.components.hooks import replaces
from qmcf.components.objective import whole_value
from qmcf.components.protocol import CheckedProtocol
from qmcf.designs.brief import Brief
from qmcf.designs.budget import BestWithin
from qmcf.designs.catalogue import NOTHING, Catalogue, Items
from qmcf.designs.cheapest import Cheapest
from qmcf.designs.clock import SearchClock, for_one_plan
from qmcf.designs.covers import Outcome
from qmcf.designs.needs import quantities_read
from qmcf.designs.real import Trials, best_delivering
from qmcf.designs.reasons import defeat
from qmcf.designs.requirements import Requirement, Requirements
from qmcf.designs.result import Design, appraisal_of
from qmcf.designs.service import at_ends
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.objectives import Objective
from qmcf.optimize.problem import Ints
from qmcf.optimize.solve import checked_method, checked_scenario
from qmcf.planning.solve import Request, plan_for

_SEARCHING = {False: 0.97, True: 0.7}  # the part of the time, on ideal memories and on real ones
_RELAXED = 0.3  # of that, for a search that leaves out the slowest requirements
_SETUPS = 5  # Laying the network as bought and planning it take about so many times as long as setting up.
_LAST_SECONDS = 1.8  # for the plan of the purchase after Ctrl-C, or where the limit leaves no time
_PATIENCE = 3.0  # seconds to spend on a cost that only an error shows
_STALLED = "the search had stopped closing the gap. Give a time limit to search for that long"


def design_by(clock: Clock, scenario: Scenario, brief: Brief, request: Request) -> Design:
    """`design`, for a scenario whose components are instances."""
    searching = SearchClock(clock)
    try:
        designer = _Designer(clock, searching, checked_scenario(scenario), brief, request)
        design = designer.cheapest() if brief.budget is None else designer.best(float(brief.budget))
    except OutOfTimeError:
        raise _stopped(searching) from None
    if searching.stalled and design.status != "optimal" and design.value != design.bound:
        warn(f"a better purchase may exist: {_STALLED}.")
    return design


def _stopped(clock: Clock) -> SolverError:
    remedy = (
        "it made no progress. Give a time limit to search for that long"
        if clock.stalled
        else "allow more time"
    )
    return SolverError(f"stopped before a purchase was found that serves: {remedy}.")


class _Designer:
    def __init__(
        self, clock: Clock, searching: SearchClock, scenario: Scenario, brief: Brief, request: Request
    ) -> None:
        started = time.monotonic()
        self._deadline = started + (clock.left if clock.left > 0.5 else _LAST_SECONDS)
        self._clock, self._scenario, self._brief, self._request = clock, scenario, brief, request
        self._real, (_, solver) = (
            request.is_real(scenario),
            checked_method(request.formulation, request.solver),
        )
        request.check_rules(scenario)
        self._catalogue = Catalogue(scenario, self._real)
        self._requirements = Requirements(self._catalogue, brief.survive, brief.cuts, solver, searching)
        left, setup = clock.left, time.monotonic() - started
        searching.stop_within(max(left / 2, left * _SEARCHING[self._real] - _SETUPS * setup))
        self._trials = Trials(self._catalogue, request, searching)
        self._asking = [d for d, demand in enumerate(scenario.demands) if demand.rate != 0]
        self._required = [
            d for d, demand in enumerate(scenario.demands) if demand.min_rate or demand.min_worth
        ]

    def cheapest(self) -> Design:
        """The design without a budget."""
        requirements = self._requirements
        self._require(self._asking, [], constraints=True)
        requirements.report = self._clock.tick
        search = self._cheapest(requirements)
        while True:
            if (purchase := search.purchase) is None:
                raise self._why_none(search)
            try:
                plan = self._plan(purchase)
            except InfeasibleError:  # A longer run on real memories can fall short where a rough one did not.
                if not self._real or self._clock.expired:
                    raise
                self._trials.rejected.append(purchase)
                search = Cheapest(requirements, bound=search.bound).run([self._catalogue.everything])
            else:
                proven, bounded = search.bound >= search.cost, self._relaxation_bounds
                return self._design(purchase, plan, search.cost, search.bound if bounded else None, proven)

    def best(self, budget: float) -> Design:
        """The design under a budget."""
        requirements, objective, (seen, known) = self._requirements, self._scenario.objective, self._seen
        if (self._brief.survive or self._brief.cuts) and not self._required:
            warn(
                "under a budget, only a min_rate or a min_worth must outlast failures, and no demand has one."
            )
        self._require(self._required, [], constraints=False)
        starts = [NOTHING, self._catalogue.everything]
        if (start := (search := Cheapest(requirements, budget).run(starts, prove=False)).purchase) is None:
            raise self._why_none(search, budget)
        if objective.unroutable_value is not None or not len(seen):  # Any purchase that routes all is better.
            self._require(self._required, np.setdiff1d(seen, self._required).tolist(), constraints=False)
            if (
                search := Cheapest(requirements, budget).run(starts, prove=False)
            ).purchase is None or not len(seen):
                return self._without_all_routes(budget, known and (search.bound == math.inf or not len(seen)))
            start = search.purchase

        sign = at_ends(requirements.intact.networks.problem, seen, seen[:0]).sign
        requirements.report = lambda gain, bound: self._clock.tick(sign * gain, sign * bound)
        ideal = BestWithin(requirements.relaxed() if self._real else requirements, seen, budget, start)
        ideal.run(prove=not self._real, share=_RELAXED if self._real else 1.0)
        purchases = [ideal.purchase]
        if self._real:
            purchases = best_delivering(ideal, requirements, self._trials, seen, budget, start)
        try:
            purchase, plan = self._first_with_plan(purchases)
        except InfeasibleError:
            wanted = f"within a budget of {figure(budget, 9)} on which the required rates can be met"
            if ideal.finished or (self._real and not self._cut_short):
                raise InfeasibleError(
                    f"infeasible: no purchase was found {wanted}. Raise the budget."
                ) from None
            raise SolverError(f"stopped before a purchase was found {wanted}.") from None
        reached = appraisal_of(plan, seen)
        agrees = reached.agrees(plan.value) or objective.unroutable_value is not None
        value = plan.value if agrees else reached.value
        if reached.gain == -math.inf:
            warn(f"no purchase was found within a budget of {figure(budget, 9)} that has a finite value.")
        bound = max(ideal.bound, reached.gain) if known else math.inf
        proven = ideal.finished and known and plan.status == "optimal"
        proven &= bound == reached.gain or reached.agrees(sign * bound)
        read = quantities_read(requirements.intact.networks.problem, seen)
        if bound == math.inf or not self._relaxation_bounds or (self._real and not self._comparable(read)):
            return self._design(purchase, plan, value, None, proven=False)
        return self._design(purchase, plan, value, whole_value(self._scenario, seen, sign * bound), proven)

    def _cheapest(self, requirements: Requirements, share: float = 1.0) -> Cheapest:
        """The search. One without the last requirements goes first, for a bound and a purchase to try."""
        everything = self._catalogue.everything
        if len(requirements.tiers) == 2:
            return Cheapest(requirements).run([everything], share=share)
        least = self._cheapest(relaxed := requirements.relaxed(), _RELAXED * share)
        requirements.covers, starts = relaxed.covers, [everything]
        search = Cheapest(requirements, bound=least.bound, favoured=least.purchase or NOTHING)
        with suppress(OutOfTimeError), requirements.clock.search(share):
            if least.purchase is not None and not requirements.failure(least.purchase):
                starts = [least.purchase]
            elif least.purchase is not None and not (self._catalogue.is_small or requirements.certain):
                requirements.promising = requirements.needed(everything) | least.purchase
        return search.run(starts, share=share)

    @property
    def _cut_short(self) -> bool:
        return self._requirements.clock.expired or self._requirements.clock.stalled

    @cached_property
    def _seen(self) -> tuple[Ints, bool]:
        with self._requirements.clock.search():
            return self._requirements.intact.routable()

    @cached_property
    def _relaxation_bounds(self) -> bool:
        """Whether what the search proves on ideal memories holds for this design's."""
        if not self._real:
            return True
        demands = self._scenario.demands
        both = any(own.min_rate for own in demands) and any(own.min_worth for own in demands)
        return CheckedProtocol(self._scenario.protocol).built_from_steps and not (self._request.asap or both)

    def _comparable(self, read: set[str]) -> bool:
        """Whether ideal memories can match any real plan in all that is asked of it."""
        demands = self._scenario.demands
        asked = {"rates" for own in demands if own.min_rate} | {"worth" for own in demands if own.min_worth}
        return read | asked in ({"rates"}, {"worth"})

    def _require(self, always: Sequence[int], intact: Sequence[int], *, constraints: bool) -> None:
        """Routes for some demands `always`, for others on the `intact` network, and all required rates."""
        requirements, objective = self._requirements, self._scenario.objective
        requirements.require_routes(always, intact)
        if self._required and not self._request.asap:  # Swapping early can beat a recipe's own costs.
            requirements.tiers.append([requirements.rates])
        if constraints and replaces(objective, Objective, "constraints"):
            requirements.tiers.append([Requirement(self._has_plan, under_failures=False)])
        if self._real:
            tests = [Requirement(partial(self._trials.serves, always), certain=False)] * bool(always)
            if constraints and replaces(objective, Objective, "constraints"):
                tests.append(Requirement(self._has_real_plan, under_failures=False, certain=False))
            requirements.tiers.append(tests)

    def _has_plan(self, cut: Items, purchase: Items, relaxed: bool) -> Outcome:
        gain, bound, usage, _ = self._requirements.intact.value(self._seen[0], purchase, relaxed)
        return Outcome(list(usage)) if gain > -math.inf else Outcome(None, bound == -math.inf)

    def _has_real_plan(self, cut: Items, purchase: Items, relaxed: bool) -> Outcome:
        plan = self._trials.plan(purchase)
        return Outcome(self._trials.items_of(plan) if plan else None)

    def _why_none(self, search: Cheapest, budget: float = math.inf) -> QmcfError:
        requirements = self._requirements
        if self._cut_short and search.bound < math.inf:
            return _stopped(requirements.clock)
        if failure := requirements.failure(self._catalogue.everything):
            return defeat(self._catalogue, failure, self._request, self._clock)
        if search.bound < math.inf and not self._real:
            return SolverError(
                f"no purchase that serves was found within {figure(budget)}, and none ruled out."
            )
        requirements.clock.stop_within(_PATIENCE)
        least = Cheapest(requirements).run([self._catalogue.everything])
        which = "The cheapest that does" if least.bound >= least.cost else "One that does"
        return InfeasibleError(
            f"infeasible: no purchase within a budget of {figure(budget, 9)} "
            f"{'was found to meet' if self._real else 'meets'} every min_rate and min_worth."
            + f" {which} costs {figure(least.cost, 9)}."
            * (least.purchase is not None)
        )

    def _without_all_routes(self, budget: float, certain: bool) -> Design:
        """Every affordable purchase has the same value, so the cheapest is the best."""
        self._require(self._required, [], constraints=False)
        search = Cheapest(self._requirements, budget).run([NOTHING, self._catalogue.everything])
        if search.purchase is None:
            raise _stopped(self._requirements.clock)
        gives = "gives" if certain else "was found to give"
        warn(
            f"no purchase within a budget of {figure(budget, 9)} {gives} "
            "every demand a route, so buying more gains nothing. Leave out the budget to see what that takes."
        )
        plan = self._plan(search.purchase)
        proven = certain and search.bound >= search.cost
        return self._design(search.purchase, plan, plan.value, plan.value if certain else None, proven)

    def _first_with_plan(self, purchases: Sequence[Items]) -> tuple[Items, Plan]:
        for purchase in purchases[:-1]:
            try:
                return purchase, self._plan(purchase)
            except InfeasibleError:
                continue
        return purchases[-1], self._plan(purchases[-1])

    def _plan(self, purchase: Items) -> Plan:
        scenario, left = self._catalogue.as_bought(purchase), self._clock.left
        if left == math.inf:
            return plan_for(for_one_plan(self._clock), scenario, self._request)
        if left > _LAST_SECONDS:
            return plan_for(self._clock.within(left), scenario, self._request)
        last = min(_LAST_SECONDS, max(0.0, self._deadline - time.monotonic()))
        return plan_for(Clock(last), scenario, self._request)

    def _design(self, purchase: Items, plan: Plan, value: float, bound: float | None, proven: bool) -> Design:
        catalogue, brief = self._catalogue, self._brief
        status: Any = "simulated" if self._real else "optimal" if proven else "feasible"
        return Design(
            status,
            value,
            bound,
            catalogue.cost(purchase),
            tuple(self._scenario.network.nodes[item].name for item in sorted(purchase & catalogue.sites)),
            tuple(item - catalogue.first_fibre for item in sorted(purchase & catalogue.fibres)),
            plan,
            None if brief.budget is None else float(brief.budget),
            int(brief.survive),
            int(brief.cuts),
            self._request,
        )
