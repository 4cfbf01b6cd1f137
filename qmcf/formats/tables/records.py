"""Rows of text, from any kind of table, as records of links or demands."""

import re
import string
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from qmcf.domain.network import LINK_VALUES
from qmcf.domain.scenario import DEMAND_VALUES
from qmcf.errors import InputError
from qmcf.formats.draft import Draft, Record, without_loops
from qmcf.formats.headings import ENDS, Column, check_fields, doubt, match, means
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.quantities import EITHER_WAY, decimal_marks, is_number, quantity

Row = tuple[int, list[str]]  # Its number as a spreadsheet shows it, and its cells.

HEADING_ROWS = 100  # The headings are looked for in so many rows that are not empty.
NO_HEADINGS = 'no row has the headings "source" and "target" (or "from" and "to")'
UNCALCULATED = "\0formula"  # Stands for a formula that was saved without its result.
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_INDEX = re.compile(
    r"(unnamed\W*\d+|index|idx|(link|edge|demand)?[\W_]*id|no|nr|number|row)?\W*", re.IGNORECASE
)
_NUMBERED = re.compile(r"\d+(\.0+)?")
_ALSO_NAMES = {"a", "b", "u", "v", "alice", "bob"}  # Headings that are as likely to be nodes.


class Stored(str):
    """The digits of a cell that a workbook stores as a number, whose decimal mark is beyond doubt."""

    __slots__ = ()


@attrs.frozen
class Table:
    """Headings and the rows below them.

    Attributes:
        notes: Of the file, or of the sheet.
        headings: One for each column, where it has one.
        rows: None is empty.
        separator: What stood between the cells. A workbook has none.
    """

    notes: Notes
    headings: list[str]
    rows: list[Row]
    separator: str | None


def tidy(cells: Sequence[str]) -> list[str]:
    """The cells up to the last filled one, without what the eye cannot see."""
    tidied = [cell if type(cell) is Stored else _visible(cell) for cell in cells]
    while tidied and not tidied[-1]:
        tidied.pop()
    return tidied


