"""Node-link JSON, as NetworkX and D3 write it and as people do by hand, with any demands that it carries."""

from collections.abc import Iterator, Mapping
from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.network import LAYOUT_VALUES
from qmcf.domain.scenario import DEMAND_VALUES
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.headings import ENDS, fields_but, fields_of, means
from qmcf.formats.networks.entries import first_entry, items
from qmcf.formats.networks.graphs import Element, draft_graph, read_elements
from qmcf.formats.notes import FieldError, FormatError, Notes, at, listed, shown

Entry = tuple[str, tuple[Any, ...], dict[str, Any]]  # An element whose ends are not yet names.

_COMPONENTS = {"protocol", "objective", "scheduler"}
_WRAPPERS = ("data", "attributes", "attrs", "properties")  # What these hold are an element's own attributes.
_WISHES = ("demands", "requests", "commodities", "flows", "traffic")


def is_node_link(data: Any) -> bool:
    """Whether `data` is a graph or a list of links, and not a scenario that lacks its `network` key."""
    if isinstance(data, list):
        return bool(data) and isinstance(data[0], dict) and _end_keys(data[0], {}) is not None
    return (
        isinstance(data, dict)
        and bool(data.keys() & {"links", "edges"})
        and not data.keys() & {"defaults", *LAYOUT_VALUES}
        and not ("demands" in data and data.keys() & _COMPONENTS)
    )


