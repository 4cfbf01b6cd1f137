"""The scenario schema, which is the same in YAML, JSON and TOML."""

import difflib
import string
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.domain.network import LAYOUT_VALUES, LINK_VALUES, NODE_VALUES, Link, Network, Node
from qmcf.domain.scenario import Demand, Scenario
from qmcf.formats.demands import DemandTable, build_demands
from qmcf.formats.documents.yaml_document import Located, is_blank, typed
from qmcf.formats.draft import Draft, Record, as_name, checked_defaults
from qmcf.formats.headings import ENDS, NODE_KEYS, fields_but, fields_of
from qmcf.formats.networks.choice import read_network
from qmcf.formats.nodes import amend, amend_from_table
from qmcf.formats.notes import FieldError, FormatError, Notes, at, shown
from qmcf.formats.quantities import quantity
from qmcf.formats.reading import Reading, network_of, settle_links

VERSION = 1
_COMPONENTS = ("protocol", "objective", "scheduler")
_SCENARIO_KEYS = ("version", "network", "demands", *_COMPONENTS, "written_by")
_PROVENANCE = ("origin", "credit")
_NETWORK_KEYS = (
    *_PROVENANCE,
    "file",
    "fields",
    "directed",
    "merge_directions",
    "defaults",
    *LAYOUT_VALUES,
    "nodes",
    "links",
)
_NAMES = ("name", "label", "source", "target")


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    """The whole scenario as plain data, without the values that are at their defaults."""
    network: dict[str, Any] = {key: text for key in _PROVENANCE if (text := getattr(scenario.network, key))}
    network |= {"directed": True} if scenario.network.directed else {}
    network |= {"reach": scenario.network.reach} if scenario.network.reach else {}
    nodes, repeater = scenario.network.nodes, _stated(scenario.network._layout.repeater)
    kept = [key for key in NODE_VALUES if key in repeater and all(getattr(n, key) is not None for n in nodes)]
    if kept:  # Repeaters that are added later take these.
        network["defaults"] = {key: repeater[key] for key in kept}
    network["nodes"] = [_stated(node) | {key: getattr(node, key) for key in kept} for node in nodes]
    network["links"] = [_stated(link) for link in scenario.network.fibres]
    data = {"version": VERSION, "network": network, "demands": [_stated(d) for d in scenario.demands]}
    return data | {key: value for key, value in _stated(scenario).items() if key in _COMPONENTS}


def scenario_from_data(data: Any, place: str) -> Scenario:
    """The scenario that `data` holds inline. No path in it is followed."""
    return read_scenario(data, Notes(place), folder=None, fields={}, defaults={}).scenario


def read_scenario(
    data: Any,
    notes: Notes,
    folder: Path | None,
    fields: Mapping[str, str],
    defaults: Mapping[str, Any],
    merge: bool = False,
) -> Reading:
    """The scenario in `data`.

    Args:
        data: As parsed from YAML, JSON or TOML.
        notes: Of its file.
        folder: Where its paths start. Without one it must be inline.
        fields: These take precedence over its `network.fields`.
        defaults: These fill what its own `network.defaults` leave out too.
        merge: As its `network.merge_directions`.
    """
    with at(notes.place):
        check_version(data)
    try:
        given = _mapping(data, _SCENARIO_KEYS, "a scenario")
        if "network" not in given:
            raise InputError(
                'there is no "network". `qmcf example figure-3` prints a scenario to start from.'
            )
        components = {key: _component(given[key], key) for key in _COMPONENTS if key in given}
    except InputError as error:
        if folder is None or (isinstance(data, dict) and "network" in data):
            raise InputError(f"{notes.place}: {error}") from None
        raise FormatError(
            f"{notes.place} is in no format that is read. If it is a scenario: {error}"
        ) from None

    if isinstance(given["network"], dict) and isinstance(own := given["network"].get("fields"), dict):
        notes.take_ignored(_fields(own))  # It holds for the table of demands too, which is read first.

    def read(fields: Mapping[str, str]) -> tuple[Draft, Network]:
        return _network(given["network"], notes, folder, fields, defaults, merge)

    if isinstance(demands := given.get("demands"), str):
        path = _folder(folder, notes, "demands") / demands
        table = DemandTable.at(path, fields, notes.about(str(path)))
        draft, network = table.beside(read)
        records = table.records(network)
    else:
        draft, network = read(fields)
        records = draft.demands if demands is None else _records(demands, Demand, notes.place)
        if demands is not None and draft.demands:
            notes.add("The scenario's demands replace those of the network file.")
    reading = Reading.of(notes.place, Scenario(network, build_demands(records, network), **components), draft)
    reading.require_clear_ends(() if demands is None else reading.scenario.demands)
    return reading


