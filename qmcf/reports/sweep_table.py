"""A sweep in the terminal."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from rich.console import Console

from qmcf.base.text import counted, figure, with_error
from qmcf.components.registry import KINDS, spec_of, split_spec
from qmcf.domain.scenario import DEMAND_VALUES, Demand
from qmcf.domain.simulated_plan import has_real_memories
from qmcf.reports.memories import IGNORED, rules_of
from qmcf.reports.terminal import print_facts, print_table
from qmcf.sweeps.design import Design
from qmcf.sweeps.results import FINISHED, STATUSES, UNFINISHED, Sweep

_POINTS_ON_SCREEN = 100  # A pipe or a file gets them all.


def print_sweep(console: Console, design: Design, sweep: Sweep) -> None:
    """What all the solves share, and a line for each point."""
    print_facts(console, _facts(design))
    console.print()

    points = sweep.means("rate" if design.per_demand else "total_rate")
    headings, columns = zip(*_columns(sweep, points, design), strict=True)
    lines = list(zip(*columns, strict=True))
    shown = lines[:_POINTS_ON_SCREEN] if console.is_terminal else lines
    print_table(console, headings, shown, len(headings))

    if hidden := len(lines) - len(shown):
        console.print(f"... and {counted(hidden, 'more point')}. Pipe the report, or add -o rows.csv.")
    if any(point["margin"] is not None for point in points):
        console.print(f"Means of {design.trials:,} trials, ± their 95% confidence intervals.", style="dim")
    elif (design.real or design.options.hardware) and design.trials == 1:
        console.print("± is one standard error of the simulation.", style="dim")
    if any(map(is_doubtful, points)):
        console.print("* Biased: it leaves out trials with no plan, or a plan is not proven optimal.")


def label(value: Any) -> str:
    """A varied value as reports show it."""
    return "none" if value is None else figure(value, 12) if isinstance(value, float) else str(value)


def estimates_of(sweep: Sweep, of: str) -> list[dict[str, Any]]:
    """The means. With a single trial, the margin is the simulation's standard error, if there is one."""
    points, error = sweep.means(of), f"{of.removeprefix('routable_').removeprefix('planned_')}_error"
    if sweep.rows[-1]["trial"] or error not in sweep.rows[0]:
        return points
    rows = (row for row in sweep.rows if "demand" in points[0] or not row.get("demand"))
    return [
        point | {"margin": None if of == "value" and row["value"] != row["routable_value"] else row[error]}
        for point, row in zip(points, rows, strict=True)
    ]


def is_doubtful(point: dict[str, Any]) -> bool:
    """Whether a point has a mean, but not of a finished plan in every trial."""
    return point["mean"] is not None and any(point[status] for status in UNFINISHED)


def _facts(design: Design) -> Iterator[tuple[str, str]]:
    scenario, network = design.scenario, design.scenario.network
    if "network" not in design.keys:
        yield "Network", f"{counted(len(network.nodes), 'node')}, {counted(len(network.fibres), 'link')}"
    demands = "varied," if "demands" in design.keys else f"{len(scenario.demands):,}"
    if design.seed is not None:
        demands += f" with random ends, in {counted(design.trials, 'trial')} from seed {design.seed}"
    yield "Demands", "; ".join([demands, *_limits(design)])
    for kind in KINDS:
        if kind not in design.keys:
            varied = {axis.parameter for axis in design.axes if axis.kind == kind}
            name, parameters = split_spec(spec_of(kind, getattr(scenario, kind)))
            fixed = (f"{key}={value}" for key, value in parameters.items() if key not in varied)
            yield kind.capitalize(), ":".join([name, *fixed])
    if design.real:
        options = design.options
        yield (
            "Memories",
            ", ".join(["real, and planned for", *rules_of(options.asap, options.handshake, options.cutoff)]),
        )
    elif has_real_memories(scenario):
        yield "Memories", IGNORED


def _limits(design: Design) -> Iterator[str]:
    default = Demand("a", "b")
    for key in DEMAND_VALUES:
        values = {getattr(demand, key) for demand in design.scenario.demands}
        if key not in design.keys and values != {getattr(default, key)}:
            yield f"{key} {label(values.pop())}" if len(values) == 1 else f"each its own {key}"


def demand_names(sweep: Sweep) -> dict[int, str]:
    """What reports call each demand: its ends, where they are the same in every row and no other has them."""
    ends = defaultdict(set)
    for row in sweep.rows:
        if "demand" in row:
            ends[row["demand"]].update([f"{row['source']} → {row['target']}"] if row["source"] else [])
    taken = Counter(name for own in ends.values() for name in own)
    return {
        number: min(own) if len(own) == 1 == taken[min(own)] else f"demand {number}"
        for number, own in ends.items()
    }


def _columns(sweep: Sweep, points: list[dict[str, Any]], design: Design) -> Iterator[tuple[str, list[str]]]:
    def estimates(of: str, digits: int = 4 if design.real else 8) -> list[str]:
        return _aligned([_estimate(point, digits) for point in estimates_of(sweep, of)])

    for key in sweep.varied:
        yield key, [label(point[key]) for point in points]
    trials, (rate, worth) = design.trials, ("rate", "worth") if design.per_demand else ("total_rate", "value")
    if names := demand_names(sweep):
        yield "demand", [names[point["demand"]] for point in points]
    yield f"{rate.replace('_', ' ')} (pairs/s)", estimates(rate)
    measured = design.real and not design.per_demand  # Only the value has an error.
    if measured or any(
        not math.isclose(row[worth] or 0, row[design.columns[rate]] or 0) for row in sweep.rows
    ):
        yield worth, estimates(worth)
    if not design.per_demand and any(row["value"] != row["routable_value"] for row in sweep.rows):
        yield "routable value", estimates("routable_value")
    if design.buys and not design.per_demand:
        yield "cost", estimates("cost", 9)
        if trials == 1:
            yield "bought", [row["bought"] or "" for row in sweep.rows]
    if design.per_demand or design.options.hardware:
        yield (
            "fidelity" if design.per_demand and "fidelity" not in sweep.varied else "planned fidelity",
            estimates("fidelity"),
        )
    if design.options.hardware:
        yield "delivered (pairs/s)", estimates("delivered_rate", 8)
        yield "delivered fidelity", estimates("delivered_fidelity", 4)
    if not any(all(point[status] == trials for point in points) for status in FINISHED):
        yield "status", [_statuses(point, trials) for point in points]
    elif sweep.varied == ("protocol",) and not names and (first := points[0]["mean"]):
        yield "rate ÷ first", _aligned([f"{point['mean'] / first:.2f}" for point in points])


def _statuses(point: dict[str, Any], trials: int) -> str:
    return ", ".join(f"{point[s]:,} {s}" if trials > 1 else s for s in STATUSES if point[s])


def _estimate(point: dict[str, Any], digits: int = 8) -> str:
    """A mean, with its margin or its doubt after it."""
    mean, margin = point["mean"], point["margin"]
    if mean is None:
        return "–"
    if margin and margin > 1e-6 * abs(mean):
        return with_error(mean, margin)
    return figure(mean, digits) + (" *" if is_doubtful(point) else "" if margin is None else " ± 0")


def _aligned(cells: list[str]) -> list[str]:
    """Numbers, indented so that their decimal points line up."""
    wholes = [len(re.split(r"[. e]", cell)[0]) for cell in cells]
    widest = max(wholes)
    return [" " * (widest - whole) + cell for whole, cell in zip(wholes, cells, strict=True)]
