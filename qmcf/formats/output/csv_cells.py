"""Lines of CSV that lose no precision and that no spreadsheet runs."""

import csv
import io
import re
from collections.abc import Iterable
from numbers import Integral, Real

_FORMULA = re.compile(r"[\t\r\n]|[\s\x00]*[-+=@＝＋－＠]")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def csv_line(cells: Iterable[object]) -> str:
    """One row, with its newline.

    Numbers keep every digit, None is an empty cell, and text that a spreadsheet would take for a
    formula gets a leading apostrophe.
    """
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, cells))  # With its own line ending, it quotes both CR and LF.
    return line.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Real):
        return str(value) if isinstance(value, Integral) else repr(float(value))
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def csv_text(cell: str) -> str:
    """The text that `csv_line` wrote as this cell."""
    return cell[1:] if cell.startswith("'") and _cell(cell[1:]) == cell else cell
