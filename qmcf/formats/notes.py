"""Telling the user where a fault is, and what a reader assumed."""

import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from qmcf.base.errors import InputError, warn


class FormatError(InputError):
    """A file is not in the format that it was tried as, and may be in none that qmcf reads."""


class FieldError(InputError):
    """A field names a column that its file does not have."""


@attrs.define
class Notes:
    """What was assumed while one input was read.

    Attributes:
        place: What messages call the input.
        lines: A sentence for each assumption.
        files: The other files that it refers to.
        doubts: For a key of the fibre whose values are likely misread, the message that says so.
    """

    place: str
    lines: list[str] = attrs.Factory(list)
    files: list[str] = attrs.Factory(list)
    doubts: dict[str, str] = attrs.Factory(dict)

    def about(self, place: str) -> "Notes":
        """The same notes, continued for a file that this input refers to."""
        self.files.append(place)
        return Notes(place, self.lines, self.files, self.doubts)

    def within(self, place: str) -> str:
        """A place in this input without the input's name, such as `row 4`."""
        return place.removeprefix(f"{self.place}, ")

    def add(self, sentence: str) -> None:
        """Record an assumption."""
        self.lines.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record an assumption that the user should see without asking."""
        self.add(sentence)
        warn(f"{self.place}: {sentence}")

    def doubt(self, key: str, sentence: str) -> None:
        """Warn of a value of the fibre, which is too doubtful for a command to compute a capacity from."""
        self.warn(sentence)
        self.doubts[key] = f"{self.place}: {sentence}"


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` before the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: Any) -> str:
    """A value from a file, short enough for a message."""
    if isinstance(value, str):
        text = value if len(value) <= 60 else f"{value[:57]}..."
        return '"' + text.replace("\n", "\\n") + '"'
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) >= 1e100:
        return "a number of over 100 digits"
    return "nothing" if value is None else reprlib.repr(value)


def listed(values: Iterable[Any], most: int = 12) -> str:
    """The first few of `values`, for a message."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(shown, items[:most])) + rest
