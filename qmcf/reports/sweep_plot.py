"""A sweep as a plot of means with their confidence intervals."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from qmcf.base.errors import InputError, expect, suggestion
from qmcf.components.registry import KINDS
from qmcf.domain.names import KEY_UNIT
from qmcf.domain.one_element import element_key, spelt
from qmcf.formats.output.atomic import write_atomically
from qmcf.reports.figures import colour, figure_bytes, lettering, literal, new_axes
from qmcf.reports.harm import harm_bytes, plot_harm
from qmcf.reports.summary import source_of
from qmcf.reports.sweep_table import demand_names, estimates_of, is_doubtful, label, loss_titles
from qmcf.sweeps.results import Sweep, ranks_losses, usual_quantity

Point = dict[str, Any]  # One of `Sweep.means`.

_TITLES = {
    "total_rate": "total rate (pairs/s)",
    "value": "value of the objective",
    "routable_value": "value over the demands that have a route",
    "rate": "rate (pairs/s)",
    "direct_limit": "limit without repeaters (bits/s)",
    "served": "demands served",
    "delivered_rate": "delivered rate (pairs/s)",
}
_UNITS = (
    dict.fromkeys(("capacity", "rate", "min_rate"), "pairs/s")
    | dict.fromkeys(("length", "repeater_spacing", "reach"), "km")
    | {"attempt_rate": "Hz", "loss": "dB", "attenuation": "dB/km"}
    | {
        "memory": "qubits",
    }
    | dict.fromkeys(("operation_time", "coherence_time", "cutoff", "seconds"), "s")
)
_MARKERS = "osD^vP<"  # Seven, against eight colours, so that a pairing is slow to repeat.
_MOST_MARKERS = 25  # on one line
_MOST_LINES_INSIDE = 6  # A longer legend stands beside the plot.
_GREY = "0.35"


def plot_sweep(sweep: Sweep, ax: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
    """Plot a sweep's means with their 95% confidence intervals.

    Against a numeric key there is a line with a band for each combination of the other keys. Without
    one there is a bar for each point. A mean that is not of an optimum in every trial is hollow, and
    stands apart from line and band. A point with no plan at all, or an infinite value, is a cross
    on the axis.

    Args:
        sweep: What `qmcf.sweep` returned.
        ax: Where to draw. By default, in a new figure.
        x: The numeric key to plot against. By default, the first that has several values.
        y: A number in the rows. By default `total_rate`, or on real memories or over budgets `value`;
            or else each demand's `rate`, or the `delivered_rate`. A worth that has a name, such as key, comes
            before the rate, and a threshold before all. If only `lost` varies, it is a map of the harm.
    """
    expect(sweep, Sweep, "plot_sweep")
    if _is_map(sweep, y) and x is None:
        return plot_harm(sweep, ax)
    points, numeric = _points(sweep, y := _quantity(sweep, y)), _numeric_keys(sweep)
    if x is not None and (x := spelt(x)) not in numeric:
        raise InputError(f'"{x}" is not a key with several numbers for values.{suggestion(x, numeric)}')
    x = x or next(iter(numeric), None)
    others = _others(sweep, points, x)
    with lettering():
        ax = ax or new_axes(*_size(sweep, y))
        floor = -np.inf if y.endswith("value") else 0
        entries = (
            _lines(ax, points, x, others, floor, not y.endswith("fidelity"))
            if x
            else _bars(ax, points, others, floor)
        )
        if x and (limits := _limits(ax, sweep, y, x, others)):
            entries.append(limits)
        (ax.set_ylabel if x else ax.set_xlabel)(_title(sweep, y))
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y" if x else "x", color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
        if (trials := sweep.rows[-1]["trial"] + 1) > 1:
            caption = f"means of {trials:,} trials, with 95% confidence intervals"
            ax.set_title(caption, loc="right", fontsize="small", color=_GREY)
        elif any(point["margin"] for point in points):
            ax.set_title("with one standard error", loc="right", fontsize="small", color=_GREY)
        _legend(ax, entries, points)
    return ax


def save_plot(sweep: Sweep, path: Path, y: str | None) -> None:
    """Write the plot in the format that the file's ending names."""
    ending, source = path.suffix.lower(), source_of(sweep.scenario.network) if sweep.scenario else None
    if _is_map(sweep, y):
        picture = harm_bytes(sweep, ending)
    else:
        size = _size(sweep, _quantity(sweep, y))
        picture = figure_bytes(lambda ax: plot_sweep(sweep, ax, y=y), ending, size, source)
    write_atomically(path, picture)


def _is_map(sweep: Sweep, y: str | None) -> bool:
    return not y and ranks_losses(sweep) and _changing_keys(sweep) == ["lost"] and sweep.scenario is not None


def _quantity(sweep: Sweep, y: str | None) -> str:
    return y or usual_quantity(sweep.rows[0], sweep.names, sweep.threshold)


