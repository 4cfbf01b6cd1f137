"""From a scenario to a checked plan for ideal memories."""

import math
import time
from typing import Any

import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, SolverError, suggestion, warn
from qmcf.base.garbage import rarely_collected, reuse_memory
from qmcf.components.hooks import check_hook_names
from qmcf.components.registry import KINDS
from qmcf.components.settings import check_settings
from qmcf.convex.calls import solver_named
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.objectives import Model, Objective
from qmcf.optimize.finish import reasons
from qmcf.optimize.finish.plan import plan_of
from qmcf.optimize.finish.small_demands import serve_small_demands
from qmcf.optimize.formulations.allocation import optimum
from qmcf.optimize.formulations.choice import FORMULATIONS, table_for
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Problem
from qmcf.proof.faults import flow_faults, named_routes
from qmcf.proof.recipes import Rebuilder

_ASKED_AGAIN = 6  # hops. A longer pick among many is right by construction, and slow to ask about.
_STALLED = (
    "the search had stopped closing the gap. Lower max_hops, or give a time limit to search for that long"
)
_UNDECIDED = "it is not known whether some demands have a route. Allow more time, or lower max_hops"


def checked_method(formulation: str, solver: str | None) -> tuple[str, str | None]:
    """A formulation and a solver that a user gave, as the optimiser spells them."""
    if str(formulation).lower() not in FORMULATIONS:
        raise InputError(f'no formulation "{formulation}".{suggestion(str(formulation), FORMULATIONS)}')
    return formulation.lower(), None if solver is None else solver_named(solver)


def checked_scenario(scenario: Scenario) -> Scenario:
    """It must have demands and no idle settings, and its components no misspelt hooks."""
    if not scenario.demands:
        raise InputError(
            "the scenario has no demands. List some, or give --demand A:B or --random-demands N."
        )
    for kind, interface in KINDS.items():
        check_hook_names(getattr(scenario, kind), interface)
    check_settings(scenario)
    return scenario


@rarely_collected()
def solve_by(clock: Clock, scenario: Scenario, formulation: str, solver: str | None) -> Plan:
    """The best plan for a scenario whose components are instances."""
    formulation, solver = checked_method(formulation, solver)
    reuse_memory()
    started, problem = time.monotonic(), Problem.of(checked_scenario(scenario))
    pricing = Pricing(problem, clock, listed=formulation == "paths")
    pricing, seeds, unserved = first_routes(pricing, clock)
    objective = scenario.objective if len(pricing.problem.seen(np.array(list(seeds), int))) else _AnyPlan()
    undecided = reasons.UNDECIDED in unserved.values()
    if not (undecided or pricing.guesses):  # Ending a round and the plan then takes about as long.
        clock.keep_back(1.5 * (time.monotonic() - started))
    table = table_for(pricing, np.array(list(seeds), int), formulation)
    allocation = optimum(pricing, seeds, objective, clock, solver, table)
    if undecided:  # The objective has not seen those, so its bound says nothing.
        allocation.bound = math.inf
    unserved |= serve_small_demands(allocation, pricing, clock)
    used = "layered" if table is not None else "paths" if formulation == "paths" else "columns"
    _check(plan := plan_of(allocation, used, unserved), pricing)
    if plan.status != "optimal" and (why := _STALLED if clock.stalled else pricing.obstacle):
        warn(f"the plan is not proven optimal, because {why}.")
    elif not allocation.finished:
        warn("a later stage of the objective was not finished, so ties may not be broken as it asks.")
    return plan


def first_routes(pricing: Pricing, clock: Clock) -> tuple[Pricing, dict[int, Column], dict[int, str]]:
    """The pricing to go on with, a route for each demand that is to be served, and a reason for each other.

    Raises:
        InfeasibleError: A demand with a `min_rate` or a `min_worth` has no route.
    """
    problem = pricing.problem
    everyone = np.arange(len(problem.source))
    required = (problem.min_rate > 0) | (problem.min_worth > 0)
    seeds, doubtful, worthless = pricing.first_routes(everyone, clock.part(0.5))
    if len(doubtful):
        if required[doubtful].any() or not (seeds or pricing.obstacle):
            why = pricing.obstacle or "allow more time, or lower max_hops"
            raise SolverError(f"stopped before it was known which demands have a route: {why}.")
        pricing.obstacle = pricing.obstacle or _UNDECIDED
    unserved = reasons.unroutable(pricing, np.setdiff1d(everyone, [*seeds, *doubtful, *worthless]), clock)
    owed = (problem.min_rate[worthless] > 0) & (problem.min_worth[worthless] == 0)
    unserved |= dict.fromkeys(worthless[~owed].tolist(), reasons.NO_WORTH)
    for demand, reason in unserved.items():
        if required[demand]:
            raise reasons.unmet(problem, demand, reason)
    if owed.any():
        pricing = Pricing(problem.leaving_out(worthless[owed]), clock, pricing.lengths, listed=pricing.listed)
        seeds = dict(sorted((seeds | pricing.wide_routes(worthless[owed], problem.room, Clock())[0]).items()))
    return pricing, seeds, unserved | dict.fromkeys(doubtful.tolist(), reasons.UNDECIDED)


class _AnyPlan(Objective):
    """What is left of an objective that sees no demand."""

    def goal(self, model: Model) -> Any:
        return cp.Maximize(0)


def _check(plan: Plan, pricing: Pricing) -> None:
    if wrong := next(flow_faults(plan), None):
        raise SolverError(f"the solver's plan fails its check: {wrong}.")
    rebuilder = Rebuilder(plan.scenario.network, pricing.oracle.protocol, thorough=False)
    for name, route in named_routes(plan, checked=True):
        hops = len(route.links)
        picked = hops > _ASKED_AGAIN and (pricing.guesses or pricing.oracle.picked_in_bulk(hops))
        if not picked and rebuilder.offers(route) is False:
            raise rebuilder.protocol.fault(
                "recipes",
                f"when it is asked again, it does not give the recipe of {name}. "
                "Its answers contradict each other; qmcf check may show how.",
            )
