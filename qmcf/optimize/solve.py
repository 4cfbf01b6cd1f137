"""`solve`: from a scenario to a checked plan."""

import math
import time
from typing import Any

import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, SolverError, expect, suggestion, warn
from qmcf.base.garbage import rarely_collected, reuse_memory
from qmcf.components.hooks import check_hook_names
from qmcf.components.registry import KINDS, with_components
from qmcf.convex.calls import solver_named
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.objectives import Model, Objective
from qmcf.optimize.finish import reasons
from qmcf.optimize.finish.plan import plan_of
from qmcf.optimize.finish.small_demands import serve_small_demands
from qmcf.optimize.formulations.allocation import optimum
from qmcf.optimize.formulations.choice import FORMULATIONS, table_for
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Problem
from qmcf.proof.faults import flow_faults, named_routes
from qmcf.proof.recipes import Rebuilder


def solve(
    scenario: Scenario,
    *,
    protocol: Any = None,
    objective: Any = None,
    scheduler: Any = None,
    formulation: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
) -> Plan:
    """The best plan for a scenario, checked from its routes before it is returned.

    Args:
        scenario: The network and the demands.
        protocol: An instance, or a name with any `:key=value`, in place of the scenario's.
        objective: Likewise.
        scheduler: Likewise.
        formulation: `auto`, `layered`, `paths` or `columns`. All give the same optimum.
        solver: Any installed CVXPY solver. By default HiGHS, and ECOS or Clarabel for a conic
            objective that is small or that HiGHS cannot prove.
        time_limit: Seconds after which the best plan so far is returned, with its bound.

    Raises:
        InputError: The scenario, an argument or a component cannot be used.
        InfeasibleError: No plan meets the required rates.
        SolverError: The solver gave no usable plan.
    """
    expect(scenario, Scenario, "solve")
    scenario = with_components(scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    return solve_by(Clock(time_limit), scenario, formulation, solver)


def checked_method(formulation: str, solver: str | None) -> tuple[str, str | None]:
    """A formulation and a solver that a user gave, as the optimiser spells them."""
    if str(formulation).lower() not in FORMULATIONS:
        raise InputError(f'no formulation "{formulation}".{suggestion(str(formulation), FORMULATIONS)}')
    return formulation.lower(), None if solver is None else solver_named(solver)


@rarely_collected()
def solve_by(clock: Clock, scenario: Scenario, formulation: str, solver: str | None) -> Plan:
    """`solve`, for a scenario whose components are instances."""
    formulation, solver = checked_method(formulation, solver)
    if not scenario.demands:
        raise InputError(
            "the scenario has no demands. List some, or give --demand A:B or --random-demands N."
        )
    for kind, interface in KINDS.items():
        check_hook_names(getattr(scenario, kind), interface)
    reuse_memory()
    started, problem = time.monotonic(), Problem.of(scenario)
    pricing = Pricing(problem, clock, listed=formulation == "paths")
    everyone = np.arange(len(problem.source))
    required = (problem.min_rate > 0) | (problem.min_worth > 0)
    seeds, doubtful, worthless = pricing.first_routes(everyone, clock)
    if len(doubtful) and (clock.expired or not pricing.obstacle or required[doubtful].any()):
        why = pricing.obstacle or "allow more time"
        raise SolverError(f"stopped before it was known which demands have a route: {why}.")
    unserved = reasons.unroutable(pricing, np.setdiff1d(everyone, [*seeds, *doubtful, *worthless]), clock)
    owed = (problem.min_rate[worthless] > 0) & (problem.min_worth[worthless] == 0)
    unserved |= dict.fromkeys(worthless[~owed].tolist(), reasons.NO_WORTH)
    for demand, reason in unserved.items():
        if required[demand]:
            raise reasons.unmet(problem, demand, reason)
    objective = scenario.objective if seeds else _AnyPlan()
    if owed.any():
        pricing = Pricing(problem.leaving_out(worthless[owed]), clock, pricing.lengths, listed=pricing.listed)
        seeds = dict(sorted((seeds | pricing.wide_routes(worthless[owed], problem.room, Clock())[0]).items()))

    clock.keep_back(1.5 * (time.monotonic() - started))  # Ending a round and the plan takes about as long.
    table = table_for(pricing, np.array(list(seeds), int), formulation)
    allocation = optimum(pricing, seeds, objective, clock, solver, table)
    if len(doubtful):  # The objective has not seen these demands, so its bound says nothing.
        allocation.bound, unserved = math.inf, unserved | dict.fromkeys(doubtful.tolist(), reasons.UNDECIDED)
    unserved |= serve_small_demands(allocation, pricing, clock)
    used = "layered" if table is not None else "paths" if formulation == "paths" else "columns"
    _check(plan := plan_of(allocation, used, unserved), pricing)
    if plan.status != "optimal" and pricing.obstacle:
        warn(f"the plan is not proven optimal, because {pricing.obstacle}.")
    elif not allocation.finished:
        warn("a later stage of the objective was not finished, so ties may not be broken as it asks.")
    return plan


class _AnyPlan(Objective):
    """What is left of an objective that sees no demand."""

    def goal(self, model: Model) -> Any:
        return cp.Maximize(0)


def _check(plan: Plan, pricing: Pricing) -> None:
    if wrong := next(flow_faults(plan), None):
        raise SolverError(f"the solver's plan fails its check: {wrong}.")
    rebuilder = Rebuilder(plan.scenario.network, pricing.oracle.protocol, thorough=False)
    for name, route in named_routes(plan, checked=True):
        if rebuilder.offers(route) is False:
            raise rebuilder.protocol.fault(
                "recipes",
                f"when it is asked again, it does not give the recipe of {name}. "
                "Its answers contradict each other; qmcf check may show how.",
            )
