"""A network as GraphML. NetworkX's writer would reorder the links, to which plans refer by index."""

import re
from xml.etree import ElementTree

import attrs

from qmcf.base.errors import InputError, warn
from qmcf.base.provenance import written_by
from qmcf.base.text import printable
from qmcf.domain.network import Network

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {str: "string", int: "long", float: "double"}


def network_to_graphml(network: Network) -> str:
    """Every value is an attribute of the same name, and a position is `longitude` and `latitude`."""
    if network.reach:
        warn(f"GraphML holds the fibres alone. Give --set reach={network.reach:g} when you read it.")
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph = ElementTree.Element("graph", edgedefault="directed" if network.directed else "undirected")
    declared = set()
    about = {"origin": network.origin, "credit": network.credit, "written_by": written_by()}
    for key, text in about.items():
        if text:
            ElementTree.SubElement(
                root, "key", {"id": key, "for": "graph", "attr.name": key, "attr.type": "string"}
            )
            ElementTree.SubElement(graph, "data", key=key).text = printable(text)
    for kind, items, ids in (
        ("node", network.nodes, {"id": "name"}),
        ("edge", network.fibres, {"source": "source", "target": "target"}),
    ):
        for item in items:
            values = {
                key: value for key, value in attrs.asdict(item, recurse=False).items() if value is not None
            }
            values |= zip(("longitude", "latitude"), values.pop("position", ()), strict=False)
            for text in (
                value for value in values.values() if isinstance(value, str) and _NOT_IN_XML.search(value)
            ):
                raise InputError(
                    f"GraphML cannot hold the name {text!r}. Rename the node, or save a scenario."
                )
            element = ElementTree.SubElement(
                graph, kind, {name: values.pop(key) for name, key in ids.items()}
            )
            for key, value in values.items():
                if key not in declared:
                    declared.add(key)
                    ElementTree.SubElement(
                        root,
                        "key",
                        {"id": key, "for": kind, "attr.name": key, "attr.type": _TYPES[type(value)]},
                    )
                ElementTree.SubElement(element, "data", key=key).text = str(value)
    root.append(graph)
    ElementTree.indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
