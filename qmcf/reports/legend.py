"""The legend under a plot of a plan."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from qmcf.domain.plan import Plan
from qmcf.reports.figures import FONT_SIZE, literal, short_titles
from qmcf.reports.palette import COLOURS, OTHERS, demand_colours
from qmcf.reports.text import counted, figure


def entry(label: str, **style: Any) -> Line2D:
    """A sample of a line or a marker, with its meaning."""
    return Line2D([], [], label=literal(label), solid_capstyle="butt", **style)


def demand_entries(plan: Plan) -> list[Line2D]:
    """An entry for each demand, or for each that has a colour and then for the others together."""
    title, colours = short_titles(plan.scenario.network), demand_colours(plan)
    entries, others, unserved = [], [], 0
    for number, demand in enumerate(plan.demands):
        ends = f"{title[demand.source]} → {title[demand.target]}"
        if number in colours:
            entries.append(entry(f"{ends}, {figure(demand.rate, 3)} pairs/s", color=colours[number], lw=4))
        elif demand.routes:
            others.append(demand.rate)
        elif len(plan.demands) <= len(COLOURS):
            entries.append(entry(f"{ends}, unserved", linestyle=""))
        else:
            unserved += 1
    if others:
        label = f"{counted(len(others), 'other demand')}, {figure(sum(others), 3)} pairs/s"
        entries.append(entry(label, color=OTHERS, lw=4))
    if unserved:
        entries.append(entry(counted(unserved, "unserved demand"), linestyle=""))
    return entries


def add_legend(ax: Axes, groups: Sequence[Sequence[Line2D]], drop: float = 0) -> None:
    """A legend `drop` points under the axes: a column for each group, or fewer if they do not fit."""
    figure: Any = ax.figure
    under = offset_copy(ax.transAxes, figure.figure, y=-drop, units="points")
    filled = [group for group in groups if group]
    rows = max(map(len, filled), default=0)
    padded = [line for group in filled for line in [*group, *[entry("", linestyle="")] * (rows - len(group))]]
    flat = [line for group in filled for line in group]
    for handles, columns in ((padded, len(filled)), (flat, 2), (flat, 1)) if flat else ():
        legend = ax.legend(
            handles=handles,
            ncols=columns,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=under,
            frameon=False,
            fontsize=FONT_SIZE,
        )
        if legend.get_window_extent().width <= 1.05 * ax.bbox.width:
            break
