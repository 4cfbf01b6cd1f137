"""The network that nodes and links make."""

import difflib
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion, warn
from qmcf.domain import values
from qmcf.domain.elements import LINK_VALUES, NODE_VALUES, Link, Node
from qmcf.domain.reach import FibreGraph
from qmcf.domain.repeaters import stretched, with_repeaters

LAYOUT_VALUES = ("detour", "repeater_spacing", "reach")
FIBRE_VALUES = ("attempt_rate", "efficiency", "attenuation", "loss", "clicks")  # They make a capacity.


@attrs.frozen
class Layout:
    """How a network was made from its cables, which lets a sweep make it again with a change.

    Attributes:
        detour: Stretches each great-circle length.
        repeater_spacing: The most kilometres in a span.
        reach: As in `Network`.
        fields: Which column of its file held which value.
        defaults: The values that filled what its nodes and links left out.
        merged: Whether a cable listed once per direction was read as one link.
        doubts: For a key of the fibre that its file may have meant otherwise, the error for using it.
        settings: Those that were then set on all of them.
        repeater: Has the values that new nodes get.
        cables: The network before these three; None if none was ever applied.
        circles: The ends and length of each cable whose stated length is only a great circle.
        origin: As in `Network`.
        credit: Likewise.
    """

    detour: float | None = values.number(None, 1)
    repeater_spacing: float | None = values.number(None, above=True)
    reach: float | None = values.number(None, above=True)
    fields: Mapping[str, str] = attrs.Factory(dict)
    defaults: Mapping[str, Any] = attrs.Factory(dict)
    merged: bool = False
    doubts: Mapping[str, str] = attrs.Factory(dict)
    settings: Mapping[str, Any] = attrs.Factory(dict)
    repeater: Node = attrs.field(default=Node("repeater"))
    cables: "Network | None" = None
    circles: frozenset[tuple[str, str, float]] = frozenset()
    origin: str | None = None
    credit: str | None = None


