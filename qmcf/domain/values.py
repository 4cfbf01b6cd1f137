"""Checked attrs fields. Each error names the field, what was expected and what came."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import attrs

from qmcf.base.errors import InputError


def _field(convert: Callable[[Any, Any], Any], default: Any) -> Any:
    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def _finite(value: Any) -> float:
    """`value` as a float, or NaN, which fails every range test, if it is no finite number."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        return math.nan
    given = value if type(value) is int else float(value)
    return float(given) if abs(given) < 1e100 else math.nan


def number(default: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> Any:
    """A float field from `low`, or `above` it, to `high`. It may be None if its default is."""
    if high < math.inf:
        expected = f"a number from {low:g} to {high:g}"
    else:
        expected = f"a finite number above {low:g}" if above else f"a finite number, {low:g} or more"

    def convert(value: Any, field: Any) -> float | None:
        if value is default:
            return value
        given = _finite(value)
        if low <= given <= high and not (above and given == low):
            return given
        hint = f" For {given:g}%, write {given / 100:g}." if high == 1 and 1 < given <= 100 else ""
        raise InputError(f"{field.name} must be {expected}, not {_shown(value)}.{hint}")

    return _field(convert, default)


def count(default: Any, low: int = 1, high: float = math.inf) -> Any:
    """A whole-number field from `low` to `high`. It may be None if its default is."""
    expected = f" from {low} to {high}" if high < math.inf else f", {low} or more"

    def convert(value: Any, field: Any) -> int | None:
        if value is default:
            return value
        if low <= (given := _finite(value)) <= high and given.is_integer():
            return int(given)
        raise InputError(f"{field.name} must be a whole number{expected}, not {_shown(value)}.")

    return _field(convert, default)


def name(default: Any = attrs.NOTHING) -> Any:
    """A text field. A number or a tuple is taken as it prints, since graphs often name their nodes so."""

    def convert(value: Any, field: Any) -> str | None:
        if value is default:
            return value
        if (isinstance(value, str | tuple) and str(value).strip()) or not math.isnan(_finite(value)):
            return str(value)
        raise InputError(f"{field.name} must be a name, not {_shown(value)}.")

    return _field(convert, default)


def position() -> Any:
    """An optional field of longitude and latitude, in degrees."""

    def convert(value: Any, field: Any) -> tuple[float, float] | None:
        if value is None:
            return None
        try:
            longitude, latitude = map(_finite, value)
        except (TypeError, ValueError):
            longitude = latitude = math.nan
        if -180 <= longitude <= 360 and -90 <= latitude <= 90:
            return longitude, latitude
        raise InputError(f"{field.name} must be [longitude, latitude] in degrees, not {_shown(value)}.")

    return _field(convert, None)


def all_of(kind: type, default: Any = attrs.NOTHING) -> Any:
    """A field that makes a tuple whose every item is a `kind`."""

    def convert(items: Any, field: Any) -> tuple[Any, ...]:
        items = tuple(items) if hasattr(items, "__iter__") else (items,)
        for item in items:
            if not isinstance(item, kind):
                raise InputError(f"{field.name} must each be a qmcf.{kind.__name__}, not {_shown(item)}.")
        return items

    return _field(convert, default)


def _shown(value: Any) -> str:
    if isinstance(value, int) and abs(value) >= 1e100:
        return "a number of over 100 digits"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
