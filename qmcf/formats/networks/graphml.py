"""GraphML.

NetworkX's reader is not used: its graph loses the order of the edges, merges those that share an id, and
leaves the defaults of keys unapplied.
"""

from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element as Xml

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.documents.xml_document import local_name, xml_events
from qmcf.formats.draft import Draft
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes, shown

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_YED = ".//{http://www.yworks.com/xml/graphml}"
_IDS = {"node": ("id",), "edge": ("source", "target")}


def read_graphml(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network in GraphML text. Nodes are named by their ids."""
    notes.add("GraphML. Nodes are named by their ids.")
    keys: dict[str | None, str] = {}  # The name of the attribute that each stands for.
    defaults: dict[str, dict[str, Any]] = {kind: {} for kind in _IDS}
    found: dict[str, list[Element]] = {kind: [] for kind in _IDS}
    graphs, directions, heads, whole = [], set(), [], {}
    for kind, xml in _elements(text, notes.place):
        if kind == "key":
            name = xml.get("attr.name") or xml.get("yfiles.type") or xml.get("id", "")
            keys[xml.get("id")] = name
            for owner in _IDS:
                if xml.get("for", "all") in (owner, "all") and (
                    text := xml.findtext(f"{_NAMESPACE}default", "")
                ):
                    defaults[owner][name] = text.strip()
            if len(keys) > 2 * limits.ATTRIBUTES:
                raise InputError(f"{notes.place} has over {limits.ATTRIBUTES:,} attributes, the limit.")
        elif kind in _IDS:
            place = f"{notes.place}, {kind} {len(found[kind]) + 1}"
            ids = tuple(xml.get(key, "") for key in _IDS[kind])
            if not all(map(str.strip, ids)):
                raise InputError(f"{place}: it needs {' and '.join(map(shown, _IDS[kind]))}.")
            found[kind].append((place, ids, defaults[kind] | _attributes(xml, keys, place)))
            if kind == "edge":
                directions.add(xml.get("directed"))
                heads.append(_arrowheads(xml))
            xml.clear()
        elif kind == "graph":
            graphs.append(xml.get("edgedefault") == "directed")
            own = (data for data in xml.findall(f"{_NAMESPACE}data") if data.get("key") in keys)
            whole = {keys[data.get("key")]: (data.text or "").strip() for data in own}
        elif kind == "hyperedge":
            raise InputError(f"{notes.place} has a hyperedge. A link joins two nodes.")
    if len(graphs) != 1:
        raise InputError(f"{notes.place} holds {len(graphs)} graphs. Save one, without groups of nodes.")
    directed = {graphs[0] if given is None else given.lower() in ("true", "1") for given in directions}
    if len(directed) > 1:
        raise InputError(f"{notes.place} mixes directed and undirected edges. Make them all alike.")
    one_way = True in directed and _as_drawn(found["edge"], heads, notes)
    draft = draft_graph(found["node"], found["edge"], fields, notes, one_way, whole)
    draft.native = keys.get("congestion_weight") == "congestion_weight"  # As qmcf declares it.
    if draft.native:
        draft.origin, draft.credit = whole.get("origin") or None, whole.get("credit") or None
    return draft


def _attributes(xml: Xml, keys: Mapping[str | None, str], place: str) -> dict[str, str]:
    """The data of a node or an edge, as text. Of a drawing from yEd, only the label is kept."""
    attributes = {}
    for data in xml.findall(f"{_NAMESPACE}data"):
        if (key := data.get("key")) not in keys:
            raise InputError(
                f"{place}: its data has the key {shown(key)}. Declare that <key> before the graph."
            )
        if keys[key] in attributes:
            raise InputError(f"{place}: it gives one attribute twice. Keep one.")
        if not len(data):
            attributes[keys[key]] = (data.text or "").strip()
    label = xml.findtext(f"{_YED}NodeLabel") or xml.findtext(f"{_YED}EdgeLabel")
    return attributes | ({"label": label} if label else {})


def _arrowheads(edge: Xml) -> tuple[bool, bool] | None:
    """Whether yEd draws one at the edge's source, and at its target."""
    if (arrows := edge.find(f"{_YED}Arrows")) is None:
        return None
    return arrows.get("source", "none") != "none", arrows.get("target", "none") != "none"


def _as_drawn(edges: list[Element], heads: list[tuple[bool, bool] | None], notes: Notes) -> bool:
    """Whether edges that their file calls directed are. yEd calls them all so, and only its arrows tell."""
    one_way = {head is None or head[0] != head[1] for head in heads}
    if one_way == {False}:
        notes.add("No edge is drawn with a single arrow, so the network is undirected.")
    elif len(one_way) > 1:
        raise InputError(
            f"{notes.place} draws some edges with one arrow, and others not. Make them all alike."
        )
    for index, head in enumerate(heads):
        if head == (True, False):
            place, ends, attributes = edges[index]
            edges[index] = place, ends[::-1], attributes
    return True in one_way


def _elements(text: str, place: str) -> Iterator[tuple[str, Xml]]:
    """Each element once it is whole, with its name in GraphML."""
    for event, xml in xml_events(text, place):
        if event == "end":
            yield xml.tag.removeprefix(_NAMESPACE), xml
        elif xml.tag[0] != "{" or xml.tag.startswith("{http://graphml.graphdrawing.org/xmlns/"):
            xml.tag = _NAMESPACE + local_name(xml)
