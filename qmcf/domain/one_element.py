"""Values set on one node or link."""

import re
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.domain.network import LINK_VALUES, NODE_VALUES, Network, cables_of, laid_out

_KEY = re.compile(r"(node|link)\.(.+)\.([\w-]+)", re.DOTALL)


def element_key(key: str) -> tuple[str, str, str] | None:
    """The parts of `node.NAME.KEY` or `link.A:B.KEY`; None for any other key."""
    if not (parts := _KEY.fullmatch(key)):
        if key.startswith(("node.", "link.")):
            raise InputError("write it as node.NAME.KEY or link.A:B.KEY.")
        return None
    kind, name, value = parts[1], parts[2], parts[3].replace("-", "_")
    if value not in (known := NODE_VALUES if kind == "node" else LINK_VALUES):
        raise InputError(f'a {kind} has no value "{value}".{suggestion(value, known)}')
    return kind, name, value


def with_element_value(network: Network, kind: str, name: str, key: str, value: Any) -> Network:
    """The network with a value set on one node, or on every link between two. A cable counts as one link."""
    cables = cables_of(network)
    try:
        changed = _changed(cables, kind, name, {key: value})
    except InputError:
        if len(cables.nodes) == len(network.nodes):
            raise
        changed = _changed(network, kind, name, {key: value})  # It may be a repeater, or a span.
        return laid_out(changed, attrs.evolve(network._layout, detour=None, repeater_spacing=None))
    return laid_out(changed, network._layout)


def _changed(network: Network, kind: str, name: str, change: dict[str, Any]) -> Network:
    nodes, links = list(network.nodes), list(network.fibres)
    if kind == "node":
        node = network.node(name)
        nodes = [attrs.evolve(own, **change) if own is node else own for own in nodes]
    else:
        for index in _links_named(network, name):
            links[index] = attrs.evolve(links[index], **change)
    return Network(links, nodes, directed=network.directed)


def _links_named(network: Network, name: str) -> list[int]:
    problem = "write a link as A:B."
    for place in (place for place, char in enumerate(name) if char == ":"):
        try:
            ends = network.node(name[:place]).name, network.node(name[place + 1 :]).name
        except InputError as error:
            problem = str(error)
            continue
        ways = [ends] if network.directed else [ends, ends[::-1]]
        if found := [
            index for index, link in enumerate(network.fibres) if (link.source, link.target) in ways
        ]:
            return found
        problem = f'no link leads from "{ends[0]}" to "{ends[1]}".'
    raise InputError(problem)


def spelt(key: str) -> str:
    """A key with underscores for hyphens, except in the name of a node or a link."""
    head, dot, last = key.strip().rpartition(".")
    return (
        (head if head.startswith(("node.", "link.")) else head.replace("-", "_"))
        + dot
        + last.replace("-", "_")
    )
