"""Which column or attribute holds which value, and in what unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.domain.network import NODE_VALUES
from qmcf.formats import limits
from qmcf.formats.notes import FieldError, Notes, listed, shown
from qmcf.formats.quantities import is_missing, unit_scale, unknown_unit

ENDS = ("source", "target")
NODE_KEYS = ("label", "longitude", "latitude", "position", *NODE_VALUES)
_TEXT_KEYS = (*ENDS, "name", "label")
_TWINS = {"loss": "attenuation", "attenuation": "loss"}  # People use either word for both. The unit tells.

# Other words for a key, in lower case and run together. `weight`, `rate` and `bandwidth` are no words
# for a link's capacity: in most files they hold a cost or a classical bit rate.
_WORDS = {
    "source": "from src origin start sender alice a u node1 nodea site1 sitea enda aend",
    "target": "to dst dest destination end receiver sink bob b v node2 nodeb site2 siteb endb bend zend",
    "capacity": "cap pairrate eprrate entanglementrate generationrate pairspersecond pairss",
    "length": "distance dist",
    "attenuation": "lossdbkm lossdbperkm",
    "name": "node site id city location router nodeid nodename siteid sitename",
    "label": "name",
    "longitude": "lon lng long",
    "latitude": "lat",
    "swap_success": "swapprobability swapsuccessprobability",
    "memory": "memories memorysize",
    "min_fidelity": "fidelity fmin minimumfidelity requiredfidelity targetfidelity fidelitythreshold",
    "max_hops": "hops maximumhops hoplimit",
    "rate": "requestedrate demandrate",
    "min_rate": "minimumrate",
}
_RARER_WORDS = {  # These count only where none of the above is found.
    "source": "initiator requester n1 vertex1 endpoint1 endpointa city1 citya locationa nodename1 "
    "devicea sideadevice",
    "target": "responder n2 vertex2 endpoint2 endpointb city2 cityb locationb nodename2 nodez sitez "
    "deviceb sidebdevice",
    "length": "km len cablelength spanlength routelength totallength",
    "attempt_rate": "attemptfrequency repetitionrate",
    "attenuation": "att atten dbkm dbperkm lossperkm losscoef losscoefficient attenuationcoefficient",
    "loss": "totalloss spanloss cableloss measuredloss totalattenuation",
    "qubits": "numqubits qubitcount",
    "swap_success": "swapprob swapsuccessprob swappingsuccessprob pswap",
    "coherence_time": "coherence",
    "rate": "demand volume traffic",
    "min_worth": "minimumworth minkeyrate",
}
_BRACKETED = re.compile(r"(.*?)[(\[]\s*(?:in\s)?(.*?)\s*[)\]]\W*", re.DOTALL)
_WORD_BREAK = re.compile(r"(?<=[^\W_])(?=[\W_])|(?<=[a-z])(?=[A-Z])")
_AFTER_END = re.compile(r"(node|site|city)?(id|name)?$")  # As in "Source node" and "to_id".
_BEFORE_VALUE = re.compile(r"^(link|edge|fibre|fiber|channel)")  # As in "Fibre length".
_BIT_RATE = re.compile(r"(?i)(?<![a-z])[kmgt]?b(?:it)?s?(?:ps|/s)|(?<![a-z])[kmgt]bit")
_LONGEST = 80  # Characters. Anything longer is a sentence, not a heading.


@attrs.frozen
class Column:
    """Where a value stands among the headings, and what gives its unit.

    Attributes:
        index: Of its heading.
        scale: Of the unit that its heading names.
        unit_index: Of another column, which gives each row's unit.
    """

    index: int
    scale: Decimal | None
    unit_index: int | None = None

    def scale_with(self, key: str, unit: Any) -> Decimal | None:
        """The scale in a row whose column of units holds `unit`."""
        if is_missing(unit):
            raise InputError(f"the {key} has no unit in the column of units. Fill it in.")
        if (scale := unit_scale(key, str(unit))) is None:
            raise InputError(unknown_unit(key, str(unit)))
        return scale


def indices(columns: Mapping[str, Column]) -> set[int]:
    """The indices of all the headings that these columns read."""
    return {i for column in columns.values() for i in (column.index, column.unit_index) if i is not None}


def fields_of(fields: Mapping[str, str], keys: Collection[str]) -> dict[str, str]:
    """The fields for these keys."""
    return {key: name for key, name in fields.items() if key in keys}


def fields_but(fields: Mapping[str, str], keys: Collection[str]) -> dict[str, str]:
    """The fields for all other keys."""
    return {key: name for key, name in fields.items() if key not in keys}


def check_fields(fields: Mapping[str, str], keys: Collection[str], place: str) -> None:
    """Refuse a field for something that this kind of file cannot give."""
    for key in fields:
        if key not in keys:
            raise FieldError(f"{place}: no field {shown(key)} is read from this file.{suggestion(key, keys)}")


def means(heading: str, key: str, fields: Mapping[str, str]) -> bool:
    """Whether `heading` stands for `key`."""
    if key in fields:
        return heading == fields[key] or squashed(heading) == squashed(fields[key]) != ""
    return _unit_in(heading, key, _words(key, rarer=True)) is not None


def is_classical(heading: str) -> bool:
    """Whether `heading` names a bit rate, as `Capacity (Gbit/s)` does."""
    return bool(_BIT_RATE.search(heading[:_LONGEST]))


def match(
    headings: Sequence[str],
    keys: Collection[str],
    fields: Mapping[str, str],
    notes: Notes,
    cells: Callable[[int], Iterable[Any]],
) -> dict[str, Column]:
    """The column of each key that has one. `fields` names columns, and the rest go by their headings.

    `cells` gives what stands under the heading with some index.
    """
    if len(headings) > limits.ATTRIBUTES:
        raise InputError(f"{notes.place} has over {limits.ATTRIBUTES:,} columns or attributes, the limit.")
    columns: dict[str, Column] = {}
    for key in keys:
        if key in fields:
            columns[key] = _asked_for(key, fields[key], headings, notes)
    taken = {column.index for column in columns.values()}
    free = {i: heading for i, heading in enumerate(headings) if i not in taken and not notes.ignores(heading)}
    plain_ends = set(ENDS) <= set(map(squashed, headings))  # Else "Source" beside "From" may be a citation.
    for key in keys:
        key_first = plain_ends or key not in ENDS
        if key not in fields and (column := _recognised(key, key_first, free, notes)):
            columns[key] = column
            del free[column.index]
    for index, heading in free.items():
        if re.search("(?i)unit|uom", heading) and (
            owner := _owner_of_units(index, headings, columns, fields, cells)
        ):
            columns[owner] = attrs.evolve(columns[owner], unit_index=index)
    for key, column in columns.items():
        heading = headings[column.index]
        if column.unit_index is not None:
            notes.add(
                f"{shown(heading)} is read as {key}, in the unit of {shown(headings[column.unit_index])}."
            )
        elif squashed(heading) != squashed(key) or column.scale:
            scaled = f", multiplied by {column.scale:f}" if column.scale not in (None, 1) else ""
            in_km = ", in km" if key == "length" and not column.scale else ""
            notes.add(f"{shown(heading)} is read as {key}{scaled}{in_km}.")
    return columns


def _owner_of_units(
    index: int,
    headings: Sequence[str],
    columns: Mapping[str, Column],
    fields: Mapping[str, str],
    cells: Callable[[int], Iterable[Any]],
) -> str | None:
    """The key whose units stand under a heading such as `length_unit`, or under a bare `unit`."""
    if not (parts := re.fullmatch(r"units?(?:of)?(.*)|(.*?)(?:units?|uom)", squashed(headings[index]))):
        return None
    word, first = parts[1] or parts[2], next((cell for cell in cells(index) if not is_missing(cell)), "")
    for key in sorted(columns, key=lambda key: (columns[key].index > index, abs(columns[key].index - index))):
        if key not in _TEXT_KEYS and columns[key] == Column(columns[key].index, None) and first:
            named = bool(word) and (word == squashed(headings[columns[key].index]) or means(word, key, {}))
            if (named and key not in fields) or ((named or not word) and unit_scale(key, str(first))):
                return key
    return None


def _asked_for(key: str, wanted: str, headings: Sequence[str], notes: Notes) -> Column:
    found = [index for index, heading in enumerate(headings) if heading == wanted]
    found = found or [index for index, heading in enumerate(headings) if means(heading, key, {key: wanted})]
    if len(found) > 1:
        raise InputError(f"{notes.place}: several columns are called {shown(wanted)}. Rename all but one.")
    given = re.fullmatch(r"(.*)[(\[](.*)[)\]]", wanted[:_LONGEST])
    if not found and given and (scale := unit_scale(key, given[2])):
        bare = [index for index, heading in enumerate(headings) if heading == given[1].strip()]
        return Column(
            bare[0] if len(bare) == 1 else _asked_for(key, given[1].strip(), headings, notes).index, scale
        )
    if not found:
        advice = suggestion(wanted, filter(None, headings)) or " Leave that field out."
        raise FieldError(f"{notes.place} has no {shown(wanted)} to read {key} from.{advice}")
    units = [unit for _, unit in _splits(headings[found[0]]) if unit]
    scale = next(filter(None, (unit_scale(key, unit) for unit in units)), None)
    if scale is None and key not in _TEXT_KEYS and _BRACKETED.fullmatch(headings[found[0]][:_LONGEST]):
        raise InputError(
            f"{notes.place}: {shown(wanted)} names no unit of {key}. Rename it, or add the unit, "
            f"as in --field '{key}=NAME (UNIT)'."
        )
    return Column(found[0], scale)


def _recognised(key: str, key_first: bool, free: Mapping[int, str], notes: Notes) -> Column | None:
    """The one column headed by a word for `key`. With `key_first`, the key itself beats other words."""
    tiers = [frozenset([squashed(key)]), _words(key), _words(key, rarer=True)]
    for words in tiers if key_first else tiers[1:]:
        units = {
            i: unit for i, heading in free.items() if (unit := _unit_in(heading, key, words)) is not None
        }
        if len(units) > 1 and words is tiers[-1] and key not in ENDS:
            return None
        if len(units) > 1:
            raise InputError(
                f"{notes.place}: {key} could be any of {listed(free[index] for index in units)}. "
                "Rename or remove all but one."
            )
        for index, unit in units.items():
            if not unit or key in _TEXT_KEYS:
                own = re.search(r"km$", squashed(free[index])) and key not in _TEXT_KEYS  # "km", "dB/km"
                return Column(index, Decimal(1) if own else None)
            if (scale := unit_scale(key, unit)) is None:
                raise InputError(f"{notes.place}, heading {shown(free[index])}: {unknown_unit(key, unit)}")
            return Column(index, scale)
    return None


def _unit_in(heading: str, key: str, words: Collection[str]) -> str | None:
    """The unit that follows one of `words` in `heading`: empty if there is none, None if no word is there.

    What stands in brackets is meant as a unit. Other words after a key may make it something else.
    """
    if key == "capacity" and is_classical(heading):
        return None
    filler = _AFTER_END if key in ENDS else _BEFORE_VALUE
    for head, unit in _splits(heading):
        word = squashed(head)
        found = word in words or filler.sub("", word) in words
        if key in _TWINS and unit:
            if filler.sub("", word) in _words(_TWINS[key], rarer=True) and unit_scale(key, unit):
                return unit
            if not unit_scale(key, unit) and (key == "loss" or unit_scale("loss", unit)):
                continue
        if found and (not unit or _BRACKETED.fullmatch(heading) or unit_scale(key, unit)):
            return unit
    return None


def _splits(heading: str) -> list[tuple[str, str]]:
    """Each way to see `heading` as some words and then a unit, the longest words first."""
    if len(heading) > _LONGEST:
        return []
    if bracketed := _BRACKETED.fullmatch(heading):
        return [(bracketed[1], bracketed[2].strip("-–"))]
    heading = heading.rstrip(" :*.")
    breaks = [found.start() for found in _WORD_BREAK.finditer(heading)][::-1]
    splits = [(heading[:cut], re.sub(r"^[\s_,./-]*(in[\s_])?", "", heading[cut:])) for cut in breaks]
    return splits if heading.endswith("%") else [(heading, ""), *splits]


@cache
def _words(key: str, *, rarer: bool = False) -> frozenset[str]:
    others = f"{_WORDS.get(key, '')} {_RARER_WORDS.get(key, '') if rarer else ''}"
    return frozenset([squashed(key), *others.split()])


def squashed(text: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
