"""What a workbook's cell says, given its number format."""

import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

from qmcf.formats.tables.table import Stored, WithUnit

_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+\.?\d*)\]")
_COMPARISONS = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
_PART = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(General|[Ee][+-]|.)', re.IGNORECASE
)


def cell_text(cell: Any) -> str:
    """What the cell shows, but with all its digits and a decimal point."""
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    codes, unit = _parts(_section(cell.number_format or "", value))
    if "%" in codes:
        return Stored(f"{value * 100:.15g}%")
    whole = value == int(value)
    digits = str(int(value)).zfill(len(codes) if re.fullmatch("0+", codes) else 0) if whole else str(value)
    if not unit:
        return digits if whole else Stored(digits)
    thousands = len(codes) - len(codes.rstrip(","))  # Each comma at the end shows a thousandth.
    text = WithUnit(digits)
    text.shown = f"{Decimal(digits).scaleb(-3 * thousands):f} {unit}"
    return text


def _section(form: str, value: float) -> str:
    """The part of a format that is for `value`: the first whose condition it meets, or that has none."""
    for section in _SECTION.findall(form) if ";" in form else ():
        condition = _CONDITION.search(section)
        if not condition or _COMPARISONS[condition[1]](value, float(condition[2])):
            return section
    return form


@lru_cache(maxsize=1000)
def _parts(section: str) -> tuple[str, str]:
    """The codes that place a number's digits, and the text that follows them."""
    codes = after = ""
    for quoted, escaped, currency, code in _PART.findall(section):
        if code.lower() in ("general", "e+", "e-", "0", "#", "?", "@"):
            codes, after = codes + code, ""
        elif code in (",", ".", "%") and not after.strip():
            codes += code
        else:
            after += quoted + escaped + currency + code
    return codes, after.strip(" \xa0()") if re.search(r"[^\W\d]|%", after) else ""
