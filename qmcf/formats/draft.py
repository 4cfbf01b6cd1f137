"""A network as a reader found it, and the one place where that becomes a `Network`."""

from collections.abc import Mapping
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import Link, Network, Node, check_default_length, split_values, with_defaults
from qmcf.formats.notes import Notes, at, shown

Record = tuple[str, dict[str, Any]]  # Where something stands in its file, and its values by key.


@attrs.define
class Draft:
    """Nodes and links with only the values that their file states.

    Attributes:
        notes: Of the file that holds the links.
        links: Each has a `source` and a `target`.
        nodes: Each has a `name`. Other ends of links are added to them.
        directed: As in `Network`.
        defaults: What the format itself implies for a value that is left out.
        unused: The links' columns or attributes that were not read.
        unitless: The links' keys whose numbers came with no unit, in a format that fixes none.
        demands: Those that the file carries.
        native: Whether it is a scenario, or a file that qmcf saved, so that its units and defaults are sure.
        drawn: The kilometres along the line of each link that has one, by its place.
        twofold: The names that are also another node's label.
        circles: Whether its source gives great circles as lengths.
        origin: As in `Network`, where it is not the name of the file.
        credit: As in `Network`.
    """

    notes: Notes
    links: list[Record]
    nodes: list[Record] = attrs.Factory(list)
    directed: bool = False
    defaults: dict[str, Any] = attrs.Factory(dict)
    unused: list[str] = attrs.Factory(list)
    unitless: set[str] = attrs.Factory(set)
    demands: list[Record] = attrs.Factory(list)
    native: bool = False
    drawn: dict[str, float] = attrs.Factory(dict)
    twofold: set[str] = attrs.Factory(set)
    circles: bool = False
    origin: str | None = None
    credit: str | None = None


def as_name(value: Any, key: str) -> str:
    """The text of a name. A whole number is its digits, even where a program stored it as 1.0."""
    if isinstance(value, str) and value.strip():
        return str(value)
    if type(value) in (int, float) and abs(value) < 1e100:
        return str(int(value) if value == int(value) else value)
    raise InputError(f"{key} must be a name, not {shown(value)}.")


def without_loops(links: list[Record], notes: Notes, noun: str = "link") -> list[Record]:
    """The links, or the demands, that join two different nodes."""
    loops = [place for place, values in links if values["source"] == values["target"]]
    if loops:
        notes.warn(
            f"Left out {len(loops):,} self-loop{'s' * (len(loops) > 1)} (first at {notes.within(loops[0])}): "
            f"a {noun} joins two different nodes."
        )
    return [link for link in links if link[1]["source"] != link[1]["target"]]


def twofold(name: str) -> str:
    """The sentences for a name that is also another node's label."""
    return (
        f"{shown(name)} is one node's id and another's label. "
        "Say which of them name the nodes, with --field name=id or --field name=label."
    )


def checked_defaults(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that are given, if each is a valid value of a node or a link."""
    given = {key: value for key, value in defaults.items() if value is not None}
    of_nodes, of_links = split_values(given)
    Node("a", **of_nodes), Link("a", "b", **of_links)
    return given


def build(draft: Draft, defaults: Mapping[str, Any]) -> Network:
    """The network of `draft`, with `defaults` for what its nodes and links leave out."""
    of_nodes, of_links = split_values(draft.defaults | dict(defaults))
    links = _made(Link, draft.links, of_links)
    nodes = _made(Node, draft.nodes, of_nodes)
    declared = {node.name for node in nodes}
    ends = dict.fromkeys(end for link in links for end in (link.source, link.target))
    implied = [Node(end, **of_nodes) for end in ends if end not in declared]
    with at(draft.notes.place):
        rivals = (v for _, v in draft.links if "attempt_rate" in v and "capacity" not in v)
        if "capacity" in of_links and any("qubits" not in of_links | values for values in rivals):
            raise InputError(
                "the default capacity would replace what a link's own attempt_rate gives. "
                "Give each link one or the other, or set all capacities alike with --capacity."
            )
        network = with_defaults(Network(links, nodes + implied, directed=draft.directed), of_nodes)
        if "length" in of_links:
            check_default_length(network, (values for _, values in draft.links))
    return network


def _made(kind: Any, records: list[Record], defaults: dict[str, Any]) -> list[Any]:
    made = []
    for place, values in records:
        try:
            made.append(kind(**defaults | values))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return made
