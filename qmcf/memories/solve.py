"""From a scenario to a plan for its real memories."""

import math
import warnings
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, InputError, QmcfWarning, SolverError
from qmcf.components.naming import names_of
from qmcf.components.objective import whole_value
from qmcf.components.protocol import CheckedProtocol
from qmcf.domain.direct_limit import direct_limits
from qmcf.domain.fibre import capacity
from qmcf.domain.plan import LinkResult, MemoryResult, Plan
from qmcf.domain.scenario import Scenario
from qmcf.domain.schedule import Schedule
from qmcf.domain.simulated_plan import CROWDED_OUT, PhasedDemand, PhasedRoute, SimulatedPlan
from qmcf.hardware.links import require_lengths
from qmcf.memories.finish import finished
from qmcf.memories.outcome import Figures, Outcome
from qmcf.memories.planner import Planner, Settings
from qmcf.memories.resources import Path, Resources, never_blocking
from qmcf.optimize.finish import reasons
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Problem
from qmcf.optimize.solve import first_routes, solve_by
from qmcf.proof.phases import phase_faults

_IDEAL_SECONDS = 5.0  # for a figure on ideal memories
_NOT_FOUND = (
    "on these memories, no route was found that has room for its lanes and delivers pairs of use to it"
)


def solve_for_memories(
    clock: Clock, scenario: Scenario, settings: Settings, solver: str | None
) -> SimulatedPlan:
    """A good plan for a scenario whose components are instances. Below full effort, it has no bound."""
    resources = Resources(scenario.network)
    problem = Problem.of(scenario, occupancy=False)
    problem = attrs.evolve(problem, capacity=problem.capacity * (resources.most_lanes(resources.limits) > 0))
    require_lengths(scenario.network, np.flatnonzero(problem.capacity).tolist())
    first, unserved = _first_paths(problem, clock)
    outcome, planner = (
        Outcome(problem, np.zeros_like(problem.capacity), np.zeros(len(scenario.demands), bool)),
        None,
    )
    if first:
        (planner := Planner(problem, first, settings, solver, clock)).run()
        stopped, outcome = clock.expired, finished(planner, clock)
    for demand in first.keys() - {own.demand for own in outcome.routes}:
        unserved[demand] = CROWDED_OUT if outcome.seen[demand] else reasons.STOPPED if stopped else _NOT_FOUND
    plan = _plan(scenario, settings, outcome, unserved)
    if wrong := next(phase_faults(plan), None):
        raise SolverError(f"the plan fails its check: {wrong}.")
    if settings.effort < 1 or planner is None:
        return plan
    return _beside_ideal(plan, planner, clock)


def _first_paths(problem: Problem, clock: Clock) -> tuple[dict[int, Path], dict[int, str]]:
    """A path for each demand that ideal memories could serve, and for the others why they could not."""
    _, seeds, unserved = first_routes(Pricing(problem, clock), clock)
    names = [node.name for node in problem.scenario.network.nodes]
    return {
        d: Path(tuple(names[v] for v in own.nodes), own.links) for d, own in sorted(seeds.items())
    }, unserved


def _plan(
    scenario: Scenario, settings: Settings, outcome: Outcome, unserved: dict[int, str]
) -> SimulatedPlan:
    network, by_demand = scenario.network, [list[Figures]() for _ in scenario.demands]
    for figures in sorted(outcome.routes, key=lambda own: -own.rate):
        by_demand[figures.demand].append(figures)
    limits = direct_limits(scenario)
    demands = tuple(
        PhasedDemand(
            wish.source,
            wish.target,
            rate=math.fsum(own.rate for own in routes),
            unserved=unserved.get(number),
            routes=tuple(map(_route, routes)),
            worth=math.fsum(own.worth for own in routes),
            direct_limit=limits[number],
            rate_error=math.hypot(*(own.rate_error for own in routes)),
            worth_error=math.hypot(*(own.worth_error for own in routes)),
        )
        for number, (wish, routes) in enumerate(zip(scenario.demands, by_demand, strict=True))
    )
    held = dict.fromkeys((node.name for node in network.nodes if node.memory is not None), 0.0)
    for link, lanes in zip(network.links, outcome.lanes.tolist(), strict=True):
        for end in {link.source, link.target} & held.keys():
            held[end] += lanes
    loads, value = (outcome.lanes * outcome.lane_load).tolist(), outcome.appraisal.value
    return SimulatedPlan(
        status="simulated",
        value=whole_value(scenario, np.flatnonzero(outcome.seen), value),
        bound=None,
        routable_value=value,
        routable_bound=None,
        value_error=outcome.value_error,
        total_rate=math.fsum(demand.rate for demand in demands),
        formulation="phases",
        solver="highs",
        demands=demands,
        links=tuple(
            LinkResult(link.source, link.target, capacity(network, link), load, 0.0, link.fibres)
            for link, load in zip(network.links, loads, strict=True)
        ),
        memories=tuple(
            MemoryResult(name, network.node(name).memory or 0.0, own, 0.0) for name, own in held.items()
        ),
        schedule=Schedule(scenario.scheduler.frame, ()),
        scenario=scenario,
        names=names_of(scenario.objective, scenario.demands),
        phases=tuple(outcome.shares),
        seed=settings.seed,
        asap=settings.asap,
        handshake=settings.handshake,
        cutoff=settings.cutoff,
    )


