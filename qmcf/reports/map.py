"""A plan's routes on a map of its network."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from qmcf.base.errors import InputError, expect
from qmcf.base.text import figure
from qmcf.components.naming import worth_by_route
from qmcf.designs.result import Design
from qmcf.domain.elements import EARTH_RADIUS
from qmcf.domain.network import Network, titles
from qmcf.domain.plan import LinkResult, Plan
from qmcf.domain.scenario import Scenario
from qmcf.domain.schedule import Schedule
from qmcf.reports import summary
from qmcf.reports.figures import FONT_SIZE, MOST_VECTORS, figure_bytes, lettering, new_axes, settle
from qmcf.reports.labels import Labeller
from qmcf.reports.layout import Layout, lay_out
from qmcf.reports.legend import add_legend, demand_entries, entry
from qmcf.reports.palette import OTHERS, demand_colours
from qmcf.reports.strands import LINK_WIDTH, Strand, flow_width, strands_of

_WIDTH = 7.0  # inches: a journal's two columns
_ROOMY = 50.0  # With this many points between nodes, everything has its full size.
_MOST_LABELS = 150  # On a larger network, only the ends of the coloured demands are named.
_MOST_MARKED = 50  # limiting links
_INK, _FAINT, _HIGHLIGHT = "#1a1a1a", "#c3c7cd", "#fbec7e"
_BOUGHT = "#b3001b"


def plot_map(plan: Plan | Design | Scenario | Network, ax: Axes | None = None) -> Axes:
    """Draw the network, each demand's routes, and what limits them.

    Where nodes have positions, x is longitude and y is latitude. Labels are placed for the size that
    the axes have now.

    Args:
        plan: What to draw. A scenario or a network is drawn without routes, and a design with its purchases.
        ax: Where to draw it; by default, on a new figure. The legend goes under the axes, so give
            your own figure `layout="constrained"`.

    Returns:
        The axes.
    """
    design = plan if isinstance(plan, Design) else None
    expect(plan := as_plan(plan), Plan, "plot_map")
    layout = lay_out(plan.scenario.network)
    with lettering():
        return NetworkMap(plan, layout, ax or new_axes(*map_size(layout)), design).draw()


def map_bytes(whole: Plan | Design | Scenario, ending: str) -> bytes:
    """The map as a `.png`, `.svg` or `.pdf` file."""
    plan, design = as_plan(whole), whole if isinstance(whole, Design) else None
    layout = lay_out(plan.scenario.network)
    source = summary.source_of((whole if isinstance(whole, Scenario) else plan.scenario).network)
    return figure_bytes(
        lambda ax: NetworkMap(plan, layout, ax, design).draw(), ending, map_size(layout), source
    )


def as_plan(given: Plan | Design | Scenario | Network) -> Plan:
    """A network is drawn as a plan with no demands."""
    if not isinstance(given, Scenario | Network):
        return given.plan if isinstance(given, Design) else given
    network = given.network if isinstance(given, Scenario) else given
    if not network.nodes:
        raise InputError("the network has no nodes to draw.")
    links = tuple(LinkResult(link.source, link.target, 0, 0, 0) for link in network.fibres)
    fibres = attrs.evolve(network, reach=None)
    return Plan("feasible", 0, 0, 0, "", "", (), links, (), Schedule(1, ()), Scenario(fibres))


def _flows_of(plan: Plan) -> tuple[Plan, str]:
    """The plan with the rates that set the lines' widths, and their unit: the worth's, if it has one."""
    worths = worth_by_route(plan) if plan.names.worth_unit else None
    if not (worths and any(map(any, worths))):
        return plan, "pairs/s"
    demands = []
    for demand, own in zip(plan.demands, worths, strict=True):
        routes = (attrs.evolve(route, rate=worth) for route, worth in zip(demand.routes, own, strict=True))
        demands.append(attrs.evolve(demand, routes=tuple(routes)))
    return attrs.evolve(plan, demands=tuple(demands)), str(plan.names.worth_unit)


def map_size(layout: Layout) -> tuple[float, float]:
    """Inches that suit the network's shape and leave room for the legend."""
    points = layout.drawn
    shape = np.ptp(points.imag) / max(np.ptp(points.real), 1e-12)
    tallest = min(7.6, 1.5 + math.sqrt(len(points)))
    return _WIDTH, round(max(1.5, min(tallest, _WIDTH * shape)) + 0.8, 1)