def check_version(data: Any) -> None:
    """Refuse a scenario or a plan of a version that this qmcf does not know."""
    version = typed(data.get("version")) if isinstance(data, dict) else None
    if version is not None and (isinstance(version, bool) or version not in (VERSION, str(VERSION))):
        newer = isinstance(version, int | float) and version > VERSION
        fix = "Upgrade qmcf to open it." if newer else f"Write version: {VERSION}."
        raise InputError(f"its version is {shown(version)}, and this qmcf reads version {VERSION}. {fix}")


def _records(items: Any, kind: Any, place: str) -> list[Record]:
    """The records of a list of nodes, links or demands."""
    noun, keys = kind.__name__.lower(), attrs.fields_dict(kind)
    required = [key for key, field in keys.items() if field.default is attrs.NOTHING]
    if not isinstance(items, list):
        raise InputError(f"{place}: {noun}s must be a list, not {shown(items)}.")
    records = []
    for number, item in enumerate(items, 1):
        where = f"{place}, {noun} {number}" + (f" (line {item.line})" if isinstance(item, Located) else "")
        with at(where):
            given = _mapping(item, keys, f"a {noun}")
            for key in required:
                if key not in given:
                    raise InputError(f'"{key}" is missing. Every {noun} needs one.')
            records.append((where, {key: _value(key, value) for key, value in given.items()}))
    return records


def _network(
    data: Any,
    notes: Notes,
    folder: Path | None,
    fields: Mapping[str, str],
    defaults: Mapping[str, Any],
    merge: bool,
) -> tuple[Draft, Network]:
    with at(f"{notes.place}, network"):
        data = _mapping(data, _NETWORK_KEYS, "network")
        if ("file" in data) == ("links" in data):
            raise InputError('give either "file" or "links".')
        fields = fields_but(_fields(data.get("fields", {})), ["ignore"]) | dict(fields)
        merge = _flag(data.get("merge_directions", False), "merge_directions") or merge
        directed = _flag(data.get("directed", False), "directed")
        if merge and directed:
            raise InputError(
                "merged directions make an undirected network, and this one is directed. Keep one."
            )
        provenance = {key: as_name(data[key], key) for key in _PROVENANCE if key in data}
        if not isinstance(data.get("file", ""), str):
            raise InputError(f"file must be a path or topohub:KEY, not {shown(data['file'])}.")
    with at(f"{notes.place}, network.defaults"):
        given = _mapping(data.get("defaults", {}), NODE_VALUES + LINK_VALUES, "defaults")
        defaults = {**defaults, **checked_defaults({key: _value(key, value) for key, value in given.items()})}
    notes.supplied |= {*defaults, *["directed"] * (merge or "directed" in data)}
    nodes, node_table, of_nodes = [], None, {}
    if isinstance(data.get("nodes"), str):
        node_table = notes.about(str(_folder(folder, notes, "network.nodes") / data["nodes"]))
        notes.supplied.add("nodes")
        of_nodes = fields_of(fields, ("name", *NODE_KEYS))
    else:
        nodes = _records(data.get("nodes", []), Node, notes.place)
    fields = fields_but(fields, of_nodes)
    if "links" in data:
        if fields:
            raise FieldError(
                f"{notes.place}, network: fields name the columns of a file, and these links are listed here."
            )
        draft = Draft(notes, _records(data["links"], Link, notes.place), nodes, directed, native=True)
        draft.origin = Path(notes.place).name if folder else None  # A plan is not where its network is from.
        _settle_ends(draft)
    else:
        draft = read_network(str(data["file"]), _folder(folder, notes, "network.file"), fields, notes)
        draft.directed = directed if "directed" in data else draft.directed
    settle_links(draft, merge or (False if "merge_directions" in data else None))
    if "file" in data:
        amend(draft, nodes)
    if node_table:
        amend_from_table(draft, of_nodes, node_table)
    draft.origin, draft.credit = (
        provenance.get("origin", draft.origin),
        provenance.get("credit", draft.credit),
    )
    network = network_of(draft, fields, defaults, merge)
    with at(f"{notes.place}, network"):
        layout = {key: _value(key, data[key]) for key in LAYOUT_VALUES if key in data}
        return draft, network.with_values(**layout) if layout else network


