"""What reports say about real memories, as plain text: the hardware, the rules, lanes and phases."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qmcf.base.text import counted, figure, span, with_error
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import PhasedRoute, SimulatedPlan, has_real_memories
from qmcf.hardware import qubits_of

FATES = ("delivered", "failed steps", "cutoffs", "still held")
IGNORED = "ideal: the plan ignores the stated qubits and coherence_time"
LEGEND = "± is one standard error. A lane is one qubit at each end of a link."


class Lanes(NamedTuple):
    """Those that a link gives one route, whose name is such as `3.1`."""

    demand: int
    name: str
    number: int


def assumptions(plan: Plan) -> Iterator[tuple[str, str]]:
    """What a plan made of the memories that its scenario states, as headings and phrases."""
    if isinstance(plan, SimulatedPlan):
        rules = rules_of(plan.asap, plan.handshake, plan.cutoff)
        order = [] if plan.asap else ["swaps in the recipe's order"]
        cutoffs = ["each route's own cutoff"] if plan.cutoff is None else []
        yield "Hardware", hardware_of(plan)
        yield "Rules", ", ".join(order + rules + cutoffs)
    elif has_real_memories(plan.scenario):
        yield "Memories", IGNORED


def hardware_of(plan: Plan) -> str:
    """The qubits of the links in use, and the coherence times."""
    network = plan.scenario.network
    used = [network.links[index] for index in {index for route in plan.routes for index in route.links}]
    qubits = [qubits_of(network, link) for link in used]
    times = [node.coherence_time for node in network.nodes if node.coherence_time]
    decay = f"coherence time {span(times)} s" if times else "no coherence_time, so nothing decays"
    if 0 < len(times) < len(network.nodes):
        decay += f" at {counted(len(times), 'node')}"
    return f"qubits at a link's end {span(qubits) if qubits else 'unused'}; {decay}"


def rules_of(asap: bool, handshake: bool, cutoff: float | str | None) -> list[str]:
    """The rules that were asked for."""
    fixed = [] if cutoff is None or isinstance(cutoff, str) else [f"cutoff {figure(cutoff)} s"]
    return ["asap"] * asap + ["handshake"] * handshake + fixed


def comparisons(plan: SimulatedPlan) -> Iterator[tuple[str, str]]:
    """The figures to hold the value against, where they are known."""
    unit = f" {plan.names.value_unit or ''}".rstrip()
    if plan.ideal_value is not None:
        yield "Ideal", f"{figure(plan.ideal_value, 4)}{unit}, if memories neither blocked nor decayed"
    if plan.bound is not None and math.isfinite(plan.bound):
        yield "Bound", f"no plan for this scenario can beat {figure(plan.bound, 4)}{unit}"


def figures_of(route: PhasedRoute) -> tuple[str, str]:
    """Its rate and its fidelity, with their errors."""
    fidelity = f"{route.fidelity:.4f}"  # An error beyond these digits is left out.
    if route.fidelity_error >= 5e-5:
        fidelity += f" ± {route.fidelity_error:.4f}"
    return with_error(route.rate, route.rate_error), fidelity


def decay_of(route: PhasedRoute) -> str:
    """A phrase to follow its fidelity; empty where decay takes nothing."""
    same = math.isclose(route.fidelity, route.ideal_fidelity)
    return "" if same else f", and {route.ideal_fidelity:.4f} without decay"


def settings(plan: SimulatedPlan, route: PhasedRoute) -> Iterator[tuple[str, str]]:
    """A route's lanes, cutoff and phases, and the fate of its elementary pairs, as headings and phrases."""
    blocked = "" if route.lanes_blocked is None else f"; blocked {route.lanes_blocked:.0%} of their time"
    yield "lanes", ", ".join(map(str, route.lanes)) + blocked
    if route.steps is not None:
        yield "cutoff", "none" if route.cutoff is None else f"{figure(route.cutoff, 3)} s"
    phases = f"phase{'s' * (len(route.phases) > 1)} {', '.join(map(str, route.phases))}"
    yield "runs", f"{percent(plan.share_of(route))} of the time" + f", in {phases}" * (len(plan.phases) > 1)
    if route.steps is None:
        yield "pairs", "not simulated: a formula is taken as it states, on lanes that never block"
    else:
        known = [route.pairs_delivered or 0, route.pairs_failed or 0, route.pairs_expired or 0]
        yield "pairs", shares(FATES, [*known, 1 - sum(known)])


def shares(words: Sequence[str], parts: Sequence[float]) -> str:
    """Such as `25% delivered, 75% failed steps`, without those that round to nothing."""
    return ", ".join(f"{part:.0%} {word}" for word, part in zip(words, parts, strict=True) if part >= 0.005)


def percent(share: float) -> str:
    """A share of the time, which may be tiny."""
    return f"{figure(100 * share, 3)}%"


def lanes_by_phase(plan: SimulatedPlan) -> list[dict[int, list[Lanes]]]:
    """For each phase, by link, the lanes of the routes that run in it."""
    phases: list[dict[int, list[Lanes]]] = [defaultdict(list) for _ in plan.phases]
    for number, demand in enumerate(plan.demands):
        for place, route in enumerate(demand.routes):
            for phase in route.phases:
                for link, count in zip(route.links, route.lanes, strict=True):
                    phases[phase][link].append(Lanes(number, f"{number}.{place}", count))
    return phases


def phase_rows(plan: SimulatedPlan) -> list[tuple[str, str, str]]:
    """Each phase's index, its share of the time and its routes."""
    rows = []
    for phase, lanes in enumerate(lanes_by_phase(plan)):
        running = sorted({(own.demand, own.name) for users in lanes.values() for own in users})
        rows.append((str(phase), percent(plan.phases[phase]), ", ".join(name for _, name in running)))
    return rows
