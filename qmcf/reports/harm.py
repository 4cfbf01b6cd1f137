"""A sweep over `lost`: where on the map the losses do harm."""

import math
from collections.abc import Iterator
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcf.domain.network import cables_of
from qmcf.domain.scenario import Scenario
from qmcf.reports.figures import FONT_SIZE, figure_bytes, lettering, literal, new_axes
from qmcf.reports.layout import lay_out
from qmcf.reports.legend import add_legend, entry
from qmcf.reports.map import NetworkMap, as_plan, map_size
from qmcf.reports.palette import OTHERS
from qmcf.reports.summary import source_of
from qmcf.reports.sweep_table import harm_text, loss_titles
from qmcf.sweeps.losses import losses_of
from qmcf.sweeps.results import Sweep

_WORST = 5  # that are numbered
_NOISE = 3  # A harm within so many standard errors of 0 is not drawn.


def plot_harm(sweep: Sweep, ax: Axes | None) -> Axes:
    """Draw each loss as wide and as dark as its harm, and number the worst."""
    plan = as_plan(cables_of(_scenario(sweep).network))
    layout = lay_out(plan.scenario.network)
    with lettering():
        return _HarmMap(sweep, plan, layout, ax or new_axes(*map_size(layout))).draw()


def harm_bytes(sweep: Sweep, ending: str) -> bytes:
    """That map as a `.png`, `.svg` or `.pdf` file."""
    network = _scenario(sweep).network
    size = map_size(lay_out(cables_of(network)))
    return figure_bytes(lambda ax: plot_harm(sweep, ax), ending, size, source_of(network))


def _scenario(sweep: Sweep) -> Scenario:
    assert sweep.scenario is not None
    return sweep.scenario


class _HarmMap(NetworkMap):
    def __init__(self, sweep: Sweep, plan: Any, layout: Any, ax: Axes) -> None:
        super().__init__(plan, layout, ax, None)
        self.sweep, scenario = sweep, _scenario(sweep)
        self.losses = {loss.label: loss for loss in losses_of(scenario.network, ["links", "nodes"])}
        demands = [own for own in scenario.demands if {own.source, own.target} <= self.index.keys()]
        self.ends = self.named_ends = self._ends_of(demands)
        self.diameters = self._diameters()

    def _legend(self, key: list[Line2D]) -> None:
        whole, *rows = self.sweep.harms()
        harmful = [row for row in rows if (row["harm"] or 0) > _NOISE * (row["harm_error"] or 0)]
        top = max((row["harm"] for row in harmful if math.isfinite(row["harm"])), default=1)
        styles = [self._mark(row["lost"], min(1, row["harm"] / top)) for row in reversed(harmful)][::-1]
        worst = list(self._numbered(list(zip(harmful, styles, strict=True))[:_WORST], whole))
        none = "Within noise, or no harm" if any(row["harm_error"] for row in rows) else "No harm"
        if len(harmful) < len(rows):
            of_links = any(len(self.losses[row["lost"]].ends) == 2 for row in rows)
            node: dict[str, Any] = {"marker": "o", "mfc": "white", "ms": 3, "ls": ""}
            key.append(entry(none, color=OTHERS, lw=0.8, **({} if of_links else node)))
        if unknown := sum(row["harm"] is None for row in rows):
            key.append(entry(f"Unknown for {unknown:,}: no plan to compare", linestyle=""))
        heading = self.sweep.names.heading("value")
        self.ax.set_title(literal(f"Harm to the {heading} from one loss"), fontsize=FONT_SIZE + 1.5)
        add_legend(self.ax, [worst, key])

    def _mark(self, label: str, share: float) -> dict[str, Any]:
        """Draw a loss whose harm is this share of the greatest, and give its style for the legend."""
        loss, shade = self.losses[label], colormaps["YlOrRd"](0.3 + 0.65 * share)
        if len(loss.ends) == 1:
            node = self.index[loss.ends[0]]
            self.diameters[node] = 11 + 10 * share * self.scale  # Its label then keeps clear.
            self._marks([node], color=shade, linewidths=0, zorder=3, gid="harm")
            return {"marker": "o", "ls": "", "color": shade, "ms": 7}
        wider = (1 + 4 * share) * self.scale
        self._lines([self.strands.links[loss.links[0]]], wider, colors=[shade], zorder=2, gid="harm")
        return {"color": shade, "lw": 1 + wider}

    def _numbered(self, worst: list[tuple[dict[str, Any], Any]], whole: dict[str, Any]) -> Iterator[Line2D]:
        titles = loss_titles(self.sweep)
        for rank, (row, style) in enumerate(worst, 1):
            ends = [self.index[end] for end in self.losses[row["lost"]].ends]
            place = self.layout.points[ends].mean()
            disc = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": style["color"], "lw": 1}
            centred: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": FONT_SIZE - 0.5}
            self.taken.append(self.ax.text(place.real, place.imag, str(rank), bbox=disc, zorder=6, **centred))
            yield entry(f"{rank}. {titles[row['lost']]}: {harm_text(row, whole, self.sweep.names)}", **style)
