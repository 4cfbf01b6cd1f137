"""Edge lists as `networkx.write_edgelist` writes them, with a mapping of attributes on each line."""

import ast
import re
import warnings
from collections.abc import Mapping
from typing import Any

from qmcf.errors import InputError
from qmcf.formats.draft import Draft
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes

_LINE = re.compile(r"([^\s,;{#][^\s,;{]*+)[\s,;]++([^\s,;{]++)(?:[\s,;]++(\{.{0,10000}))?")
_SEPARATED_LINE = re.compile(r"([^\t,;{]++)[\t,;]([^\t,;{]++)[\t,;](\{.{0,10000})")
_NUMPY_NUMBER = re.compile(r"np\.(?:float|u?int)\d+\(([^()]*)\)")


def is_edge_list(text: str) -> bool:
    """Whether the first line that is no comment ends in a mapping."""
    first = re.search(r"(?m)^[ \t]*+[^#\s].*", text)
    return bool(first and re.search(r"""[\s,;]\{['"}]""", first[0]))


def read_edge_list(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network of lines such as `a b {'capacity': 5}`."""
    notes.add("A NetworkX edge list.")
    links: list[Element] = []
    with warnings.catch_warnings(action="ignore"):  # Python's parser remarks on stray backslashes.
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if line and not line.startswith("#"):
                place = f"{notes.place}, line {number}"
                parts = _LINE.fullmatch(line) or _SEPARATED_LINE.fullmatch(line)
                if not parts or (attributes := _attributes(parts[3] or "{}")) is None:
                    raise InputError(
                        f"{place}: write two names without spaces, then such as {{'capacity': 5}}."
                    )
                links.append((place, (parts[1].strip(), parts[2].strip()), attributes))
    return draft_graph([], links, fields, notes)


def _attributes(text: str) -> dict[str, Any] | None:
    """The mapping in `text`, which is parsed as a literal and never run."""
    try:
        tree = ast.parse(_NUMPY_NUMBER.sub(r"\1", text), mode="eval").body
        literal = ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
        return None
    if isinstance(tree, ast.Dict) and len(tree.keys) == len(literal) and all(type(k) is str for k in literal):
        return literal
    return None
