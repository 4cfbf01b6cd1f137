"""Rows of text, from any kind of table, as records of links, demands or nodes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.formats.directions import stated_direction
from qmcf.formats.draft import Draft, Record, without_loops
from qmcf.formats.headings import Column, check_fields, indices, match
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.quantities import decimal_marks, is_missing, is_number, quantity, unit_scale
from qmcf.formats.tables.table import (
    LINKS,
    SPREADSHEET_ERROR,
    UNCALCULATED,
    Kind,
    Row,
    Stored,
    Table,
    WithUnit,
    no_headings,
)
from qmcf.formats.unread import question_unread

_INDEX = re.compile(
    r"(unnamed\W*\d+|index|idx|(link|edge|demand)?[\W_]*id|no|nr|number|row)?\W*", re.IGNORECASE
)
_NUMBERED = re.compile(r"\d+(\.0+)?")
_UNIT_REMARK = re.compile(
    r"(?i:length|distance|unit)s?\b[^\n.]{0,40}?(?:\bin |[(\[:=] ?)(m|[mM]et(?:re|er)s|[mM]iles)\b(?!/)"
)
_TEXTS = ("label", "position")


@attrs.frozen
class Records:
    """What a table holds.

    Attributes:
        records: One for each row.
        unused: The headings that were not read.
        unitless: The keys whose numbers came with no unit.
        directed: Whether the table says that its links are.
    """

    records: list[Record]
    unused: list[str]
    unitless: set[str]
    directed: bool


def draft_table(table: Table, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network that has a link for each row."""
    read = read_records(table, LINKS, fields)
    if not read.directed and re.search(r"(?i)\b(directed|asym)\b", table.remarks):
        notes.require(
            "directed",
            'its remarks speak of directed links. Say whether they are, with a column "directed", with '
            "network.directed in a scenario, or with --merge-directions.",
        )
    nodes: list[Record] = [(notes.place, {"name": name}) for name in table.nodes]
    links = without_loops(read.records, notes)
    return Draft(notes, links, nodes, read.directed, unused=read.unused, unitless=read.unitless)


def read_records(table: Table, kind: Kind, fields: Mapping[str, str]) -> Records:
    """A record for each row."""
    notes, keys = table.notes, (*kind.own, *kind.values)
    check_fields(fields, keys, notes.place)
    rows = [row for row in table.rows if not _is_comment(row, notes)]

    def cells(index: int) -> Iterator[str]:
        return (_cell(row, index) for _, row in rows)

    columns = match(table.headings, keys, fields, notes, cells)
    if not columns.keys() >= set(kind.own):
        raise no_headings(notes.place, kind, fields, [])
    if not rows:
        raise InputError(f"{notes.place} has no rows below its headings. Add one for each {kind.noun}.")
    _check_unheaded(table, rows, columns, kind)
    _take_unit_from_remarks(table, columns)
    numeric = {key: column for key, column in columns.items() if key not in (*kind.own, *_TEXTS)}
    mark = _decimal_mark(table, rows, list(numeric.values()))
    records = []
    for number, row in rows:
        place = f"{notes.place}, row {number}"
        try:
            records.append((place, _values(row, columns, mark, kind)))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    _restore_whole_names(records, kind, notes)
    read, directed = indices(columns), table.directed
    if kind is LINKS:
        index, directed = stated_direction(table.headings, cells, notes, directed)
        read |= set() if index is None else {index}
    unitless = {
        key
        for key, column in numeric.items()
        if column == Column(column.index, None)
        and any(is_number(cell) and type(cell) is not WithUnit for cell in cells(column.index))
    }
    unused = {
        heading: cells(index)
        for index, heading in enumerate(table.headings)
        if index not in read and not _INDEX.fullmatch(heading)
    }
    for heading in question_unread(unused, kind.noun, columns, notes):
        notes.warn(f"The numbers under {shown(heading)} are not read. If they matter, say so with --field.")
    if unused:
        notes.add(f"Columns not read: {listed(unused)}.")
    return Records(records, list(unused), unitless, directed)


