"""A simulation on hardware, in the terminal."""

from collections.abc import Iterator

from rich.console import Console

from qmcf.base.text import counted, figure, plain, span
from qmcf.domain.names import Names
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.reports import memories, summary
from qmcf.reports.simulation import (
    FAULTS_SHOWN,
    ROWS_ON_SCREEN,
    print_hidden,
    row,
    share_of,
    total_worth,
    worth_row,
)
from qmcf.reports.terminal import print_facts
from qmcf.simulation.result import HardwareDemand, HardwareSimulation

LANE_TIMES = ("attempting", "in handshake", "blocked")


def print_hardware(console: Console, plan: Plan, simulation: HardwareSimulation, made: Plan) -> None:
    """What was run, the total, and each demand's figures. `made` is the plan before any option changed it."""
    title = titles(plan.scenario.network)
    facts = [
        fact
        for fact in summary.assumptions(plan)
        if fact[0] not in ("Method", "Scheduler", "Hardware", "Rules")
    ]
    print_facts(console, [*facts, ("Hardware", memories.hardware_of(plan)), ("Run", run_of(simulation))])
    print_facts(console, _changes(made, plan, simulation), "yellow")
    console.print()
    measured = "not simulated, as some recipes are only formulas;"
    if simulation.total_rate is not None:
        measured = f"{figure(simulation.total_rate)} ± {figure(simulation.rate_error or 0, 2)} pairs/s,"
    measured += f" planned {figure(simulation.planned_rate, 8)}"
    if simulation.total_rate and simulation.planned_worth is None:  # Otherwise pairs are not what counts.
        measured += share_of(simulation.total_rate, simulation.planned_rate)
    print_facts(console, [*total_worth(simulation), ("Total rate", measured)], "bold")
    for fault in simulation.faults[:FAULTS_SHOWN]:
        print_facts(console, [("Shortfall", fault)], "yellow")
    print_hidden(console, len(simulation.faults) - FAULTS_SHOWN, "more shortfall")

    console.print()
    console.print(f"{'':<20}{'planned':>12}{'delivered':>12}", style="dim")
    shown = simulation.demands[:ROWS_ON_SCREEN] if console.is_terminal else simulation.demands
    for demand in shown:
        ends = f"{title[demand.source]} → {title[demand.target]}"
        console.print(plain(ends, "bold") if demand.routes else plain(f"{ends}   unserved", "yellow"))
        if demand.routes:
            console.out("\n".join(_comparison(demand, plan.names, automatic=simulation.cutoff == "auto")))
    print_hidden(console, len(simulation.demands) - len(shown), "more demand")
    console.print(
        "± is one standard error. A lane is blocked while either of its qubits is in use.", style="dim"
    )


def _changes(made: Plan, plan: Plan, simulation: HardwareSimulation) -> Iterator[tuple[str, str]]:
    """How the run differs from what a plan for real memories was made for."""
    if isinstance(made, SimulatedPlan):
        own = memories.rules_of(made.asap, made.handshake, made.cutoff)
        rules = memories.rules_of(simulation.asap, simulation.handshake, simulation.cutoff)
        changes = [rule for rule in rules if rule not in own]
        changes += ["another coherence time"] * (plan.scenario.network.nodes != made.scenario.network.nodes)
        if changes:
            yield "What if", f"it runs with {' and '.join(changes)}, which the plan was not made for"


def run_of(simulation: HardwareSimulation) -> str:
    """The settings of a run."""
    seconds = [demand.seconds for demand in simulation.demands if demand.seconds] or [simulation.seconds]
    words = [
        f"{span(seconds)} s on hardware",
        counted(simulation.elementary_pairs, "elementary pair"),
        f"seed {simulation.seed}",
    ]
    automatic = ["cutoff auto"] * (simulation.cutoff == "auto")
    return ", ".join(
        words + memories.rules_of(simulation.asap, simulation.handshake, simulation.cutoff) + automatic
    )


def fates_of(demand: HardwareDemand) -> list[float]:
    """The share of its elementary pairs that met each of `FATES`; all 0 if it made none."""
    known = [demand.pairs_delivered or 0, demand.pairs_failed or 0, demand.pairs_expired or 0]
    return [count / (demand.pairs_made or 1) for count in (*known, (demand.pairs_made or 0) - sum(known))]


def lane_times_of(demand: HardwareDemand) -> list[float]:
    """The share of its lanes' time spent in each of `LANE_TIMES`; all 0 if it has none."""
    handshake, blocked = demand.lanes_in_handshake or 0.0, demand.lanes_blocked or 0.0
    return [0.0 if demand.lanes_blocked is None else max(0.0, 1 - handshake - blocked), handshake, blocked]


def _comparison(demand: HardwareDemand, names: Names, *, automatic: bool) -> Iterator[str]:
    def shares(name: str, words: tuple[str, ...], parts: list[float]) -> str:
        return f"  {name:<18}{memories.shares(words, parts)}"

    if demand.rate is None:
        yield row("pairs/s", figure(demand.planned_rate), "    not simulated: a recipe is only a formula")
        return
    yield row("pairs/s", figure(demand.planned_rate), figure(demand.rate), demand.rate_error)
    fidelity = "none" if demand.fidelity is None else f"{demand.fidelity:.5f}"
    error = demand.fidelity_error and round(demand.fidelity_error, 9)
    missed = f"  misses {demand.min_fidelity:g}" if demand.misses_fidelity else ""
    yield row("fidelity", f"{demand.planned_fidelity:.5f}", fidelity, error) + missed
    yield from worth_row(demand, names)
    if idle := sum(not any(route.lanes) for route in demand.routes):
        yield f"  {'without lanes':<18}{idle:,} of {counted(len(demand.routes), 'route')}"
    if automatic and (cutoffs := [route.cutoff for route in demand.routes if route.cutoff is not None]):
        ends = dict.fromkeys(figure(cutoff, 4) for cutoff in (min(cutoffs), max(cutoffs)))
        yield f"  {'cutoff (s)':<18}{' to '.join(ends)}"
    if demand.lanes_blocked is not None:
        yield shares("lanes", LANE_TIMES, lane_times_of(demand))
    if demand.pairs_made:
        yield shares("elementary pairs", memories.FATES, fates_of(demand))
