"""Nodes and links with attributes, from any graph format, as a draft."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from qmcf.base.errors import InputError, suggestion
from qmcf.domain.network import LINK_VALUES
from qmcf.formats.directions import stated_direction
from qmcf.formats.draft import Draft, Record, as_name, twofold, without_loops
from qmcf.formats.headings import (
    ENDS,
    NODE_KEYS,
    Column,
    check_fields,
    indices,
    match,
    means,
)
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.positions import POSITION_KEYS, settle_positions
from qmcf.formats.quantities import is_missing, is_number, quantity
from qmcf.formats.tables.records import Records
from qmcf.formats.unread import question_unread

Element = tuple[str, tuple[str, ...], dict[str, Any]]  # Its place, its name or its ends, and its attributes.

# Given for a whole graph, these can only be meant for each node or link. A length could be a total.
_SHARED = {
    "node": ("swap_success", "swap_fidelity"),
    "edge": ("fidelity", "attenuation", "efficiency", "attempt_rate"),
}


def draft_graph(
    nodes: list[Element],
    links: list[Element],
    fields: Mapping[str, str],
    notes: Notes,
    directed: bool = False,
    whole: Mapping[str, Any] | None = None,
) -> Draft:
    """The network of a graph's nodes and edges, in the order of the file. `whole` has its own attributes."""
    check_fields(fields, (*LINK_VALUES, *NODE_KEYS), notes.place)
    _inherit(whole or {}, {"node": nodes, "edge": links}, notes)
    of_nodes = read_elements(nodes, ("name",), NODE_KEYS, fields, notes)
    of_links = read_elements(links, ENDS, LINK_VALUES, fields, notes, directed)
    settle_positions(of_nodes.records, notes)
    for owner, names in (("nodes", of_nodes.unused), ("links", of_links.unused)):
        if names:
            notes.add(f"Attributes of {owner} not read: {listed(names)}.")
    declared = {name for _, (name,), _ in nodes}
    for place, ends, _ in links if nodes else ():
        if unknown := [end for end in ends if end not in declared]:
            advice = suggestion(unknown[0], sorted(declared)[:1000]) or " Add it to them."
            raise InputError(f"{place}: {shown(unknown[0])} is not among the nodes.{advice}")
    draft = Draft(notes, without_loops(of_links.records, notes), of_nodes.records, of_links.directed)
    draft.unused, draft.unitless = of_links.unused, of_links.unitless
    return draft


def settle_names(draft: Draft, naming: str | None) -> None:
    """Name the nodes by "id" or by "label". By default, keep the ids and warn where a label is one too."""
    labels = {values["name"]: values.get("label") for _, values in draft.nodes}
    if naming is None:
        clashes = [label for name, label in labels.items() if label and label != name and label in labels]
        if clashes:
            draft.notes.warn(f"Nodes are named by their ids, but {twofold(clashes[0])}")
        draft.twofold = set(clashes)
    elif naming not in ("id", "label"):
        raise InputError(f"{draft.notes.place}: nodes are named by id or by label, not by {shown(naming)}.")
    elif naming == "label" and any(labels.values()):
        draft.notes.add("As asked, nodes are named by their labels instead.")
        for _, values in draft.nodes:
            values["name"] = values.pop("label", None) or values["name"]
        for _, values in draft.links + draft.demands:
            values.update({end: labels.get(values[end]) or values[end] for end in ENDS})


def read_elements(
    elements: list[Element],
    own: tuple[str, ...],
    keys: Collection[str],
    fields: Mapping[str, str],
    notes: Notes,
    directed: bool = False,
) -> Records:
    """The elements' values by key, with their names under `own`."""
    headings = list(dict.fromkeys(name for _, _, attributes in elements for name in attributes))

    def cells(index: int) -> Iterator[Any]:
        return (attributes.get(headings[index]) for _, _, attributes in elements)

    columns = match(headings, keys, fields, notes, cells)
    records: list[Record] = []
    for place, names, attributes in elements:
        values: dict[str, Any] = dict(zip(own, names, strict=True))
        try:
            for key, column in columns.items():
                value, scale = attributes.get(headings[column.index]), column.scale
                if not is_missing(value) or (key == "label" and isinstance(value, str) and value):
                    if column.unit_index is not None:
                        scale = column.scale_with(key, attributes.get(headings[column.unit_index]))
                    values[key] = _value(key, value, scale)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        records.append((place, values))
    read = indices(columns)
    if keys is LINK_VALUES:
        index, directed = stated_direction(headings, cells, notes, directed)
        read |= set() if index is None else {index}
    unused = {heading: cells(index) for index, heading in enumerate(headings) if index not in read}
    owner = "link" if keys is LINK_VALUES else "node" if keys is NODE_KEYS else "demand"
    question_unread(unused, owner, columns, notes)
    unitless = {
        key
        for key, column in columns.items()
        if column == Column(column.index, None)
        and any(
            is_number(cell) if isinstance(cell, str) else cell is not None for cell in cells(column.index)
        )
    }
    return Records(records, list(unused), unitless, directed)


def _inherit(whole: Mapping[str, Any], elements: Mapping[str, list[Element]], notes: Notes) -> None:
    """Give nodes and edges what the graph states for them all: defaults, a unit or a shared value."""
    shared: dict[str, dict[str, Any]] = {}
    for kind in elements:
        defaults = whole.get(f"{kind}_default")
        shared[kind] = dict(defaults) if isinstance(defaults, dict) else {}
        if shared[kind]:
            notes.add(f"{kind}_default fills what {kind}s leave out.")
    for name, value in whole.items():
        if isinstance(value, dict | list) or is_missing(value) or notes.ignores(name):
            continue
        owner = next(
            (kind for kind, keys in _SHARED.items() if any(means(name, key, {}) for key in keys)), None
        )
        if owner:
            notes.warn(f"The graph's own {shown(name)} goes to each {owner} that has none.")
            shared[owner][name] = value
        elif name.lower().endswith(("unit", "units")):
            shared["edge"][name] = value
        else:
            question_unread({name: [value]}, "graph", (), notes)
    for kind, items in elements.items():
        for _, _, attributes in items if shared[kind] else ():
            attributes.update(shared[kind] | attributes)


def _value(key: str, value: Any, scale: Any) -> Any:
    if key == "label":
        return None if isinstance(value, str) and value.isspace() else as_name(value, key)
    if key in POSITION_KEYS:
        return value
    if isinstance(value, list | dict):
        raise InputError(f"{key} is given several times, or as a list. Give one number.")
    return quantity(key, value, scale)
