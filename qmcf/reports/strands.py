"""How the links between two nodes, and the demands on each, lie side by side on a map."""

import math
from collections import defaultdict

import attrs

from qmcf.domain.plan import Plan
from qmcf.reports.palette import OTHERS, demand_colours

# In points, on a map with room to spare.
LINK_WIDTH = 0.7
_WIDEST, _THINNEST = 4.0, 0.75
_FLOW_GAP, _LINK_GAP = 0.4, 2.0
_WIDEST_BUNDLE = 16.0  # Beyond this, strands overlap.


@attrs.frozen
class Strand:
    """A line from one node to another, `offset` points to the left of the straight one."""

    link: int
    start: int
    end: int
    offset: float
    width: float
    colour: str | None = None

    @property
    def reach(self) -> float:
        """The width of a straight line that would hide it."""
        return 2 * abs(self.offset) + self.width


@attrs.frozen
class Strands:
    """The lines of a map.

    Attributes:
        links: One for each fibre, in order, as wide as all that it carries.
        flows: One for each colour on each link.
        top_rate: The pairs per second of the widest flow.
    """

    links: list[Strand]
    flows: list[Strand]
    top_rate: float


def flow_width(rate: float, top_rate: float) -> float:
    """Points, by the square root of the rate, so that rates decades apart can be told apart."""
    return max(_THINNEST, _WIDEST * math.sqrt(rate / top_rate))


def strands_of(plan: Plan, scale: float) -> Strands:
    """Every link and flow, with widths and offsets multiplied by `scale`."""
    rates = _rates(plan)
    top_rate = max((rate for link in rates for rate in link.values()), default=0.0)
    links, flows, gap = [], [], scale * _FLOW_GAP
    for (start, end), parallel in _bundles(plan).items():
        widths = [{c: scale * flow_width(r, top_rate) for c, r in rates[k].items()} for k in parallel]
        lanes = [sum(own.values()) + gap * (len(own) - 1) if own else scale * LINK_WIDTH for own in widths]
        breadth = sum(lanes) + scale * _LINK_GAP * (len(lanes) - 1)
        squeeze = min(1.0, scale * _WIDEST_BUNDLE / breadth)
        edge = -breadth / 2
        for link, lane, own in zip(parallel, lanes, widths, strict=True):
            links.append(Strand(link, start, end, squeeze * (edge + lane / 2), lane))
            side = edge
            for colour, width in own.items():
                flows.append(Strand(link, start, end, squeeze * (side + width / 2), width, colour))
                side += width + gap
            edge += lane + scale * _LINK_GAP
    return Strands(sorted(links, key=lambda strand: strand.link), flows, top_rate)


def _rates(plan: Plan) -> list[dict[str, float]]:
    """For each fibre, the delivered pairs per second that cross it in each colour."""
    colours = demand_colours(plan)
    rates: list[dict[str, float]] = [defaultdict(float) for _ in plan.links]
    for number, demand in enumerate(plan.demands):
        for route in demand.routes:
            for link in route.links:
                for fibre in plan.links[link].fibres or [link]:
                    rates[fibre][colours.get(number, OTHERS)] += route.rate
    return rates


def _bundles(plan: Plan) -> dict[tuple[int, int], list[int]]:
    """The links between each two nodes, facing the way of their first route so that flows keep sides."""
    index = {node.name: number for number, node in enumerate(plan.scenario.network.nodes)}
    facing: dict[frozenset[str], tuple[str, str]] = {}
    for route in plan.routes:
        for hop in zip(route.nodes, route.nodes[1:], strict=False):
            facing.setdefault(frozenset(hop), hop)
    bundles = defaultdict(list)
    for number, link in enumerate(plan.scenario.network.fibres):
        ends = link.source, link.target
        start, end = facing.setdefault(frozenset(ends), ends)
        bundles[index[start], index[end]].append(number)
    return bundles
