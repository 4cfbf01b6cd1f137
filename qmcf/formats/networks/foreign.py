"""Formats that qmcf does not read, and that it must not take for a table or an edge list."""

import re

_BY_START = {  # Each may follow comments.
    "Graphviz DOT": rb"(strict\s++)?(di)?graph\b[^\n{\[]*+\s*+\{",
    "Pajek": rb"(?i:\*(vertices|network)\b)",
    "DIMACS": rb"(c\b.*+\n)*+p [a-z]++ ++\d++ ++\d",
    "REPETITA": rb"(NODES|DEMANDS) \d++\s++label ",
    "BRITE": rb"Topology: \(",
    "LEDA": rb"LEDA\.GRAPH",
    "TSPLIB": rb"NAME ?:.*+\n(.*+\n){0,3}TYPE ?:",
    "UCINET DL": rb"(?i:dl\s++n ?=)",
    "Mermaid": rb"(graph|flowchart) (TD|TB|LR|RL|BT)\s",
    "Python source": rb"(import \w++(\.\w++)*+ as \w|from [\w.]++ import \w)",
}
_COMMENTS = rb"(?:\xef\xbb\xbf)?(?:\s++|(?:#|//|%).*+|/\*(?s:.*?)\*/)*+"
_BY_MAGIC = {
    "Matrix Market": (b"%%MatrixMarket",),
    "a compressed archive": (b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY"),
    "PDF": (b"%PDF",),
    "a NumPy array": (b"\x93NUMPY",),
    "a Python pickle": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "a MATLAB file": (b"MATLAB 5", b"MATLAB 7"),
}
_BY_SUFFIX = {
    ".dot": "Graphviz DOT",
    ".gv": "Graphviz DOT",
    ".ned": "OMNeT++ NED",
    ".tgf": "the Trivial Graph Format",
    ".mtx": "Matrix Market",
    ".metis": "METIS",
    ".ini": "an INI file",
    ".ods": "an OpenDocument spreadsheet",
    ".kmz": "KML",
    ".zip": "a compressed archive",
    ".tar": "an archive",
    ".shp": "a shapefile",
}
_TRIVIAL_GRAPH = re.compile(rb"(\d++[ \t]++[^\d\s].*+\n)++#\s++\d++[ \t]++\d")


def foreign_format(data: bytes, suffix: str) -> str | None:
    """What a file is, if it is in one of these formats."""
    start = data[:10_000]
    by_magic = (name for name, magic in _BY_MAGIC.items() if start.startswith(magic))
    by_start = (name for name, pattern in _BY_START.items() if re.match(_COMMENTS + pattern, start))
    by_suffix = _BY_SUFFIX.get(".tgf" if _TRIVIAL_GRAPH.match(start) else suffix)
    return next(by_magic, None) or next(by_start, None) or by_suffix
