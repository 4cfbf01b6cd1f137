"""Tables in text: CSV, TSV and their kin, with headings or as a plain list of links."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

import attrs

from qmcf.domain.network import LINK_VALUES
from qmcf.errors import InputError
from qmcf.formats.headings import ENDS, means
from qmcf.formats.notes import Notes, listed
from qmcf.formats.quantities import is_number
from qmcf.formats.tables.records import (
    HEADING_ROWS,
    NO_HEADINGS,
    Row,
    Table,
    below_headings,
    find_headings,
    tidy,
)

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE = 1_000_000  # Characters from which the separator is told.
_COMMENT = re.compile(r"(?:^|(?<=[ \t]))#.*|^% .*", re.MULTILINE)
_COMMENT_LINE = re.compile(r"^#(?!\d).*", re.MULTILINE)
_SPACED_LINK = re.compile(r"\s*+[^\s,;|]++\s++[^\s,;|]++(\s++[-+\d.,eE]++)?\s*+|\s*+")


def parse_table(text: str, fields: Mapping[str, str], notes: Notes, third: str | None) -> Table:
    """The table in `text`. If it has no headings, `third` is what a third column holds."""
    starts = {separator: _headings_with(separator, text, fields, notes) for separator in _SEPARATORS}
    found = {separator: start for separator, start in starts.items() if start is not None}
    separator = min(found, key=found.__getitem__) if found else _plain_separator(text)
    notes.add(f"A table, separated by {_SEPARATORS[separator]}.")
    if found:
        table = below_headings(list(_rows(text, separator, notes)), found[separator], notes, separator)
    else:
        rows = list(_rows(_COMMENT_LINE.sub("", text), separator, notes))
        commented = _commented_headings(text, fields) if separator == " " else None
        headings = commented or _assumed_headings(rows, separator, fields, notes, third)
        table = Table(notes, headings, rows, separator)
    return attrs.evolve(table, headings=_rejoined(table)) if separator == " " else table


def _headings_with(separator: str, text: str, fields: Mapping[str, str], notes: Notes) -> int | None:
    """The index of the row of headings, if `separator` yields one and also splits the rows below it."""
    rows: list[Row] = []
    with suppress(InputError):  # Quotes are out of place under the wrong separator.
        rows.extend(islice(_rows(text[:_SAMPLE], separator, notes), HEADING_ROWS))
    index = find_headings(rows, fields)
    if index is None or (separator == " " and not _starts_with_ends(rows[index][1], fields)):
        return None
    below = [cells for _, cells in rows[index + 1 :] if not cells[0].startswith("#")]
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


def _starts_with_ends(cells: list[str], fields: Mapping[str, str]) -> bool:
    """Between spaces, a title such as `Links from A to B` must not pass for headings."""
    return len(cells) > 1 and means(cells[0], "source", fields) and means(cells[1], "target", fields)


def _plain_separator(text: str) -> str:
    lines = _COMMENT.sub("", text[:_SAMPLE]).strip().split("\n")[:HEADING_ROWS]
    if all(map(_SPACED_LINK.fullmatch, lines)):
        return " "
    return next((separator for separator in _SEPARATORS if separator in lines[0]), " ")


def _commented_headings(text: str, fields: Mapping[str, str]) -> list[str] | None:
    """Headings from a comment such as `# source target length`, which NumPy writes."""
    for line in text[:10_000].split("\n"):
        cells = line.lstrip("# \t").split()
        if line.startswith("#") and _starts_with_ends(cells, fields):
            keys = (*LINK_VALUES, "weight")
            if any(means(cell, key, fields) for cell in cells[2:10] for key in keys):
                return cells
    return None


def _rejoined(table: Table) -> list[str]:
    """The headings, with those that spaces have cut, such as `length (m)`, put together again."""
    headings = re.split(r" (?![(\[])", " ".join(table.headings))
    last = max(3, max((len(cells) for _, cells in table.rows), default=0)) - 1
    return [*headings[:last], " ".join(headings[last:])] if len(headings) > last else headings


def _assumed_headings(
    rows: list[Row], separator: str, fields: Mapping[str, str], notes: Notes, third: str | None
) -> list[str]:
    """The headings of a plain list: two ends, and perhaps a number."""
    number, cells = rows[0] if rows else (1, [])
    is_plain = len(cells) == 2 or (len(cells) == 3 and third and is_number(cells[2]))
    if not is_plain or fields.keys() & ENDS:
        other_fix = ", or name the columns with --field source=NAME --field target=NAME" if third else ""
        found = f"row {number} has {listed(cells) or 'nothing'}"
        raise InputError(f"{notes.place}: {NO_HEADINGS}; {found}. Add them{other_fix}.")
    columns = {end: end for end in ENDS}
    if third and any(len(cells) > 2 for _, cells in rows):
        asked = {key: name for key, name in fields.items() if name in ("3", "weight")}
        columns |= asked or {third: third}
    say = notes.add if separator == " " else notes.warn
    say(f"There are no headings, so every row from row {number} on is read as {', '.join(columns)}.")
    return list(dict.fromkeys(columns.values()))
