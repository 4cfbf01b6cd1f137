"""From rates on routes to a plan, with its value worked out afresh and its status."""

import math

from qmcf.base.errors import SolverError
from qmcf.components.appraisal import appraise, linear_goal
from qmcf.components.naming import names_of
from qmcf.components.objective import whole_value
from qmcf.components.scheduler import schedule_of
from qmcf.domain.direct_limit import direct_limits
from qmcf.domain.plan import (
    Certificate,
    DemandResult,
    LinkResult,
    MemoryResult,
    Plan,
    Route,
    scheduled,
    shares,
)
from qmcf.optimize.finish.reasons import UNDECIDED
from qmcf.optimize.formulations.allocation import Allocation
from qmcf.optimize.problem import inverse

_CONIC_NOISE = 1e-7


def plan_of(allocation: Allocation, formulation: str, unserved: dict[int, str]) -> Plan:
    """The plan, given the reason for each demand that has no route."""
    problem, stacked = allocation.pool.problem, allocation.stacked
    scenario, capacities = problem.scenario, problem.capacity.tolist()
    appraisal = appraise(scenario.objective, problem.usage(allocation.served, stacked))
    if appraisal.gain == -math.inf:
        raise SolverError(
            f"the solver's plan does not meet the constraints of {type(scenario.objective).__name__}."
        )
    bound = appraisal.bound(allocation.bound)
    if appraisal.is_zero(bound, allocation.zero) and not appraisal.agrees(bound):
        bound = appraisal.value
    elif allocation.bound < appraisal.gain:
        if appraisal.agrees(bound):
            bound = appraisal.value  # They differ by rounding.
        elif allocation.solver != "highs" and max(abs(bound), abs(appraisal.value)) <= _CONIC_NOISE:
            bound = appraisal.bound(math.inf)  # The plan holds, but the prices prove nothing.
        else:
            raise SolverError(
                f"the solver's prices bound the value at {bound:g}, yet its plan has {appraisal.value:g}."
            )

    names = [node.name for node in scenario.network.nodes]
    routes: list[list[Route]] = [[] for _ in scenario.demands]
    for (demand, nodes, links, recipe), rate in sorted(allocation.routes(), key=lambda used: -used[1]):
        cost, path = tuple(map(float, recipe.cost)), tuple([names[node] for node in nodes])
        state = tuple(map(float, recipe.state))
        routes[demand].append(Route(path, links, rate, state[0], cost, recipe.steps, 0.0, state))
    schedule = schedule_of(scenario.scheduler, shares(routes, capacities))
    _, worth, loads = problem.split(stacked)
    results = zip(
        scenario.demands, scheduled(routes, schedule), worth.tolist(), direct_limits(scenario), strict=True
    )
    demands = tuple(
        DemandResult(
            wish.source,
            wish.target,
            math.fsum([r.rate for r in own]),
            unserved.get(number),
            own,
            value,
            limit,
        )
        for number, (wish, own, value, limit) in enumerate(results)
    )
    prices = allocation.link_prices
    if len(problem.shared_fibres):
        prices = problem.on_fibres(prices * problem.capacity, allocation.resource_prices)
        prices *= inverse(problem.capacity)
    uses = zip(scenario.network.links, capacities, loads.tolist(), prices.tolist(), strict=True)
    held = (problem.supply, problem.holding @ loads, allocation.resource_prices)
    return Plan(
        status="optimal" if allocation.finished and appraisal.agrees(bound) else "feasible",
        value=whole_value(scenario, seen := problem.seen(allocation.served), appraisal.value),
        bound=whole_value(
            scenario, [*seen, *(d for d, why in unserved.items() if why == UNDECIDED)], float(bound)
        ),
        routable_value=appraisal.value,
        routable_bound=float(bound),
        total_rate=math.fsum(demand.rate for demand in demands),
        formulation=formulation,
        solver=allocation.solver,
        demands=demands,
        links=tuple(
            LinkResult(k.source, k.target, most, load, price, k.fibres) for k, most, load, price in uses
        ),
        memories=tuple(map(MemoryResult, problem.memory_nodes, *(part.tolist() for part in held))),
        schedule=schedule,
        scenario=scenario,
        certificate=_certificate(allocation),
        names=names_of(scenario.objective, scenario.demands),
    )


def _certificate(allocation: Allocation) -> Certificate | None:
    problem, served = allocation.pool.problem, allocation.served
    usage, objective = problem.usage(served, allocation.stacked), problem.scenario.objective
    if allocation.gains is None or not usage.demands:
        return None
    if not problem.min_worth.any() and linear_goal(
        objective, usage, problem.seen(served), len(problem.source)
    ):
        return None
    rates, worth, relief = problem.split(allocation.gains)
    return Certificate(*(tuple((part + 0.0).tolist()) for part in (rates, worth, -relief)))