def _values(cells: list[str], columns: Mapping[str, Column], mark: str | None, kind: Kind) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, column in columns.items():
        cell = _cell(cells, column.index)
        if cell == UNCALCULATED:
            raise InputError(
                f"the {key} is a formula with no saved result. Open and save the workbook in Excel."
            )
        if cell.startswith("#") and SPREADSHEET_ERROR.fullmatch(cell):
            raise InputError(f"the {key} is the error {cell}. Mend the formula that gave it.")
        if key in kind.own:
            if not cell:
                raise InputError(f"the {key} is empty. Fill it in, or remove the row.")
            if "\n" in cell:
                raise InputError(f"the {key} {shown(cell)} runs over several lines. Check its quotes.")
            values[key] = str(cell)
        elif key in _TEXTS:
            values |= {key: str(cell)} if cell else {}
        elif not is_missing(cell):
            values[key] = _number(key, cell, cells, column, mark)
    return values


def _number(key: str, cell: str, cells: list[str], column: Column, mark: str | None) -> Any:
    if type(cell) is WithUnit:
        return quantity(key, cell.shown, mark=".")
    scale = column.scale
    if column.unit_index is not None:
        scale = column.scale_with(key, _cell(cells, column.unit_index))
    return quantity(key, cell, scale, "." if type(cell) is Stored else mark)


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _take_unit_from_remarks(table: Table, columns: dict[str, Column]) -> None:
    """A title such as `Distances in metres` gives the unit that a heading leaves out."""
    column, remark = columns.get("length"), _UNIT_REMARK.search(table.remarks)
    if column and remark and column == Column(column.index, None):
        columns["length"] = Column(column.index, unit_scale("length", remark[1]))
        table.notes.warn(f"Lengths are read in {remark[1]}, as a remark says {shown(remark[0])}.")


def _is_comment(row: Row, notes: Notes) -> bool:
    number, cells = row
    if not cells[0].startswith("#") or SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    if len(cells) > 1 and not cells[0][1:].isdigit():
        raise InputError(
            f'{notes.place}, row {number}: it starts with "#", so it may be a comment or a row of values. '
            'Remove the row, or the "#".'
        )
    return len(cells) == 1


def _check_unheaded(table: Table, rows: list[Row], columns: Mapping[str, Column], kind: Kind) -> None:
    """A cell under no heading, right of any index column, may show that its row has slipped.

    Text there is a remark, unless the row ends in a name that a separator could have cut in two.
    """
    start, last = min(indices(columns)), max(indices(columns))
    ends_in_name = table.separator and any(columns[key].index == last for key in kind.own)
    holes = [index for index, heading in enumerate(table.headings) if index > start and not heading]
    remark = None
    for number, cells in rows:
        for cell in [cells[index] for index in holes if index < len(cells)] + cells[len(table.headings) :]:
            if cell and (ends_in_name or is_number(cell)):
                raise InputError(
                    f"{table.notes.place}, row {number}: {shown(cell)} stands under no heading. Add the "
                    "heading, or put quotes around a name or number that holds the separator."
                )
            remark = remark or (cell and f"{shown(cell)} in row {number}")
    if remark:
        table.notes.warn(f"Text under no heading is not read, such as {remark}.")


def _decimal_mark(table: Table, rows: list[Row], columns: list[Column]) -> str | None:
    """What settles `1,234` and `1.234` in this table, as `quantity` takes it."""
    values = (_cell(cells, column.index) for _, cells in rows for column in columns)
    cells = dict.fromkeys(cell for cell in values if not isinstance(cell, Stored))
    if marks := decimal_marks(cells):
        if marks == {","}:
            table.notes.add("The decimal mark is a comma.")
        return marks.pop() if len(marks) == 1 else None
    return (
        None if table.separator in (";", "\t") else ""
    )  # A spreadsheet that saves so may write 1.234 for 1234.


def _restore_whole_names(records: list[Record], kind: Kind, notes: Notes) -> None:
    """Where all nodes are numbered, `1.0` is how a program wrote the node `1`."""
    names = {values[end] for _, values in records for end in kind.own}
    if all(map(_NUMBERED.fullmatch, names)) and any("." in name for name in names):
        notes.add('The nodes are numbered, so a name such as "1.0" is read as "1".')
        for _, values in records:
            values.update({end: values[end].partition(".")[0] for end in kind.own})
