"""Tables in text: CSV, TSV and their kin, with headings or as a plain list of links."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice, pairwise

import attrs

from qmcf.base.errors import InputError
from qmcf.formats.headings import ENDS, means
from qmcf.formats.limits import HEADING_ROWS
from qmcf.formats.notes import FormatError, Notes
from qmcf.formats.tables.headless import headless_table
from qmcf.formats.tables.matrices import find_matrix, matrix_table
from qmcf.formats.tables.table import (
    LINKS,
    SPREADSHEET_ERROR,
    Kind,
    Row,
    Table,
    below_headings,
    find_headings,
    rejoined,
    tidy,
)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE = 1_000_000  # Characters from which the separator is told.
_HASH = rf"(?!{SPREADSHEET_ERROR.pattern})#"
_COMMENT = re.compile(rf"(?:^|(?<=[ \t])){_HASH}.*|^(?:%|//) .*", re.MULTILINE)
_COMMENT_LINE = re.compile(rf"^(?:{_HASH}(?!\d)|% |// ).*", re.MULTILINE)
GRID_NAME = r"[^\s,;|]*\d(?:,-?\d++)++[)\]]?"  # As in 0,1.
_SPACED_LINK = re.compile(rf"\s*+(?:(?:(?:{GRID_NAME}|[^\s,;|]++)(?:\s++|$)){{2}}(?:[-+\d.,eE]++\s*+)?)?")
_DEMANDS_TITLE = re.compile(r"(?im)^[#%/ ]*+(?:demands|requests|traffic)[ \t:,;]*+$")


def parse_table(text: str, kind: Kind, fields: Mapping[str, str], notes: Notes) -> Table:
    """The table in `text`."""
    if kind is LINKS and (title := _DEMANDS_TITLE.search(text)):
        row = text.count("\n", 0, title.start()) + 1
        raise InputError(
            f"{notes.place}, row {row}: a table of demands starts here, where links are expected. Give each "
            "table a file of its own with its headings, and pass the demands with --demands."
        )
    starts = {separator: _headings_with(separator, text, kind, fields, notes) for separator in _SEPARATORS}
    found = {separator: start for separator, start in starts.items() if start is not None}
    separator = min(found, key=found.__getitem__) if found else _plain_separator(text)
    notes.add(f"A table, separated by {_SEPARATORS[separator]}.")
    comments = "\n".join(_COMMENT.findall(text[:10_000]))
    if not found:
        try:
            rows = list(_rows(_COMMENT_LINE.sub("", text), separator, notes))
        except InputError as error:
            raise FormatError(str(error)) from None
        return headless_table(rows, comments, separator, kind, fields, notes)
    rows = list(_rows(text, separator, notes))
    if matrix := find_matrix(rows, kind, fields):
        return matrix_table(matrix, kind, fields, notes, separator)
    table = below_headings(rows, found[separator], notes, separator)
    headings = rejoined(table.headings, table.rows) if separator == " " else table.headings
    return attrs.evolve(table, headings=headings, remarks=f"{table.remarks}\n{comments}")


def _headings_with(
    separator: str, text: str, kind: Kind, fields: Mapping[str, str], notes: Notes
) -> int | None:
    """The index of the row of headings, if `separator` yields one and also splits the rows below it."""
    rows: list[Row] = []
    with suppress(InputError):  # Quotes are out of place under the wrong separator.
        rows.extend(islice(_rows(text[:_SAMPLE], separator, notes), HEADING_ROWS + 1))
    if (index := find_headings(rows, kind, fields)) is None:
        return None
    below = [cells for _, cells in rows[index + 1 :] if not cells[0].startswith("#")]
    if separator == " " and not _heads_spaced_rows(rows[index][1], below, kind, fields):
        return None
    return index if not below or any(len(cells) > 1 for cells in below) else None


def _rows(text: str, separator: str, notes: Notes) -> Iterator[Row]:
    """The rows that are not empty."""
    if separator == " ":
        text = _COMMENT.sub("", text.replace("\t", " ").replace("\xa0", " "))
    elif '" ' in text:
        text = re.sub(rf'" ++(?=[{separator}\n]|$)', '"', text)
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        for number, cells in enumerate(reader, 1):
            if cells := tidy(cells):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{notes.place}, row {number + 1}: {error}. Check the quotes in this row.") from None


def _heads_spaced_rows(
    cells: list[str], below: list[list[str]], kind: Kind, fields: Mapping[str, str]
) -> bool:
    """Between spaces, a title such as `Links from A to B` must not pass for headings."""
    if len(cells) > 1 and all(means(cell, key, fields) for cell, key in zip(cells, kind.own, strict=False)):
        return True
    paired = any(all(map(means, pair, ENDS, (fields, fields))) for pair in pairwise(cells))
    paired = paired or set(ENDS) <= set(map(str.lower, cells))
    width = len(rejoined(cells, []))
    return (paired or kind.own != ENDS) and bool(below) and all(len(row) == width for row in below[:2])


def _plain_separator(text: str) -> str:
    lines = [line for line in _COMMENT.sub("", text[:_SAMPLE]).split("\n") if line.strip()][:HEADING_ROWS]
    if all(map(_SPACED_LINK.fullmatch, lines)):
        return " "
    marks = [separator for separator in _SEPARATORS if separator != " "]
    common = [mark for mark in marks if 2 * sum(mark in line.strip() for line in lines) > len(lines)]
    return next(iter(common or [mark for mark in marks if mark in lines[0]]), " ")
