"""`qmcf solve`."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError
from qmcf.base.text import figure
from qmcf.cli.console import complain, console, output_reserved
from qmcf.cli.options import AsJson, Components, Input, Memories, Method, grouped
from qmcf.domain.plan import Plan, relative_gap
from qmcf.domain.scenario import Scenario
from qmcf.planning.solve import Request, plan_for

ShowSchedule = Annotated[
    bool, typer.Option("--schedule", help="Also print every link's slots, or its lanes in each phase.")
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option("-o", "--output", metavar="FILE", help="Save as .json, .csv, .html, .png, .svg or .pdf."),
]


@grouped
def command(
    given: Input,
    components: Components,
    method: Method,
    memories: Memories,
    schedule: ShowSchedule = False,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Find the best routes, rates and schedule, and report them."""
    from qmcf.formats.output.plan_json import plan_to_json
    from qmcf.reports.saving import save
    from qmcf.reports.terminal import print_plan

    check_outputs(outputs or [])
    request = memories.request(method, given.seed)
    plan = planned(given, components, method, lambda _: request, outputs or [])
    for output in outputs or []:
        save(plan, output)
    if as_json:
        sys.stdout.write(plan_to_json(plan))
    else:
        print_plan(console(), plan, schedule=schedule)


def check_outputs(outputs: Sequence[Path]) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    from qmcf.formats.output.atomic import ending_of
    from qmcf.formats.output.sweep_csv import holds_sweep
    from qmcf.reports.saving import ENDINGS

    for output in outputs:
        if ending_of(output, ENDINGS) == ".csv" and holds_sweep(output):
            raise InputError(f"-o {output} would overwrite the rows of a sweep. Choose another name.")


def planned(
    given: Input,
    components: Components,
    method: Method,
    request_for: Callable[[Scenario], Request],
    outputs: Sequence[Path] = (),
) -> Plan:
    """Solve with progress on a terminal. Ctrl-C ends the search and keeps the best plan so far."""
    with output_reserved():
        reading, scenario = given.read(outputs)
        reading.require_capacities(scenario.network)
        scenario = components.applied(scenario, given.source)

        with progress("plan") as watcher, Clock(method.time_limit, watcher).interruptible() as clock:
            plan = plan_for(clock, scenario, request_for(scenario))
    if plan.status == "feasible":
        gap = f"the plan holds, but is not proven optimal: its gap is {figure(100 * plan.gap, 3)}%."
        unlimited = (
            clock.expired
            and not clock.stalled
            and any(demand.max_hops is None for demand in scenario.demands)
        )
        complain("warning", gap + " Allow more time, or limit routes with --max-hops." * unlimited)
    return plan


@contextmanager
def progress(noun: str) -> Iterator[Any]:
    """A clock's watcher that shows the value and the gap of a plan or a design, if there is a terminal."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        yield None
        return
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    def show(_: int, value: float, bound: float) -> None:
        text = f"value {figure(value, 3)}"
        if math.isfinite(value - bound):
            gap = figure(100 * relative_gap(value, bound), 3)
            text = f"value {figure(value, 8)}, bound {figure(bound, 8)}, gap {gap}%"
        line.update(task, description=f"{text}; Ctrl-C keeps this {noun}")

    columns = SpinnerColumn(), TimeElapsedColumn(), "{task.description}"
    with Progress(*columns, console=errors, transient=True) as line:
        task = line.add_task("finding routes", total=None)
        yield show
