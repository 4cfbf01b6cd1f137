"""Tables in Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from typing import Any

from qmcf.errors import InputError
from qmcf.formats import limits
from qmcf.formats.headings import means
from qmcf.formats.notes import Notes, listed, shown
from qmcf.formats.tables.records import (
    NO_HEADINGS,
    UNCALCULATED,
    Row,
    Stored,
    Table,
    below_headings,
    find_headings,
    tidy,
)

_LAST_ROW = 2**20
_SHEET_NAMES = {"links": r"link|edge|fibre|fiber|network|topology", "demands": r"demand|request"}


def is_workbook(data: bytes, suffix: str) -> bool:
    """Whether a file is meant as a spreadsheet program's own."""
    zipped = data.startswith(b"PK\x03\x04") and suffix != ".zip"
    return zipped or data.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".xlsx", ".xlsm")


def read_sheet(
    data: bytes, kind: str, values: Collection[str], fields: Mapping[str, str], notes: Notes
) -> Table:
    """The one sheet that holds `kind`, which is "links" or "demands" and has these `values`."""
    sheets = _sheets(data, notes.place)
    starts = {name: at for name, rows in sheets.items() if (at := find_headings(rows, fields)) is not None}
    if not starts:
        raise InputError(f"{notes.place}: {NO_HEADINGS}, on any sheet. Add them.")
    named = [name for name in starts if re.search(_SHEET_NAMES[kind], name, re.IGNORECASE)]
    fitting = [
        name
        for name, start in starts.items()
        if any(means(cell, key, fields) for cell in sheets[name][start][1] for key in values)
    ]
    name, *rivals = named or fitting or starts
    if rivals:
        raise InputError(
            f"{notes.place}: the {kind} could be on any of the sheets {listed([name, *rivals])}. "
            f'Call one sheet "{kind}", and no other like it.'
        )
    notes.add(f"An Excel workbook, sheet {shown(name)}.")
    of_other_kind = {s for s in starts if any(re.search(p, s, re.IGNORECASE) for p in _SHEET_NAMES.values())}
    if others := [sheet for sheet in sheets if sheet != name and sheet not in of_other_kind]:
        notes.warn(f"The {kind} are read from the sheet {shown(name)}, and nothing from {listed(others)}.")
    place = f"{notes.place}, sheet {shown(name)}" if len(sheets) > 1 else notes.place
    return below_headings(sheets[name], starts[name], notes.about(place), separator=None)


def _sheets(data: bytes, place: str) -> dict[str, list[Row]]:
    """The rows of each sheet that are not empty."""
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.FILE_BYTES:
            raise InputError(
                f"{place} unpacks to over {limits.FILE_BYTES >> 20} MiB, the limit for one file."
            )
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles and extensions.
            texts = _texts(data, place)
    except InputError:
        raise
    except Exception:  # A damaged workbook raises errors of any kind, from deep in openpyxl.
        raise InputError(
            f"{place} is not an xlsx workbook, or is damaged or has a password. Save it anew as xlsx or CSV."
        ) from None
    sheets: dict[str, list[Row]] = defaultdict(list)
    for (sheet, number), cells in texts.items():
        if cells := tidy(cells):
            sheets[sheet].append((number, cells))
    return sheets


def _texts(data: bytes, place: str) -> dict[tuple[str, int], list[str]]:
    """The cells by sheet and row. openpyxl gives formulas or their results, so formulas take two passes."""
    texts, formulas = {}, {}
    for key, row in _rows(data, place, results=False):
        texts[key] = [_text(cell) for cell in row]
        if columns := [index for index, cell in enumerate(row) if cell.data_type == "f"]:
            formulas[key] = columns
    for key, row in _rows(data, place, results=True) if formulas else ():
        for index in formulas.get(key, ()):
            saved = row[index].value is not None or row[index].data_type != "n"
            texts[key][index] = _text(row[index]) if saved else UNCALCULATED
    return texts


def _rows(data: bytes, place: str, results: bool) -> Iterator[tuple[tuple[str, int], Any]]:
    from openpyxl import load_workbook

    count = 0
    with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=results)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state too few rows, and openpyxl would stop there.
            for number, row in enumerate(sheet.iter_rows(), 1):
                if (count := count + len(row)) > limits.WORKBOOK_CELLS or number > _LAST_ROW:
                    raise InputError(
                        f"{place} is past the limit of {limits.WORKBOOK_CELLS:,} cells, or Excel's of rows."
                    )
                if row:
                    yield (sheet.title, number), row


def _text(cell: Any) -> str:
    """What the cell shows, but with all its digits and a decimal point."""
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    form = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in form:
        return Stored(f"{value * 100:.15g}%")
    if value == int(value):
        return str(int(value)).zfill(len(form) if re.fullmatch("0+", form) else 0)
    return Stored(value)
