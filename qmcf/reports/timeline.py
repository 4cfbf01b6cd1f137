"""A plan's schedule as a timeline."""

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from qmcf.base.errors import expect
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.reports import summary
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

_MOST_LINKS = 40
_BAR = 0.8  # of a row's height
_IDLE = "#eef0f2"


def plot_schedule(plan: Plan, ax: Axes | None = None) -> Axes:
    """Draw one frame of the schedule: a row for each link in use, and a bar for each slot.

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
    return figure_bytes(lambda ax: plot_schedule(plan, ax), ending, _size(plan))


def _size(plan: Plan) -> tuple[float, float]:
    return 7.0, 1.7 + 0.17 * len(_shown_links(plan))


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
    ax.set(xlim=(0, plan.schedule.frame), ylim=(max(1, len(links)) - 0.3, -0.5))
    ax.set_xlabel("Time in the frame (s)", fontsize=FONT_SIZE)
    ax.spines[["left", "top", "right"]].set_visible(False)
    if (used := len({slot.link for slot in plan.schedule.slots})) > len(links):
        ax.set_title(f"The {len(links)} dearest or busiest of {used:,} links in use", fontsize=FONT_SIZE)
    elif not used:
        ax.set_title("No link is in use", fontsize=FONT_SIZE)


def _slots(plan: Plan, links: list[int], ax: Axes) -> None:
    """A slot that is wide enough is outlined, and one wider still bears its route's number."""
    row, colours = {link: place for place, link in enumerate(links)}, demand_colours(plan)
    slots = [slot for slot in plan.schedule.slots if slot.link in row]
    points_per_second = settle(ax)[0] / plan.schedule.frame
    idle = [_box(0, plan.schedule.frame, place) for place in row.values()]
    ax.add_collection(PolyCollection(idle, facecolors=_IDLE, linewidths=0, gid="links"), autolim=False)
    bars = PolyCollection(
        [_box(slot.start, slot.duration, row[slot.link]) for slot in slots],
        facecolors=[colours.get(slot.demand, OTHERS) for slot in slots],
        edgecolors="white",
        linewidths=[0.4 * (slot.duration * points_per_second > 1.5) for slot in slots] or 0,
        snap=False,
        rasterized=len(slots) > MOST_VECTORS,
        gid="slots",
    )
    ax.add_collection(bars, autolim=False)
    for slot in slots:
        name = f"{slot.demand}.{slot.route}"
        if slot.duration * points_per_second > 4 * len(name) + 2:
            middle = slot.start + slot.duration / 2
            red, green, blue = to_rgb(colours.get(slot.demand, OTHERS))
            ink = "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.55 else "white"
            style = {"ha": "center", "va": "center_baseline", "color": ink, "in_layout": False}
            ax.text(middle, row[slot.link], name, style, fontsize=FONT_SIZE - 1.5)


def _box(start: float, duration: float, row: int) -> list[tuple[float, float]]:
    top, bottom, end = row - _BAR / 2, row + _BAR / 2, start + duration
    return [(start, top), (end, top), (end, bottom), (start, bottom)]
