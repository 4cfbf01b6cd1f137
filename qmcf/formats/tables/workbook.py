"""Tables in Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import NODE_VALUES
from qmcf.formats import limits
from qmcf.formats.headings import means
from qmcf.formats.notes import FormatError, Notes, listed, shown
from qmcf.formats.tables.cells import cell_text
from qmcf.formats.tables.matrices import find_matrix, matrix_table
from qmcf.formats.tables.table import (
    DEMANDS,
    LINKS,
    NODES,
    UNCALCULATED,
    Kind,
    Row,
    Table,
    below_headings,
    find_headings,
    no_headings,
    tidy,
)

_LAST_ROW = 2**20
_LAST_CELL = re.compile(rb' r="([A-Z]{1,3})\d')


def is_workbook(data: bytes, suffix: str) -> bool:
    """Whether a file is meant as a spreadsheet program's own."""
    zipped = data.startswith(b"PK\x03\x04")
    return zipped or data.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".xlsx", ".xlsm")


def read_sheet(data: bytes, kind: Kind, fields: Mapping[str, str], notes: Notes) -> Table:
    """The one sheet that holds `kind`."""
    sheets, hidden = _sheets(data, notes.place)
    sheets = {name: rows for name, rows in sheets.items() if not notes.ignores(name)}
    matrices = {name: matrix for name, rows in sheets.items() if (matrix := find_matrix(rows, kind, fields))}
    starts = {
        name: at
        for name, rows in sheets.items()
        if name not in matrices and (at := find_headings(rows, kind, fields)) is not None
    }
    if not starts and not matrices:
        raise no_headings(
            notes.place, kind, fields, max(sheets.values(), key=len, default=[]), ", on any sheet"
        )
    fitting = [
        name
        for name, start in starts.items()
        if any(means(cell, key, fields) for cell in sheets[name][start][1] for key in kind.values)
    ]
    named = [name for name in starts if kind.names(name)] or [name for name in matrices if kind.names(name)]
    name, *rivals = named or fitting or starts or matrices
    if rivals:
        raise InputError(
            f"{notes.place}: the {kind.noun}s could be on any of the sheets {listed([name, *rivals])}. "
            f'Call one sheet "{kind.noun}s", and no other like it.'
        )
    notes.add(f"An Excel workbook, sheet {shown(name)}.")
    if name in hidden:
        raise InputError(
            f"{notes.place}: its {kind.noun}s are on the hidden sheet {shown(name)}. Show that sheet."
        )
    if kind is LINKS and DEMANDS.names(name) and not kind.names(name):
        raise InputError(
            f"{notes.place}: only the sheet {shown(name)} has the headings of links, and it is named for "
            'demands. Rename it, or head the columns of the right sheet "source" and "target".'
        )
    others = [
        sheet for sheet in sheets if sheet != name and not _has_own_use(sheet, sheets[sheet], kind, notes)
    ]
    if kind is LINKS:
        fix = ", but holds values of nodes. Name this file as network.nodes in a scenario too."
        notes.refuse_unread([sheet for sheet in others if _has_node_values(sheets[sheet])], fix, "nodes")
    if others and kind is not NODES:
        notes.warn(f"The {kind.noun}s are read from the sheet {shown(name)}, and none from {listed(others)}.")
    notes = notes.about(f"{notes.place}, sheet {shown(name)}") if len(sheets) > 1 else notes
    if name in matrices:
        return matrix_table(matrices[name], kind, fields, notes, separator=None)
    table = below_headings(sheets[name], starts[name], notes, separator=None)
    return attrs.evolve(table, beside={sheet: sheets[sheet] for sheet in others})


def _has_node_values(rows: list[Row]) -> bool:
    start = find_headings(rows, NODES, {})
    return start is not None and any(means(cell, key, {}) for cell in rows[start][1] for key in NODE_VALUES)


