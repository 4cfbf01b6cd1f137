"""`qmcf sweep`."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import attrs
import typer

from qmcf.base.errors import InputError, SolverError
from qmcf.base.provenance import signed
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
from qmcf.domain.one_element import element_key, spelt

if TYPE_CHECKING:
    from qmcf.simulation.options import Options
    from qmcf.sweeps import Sweep
    from qmcf.sweeps.design import Design

_VARY = (
    "A,B,C or START:STOP:STEP for a node, link or demand value, node.NAME.KEY, link.A:B.KEY, network, "
    "demands, protocol, objective, scheduler, a parameter such as protocol.rounds, or cutoff. "
    "lost=links or lost=nodes puts each out of service in turn. "
    "With budget, survive or cuts, each solve is a design. "
    "Repeatable: every combination is solved."
)
_THRESHOLD = "In each row, find the value of KEY at which min_rate and min_worth can just be met."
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
    threshold: Annotated[list[str] | None, typer.Option(metavar="KEY=A:B", help=_THRESHOLD)] = None,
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
    from qmcf.sweeps.results import check_quantity, ranks_losses

    for output in outputs or []:
        ending_of(output, (".csv", *PICTURES))
    pictures = [output for output in outputs or [] if output.suffix.lower() in PICTURES]
    tables = [output for output in outputs or [] if output not in pictures]
    if len(tables) > 1:
        raise InputError("a sweep keeps its rows in one file. Give -o only one .csv.")
    if len(threshold or []) > 1:
        raise InputError("a sweep finds one threshold. Give the other key its values with --vary.")
    interim = Path(f"{pictures[0]}.partial.csv") if pictures and not tables else None

    with output_reserved():
        options = running.options(memories.request(method, given.seed))
        design = _design(
            given,
            components,
            method,
            vary or [],
            threshold[0] if threshold else None,
            trials,
            outputs or [],
            per_demand,
            options,
        )
        quantity = plot and spelt(plot)
        if quantity and quantity == design.names.worth_name:
            quantity = "worth" if per_demand else "value"
        if quantity:
            sought = design.threshold.key if design.threshold else None
            check_quantity(quantity, design.columns.values(), design.keys, sought)
        sweep, bad_input = _finished(design, tables[0] if tables else interim, jobs, cluster)
    for picture in pictures:
        from qmcf.reports.sweep_plot import save_plot

        save_plot(sweep, picture, quantity)
    if interim:
        interim.unlink(missing_ok=True)
    if as_json:
        data = {"varied": sweep.varied, "threshold": sweep.threshold, "rows": _finite(sweep.rows)}
        print_json(signed(data | ({"harms": _finite(sweep.harms())} if ranks_losses(sweep) else {})))
    else:
        print_sweep(console(), design, sweep)
    _report_failures(sweep, bad_input)


def _finite(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """JSON has no infinity."""
    return [{key: None if own in (math.inf, -math.inf) else own for key, own in row.items()} for row in rows]


def _design(
    given: Input,
    components: Components,
    method: Method,
    texts: list[str],
    threshold: str | None,
    trials: int,
    outputs: list[Path],
    per_demand: bool,
    options: "Options",
) -> "Design":
    from qmcf.sweeps.axes import range_of
    from qmcf.sweeps.design import Design

    vary: dict[str, str] = {}
    for text in texts:
        key, values = spelt(text.partition("=")[0]), assignment("--vary", text, "swap_success=0.5:1:0.1")[1]
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values once.")
        vary[key] = values
    keys = [*vary, *([range_of(threshold)[0]] if threshold is not None else [])]
    for key in (key for key in keys if key in given.values or attrs.asdict(components).get(key)):
        option = (
            f"--{key.replace('_', '-')}"
            if getattr(given, key, None) is not None or key not in given.values
            else f"--set {key}"
        )
        raise InputError(f"{key} is both set and varied. Leave out {option}.")
    # What is set on one node or link must outlast what is varied on all, so the sweep sets it in each solve.
    fixed = {key: value for key, value in given.values.items() if element_key(key)}
    given = attrs.evolve(
        given,
        settings=[own for own in given.settings or [] if not own.strip().startswith(("node.", "link."))],
    )
    if (given.demand or given.demands) and (
        given.random_demands is not None or trials > 1 or "demands" in keys
    ):
        raise InputError(
            "--trials, --random-demands and --vary demands draw the demands at random, so they cannot go "
            "with --demand or --demands. Leave out one or the other."
        )
    # One random demand then carries their limits.
    counted = "demands" in keys and given.random_demands is None
    reading, scenario = (attrs.evolve(given, random_demands=1) if counted else given).read(outputs, keys)
    refuse_overwriting(vary.get("network", "").split(","), outputs)
    if not any(key.endswith(("capacity", "attempt_rate", "network")) for key in (*keys, *fixed)):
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
        threshold=threshold,
        fixed=fixed,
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
