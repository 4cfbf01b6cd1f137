"""Telling the user where a fault is, and what a reader assumed."""

import reprlib
import shlex
from collections.abc import Iterable, Iterator, Mapping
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
        supplied: The keys that the user gives besides the file.
        ignored: What the user asks to have passed over, each as names between commas.
    """

    place: str
    lines: list[str] = attrs.Factory(list)
    files: list[str] = attrs.Factory(list)
    doubts: dict[str, str] = attrs.Factory(dict)
    supplied: set[str] = attrs.Factory(set)
    ignored: list[str] = attrs.Factory(list)

    def about(self, place: str) -> "Notes":
        """The same notes, continued for a file that this input refers to."""
        self.files.append(place)
        return attrs.evolve(self, place=place)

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
        """Warn of a value of the fibre that is too doubtful to plan with. Whatever needs it is refused."""
        self.warn(sentence)
        self.doubts.setdefault(key, f"{self.place}: {sentence}")

    def require(self, key: str, sentence: str) -> None:
        """Refuse the input, unless the user gives `key` besides."""
        if key not in self.supplied:
            raise InputError(f"{self.place}: {sentence}")

    def take_ignored(self, fields: Mapping[str, str]) -> dict[str, str]:
        """Keep the field `ignore`, and give the others."""
        self.ignored += [fields["ignore"]] if "ignore" in fields else []
        return {key: name for key, name in fields.items() if key != "ignore"}

    def ignores(self, name: str) -> bool:
        """Whether the user asks to have a column, an attribute or a sheet passed over."""
        return any(f",{name},".casefold() in f",{names},".casefold() for names in self.ignored)

    def refuse_unread(self, names: Iterable[str], why: str, unless: str = "") -> None:
        """Refuse what bears on a plan and is not read, unless it is ignored or the key `unless` is given."""
        if names := [name for name in names if not self.ignores(name)]:
            self.require(unless, not_read(names, why))


def not_read(names: list[str], why: str) -> str:
    """The sentences for what is not read. `why` says what it may be, and how to have that read."""
    option = shlex.quote(f"ignore={','.join(names[:12])}")
    verb = "is" if len(names) == 1 else "are"
    return f"{listed(names)} {verb} not read{why} To plan without, add --field {option}."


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
