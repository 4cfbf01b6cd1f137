"""Adjacency and traffic matrices, as tables with a row for each entry."""

import re
from collections.abc import Mapping

import attrs

from qmcf.base.errors import InputError
from qmcf.formats.headings import ENDS, means
from qmcf.formats.limits import HEADING_ROWS
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.quantities import is_missing, is_number
from qmcf.formats.tables.table import ALSO_NAMES, DEMANDS, NODES, Kind, Row, Table, find_headings

_ENDLESS = re.compile(r"\+?inf(inity)?|∞", re.IGNORECASE)  # No link, but not no demand.
_NOTHING = re.compile(rf"[-–—.]|[+-]?0*[.,]?0*(e[+-]?\d+)?|{_ENDLESS.pattern}|false", re.IGNORECASE)
_PRESENT = re.compile(r"1([.,]0*(e\+?0+)?)?|true|x", re.IGNORECASE)


@attrs.frozen
class Matrix:
    """A value for each pair of nodes.

    Attributes:
        corner: What stands above the rows' names.
        columns: Their names.
        rows: Each one's first cell is its name.
        numbered: Whether the file has no names, so that these count from 0.
    """

    corner: str
    columns: list[str]
    rows: list[Row]
    numbered: bool = False


def find_matrix(rows: list[Row], kind: Kind, fields: Mapping[str, str]) -> Matrix | None:
    """The matrix that `rows` are, below any titles. Its names may be on top, at the side, both or neither."""
    wide = (i for i, (_, cells) in enumerate(rows[:HEADING_ROWS]) if sum(map(bool, cells)) > 1)
    start = next((i for i in wide if not rows[i][1][0].startswith("#")), None)
    if start is None or kind is NODES or fields.keys() & ENDS or any(map(str.isdigit, fields.values())):
        return None
    rows = rows[start:]
    head, body = rows[0][1], rows[1:]
    if not body or (kind is not DEMANDS and len(body) > len(head)):
        return None
    if not all(_is_entry(cell) for _, cells in body for cell in cells[1:]):
        return None
    labels, size = [cells[0] for _, cells in body], len(body)
    headed = find_headings(rows[:1], kind, {}) is not None
    headed = headed and len(ALSO_NAMES & {cell.casefold() for cell in head}) < 2
    width = max(len(cells) for _, cells in body)
    if _distinct(labels) and _distinct(head[1:]) and width <= len(head) and not is_number(head[0]):
        oblong = kind is DEMANDS and not headed and (not head[0] or re.search(r"[/\\]", head[0]))
        if oblong or (size > 1 and set(labels) == set(head[1:])):
            return Matrix(head[0], head[1:], body)
    if headed or size + 1 < len(head) - 1 or size > len(head):
        return None
    if _distinct(labels) and sorted(labels) == sorted(head) and width == size + 1:  # As R writes it.
        return Matrix("", head, body) if size > 2 or not is_number(head[0]) else None
    return _named_along_one_edge(rows) or _unnamed(rows)


def refuse_faulty_matrix(rows: list[Row], notes: Notes) -> None:
    """Name the fault of rows that are no matrix, though most of their names run along the top too."""
    top = rows[0][1][1:] if rows else []
    side = {cells[0].casefold() for _, cells in rows[1 : len(top) + 3]}
    if len(top) < 3 or any(map(is_number, top)) or 2 * len(side & set(map(str.casefold, top))) <= len(top):
        return
    for number, (name, *entries) in rows[1:]:
        stray = [cell for cell in entries if not _is_entry(cell)] + entries[len(top) :]
        if name not in top or stray:
            fault = f"{shown(stray[0])} is no entry" if name in top else f"{shown(name)} heads no column"
            raise InputError(f"{notes.place}, row {number}: {fault} of this matrix. Mend or remove it.")
    raise InputError(f"{notes.place}: a matrix needs one row for each column: {listed(top)}.")


def is_square(rows: list[Row]) -> bool:
    """Whether `rows` are as many numbers down as across, and have the even diagonal of a matrix."""
    grid = [cells for _, cells in rows]
    if not all(len(cells) == len(grid) and all(map(_is_entry, cells)) for cells in grid):
        return False
    diagonal = {_value(cells[i]) for i, cells in enumerate(grid)}
    return diagonal == {None} or (len(diagonal) == 1 and _is_symmetric(grid))


