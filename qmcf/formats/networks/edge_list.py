"""Edge lists as Python writes them: with a mapping of attributes on each line, or with tuples."""

import ast
import re
import warnings
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats.draft import Draft
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes
from qmcf.formats.quantities import without_numpy
from qmcf.formats.tables.headless import headless_table
from qmcf.formats.tables.records import draft_table
from qmcf.formats.tables.table import LINKS, below_headings, find_headings, tidy

_TUPLE = re.compile(r"\(\(?[^()]*,")
_WRAPPED = re.compile(r"\(((?:[^()]|\([^()]*+\))*+)\),?")
_WORD = re.compile(r"""(\([^()]*+\))|'([^']*+)'|"([^"]*+)"|([^\s,;]++)""")
_LIST = re.compile(r"(?:\s++|#.*+)*+(?:\w++ *= *)?(Edge(?:Data)?View\()?(?=\[(?:\s++|#.*+)*+(?:\(|\[\s*+'))")
_LONGEST = 10_000  # Characters in a mapping.


def is_python_list(text: str) -> bool:
    """Whether `text` starts as a list of tuples does."""
    return bool(_LIST.match(text[:10_000]))


def is_edge_list(text: str) -> bool:
    """Whether the first line that is no comment ends in a mapping, or the first lines start with tuples."""
    if is_python_list(text):
        return True
    lines = [line for _, line in islice(_lines(text[:100_000]), 3)]
    return bool(lines and (re.search(r"""[\s,;]\{['"}]""", lines[0]) or all(map(_TUPLE.match, lines))))


def read_edge_list(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network of lines such as `a b {'capacity': 5}`, `(a, b, 5)` or `(0, 0) (0, 1) 5`."""
    notes.add("An edge list, as Python writes it.")
    found = _items(text, notes.place) if is_python_list(text) else _lines(text)
    lines = [(number, *_split(line)) for number, line in found]
    if not any(mapping for _, _, mapping in lines):
        rows = [(number, words) for number, words, _ in lines if words]
        return draft_table(headless_table(rows, "", " ", LINKS, fields, notes), fields, notes)
    links: list[Element] = []
    with warnings.catch_warnings(action="ignore"):  # Python's parser remarks on stray backslashes.
        for number, words, mapping in lines:
            place = f"{notes.place}, line {number}"
            if (
                len(words) != 2
                or len(mapping) > _LONGEST
                or (attributes := _attributes(mapping or "{}")) is None
            ):
                raise InputError(
                    f"{place}: write two names, then such as {{'capacity': 5}}. "
                    "Put tabs between names that hold spaces or commas."
                )
            links.append((place, tuple(words), attributes))
    return draft_graph([], links, fields, notes)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line and not line.startswith("#"):
            yield number, line


def _items(text: str, place: str) -> Iterator[tuple[int, str]]:
    """Each edge of a list, as the line of a tuple. The list is parsed, and never run."""
    try:
        with warnings.catch_warnings(action="ignore"):
            (statement,) = ast.parse(without_numpy(text.strip())).body
        edges: Any = getattr(statement, "value", None)
        for edge in (edges.args[0] if hasattr(edges, "args") else edges).elts:
            yield edge.lineno, repr(tuple(ast.literal_eval(edge)))
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise InputError(
            f"{place} starts as a Python list of edges, but is none. Keep one list of names and numbers, "
            "such as [(0, 1), (1, 2)]."
        ) from None


def _split(line: str) -> tuple[list[str], str]:
    """The words of a line, and the mapping that follows them."""
    line = without_numpy(line)
    wrapped = _WRAPPED.fullmatch(line) if line.startswith("(") else None
    before, brace, after = (wrapped[1] if wrapped else line).partition("{")
    if wrapped or (before.startswith("(") and _TUPLE.match(before)):
        return ["".join(groups) for groups in _WORD.findall(before)], brace + after
    for separator in ("\t", ";", r"[\s,;]", ",", r"\s"):
        if len(words := [word for part in re.split(separator, before) if (word := part.strip())]) == 2:
            break
    return words, brace + after


def _attributes(text: str) -> dict[str, Any] | None:
    """The mapping in `text`, which is parsed as a literal and never run."""
    try:
        tree = ast.parse(re.sub(r"(?<=: )nan\b", "None", text), mode="eval").body
        literal = ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
        return None
    if isinstance(tree, ast.Dict) and len(tree.keys) == len(literal) and all(type(k) is str for k in literal):
        return literal
    return None


def is_list_of_rows(data: Any) -> bool:
    """Whether `data` is a list of lists of names and numbers."""
    rows = data if isinstance(data, list) and data else [None]
    return all(
        isinstance(row, list) and row and all(type(cell) in (str, int, float) for cell in row) for row in rows
    )


def read_list_of_rows(data: list[list[Any]], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network of a list of links, or of a matrix, in JSON."""
    notes.add("Rows in JSON.")
    rows = [(number, cells) for number, row in enumerate(data, 1) if (cells := tidy(list(map(str, row))))]
    start = find_headings(rows, LINKS, fields)
    table = (
        headless_table(rows, "", " ", LINKS, fields, notes)
        if start is None
        else below_headings(rows, start, notes, None)
    )
    return draft_table(table, fields, notes)
