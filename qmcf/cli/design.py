"""`qmcf design`."""

import sys
from typing import Annotated

import typer

from qmcf.base.clock import Clock
from qmcf.base.text import figure
from qmcf.cli.console import complain, console, output_reserved
from qmcf.cli.options import AsJson, Components, Input, Memories, Method, grouped
from qmcf.cli.solve import Outputs, ShowSchedule, check_outputs, progress
from qmcf.designs.brief import Brief
from qmcf.designs.result import with_losses

_DESIGNING = 0.9  # of a time limit. The rest is for what each purchase is worth.


@grouped
def command(
    given: Input,
    components: Components,
    method: Method,
    memories: Memories,
    budget: Annotated[
        float | None, typer.Option(metavar="B", help="Find the best objective for at most this cost.")
    ] = None,
    survive: Annotated[int, typer.Option(metavar="K", help="Serve whichever K bought repeaters fail.")] = 0,
    cuts: Annotated[int, typer.Option(metavar="K", help="Serve whichever K fibres are cut.")] = 0,
    schedule: ShowSchedule = False,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Find which repeaters and links to buy: the cheapest that serve, or the best for a budget."""
    from qmcf.reports.purchases import design_to_json
    from qmcf.reports.saving import save
    from qmcf.reports.terminal import print_design

    check_outputs(outputs or [])
    brief, request = Brief(budget, survive, cuts), memories.request(method, given.seed)
    with output_reserved():
        reading, scenario = given.read(outputs or [])
        reading.require_capacities(scenario.network)
        scenario = components.applied(scenario, given.source)

        from qmcf.designs.designer import design_by

        with progress("design") as watcher, Clock(method.time_limit, watcher).interruptible() as clock:
            design = design_by(clock.within(_DESIGNING * clock.left, watched=True), scenario, brief, request)
            design = with_losses(design, clock)
    if design.status == "feasible":
        gap = f": its gap is {figure(100 * design.gap, 3)}%" * (design.bound is not None)
        complain("warning", f"the design holds, but is not proven optimal{gap}.")
    for output in outputs or []:
        save(design, output)
    if as_json:
        sys.stdout.write(design_to_json(design))
    else:
        print_design(console(), design, schedule=schedule)
