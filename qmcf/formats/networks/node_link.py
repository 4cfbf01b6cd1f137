"""Node-link JSON, as NetworkX and D3 write it."""

from collections.abc import Iterator, Mapping
from typing import Any

from qmcf.errors import InputError
from qmcf.formats.draft import Draft, as_name
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes, at, shown


def is_node_link(data: Mapping[str, Any]) -> bool:
    """Whether `data` is a graph, and not a scenario that lacks its `network` key."""
    return (
        "nodes" in data
        and bool(data.keys() & {"links", "edges"})
        and not data.keys() & {"demands", "defaults"}
    )


def read_node_link(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network of a node-link graph. Nodes are named by their ids."""
    if "links" in data and "edges" in data:
        raise InputError(f'{notes.place} has both "links" and "edges". Keep one.')
    if not isinstance(directed := data.get("directed", False), bool):
        raise InputError(f"{notes.place}: directed must be true or false, not {shown(directed)}.")
    links: list[Element] = []
    for place, link in entries(data, "links" if "links" in data else "edges", notes):
        ends = (
            _name(link.pop("source", None), "source", place),
            _name(link.pop("target", None), "target", place),
        )
        links.append((place, ends, link))
    linked = {end for _, ends, _ in links for end in ends}
    listed = list(entries(data, "nodes", notes))
    by_index = linked <= set(map(str, range(len(listed))))  # What links mean where nodes have no ids.
    nodes: list[Element] = []
    for index, (place, node) in enumerate(listed):
        id_ = node.pop("id") if "id" in node else index if by_index else node.pop("name", None)
        nodes.append((place, (_name(id_, "id", place),), node))
    return draft_graph(nodes, links, fields, notes, directed)


def entries(data: Mapping[str, Any], key: str, notes: Notes) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each mapping in the list under `key`, with its place."""
    if not isinstance(items := data.get(key, []), list):
        raise InputError(f'{notes.place}: "{key}" must be a list, not {shown(items)}.')
    for number, item in enumerate(items, 1):
        place = f"{notes.place}, {key.removesuffix('s')} {number}"
        if not isinstance(item, dict):
            raise InputError(f"{place}: it must be a mapping, not {shown(item)}.")
        yield place, item


def _name(value: Any, key: str, place: str) -> str:
    """NetworkX writes a node such as `(0, 1)` as a list."""
    with at(place):
        if isinstance(value, list):
            return f"({', '.join(as_name(part, key) for part in value)})"
        return as_name(value, key)