@attrs.frozen(repr=False)
class Network:
    """Links and the nodes they join.

    Attributes:
        links: In order; plans refer to them by index. Parallel links stay distinct.
        nodes: Those given, then any other end of a link, with default hardware.
        directed: If false, both directions share each link's capacity.
        reach: The most kilometres in an elementary link. With it, the given links are fibres, and `links`
            goes on with one along each shortest path of several fibres that is within reach.
    """

    links: Sequence[Link] = values.all_of(Link)
    nodes: Sequence[Node] = values.all_of(Node, ())
    directed: bool = attrs.field(default=False, kw_only=True)
    reach: float | None = attrs.field(default=None, kw_only=True)
    _layout: Layout = attrs.field(default=Layout(), init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        listed = Counter(node.name for node in self.nodes)
        if len(listed) < len(self.nodes):
            raise InputError(f'two nodes are named "{listed.most_common(1)[0][0]}". Rename or remove one.')
        ends = dict.fromkeys(end for link in self.links for end in (link.source, link.target))
        object.__setattr__(self, "nodes", (*self.nodes, *(Node(end) for end in ends if end not in listed)))
        links = self.fibres
        if self.reach is not None:
            object.__setattr__(self, "_layout", Layout(reach=self.reach))
            object.__setattr__(self, "reach", self._layout.reach)
            graph = FibreGraph(links, self._by_name, self.reach, self.directed)
            links = (*links, *graph.links(graph.paths()))
        object.__setattr__(self, "links", links)

    @cached_property
    def fibres(self) -> tuple[Link, ...]:
        """The links that were given, without those that `reach` laid."""
        return tuple(link for link in self.links if not link.fibres)

    @property
    def origin(self) -> str | None:
        """Where it came from: what its scenario states, or else the name of the file that was read."""
        return self._layout.origin

    @property
    def credit(self) -> str | None:
        """Whose data it is, and on what terms, where its scenario or its source says so."""
        return self._layout.credit

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes)} nodes and {len(self.links)} links>"

    @classmethod
    def from_networkx(cls, graph: Any, **defaults: float) -> "Network":
        """The network of a NetworkX graph of any of the four classes.

        Attributes named like a field of `Node` or `Link` are read. One that is a misspelt or misplaced
        field is refused, and others are not read. Keywords such as `fidelity=0.99` fill what a node or an
        edge leaves out.
        """
        node_defaults, link_defaults = split_values(defaults)
        nodes = [
            _from_attributes(Node, [str(name)], node_defaults, data) for name, data in graph.nodes(data=True)
        ]
        edges = [([str(u), str(v)], data) for u, v, data in graph.edges(data=True) if u != v]
        if loops := graph.number_of_edges() - len(edges):
            warn(f"left out {loops} self-loop{'s' * (loops > 1)}: a link joins two different nodes.")
        links = [_from_attributes(Link, ends, link_defaults, data) for ends, data in edges]
        network = with_defaults(cls(links, nodes, directed=graph.is_directed()), node_defaults)
        stated = [data for _, data in edges]
        if "fidelity" not in defaults and len({data.get("fidelity") is None for data in stated}) > 1:
            raise InputError("only some edges have a fidelity. Give the others' with the keyword fidelity=.")
        if "length" in defaults:
            check_default_length(network, stated)
        return network

    def to_networkx(self) -> Any:
        """A NetworkX graph with every value as an attribute; a multigraph if any links are parallel."""
        import networkx as nx

        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_nodes_from((node.name, _attributes(node, 1)) for node in self.nodes)
        keys = [graph.add_edge(link.source, link.target, **_attributes(link, 2)) for link in self.fibres]
        return graph if any(keys) else (nx.DiGraph if self.directed else nx.Graph)(graph)

    def with_values(self, **changes: float | None) -> "Network":
        """A copy with each value, such as `swap_success=0.9`, set on every node or link.

        `detour`, `repeater_spacing` and `reach` replace any that the network has, and are set last.
        """
        stated: dict[str, Any] = {key: changes.pop(key) for key in LAYOUT_VALUES if key in changes}
        layout = attrs.evolve(self._layout, **stated)
        cables, (of_nodes, of_links) = cables_of(self), split_values(changes)
        links = [attrs.evolve(link, **of_links) for link in cables.fibres] if of_links else cables.fibres
        nodes = [attrs.evolve(node, **of_nodes) for node in cables.nodes] if of_nodes else cables.nodes
        fixed = sum(link.capacity is not None for link in links)
        if (fibre := [key for key in FIBRE_VALUES if key in of_links]) and 0 < fixed < len(links):
            warn(f"{fibre[0]} does not change the capacity of the {fixed} links that state their own.")
        layout = attrs.evolve(
            layout,
            doubts={key: doubt for key, doubt in layout.doubts.items() if key not in changes},
            settings={**layout.settings, **changes},
            repeater=attrs.evolve(layout.repeater, **of_nodes),
        )
        return laid_out(Network(links, nodes, directed=self.directed), layout)

    def node(self, name: str) -> Node:
        """The node with this name, or with this name or label in any letter case or Unicode form."""
        if name in self._by_name:
            return self._by_name[name]
        matches = self._by_alias.get(_folded(str(name)), [])
        matches = [node for node in matches if node.label == name] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            names = ", ".join(f'"{node.name}"' for node in matches[:20])
            raise InputError(f'"{name}" could be any of the nodes {names}. Use one of these names.')
        known = [text for node in self.nodes for text in (node.name, node.label) if text]
        raise InputError(f'no node "{name}".{suggestion(str(name), known)}')

    @cached_property
    def _by_name(self) -> dict[str, Node]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def _by_alias(self) -> dict[str, list[Node]]:
        aliases = defaultdict(list)
        for node in self.nodes:
            for alias in {_folded(text) for text in (node.name, node.label) if text}:
                aliases[alias].append(node)
        return aliases


def laid_out(cables: Network, layout: Layout) -> Network:
    """The network that these cables make. It remembers them, so that a later change starts from them."""
    links: Sequence[Link] = cables.fibres
    nodes = cables.nodes
    if (layout.detour or layout.repeater_spacing or layout.reach) and "length" in layout.doubts:
        raise InputError(layout.doubts["length"])
    if layout.detour is not None:
        links = stretched(links, cables._by_name, layout.detour, layout.circles)
    if layout.repeater_spacing is not None:
        links, nodes = with_repeaters(links, cables._by_name, layout.repeater_spacing, layout.repeater)
        if len(nodes) > len(cables.nodes):
            _check_repeater(cables, layout)
    network = Network(links, nodes, directed=cables.directed, reach=layout.reach)
    object.__setattr__(network, "_layout", attrs.evolve(layout, cables=cables))
    return network


def _check_repeater(cables: Network, layout: Layout) -> None:
    """New repeaters must not get a default of qmcf's where every other node has a value of its own."""
    usual = Node("repeater")
    for key in NODE_VALUES:
        value, stated = getattr(usual, key), key in layout.defaults or key in layout.settings
        if (
            not stated
            and getattr(layout.repeater, key) == value
            and all(getattr(node, key) != value for node in cables.nodes)
        ):
            raise InputError(
                f"new repeaters would get the default {key}, {'none' if value is None else value}, which no "
                f"other node has. Give theirs in network.defaults, or with --set {key}=VALUE."
            )


