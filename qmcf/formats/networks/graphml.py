"""GraphML.

NetworkX decodes each element's data. The elements are walked here, because a NetworkX graph loses the
order of the edges, merges those that share an id, and leaves the defaults of keys unapplied.
"""

import io
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element as Xml

from qmcf.errors import InputError
from qmcf.formats import limits
from qmcf.formats.draft import Draft
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes, shown

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_IDS = {"node": ("id",), "edge": ("source", "target")}


class _GrowingChunks(io.StringIO):
    """Expat scans an unfinished tag again for each chunk, so equal chunks would take quadratic time."""

    def read(self, size: int | None = -1, /) -> str:
        return super().read(2**16 + self.tell() // 32)


def read_graphml(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network in GraphML text. Nodes are named by their ids."""
    from networkx import GraphMLReader

    notes.add("GraphML. Nodes are named by their ids.")
    reader = GraphMLReader()
    keys: dict[str | None, dict[str, Any]] = {}
    defaults: dict[str, dict[str, Any]] = {kind: {} for kind in _IDS}
    found: dict[str, list[Element]] = {kind: [] for kind in _IDS}
    graphs, directions = [], set()
    for kind, xml in _elements(text, notes.place):
        if kind == "key":
            name = xml.get("attr.name") or xml.get("yfiles.type") or xml.get("id", "")
            keys[xml.get("id")] = {"name": name, "type": str.strip}  # Numbers are parsed where they are used.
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
            _check(xml, ids, kind, keys, place)
            found[kind].append((place, ids, defaults[kind] | reader.decode_data_elements(keys, xml)))
            if kind == "edge":
                directions.add(xml.get("directed"))
            xml.clear()
        elif kind == "graph":
            graphs.append(xml.get("edgedefault") == "directed")
        elif kind == "hyperedge":
            raise InputError(f"{notes.place} has a hyperedge. A link joins two nodes.")
    if len(graphs) != 1:
        raise InputError(f"{notes.place} holds {len(graphs)} graphs. Save one, without groups of nodes.")
    directed = {graphs[0] if given is None else given.lower() in ("true", "1") for given in directions}
    if len(directed) > 1:
        raise InputError(f"{notes.place} mixes directed and undirected edges. Make them all alike.")
    return draft_graph(found["node"], found["edge"], fields, notes, True in directed)


def _check(xml: Xml, ids: tuple[str, ...], kind: str, keys: Mapping[str | None, Any], place: str) -> None:
    if not all(map(str.strip, ids)):
        raise InputError(f"{place}: it needs {' and '.join(map(shown, _IDS[kind]))}.")
    used = [data.get("key") for data in xml.findall(f"{_NAMESPACE}data")]
    for key in used:
        if key not in keys:
            raise InputError(
                f"{place}: its data has the key {shown(key)}. Declare that <key> before the graph."
            )
    if len({keys[key]["name"] for key in used}) < len(used):
        raise InputError(f"{place}: it gives one attribute twice. Keep one.")


def _elements(text: str, place: str) -> Iterator[tuple[str, Xml]]:
    """Each element once it is whole, with its name in GraphML. No entity is expanded or fetched."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    depth = 0
    try:
        for event, xml in iterparse(_GrowingChunks(text.lstrip()), ("start", "end")):
            if event == "end":
                depth -= 1
                yield xml.tag.removeprefix(_NAMESPACE), xml
                continue
            if xml.tag[0] != "{" or xml.tag.startswith("{http://graphml.graphdrawing.org/xmlns/"):
                xml.tag = _NAMESPACE + xml.tag.rpartition("}")[2]
            if depth == 0 and xml.tag != f"{_NAMESPACE}graphml":
                raise InputError(f"{place} is XML, but not GraphML. Export the network as GraphML or GML.")
            if (depth := depth + 1) > limits.NESTING:
                raise limits.too_deep(place)
    except DefusedXmlException:
        raise InputError(
            f"{place} declares XML entities, which are never read. Remove its DOCTYPE."
        ) from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{place}: not valid XML: {error}.") from None
