"""A table as headings and rows of text, and how its headings are found."""

import re
import string
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import pairwise

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import LINK_VALUES
from qmcf.domain.scenario import DEMAND_VALUES
from qmcf.formats.headings import ENDS, NODE_KEYS, means
from qmcf.formats.limits import HEADING_COLUMNS, HEADING_ROWS
from qmcf.formats.notes import FieldError, FormatError, Notes, listed, shown
from qmcf.formats.quantities import is_number

Row = tuple[int, list[str]]  # Its number as a spreadsheet shows it, and its cells.

UNCALCULATED = "\0formula"  # Stands for a formula that was saved without its result.
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG)!|NAME\?)")
ALSO_NAMES = {"a", "b", "u", "v", "alice", "bob", "n1", "n2"}  # Headings that are as likely to be nodes.
_FIRST_ENDS = ("source", "from", "src", "origin")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"


@attrs.frozen
class Kind:
    """What the rows of a table are.

    Attributes:
        noun: What messages call one.
        own: The keys that every row has, which hold names.
        values: Its other keys.
        sheets: Matches the name of a sheet of such rows.
    """

    noun: str
    own: tuple[str, ...]
    values: tuple[str, ...]
    sheets: str

    def names(self, sheet: str) -> bool:
        """Whether a sheet is named for such rows."""
        return bool(re.search(self.sheets, sheet, re.IGNORECASE))


LINKS = Kind("link", ENDS, LINK_VALUES, "link|edge|fibre|fiber|network|topology|adjacency")
DEMANDS = Kind("demand", ENDS, DEMAND_VALUES, "demand|request|traffic")
NODES = Kind("node", ("name",), NODE_KEYS, "node|site")


class Stored(str):
    """The digits of a cell that a workbook stores as a number, whose decimal mark is beyond doubt."""

    __slots__ = ()


class WithUnit(Stored):
    """A stored number that its cell's format follows with a unit. `shown` has both."""

    __slots__ = ("shown",)
    shown: str


@attrs.frozen
class Table:
    """Headings and the rows below them.

    Attributes:
        notes: Of the file, or of the sheet.
        headings: One for each column, where it has one.
        rows: None is empty.
        separator: What stood between the cells. A workbook has none.
        remarks: The titles and comments at its top.
        nodes: All the names along a matrix, in order.
        directed: Whether the rows come from a matrix that is not symmetric.
        beside: The other sheets of its workbook.
    """

    notes: Notes
    headings: list[str]
    rows: list[Row]
    separator: str | None
    remarks: str = ""
    nodes: Sequence[str] = ()
    directed: bool = False
    beside: Mapping[str, list[Row]] = attrs.Factory(dict)


def tidy(cells: Sequence[str]) -> list[str]:
    """The cells up to the last filled one, without what the eye cannot see."""
    tidied = [cell if isinstance(cell, Stored) else _visible(cell) for cell in cells]
    while tidied and not tidied[-1]:
        tidied.pop()
    return tidied


def find_headings(rows: Sequence[Row], kind: Kind, fields: Mapping[str, str]) -> int | None:
    """The index of the first row that has a heading for each end, or for a node's name and one value."""
    first = [cells[:HEADING_COLUMNS] for _, cells in rows[:HEADING_ROWS]]
    for index, cells in enumerate(first):
        if not all(any(means(cell, key, fields) for cell in cells) for key in kind.own):
            continue
        if kind is NODES:
            if sum(any(means(cell, key, fields) for key in ("name", *kind.values)) for cell in cells) > 1:
                return index
        elif fields.keys() & ENDS or not _is_link(cells, first):
            return index
    return None


def below_headings(rows: list[Row], index: int, notes: Notes, separator: str | None) -> Table:
    """The table whose headings are `rows[index]`."""
    number, headings = rows[index]
    if index:
        notes.add(f"The headings are in row {number}. What stands above them is not read.")
    body = [row for row in rows[index + 1 :] if row[1] != headings]
    _refuse_rows_above(rows[:index], headings, body, notes)
    _refuse_second_table(rows[index:], notes)
    remarks = "\n".join(" ".join(cells[:HEADING_COLUMNS]) for _, cells in rows[:index])
    return Table(notes, headings, body, separator, remarks[:10_000])


def rejoined(words: list[str], rows: list[Row]) -> list[str]:
    """Headings that spaces have cut, such as `length (m)`, put together again to fit `rows`, if any."""
    headings = re.split(r" (?![(\[])", " ".join(words))
    last = max(3, max((len(cells) for _, cells in rows), default=len(headings))) - 1
    return [*headings[:last], " ".join(headings[last:])] if len(headings) > last else headings


