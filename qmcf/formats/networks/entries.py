"""What the readers of JSON and YAML formats share: lists of mappings, and the names and numbers in them."""

import math
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from typing import Any

from qmcf.base.errors import InputError, suggestion
from qmcf.formats.documents.yaml_document import is_blank
from qmcf.formats.draft import Record, as_name
from qmcf.formats.notes import FieldError, Notes, at, shown
from qmcf.formats.quantities import quantity


def entries(data: Mapping[str, Any], key: str, notes: Notes) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each mapping in the list under `key`, with its place."""
    for place, item in items(data, key, notes):
        if not isinstance(item, dict):
            raise InputError(f"{place}: it must be a mapping, not {shown(item)}.")
        yield place, item


def items(data: Mapping[str, Any], key: str, notes: Notes) -> Iterator[tuple[str, Any]]:
    """Each item of the list under `key`, with its place."""
    if not isinstance(found := data.get(key, []), list):
        raise InputError(f'{notes.place}: "{key}" must be a list, not {shown(found)}.')
    for number, item in enumerate(found, 1):
        yield f"{notes.place}, {key.removesuffix('s')} {number}", item


def first_entry(data: Any, key: str) -> Mapping[str, Any]:
    """The mapping that starts the list under `key`, which is empty if there is none."""
    found = data.get(key) if isinstance(data, dict) else None
    return found[0] if isinstance(found, list) and found and isinstance(found[0], dict) else {}


def named_nodes(data: Mapping[str, Any], key: str, notes: Notes) -> list[Record]:
    """A record for each entry under `key`, with nothing but its name."""
    nodes: list[Record] = []
    for place, entry in entries(data, key, notes):
        with at(place):
            nodes.append((place, {"name": as_name(entry.get("name"), "name")}))
    return nodes


def known_name(entry: Mapping[str, Any], key: str, known: Collection[str], what: str = "node") -> str:
    """The name under `key`, which must be one of `known`."""
    if (name := as_name(entry.get(key), key)) not in known:
        raise InputError(
            f"{key} must be a {what}, and {shown(name)} is none.{suggestion(name, sorted(known))}"
        )
    return name


def part(entry: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The mapping under `key`, which is empty if there is none."""
    if not is_blank(found := entry.get(key)) and not isinstance(found, dict):
        raise InputError(f"{key} must be a mapping, not {shown(found)}.")
    return found if isinstance(found, dict) else {}


def number(entry: Mapping[str, Any], key: str, default: float | None = None, scale: str = "1") -> float:
    """The number under `key`, times `scale`. It is not negative, and is required unless it has a default."""
    if is_blank(given := entry.get(key)):
        if default is None:
            raise InputError(f'"{key}" is missing. Add it.')
        return default
    value = quantity(key, given, Decimal(scale))
    if type(value) is not float or not 0 <= value < math.inf:
        raise InputError(f"{key} must be a number from 0 on, not {shown(given)}.")
    return value


def refuse_fields(fields: Mapping[str, str], name: str, notes: Notes) -> None:
    """A format that fixes its keys takes no fields."""
    if fields:
        raise FieldError(f"{notes.place} is a {name} file, whose keys are fixed. Leave the fields out.")
