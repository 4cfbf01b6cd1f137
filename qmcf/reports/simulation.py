"""A simulation in the terminal."""

import math
from collections.abc import Iterator

from rich.console import Console

from qmcf.base.text import counted, figure, plain
from qmcf.domain.names import Names
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.reports import summary
from qmcf.reports.terminal import print_facts, print_table
from qmcf.simulation.result import SimulatedDemand, Simulation

ROWS_ON_SCREEN = 100  # A pipe or a file gets them all.
FAULTS_SHOWN = 20
_MEMORIES_SHOWN = 10  # besides those over their limit


def print_simulation(console: Console, plan: Plan, simulation: Simulation) -> None:
    """What was run, the total, the faults, each demand beside its plan, and the fullest memories."""
    title = titles(plan.scenario.network)
    print_facts(console, [fact for fact in summary.assumptions(plan) if fact[0] != "Method"])
    print_facts(console, [("Run", _run(simulation, plan.schedule.frame))])
    console.print()
    print_facts(console, _totals(simulation), "bold red" if simulation.faults else "bold")
    for fault in simulation.faults[:FAULTS_SHOWN]:
        print_facts(console, [("Fault", fault)], "red")
    print_hidden(console, len(simulation.faults) - FAULTS_SHOWN, "more fault")

    console.print()
    console.print(f"{'':<20}{'planned':>12}{'measured':>12}", style="dim")
    shown = simulation.demands[:ROWS_ON_SCREEN] if console.is_terminal else simulation.demands
    for demand, planned in zip(shown, plan.demands, strict=False):
        ends = f"{title.get(demand.source, demand.source)} → {title.get(demand.target, demand.target)}"
        if not planned.routes:
            console.print(plain(f"{ends}   unserved", "yellow"))
            continue
        console.print(plain(ends, "bold"))
        storage_time = max(route.storage_time for route in planned.routes)
        console.out("\n".join(_comparison(demand, plan.names, storage_time, simulation.cutoff)))
    print_hidden(console, len(simulation.demands) - len(shown), "more demand")
    console.print("± is one standard error. A planned wait is the storage_time.", style="dim")
    if summary.needs_steps(plan):
        console.print("It leaves out the waits that a failed earlier step causes.", style="dim")
    _print_memories(console, simulation, title)


def _run(simulation: Simulation, frame: float) -> str:
    frames = simulation.seconds / frame
    phrase = f"{figure(simulation.seconds)} s, {counted(simulation.elementary_pairs, 'elementary pair')}"
    phrase += f", seed {simulation.seed}"
    if simulation.cutoff is not None:
        phrase += f", cutoff {figure(float(simulation.cutoff))} s"
    if frames < 1000 and not math.isclose(frames, round(frames)):
        phrase += f"; it ends within a frame of {figure(frame)} s, which skews the rates"
    return phrase


def _totals(simulation: Simulation) -> Iterator[tuple[str, str]]:
    planned = f"planned {figure(simulation.planned_rate, 8)}"
    if simulation.total_rate is None:
        yield "Total rate", f"not simulated, as some recipes are only formulas; {planned} pairs/s"
    else:
        measured = f"{figure(simulation.total_rate)} ± {figure(simulation.rate_error or 0, 2)}"
        yield "Total rate", f"{measured} pairs/s, {planned}"
    yield from total_worth(simulation)
    if simulation.faults:
        yield "Verdict", f"the run contradicts the plan: {counted(len(simulation.faults), 'fault')}"
    elif discarded := sum(demand.discarded or 0 for demand in simulation.demands):
        yield (
            "Verdict",
            f"the cutoff discarded {counted(discarded, 'pair')}; no cost or fidelity is contradicted",
        )
    elif any(demand.rate for demand in simulation.demands):
        yield "Verdict", "no rate, cost or fidelity of the plan is contradicted"
    else:
        yield "Verdict", "none, as no pair was delivered"


def total_worth(simulation: Simulation) -> Iterator[tuple[str, str]]:
    """The delivered worth beside the planned, if the objective has a worth of its own."""
    if simulation.total_worth is not None and simulation.planned_worth is not None:
        name, unit = simulation.names.worth_name or "worth", simulation.names.worth_unit or "per second"
        measured = f"{figure(simulation.total_worth)} ± {figure(simulation.worth_error or 0, 2)} {unit}"
        share = share_of(simulation.total_worth, simulation.planned_worth)
        yield f"Total {name}", f"{measured}, planned {figure(simulation.planned_worth)}{share}"


def share_of(measured: float, planned: float) -> str:
    """A phrase to follow the planned figure."""
    return f" ({measured / planned:.0%} of it)" if planned else ""


def worth_row(demand: SimulatedDemand, names: Names) -> Iterator[str]:
    """A demand's line for its worth, if it has one."""
    if demand.worth is not None:
        yield row(
            names.worth_unit or "worth/s",
            figure(demand.planned_worth or 0),
            figure(demand.worth),
            demand.worth_error,
        )


def row(name: str, planned: str, measured: str, error: float | None = None) -> str:
    """A line that sets a measurement beside the plan."""
    return f"  {name:<18}{planned:>12}{measured:>12}" + ("" if error is None else f" ± {figure(error, 2)}")


def _comparison(demand: SimulatedDemand, names: Names, storage_time: float, cutoff: object) -> Iterator[str]:
    if demand.rate is None:
        yield row("pairs/s", figure(demand.planned_rate), "    not simulated: a recipe is only a formula")
        return
    fidelity = "none" if demand.fidelity is None else f"{demand.fidelity:.5f}"
    yield row("pairs/s", figure(demand.planned_rate), figure(demand.rate), demand.rate_error)
    yield row("fidelity", f"{demand.planned_fidelity:.5f}", fidelity, demand.fidelity_error)
    yield from worth_row(demand, names)
    yield row("longest wait (s)", figure(storage_time, 4), figure(demand.max_wait or 0, 4))
    if cutoff is not None:
        yield row("discarded pairs", "", f"{demand.discarded:,}")


def _print_memories(console: Console, simulation: Simulation, title: dict[str, str]) -> None:
    rows = [
        (own.peak > (math.inf if own.memory is None else own.memory), own.peak, own.memory, title[own.node])
        for own in simulation.memories
        if own.peak is not None
    ]
    if not rows:
        return
    rows.sort(key=lambda row: row[:2], reverse=True)
    exceeded = sum(row[0] for row in rows)
    shown = rows[: max(_MEMORIES_SHOWN, min(exceeded, ROWS_ON_SCREEN))]
    console.print()
    print_table(
        console,
        ("node", "peak qubits", "memory"),
        (
            (name, f"{peak:,}", "unlimited" if memory is None else f"{'only ' * over}{figure(memory)}")
            for over, peak, memory, name in shown
        ),
    )
    print_hidden(console, len(rows) - len(shown), "more node")
    if exceeded:
        warning = f"is exceeded at {counted(exceeded, 'node')}: a plan limits mean occupancy, not peaks"
        print_facts(console, [("Memory", warning)], "bold yellow")


def print_hidden(console: Console, count: int, noun: str) -> None:
    """Say how many rows were left out, if any."""
    if count > 0:
        console.print(f"... and {counted(count, noun)}; --json has them all.")