def read_node_link(data: Any, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network of a node-link graph. Nodes are named by their ids."""
    notes.add("Node-link JSON. Nodes are named by their ids.")
    data = {"links": data} if isinstance(data, list) else data
    if "links" in data and "edges" in data:
        raise InputError(f'{notes.place} has both "links" and "edges". Keep one.')
    if not isinstance(directed := data.get("directed", False), bool):
        raise InputError(f"{notes.place}: directed must be true or false, not {shown(directed)}.")
    whole = {**data, **(data["graph"] if isinstance(data.get("graph"), dict) else {})}
    arcs = list(_arcs(data, "links" if "links" in data else "edges", fields, notes))
    linked = {_name(end, key, place) for place, ends, _ in arcs for end, key in zip(ends, ENDS, strict=True)}
    nodes = _nodes(data, linked, notes)
    names = _meant_names(nodes, arcs, linked, notes)
    textual = isinstance(first_entry(data, "nodes").get("id"), str)
    in_order = all(ids == (str(index),) for index, (_, ids, _) in enumerate(nodes))
    if textual and not in_order and not names and any(type(ends[0]) is int for _, ends, _ in arcs):
        raise InputError(
            f"{notes.place}: its ids are text and its links' ends are numbers, which may be ids or places in "
            "the list of nodes. Write the ends as the ids are written."
        )
    of_demands = fields_of(fields, DEMAND_VALUES) if "demands" in whole else {}
    links = _named(arcs, names)
    draft = draft_graph(nodes, links, fields_but(fields, [*ENDS, *of_demands]), notes, directed, whole)
    if "demands" in data or isinstance(whole.get("demands"), list):
        draft.demands = read_listed_demands(whole, names, of_demands, notes)
    components = [key for key in sorted(_COMPONENTS) if data.get(key)]
    notes.refuse_unread(components, ' in a graph. For a scenario, put the nodes and links under "network".')
    if unread := [key for key in _WISHES[bool(draft.demands) :] if whole.get(key)]:
        notes.warn(f'Not read: {listed(unread)}. Demands go under "demands".')
    return draft


def read_listed_demands(
    data: Mapping[str, Any], names: Mapping[str, str], fields: Mapping[str, str], notes: Notes
) -> list[Record]:
    """The demands under `demands`: a list, or rates by source and then target. `names` renames their ends."""
    if isinstance(rates := data["demands"], dict) and all(isinstance(row, dict) for row in rates.values()):
        data = {
            "demands": [[a, b, {"rate": rate}] for a, row in rates.items() for b, rate in row.items() if rate]
        }
    demands = _named(list(_arcs(data, "demands", fields, notes, third="value")), names)
    read = read_elements(demands, ENDS, DEMAND_VALUES, fields, notes)
    if unread := [name for name in read.unused if name not in ("id", "name")]:
        notes.warn(f"Attributes of demands not read: {listed(unread)}. If one matters, say so with --field.")
    return without_loops(read.records, notes, "demand")


def _arcs(
    data: Mapping[str, Any], key: str, fields: Mapping[str, str], notes: Notes, third: str = "weight"
) -> Iterator[Entry]:
    """Each link or demand, written as a mapping or as `[source, target]` and perhaps more."""
    keys = None
    for place, item in items(data, key, notes):
        if isinstance(item, list) and len(item) in (2, 3):
            rest = item[2] if item[2:] else {}
            yield place, tuple(item[:2]), _flat(rest) if isinstance(rest, dict) else {third: rest}
        elif isinstance(item, dict):
            item = _flat(item)
            if not (keys := keys or _end_keys(item, fields)):
                raise (FieldError if fields.keys() & ENDS else FormatError)(
                    f'{place}: it needs "source" and "target", and has {listed(item) or "nothing"}. '
                    "Name its ends with --field source=NAME --field target=NAME."
                )
            yield place, (item.pop(keys[0], None), item.pop(keys[1], None)), item
        else:
            raise FormatError(f"{place}: it must be a mapping, or a list of two nodes, not {shown(item)}.")


def _end_keys(item: Mapping[str, Any], fields: Mapping[str, str]) -> tuple[str, ...] | None:
    if not fields.keys() & ENDS and item.keys() >= set(ENDS):
        return ENDS
    found = [[name for name in item if means(name, end, fields)] for end in ENDS]
    return tuple(names[0] for names in found) if all(len(names) == 1 for names in found) else None


def _nodes(data: Mapping[str, Any], linked: set[str], notes: Notes) -> list[Element]:
    """Each node, written as a mapping, as its name alone, or under its name."""
    if isinstance(by_name := data.get("nodes"), dict):
        data = {
            "nodes": [(node if isinstance(node, dict) else {}) | {"id": id_} for id_, node in by_name.items()]
        }
    given = list(items(data, "nodes", notes))
    by_index = linked <= set(map(str, range(len(given))))  # What links mean where nodes have no ids.
    nodes: list[Element] = []
    for index, (place, item) in enumerate(given):
        if isinstance(item, list) and len(item) == 2 and isinstance(item[1], dict):
            item = item[1] | {"id": item[0]}
        node = _flat(item) if isinstance(item, dict) else {"id": item}
        id_ = node.pop("id") if "id" in node else index if by_index else node.pop("name", None)
        nodes.append((place, (_name(id_, "id", place),), node))
    return nodes


def _meant_names(nodes: list[Element], arcs: list[Entry], linked: set[str], notes: Notes) -> dict[str, str]:
    """The id that each end stands for, where ends are places in the list of nodes, or their names."""
    ids = [id_ for _, (id_,), _ in nodes]
    if not nodes or linked <= set(ids):
        return {}
    by_index = {str(index): id_ for index, id_ in enumerate(ids)}
    if linked <= by_index.keys() and all(type(end) is int for _, ends, _ in arcs for end in ends):
        say = notes.warn if any(map(str.isdigit, ids)) else notes.add
        say("The links' ends are not all ids, so they are read as places in the list of nodes, from 0.")
        return by_index
    by_name = {node["name"]: id_ for _, (id_,), node in nodes if isinstance(node.get("name"), str)}
    if linked <= by_name.keys() and len(by_name) == len(ids):
        notes.add("The links' ends are the nodes' names.")
        return by_name
    if linked and linked.isdisjoint(ids):
        raise InputError(f"{arcs[0][0]}: no end of any link is a node's id. Write the ends as ids.")
    return {}


def _named(arcs: list[Entry], names: Mapping[str, str]) -> list[Element]:
    def name(end: Any, key: str, place: str) -> str:
        text = _name(end, key, place)
        return text if isinstance(end, str) and text.isdigit() else names.get(text, text)

    return [
        (place, (name(a, "source", place), name(b, "target", place)), rest) for place, (a, b), rest in arcs
    ]


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """The attributes of `item`, with those of a mapping in it named as `channel.length`."""
    if not any(type(value) is dict for value in item.values()):
        return item
    flat: dict[str, Any] = {}
    for key, value in item.items():
        if isinstance(value, dict) and key not in ("position", *ENDS):
            flat |= {
                name if key in _WRAPPERS else f"{key}.{name}": inner for name, inner in _flat(value).items()
            }
    return flat | {
        key: value for key, value in item.items() if not isinstance(value, dict) or key in ("position", *ENDS)
    }


def _name(value: Any, key: str, place: str) -> str:
    """NetworkX writes a node such as `(0, 1)` as a list, and D3 may write a whole node for an end."""
    if type(value) is str and value.strip():
        return value
    with at(place):
        if isinstance(value, list):
            return f"({', '.join(as_name(part, key) for part in value)})"
        return as_name(value.get("id", value) if isinstance(value, dict) else value, key)
