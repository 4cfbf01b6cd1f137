"""A simulation beside its plan, as a picture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from qmcf.base.errors import expect
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.formats.output.atomic import write_atomically
from qmcf.reports import summary
from qmcf.reports.figures import colour, figure_bytes, lettering, literal, new_axes, shortened
from qmcf.reports.hardware import LANE_TIMES, fates_of, lane_times_of
from qmcf.reports.memories import FATES
from qmcf.simulation.result import HardwareSimulation, Simulation

_MOST_DEMANDS = 40
_PLANNED, _LEFT_OVER = "0.78", "0.88"


def plot_simulation(simulation: Simulation, plan: Plan | None = None, ax: Axes | None = None) -> list[Axes]:
    """Plot planned beside delivered rate, fidelity and any worth; on hardware, also the causes.

    Args:
        simulation: What `qmcf.simulate` returned. The 40 fastest demands are shown.
        plan: Its plan, to show the nodes by their labels.
        ax: Axes whose place the panels take. By default, a new figure.
    """
    expect(simulation, Simulation, "plot_simulation")
    demands: list[Any] = _shown(simulation)
    title, rows = titles(plan.scenario.network) if plan else {}, np.arange(len(demands))
    with lettering():
        whole: Any = ax or new_axes(*_size(simulation))
        labels = _panels(simulation)
        panels = list(whole.get_subplotspec().subgridspec(1, len(labels)).subplots(sharey=True))
        named = dict(zip(labels, panels, strict=True))
        rate, fidelity = named["pairs/s"], named["fidelity"]
        whole.remove()

        def numbers(name: str) -> Any:
            return np.array([getattr(demand, name, None) for demand in demands], float)

        for label, name in (("pairs/s", "rate"), (_worth_label(simulation), "worth")):
            if bars := named.get(label):
                errors = numbers(f"{name}_error")
                bars.barh(rows - 0.19, numbers(f"planned_{name}"), 0.36, color=_PLANNED, label="planned")
                bars.barh(rows + 0.19, numbers(name), 0.36, xerr=errors, color=colour(0), label="delivered")
        fidelity.hlines(rows, numbers("fidelity"), numbers("planned_fidelity"), color=_PLANNED)
        fidelity.plot(numbers("planned_fidelity"), rows, "o", color=_PLANNED, markersize=8, label="planned")
        fidelity.errorbar(
            numbers("fidelity"),
            rows,
            xerr=numbers("fidelity_error"),
            fmt="o",
            markersize=4,
            color=colour(0),
            label="delivered",
        )
        if not np.isnan(least := numbers("min_fidelity")).all():
            fidelity.plot(
                least, rows, "|", color=colour(1), markersize=11, markeredgewidth=1.5, label="min_fidelity"
            )
        if isinstance(simulation, HardwareSimulation):
            _stacked(
                panels[-2], LANE_TIMES, [lane_times_of(d) for d in demands], [colour(2), colour(5), colour(4)]
            )
            _stacked(
                panels[-1],
                FATES,
                [fates_of(d) for d in demands],
                [colour(0), colour(1), colour(3), _LEFT_OVER],
            )
        for name, panel in named.items():
            panel.set_xlabel(name)
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize="small")
            panel.legend(
                loc="lower left",
                bbox_to_anchor=(0, 1),
                ncols=2,
                frameon=False,
                fontsize="x-small",
                columnspacing=1,
                handlelength=1.2,
                borderaxespad=0,
            )
        names = (
            " → ".join(literal(shortened(title.get(end, end))) for end in (d.source, d.target))
            for d in demands
        )
        rate.set_yticks(rows, list(names))
        rate.set_ylim(max(len(demands), 1) - 0.4, -0.6)
    return panels


def save_simulation_plot(simulation: Simulation, plan: Plan, path: Path) -> None:
    """Write the plot in the format that the file's ending names."""
    write_atomically(
        path,
        figure_bytes(
            lambda ax: plot_simulation(simulation, plan, ax),
            path.suffix.lower(),
            _size(simulation),
            summary.source_of(plan.scenario.network),
        ),
    )


def _shown(simulation: Simulation) -> list[Any]:
    served = [(number, demand) for number, demand in enumerate(simulation.demands) if demand.planned_rate]
    return [
        demand
        for _, demand in sorted(
            sorted(served, key=lambda own: -own[1].planned_rate)[:_MOST_DEMANDS], key=lambda own: own[0]
        )
    ]


def _panels(simulation: Simulation) -> list[str]:
    worth = [_worth_label(simulation)] * (simulation.planned_worth is not None)
    causes = ["time of the lanes", "elementary pairs"] * isinstance(simulation, HardwareSimulation)
    return ["pairs/s", "fidelity", *worth, *causes]


def _worth_label(simulation: Simulation) -> str:
    return literal(simulation.names.heading("worth")) if simulation.names.has_worth else "worth/s"


def _size(simulation: Simulation) -> tuple[float, float]:
    return 2.5 + 2.25 * len(_panels(simulation)), 1.4 + 0.36 * len(_shown(simulation))


def _stacked(ax: Axes, names: Sequence[str], shares: list[list[float]], colours: Sequence[str]) -> None:
    left = np.zeros(len(shares))
    for name, own, shade in zip(names, np.reshape(shares, (-1, len(names))).T, colours, strict=True):
        if own.max(initial=0) >= 0.005 or name == names[0]:
            ax.barh(range(len(shares)), own, 0.6, left, color=shade, label=name)
        left += own
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
