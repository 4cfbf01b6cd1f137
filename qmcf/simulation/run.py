"""`simulate`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, expect
from qmcf.components.registry import resolve, with_components
from qmcf.domain.plan import DemandResult, Plan
from qmcf.domain.scenario import Scenario
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.planning.solve import plan_for
from qmcf.simulation.emission import window_edges
from qmcf.simulation.estimates import Delivery, contradictions
from qmcf.simulation.execution import Execution
from qmcf.simulation.hardware.run import simulate_hardware, simulate_phases
from qmcf.simulation.layout import Emit, Key, Step, lay_out, links_of, route_name, routes_of
from qmcf.simulation.occupancy import Occupancy
from qmcf.simulation.options import Options
from qmcf.simulation.result import SimulatedDemand, SimulatedMemory, Simulation, planned_fidelity
from qmcf.simulation.worth import StateWorth, own_worth, planned_worth, sample_worth, total_worth

_DEFAULT_PAIRS = 1e7
_MOST_PAIRS = 1e10
_MOST_FRAMES = 1e10  # Beyond this, a float can no longer place a pair within its slot.
_WINDOW = 2**18  # pairs
_WINDOW_PER_LINK = 2048  # A large plan needs larger windows, to keep NumPy's arrays long.
_LARGEST_WINDOW = 2**22


def simulate(
    plan: Plan | Scenario,
    *,
    seconds: float | None = None,
    seed: int = 0,
    cutoff: float | Literal["auto"] | None = None,
    hardware: bool = False,
    asap: bool = False,
    handshake: bool = False,
    ideal: bool = False,
    protocol: Any = None,
) -> Simulation:
    """Run a plan pair by pair, and measure what it delivers.

    A plan for real memories runs on hardware, with its own lanes, cutoffs, phases and rules. `cutoff`, `asap`
    and `handshake` are rules that a scenario is planned under; with such a plan, they show what it would
    deliver under other rules. Any other plan runs its schedule, unless `hardware` is set.

    The measurements come from the routes' steps, the slots and the hardware alone. The plan's rates,
    costs and fidelities are only compared with them.

    Args:
        plan: A plan, or a scenario to solve first.
        seconds: The time to simulate. By default 1, 10, 100, ... frames: the most that make no more
            than ten million elementary pairs. On hardware, until each demand's rate is known to 1%.
        seed: The same seed gives the same result.
        cutoff: A waiting pair is discarded once the oldest elementary pair in it is this many seconds old.
            On hardware, `"auto"` takes for each route the age at which it would miss its `min_fidelity`,
            or the plan's own if it has them.
        hardware: Run a plan for ideal memories on each link's `qubits`, which block and decay.
        asap: On hardware, each repeater swaps as soon as it holds a pair on both sides.
        handshake: On hardware, a link's ends agree before each pair is attempted.
        ideal: Plan a scenario as if memories neither blocked nor decayed.
        protocol: As for `solve`. With a saved plan, the one that made it: on hardware that decays, a
            `step` of your own needs its rule.

    Raises:
        InputError: An argument cannot be used, no network could run the plan, or the run would make
            over 10^10 pairs.
    """
    options = Options(
        ideal=ideal,
        seed=seed,
        asap=asap,
        handshake=handshake,
        cutoff=cutoff,
        seconds=seconds,
        hardware=hardware,
    ).plain()
    if isinstance(plan, Scenario):
        scenario = with_components(plan, protocol=protocol)
        plan = plan_for(Clock(None), scenario, options.request_for(scenario))
    expect(plan, Plan, "simulate")
    if protocol is not None:
        plan = attrs.evolve(
            plan, scenario=attrs.evolve(plan.scenario, protocol=resolve("protocol", protocol))
        )
    return simulate_by(options, plan)


def simulate_by(options: Options, plan: Plan, progress: Callable[[float], None] | None = None) -> Simulation:
    """`simulate`. On hardware, `progress` is told each part of the work as it is done."""
    if isinstance(plan, SimulatedPlan):
        return simulate_phases(plan, options, progress)
    if options.hardware:
        return simulate_hardware(plan, options, progress)
    options.check_for_ideal_plan()
    seconds, seed, cutoff = options.seconds, options.seed, options.cutoff
    assert cutoff != "auto"
    trees, frame = lay_out(plan), plan.schedule.frame
    links = [link for last in trees.values() for link in links_of(last)]
    seconds = _duration(seconds, links, frame)

    instant = 2e-15 * seconds + 1e-13 * frame  # Times this close differ only by rounding.
    lifetime = math.inf if cutoff is None else cutoff + instant
    window = max(_WINDOW, min(_WINDOW_PER_LINK * len(links), _LARGEST_WINDOW))
    edges = window_edges([link.emitter for link in links], window, seconds + instant, lifetime)
    occupancy = Occupancy(plan.scenario.network, links, edges, instant)
    execution = Execution(edges, seed, lifetime, occupancy)
    deliveries = {key: execution.windows(last) for key, last in trees.items()}
    worth, errors = own_worth(plan, decays=False), {key: np.zeros(4, int) for key in trees}
    for _ in edges:
        for key, windows in deliveries.items():
            pairs = next(windows)
            occupancy.free(trees[key].ends, pairs.ready)
            if worth:
                errors[key] += pairs.pauli_counts()
        occupancy.close_window()

    tallies, routes = execution.tallies, routes_of(plan)
    got = {key: Delivery.of(last, tallies, execution.random(*key)) for key, last in trees.items()}
    total = Delivery.together(got.values()) if len(got) == len(routes) else None
    demands = tuple(_demand(number, own, got, seconds, instant) for number, own in enumerate(plan.demands))
    if worth:
        demands = tuple(
            _with_worth(own, plan.demands[number], number, got, errors, seconds, worth)
            for number, own in enumerate(demands)
        )
    return Simulation(
        names=plan.names,
        seconds=seconds,
        seed=seed,
        cutoff=cutoff,
        elementary_pairs=sum(tallies[link].made for link in links),
        planned_rate=math.fsum(route.rate for route in routes.values()),
        total_rate=total.made / seconds if total else None,
        rate_error=total.error / seconds if total else None,
        faults=tuple(
            f"{route_name(key)} {fault}"
            for key, last in trees.items()
            for fault in contradictions(routes[key], last, got[key], tallies, seconds)
        ),
        demands=demands,
        memories=_memories(plan, trees, occupancy),
        **total_worth(demands),
    )


def _duration(seconds: float | None, links: Sequence[Emit], frame: float) -> float:
    """The seconds to simulate, if that can be done."""
    per_frame = sum(link.emitter.per_frame for link in links)
    if seconds is None:
        frames = min(max(1.0, _DEFAULT_PAIRS / per_frame), _MOST_FRAMES / 100) if links else 1.0
        seconds = frame * 10 ** math.floor(math.log10(frames))
    if seconds / frame > _MOST_FRAMES:
        raise InputError(
            f"{seconds:g} seconds are over {_MOST_FRAMES:.0e} frames of {frame:g} s, which is too many to "
            "simulate. Give fewer seconds, or the scheduler a longer frame."
        )
    pairs = sum(link.emitter.frames_done(float(seconds)) * link.emitter.per_frame for link in links)
    if pairs > _MOST_PAIRS:
        raise InputError(
            f"in {seconds:g} seconds the links make {pairs:.2g} pairs, and at most {_MOST_PAIRS:.0e} can be "
            f"simulated. Give fewer seconds: about {_DEFAULT_PAIRS / per_frame * frame:.1g} make ten million."
        )
    return float(seconds)


def _demand(
    number: int, demand: DemandResult, got: Mapping[Key, Delivery], seconds: float, instant: float
) -> SimulatedDemand:
    rate = math.fsum(route.rate for route in demand.routes)
    planned = SimulatedDemand(demand.source, demand.target, rate, planned_fidelity=planned_fidelity(demand))
    if any(route.steps is None for route in demand.routes):
        return planned
    total = Delivery.together(got[number, place] for place in range(len(demand.routes)))
    return attrs.evolve(
        planned,
        rate=total.made / seconds,
        rate_error=total.error / seconds,
        fidelity=total.fidelity if total.made else None,
        fidelity_error=total.fidelity_error if total.made else None,
        max_wait=max(0.0, total.wait - instant),
        discarded=total.discarded,
    )


def _with_worth(
    result: SimulatedDemand,
    demand: DemandResult,
    number: int,
    got: Mapping[Key, Delivery],
    errors: Mapping[Key, Any],
    seconds: float,
    worth: StateWorth,
) -> SimulatedDemand:
    result = attrs.evolve(result, planned_worth=planned_worth(demand, worth))
    if result.rate is None:
        return result
    total, deviations = 0.0, list[float]()
    for key in ((number, place) for place in range(len(demand.routes))):
        each, error = sample_worth(errors[key].tolist(), worth)
        total += got[key].made * each
        deviations += got[key].error * each, got[key].made * error
    return attrs.evolve(result, worth=total / seconds, worth_error=math.hypot(*deviations) / seconds)


def _memories(plan: Plan, trees: Mapping[Key, Step], occupancy: Occupancy) -> tuple[SimulatedMemory, ...]:
    unknown = {node for key, route in routes_of(plan).items() if key not in trees for node in route.nodes}
    return tuple(
        SimulatedMemory(node.name, node.memory, None if node.name in unknown else occupancy.peaks[node.name])
        for node in plan.scenario.network.nodes
        if node.name in unknown or node.name in occupancy.peaks
    )