def _has_own_use(name: str, rows: list[Row], read: Kind, notes: Notes) -> bool:
    """Whether a sheet is plainly for another purpose. Links need their nodes, unless those are read too."""
    kinds = [LINKS, DEMANDS, *[NODES] * (read is not LINKS or notes.files.count(notes.place) > 1)]
    return any(
        kind.names(name) and (find_headings(rows, kind, {}) is not None or find_matrix(rows, kind, {}))
        for kind in kinds
        if kind is not read
    )


def _sheets(data: bytes, place: str) -> tuple[dict[str, list[Row]], set[str]]:
    """The rows of each sheet that are not empty, and the sheets that are hidden."""
    hidden: set[str] = set()
    try:
        _check_size(zipfile.ZipFile(io.BytesIO(data)), place)
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles and extensions.
            texts = _texts(data, place, hidden)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"there is not enough memory to read {place}. Save its sheet as CSV.") from None
    except Exception:  # A damaged workbook raises errors of any kind, from deep in openpyxl.
        raise FormatError(
            f"{place} is not an xlsx workbook, or is damaged or has a password. Save it anew as xlsx or CSV."
        ) from None
    sheets: dict[str, list[Row]] = defaultdict(list)
    for (sheet, number), cells in texts.items():
        if cells := tidy(cells):
            sheets[sheet].append((number, cells))
    return sheets, hidden


def _check_size(archive: zipfile.ZipFile, place: str) -> None:
    """Count cells in the bytes of the sheets, which is far quicker than parsing them."""
    from openpyxl.utils import column_index_from_string

    if sum(part.file_size for part in archive.infolist()) > limits.FILE_BYTES:
        raise limits.too_large_unpacked(place)
    count = 0
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        with archive.open(name) as sheet:
            while chunk := sheet.read(2**22):
                *rows, _ = chunk.split(b"row>")  # What a chunk cuts off is not counted, so this errs low.
                lasts = Counter(
                    last[1] for row in rows if (last := _LAST_CELL.match(row, row.rfind(b' r="')))
                )
                reach = sum(times * column_index_from_string(last.decode()) for last, times in lasts.items())
                count += reach or chunk.count(b"<c")  # Cells need not state their place.
                if count > limits.WORKBOOK_CELLS:
                    raise _too_many_cells(place)


def _too_many_cells(place: str) -> InputError:
    return InputError(
        f"{place} is past the limit of {limits.WORKBOOK_CELLS:,} cells, or Excel's of rows. "
        "Empty cells count up to a row's last, so delete any stray columns."
    )


def _texts(data: bytes, place: str, hidden: set[str]) -> dict[tuple[str, int], list[str]]:
    """The cells by sheet and row. openpyxl gives formulas or their results, so formulas take two passes."""
    texts, formulas = {}, {}
    for key, row in _rows(data, place, hidden, results=False):
        texts[key] = [cell_text(cell) for cell in row]
        if columns := [index for index, cell in enumerate(row) if cell.data_type == "f"]:
            formulas[key] = columns
    for key, row in _rows(data, place, hidden, results=True) if formulas else ():
        for index in formulas.get(key, ()):
            saved = row[index].value is not None or row[index].data_type != "n"
            texts[key][index] = cell_text(row[index]) if saved else UNCALCULATED
    return texts


def _rows(data: bytes, place: str, hidden: set[str], results: bool) -> Iterator[tuple[tuple[str, int], Any]]:
    """Each row by sheet and number. The sheets that are hidden are added to `hidden`."""
    from openpyxl import load_workbook

    count = 0
    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=results)) as book:
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                hidden.add(sheet.title)
            sheet.reset_dimensions()  # Some programs state too few rows, and openpyxl would stop there.
            for number, row in enumerate(sheet.iter_rows(), 1):
                if (count := count + len(row)) > limits.WORKBOOK_CELLS or number > _LAST_ROW:
                    raise _too_many_cells(place)
                if row:
                    yield (sheet.title, number), row
