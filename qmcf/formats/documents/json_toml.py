"""JSON and TOML as plain lists and mappings."""

import json
import re
import tomllib
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.files import decode, read_bytes
from qmcf.formats.notes import Notes, shown

# tomllib takes quadratic time over the parts of one dotted key.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{limits.NESTING}}}"""
)


def read_json(path: str | PathLike[str]) -> Any:
    """The content of a JSON file."""
    return parse_json(decode(read_bytes(Path(path)), Notes(str(path))), str(path))


def parse_json(text: str, place: str) -> Any:
    """The content of JSON text, in which no mapping repeats a key."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(content := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{place}: the key {shown(key)} is repeated in one object. Keep one.")
        return content

    try:
        return _shallow(json.loads(text, object_pairs_hook=mapping), place)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}. "
            "JSON needs straight double quotes, and allows no comments or trailing commas."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{place}: a number has thousands of digits. Shorten it.") from None
    except RecursionError:
        raise limits.too_deep(place) from None


def parse_toml(text: str, place: str) -> Any:
    """The content of TOML text."""
    if _DEEP_KEY.search(text):
        raise limits.too_deep(place)
    try:
        content = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{place}: not valid TOML: {error}.") from None
    except RecursionError:
        raise limits.too_deep(place) from None
    return _shallow(content, place)


def _shallow(content: Any, place: str) -> Any:
    """`content`, if it is within the nesting limit."""
    level = [[content]]
    for _ in range(limits.NESTING + 1):
        members = (items.values() if isinstance(items, dict) else items for items in level)
        if not (level := [item for items in members for item in items if type(item) in (dict, list)]):
            return content
    raise limits.too_deep(place)


def unwrapped(data: Any) -> Any:
    """The plan in a design's document, and any other as it is."""
    return data["plan"] if isinstance(data, dict) and {"plan", "repeaters"} <= data.keys() else data