def _settle_ends(draft: Draft) -> None:
    """Join the names that differ only where no eye can see it, and refuse a node that is misspelt."""
    names = dict.fromkeys(values["name"] for _, values in draft.nodes)
    spellings = {_visible(name): name for name in names}
    ends: dict[str, None] = {}
    for _, values in draft.links:
        for key in ENDS:
            if values[key] not in names:
                values[key] = spellings.setdefault(_visible(values[key]), values[key])
            ends[values[key]] = None
    stray, unlisted = [name for name in names if name not in ends], [end for end in ends if end not in names]
    for name in stray[:100] if unlisted else ():
        for near in difflib.get_close_matches(name, unlisted[:1000], 1, 0.8):
            if name.rstrip(string.digits) != near.rstrip(string.digits):
                raise InputError(
                    f"{draft.notes.place}: no link reaches the node {shown(name)}. "
                    f"Did you mean {shown(near)}? If they are two nodes, list both."
                )
    if stray and unlisted:
        draft.notes.warn(f"No link reaches the node {shown(stray[0])}.")


def _visible(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _folder(folder: Path | None, notes: Notes, key: str) -> Path:
    if folder is None:
        raise InputError(f"{notes.place}: {key} names a file, and this scenario must hold everything itself.")
    return folder


def _mapping(data: Any, keys: Collection[str], what: str) -> dict[str, Any]:
    """The entries of `data` that give something, if every key is one of `keys`."""
    if not isinstance(data, dict):
        raise InputError(f"{what} must be a mapping of {', '.join(keys)}, not {shown(data)}.")
    for key in data:
        if key not in keys:
            raise InputError(f"unknown key {shown(key)}.{_advice(str(key), keys)}")
    return {key: value for key, value in data.items() if not _left_out(key, value)}


def _left_out(key: str, value: Any) -> bool:
    """A null leaves a value out, but a node may be called `Null`."""
    return is_blank(value) and not (value and key in _NAMES and key != "label")


def _advice(key: str, keys: Collection[str]) -> str:
    if keys is _SCENARIO_KEYS and key in _NETWORK_KEYS:
        return ' It belongs under "network".'
    if keys is _NETWORK_KEYS and key in _SCENARIO_KEYS:
        return ' It belongs beside "network", not under it.'
    if keys in (_SCENARIO_KEYS, _NETWORK_KEYS) and key in NODE_VALUES + LINK_VALUES:
        return ' It belongs under "network.defaults".'
    if key.isdigit():
        return " A comma ends a value here, so write numbers such as 1200.5."
    if ":" in key:
        return " Put a space after the colon."
    if any(word in key.lower() for word in ("lifetime", "cutoff")):
        return " A node has a coherence_time, and qmcf simulate has --cutoff."
    return suggestion(key, keys)


def _value(key: str, value: Any) -> Any:
    if key in _NAMES:
        return as_name(value, key)
    if key == "position":
        if not (isinstance(value, list | tuple) and len(value) == 2):
            raise InputError(f"position must be [longitude, latitude] in degrees, not {shown(value)}.")
        return [_value("longitude", value[0]), _value("latitude", value[1])]
    if isinstance(value, list | dict):
        raise InputError(f"{key} must be a number, not {shown(value)}.")
    return quantity(key, value)


def _flag(value: Any, key: str) -> bool:
    word = str(value).lower() if isinstance(value, bool | str) else None
    if word not in ("true", "yes", "false", "no"):
        raise InputError(f"{key} must be true or false, not {shown(value)}.")
    return word in ("true", "yes")


def _fields(data: Any) -> dict[str, str]:
    if not isinstance(data, dict):
        raise InputError(f"fields must be a mapping such as {{capacity: weight}}, not {shown(data)}.")
    return {key: as_name(value, f"fields.{key}") for key, value in data.items()}


def _component(value: Any, key: str) -> str | dict[str, Any]:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, dict) and isinstance(value.get("name"), str):
        return typed(value) | {"name": str(value["name"])}
    raise InputError(f'{key} must be a name, or a mapping of "name" and parameters, not {shown(value)}.')


def _stated(item: Any) -> dict[str, Any]:
    """The fields of a domain value that differ from their defaults."""
    return {
        field.name: list(value) if field.name == "position" else value
        for field in attrs.fields(type(item))
        if (value := getattr(item, field.name)) != field.default
    }