def matrix_table(
    matrix: Matrix, kind: Kind, fields: Mapping[str, str], notes: Notes, separator: str | None
) -> Table:
    """The links or the demands of a matrix. Its diagonal, and entries that are empty or 0, give none."""
    entries = {
        (cells[0], name): (number, cell)
        for number, cells in matrix.rows
        for name, cell in zip(matrix.columns, cells[1:], strict=False)
        if name != cells[0] and (not _is_nothing(cell) or (kind is DEMANDS and _ENDLESS.fullmatch(cell)))
    }
    if not entries:
        raise InputError(f"{notes.place} is a matrix with nothing but zeros off its diagonal. Fill it in.")
    values = {pair: _value(cell) for pair, (_, cell) in entries.items()}
    symmetric = all(values.get(pair[::-1]) == value for pair, value in values.items())
    named = any(means(matrix.corner, key, fields) for key in kind.values)
    heading, directed = matrix.corner if named else "weight", False
    if kind is DEMANDS:
        heading = matrix.corner if named else next(iter(fields.values()), "rate")
        notes.add("A traffic matrix: each entry is a demand from its row to its column.")
        if symmetric:
            notes.warn(
                "The matrix is symmetric, so each pair of nodes has two demands. For one, clear a half."
            )
    else:
        directed = _is_directed(matrix, list(entries), symmetric, notes)
        if symmetric:
            order = {name: index for index, name in enumerate(matrix.columns)}
            entries = {(a, b): entry for (a, b), entry in entries.items() if order[a] < order[b]}
    bare = kind is not DEMANDS and not named and not fields
    width = 2 if bare and all(_PRESENT.fullmatch(cell) for _, cell in entries.values()) else 3
    rows = [(number, [*pair, cell][:width]) for pair, (number, cell) in entries.items()]
    nodes = matrix.columns if matrix.numbered or kind is not DEMANDS else ()
    return Table(notes, [*ENDS, heading][:width], rows, separator, nodes=nodes, directed=directed)


def _is_directed(matrix: Matrix, pairs: list[tuple[str, str]], symmetric: bool, notes: Notes) -> bool:
    if matrix.numbered:
        notes.warn(f"Read as an adjacency matrix, whose nodes are numbered 0 to {len(matrix.columns) - 1}.")
    if symmetric:
        notes.add("An adjacency matrix. It is symmetric, so two mirrored entries are one link.")
        return False
    order = {name: index for index, name in enumerate(matrix.columns)}
    if len({order[a] < order[b] for a, b in pairs}) == 1:
        notes.warn("Only one half of the adjacency matrix is filled, so its links are read as undirected.")
        return False
    notes.warn("The adjacency matrix is not symmetric, so its links are directed, from row to column.")
    return True


def _named_along_one_edge(rows: list[Row]) -> Matrix | None:
    head, body = rows[0][1], rows[1:]
    counting = len(head) > 2 and any(head == [str(i + first) for i in range(len(head))] for first in (0, 1))
    if _distinct(head) and (counting or not any(map(is_number, head))) and is_square(body):
        if len(body) == len(head) and _is_nothing(body[0][1][0]):
            return Matrix(
                "", head, [(n, [name, *cells]) for name, (n, cells) in zip(head, body, strict=True)]
            )
        return None
    labels = [cells[0] for _, cells in rows]
    lettered = len(rows) > 2 and _distinct(labels) and not any(map(is_number, labels))
    return Matrix("", labels, rows) if lettered and is_square([(n, cells[1:]) for n, cells in rows]) else None


def _unnamed(rows: list[Row]) -> Matrix | None:
    """Two or three columns of numbers are an edge list, unless they are symmetric about zeros."""
    grid = [cells for _, cells in rows]
    if not is_square(rows) or (len(rows) < 4 and not (_is_symmetric(grid) and _is_nothing(grid[0][0]))):
        return None
    names = [str(index) for index in range(len(rows))]
    return Matrix(
        "", names, [(n, [name, *cells]) for name, (n, cells) in zip(names, rows, strict=True)], True
    )


def _is_symmetric(grid: list[list[str]]) -> bool:
    return all(
        _value(cell) == _value(grid[j][i]) for i, row in enumerate(grid) for j, cell in enumerate(row[:i])
    )


def _distinct(names: list[str]) -> bool:
    return all(names) and len(set(names)) == len(names)


def _is_nothing(cell: str) -> bool:
    return is_missing(cell) or bool(_NOTHING.fullmatch(cell))


def _is_entry(cell: str) -> bool:
    return cell[:1].isdigit() or is_number(cell) or _is_nothing(cell) or bool(_PRESENT.fullmatch(cell))


def _value(cell: str) -> float | str | None:
    """What tells two entries apart."""
    if _is_nothing(cell):
        return None
    return float(cell.replace(",", ".")) if is_number(cell) else cell
