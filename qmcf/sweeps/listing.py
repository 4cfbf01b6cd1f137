"""The values of a varied key, from a list, `A,B,C` or `START:STOP:STEP`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from fractions import Fraction
from itertools import islice
from numbers import Integral
from typing import Any

from qmcf.base.errors import InputError

MOST_VALUES = 10_000

_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_RANGE = re.compile(r"[-+.\d][-+.\deE\s]*:[-+.\deE\s:]*")


def listed(given: Any) -> list[Any]:
    """The values in order. Text that spells a number or `none` becomes one."""
    if isinstance(given, Set):
        raise InputError("a set has no order. Give a list.")
    if isinstance(given, str):
        given = (value for item in _items(given) for value in _expanded(item))
    elif isinstance(given, Mapping) or not isinstance(given, Iterable):
        given = [given]
    values = [_plain(value) for value in islice(given, MOST_VALUES + 1)]
    if not values:
        raise InputError("there are no values. Give at least one.")
    if len(values) > MOST_VALUES:
        raise InputError(f"there are over {MOST_VALUES:,} values. Give fewer, or take a longer step.")
    return values


def _items(text: str) -> Iterator[str]:
    """The parts between commas. A comma within brackets belongs to a component's parameter."""
    start = depth = 0
    for place, char in enumerate(text):
        depth += (char in "[{") - (char in "]}")
        if char == "," and not depth:
            yield text[start:place].strip()
            start = place + 1
    yield text[start:].strip()


def _expanded(item: str) -> Iterable[Any]:
    if not item:
        raise InputError("a value is empty. Write A,B,C or START:STOP:STEP.")
    if not _RANGE.fullmatch(item):
        return [item]
    parts = [part.strip() for part in item.split(":")]
    if len(parts) != 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(f'"{item}" is not a range. Write START:STOP:STEP, such as 0.5:1:0.1.')
    start, stop, step = map(Fraction, parts)  # Exact, so that the third step of 0.1 is 0.3.
    if not step or (stop - start) / step < 0:
        raise InputError(f"steps of {parts[2]} never lead from {parts[0]} to {parts[1]}. Change the step.")
    kind = int if start.denominator == step.denominator == 1 else float
    return (kind(start + steps * step) for steps in range(math.floor((stop - start) / step) + 1))


def _plain(value: Any) -> Any:
    if not isinstance(value, str):
        return value.item() if getattr(value, "shape", None) == () else value  # A NumPy scalar.
    if _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return None if value.lower() == "none" else str(value)


def whole(name: str, value: Any, least: int) -> int:
    """An argument that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
