"""`qmcf sweep`."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import typer

from qmcf.base.errors import InputError, SolverError
from qmcf.cli.console import complain, console, output_reserved, print_json
from qmcf.cli.options import (
    AsJson,
    Components,
    Input,
    Memories,
    Method,
    Running,
    assignment,
    grouped,
    refuse_overwriting,
)

if TYPE_CHECKING:
    from qmcf.simulation.options import Options
    from qmcf.sweeps import Sweep
    from qmcf.sweeps.design import Design

_VARY = (
    "A,B,C or START:STOP:STEP for a node, link or demand value, node.NAME.KEY, link.A:B.KEY, network, "
    "demands, protocol, objective, scheduler, a parameter such as protocol.rounds, or cutoff. "
    "With budget, survive or cuts, each solve is a design. "
    "Repeatable: every combination is solved."
)
_TRIALS = (
    "Sets of random demands, the same at every point. Without --random-demands, "
    "several trials draw new ends for the scenario's demands."
)


@grouped
def command(
    given: Input,
    components: Components,
    method: Method,
    memories: Memories,
    running: Running,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUES", help=_VARY)] = None,
    trials: Annotated[int, typer.Option(metavar="N", help=_TRIALS)] = 1,
    jobs: Annotated[int, typer.Option(metavar="N", help="Local processes that solve at once.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
    ] = None,
    per_demand: Annotated[
        bool, typer.Option("--per-demand", help="Give each demand of each solve a row.")
    ] = False,
    plot: Annotated[
        str | None,
        typer.Option(metavar="QUANTITY", help="The column that a picture shows, such as value or fidelity."),
    ] = None,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Save the rows as .csv, or a plot as .png, .svg or .pdf. Run again to resume.",
        ),
    ] = None,
) -> None:
    """Solve many times, over a grid of values and trials of random demands, and compare."""
    from qmcf.formats.output.atomic import ending_of
    from qmcf.reports.saving import PICTURES
    from qmcf.reports.sweep_table import print_sweep
    from qmcf.sweeps.results import check_quantity, usual_quantity

    for output in outputs or []:
        ending_of(output, (".csv", *PICTURES))
    pictures = [output for output in outputs or [] if output.suffix.lower() in PICTURES]
    tables = [output for output in outputs or [] if output not in pictures]
    if len(tables) > 1:
        raise InputError("a sweep keeps its rows in one file. Give -o only one .csv.")
    interim = Path(f"{pictures[0]}.partial.csv") if pictures and not tables else None

    with output_reserved():
        options = running.options(memories.request(method, given.seed))
        design = _design(given, components, method, vary or [], trials, outputs or [], per_demand, options)
        quantity = plot.replace("-", "_") if plot else usual_quantity([*design.keys, *design.columns])
        check_quantity(quantity, design.columns.values(), design.keys)
        sweep, bad_input = _finished(design, tables[0] if tables else interim, jobs, cluster)
    for picture in pictures:
        from qmcf.reports.sweep_plot import save_plot

        save_plot(sweep, picture, quantity)
    if interim:
        interim.unlink(missing_ok=True)
    if as_json:
        rows = [  # JSON has no infinity.
            {key: None if own in (math.inf, -math.inf) else own for key, own in row.items()}
            for row in sweep.rows
        ]
        print_json({"varied": sweep.varied, "rows": rows})
    else:
        print_sweep(console(), design, sweep)
    _report_failures(sweep, bad_input)


def _design(
    given: Input,
    components: Components,
    method: Method,
    texts: list[str],
    trials: int,
    outputs: list[Path],
    per_demand: bool,
    options: "Options",
) -> "Design":
    from qmcf.sweeps.axes import spelt
    from qmcf.sweeps.design import Design

    vary: dict[str, str] = {}
    for text in texts:
        key, values = spelt(text.partition("=")[0]), assignment("--vary", text, "swap_success=0.5:1:0.1")[1]
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values once.")
        if key in given.values or attrs.asdict(components).get(key):
            raise InputError(f"{key} is both set and varied. Leave out --{key.replace('_', '-')}.")
        vary[key] = values
    if (given.demand or given.demands) and (
        given.random_demands is not None or trials > 1 or "demands" in vary
    ):
        raise InputError(
            "--trials, --random-demands and --vary demands draw the demands at random, so they cannot go "
            "with --demand or --demands. Leave out one or the other."
        )
    # One random demand then carries their limits.
    counted = "demands" in vary and given.random_demands is None
    reading, scenario = (attrs.evolve(given, random_demands=1) if counted else given).read(outputs, vary)
    refuse_overwriting(vary.get("network", "").split(","), outputs)
    if not any(key.endswith(("capacity", "attempt_rate", "network")) for key in vary):
        reading.require_capacities(scenario.network)
    return Design.of(
        components.applied(scenario, given.source),
        vary,
        {},
        trials=trials,
        random_demands=given.random_demands,
        per_demand=per_demand,
        time_limit=method.time_limit,
        options=options,
    )


def _finished(design: "Design", file: Path | None, jobs: int, cluster: str | None) -> "tuple[Sweep, bool]":
    from qmcf.base.text import plain
    from qmcf.sweeps.running import begun

    def tell(news: str) -> None:
        console(stderr=True).print(plain(news), soft_wrap=True)

    with begun(design, file) as run:
        if run.results:
            tell(
                f"{file} already holds {len(run.results):,} of the {design.size:,} "
                f"{'solves' if design.per_demand else 'rows'}."
            )
        try:
            return run.finish(jobs, cluster), run.bad_input
        except KeyboardInterrupt:
            tell(run.how_to_resume())
            raise typer.Exit(130) from None


def _report_failures(sweep: "Sweep", bad_input: bool) -> None:
    solves = [row for row in sweep.rows if not row.get("demand")]
    reasons = Counter(row["reason"] for row in solves if row["status"] == "failed")
    for reason, _ in reasons.most_common(1):
        if reasons.total() == len(solves):
            error = InputError if bad_input else SolverError
            raise error(f"every solve failed. Most often: {reason}")
        complain("warning", f"{reasons.total():,} of {len(solves):,} solves failed. Most often: {reason}")
