"""Topologies of the SeQUeNCe simulator, which are in metres and decibels per metre."""

from collections.abc import Iterator, Mapping
from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.network import Link
from qmcf.formats.directions import one_per_cable
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.networks.entries import entries, known_name, number, part, refuse_fields
from qmcf.formats.notes import FormatError, Notes, at, listed, shown

# SeQUeNCe's own defaults: of MemoryArray, of QuantumRouter, and of swapping on kets or density matrices.
_MEMORY_FIDELITY = 0.85
_SWAP_SUCCESS = 1.0
_DEGRADATION = 0.95
_SWAPPING = {"swap_success": "swapping_success_prob", "swap_fidelity": "swapping_degradation"}
_READ = ("MemoryArray.fidelity", *(f"EntanglementSwapping.{key}" for key in _SWAPPING.values()))


def is_sequence(data: Any) -> bool:
    """Whether `data` has SeQUeNCe's quantum links."""
    return isinstance(data, dict) and bool(data.keys() & {"qconnections", "qchannels"})


def read_sequence(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The nodes of a topology, and the links between them. A `BSMNode` is the middle of a link."""
    if "nodes" not in data:
        raise FormatError(
            f'{notes.place} has quantum channels but no "nodes", so it is from another simulator, '
            "in a format that is not read. Give its links as a table."
        )
    refuse_fields(fields, "SeQUeNCe", notes)
    nodes: list[Record] = []
    fidelities: dict[str, float | None] = {}  # Of each node's memories.
    halves: dict[str, list[Record]] = {}  # The channels into each BSMNode.
    unread: dict[str, None] = {}
    routers = False
    for place, node in entries(data, "nodes", notes):
        with at(place):
            name, template = as_name(node.get("name"), "name"), _template(data, node)
            if name in fidelities or name in halves:
                raise InputError(f"two nodes are named {shown(name)}. Rename one.")
            unread |= dict.fromkeys(_unread(node, template))
            if node.get("type") == "BSMNode":
                halves[name] = []
                continue
            routers = routers or node.get("type") != "QKDNode"
            fidelities[name] = _memory_fidelity(template)
            nodes.append((place, {"name": name, **_node_values(node, template)}))
    links: list[Record] = []
    direct: list[Record] = []  # The channels from one node straight to another.
    for place, entry in entries(data, "qconnections", notes):
        with at(place):
            unread |= dict.fromkeys(_unread(entry, _template(data, entry)))
            links.append((place, _fibre(entry, {"node1": fidelities, "node2": fidelities})))
    everything = fidelities | halves
    for place, entry in entries(data, "qchannels", notes):
        with at(place):
            channel = _fibre(entry, {"source": fidelities, "destination": everything})
        halves.get(channel["target"], direct).append((place, channel))
    links += [*_joined(halves, notes), *one_per_cable(direct, notes)]
    for _, link in links:
        if (given := [fidelities[link["source"]], fidelities[link["target"]]]) != [None, None]:
            link["fidelity"] = min(fidelity or _MEMORY_FIDELITY for fidelity in given)
    notes.add("A SeQUeNCe topology. Metres become km, and memo_size is a node's memory.")
    if unread:
        notes.warn(f"These bear on rates or fidelities, but are not read: {listed(unread)}.")
    return Draft(
        notes, without_loops(links, notes), nodes, defaults=_defaults(data, notes) if routers else {}
    )


def _defaults(data: Mapping[str, Any], notes: Notes) -> dict[str, Any]:
    degradation = 1.0 if data.get("formalism") == "bell_diagonal" else _DEGRADATION
    notes.add(
        f"A link has the lower MemoryArray.fidelity of its ends, {_MEMORY_FIDELITY} where none is given."
    )
    notes.add(
        f"As in SeQUeNCe, swapping_success_prob is {_SWAP_SUCCESS:g} and swapping_degradation, which is "
        f"read as swap_fidelity, is {degradation:g} where none is given."
    )
    notes.add(
        "Rates follow qmcf's model of fibre, not SeQUeNCe's heralding. Classical channels are not read."
    )
    return {"fidelity": _MEMORY_FIDELITY, "swap_success": _SWAP_SUCCESS, "swap_fidelity": degradation}


def _template(data: Mapping[str, Any], entry: Mapping[str, Any]) -> Any:
    if entry.get("template") is None:
        return {}
    name, templates = as_name(entry["template"], "template"), data.get("templates")
    if not (isinstance(templates, dict) and isinstance(templates.get(name), dict)):
        raise InputError(f'there is no template {shown(name)}. Add it under "templates".')
    return templates[name]


def _memory_fidelity(template: Mapping[str, Any]) -> float | None:
    if (memories := part(template, "MemoryArray")).get("fidelity") is None:
        return None
    return Link("a", "b", fidelity=number(memories, "fidelity")).fidelity


def _node_values(node: Mapping[str, Any], template: Mapping[str, Any]) -> dict[str, float]:
    swapping = part(template, "EntanglementSwapping")
    values = {
        key: number(swapping, name) for key, name in _SWAPPING.items() if swapping.get(name) is not None
    }
    return values | ({} if node.get("memo_size") is None else {"memory": number(node, "memo_size")})


def _unread(entry: Mapping[str, Any], template: Mapping[str, Any]) -> list[str]:
    """The settings of hardware that qmcf has no place for."""
    parts = {name: settings for name, settings in template.items() if isinstance(settings, dict)}
    settings = [f"{name}.{key}" for name in parts for key in parts[name]]
    return [key for key in entry if key.endswith("fidelity")] + [key for key in settings if key not in _READ]


def _fibre(entry: Mapping[str, Any], ends: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The ends, length and attenuation of an entry. `ends` gives its two keys, and what each may name."""
    source, target = (known_name(entry, key, known, "router") for key, known in ends.items())
    if entry.get("distance") is None or entry.get("attenuation") is None:
        raise InputError('it needs "distance" in metres and "attenuation" in dB per metre.')
    length, attenuation = number(entry, "distance", scale="1e-3"), number(entry, "attenuation", scale="1e3")
    return {"source": source, "target": target, "length": length, "attenuation": attenuation}


def _joined(halves: Mapping[str, list[Record]], notes: Notes) -> Iterator[Record]:
    """A link for each BSMNode, as long and as lossy as its two channels together."""
    for name, channels in halves.items():
        if len(channels) != 2:
            raise InputError(
                f"{notes.place}: the BSMNode {shown(name)} needs 2 qchannels, not {len(channels)}."
            )
        (place, left), (_, right) = channels
        length = left["length"] + right["length"]
        share = right["length"] / length if length else 0.0
        attenuation = left["attenuation"] + share * (right["attenuation"] - left["attenuation"])
        yield place, left | {"target": right["source"], "length": length, "attenuation": attenuation}