class NetworkMap:
    """One drawing. Its sizes are in points, so that lines stay side by side at any zoom."""

    def __init__(self, plan: Plan, layout: Layout, ax: Axes, design: Design | None) -> None:
        self.plan, self.layout, self.ax, self.design = plan, layout, ax, design
        self.index = {node.name: number for number, node in enumerate(plan.scenario.network.nodes)}
        canvas: Any = ax.figure
        self.in_points = Affine2D().scale(1 / 72) + canvas.dpi_scale_trans
        ax.set_axis_off()
        spacing = math.sqrt(math.prod(settle(ax)) / len(self.index))
        self.scale = min(1.0, (spacing / _ROOMY) ** 0.6)
        flows, self.unit = _flows_of(plan)
        self.strands = strands_of(flows, self.scale)
        self.ends = self._ends_of(plan.demands)
        self.named_ends = self._ends_of(plan.demands[number] for number in demand_colours(plan))
        self.used = {self.index[name] for route in plan.routes for name in route.nodes}
        if not plan.demands:
            self.used = {*self.index.values()}
        self.bought = [self.index[name] for name in design.repeaters] if design else []
        self.used.update(self.bought, self.ends)
        self.passed = {node for flow in self.strands.flows for node in (flow.start, flow.end)} - self.used
        self.diameters = self._diameters()
        self.taken: list[Artist] = []  # what labels must keep clear of

    def draw(self) -> Axes:
        shared = len(self.ax.get_shared_y_axes().get_siblings(self.ax)) > 1
        self.ax.set_aspect(self.layout.aspect, adjustable="box" if shared else "datalim")
        self.ax.margins(0.07, 0.03)
        key = [*self._links(), *self._nodes(), *self._purchases()]
        self._legend(key)
        self._labels([*self._scale_bar(), *self.taken])
        return self.ax

    def _legend(self, key: list[Line2D]) -> None:
        add_legend(self.ax, [demand_entries(self.plan), self._flows(), key])

    def _ends_of(self, demands: Iterable[Any]) -> set[int]:
        return {self.index[name] for demand in demands for name in (demand.source, demand.target)}

    def _diameters(self) -> np.ndarray:
        """A node is wide enough to cover the ends of its lines."""
        diameters = np.full(len(self.index), 3.2 * self.scale**2)
        for strand in self.strands.links:
            for node in (strand.start, strand.end):
                diameters[node] = max(diameters[node], strand.reach + self.scale)
        for node in self.passed:
            diameters[node] = 3.2 * self.scale**2
        for node in (*self.ends, *self.bought):
            diameters[node] = max(diameters[node], 4 + 3 * self.scale)
        return diameters

    def _links(self) -> list[Line2D]:
        links = self.strands.links
        busy = {flow.link for flow in self.strands.flows}
        idle = [strand for strand in links if strand.link not in busy and not self._declined(strand)]
        self._lines(idle, colors=_FAINT if self.plan.demands else OTHERS, zorder=1, gid="unused-links")
        limiting = [links[number] for number, _ in summary.limiting_links(self.plan)]
        marked = limiting[:_MOST_MARKED]
        self._lines(marked, 2 + 3 * self.scale, colors=_HIGHLIGHT, zorder=0.8, gid="limiting-links")
        label = "Limiting link" if marked == limiting else f"Limiting link ({len(marked)} dearest)"
        key = [entry(label, color=_HIGHLIGHT, lw=6)] if limiting else []
        return (
            [*key, entry("Unused link", color=_FAINT, lw=LINK_WIDTH)] if idle and self.plan.demands else key
        )

    def _declined(self, strand: Strand) -> bool:
        for_sale = self.plan.scenario.network.links[strand.link].link_cost
        return bool(self.design and for_sale and strand.link not in self.design.links)

    def _purchases(self) -> list[Line2D]:
        """Rings around the bought repeaters, a casing along the bought links, and dots for the others."""
        links = [self.strands.links[index] for index in self.design.links] if self.design else []
        declined = list(filter(self._declined, self.strands.links))
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": _BOUGHT, "linewidths": 1.6 * self.scale}
        self._marks(self.bought, 4 * self.scale, marker="D", zorder=5, gid="bought-repeaters", **ring)
        self._lines(links, 1.8 * self.scale, colors=_BOUGHT, zorder=0.9, gid="bought-links")
        self._lines(declined, colors=_FAINT, linestyles=":", zorder=1, gid="declined-links")
        samples: list[tuple[object, str, dict[str, Any]]] = [
            (
                self.bought,
                "Repeater to buy",
                {"marker": "D", "color": _BOUGHT, "mfc": "none", "ls": "", "mew": 1.6},
            ),
            (links, "Link to buy", {"color": _BOUGHT, "lw": 2.5}),
            (declined, "Link not bought", {"color": _FAINT, "lw": LINK_WIDTH, "ls": ":"}),
        ]
        return [entry(label, **style) for drawn, label, style in samples if drawn]

    def _flows(self) -> list[Line2D]:
        flows, top = sorted(self.strands.flows, key=lambda flow: flow.colour != OTHERS), self.strands.top_rate
        self._lines(flows, colors=[flow.colour for flow in flows], zorder=2, gid="routes")
        return [
            entry(f"{figure(rate)} {self.unit}", color=_INK, lw=self.scale * flow_width(rate, top))
            for rate in ([_round_down(top / part) for part in (1, 4, 16)] if flows else [])
        ]

    def _nodes(self) -> list[Line2D]:
        guessed = set(np.flatnonzero(~self.layout.known).tolist()) if self.layout.known.any() else set()
        for marker, nodes in (("o", sorted({*self.index.values()} - guessed)), ("s", sorted(guessed))):
            self._marks(
                nodes,
                marker=marker,
                facecolors=[_INK if n in self.ends else "white" if n in self.used else _FAINT for n in nodes],
                edgecolors=["white" if n in self.ends else _INK if n in self.used else OTHERS for n in nodes],
                linewidths=0.7 * self.scale**2,
                zorder=4,
                gid=f"nodes-{marker}",
            )
        full = [self.index[memory.node] for memory in summary.limiting_memories(self.plan)]
        self._marks(full, 8 * self.scale, color=_HIGHLIGHT, linewidths=0, zorder=0.8, gid="limiting-memories")
        samples: list[tuple[object, str, dict[str, Any]]] = [
            (full, "Limiting memory", {"marker": "o", "color": _HIGHLIGHT, "ms": 8}),
            (self.ends, "End of a demand", {"marker": "o", "color": _INK, "ms": 5}),
            (self.passed, "No swap here", {"marker": "o", "color": OTHERS, "mfc": _FAINT, "ms": 3}),
            (guessed, "Position unknown", {"marker": "s", "color": OTHERS, "mfc": "white", "ms": 4}),
        ]
        return [entry(label, linestyle="", **style) for nodes, label, style in samples if nodes]

    def _scale_bar(self) -> list[Artist]:
        """A bar under the network, unless it spans so many latitudes that no one scale holds."""
        x, y = self.layout.points.real, self.layout.points.imag
        if not self.layout.known.any() or np.ptp(np.cos(np.radians(y))) * self.layout.aspect > 0.25:
            return []
        km_per_degree = math.radians(EARTH_RADIUS)
        extent = max(np.ptp(x) / self.layout.aspect, np.ptp(y))
        km = _round_down(extent * km_per_degree / 5)
        left, level = x.max() - km / km_per_degree * self.layout.aspect, y.min() - 0.05 * extent
        (bar,) = self.ax.plot(
            [left, x.max()], [level] * 2, "|-", color=_INK, lw=0.8, ms=4, mew=0.8, gid="scale-bar"
        )
        place: dict[str, Any] = {
            "xytext": (-4, 0),
            "textcoords": "offset points",
            "ha": "right",
            "va": "center",
        }
        return [bar, self.ax.annotate(f"{figure(km)} km", (left, level), fontsize=FONT_SIZE, **place)]

    def _labels(self, taken: list[Artist]) -> None:
        """The ends of demands choose their places first, then the nodes with the widest lines."""
        points, small = self.layout.points, len(self.index) <= _MOST_LABELS
        named = {*range(len(points))} if small else {*self.named_ends, *self.bought}
        labeller = Labeller(self.ax)
        for link in self.strands.links if small else ():
            halo = 3 * (self.plan.links[link.link].price > 0)
            labeller.avoid_line(points[[link.start, link.end]], link.reach + halo, cost=1)
        for flow in self.strands.flows:
            if flow.colour != OTHERS:
                labeller.avoid_line(points[[flow.start, flow.end]], flow.reach, cost=2)
        labeller.avoid_artists(taken)
        labeller.avoid_marks(points[sorted(named)], self.diameters[sorted(named)])
        names = list(titles(self.plan.scenario.network).values())
        for node in sorted(named, key=lambda node: (node not in self.ends, -self.diameters[node], node)):
            labeller.write(
                names[node],
                points[node],
                self.diameters[node] * (1.4 if node in self.bought else 1) + 5 * (node in self.bought),
                insist=node in self.used and bool(self.plan.demands),
                fontsize=max(0.85, self.scale) * (FONT_SIZE if node in self.used else FONT_SIZE - 1),
                fontweight="bold" if node in self.ends or node in self.bought else "normal",
                color=_INK if node in self.used else "#5c6168",
            )

    def _lines(self, strands: Sequence[Strand], wider: float = 0, **style: Any) -> None:
        if not strands:
            return
        nodes = np.array([(strand.start, strand.end) for strand in strands])
        left = 1j * np.exp(1j * np.angle(np.diff(self.layout.drawn[nodes])[:, 0]))
        offsets, ends = left * [strand.offset for strand in strands], self.layout.points[nodes]
        lines = LineCollection(
            list(np.stack([ends.real, ends.imag], axis=-1)),
            linewidths=[strand.width + wider for strand in strands],
            offsets=np.c_[offsets.real, offsets.imag],
            offset_transform=self.in_points,
            capstyle="round" if wider else "butt",
            rasterized=len(self.plan.links) > MOST_VECTORS,
            **style,
        )
        self.ax.add_collection(lines, autolim=False)

    def _marks(self, nodes: list[int], wider: float = 0, **style: Any) -> None:
        if nodes:
            points, areas = self.layout.points[nodes], (self.diameters[nodes] + wider) ** 2
            rasterized = len(self.plan.links) > MOST_VECTORS
            self.ax.scatter(points.real, points.imag, areas, rasterized=rasterized, clip_on=False, **style)


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * max((step for step in (2, 5) if step * power <= number), default=1)
