"""Adjacency lists as `networkx.write_adjlist` writes them: a node and its neighbours on each line."""

import re
from collections.abc import Mapping

from qmcf.formats.directions import one_per_cable
from qmcf.formats.draft import Draft, Record, without_loops
from qmcf.formats.headings import check_fields
from qmcf.formats.notes import FormatError, Notes
from qmcf.formats.tables.delimited import GRID_NAME


def is_adjacency_list(text: str) -> bool:
    """Whether `text` starts with the comments that NetworkX puts above one."""
    return bool(re.match(r"#.*+\n# GMT \w{3} ", text[:10_000]))


def read_adjacency_list(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network, which is undirected: two nodes that list each other share one link."""
    check_fields(fields, (), notes.place)
    notes.add("An adjacency list. Two nodes that list each other share one link.")
    nodes: dict[str, Record] = {}
    links: list[Record] = []
    on_grid = re.search(rf"(?m)^{GRID_NAME}:? +{GRID_NAME}( |$)", text[:10_000])
    for number, line in enumerate(text.split("\n"), 1):
        place, line = f"{notes.place}, line {number}", line.partition("#")[0]
        if "{" in line:
            raise FormatError(f"{place}: an adjacency list with attributes is a format that is not read.")
        if names := line.split() if on_grid else re.findall(r"[^\s,;]+", line):
            node = names[0].removesuffix(":")
            nodes.setdefault(node, (place, {"name": node}))
            links += [(place, {"source": node, "target": name}) for name in names[1:] if name != ":"]
    return Draft(notes, one_per_cable(without_loops(links, notes), notes), list(nodes.values()))
