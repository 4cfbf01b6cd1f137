"""`solve`: from a scenario to a checked plan."""

import math
from typing import Any

from qmcf.blame import fault
from qmcf.components.scheduler import schedule_of
from qmcf.domain.plan import DemandResult, LinkResult, MemoryResult, Plan, Route, scheduled, shares
from qmcf.domain.scenario import Scenario
from qmcf.errors import InputError, SolverError, expect, suggestion, warn
from qmcf.optimize.appraisal import appraise
from qmcf.optimize.faults import NOT_OFFERED, plan_faults
from qmcf.optimize.formulations.allocation import Allocation
from qmcf.optimize.formulations.choice import FORMULATIONS, allocate
from qmcf.optimize.problem import Problem
from qmcf.optimize.solvers.clock import Clock
from qmcf.optimize.solvers.conic import solver_named
from qmcf.registry import with_components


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
        solver: Any installed CVXPY solver. By default HiGHS for a linear objective, and ECOS or
            Clarabel for a conic one.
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


def solve_by(clock: Clock, scenario: Scenario, formulation: str, solver: str | None) -> Plan:
    """`solve`, for a scenario whose components are instances."""
    formulation, solver = checked_method(formulation, solver)
    if not scenario.demands:
        raise InputError(
            "the scenario has no demands. List some, or give --demand A:B or --random-demands N."
        )
    problem = Problem.of(scenario)
    allocation = allocate(problem, formulation, solver, clock)
    plan = _plan(allocation)
    if wrong := next(plan_faults(plan, problem), None):
        if wrong.endswith(NOT_OFFERED):
            advice = "Its answers contradict each other; qmcf check may show how."
            raise fault(scenario.protocol, "recipes", f"when it is asked again, {wrong}. {advice}")
        raise SolverError(f"the solver's plan fails its check: {wrong}.")
    if not allocation.finished:
        warn("a later stage of the objective was not finished, so ties may not be broken as it asks.")
    return plan


def _plan(allocation: Allocation) -> Plan:
    problem, stacked = allocation.pool.problem, allocation.stacked
    scenario, capacities = problem.scenario, problem.capacity.tolist()
    appraisal = appraise(problem, allocation.served, scenario.objective, stacked)
    if appraisal.gain == -math.inf:
        raise SolverError(
            f"the solver's plan does not meet the constraints of {type(scenario.objective).__name__}."
        )
    bound = appraisal.sign * min(allocation.bound, appraisal.ceiling) + 0.0
    if allocation.bound < appraisal.gain:
        if not appraisal.agrees(bound):
            raise SolverError(
                f"the solver's prices bound the value at {bound:g}, yet its plan has {appraisal.value:g}."
            )
        bound = appraisal.value  # They differ by rounding.

    names = [node.name for node in scenario.network.nodes]
    routes: list[list[Route]] = [[] for _ in scenario.demands]
    for (demand, nodes, links, recipe), rate in sorted(allocation.routes(), key=lambda used: -used[1]):
        cost, path = tuple(map(float, recipe.cost)), tuple([names[node] for node in nodes])
        routes[demand].append(Route(path, links, rate, float(recipe.fidelity), cost, recipe.steps, 0.0))
    schedule = schedule_of(scenario.scheduler, shares(routes, capacities))
    _, _, loads = problem.split(stacked)
    demands = tuple(
        DemandResult(
            wish.source,
            wish.target,
            math.fsum(r.rate for r in own),
            allocation.unserved.get(number),
            tuple(own),
        )
        for number, (wish, own) in enumerate(zip(scenario.demands, routes, strict=True))
    )
    uses = zip(
        scenario.network.links, capacities, loads.tolist(), allocation.link_prices.tolist(), strict=True
    )
    held = (problem.memory, problem.holding @ loads, allocation.memory_prices)
    return Plan(
        status="optimal" if allocation.finished and appraisal.agrees(bound) else "feasible",
        value=appraisal.value,
        bound=float(bound),
        total_rate=math.fsum(demand.rate for demand in demands),
        formulation=allocation.formulation,
        solver=allocation.solver,
        demands=scheduled(demands, schedule),
        links=tuple(LinkResult(link.source, link.target, *numbers) for link, *numbers in uses),
        memories=tuple(map(MemoryResult, problem.memory_nodes, *(part.tolist() for part in held))),
        schedule=schedule,
        scenario=scenario,
    )
