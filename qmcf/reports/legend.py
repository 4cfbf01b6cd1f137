"""The legend under a plot of a plan."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from qmcf.base.text import counted, figure
from qmcf.domain.network import titles
from qmcf.domain.plan import DemandResult, Plan
from qmcf.reports import summary
from qmcf.reports.figures import FONT_SIZE, literal, shortened
from qmcf.reports.palette import COLOURS, OTHERS, demand_colours


def entry(label: str, **style: Any) -> Line2D:
    """A sample of a line or a marker, with its meaning."""
    return Line2D([], [], label=literal(label), solid_capstyle="butt", **style)


def demand_entries(plan: Plan) -> list[Line2D]:
    """An entry for each demand, or for each that has a colour and then for the others together."""
    title, colours = titles(plan.scenario.network), demand_colours(plan)
    entries, others, unserved = [], [], 0
    for number, demand in enumerate(plan.demands):
        if number in colours or len(plan.demands) <= len(COLOURS):
            ends = f"{shortened(title[demand.source])} → {shortened(title[demand.target])}"
            gets = _delivered(plan, [demand]) if demand.routes else "unserved"
            if not plan.names.has_worth and summary.worth_of(demand, plan.names):
                gets += f", worth {figure(demand.worth or 0, 3)}"
            entries.append(entry(f"{ends}, {gets}", color=colours.get(number, "none"), lw=4))
        elif demand.routes:
            others.append(demand)
        else:
            unserved += 1
    if others:
        label = f"{counted(len(others), 'other demand')}, {_delivered(plan, others)}"
        entries.append(entry(label, color=OTHERS, lw=4))
    if unserved:
        entries.append(entry(counted(unserved, "unserved demand"), linestyle=""))
    return entries


def _delivered(plan: Plan, demands: Sequence[DemandResult]) -> str:
    """What they get together: their worth where that has a name, and otherwise their pairs."""
    if plan.names.has_worth:
        return plan.names.of_worth(figure(sum(demand.worth or 0 for demand in demands), 3))
    return f"{figure(sum(demand.rate for demand in demands), 3)} pairs/s"


def add_legend(ax: Axes, groups: Sequence[Sequence[Line2D]], drop: float = 0) -> None:
    """A legend `drop` points under the axes: groups side by side, or run together if they do not fit."""
    figure: Any = ax.figure
    under = offset_copy(ax.transAxes, figure.figure, y=-drop, units="points")
    flat = [line for group in groups for line in group]
    if not flat:
        return
    in_two = groups[0], flat[len(groups[0]) :]
    for split, most_rows in ((groups, 5), (groups, 10), (in_two, 10), ([flat], len(flat))):
        columns = [group[top : top + most_rows] for group in split for top in range(0, len(group), most_rows)]
        blanks = [entry("", linestyle="")] * max(map(len, columns))
        legend = ax.legend(
            handles=[line for column in columns for line in [*column, *blanks[len(column) :]]],
            ncols=len(columns),
            columnspacing=1.5,
            handlelength=1.6,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=under,
            frameon=False,
            fontsize=FONT_SIZE,
        )
        if legend.get_window_extent().width <= ax.bbox.width:
            break