def with_defaults(network: Network, of_nodes: Mapping[str, Any]) -> Network:
    """A new network, once it has been told the default values that its repeaters are to get."""
    object.__setattr__(network, "_layout", Layout(repeater=Node("repeater", **of_nodes)))
    return network


def as_read(network: Network, **how: Any) -> Network:
    """The network, with these fields of its `Layout`. It has no lengths if they are in doubt."""
    layout, links = attrs.evolve(network._layout, **how), network.links
    if "length" in layout.doubts:
        links = [attrs.evolve(link, length=None) for link in links]
    network = Network(links, network.nodes, directed=network.directed)
    object.__setattr__(network, "_layout", layout)
    return network


def doubts_of(network: Network) -> Mapping[str, str]:
    """For each key of the fibre that the network's file may have meant otherwise, the error for using it."""
    return network._layout.doubts


def with_through_links(network: Network, through: Sequence[Link], nodes: Sequence[Node]) -> Network:
    """The network's fibres between these nodes, with these through links whatever its reach would lay."""
    other = Network(network.fibres, nodes, directed=network.directed)
    object.__setattr__(other, "links", (*network.fibres, *through))
    object.__setattr__(other, "reach", network.reach)
    return credited(other, network.origin, network.credit)


def credited(network: Network, origin: str | None, credit: str | None) -> Network:
    """A new network, once it has been told where it came from."""
    object.__setattr__(network, "_layout", attrs.evolve(network._layout, origin=origin, credit=credit))
    return network


def cables_of(network: Network) -> Network:
    """The network before any `detour` or `repeater_spacing`."""
    return network._layout.cables or network


def split_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Hardware values sorted into those of nodes and those of links."""
    for key in given.keys() - {*NODE_VALUES, *LINK_VALUES}:
        raise InputError(f'unknown key "{key}".{suggestion(str(key), NODE_VALUES + LINK_VALUES)}')
    return (
        {key: given[key] for key in NODE_VALUES if key in given},
        {key: given[key] for key in LINK_VALUES if key in given},
    )


def titles(network: Network) -> dict[str, str]:
    """What people call each node: its label, with its name too where the label alone would mislead."""
    taken = Counter(text for node in network.nodes for text in {node.name, node.label})
    return {
        node.name: node.name
        if node.label in (None, node.name)
        else str(node.label)
        if taken[node.label] == 1
        else f"{node.label} ({node.name})"
        for node in network.nodes
    }


def check_default_length(network: Network, stated: Iterable[Mapping[str, Any]]) -> None:
    """Refuse a default length that may be meant for all links, or only for those with no great circle."""
    placed = {
        all(network.node(end).position for end in (link.source, link.target))
        for link, values in zip(network.links, stated, strict=True)
        if values.get("length") is None
    }
    if len(placed) > 1:
        raise InputError(
            "the default length would also replace the great circle of the links whose ends have positions. "
            "Give every node a position, or set all lengths alike with --set length=KM."
        )


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).strip()


def _attributes(item: Node | Link, names: int) -> dict[str, Any]:
    fields = list(attrs.asdict(item, recurse=False).items())[names:]
    return {key: value for key, value in fields if value is not None}


def _from_attributes(kind: Any, names: list[str], defaults: dict[str, Any], data: Mapping[str, Any]) -> Any:
    keys = [field.name for field in attrs.fields(kind)[len(names) :]]
    try:
        for slip in filter(None, (_slip(kind, key) for key in data.keys() - keys)):
            raise InputError(slip)
        return kind(*names, **defaults | {key: data[key] for key in keys if data.get(key) is not None})
    except InputError as error:
        raise InputError(f"{kind.__name__.lower()} {' – '.join(names)}: {error}") from None


@cache
def _slip(kind: Any, attribute: object) -> str | None:
    """The error for an attribute that is not read, if it is a misspelt or misplaced value."""
    own, other = (NODE_VALUES, LINK_VALUES) if kind is Node else (LINK_VALUES, NODE_VALUES)
    if near := difflib.get_close_matches(str(attribute).lower(), own, 1, 0.85):
        return f'"{attribute}" is not read. Rename it to {near[0]}, or remove it.'
    return f'"{attribute}" is no value of a {kind.__name__.lower()}. Move it.' if attribute in other else None
