"""GML, the Graph Modelling Language.

NetworkX's parser is not used: it reads `capacity 1e-3` as 1, and refuses the repeated edges and labels
that most files of the Topology Zoo have.
"""

import html
import re
from collections.abc import Iterator, Mapping
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats import limits
from qmcf.formats.draft import Draft
from qmcf.formats.networks.graphs import Element, draft_graph
from qmcf.formats.notes import Notes, shown

_ENTRY = re.compile(
    r"""(?:\s++|\#.*+)*+
    (?: (?P<key>[^\W\d]\w*+) \s*+ (?: (?P<open>\[) | "(?P<text>[^"]*+)" | (?P<bare>[^\s\[\]"\#]++) )
      | (?P<close>\]) | (?P<end>\Z) | (?P<stray>\S{1,30}) )""",
    re.VERBOSE,
)
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Block(dict[str, list[Any]]):
    """What stands between brackets: each key's values in order, and the line it opens on."""

    __slots__ = ("line",)
    line: int


def is_gml(text: str) -> bool:
    """Whether `text` opens a graph near its start."""
    return bool(re.search(r"(?m)^[ \t]*+graph\s*+\[", text[:10_000]))


def read_gml(text: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network in GML text. Nodes are named by their labels if these are unique, and else by their ids."""
    graphs = _parse(text, notes.place).get("graph", [])
    if len(graphs) != 1 or not isinstance(graph := graphs[0], _Block):
        raise InputError(f'{notes.place} holds {len(graphs)} graphs. A GML file needs one "graph [ ... ]".')
    if (directed := graph.get("directed", ["0"])) not in (["0"], ["1"]):
        raise InputError(f"{notes.place}: directed must be given once, as 0 or 1.")
    nodes = list(_elements(graph, "node", ("id",), notes.place))
    links = list(_elements(graph, "edge", ("source", "target"), notes.place))
    names = _names(nodes, notes)
    for place, ends, _ in links:
        for end in ends:
            if end not in names:
                raise InputError(
                    f"{place}: no node has the id {shown(end)}. Add the node, or remove the edge."
                )
    nodes, links = (
        [(place, tuple(names[id_] for id_ in ids), attributes) for place, ids, attributes in elements]
        for elements in (nodes, links)
    )
    return draft_graph(nodes, links, fields, notes, directed == ["1"], _own_attributes(graph))


def _own_attributes(graph: _Block) -> dict[str, Any]:
    own = {key: _value(values) for key, values in graph.items()}
    blocks = {key: block for key, block in own.items() if isinstance(block, _Block)}
    return own | {
        key: {name: _value(values) for name, values in block.items()} for key, block in blocks.items()
    }


def _names(nodes: list[Element], notes: Notes) -> dict[str, str]:
    """The name for each id. A label that becomes a name is taken from its node's attributes."""
    labels: dict[str, Any] = {}
    for place, (id_,), attributes in nodes:
        if id_ in labels:
            raise InputError(f"{place}: the id {shown(id_)} is used twice. Give each node its own.")
        labels[id_] = attributes.get("label")
    if len({label for label in labels.values() if isinstance(label, str) and label.strip()}) < len(nodes):
        notes.add("GML. Labels are missing or repeated, so nodes are named by their ids.")
        return {id_: id_ for id_ in labels}
    notes.add("GML. Nodes are named by their labels.")
    return {id_: attributes.pop("label") for _, (id_,), attributes in nodes}


def _elements(graph: _Block, kind: str, keys: tuple[str, ...], file: str) -> Iterator[Element]:
    for number, block in enumerate(graph.pop(kind, []), 1):
        if not isinstance(block, _Block):
            raise InputError(f'{file}: {kind} {number} must be written "{kind} [ ... ]".')
        place = f"{file}, line {block.line}"
        attributes = {key: _value(values) for key, values in block.items()}
        ids = tuple(attributes.pop(key, None) for key in keys)
        if not all(isinstance(id_, str) and id_.strip() for id_ in ids):
            raise InputError(f"{place}: this {kind} needs one {' and one '.join(keys)}.")
        block.clear()
        yield place, ids, attributes


def _value(values: list[Any]) -> Any:
    """A key's one value, or the list that repeating the key makes."""
    return values[0] if len(values) == 1 else values


def _parse(text: str, place: str) -> _Block:
    stack, line, counted = [_Block()], 1, 0
    for entry in _ENTRY.finditer(text):
        kind = entry.lastgroup
        if kind == "bare":
            stack[-1].setdefault(entry["key"], []).append(entry["bare"])
        elif kind == "text":
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), entry["text"])
            stack[-1].setdefault(entry["key"], []).append(value)
        elif kind == "close" and len(stack) > 1:
            stack.pop()
        elif kind == "end":
            break
        else:
            line, counted = line + text.count("\n", counted, entry.end()), entry.end()
            if kind != "open":
                raise InputError(
                    f"{place}, line {line}: not valid GML at {shown(entry[kind or 0])}. "
                    "Each key needs one value, with text in straight double quotes."
                )
            stack[-1].setdefault(entry["key"], []).append(block := _Block())
            stack.append(block)
            block.line = line
            if len(stack) > limits.NESTING + 1:
                raise limits.too_deep(place)
    if len(stack) > 1:
        raise InputError(f'{place}, line {stack[-1].line}: this "[" is never closed. Is the file cut short?')
    return stack[0]
