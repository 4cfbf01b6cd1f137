"""YAML as lists, mappings and text.

PyYAML's own loaders turn the names `NO` and `010` into `False` and `8`, keep the last of two equal
keys, and expand aliases without limit. So only its parser is used, and the schema gives each type.
"""

import re
from collections.abc import Iterator
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.notes import shown

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq"))}


class Bare(str):
    """A scalar without quotes: a name where a name is expected, and otherwise what `typed` makes of it."""

    __slots__ = ()


class Located(dict[str, Any]):
    """A mapping that knows the line it starts on."""

    __slots__ = ("line",)
    line: int


def typed(value: Any) -> Any:
    """`value` with each bare scalar as the null, boolean, number or text that YAML 1.2 takes it for."""
    if isinstance(value, list):
        return [typed(item) for item in value]
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    if not isinstance(value, Bare):
        return value
    if re.fullmatch(r"[+-]?[0-9]{1,100}", value):
        return int(value)
    if re.fullmatch(r"[+-]?([0-9]++\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", value):
        return float(value)
    return _CONSTANTS.get(value.lower(), str(value))


def is_blank(value: Any) -> bool:
    """Whether `value` says that nothing is given."""
    return value is None or (type(value) is Bare and value.lower() in ("", "~", "null"))


def parse_yaml(text: str, place: str) -> Any:
    """The content of YAML text that holds one document."""
    import yaml

    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(events, place)
    try:
        documents = [builder.value(next(events), 0) for event in events if _kind(event) == "DocumentStart"]
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # Some versions of libyaml look ahead and stop first.
            raise limits.too_deep(place) from None
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = "Indent with spaces, close each bracket, and quote names that hold punctuation."
        if "\xa0" in text:
            fix = "The file holds no-break spaces. Replace them with plain ones."
        raise InputError(f"{place}, line {line}: not valid YAML: {error.problem}. {fix}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{place}: not valid YAML: {str(error).splitlines()[0]}.") from None
    documents = [document for document in documents if not is_blank(document)]
    if len(documents) > 1:
        raise InputError(f'{place} holds {len(documents)} YAML documents. Remove the "---" between them.')
    return documents[0] if documents else None


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


@attrs.define
class _Builder:
    """Builds values from parser events, measuring them as if every alias were written out."""

    events: Iterator[Any]
    place: str
    anchors: dict[str, tuple[Any, int, int]] = attrs.Factory(dict)  # A value, its size and its height.
    written: int = 0
    aliased: int = 0
    deepest: int = 0

    def value(self, event: Any, depth: int) -> Any:
        kind = _kind(event)
        if kind == "Alias":
            return self._alias(event, depth)
        if event.tag not in _TAGS:
            raise self._error(event, f"the tag {shown(event.tag)} is not read. Remove it.")
        if depth > limits.NESTING:
            raise limits.too_deep(self.place)
        size, deepest, self.deepest = self.written + self.aliased, self.deepest, depth
        self.written += 1
        value: Any
        if kind == "Scalar":
            value = event.value if event.style or (event.tag or "").endswith("str") else Bare(event.value)
        elif kind == "SequenceStart":
            value = [self.value(item, depth + 1) for item in self._until("SequenceEnd")]
        else:
            value = self._mapping(event, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.written + self.aliased - size, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self.anchors:
            raise self._error(event, f"*{event.anchor} has no anchor. Define &{event.anchor} above it.")
        value, size, height = self.anchors[event.anchor]
        self.aliased += size
        self.deepest = max(self.deepest, depth + height)
        if self.deepest > limits.NESTING:
            raise limits.too_deep(self.place)
        if self.aliased > limits.ALIASED_VALUES:
            raise self._error(event, f"aliases expand past the limit of {limits.ALIASED_VALUES:,} values.")
        return value

    def _mapping(self, start: Any, depth: int) -> Located:
        mapping = Located()
        mapping.line = start.start_mark.line + 1
        for event in self._until("MappingEnd"):
            if not isinstance(key := self.value(event, depth), str):
                raise self._error(event, f"a key must be text, not {shown(key)}.")
            if key in mapping:
                raise self._error(event, f"the key {shown(key)} is repeated. Keep one.")
            mapping[str(key)] = self.value(next(self.events), depth)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(start, f'"<<" merges mappings, not {shown(other)}.')
            for key, value in other.items():
                mapping.setdefault(key, value)
        return mapping

    def _until(self, end: str) -> Iterator[Any]:
        while _kind(event := next(self.events)) != end:
            yield event

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.place}, line {event.start_mark.line + 1}: {message}")