def _visible(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(f" {_INVISIBLE}")
    return cell.strip()


def find_headings(rows: Sequence[Row], fields: Mapping[str, str]) -> int | None:
    """The index of the first row that has a heading for each end."""
    first = [cells[:200] for _, cells in rows[:HEADING_ROWS]]
    for index, cells in enumerate(first):
        found = all(any(means(cell, end, fields) for cell in cells) for end in ENDS)
        if found and (fields.keys() & ENDS or not _is_link(cells, first)):
            return index
    return None


def below_headings(rows: list[Row], index: int, notes: Notes, separator: str | None) -> Table:
    """The table whose headings are `rows[index]`."""
    number, headings = rows[index]
    if index:
        notes.add(f"The headings are in row {number}. What stands above them is not read.")
    width = sum(map(bool, headings))
    for above, cells in rows[:index]:
        if sum(map(bool, cells)) >= width and not cells[0].startswith("#"):
            if len(cells) == len(headings) > 2 and is_number(cells[-1]):
                raise InputError(
                    f"{notes.place}, row {above}: values above the headings. Move or remove the row."
                )
            notes.warn(f"Row {above} stands above the headings, so it is not read.")
    return Table(notes, headings, [row for row in rows[index + 1 :] if row[1] != headings], separator)


def draft_table(table: Table, fields: Mapping[str, str]) -> Draft:
    """The network that has a link for each row."""
    links, unused = read_records(table, LINK_VALUES, fields)
    return Draft(table.notes, without_loops(links, table.notes), unused=unused)


def read_records(
    table: Table, values: Collection[str], fields: Mapping[str, str]
) -> tuple[list[Record], list[str]]:
    """A record of ends and `values` for each row, and the headings that were not read."""
    notes, keys = table.notes, (*ENDS, *values)
    check_fields(fields, keys, notes.place)
    columns = match(table.headings, keys, fields, notes)
    if not columns.keys() >= set(ENDS):
        raise InputError(f"{notes.place}: {NO_HEADINGS}. Add them.")
    rows = [row for row in table.rows if not _is_comment(row, notes)]
    if not rows:
        raise InputError(f"{notes.place} has no rows below its headings. Add one for each link or demand.")
    _check_unheaded(table, rows, columns)
    mark = _decimal_mark(table, rows, [column for key, column in columns.items() if key not in ENDS])
    records = []
    for number, cells in rows:
        place = f"{notes.place}, row {number}"
        try:
            records.append((place, _values(cells, columns, mark)))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    _restore_whole_names(records, notes)
    return records, _unused(table, rows, columns, [key for key in values if key not in columns])


def _values(cells: list[str], columns: Mapping[str, Column], mark: str | None) -> dict[str, Any]:
    values = {}
    for key, column in columns.items():
        cell = _cell(cells, column)
        if cell == UNCALCULATED:
            raise InputError(
                f"the {key} is a formula with no saved result. Open and save the workbook in Excel."
            )
        if key not in ENDS:
            if cell:
                values[key] = quantity(key, cell, column.scale, "." if type(cell) is Stored else mark)
        elif not cell:
            raise InputError(f"the {key} is empty. Fill it in, or remove the row.")
        elif "\n" in cell:
            raise InputError(f"the {key} {shown(cell)} runs over several lines. Check its quotes.")
        else:
            values[key] = str(cell)
    return values


def _cell(cells: list[str], column: Column) -> str:
    return cells[column.index] if column.index < len(cells) else ""


def _is_link(cells: list[str], others: list[list[str]]) -> bool:
    """Whether a row such as `A, B, 5` holds nodes that happen to be named like headings."""
    if any(is_number(cell) or cell.startswith("{") for cell in cells[2:3]):
        return True
    if any(means(cell, key, {}) for cell in cells for key in LINK_VALUES + DEMAND_VALUES):
        return False
    if len(_ALSO_NAMES & {cell.casefold() for cell in cells}) > 1:
        return True
    stems = {cell.rstrip(string.digits) for row in others if row != cells for cell in row}
    return len(cells) == 2 and any(cell.rstrip(string.digits) in stems for cell in cells)


def _is_comment(row: Row, notes: Notes) -> bool:
    number, cells = row
    if cells[0].startswith("#") and len(cells) > 1 and not cells[0][1:].isdigit():
        raise InputError(
            f'{notes.place}, row {number}: it starts with "#", so it may be a comment or a row of values. '
            'Remove the row, or the "#".'
        )
    return cells[0].startswith("#") and len(cells) == 1


def _check_unheaded(table: Table, rows: list[Row], columns: Mapping[str, Column]) -> None:
    """A cell under no heading, right of any index column, may show that its row has slipped.

    Text there is a remark, unless the row ends in a name that a separator could have cut in two.
    """
    start, *_, last = sorted(column.index for column in columns.values())
    ends_in_name = table.separator and last in (columns["source"].index, columns["target"].index)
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
    values = (_cell(cells, column) for _, cells in rows for column in columns)
    cells = dict.fromkeys(cell for cell in values if type(cell) is not Stored)
    if marks := decimal_marks(cells):
        if marks == {","}:
            table.notes.add("The decimal mark is a comma.")
        return marks.pop() if len(marks) == 1 else None
    if table.separator == "\t":
        doubtful = next((cell for cell in cells if "." in cell and EITHER_WAY.fullmatch(cell)), None)
        if doubtful:
            table.notes.warn(
                f'The point in "{doubtful}" is read as a decimal mark, not as grouping thousands.'
            )
    return None if table.separator == ";" else ""  # Those who use semicolons often write 1.234 for 1234.


def _restore_whole_names(records: list[Record], notes: Notes) -> None:
    """Where all nodes are numbered, `1.0` is how a program wrote the node `1`."""
    names = {values[end] for _, values in records for end in ENDS}
    if all(map(_NUMBERED.fullmatch, names)) and any("." in name for name in names):
        notes.add('The nodes are numbered, so a name such as "1.0" is read as "1".')
        for _, values in records:
            values.update({end: values[end].partition(".")[0] for end in ENDS})


def _unused(table: Table, rows: list[Row], columns: Mapping[str, Column], missing: list[str]) -> list[str]:
    read = {column.index for column in columns.values()}
    unused = []
    for index, heading in enumerate(table.headings):
        if index not in read and not _INDEX.fullmatch(heading):
            unused.append(heading)
            if warning := doubt(heading, missing):
                table.notes.warn(warning)
            elif any(index < len(cells) and is_number(cells[index]) for _, cells in rows[:HEADING_ROWS]):
                table.notes.warn(
                    f"The numbers under {shown(heading)} are not read. Rename it if they matter."
                )
    if unused:
        table.notes.add(f"Columns not read: {listed(unused)}.")
    return unused
