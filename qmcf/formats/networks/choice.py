"""Telling the formats apart, and handing a network file to its reader."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.formats.documents.json_toml import parse_json, parse_toml, unwrapped
from qmcf.formats.documents.xml_document import local_name, xml_events
from qmcf.formats.documents.yaml_document import parse_yaml
from qmcf.formats.draft import Draft
from qmcf.formats.files import decode, read_bytes, suffix_of
from qmcf.formats.headings import fields_but
from qmcf.formats.networks import (
    adjacency_list,
    edge_list,
    geojson,
    gml,
    gnpy,
    graphml,
    netqasm,
    node_link,
    sequence,
    sndlib,
    squidasm,
)
from qmcf.formats.networks.foreign import foreign_format
from qmcf.formats.networks.graphs import settle_names
from qmcf.formats.networks.topohub_data import PREFIX, read_topohub
from qmcf.formats.notes import FormatError, Notes, shown
from qmcf.formats.tables.delimited import parse_table
from qmcf.formats.tables.records import draft_table
from qmcf.formats.tables.table import LINKS, Kind, Table
from qmcf.formats.tables.workbook import is_workbook, read_sheet


@attrs.frozen
class Format:
    """A format of network.

    Attributes:
        name: What messages call it.
        languages: What it is written in. "text" and "XML" come to its reader as text, "table" as a `Table`,
            and "JSON" and "YAML" as lists and mappings.
        fits: Whether such content is in this format.
        read: Makes a draft of the content, given the fields and the notes.
        ending: One that settles the format, whatever the content.
    """

    name: str
    languages: tuple[str, ...]
    fits: Callable[[Any], bool]
    read: Callable[[Any, Mapping[str, str], Notes], Draft]
    ending: str | None = None


def _rooted_at(tag: str) -> Callable[[str], bool]:
    return lambda text: local_name(next(xml_events(text, "XML"))[1]) == tag


FORMATS = (  # The first that fits is taken.
    Format("GraphML", ("XML",), _rooted_at("graphml"), graphml.read_graphml),
    Format("GML", ("text",), gml.is_gml, gml.read_gml, ".gml"),
    Format("SNDlib", ("text",), sndlib.is_native, sndlib.read_native),
    Format("SNDlib", ("XML",), sndlib.is_xml, sndlib.read_xml),
    Format("SeQUeNCe", ("JSON",), sequence.is_sequence, sequence.read_sequence),
    Format("NetQASM", ("YAML", "JSON"), netqasm.is_netqasm, netqasm.read_netqasm),
    Format("SquidASM", ("YAML", "JSON"), squidasm.is_squidasm, squidasm.read_squidasm),
    Format("GNPy", ("JSON",), gnpy.is_topology, gnpy.read_topology),
    Format("GNPy", ("table",), gnpy.is_links_sheet, gnpy.read_links_sheet),
    Format("GeoJSON", ("JSON",), geojson.is_geojson, geojson.read_geojson),
    Format("node-link JSON", ("JSON",), node_link.is_node_link, node_link.read_node_link),
    Format("edge lists", ("JSON",), edge_list.is_list_of_rows, edge_list.read_list_of_rows),
    Format("edge lists", ("text",), edge_list.is_edge_list, edge_list.read_edge_list),
    Format(
        "adjacency lists",
        ("text",),
        adjacency_list.is_adjacency_list,
        adjacency_list.read_adjacency_list,
        ".adjlist",
    ),
    Format("tables and matrices in text or xlsx", ("table",), lambda _: True, draft_table),
)
_BY_SUFFIX = {
    **dict.fromkeys((".json", ".geojson"), "JSON"),
    **dict.fromkeys((".yaml", ".yml"), "YAML"),
    **dict.fromkeys((".graphml", ".xml"), "XML"),
    **dict.fromkeys((".gml", ".csv", ".tsv"), "text"),
    ".toml": "TOML",
}
_PARSERS = {"JSON": parse_json, "YAML": parse_yaml, "TOML": parse_toml}


@attrs.frozen
class Document:
    """JSON, YAML or TOML that is no network file, and so is meant as a scenario or a plan."""

    language: str
    data: Any


@attrs.frozen
class Source:
    """A file, read as far as its language: one of those of `Format`, "TOML", or "workbook" for its bytes."""

    notes: Notes
    suffix: str
    language: str
    content: Any

    def is_table(self) -> bool:
        """Whether it is a workbook, or text in no other format."""
        return self.language in ("workbook", "text") and not self._format(self.language, self.content)

    def table(self, kind: Kind, fields: Mapping[str, str]) -> Table:
        """Its rows of `kind`."""
        if not self.is_table():
            raise InputError(f"{self.notes.place} is not a table. Give the {kind.noun}s as CSV, TSV or xlsx.")
        read = read_sheet if self.language == "workbook" else parse_table
        return read(self.content, kind, fields, self.notes)

    def network(self, fields: Mapping[str, str]) -> Draft | Document:
        """Its network, unless it is a document in no format of network."""
        language, content, notes = self.language, self.content, self.notes
        if self.is_table():
            content = self.table(LINKS, fields)
            language, notes = "table", content.notes
        if form := self._format(language, content):
            return form.read(content, fields, notes)
        if language == "XML":
            root = local_name(next(xml_events(content, notes.place))[1])
            raise FormatError(f"{notes.place} is XML of the kind {shown(root)}, a format that is not read.")
        return Document(language, unwrapped(content))

    def _format(self, language: str, content: Any) -> Format | None:
        if isinstance(own := unwrapped(content), dict) and own.keys() & {"network", "scenario"}:
            return None
        forms = [form for form in FORMATS if language in form.languages]
        by_ending = [form for form in forms if form.ending == self.suffix]
        return next(iter(by_ending), None) or next((form for form in forms if form.fits(content)), None)


def read_network(source: str, folder: Path, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network that a scenario's `network.file` names."""
    notes = notes.about(source if source.startswith(PREFIX) else str(folder / source))
    notes.add(f"The network is read from {notes.place}.")
    found = open_source(notes.place, fields, notes)
    if isinstance(found, Document):
        with naming_formats():
            raise FormatError(
                f"{notes.place} is not a network file, and one scenario cannot include another."
            )
    return found


