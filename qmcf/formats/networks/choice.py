"""Telling the formats apart, and handing a network file to its reader."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from qmcf.domain.network import LINK_VALUES
from qmcf.errors import InputError
from qmcf.formats.documents.json_toml import parse_json, parse_toml
from qmcf.formats.documents.yaml_document import parse_yaml
from qmcf.formats.draft import Draft
from qmcf.formats.files import decode, read_bytes
from qmcf.formats.networks.edge_list import is_edge_list, read_edge_list
from qmcf.formats.networks.gml import is_gml, read_gml
from qmcf.formats.networks.graphml import read_graphml
from qmcf.formats.networks.node_link import is_node_link, read_node_link
from qmcf.formats.networks.sequence import is_sequence, read_sequence
from qmcf.formats.networks.topohub_data import PREFIX, read_topohub
from qmcf.formats.notes import Notes
from qmcf.formats.tables.delimited import parse_table
from qmcf.formats.tables.records import draft_table
from qmcf.formats.tables.workbook import is_workbook, read_sheet

_BY_SUFFIX = {
    ".json": "JSON",
    ".yaml": "YAML",
    ".yml": "YAML",
    ".toml": "TOML",
    ".gml": "GML",
    ".graphml": "GraphML",
    ".csv": "table",
    ".tsv": "table",
}
_PARSERS = {"JSON": parse_json, "YAML": parse_yaml, "TOML": parse_toml}


@attrs.frozen
class Document:
    """JSON, YAML or TOML that is no network file, and so is meant as a scenario or a plan."""

    language: str
    data: Any


def read_network(source: str, folder: Path, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network that a scenario's `network.file` names."""
    notes = notes.about(source if source.startswith(PREFIX) else str(folder / source))
    notes.add(f"The network is read from {notes.place}.")
    found = open_source(notes.place, fields, notes)
    if isinstance(found, Document):
        raise InputError(
            f"{notes.place} is not a network file. In JSON that is a node-link graph or a SeQUeNCe "
            "topology; one scenario cannot include another."
        )
    return found


def open_source(source: str, fields: Mapping[str, str], notes: Notes) -> Draft | Document:
    """What `topohub:KEY`, or the file at a path, holds."""
    if source.startswith(PREFIX):
        return read_topohub(source.removeprefix(PREFIX), fields, notes)
    data, suffix = read_bytes(Path(source)), Path(source).suffix.lower()
    if is_workbook(data, suffix):
        return draft_table(read_sheet(data, "links", LINK_VALUES, fields, notes), fields)
    text = decode(data, notes)
    match language := _language(text, suffix):
        case "GraphML":
            return read_graphml(text, fields, notes)
        case "GML":
            return read_gml(text, fields, notes)
        case "table" if is_edge_list(text):
            return read_edge_list(text, fields, notes)
        case "table":
            return draft_table(parse_table(text, fields, notes, third="capacity"), fields)
    content = _PARSERS[language](text, notes.place)
    if language == "JSON" and isinstance(content, dict) and not content.keys() & {"network", "scenario"}:
        if is_sequence(content):
            return read_sequence(content, fields, notes)
        if is_node_link(content):
            notes.add("Node-link JSON. Nodes are named by their ids.")
            return read_node_link(content, fields, notes)
    return Document(language, content)


def _language(text: str, suffix: str) -> str:
    """The format by the file's ending, or else by how its text starts."""
    start = text[:10_000].lstrip()
    if re.match(r"<(\?xml|!--|!DOCTYPE|graphml|gexf|html)", start, re.IGNORECASE):
        return "GraphML"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if is_gml(text):
        return "GML"
    if re.search(r"(?m)^\[+(network|demands)\b", start):
        return "TOML"
    if start.startswith(("{", "[")):
        return "JSON"
    return "YAML" if re.search(r"(?m)^(network|demands):", start) else "table"
