"""A plan's schedule as a timeline."""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from qmcf.base.errors import expect
from qmcf.base.text import counted
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.hardware import qubits_of
from qmcf.reports import memories, summary
from qmcf.reports.figures import (
    FONT_SIZE,
    MOST_VECTORS,
    figure_bytes,
    lettering,
    literal,
    new_axes,
    settle,
    shortened,
)
from qmcf.reports.legend import add_legend, demand_entries, entry
from qmcf.reports.palette import OTHERS, demand_colours
from qmcf.reports.summary import source_of

_MOST_LINKS = 40
_BAR = 0.8  # of a row's height
_IDLE = "#eef0f2"


class _Bar(NamedTuple):
    """A route's use of a link. `above` and `height` are parts of the link's row."""

    link: int
    demand: int
    name: str
    start: float
    duration: float
    above: float = 0.0
    height: float = 1.0


def plot_schedule(plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw one frame of the schedule: a row for each link in use, and a bar for each slot.

    A plan for real memories has its phases side by side, and a bar's height is its part of the link's lanes.

    Demands have the colours they have on the map. Of more than 40 links, the dearest and then the
    busiest are shown, and the title says so.

    Args:
        plan: Whose schedule to draw.
        ax: Where to draw it; by default, on a new figure. The legend goes under the axes, so give
            your own figure `layout="constrained"`.

    Returns:
        The axes.
    """
    expect(plan, Plan, "plot_schedule")
    links = _shown_links(plan)
    with lettering():
        ax = ax or new_axes(*_size(plan))
        _frame(plan, links, ax)
        key = [entry("Idle", color=_IDLE, lw=4)]
        if summary.limiting_links(plan):
            key.append(entry("Bold: limiting link", linestyle=""))
        settle(ax)  # The legend must fit beside the names.
        canvas, below = ax.figure, ax.xaxis.get_tightbbox()
        add_legend(
            ax,
            [demand_entries(plan), key],
            drop=(ax.bbox.y0 - below.y0) * 72 / canvas.dpi + 2 if below else 0,
        )
        _slots(plan, links, ax)
    return ax


def schedule_bytes(plan: Plan, ending: str) -> bytes:
    """The timeline as a `.png`, `.svg` or `.pdf` file."""
    return figure_bytes(
        lambda ax: plot_schedule(plan, ax), ending, _size(plan), source_of(plan.scenario.network)
    )


def _size(plan: Plan) -> tuple[float, float]:
    return 7.0, 1.7 + (0.3 if isinstance(plan, SimulatedPlan) else 0.17) * len(_shown_links(plan))


def _shown_links(plan: Plan) -> list[int]:
    """In the order in which routes first cross them, so that a route reads from top to bottom."""
    used = dict.fromkeys(link for route in plan.routes for link in route.links)
    ranked = sorted(used, key=lambda link: (-plan.links[link].price, -plan.links[link].utilisation))
    chosen = set(ranked[:_MOST_LINKS])
    return [link for link in used if link in chosen]


def _frame(plan: Plan, links: list[int], ax: Axes) -> None:
    """The axes, with each row's name. A parallel link's name has its index."""
    title = titles(plan.scenario.network)
    between = Counter(frozenset((link.source, link.target)) for link in plan.links)
    names = []
    for number in links:
        ends = plan.links[number].source, plan.links[number].target
        name = " – ".join(shortened(title[end]) for end in ends)
        names.append(literal(name if between[frozenset(ends)] == 1 else f"{name} (link {number})"))
    ax.set_yticks(range(len(links)), names, usetex=False, parse_math=True)  # Ticks may predate `lettering`.
    ax.tick_params(labelsize=FONT_SIZE, left=False)
    for number, label in zip(links, ax.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if plan.links[number].price > 0 else "normal")
    ax.set(xlim=(0, _length(plan)), ylim=(max(1, len(links)) - 0.3, -0.5))
    meaning = "Time in the frame (s)"
    if isinstance(plan, SimulatedPlan):
        meaning = f"Share of the time, in {counted(len(plan.phases), 'phase')}. Heights are shares of lanes."
    ax.set_xlabel(meaning, fontsize=FONT_SIZE)
    ax.spines[["left", "top", "right"]].set_visible(False)
    if (used := len({link for route in plan.routes for link in route.links})) > len(links):
        ax.set_title(f"The {len(links)} dearest or busiest of {used:,} links in use", fontsize=FONT_SIZE)
    elif not used:
        ax.set_title("No link is in use", fontsize=FONT_SIZE)


def _length(plan: Plan) -> float:
    return 1.0 if isinstance(plan, SimulatedPlan) else plan.schedule.frame


def _bars(plan: Plan) -> Iterator[_Bar]:
    if not isinstance(plan, SimulatedPlan):
        for slot in plan.schedule.slots:
            yield _Bar(slot.link, slot.demand, f"{slot.demand}.{slot.route}", slot.start, slot.duration)
        return
    network, starts = plan.scenario.network, accumulate(plan.phases, initial=0.0)
    for lanes, share, start in zip(memories.lanes_by_phase(plan), plan.phases, starts, strict=False):
        for link, users in lanes.items():
            qubits, taken = qubits_of(network, network.links[link]), 0
            for own in users:
                yield _Bar(link, own.demand, own.name, start, share, taken / qubits, own.number / qubits)
                taken += own.number


def _slots(plan: Plan, links: list[int], ax: Axes) -> None:
    """A slot that is wide enough is outlined, and one wider still bears its route's number."""
    row, colours = {link: place for place, link in enumerate(links)}, demand_colours(plan)
    slots = [slot for slot in _bars(plan) if slot.link in row]
    width, height = settle(ax)
    points_per_second, points_per_row = width / _length(plan), _BAR * height / max(1, len(links))
    idle = [_box(0, _length(plan), place) for place in row.values()]
    ax.add_collection(PolyCollection(idle, facecolors=_IDLE, linewidths=0, gid="links"), autolim=False)
    bars = PolyCollection(
        [_box(slot.start, slot.duration, row[slot.link], slot.above, slot.height) for slot in slots],
        facecolors=[colours.get(slot.demand, OTHERS) for slot in slots],
        edgecolors="white",
        linewidths=[0.4 * (slot.duration * points_per_second > 1.5) for slot in slots] or 0,
        snap=False,
        rasterized=len(slots) > MOST_VECTORS,
        gid="slots",
    )
    ax.add_collection(bars, autolim=False)
    for slot in slots:
        tall = slot.height == 1 or slot.height * points_per_row > FONT_SIZE - 2
        if tall and slot.duration * points_per_second > 4 * len(slot.name) + 2:
            middle = slot.start + slot.duration / 2
            red, green, blue = to_rgb(colours.get(slot.demand, OTHERS))
            ink = "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.55 else "white"
            style = {"ha": "center", "va": "center_baseline", "color": ink, "in_layout": False}
            level = row[slot.link] + _BAR * (slot.above + slot.height / 2 - 0.5)
            ax.text(middle, level, slot.name, style, fontsize=FONT_SIZE - 1.5)


def _box(
    start: float, duration: float, row: int, above: float = 0, height: float = 1
) -> list[tuple[float, float]]:
    top, end = row + _BAR * (above - 0.5), start + duration
    bottom = top + _BAR * height
    return [(start, top), (end, top), (end, bottom), (start, bottom)]