def no_headings(
    place: str, kind: Kind, fields: Mapping[str, str], rows: Sequence[Row], where: str = ""
) -> InputError:
    """The error for `rows` in which no headings were found. It names any limit that the search met."""
    asked = [fields.get(key, key) for key in kind.own]
    wanted = " and ".join(map(shown, asked))
    if kind is NODES:
        wanted += ' and that of a value, such as "swap_success"'
    elif asked == list(ENDS):
        wanted += ' (or "from" and "to")'
    found = f"; row {rows[0][0]} has {listed(rows[0][1])}" if rows and not where else ""
    options = " ".join(f"--field {key}=NAME" for key in kind.own)
    message = (
        f"{place}: no row has the headings {wanted}{where}{found}. Add them, or name them with {options}."
    )
    if len(rows) > HEADING_ROWS:
        message += f" At most {HEADING_ROWS - 1} rows may stand above them, which is the limit."
    if any(len(cells) > HEADING_COLUMNS for _, cells in rows[:HEADING_ROWS]):
        message += f" They must be among the first {HEADING_COLUMNS} columns, which is the limit."
    return (FieldError if fields.keys() & set(kind.own) else FormatError)(message)


def _refuse_rows_above(above: list[Row], headings: list[str], body: list[Row], notes: Notes) -> None:
    """Titles pass, but not what may be a row of values, or a table whose headings are not known."""
    above = [(number, cells) for number, cells in above if sum(map(bool, cells)) > 1 and cells[0][:1] != "#"]
    ends = [i for i, heading in enumerate(headings) if any(means(heading, end, {}) for end in ENDS)]
    names = {cells[i] for _, cells in body for i in ends if i < len(cells)} - {""} if above else set()
    wide = [number for number, cells in above if sum(map(bool, cells)) >= max(3, sum(map(bool, headings)))]
    for number, cells in above:
        named = [cell for cell in cells if cell in names]
        linking = len(named) > 1 or any(not is_number(cell) for cell in named) or is_number(cells[0])
        if linking or (number in wide and (len(wide) > 1 or is_number(cells[-1]))):
            raise InputError(
                f"{notes.place}, row {number}: values above the headings: {listed(cells)}. Move or remove "
                'the row. If it is part of another table, give that a file, with "source" and "target".'
            )
        if sum(map(bool, cells)) >= sum(map(bool, headings)):
            notes.warn(f"Row {number} stands above the headings, so it is not read.")


def _refuse_second_table(rows: list[Row], notes: Notes) -> None:
    """The first row's headings may be repeated, but not below a title, and no others may follow."""
    for (before, previous), (number, cells) in pairwise(rows):
        titled = len(previous) == 1 and not previous[0].startswith("#")
        apart = number > before + 1 or len(previous) == 1 or cells[0].casefold() in _FIRST_ENDS
        if titled or (apart and cells != rows[0][1]):
            words = [cell for cell in cells[:HEADING_COLUMNS] if cell.casefold() not in ALSO_NAMES]
            meant = {key for key in (*ENDS, *DEMAND_VALUES) if any(means(word, key, {}) for word in words)}
            if (meant - set(ENDS) or len(meant) > 1) and len(cells) > 1 and not any(map(is_number, cells)):
                raise InputError(
                    f"{notes.place}, row {number}: a second table starts here. Give each table a file of its "
                    "own, and pass the demands with --demands."
                )


def _visible(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip(f" {_INVISIBLE}")
    return cell.strip()


def _is_link(cells: list[str], others: list[list[str]]) -> bool:
    """Whether a row such as `A, B, 5` holds nodes that happen to be named like headings."""
    if any(is_number(cell) or cell.startswith("{") for cell in cells[2:3]):
        return True
    if any(map(is_number, cells)) and any(cell.casefold() in ALSO_NAMES for cell in cells):
        return True
    if any(means(cell, key, {}) for cell in cells for key in LINK_VALUES + DEMAND_VALUES):
        return False
    elsewhere = {cell for row in others if row != cells for cell in row}
    if len(names := {cell for cell in cells if cell.casefold() in ALSO_NAMES}) > 1:
        if len(cells) == 2:
            apart = all(map(is_number, elsewhere)) or (cells == ["u", "v"] and not names & elsewhere)
            return not (elsewhere and apart)
        return bool(names & elsewhere)
    stems = {cell.rstrip(string.digits) for cell in elsewhere}
    return len(cells) == 2 and any(cell.rstrip(string.digits) in stems for cell in cells)
