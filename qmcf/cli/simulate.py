"""`qmcf simulate`."""

import json
from pathlib import Path
from typing import Annotated

import attrs
import typer

from qmcf.base.errors import InputError
from qmcf.base.progress import progress_bar
from qmcf.base.provenance import signed
from qmcf.cli.console import console, output_reserved, print_json
from qmcf.cli.options import AsJson, Components, Input, Memories, Method, Running, grouped, refuse_overwriting
from qmcf.cli.solve import planned
from qmcf.components.registry import resolve
from qmcf.domain.plan import Plan, scheduled
from qmcf.domain.simulated_plan import SimulatedPlan


@grouped
def command(
    given: Input,
    components: Components,
    method: Method,
    memories: Memories,
    running: Running,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Save as .json, or a picture as .png, .svg or .pdf."
        ),
    ] = None,
) -> None:
    """Run a plan pair by pair, and measure what it delivers. INPUT may be a saved plan."""
    from qmcf.formats.output.atomic import ending_of, write_atomically
    from qmcf.reports.hardware import print_hardware
    from qmcf.reports.saving import PICTURES
    from qmcf.reports.simulation import print_simulation
    from qmcf.simulation.result import HardwareSimulation
    from qmcf.simulation.run import simulate_by

    options = running.options(memories.request(method, given.seed))
    endings = [ending_of(output, (".json", *PICTURES)) for output in outputs or []]
    if (saved := _saved_plan(given.source)) is None:
        plan = planned(given, components, method, options.request_for, outputs or [])
    else:
        refuse_overwriting([given.source], outputs or [])
        with output_reserved():
            plan = _changed(saved, given, components, method, hardware=options.hardware)
    on_hardware = options.hardware or isinstance(plan, SimulatedPlan)
    with output_reserved(), progress_bar("simulating", 1 if on_hardware else None) as advance:
        simulation = simulate_by(options, plan, advance)
    for output, ending in zip(outputs or [], endings, strict=True):
        if ending == ".json":
            write_atomically(output, json.dumps(signed(attrs.asdict(simulation)), indent=1) + "\n")
        else:
            from qmcf.reports.simulation_plot import save_simulation_plot

            save_simulation_plot(simulation, plan, output)
    if as_json:
        print_json(signed(attrs.asdict(simulation)))
    elif isinstance(simulation, HardwareSimulation):
        print_hardware(console(), plan, simulation, made=saved or plan)
    else:
        print_simulation(console(), plan, simulation)


def _saved_plan(source: str) -> Plan | None:
    from qmcf.formats.documents.json_toml import read_json
    from qmcf.formats.output.plan_json import is_plan, plan_from_data

    try:
        data = read_json(source)
    except InputError:  # It is some other input, whose own reader will say if anything is wrong.
        return None
    return plan_from_data(data, source) if is_plan(data) else None


def _changed(plan: Plan, given: Input, components: Components, method: Method, *, hardware: bool) -> Plan:
    """A saved plan with the options that leave its routes as they are. Any other is refused."""
    allowed, hardware_keys = {"source", "seed", "settings", "protocol"}, ["coherence_time"]
    if not isinstance(plan, SimulatedPlan):  # It has slots, and no lanes that other qubits would contradict.
        allowed = {"source", "seed", "scheduler", "settings", *["protocol"] * hardware}
        hardware_keys.append("qubits")
    others = (key for key in given.values if key.rpartition(".")[2] not in hardware_keys)
    options = [f"--set {key}" for key in others if given.settings]
    for group in (given, components, method):
        changed = (
            field.name
            for field in attrs.fields(type(group))
            if getattr(group, field.name) not in (field.default, [])
        )
        options = [f"--{name.replace('_', '-')}" for name in changed if name not in allowed] + options
    if options:
        raise InputError(
            f"{given.source} is a saved plan, which {options[0]} cannot change. "
            "Leave it out, or pass it to qmcf solve and simulate the new plan."
        )
    scenario = plan.scenario.with_values(**given.values)
    if components.protocol is not None:
        scenario = attrs.evolve(scenario, protocol=resolve("protocol", components.protocol))
    plan = attrs.evolve(plan, scenario=scenario)
    return plan if components.scheduler is None else _rescheduled(plan, components.scheduler)


def _rescheduled(plan: Plan, spec: str) -> Plan:
    """The same routes and shares of links, in another scheduler's slots."""
    from qmcf.components.scheduler import schedule_of
    from qmcf.simulation.layout import scheduled_shares

    scheduler = resolve("scheduler", spec)
    schedule = schedule_of(scheduler, scheduled_shares(plan))
    scenario = attrs.evolve(plan.scenario, scheduler=scheduler)
    routes = scheduled([demand.routes for demand in plan.demands], schedule)
    demands = tuple(
        attrs.evolve(demand, routes=own) for demand, own in zip(plan.demands, routes, strict=True)
    )
    return attrs.evolve(plan, demands=demands, schedule=schedule, scenario=scenario)
