"""What is valid in a network, but more often a slip that changes the plan."""

import re
import unicodedata
from contextlib import suppress

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import LINK_VALUES, Link
from qmcf.formats.draft import Draft, Record
from qmcf.formats.headings import ENDS
from qmcf.formats.notes import shown

_NUMERAL = re.compile(r"\d{1,15}(\.0*)?(e[+-]\d\d)?")
_UNSEEN = re.compile(r"[\u0300-\u036f]|(?<=[^\W\d_])[-_. ]+(?=\w)|(?<=\D) +| +(?=\D)|[.,;]+$")
_MOOT_BESIDE = {  # The keys with a default, and the values that leave a link no use for it.
    "fidelity": (),
    "congestion_weight": (),
    "efficiency": ("capacity",),
    "attenuation": ("capacity", "loss"),
}


def refuse_gaps(draft: Draft) -> None:
    """Refuse a file that gives a value for only some links, where qmcf's default would fill the rest."""
    notes = draft.notes
    for key, moot in _MOOT_BESIDE.items():
        if key in draft.defaults or not any(key in values for _, values in draft.links):
            continue
        if gaps := [place for place, values in draft.links if not values.keys() & {key, *moot}]:
            usual = attrs.fields_dict(Link)[key].default
            sentence = (
                f"No {key} for {len(gaps):,} of {len(draft.links):,} links "
                f"(first at {notes.within(gaps[0])}), which would get {usual:g}. "
                "Fill it in, or give theirs in network.defaults."
            )
            if not moot:
                notes.require(key, sentence)
            elif key not in notes.supplied:
                notes.doubt(key, sentence)


def refuse_twins(draft: Draft) -> None:
    """Refuse a link's end that is typed a little differently: it makes a new node, and cuts the network."""
    declared = {values["name"]: values.get("label") for _, values in draft.nodes}
    ends = {values[end]: place for place, values in draft.links for end in ENDS}
    if not (implied := [end for end in ends if end not in declared]):
        return
    seen = {_folded(text): name for name, label in declared.items() for text in (label or name, name)}
    for end in implied:
        if (twin := seen.setdefault(_folded(end), end)) != end:
            raise InputError(
                f"{ends[end]}: {shown(twin)} and {shown(end)} would be two nodes. "
                "If they are one, write them alike, and if not, rename one."
            )


def refuse_both_directions(draft: Draft) -> None:
    """Refuse undirected links that run against each other, as a cable listed once per direction does.

    A graph or a scenario may well have a few parallel links. There most links must come back, and in a
    scenario with the same values.
    """
    notes, bare = draft.notes, not (draft.native or draft.nodes)
    ends = {values[end] for _, values in draft.links for end in ENDS}
    if draft.native and ends <= {values["name"] for _, values in draft.nodes}:  # As qmcf saves a network.
        return
    arcs: dict[tuple[str, str], Record] = {}
    repeats = []
    for link in draft.links:
        if arcs.setdefault((link[1]["source"], link[1]["target"]), link) is not link:
            repeats.append(link[0])
    back = [(link, arcs[arc[::-1]]) for arc, link in arcs.items() if arc[::-1] in arcs and not draft.directed]
    if draft.native:
        back = [(a, b) for a, b in back if all(a[1].get(key) == b[1].get(key) for key in LINK_VALUES)]
    if len(back) > (0 if bare else max(2, len(arcs) / 2)):
        here, there = (notes.within(place) for place, _ in back[0])
        raise InputError(
            f"{notes.place}: the links at {here} and {there} join the same nodes in opposite directions. If "
            "each cable is listed once per direction, use --merge-directions, or merge_directions in a "
            "scenario. If they are parallel, write both the same way round, or say merge_directions: false."
        )
    if bare and repeats:
        notes.warn(f"The link at {notes.within(repeats[0])} is parallel to an earlier one, so they add up.")


def _folded(name: str) -> str | float:
    """A name without its letter case, accents and spacing, or the number that it spells."""
    with suppress(UnicodeError):
        name = name.encode("cp1252").decode()  # Part of a file may have been saved in another encoding.
    folded = _UNSEEN.sub("", " ".join(unicodedata.normalize("NFKD", name).casefold().split()))
    return float(folded) if _NUMERAL.fullmatch(folded) else folded
