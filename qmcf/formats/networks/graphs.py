"""Nodes and links with attributes, from any graph format, as a draft."""

from collections.abc import Collection, Mapping
from typing import Any

from qmcf.domain.network import LINK_VALUES, Node
from qmcf.errors import InputError
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.headings import ENDS, NODE_KEYS, check_fields, doubt, match
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.quantities import quantity

Element = tuple[str, tuple[str, ...], dict[str, Any]]  # Its place, its name or its ends, and its attributes.

_POSITION_KEYS = ("position", "longitude", "latitude")


def draft_graph(
    nodes: list[Element],
    links: list[Element],
    fields: Mapping[str, str],
    notes: Notes,
    directed: bool = False,
) -> Draft:
    """The network of a graph's nodes and edges, in the order of the file."""
    check_fields(fields, (*LINK_VALUES, *NODE_KEYS), notes.place)
    node_records, unused_of_nodes = _records(nodes, ("name",), NODE_KEYS, fields, notes)
    link_records, unused = _records(links, ENDS, LINK_VALUES, fields, notes)
    _settle_positions(node_records, notes)
    for owner, names in (("nodes", unused_of_nodes), ("links", unused)):
        if names:
            notes.add(f"Attributes of {owner} not read: {listed(names)}.")
    declared = {name for _, (name,), _ in nodes}
    for place, ends, _ in links if nodes else ():
        if unknown := [end for end in ends if end not in declared]:
            notes.warn(
                f"{shown(unknown[0])}, at {notes.within(place)}, is not among the nodes, so it is added."
            )
            break
    return Draft(notes, without_loops(link_records, notes), node_records, directed, unused=unused)


def _records(
    elements: list[Element],
    own: tuple[str, ...],
    keys: Collection[str],
    fields: Mapping[str, str],
    notes: Notes,
) -> tuple[list[Record], list[str]]:
    """The elements' values by key, with their names under `own`, and the attributes that were not read."""
    headings = list(dict.fromkeys(name for _, _, attributes in elements for name in attributes))
    columns = match(headings, keys, fields, notes)
    read = [(key, headings[column.index], column.scale) for key, column in columns.items()]
    records = []
    for place, names, attributes in elements:
        values: dict[str, Any] = dict(zip(own, names, strict=True))
        try:
            for key, heading, scale in read:
                if (value := attributes.get(heading)) is not None and value != "":
                    values[key] = _value(key, value, scale)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        records.append((place, values))
    unused = [heading for heading in headings if heading not in {heading for _, heading, _ in read}]
    for heading in unused:
        if warning := doubt(heading, [key for key in keys if key not in columns]):
            notes.warn(warning)
    return records, unused


def _value(key: str, value: Any, scale: Any) -> Any:
    if key == "label":
        return None if isinstance(value, str) and value.isspace() else as_name(value, key)
    if key in _POSITION_KEYS:
        return value
    if isinstance(value, list | dict):
        raise InputError(f"{key} is given several times, or as a list. Give one number.")
    return quantity(key, value, scale)


def _settle_positions(nodes: list[Record], notes: Notes) -> None:
    """Give each node its position. If one is not in degrees, the others cannot be trusted to be."""
    fault = None
    for place, values in nodes:
        position, *pair = (values.pop(key, None) for key in _POSITION_KEYS)
        if isinstance(position, str):
            position = position.strip("()[] ").replace(",", " ").split()
        if position is None and pair == [None, None]:
            continue
        try:
            degrees: Any = [quantity("longitude", part) for part in (pair if position is None else position)]
            values["position"] = Node("a", position=degrees).position
        except (InputError, TypeError):
            fault = fault or place
    if fault:
        notes.warn(f"All positions are left out: the one at {notes.within(fault)} is not in degrees.")
        for _, values in nodes:
            values.pop("position", None)
