"""Networks of SNDlib, the library of survivable network design, in its native text and in XML."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element as Xml

from qmcf.base.errors import InputError
from qmcf.formats.documents.xml_document import local_name, xml_events
from qmcf.formats.draft import Draft, Record, without_loops
from qmcf.formats.headings import ENDS
from qmcf.formats.networks.entries import known_name, number, refuse_fields
from qmcf.formats.notes import FormatError, Notes, at, shown
from qmcf.formats.positions import settle_positions

_ENDS = r"[^\s()]++\s*+\(\s*+(?P<source>[^\s()]++)\s++(?P<target>[^\s()]++)\s*+\)"
_LINES = {  # Of each section that is read: its lines, and how to write one.
    "NODES": (
        r"(?P<name>[^\s()]++)\s*+(?:\(\s*+(?:(?P<longitude>[^\s()]++)\s++(?P<latitude>[^\s()]++))?\s*+\))?",
        "Name ( longitude latitude )",
    ),
    "LINKS": (
        _ENDS + r"\s*+(?P<capacity>[^\s()]++)(?:\s++[^\s()]++){3}\s*+\([^()]*+\)",
        "Id ( source target ) capacity cost cost cost ( modules )",
    ),
    "DEMANDS": (
        _ENDS + r"\s*+\S++\s++(?P<rate>\S++)\s++(?:UNLIMITED|(?P<max_hops>\S++))",
        "Id ( source target ) unit value UNLIMITED",
    ),
}
_PATHS = {  # The same in XML: where each element stands, and where its values do.
    "NODES": ("networkStructure/nodes/node", {"longitude": "coordinates/x", "latitude": "coordinates/y"}),
    "LINKS": (
        "networkStructure/links/link",
        {"source": "source", "target": "target", "capacity": "preInstalledModule/capacity"},
    ),
    "DEMANDS": (
        "demands/demand",
        {"source": "source", "target": "target", "rate": "demandValue", "max_hops": "maxPathLength"},
    ),
}


def is_native(text: str) -> bool:
    """Whether `text` has SNDlib's first line, or opens its section of nodes."""
    return bool(re.search(r"(?m)^[ \t]*+(\?SNDlib native format|NODES \($)", text[:10_000]))


def is_xml(text: str) -> bool:
    """Whether XML text is a network of SNDlib's."""
    return bool(re.search(r"<(\w+:)?networkStructure\b", text[:100_000]))


def read_native(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network and the demands in SNDlib's native text."""
    refuse_fields(fields, "SNDlib", notes)
    if (kind := re.search(r"\?SNDlib native format; *type: *(\w+)", text[:10_000])) and kind[1] != "network":
        raise FormatError(f"{notes.place} is SNDlib's {shown(kind[1])}, a format that is not read.")
    found: dict[str, list[Record]] = {section: [] for section in _LINES}
    section, depth, has_paths = "", 0, False
    for count, line in enumerate(text.split("\n"), 1):
        place, line = f"{notes.place}, line {count}", line.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        if not depth:
            if not (opening := re.fullmatch(r"([A-Z_]++)\s*+\(\s*+\)?", line)):
                raise InputError(f'{place}: {shown(line)} stands in no section, such as "LINKS (".')
            section = opening[1]
        elif section in _LINES and line != ")":
            if not (parts := re.fullmatch(_LINES[section][0], line)):
                raise InputError(f"{place}: a line of {section} reads {shown(_LINES[section][1])}.")
            found[section].append((place, {key: value for key, value in parts.groupdict().items() if value}))
        has_paths = has_paths or (section == "ADMISSIBLE_PATHS" and depth > 0 and line != ")")
        depth += line.count("(") - line.count(")")
    if depth:
        raise InputError(f"{notes.place}: the section {section} is never closed. Is the file cut short?")
    return _draft(found, None, has_paths, notes)


def read_xml(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network and the demands in SNDlib's XML."""
    refuse_fields(fields, "SNDlib", notes)
    root = Xml("network")
    for _, root in xml_events(text, notes.place):  # The root is the last to end.
        root.tag = local_name(root)
    found: dict[str, list[Record]] = {section: [] for section in _PATHS}
    for section, (path, parts) in _PATHS.items():
        for count, xml in enumerate(root.iterfind(path), 1):
            texts = {key: xml.findtext(where, "") for key, where in parts.items()}
            texts |= {"name": xml.get("id", "")} if section == "NODES" else {}
            values = {
                key: text.strip() for key, text in texts.items() if text.strip() not in ("", "UNLIMITED")
            }
            found[section].append((f"{notes.place}, {xml.tag} {count}", values))
    nodes = root.find("networkStructure/nodes")
    coordinates = None if nodes is None else nodes.get("coordinatesType")
    return _draft(found, coordinates, root.find(".//admissiblePath") is not None, notes)


def _draft(
    found: Mapping[str, list[Record]], coordinates: str | None, has_paths: bool, notes: Notes
) -> Draft:
    notes.add("An SNDlib network. Its costs, and the modules that could be added, are not read.")
    nodes, links, demands = found["NODES"], found["LINKS"], found["DEMANDS"]
    _place_nodes(nodes, coordinates, notes)
    names = {values.get("name", "") for _, values in nodes}
    for place, values in links + demands:
        with at(place):
            numbers: dict[str, Any] = {key: number(values, key) for key in values if key not in ENDS}
            values |= numbers | {end: known_name(values, end, names) for end in ENDS}
    installed = sum(bool(values.get("capacity")) for _, values in links)
    if installed and "attempt_rate" in notes.supplied:
        notes.add("Its pre-installed capacities are classical, so the attempt rate takes their place.")
        installed = 0
    for _, values in links:
        capacity = values.pop("capacity", 0.0)
        values |= {"capacity": capacity} if installed else {}
    if taken := ["pre-installed capacities"] * bool(installed) + ["demand values"] * bool(demands):
        notes.warn(f"Its {' and '.join(taken)} are classical, and are read as pairs per second.")
    if 0 < installed < len(links):
        notes.warn(
            f"{len(links) - installed:,} of its links have no pre-installed capacity, so they are dead."
        )
    if has_paths:
        notes.refuse_unread(["ADMISSIBLE_PATHS"], ", so a demand could take any route.")
    return Draft(notes, without_loops(links, notes), nodes, demands=without_loops(demands, notes, "demand"))


def _place_nodes(nodes: list[Record], coordinates: str | None, notes: Notes) -> None:
    """Native text does not say whether coordinates are degrees, but SNDlib's pixels are all whole numbers."""
    for place, values in nodes:
        if "name" not in values:
            raise InputError(f'{place}: it needs an "id".')
    given = [values[key] for _, values in nodes for key in ("longitude", "latitude") if key in values]
    whole = bool(given) and all(re.fullmatch(r"\d+(\.0*)?", text) for text in given)
    if coordinates == "pixel" or (coordinates is None and whole):
        (notes.add if coordinates else notes.warn)("Its coordinates are taken for pixels, and left out.")
        nodes[:] = [(place, {"name": values["name"]}) for place, values in nodes]
    settle_positions(nodes, notes)
