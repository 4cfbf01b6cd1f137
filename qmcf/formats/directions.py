"""Links that say which way they run, and cables that are listed once for each way."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.network import LINK_VALUES
from qmcf.formats.draft import Draft, Record
from qmcf.formats.notes import Notes, shown
from qmcf.formats.quantities import is_missing

_ONE_WAY = ("directed", "isdirected", "unidirectional", "oneway", "simplex")
_BOTH_WAYS = ("undirected", "bidirectional", "twoway", "duplex")
_WORDS = {
    **dict.fromkeys((*_ONE_WAY, "forward", "->", "→"), True),
    **dict.fromkeys((*_BOTH_WAYS, "both", "mutual", "<->", "↔"), False),
}
_FLAGS = {**dict.fromkeys(("true", "yes", "y", "1"), True), **dict.fromkeys(("false", "no", "n", "0"), False)}
_VOCABULARY = {  # For each heading, whether a word under it means one way.
    **dict.fromkeys(("type", "edgetype", "linktype", "direction", "directionality"), _WORDS),
    **dict.fromkeys(_ONE_WAY, _FLAGS),
    **{heading: {word: not flag for word, flag in _FLAGS.items()} for heading in _BOTH_WAYS},
}
_LOWER_IS_WORSE = ("capacity", "fidelity", "attempt_rate", "efficiency", "qubits")
_RIVALS = 20  # Parallel cables among which a link's way back is looked for by its values.


def stated_direction(
    headings: Sequence[str], cells: Callable[[int], Iterable[Any]], notes: Notes, directed: bool = False
) -> tuple[int | None, bool]:
    """The index of a column such as Gephi's `Type`, and whether the links are directed, given that column."""
    for index, heading in enumerate(headings):
        if not (vocabulary := _VOCABULARY.get(name := _word(heading))) or notes.ignores(heading):
            continue
        said = {vocabulary.get(_word(cell)) for cell in cells(index) if not is_missing(cell)}
        if said in ({True}, {False}):
            notes.add(f"{shown(heading)} says that the links are {'' if True in said else 'un'}directed.")
            return index, True in said
        if said == {True, False} and not directed:
            raise InputError(
                f"{notes.place}: {shown(heading)} mixes directed and undirected links. "
                "Make them all alike, or remove it."
            )
        arrows = name.startswith("direction") and any(re.search(r"[>→]|\bto\b", str(c)) for c in cells(index))
        if said - {None} or arrows or (said and vocabulary is not _WORDS):
            fix = ', as not every row says "directed" or "undirected", or "yes" or "no". Make them all alike.'
            notes.refuse_unread([heading], fix, "directed")
    return None, directed


def merge_directions(draft: Draft) -> None:
    """Make `draft` undirected, with one link for each two that run opposite ways."""
    listed = len(draft.links)
    draft.links, draft.directed = one_per_cable(draft.links, draft.notes), False
    draft.notes.add(f"Opposite links are merged: {listed:,} become {len(draft.links):,}.")


def one_per_cable(links: list[Record], notes: Notes) -> list[Record]:
    """The links, with each that runs against an earlier one merged into it. The worse value counts."""
    unpaired: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    cables, differing = [], []
    for place, values in links:
        if not (waiting := unpaired.get((values["target"], values["source"]))):
            cables.append((place, values := dict(values)))
            unpaired[values["source"], values["target"]].append(values)
            continue
        alike = (i for i, other in enumerate(waiting[:_RIVALS]) if not _differences(values, other))
        cable = waiting.pop(next(alike, 0))
        differences = _differences(values, cable)
        cable.update(values | cable)
        for key in differences:
            cable[key] = (min if key in _LOWER_IS_WORSE else max)(cable[key], values[key])
        differing += [f"{key} at {notes.within(place)}" for key in differences[:1]]
    if differing:
        notes.warn(
            f"The two directions differ for {len(differing):,} of the cables (first in {differing[0]}). "
            "Each gets the worse value."
        )
    return cables


def _differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [key for key in LINK_VALUES if key in one and key in other and one[key] != other[key]]


def _word(cell: Any) -> str:
    return re.sub(r"[\s_]|-(?=\w)", "", str(cell)[:40].casefold())