def _title(sweep: Sweep, y: str) -> str:
    if y == sweep.threshold:
        return _key_title(y, " needed")
    title = _TITLES.get(y, y.replace("_", " "))
    if y == "routable_value" and sweep.names.value_name:
        return literal(f"{sweep.names.heading('value')}, of the demands with a route")
    return literal(sweep.names.heading(y, title)) if y in ("value", "worth") else title


def _key_title(given: str, remark: str = "") -> str:
    kind, name, key = element_key(given) or ("", "", given)
    unit = f" ({_UNITS[key]})" if key in _UNITS else ""
    owner = f" of {kind} {name}" if kind else " of each link" * (key in ("length", "loss"))
    return literal(key.replace("_", " ") + owner + remark + unit)


def _limits(ax: Axes, sweep: Sweep, y: str, x: str, others: list[str]) -> Line2D | None:
    """Beside key, draw each different curve of the demands' `direct_limit`, and give their legend entry."""
    if y == "value":  # It is a demand's key only if that is alone and has no weight.
        alone = not any(row.get("demand") for row in sweep.rows) and "weighted" not in str(
            sweep.names.value_name
        )
        unit = sweep.names.value_unit if alone else None
    else:
        unit = sweep.names.worth_unit if y == "worth" else None
    if unit != KEY_UNIT or not any(row.get("direct_limit") for row in sweep.rows):
        return None
    series = defaultdict(list)
    for point in _points(sweep, "direct_limit"):
        series[_name(point, others)].append((point[x], point["mean"]))
    curves: dict[Any, list[int]] = defaultdict(list)
    for index, own in enumerate(series.values()):
        curves[tuple(sorted(pair for pair in own if pair[1]))].append(index)
    curves.pop((), None)
    for curve, users in curves.items():
        shade = colour(users[0]) if len(curves) > 1 else "0.1"
        ax.plot(*zip(*curve, strict=True), "--", color=shade, linewidth=1.1, gid="direct-limit")
    heights = [height for curve in curves for _, height in curve]
    if max(heights) > 10 * min(heights) or max(heights) > 3 * max(row[y] or 0 for row in sweep.rows):
        ax.set_yscale("log", nonpositive="mask")  # Loss in a fibre then gives a straight line.
    ax.autoscale(axis="y")
    if ax.get_yscale() == "linear":
        ax.set_ylim(bottom=0)
    return Line2D(
        [], [], linestyle="--", color="0.1", linewidth=1.1, label="limit of one path without repeaters (PLOB)"
    )


def _changing_keys(sweep: Sweep) -> list[str]:
    return [key for key in sweep.varied if len({row[key] for row in sweep.rows}) > 1]


def _numeric_keys(sweep: Sweep) -> list[str]:
    return [key for key in _changing_keys(sweep) if all(type(row[key]) in (int, float) for row in sweep.rows)]


def _points(sweep: Sweep, y: str) -> list[Point]:
    """The means, with each demand's together and under its name."""
    points, names = estimates_of(sweep, y), demand_names(sweep)
    points = [own | {"mean": None, "infinite": True} if np.isinf(own["mean"] or 0) else own for own in points]
    if "lost" in sweep.varied:
        title = loss_titles(sweep)
        if ranks_losses(sweep):
            order = list(dict.fromkeys(row["lost"] for row in sweep.harms()))
            points.sort(key=lambda point: order.index(point["lost"]))
        points = [point | {"lost": f"{title[point['lost']]} lost"} for point in points]
    if "demand" not in points[0]:
        return points
    return [
        point | {"demand": names[point["demand"]]}
        for point in sorted(points, key=lambda point: point["demand"])
    ]


def _others(sweep: Sweep, points: list[Point], x: str | None) -> list[str]:
    """The keys that tell one line or bar from another."""
    return ["demand"] * ("demand" in points[0]) + [key for key in _changing_keys(sweep) if key != x]


def _size(sweep: Sweep, y: str) -> tuple[float, float]:
    """Inches that leave room for the name of each bar or line."""
    x, points = next(iter(_numeric_keys(sweep)), None), _points(sweep, y)
    others = _others(sweep, points, x)
    names = {_name(point, others) for point in points}
    beside = min(0.09 * max(map(len, names)), 20)
    if not x:
        return 4.2 + beside, min(1.1 + 0.32 * len(names), 40)
    if len(names) <= _MOST_LINES_INSIDE:
        return max(5.2, 1.5 + beside), 3.5
    return 5.6 + beside, min(max(3.5, 0.6 + 0.2 * len(names)), 40)


