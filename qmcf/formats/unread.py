"""Columns and attributes that are not read: which pass, and which would leave a plan wrong."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qmcf.domain.network import FIBRE_VALUES, LINK_VALUES, NODE_VALUES
from qmcf.domain.scenario import DEMAND_VALUES
from qmcf.formats.headings import is_classical
from qmcf.formats.notes import Notes, not_read
from qmcf.formats.quantities import without_numpy

_OWNERS = {"link": LINK_VALUES, "node": NODE_VALUES, "demand": DEMAND_VALUES}
_COMMON = ("weight", "rate", "length")  # Keys that in another place are mostly somebody else's.
_FOREIGN = re.compile(r"speed|district|distrib|problem|shape|geom|business|fail|^(memo|fid)$")
_STATE = re.compile(
    r"fidel|qubit|\b(nois|qber|purity|(de)?coheren|depolar|dephas|visibility|werner|swap|bsm|gate\b|memor)"
    r"|\b(lifetime|t ?([12]|coh)|mem|fid)\b|^(f0?|q)$"
)
_LOSS = re.compile(
    r"\b(loss|att(en|empt)|effici|prob|succ|transmi[st]|dark|(source|rep|clock|pulse) (rate|freq))"
    r"|\b(att|con (in|out)|db|eta|eff|alpha)\b|^p( .*|gen)?$"
)
_LENGTH = re.compile(r"\b(dist|length|(km|miles?|met(re|er)s?)\b)")
_RATE = re.compile(r"\b(rate|pairs|epr|ebit|bw|bandwidth|capacity|throughput|amount|value|load|flow)")
_FOR_THE_FIBRE = (*FIBRE_VALUES, "length", "capacity")


def looks_physical(heading: str) -> bool:
    """Whether `heading` has a word for something that would change a plan."""
    return any(pattern.search(_words(heading)) for pattern in (_STATE, _LOSS, _LENGTH))


def question_unread(
    unread: Mapping[str, Iterable[Any]], owner: str, read: Collection[str], notes: Notes
) -> list[str]:
    """Refuse the unread numbers that look like physics. Those of the fibre count once the fibre does.

    Args:
        unread: The cells under each heading.
        owner: What the rows are: "link", "node" or "demand", or "graph" for its own attributes.
        read: The keys that have a column.
        notes: Of the file.

    Returns:
        The headings of the numbers that pass.
    """
    suspects = defaultdict(list)
    for heading, cells in unread.items():
        if not notes.ignores(heading) and any(map(_is_numeric, cells)):
            suspects[_suspicion(heading, owner, read)].append(heading)
    passing = suspects.pop(None, [])
    for key, headings in suspects.items():
        if key in _FOR_THE_FIBRE and owner != "demand":
            fix = f"If it is that, add --field '{key}=NAME (UNIT)'."
            notes.doubt(key, not_read(headings, f" in this format, but may bear on a link's {key}. {fix}"))
        elif key in _OWNERS.get(owner, ()):
            notes.refuse_unread(headings, f". If it means {key}, rename it, or add --field {key}=NAME.")
        elif home := next((home for home, keys in _OWNERS.items() if key in keys), None):
            fix = f"Give it to the {home}s, or to all alike with --set {key}=VALUE."
            notes.refuse_unread(headings, f" here, as {key} is a value of a {home}. {fix}")
        else:
            notes.refuse_unread(headings, ", but looks like physics. If it means a key of qmcf's, rename it.")
    return passing


def _suspicion(heading: str, owner: str, read: Collection[str]) -> str | None:
    """The key that a heading may stand for, "physics" for any other that bears on a plan, or None."""
    words = _words(heading)
    if not words or (is_classical(heading) and owner != "demand"):
        return None
    missing = [key for key in _OWNERS.get(owner, ()) if key not in read]
    elsewhere = [key for home, keys in _OWNERS.items() if home != owner for key in keys if key not in _COMMON]
    if owner == "demand" and "rate" in missing and "min_rate" in missing and _RATE.search(words):
        return "rate"
    if key := _nearest(words, missing) or _nearest(words, elsewhere):
        return None if owner == "demand" and key in _FOR_THE_FIBRE else key
    if _STATE.search(words):
        return next((key for key in missing if "fidelity" in key and re.match("f|.*fid", words)), "physics")
    if owner != "demand" and _LOSS.search(words):
        return "loss"
    if "length" in missing and _LENGTH.search(words):
        return "length"
    return "capacity" if "capacity" in missing and "capacity" in words.split() else None


def _nearest(words: str, keys: Iterable[str]) -> str | None:
    """The key that a heading misspells, with or without a unit after it."""
    forms = (words, words.partition("(")[0], words.rpartition(" ")[0])
    for form in filter(None, (re.sub(r"[\W_]", "", form) for form in forms)):
        spelt = {key.replace("_", ""): key for key in keys if key[0] == form[0]}  # "opacity" is no capacity.
        if near := difflib.get_close_matches(form, spelt, 1, 0.8):
            return spelt[near[0]]
    return None


def _words(heading: str) -> str:
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", heading[:80]).casefold().strip()
    return "" if _FOREIGN.search(words) else words


def _is_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(re.match(r"[-+−]?[.,]?\d", without_numpy(cell)))
    return type(cell) in (int, float) and cell == cell
