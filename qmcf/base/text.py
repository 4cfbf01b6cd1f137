"""Users' text and numbers, made safe and short for any report."""

import math
import unicodedata
from collections.abc import Iterable

from rich.text import Text

_BIDI_CONTROLS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}
_STAND_INS = dict(
    zip(
        "→–…·×÷±−Σ■□μ°",
        ["->", "-", "...", "*", "x", "/", "+/-", "-", "sum", "#", "o", "u", "deg"],
        strict=True,
    )
)


def stand_in(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that is not UTF-8: a plain sign for one of qmcf's own, and an escape for any other."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(char, ascii(char)[1:-1]) for char in lacking), error.end


def printable(text: str) -> str:
    """`text` with each character that would steer a terminal or reorder a line written as its escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or ord(char) in _BIDI_CONTROLS
        else char
        for char in text
    )


def plain(text: str, style: str = "") -> Text:
    """`text` for a rich console, never read as markup."""
    return Text(printable(text), style=style)


def figure(number: float, digits: int = 6) -> str:
    """A number to so many significant digits, with no exponent where none is needed."""
    return f"{number:.0f}" if 10**digits <= abs(number) < 1e10 else f"{number + 0.0:.{digits}g}"


def with_error(number: float, error: float) -> str:
    """Such as `25.13 ± 0.21`: both end at the error's second digit. An error within rounding is left out."""
    if not 1e-9 * abs(number) < error < math.inf:
        return figure(number)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{number:.{decimals}f} ± {error:.{decimals}f}"


def span(values: Iterable[float]) -> str:
    """Such as `0.5 to 1`."""
    numbers = list(values)
    low, high = figure(min(numbers, default=0)), figure(max(numbers, default=0))
    return low if low == high else f"{low} to {high}"


def counted(count: int, noun: str) -> str:
    """Such as `1 link` or `2,375 links`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
