"""`qmcf simulate`."""

from typing import Annotated

import attrs
import typer

from qmcf.cli.console import console, output_reserved, print_json
from qmcf.cli.options import AsJson, Components, Input, Method, grouped
from qmcf.cli.solve import planned
from qmcf.domain.plan import Plan, scheduled
from qmcf.errors import InputError
from qmcf.registry import resolve


@grouped
def command(
    given: Input,
    components: Components,
    method: Method,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="The time to simulate. By default, whole frames of up to ten million pairs."
        ),
    ] = None,
    cutoff: Annotated[
        float | None, typer.Option(metavar="S", help="Discard pairs that have waited this long.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run the schedule pair by pair, and measure what it delivers. INPUT may be a saved plan."""
    from qmcf.reports.simulation import print_simulation
    from qmcf.simulation.run import check_options, simulate

    check_options(seconds, given.seed, cutoff)
    if (plan := _saved_plan(given.source)) is None:
        plan = planned(given, components, method)
    else:
        _refuse_changes(given, components, method)
        if components.scheduler is not None:
            with output_reserved():
                plan = _rescheduled(plan, components.scheduler)
    with console(stderr=True).status("simulating"):
        simulation = simulate(plan, seconds=seconds, seed=given.seed, cutoff=cutoff)
    if as_json:
        print_json(attrs.asdict(simulation))
    else:
        print_simulation(console(), plan, simulation)


def _saved_plan(source: str) -> Plan | None:
    from qmcf.formats.documents import read_json
    from qmcf.formats.plan_json import is_plan, plan_from_data

    try:
        data = read_json(source)
    except InputError:  # It is some other input, whose own reader will say if anything is wrong.
        return None
    return plan_from_data(data, source) if is_plan(data) else None


def _refuse_changes(given: Input, components: Components, method: Method) -> None:
    for group in (given, components, method):
        for field in attrs.fields(type(group)):
            unused = getattr(group, field.name) in (field.default, [])
            if not unused and field.name not in ("source", "seed", "scheduler"):
                raise InputError(
                    f"{given.source} is a saved plan, which --{field.name.replace('_', '-')} cannot change. "
                    "Leave it out, or pass it to qmcf solve and simulate the new plan."
                )


def _rescheduled(plan: Plan, spec: str) -> Plan:
    """The same routes and shares of links, in another scheduler's slots."""
    from qmcf.components.scheduler import schedule_of
    from qmcf.simulation.layout import scheduled_shares

    scheduler = resolve("scheduler", spec)
    schedule = schedule_of(scheduler, scheduled_shares(plan))
    scenario = attrs.evolve(plan.scenario, scheduler=scheduler)
    return attrs.evolve(plan, demands=scheduled(plan.demands, schedule), schedule=schedule, scenario=scenario)