def _route(figures: Figures) -> PhasedRoute:
    (pick, lanes, cutoff), run = figures.instance.option.setting, figures.run
    made = max(run.made, 1) if run else 1
    measured: dict[str, Any] = {}
    if run:
        measured = {
            "fidelity_error": min(run.fidelity_error, 1.0),
            "lanes_blocked": max(0.0, 1 - run.attempting - run.in_handshake),
            "pairs_delivered": run.pairs_delivered / made,
            "pairs_failed": run.pairs_failed / made,
            "pairs_expired": run.pairs_expired / made,
        }
    return PhasedRoute(
        pick.path.nodes,
        pick.path.links,
        rate=float(figures.rate),
        fidelity=float(figures.state[0]),
        cost=tuple(map(float, pick.recipe.cost)),
        steps=pick.recipe.steps,
        storage_time=run.max_wait if run else 0.0,
        state=tuple(map(float, figures.state)),
        lanes=lanes,
        cutoff=cutoff,
        phases=tuple(figures.phases),
        rate_error=float(figures.rate_error),
        ideal_fidelity=float(pick.recipe.fidelity),
        **measured,
    )


def _beside_ideal(plan: SimulatedPlan, planner: Planner, clock: Clock) -> SimulatedPlan:
    """With the optimum on ideal memories, and a bound, where those are found quickly.

    Decay and blocking only lower what swaps and BBPSSW deliver. So ideal memories on lanes that never block
    can match any plan's rates, or its worth, and bound an objective that reads just one of the two.
    """
    scenario, network = plan.scenario, plan.scenario.network
    ideal = _ideal_plan(scenario, clock)
    plan = attrs.evolve(
        plan,
        ideal_value=ideal.value
        if ideal and math.isfinite(ideal.value) and ideal.status == "optimal"
        else None,
    )
    by_worth = planner.mixer.quantities == {"worth"} and not planner.options.problem.min_rate.any()
    comparable = planner.mixer.quantities == {"rates"} or by_worth
    if not (ideal and comparable and CheckedProtocol(scenario.protocol).built_from_steps) or plan.asap:
        return plan
    relaxed = never_blocking(network)
    speeds = [link.capacity or 0.0 for link in relaxed.links]
    if ideal.memories or (
        ideal.status == "optimal" and not np.allclose(speeds, [k.capacity for k in ideal.links], atol=0)
    ):
        ideal = _ideal_plan(attrs.evolve(scenario, network=relaxed), clock)
    if not ideal or ideal.status != "optimal":
        return plan
    # Over fewer demands, a fair value can be higher.
    routable = (
        ideal.routable_bound
        if plan.value == plan.routable_value and ideal.value == ideal.routable_value
        else None
    )
    return attrs.evolve(plan, bound=ideal.bound, routable_bound=routable)


def _ideal_plan(scenario: Scenario, clock: Clock) -> Plan | None:
    if not clock.expired:
        with (
            suppress(SolverError, InfeasibleError, InputError),
            warnings.catch_warnings(action="ignore", category=QmcfWarning),
        ):
            return solve_by(clock.within(min(_IDEAL_SECONDS, clock.left / 2)), scenario, "auto", None)
    return None