def _lines(
    ax: Axes, points: list[Point], x: str, others: list[str], floor: float, from_zero: bool
) -> list[Line2D]:
    """Draw a line for each combination of the `others`, and return those that have a name."""
    series = defaultdict(list)
    for point in points:
        series[_name(point, others)].append(point)
    named = []
    for index, (name, own) in enumerate(series.items()):
        own.sort(key=lambda point: point[x])
        places = np.array([point[x] for point in own], float)
        means, low, high, doubtful = _numbers(own, floor)
        style: dict[str, Any] = {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)]}
        sound = np.where(doubtful, np.nan, means)
        size = 4 if len(own) <= _MOST_MARKERS else 1.5
        (line,) = ax.plot(places, sound, label=name, markersize=size, linewidth=1.4, **style)
        if not np.isnan(low).all():
            ax.fill_between(places, low, high, color=colour(index), alpha=0.16, linewidth=0)
            banded = np.pad(~np.isnan(low), 1)
            alone = banded[1:-1] & ~banded[:-2] & ~banded[2:]  # A band needs two points to have any width.
            ax.vlines(places[alone], low[alone], high[alone], color=colour(index), alpha=0.3, linewidth=4)
        if doubtful.any():
            ax.plot(places[doubtful], means[doubtful], linestyle="", markersize=5, fillstyle="none", **style)
        if len(gaps := places[np.isnan(means)]):
            height = np.full(len(gaps), 0.025 * index % 0.25)  # Crosses of different lines do not coincide.
            ax.plot(gaps, height, "x", color=colour(index), transform=ax.get_xaxis_transform(), clip_on=False)
        named += [line] if name else []
    _scale_axes(ax, [point[x] for point in points], *_numbers(points, floor)[:2], from_zero=from_zero)
    ax.set_xlabel(_key_title(x))
    return named


def _scale_axes(ax: Axes, places: list[float], means: Any, low: Any, from_zero: bool) -> None:
    """Logarithms where values span decades, and otherwise an axis from 0 where none is negative."""
    ticks = np.unique(places)
    if ticks[0] > 0 and ticks[-1] >= 100 * ticks[0] and np.ptp(np.diff(ticks)) > ticks[0]:
        ax.set_xscale("log")
    elif all(type(place) is int for place in places):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    heights = np.concatenate([means[~np.isnan(means)], low[~np.isnan(low)]])
    if len(heights) and 0 < 1000 * heights.min() <= heights.max():
        ax.set_yscale("log")
    elif from_zero and len(heights) and heights.min() >= 0 and heights.max() > 0:
        ax.update_datalim([(ticks[0], 0)])
        ax.autoscale_view()
        ax.set_ylim(bottom=0)


def _bars(ax: Axes, points: list[Point], keys: list[str], floor: float) -> list[Line2D]:
    """Draw a bar for each point. They need no legend."""
    means, low, high, doubtful = _numbers(points, floor)
    groups = list(dict.fromkeys(point[keys[-1]] for point in points)) if keys else []
    for place, point in enumerate(points):
        shade = colour(groups.index(point[keys[-1]]) if keys else 0)
        if point["mean"] is None:
            ax.plot(0, place, "x", color=shade, clip_on=False)
        else:
            ax.barh(place, means[place], 0.62, color=shade, edgecolor=shade, fill=not doubtful[place])
    if not np.isnan(low).all():
        spread = means - low, high - means
        ax.errorbar(means, range(len(points)), xerr=spread, fmt="none", color="0.1", linewidth=1, capsize=3)
    ax.set_yticks(range(len(points)), [_name(point, keys) for point in points])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(points) - 0.4, -0.6)
    return []


def _numbers(points: list[Point], floor: float) -> tuple[Any, Any, Any, Any]:
    """Arrays of the means, the ends of their intervals, and which are doubtful. NaN stands for none."""
    means, margins = (np.array([point[key] for point in points], float) for key in ("mean", "margin"))
    doubtful = np.array([is_doubtful(point) for point in points])
    return means, np.maximum(means - margins, floor), means + margins, doubtful


def _name(point: Point, keys: list[str]) -> str:
    parts = (
        label(point[key]) if key in (*KINDS, "demand", "network", "lost") else f"{key} = {label(point[key])}"
        for key in keys
    )
    return literal(", ".join(parts))


def _absence(point: Point) -> str:
    """Why a point has no mean."""
    if "outside" not in point or point["failed"]:
        return "no plan"
    return "met over the whole range" if point["outside"] else "met nowhere in the range"


def _legend(ax: Axes, entries: list[Line2D], points: list[Point]) -> None:
    beside = len(entries) > _MOST_LINES_INSIDE
    marks: dict[str, Any] = {"color": _GREY, "linestyle": "", "fillstyle": "none", "markersize": 5}
    if any(map(is_doubtful, points)):
        entries.append(Line2D([], [], marker="o", label="biased: not every trial is optimal", **marks))
    if any(point["mean"] is None for point in points):
        causes = {
            "infinite: a demand has no route" if "infinite" in own else _absence(own)
            for own in points
            if own["mean"] is None
        }
        entries.append(Line2D([], [], marker="x", label=", or ".join(sorted(causes, reverse=True)), **marks))
    if entries:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
        ax.legend(handles=entries, edgecolor="none", framealpha=0.9, fontsize="small", **place)
