"""Checking a plan for real memories: its lanes, memories and phases, and each route by a run of its own."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from qmcf.base.errors import InputError
from qmcf.components.appraisal import Usage, appraise
from qmcf.components.objective import needs_worth, whole_value, worth_of
from qmcf.components.protocol import CheckedProtocol
from qmcf.domain.fibre import capacity
from qmcf.domain.replay import replay
from qmcf.domain.simulated_plan import CROWDED_OUT, PhasedRoute, SimulatedPlan
from qmcf.hardware import Rules, lane_rate, qubits_of
from qmcf.hardware.links import link_name
from qmcf.hardware.unfolding import pairs_along
from qmcf.proof.circuits import circuit_of
from qmcf.proof.faults import close, demand_faults
from qmcf.proof.recipes import Rebuilder

_ERRORS = 5  # standard errors by which a figure may differ
_PRECISION = 0.008  # of a run that checks a rate
_MOST_MADE = 5e7
_MOST_ERROR = 0.05  # of a rate, that a plan's own word can add to the tolerance
_THROTTLE = 0.15  # the most that a route pauses, to keep to a demand's rate or an objective's constraints


def phase_faults(plan: SimulatedPlan) -> Iterator[str]:
    """Everything about a plan's paths, lanes, phases and totals that is not as its scenario demands."""
    if faults := list(demand_faults(plan)):
        yield from faults
        return
    if not all(share > 0 for share in plan.phases) or math.fsum(plan.phases) > 1 + 1e-9:
        yield f"its phases must each have a share of the time, and together they have {sum(plan.phases):.9g}"
    network, taken, held = plan.scenario.network, Counter[tuple[int, int]](), Counter[tuple[int, str]]()
    for name, route in _named(plan):
        if len(route.lanes) != len(route.links) or min(route.lanes) < 1:
            yield f"{name} does not have lanes on each of its links"
            return
        if not route.phases or len({*route.phases} & {*range(len(plan.phases))}) < len(route.phases):
            yield f"{name} does not list phases of the plan, each once"
            return
        if route.steps is not None and plan.cutoff not in (None, route.cutoff):
            yield f"{name} has another cutoff than the plan was made under"
        for phase in route.phases:
            for index, count in zip(route.links, route.lanes, strict=True):
                taken[phase, index] += count
                held.update(
                    {(phase, network.links[index].source): count, (phase, network.links[index].target): count}
                )
    loads, pulses = [0.0] * len(network.links), defaultdict[tuple[int, int], float](float)
    for (phase, index), count in taken.items():
        link = network.links[index]
        if count > (qubits := qubits_of(network, link)):
            yield f"{link_name(network, link)} has {count} lanes in phase {phase}, and {qubits} qubits"
        loads[index] += plan.phases[phase] * count / max(qubits, 1) * capacity(network, link)
        for fibre in link.fibres or [index] * (count <= qubits):
            pulses[phase, fibre] += count / max(qubits, 1)
    for (phase, fibre), share in pulses.items():
        if share > 1 + 1e-9:
            name = link_name(network, network.links[fibre])
            yield f"the lanes over {name} take {share:.6g} times its pulses in phase {phase}"
    for (phase, node), count in held.items():
        if (memory := network.node(node).memory) is not None and count > memory:
            yield f"node {node} has {count} lanes in phase {phase}, over its memory {memory:g}"
    for index, (shown, load) in enumerate(zip(plan.links, loads, strict=True)):
        if not close(shown.load, load):
            yield f"link {index} is shown with load {shown.load:.9g}, not {load:.9g}"
        if shown.fibres != network.links[index].fibres:
            yield f"link {index} is shown over other fibres than its own"


def figure_faults(plan: SimulatedPlan, doubts: list[str]) -> Iterator[str]:
    """Each recipe that the protocol does not offer, and each figure that a new run contradicts.

    The plan has no `phase_faults`, and its components are instances. What cannot be told joins `doubts`.
    """
    rebuilder = Rebuilder(plan.scenario.network, CheckedProtocol(plan.scenario.protocol))
    for number, (name, route) in enumerate(_named(plan)):
        try:
            offered = rebuilder.offers(_ideal(plan, route))
            if offered is None:
                doubts.append(f"{name} has steps that {rebuilder.protocol.name} was not seen to give")
            elif not offered:
                yield f"{name} has a cost or steps that {rebuilder.protocol.name} does not give on its links"
                continue
            yield from (f"{name} {fault}" for fault in _run_faults(plan, route, number))
        except InputError as error:
            yield f"{name} cannot run: {error}"
    yield from _value_faults(plan)


