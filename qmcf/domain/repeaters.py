"""From the cables on an operator's map to links: `detour` and `repeater_spacing`."""

import math
from itertools import pairwise
from typing import Any

import attrs

from qmcf.base.errors import InputError, warn
from qmcf.domain.fibre import known_length, length
from qmcf.domain.network import NODE_VALUES, Layout, Link, Network, Node

MOST_LINKS = 1_000_000


def laid_out(cables: Network, layout: Layout) -> Network:
    """The network that these cables make. It remembers them, so that a later change starts from them."""
    links, nodes = list(cables.links), list(cables.nodes)
    if layout.detour is not None:
        circles = [None if link.length is not None else known_length(cables, link) for link in links]
        if all(circle is None for circle in circles):
            warn("detour stretches only great-circle lengths, and no link here has one.")
        links = [
            link if km is None else attrs.evolve(link, length=km * layout.detour)
            for link, km in zip(links, circles, strict=True)
        ]
    if layout.repeater_spacing is not None:
        lengths = [length(cables, link, "repeater_spacing") for link in links]
        spans = [max(1, math.ceil(km / layout.repeater_spacing * (1 - 1e-12))) for km in lengths]
        if sum(spans) > max(MOST_LINKS, len(links)):
            raise InputError(
                f"a repeater_spacing of {layout.repeater_spacing:g} km makes over {MOST_LINKS:,} links. "
                "Raise it."
            )
        if max(spans, default=1) > 1:
            _warn_of_guesses(cables, layout, links, spans)
        taken, whole, links = {node.name for node in nodes}, links, []
        for link, km, count in zip(whole, lengths, spans, strict=True):
            repeaters = _repeaters(cables, link, count, layout.repeater, taken)
            ends = [link.source, *(node.name for node in repeaters), link.target]
            share: dict[str, Any] = {"length": km / count, "loss": link.loss and link.loss / count}
            links += (
                [attrs.evolve(link, source=u, target=v, **share) for u, v in pairwise(ends)]
                if repeaters
                else [link]
            )
            nodes += repeaters
    network = Network(links, nodes, directed=cables.directed)
    object.__setattr__(network, "_layout", attrs.evolve(layout, cables=cables))
    return network


def _warn_of_guesses(cables: Network, layout: Layout, links: list[Link], spans: list[int]) -> None:
    usual = Node("repeater")
    for key in NODE_VALUES:
        value, stated = getattr(usual, key), key in layout.defaults or key in layout.settings
        if (
            not stated
            and getattr(layout.repeater, key) == value
            and all(getattr(node, key) != value for node in cables.nodes)
        ):
            warn(
                f"new repeaters get the default {key}, {'none' if value is None else value}, which no other "
                f"node has. Give theirs in network.defaults, or with --set {key}=VALUE."
            )
    if fixed := sum(link.capacity is not None and n > 1 for link, n in zip(links, spans, strict=True)):
        warn(
            f"repeaters do not raise the capacity of the {fixed} cut links that state their own. "
            "For one that follows the length, give an attempt_rate instead."
        )


def _repeaters(cables: Network, link: Link, spans: int, like: Node, taken: set[str]) -> list[Node]:
    """The nodes between a link's spans, named as `A~B 1`, with primes where that is taken."""
    here, there, nodes = cables.node(link.source), cables.node(link.target), []
    stem = f"{link.source}~{link.target}"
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
