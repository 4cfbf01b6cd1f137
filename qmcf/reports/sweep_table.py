"""A sweep in the terminal."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from rich.console import Console

from qmcf.base.text import counted, figure
from qmcf.components.registry import KINDS, spec_of, split_spec
from qmcf.domain.scenario import DEMAND_VALUES, Demand
from qmcf.reports.terminal import print_facts, print_table
from qmcf.sweeps.design import Design
from qmcf.sweeps.results import STATUSES, Sweep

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
    elif design.hardware and design.trials == 1:
        console.print("± is one standard error of the simulation.", style="dim")
    if any(map(is_doubtful, points)):
        console.print("* Biased: it leaves out trials with no plan, or a plan is not proven optimal.")


def label(value: Any) -> str:
    """A varied value as reports show it."""
    return "none" if value is None else figure(value, 12) if isinstance(value, float) else str(value)


def is_doubtful(point: dict[str, Any]) -> bool:
    """Whether a point has a mean, but not of an optimum in every trial."""
    return point["mean"] is not None and any(point[status] for status in STATUSES[1:])


def _facts(design: Design) -> Iterator[tuple[str, str]]:
    scenario, network = design.scenario, design.scenario.network
    if "network" not in design.keys:
        yield "Network", f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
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
    def estimates(of: str) -> list[str]:
        return _aligned([_estimate(point) for point in sweep.means(of)])

    for key in sweep.varied:
        yield key, [label(point[key]) for point in points]
    trials, (rate, worth) = design.trials, ("rate", "worth") if design.per_demand else ("total_rate", "value")
    if names := demand_names(sweep):
        yield "demand", [names[point["demand"]] for point in points]
    yield f"{rate.replace('_', ' ')} (pairs/s)", estimates(rate)
    if any(not math.isclose(row[worth] or 0, row[design.columns[rate]] or 0) for row in sweep.rows):
        yield worth, estimates(worth)
    if design.per_demand or design.hardware:
        yield (
            "fidelity" if design.per_demand and "fidelity" not in sweep.varied else "planned fidelity",
            estimates("fidelity"),
        )
    if design.hardware:
        rates = sweep.means("delivered_rate")
        if trials == 1:
            errors = (row["delivered_rate_error"] for row in sweep.rows)
            rates = [own | {"margin": error} for own, error in zip(rates, errors, strict=True)]
        yield "delivered (pairs/s)", _aligned([_estimate(point) for point in rates])
        yield "delivered fidelity", _aligned([_estimate(p, 4) for p in sweep.means("delivered_fidelity")])
    if any(point["optimal"] < trials for point in points):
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
        decimals = max(0, 1 - math.floor(math.log10(margin)))  # The margin gets at least two digits.
        return f"{mean:.{decimals}f} ± {margin:.{decimals}f}"
    return figure(mean, digits) + (" *" if is_doubtful(point) else "" if margin is None else " ± 0")


def _aligned(cells: list[str]) -> list[str]:
    """Numbers, indented so that their decimal points line up."""
    wholes = [len(re.split(r"[. e]", cell)[0]) for cell in cells]
    widest = max(wholes)
    return [" " * (widest - whole) + cell for whole, cell in zip(wholes, cells, strict=True)]
