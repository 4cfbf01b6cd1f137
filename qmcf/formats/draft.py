"""A network as a reader found it, and the one place where that becomes a `Network`."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import LINK_VALUES, Link, Network, Node, hidden_lengths, split_values, with_defaults
from qmcf.formats.notes import Notes, at, shown

Record = tuple[str, dict[str, Any]]  # Where something stands in its file, and its values by key.

_NUMERAL = re.compile(r"\d{1,15}(\.0*)?(e[+-]\d\d)?")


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
        twofold: The names that are also another node's label.
    """

    notes: Notes
    links: list[Record]
    nodes: list[Record] = attrs.Factory(list)
    directed: bool = False
    defaults: dict[str, Any] = attrs.Factory(dict)
    unused: list[str] = attrs.Factory(list)
    unitless: set[str] = attrs.Factory(set)
    demands: list[Record] = attrs.Factory(list)
    twofold: set[str] = attrs.Factory(set)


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
    if implied:
        _warn_of_twins(nodes + implied, len(nodes), draft.notes)
    if "capacity" in of_links and any("attempt_rate" in v and "capacity" not in v for _, v in draft.links):
        draft.notes.warn("The default capacity also replaces what a link's own attempt_rate would give.")
    with at(draft.notes.place):
        network = with_defaults(Network(links, nodes + implied, directed=draft.directed), of_nodes)
    if "length" in of_links and (doubt := hidden_lengths(network, (values for _, values in draft.links))):
        draft.notes.warn(doubt)
    return network


def warn_of_slips(draft: Draft, defaults: Mapping[str, Any]) -> None:
    """Warn of what is valid in a network file, but more often a slip that changes the plan."""
    for key in LINK_VALUES:
        default = attrs.fields_dict(Link)[key].default
        if default is not None and key not in defaults and key not in draft.defaults:
            gaps = [place for place, values in draft.links if key not in values]
            if 0 < len(gaps) < len(draft.links):
                draft.notes.warn(
                    f"No {key} for {len(gaps):,} of {len(draft.links):,} links "
                    f"(first at {draft.notes.within(gaps[0])}), so they get {default:g}."
                )
    if not draft.nodes or _all_come_back(draft):  # A bare list of links often has one twice.
        _warn_of_repeat(draft)


def _all_come_back(draft: Draft) -> bool:
    """Whether an undirected network lists every link in both directions."""
    arcs = {(values["source"], values["target"]) for _, values in draft.links}
    return not draft.directed and len(arcs) > 2 and all(arc[::-1] in arcs for arc in arcs)


def _warn_of_repeat(draft: Draft) -> None:
    seen: dict[tuple[str, str], str] = {}
    for place, values in draft.links:
        ends = values["source"], values["target"]
        if earlier := seen.get(ends) or (not draft.directed and seen.get(ends[::-1])):
            draft.notes.warn(
                f"The links at {draft.notes.within(earlier)} and {draft.notes.within(place)} join the same "
                "nodes. Such links are kept as parallel ones, so their capacities add up. If each cable is "
                "listed once per direction, use --merge-directions, or merge_directions in a scenario."
            )
            return
        seen[ends] = place


def _made(kind: Any, records: list[Record], defaults: dict[str, Any]) -> list[Any]:
    made = []
    for place, values in records:
        try:
            made.append(kind(**defaults | values))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return made


def _warn_of_twins(nodes: list[Node], declared: int, notes: Notes) -> None:
    """A link's end that is typed a little differently makes a new node, and cuts the network there."""
    seen: dict[str | float, str] = {}
    for number, node in enumerate(nodes):
        for text in {node.name: None, node.label or node.name: None}:
            folded = "".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".,;")
            twin = seen.setdefault(float(folded) if _NUMERAL.fullmatch(folded) else folded, node.name)
            if twin != node.name and number >= declared:
                notes.warn(
                    f"{shown(twin)} and {shown(text)} are two nodes. If they are one, write them alike."
                )
                return
