"""Numbers as people write them: with decimal commas, grouped digits, percent signs and units."""

import re
from collections.abc import Iterable
from decimal import Context, Decimal
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats.notes import shown

_COUNTED = ("pairs", "pair", "ebits", "ebit", "eprpairs", "epr", "eprs", "bellpairs", "attempts", "counts")
_RATE = {
    **{f"{k}{what}/s": scale for k, scale in (("", "1"), ("k", "1e3")) for what in _COUNTED},
    **{f"{what}/ms": "1e3" for what in _COUNTED},
    **dict.fromkeys(
        ("1/s", "/s", "s-1", "hz", "cps", "eprps", "ebps", "entangledpairs/s", "entanglements/s"), "1"
    ),
    **{"khz": "1e3", "kcps": "1e3", "keprps": "1e3", "mhz": "1e6", "ghz": "1e9", "millihz": "1e-3"},
}
_FRACTION = {"%": "0.01", "percent": "0.01", "pct": "0.01", "0-1": "1", "fraction": "1"}
_LENGTH = {
    **dict.fromkeys(("km", "kilometres", "kilometers", "kilometre", "kilometer", "kms"), "1"),
    **dict.fromkeys(("m", "metres", "meters", "metre", "meter"), "1e-3"),
    **dict.fromkeys(("mi", "miles", "mile"), "1.609344"),
    **dict.fromkeys(("ft", "feet"), "0.0003048"),
}
_TIME = {"s": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9"}
_DEGREES = dict.fromkeys(("°", "deg", "degrees"), "1")
# For each key, its units and what one of each is in qmcf's own.
_UNITS = {
    **dict.fromkeys(("capacity", "attempt_rate", "rate", "min_rate"), _RATE),
    **dict.fromkeys(("fidelity", "efficiency", "swap_success", "swap_fidelity", "min_fidelity"), _FRACTION),
    **dict.fromkeys(("longitude", "latitude"), _DEGREES),
    **dict.fromkeys(("length", "repeater_spacing", "reach"), _LENGTH),
    "loss": {"db": "1"},
    "attenuation": {"db/km": "1", "db/m": "1e3"},
    **dict.fromkeys(("operation_time", "coherence_time"), _TIME),
    **{key: {"qubits": "1"} for key in ("memory", "qubits")},
    "min_worth": {"bits/s": "1", "bit/s": "1", "bps": "1", "kbit/s": "1e3", "kbps": "1e3"},
    "max_hops": {"hops": "1", "links": "1"},
}

_PLAIN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d{1,4})?")
_QUANTITY = re.compile(r"([+-]?[\d.,](?:[\d.,]|[\s'’_](?=\d{3}))*+)([eE][+-]?\d{1,4})?\s*+(\D.*)?")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand to some and one to others.
_WRITTEN_WITH = {
    ".": re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[,\s'’_]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[.\s'’_]\d{3})+)(?:,\d+)?"),
}
_LOOKALIKES = str.maketrans("−．，％", "-.,%")
_MISSING = {
    "nan",
    "NaN",
    "NAN",
    "NA",
    "<NA>",
    "None",
    "null",
    "NULL",
}  # As NumPy, pandas, R and SQL write it.
_NUMPY_SCALAR = re.compile(r"(?:np|numpy)\.(?:float|u?int)\d+\(([^()]*)\)", re.IGNORECASE)
_EXACT = Context(prec=50, traps=[])


def unit_scale(key: str, unit: str) -> Decimal | None:
    """What one `unit` of `key` is in qmcf's own unit, or None if it is no unit of that key."""
    spelt = re.sub(r"(?:^|[\s_])per[\s_]", "/", unit.replace("mHz", "millihz").casefold())
    spelt = re.sub(r"[\s_^]", "", spelt).replace("⁻¹", "-1")
    spelt = re.sub(r"sec(onds?)?$", "s", spelt)
    units = _UNITS.get(key, {})
    slashless = {name.replace("/", ""): scale for name, scale in units.items() if name[0] not in "1/"}
    scale = units.get(spelt) or slashless.get(spelt)
    return Decimal(scale) if scale else None


def unknown_unit(key: str, unit: str) -> str:
    """The sentences that refuse `unit` for `key`."""
    own = next((name for name, scale in _UNITS.get(key, {}).items() if scale == "1"), None)
    fix = f"Give it in {own}." if own and _UNITS[key] is not _FRACTION else "Give a plain number."
    return f"{shown(unit)} is not a unit of {key}. {fix}"


def is_number(text: str) -> bool:
    """Whether `text` is a number, with either decimal mark and no unit."""
    return bool(_PLAIN.fullmatch(text.replace(",", ".")))


def without_numpy(text: str) -> str:
    """`text` with each `np.float64(1.5)`, which is how NumPy 2 prints a number, as `1.5`."""
    return _NUMPY_SCALAR.sub(r"\1", text) if "(" in text else text


def is_missing(value: Any) -> bool:
    """Whether `value` is empty, or is what a program writes where it has no number."""
    if isinstance(value, str):
        return not value or without_numpy(value) in _MISSING
    return value is None or value != value


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        if ("." in cell or "," in cell) and (parts := _QUANTITY.fullmatch(cell)):
            possible = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(parts[1])]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def quantity(key: str, value: Any, scale: Decimal | None = None, mark: str | None = "") -> Any:
    """The number that `value` gives for `key`, in qmcf's unit.

    Args:
        key: Decides which units may follow the number.
        value: Text is parsed. What is neither text nor a number is left for the domain to refuse.
        scale: Of the unit that a heading gives to numbers which have none of their own.
        mark: The file's decimal mark, which settles `1,234` and `1.234`. With None both are refused,
            and by default only the first is.
    """
    if not isinstance(value, str):
        if not (scale and type(value) in (int, float) and abs(value) < 1e100):
            return value
        value = repr(value)
    if scale is None and mark in ("", ".") and _PLAIN.fullmatch(value):
        return float(value)
    parts = _QUANTITY.fullmatch(without_numpy(value).strip().translate(_LOOKALIKES))
    digits = parts and _with_point(key, parts[1], mark, small=bool(parts[2]))
    if not (parts and digits and _PLAIN.fullmatch(digits)):
        raise InputError(f"{key} must be a number, not {shown(value)}. Write one, or leave it out.")
    if parts[3] and (scale := unit_scale(key, parts[3])) is None:
        raise InputError(f"{key} is {shown(value)}, and {unknown_unit(key, parts[3])}")
    return float(_EXACT.multiply(Decimal(digits + (parts[2] or "")), scale or 1))


def _with_point(key: str, digits: str, mark: str | None, small: bool) -> str | None:
    """`digits` ungrouped and with a decimal point, or None if they are no number.

    What stands before an exponent is `small`, as is a fraction or an angle: it has no thousands.
    """
    possible = [candidate for candidate, form in _WRITTEN_WITH.items() if form.fullmatch(digits)]
    if EITHER_WAY.fullmatch(digits):
        if small or _UNITS.get(key) in (_FRACTION, _DEGREES) or (mark == "" and "." in digits):
            mark = digits[-4]
        if not mark:
            whole, rest = digits[:-4], digits[-3:]
            raise InputError(
                f'{key} is "{digits}", and nothing shows whether "{digits[-4]}" is a decimal mark or '
                f"groups thousands. Write {whole}{rest} or {whole}.{rest}0."
            )
        possible = [mark]
    return re.sub(rf"[^-\d{possible[0]}]", "", digits).replace(",", ".") if possible else None