def _named(plan: SimulatedPlan) -> Iterator[tuple[str, PhasedRoute]]:
    for number, demand in enumerate(plan.demands):
        for place, route in enumerate(demand.routes):
            yield f"route {place} of demand {number} ({demand.source} → {demand.target})", route


def _ideal(plan: SimulatedPlan, route: PhasedRoute) -> PhasedRoute:
    """With the state that its steps give where nothing decays."""
    if route.steps is None:
        return route
    recipe = replay(route.steps, pairs_along(plan.scenario.network, route.links, route.nodes))
    return attrs.evolve(route, fidelity=route.ideal_fidelity, state=recipe.state)


def _run_faults(plan: SimulatedPlan, route: PhasedRoute, number: int) -> Iterator[str]:
    network, share = plan.scenario.network, plan.share_of(route)
    if circuit := circuit_of(plan.scenario, route, Rules(plan.asap, plan.handshake)):
        most = _MOST_MADE / (200 if circuit.calls_python else 1)
        run = circuit.run_to_precision(
            route.lanes, route.cutoff, (plan.seed, 1 << 20, number), _PRECISION, None, most
        )
        rate, error = (
            run.rate * share,
            math.hypot(run.rate_error * share, min(route.rate_error, _MOST_ERROR * route.rate)),
        )
        allowed = _ERRORS * math.hypot(run.fidelity_error, min(route.fidelity_error, 0.01)) + 1e-9
        if (
            max(
                abs(a - b)
                for a, b in zip((run.fidelity, *run.state), (route.fidelity, *route.state), strict=True)
            )
            > allowed
        ):
            yield f"states fidelity {route.fidelity:.5f}, and a new run gives a state with {run.fidelity:.5f}"
    else:
        speeds = (
            count * lane_rate(network, network.links[index])
            for index, count in zip(route.links, route.lanes, strict=True)
        )
        rate, error = share * min(speed / cost for speed, cost in zip(speeds, route.cost, strict=True)), 0.0
    if not (1 - _THROTTLE) * rate - _ERRORS * error <= route.rate <= rate * (1 + 1e-9) + _ERRORS * error:
        yield f"states {route.rate:.6g} pairs/s, and a new run gives {rate:.6g}"


def _value_faults(plan: SimulatedPlan) -> Iterator[str]:
    scenario, worth = plan.scenario, worth_of(plan.scenario.objective)
    worths = np.array(
        [math.fsum(route.rate * worth.of(route) for route in own.routes) for own in plan.demands]
    )
    for number, (demand, own) in enumerate(zip(plan.demands, worths.tolist(), strict=True)):
        if not math.isclose(demand.worth or 0, own, rel_tol=1e-7, abs_tol=1e-12 * demand.rate):
            yield f"demand {number} is shown with worth {demand.worth}, and its routes give {own:.9g}"
    served = [
        number
        for number, demand in enumerate(plan.demands)
        if (worths[number] > 0 if needs_worth(scenario.objective) else demand.routes)
        or demand.unserved == CROWDED_OUT
    ]
    usage = Usage(
        tuple(scenario.demands[number] for number in served),
        scenario.network.links,
        np.array([plan.demands[number].rate for number in served]),
        worths[served],
        np.array([link.load for link in plan.links]),
        np.array([link.utilisation for link in plan.links]),
    )
    appraisal = appraise(scenario.objective, usage)
    value = whole_value(scenario, served, appraisal.value)
    if not appraisal.admissible:
        yield f"it does not meet the constraints of {type(scenario.objective).__name__}"
    elif not (
        appraisal.agrees(plan.routable_value)
        and close(plan.value, whole_value(scenario, served, plan.routable_value))
    ):
        yield f"its value is {plan.value:.9g}, and its routes give {value:.9g}"