def open_source(source: str, fields: Mapping[str, str], notes: Notes) -> Draft | Document:
    """What `topohub:KEY`, or the file at a path, holds."""
    found: Draft | Document
    if source.startswith(PREFIX):
        found = read_topohub(source.removeprefix(PREFIX), fields_but(fields, ["name"]), notes)
    else:
        with naming_formats():
            found = open_file(Path(source), notes).network(fields_but(fields, ["name"]))
    if isinstance(found, Draft):
        settle_names(found, fields.get("name"))
    return found


def open_file(path: Path, notes: Notes) -> Source:
    """The file at `path`, unless it is in a format that is known and not read."""
    data, suffix = read_bytes(path), suffix_of(path)
    if foreign := foreign_format(data, suffix):
        raise FormatError(f"{notes.place} is {foreign}, a format that is not read.")
    if is_workbook(data, suffix):
        return Source(notes, suffix, "workbook", data)
    text = decode(data, notes)
    language = _language(text, suffix)
    try:
        if language == "XML":
            next(xml_events(text, notes.place))
        content = _PARSERS[language](text, notes.place) if language in _PARSERS else text
    except InputError as error:
        raise (InputError if suffix in _BY_SUFFIX else FormatError)(str(error)) from None
    return Source(notes, suffix, language, content)


@contextmanager
def naming_formats() -> Iterator[None]:
    """Follow the message of a `FormatError` raised inside with the formats that are read."""
    try:
        yield
    except FormatError as error:
        names = ", ".join(dict.fromkeys(form.name for form in FORMATS))
        raise InputError(f"{error} The formats that qmcf reads are: its own scenarios, {names}.") from None


def _language(text: str, suffix: str) -> str:
    """The language by the file's ending, or else by how its text starts."""
    start = text[:10_000].lstrip()
    if re.match(r"<(\?xml|!--|!DOCTYPE|graphml|gexf|html|kml|network|\w+ xmlns)", start, re.IGNORECASE):
        return "XML"
    if edge_list.is_python_list(start):
        return "text"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if gml.is_gml(text):
        return "text"
    if re.search(r"(?m)^\[+(network|demands)\b", start):
        return "TOML"
    if start.startswith(("{", "[")):
        return "JSON"
    return "YAML" if re.search(r"(?m)^(network|demands|stacks|links):", start) else "text"
