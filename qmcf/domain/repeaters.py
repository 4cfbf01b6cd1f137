"""From the cables on an operator's map to links: `detour` and `repeater_spacing`."""

import math
from collections.abc import Container, Mapping, Sequence
from itertools import pairwise
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.elements import Link, Node, great_circle

MOST_LINKS = 1_000_000


def stretched(
    cables: Sequence[Link], nodes: Mapping[str, Node], detour: float, stated: Container[Any]
) -> list[Link]:
    """The cables, with `detour` times each great circle: those `stated` as lengths, and those left out."""

    def circle_of(cable: Link) -> float | None:
        if cable.length is None:
            return _circle(cable, nodes)
        return cable.length if (cable.source, cable.target, cable.length) in stated else None

    circles = list(map(circle_of, cables))
    if detour > 1 and all(circle is None for circle in circles):
        raise InputError(
            "detour stretches only great-circle lengths, and no link here has one. "
            "Leave it out, or add --set detour=none."
        )
    return [
        cable if km is None else attrs.evolve(cable, length=km * detour)
        for cable, km in zip(cables, circles, strict=True)
    ]


def with_repeaters(
    cables: Sequence[Link], nodes: Mapping[str, Node], spacing: float, like: Node
) -> tuple[list[Link], list[Node]]:
    """The links and nodes, once each cable is cut into the fewest equal spans of at most `spacing`."""
    lengths = [_length(cable, nodes) for cable in cables]
    spans = [max(1, math.ceil(km / spacing * (1 - 1e-12))) for km in lengths]
    if sum(spans) > max(MOST_LINKS, len(cables)):
        raise InputError(f"a repeater_spacing of {spacing:g} km makes over {MOST_LINKS:,} links. Raise it.")
    if fixed := sum(bool(cable.capacity) and n > 1 for cable, n in zip(cables, spans, strict=True)):
        raise InputError(
            f"repeater_spacing would cut {fixed:,} links that state their capacity, which shorter spans do "
            "not raise. For one that follows the length, give an attempt_rate and --set capacity=none."
        )
    links, every, taken = [], list(nodes.values()), set(nodes)
    for cable, km, count in zip(cables, lengths, spans, strict=True):
        if count == 1:
            links.append(cable)
            continue
        repeaters = _repeaters(nodes[cable.source], nodes[cable.target], count, like, taken)
        ends = [cable.source, *(node.name for node in repeaters), cable.target]
        share: dict[str, Any] = {"length": km / count, "loss": cable.loss and cable.loss / count}
        share["link_cost"] = cable.link_cost and cable.link_cost / count
        links += [attrs.evolve(cable, source=u, target=v, **share) for u, v in pairwise(ends)]
        every += repeaters
    return links, every


def _circle(cable: Link, nodes: Mapping[str, Node]) -> float | None:
    return great_circle(nodes[cable.source], nodes[cable.target])


def _length(cable: Link, nodes: Mapping[str, Node]) -> float:
    if (kilometres := _circle(cable, nodes) if cable.length is None else cable.length) is None:
        source, target = (nodes[end].label or end for end in (cable.source, cable.target))
        raise InputError(
            f"link {source} – {target} has no length, which repeater_spacing needs. "
            "Give it a length in km, or give both its ends a position under network.nodes."
        )
    return kilometres


def _repeaters(here: Node, there: Node, spans: int, like: Node, taken: set[str]) -> list[Node]:
    """The nodes between a cable's spans, named as `A~B 1`, with primes where that is taken."""
    nodes = []
    stem = f"{here.name}~{there.name}"
    while any(f"{stem} {number}" in taken for number in range(1, spans)):
        stem += "'"
    for number in range(1, spans):
        position = None
        if here.position and there.position:
            (x, y), (far_x, far_y) = here.position, there.position
            x += ((far_x - x + 180) % 360 - 180) * number / spans
            position = x + 360 * ((x < -180) - (x > 360)), y + (far_y - y) * number / spans
        label = (
            f"{here.label or here.name}~{there.label or there.name} {number}"
            if here.label or there.label
            else None
        )
        nodes.append(attrs.evolve(like, name=f"{stem} {number}", label=label, position=position))
        taken.add(nodes[-1].name)
    return nodes
