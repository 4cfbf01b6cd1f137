"""A sweep in the terminal."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from rich.console import Console

from qmcf.base.text import counted, figure, plain, with_error
from qmcf.components.registry import KINDS, spec_of, split_spec
from qmcf.domain.names import KEY_UNIT, Names
from qmcf.domain.network import titles
from qmcf.domain.scenario import DEMAND_VALUES, Demand
from qmcf.domain.simulated_plan import has_real_memories
from qmcf.reports.memories import IGNORED, rules_of
from qmcf.reports.terminal import print_facts, print_table
from qmcf.sweeps.design import Design
from qmcf.sweeps.losses import losses_of
from qmcf.sweeps.results import FINISHED, STATUSES, UNFINISHED, Sweep, ranks_losses

_MOST_REASONS = 3
_POINTS_ON_SCREEN = 100  # A pipe or a file gets them all.


def print_sweep(console: Console, design: Design, sweep: Sweep) -> None:
    """What all the solves share, and a line for each point."""
    print_facts(console, _facts(design))
    console.print()

    if ranks_losses(sweep):
        _print_harms(console, design, sweep)
        if not (design.per_demand or design.options.hardware):
            return
        console.print()
    points = sweep.means(_rate_of(design))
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
    if sweep.threshold:
        _print_threshold_notes(console, design, sweep)


def _rate_of(design: Design) -> str:
    return design.columns["rate" if design.per_demand else "total_rate"]


def _print_threshold_notes(console: Console, design: Design, sweep: Sweep) -> None:
    within = ", to about 3% unless it hardly moves the rate" if design.real else ", to 1%"
    within *= not design.seeks_whole_number
    console.print(plain(f"At this {sweep.threshold}, what is required can just be met{within}."), style="dim")
    reasons = Counter(row["reason"] for row in sweep.rows if row["reason"] and row["status"] != "failed")
    for reason, _ in reasons.most_common(_MOST_REASONS):
        console.print(plain(f"– {reason}"))


def _print_harms(console: Console, design: Design, sweep: Sweep) -> None:
    """The whole network, and then each loss, the most harmful first."""
    harms, title = sweep.harms(), loss_titles(sweep)
    others, digits = [key for key in sweep.varied if key != "lost"], 3 if design.real else 8
    rows, whole = [], harms[0]
    for row in harms:
        whole = row if row["lost"] is None else whole
        value, served = ("–" if row[key] is None else figure(row[key], digits) for key in ("value", "served"))
        harm = "" if row is whole else harm_text(row, whole, sweep.names)
        rows.append([*(label(row[key]) for key in others), title[row["lost"]], value, harm, served])
    shown = rows[:_POINTS_ON_SCREEN] if console.is_terminal else rows
    headings = [*others, "lost", sweep.names.heading("value"), "harm", "served"]
    print_table(console, headings, shown, len(others) + 1)
    if hidden := len(rows) - len(shown):
        console.print(f"... and {counted(hidden, 'more row')}. Pipe the report, or add -o rows.csv.")
    note = "The harm is how much worse the value is than with nothing lost."
    console.print(note + " ± is one standard error." * design.real, style="dim")
    if any(row["status"] == "feasible" for row in harms):
        console.print("* A plan is not proven optimal, so the harm may be less.")


def loss_titles(sweep: Sweep) -> dict[str | None, str]:
    """What people call each loss, by its label in the rows."""
    names: dict[str | None, str] = {None: "nothing"} | {
        row["lost"]: row["lost"] for row in sweep.rows if row["lost"]
    }
    if sweep.scenario:
        title = titles(sweep.scenario.network)
        for loss in losses_of(sweep.scenario.network, ["links", "nodes"]):
            names[loss.label] = (
                " – ".join(title[end] for end in loss.ends) + loss.label[len(":".join(loss.ends)) :]
            )
    return names


def harm_text(row: dict[str, Any], whole: dict[str, Any], names: Names) -> str:
    """One of `Sweep.harms`, with its share of the whole network's value where that means something."""
    if row["value"] is None or row["harm"] is None:
        return str(row["status"] if row["value"] is None else "–")
    if math.isinf(row["harm"]):
        return "infinite"
    text = with_error(row["harm"], row["harm_error"]) if row["harm_error"] else figure(row["harm"], 4)
    amount = names.value_unit or math.isclose(whole["value"], whole["total_rate"])  # and no logarithm
    share = (
        f" ({row['harm'] / whole['value']:.0%})" if amount and min(row["harm"], whole["value"]) > 0 else ""
    )
    return text + share + " *" * (row["status"] == "feasible")


def label(value: Any) -> str:
    """A varied value as reports show it."""
    return "none" if value is None else figure(value, 12) if isinstance(value, float) else str(value)


def estimates_of(sweep: Sweep, of: str) -> list[dict[str, Any]]:
    """The means. With a single trial, the margin is the simulation's standard error, if there is one."""
    points, error = sweep.means(of), f"{of.removeprefix('routable_').removeprefix('planned_')}_error"
    if sweep.rows[-1]["trial"] or of == sweep.threshold or error not in sweep.rows[0]:
        return points
    rows = (row for row in sweep.rows if "demand" in points[0] or not row.get("demand"))
    return [
        point | {"margin": None if of == "value" and row["value"] != row["routable_value"] else row[error]}
        for point, row in zip(points, rows, strict=True)
    ]


def is_doubtful(point: dict[str, Any]) -> bool:
    """Whether a point has a mean, but not of a finished plan in every trial."""
    return point["mean"] is not None and any(point.get(own) for own in (*UNFINISHED, "outside"))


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
        sought = design.threshold and design.threshold.key == key
        if key not in design.keys and not sought and values != {getattr(default, key)}:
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
        own = estimates_of(sweep, design.columns.get(of, of))
        return _aligned([_estimate(point, digits) for point in own])

    for key in sweep.varied:
        yield key, [label(point[key]) for point in points]
    if sweep.threshold:
        means = {tuple(own[key] for key in sweep.varied): own for own in sweep.means(sweep.threshold)}
        found = (means[tuple(point[key] for key in sweep.varied)] for point in points)
        yield f"{sweep.threshold} needed", _aligned([_estimate(own, 3) for own in found])
    trials, (rate, worth) = design.trials, ("rate", "worth") if design.per_demand else ("total_rate", "value")
    if names := demand_names(sweep):
        yield "demand", [names[point["demand"]] for point in points]
    yield f"{rate.replace('_', ' ')} (pairs/s)", estimates(rate)
    measured = design.real and not design.per_demand  # Only the value has an error.
    if (
        measured
        or sweep.names.has_worth
        or any(not math.isclose(row[worth] or 0, row[design.columns[rate]] or 0) for row in sweep.rows)
    ):
        yield sweep.names.heading(worth), estimates(worth)
    if sweep.names.worth_unit == KEY_UNIT and any(row.get("direct_limit") for row in sweep.rows):
        yield f"direct limit ({KEY_UNIT})", estimates("direct_limit", 4)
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
    elif sweep.varied == ("protocol",) and not names and not sweep.threshold:
        name, own = ("value", sweep.means("value")) if sweep.names.value_unit else ("rate", points)
        if first := own[0]["mean"]:
            yield f"{name} ÷ first", _aligned([f"{point['mean'] / first:.2f}" for point in own])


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
