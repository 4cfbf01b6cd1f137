"""Topologies of the SeQUeNCe simulator, which are in metres and decibels per metre."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from qmcf.domain.network import Link
from qmcf.errors import InputError, suggestion
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.networks.node_link import entries
from qmcf.formats.notes import Notes, at, shown
from qmcf.formats.quantities import quantity

_MEMORY_FIDELITY = 0.85  # SeQUeNCe's own default.


def is_sequence(data: Mapping[str, Any]) -> bool:
    """Whether `data` has SeQUeNCe's quantum links."""
    return bool(data.keys() & {"qconnections", "qchannels"})


def read_sequence(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The routers of a topology, and the links between them. A `BSMNode` is the middle of a link."""
    if fields:
        raise InputError(f"{notes.place} is a SeQUeNCe topology, whose keys are fixed. Leave the fields out.")
    nodes: list[Record] = []
    fidelities: dict[str, float | None] = {}  # Of each router's memories.
    halves: dict[str, list[Record]] = {}  # The channels into each BSMNode.
    for place, node in entries(data, "nodes", notes):
        with at(place):
            name = as_name(node.get("name"), "name")
            if name in fidelities or name in halves:
                raise InputError(f"two nodes are named {shown(name)}. Rename one.")
            if node.get("type") == "BSMNode":
                halves[name] = []
                continue
            template = _template(data, node)
            fidelity = _setting(template, "MemoryArray", "fidelity")
            fidelities[name] = None if fidelity is None else Link("a", "b", fidelity=fidelity).fidelity
            success = _setting(template, "EntanglementSwapping", "swapping_success_prob")
            values = {
                "name": name,
                "memory": quantity("memory", node.get("memo_size")),
                "swap_success": success,
            }
            nodes.append((place, {key: value for key, value in values.items() if value is not None}))
    links = [
        (place, _fibre(entry, {"node1": fidelities, "node2": fidelities}, place))
        for place, entry in entries(data, "qconnections", notes)
    ]
    for place, entry in entries(data, "qchannels", notes):
        half = _fibre(entry, {"source": fidelities, "destination": halves}, place)
        halves[half["target"]].append((place, half))
    links += _joined(halves, notes)
    for _, link in links:
        if (given := [fidelities[link["source"]], fidelities[link["target"]]]) != [None, None]:
            link["fidelity"] = min(fidelity or _MEMORY_FIDELITY for fidelity in given)
    notes.add("A SeQUeNCe topology. Metres become km, and memo_size is a node's memory.")
    notes.add(
        f"A link has the lower MemoryArray.fidelity of its ends, {_MEMORY_FIDELITY} where none is given."
    )
    notes.add("Not read: classical channels, frequencies, efficiencies, coherence times and gate fidelities.")
    return Draft(notes, without_loops(links, notes), nodes, defaults={"fidelity": _MEMORY_FIDELITY})


def _template(data: Mapping[str, Any], node: Mapping[str, Any]) -> Any:
    if node.get("template") is None:
        return {}
    name, templates = as_name(node["template"], "template"), data.get("templates")
    if not (isinstance(templates, dict) and isinstance(templates.get(name), dict)):
        raise InputError(f'there is no template {shown(name)}. Add it under "templates".')
    return templates[name]


def _setting(template: Mapping[str, Any], part: str, key: str) -> Any:
    if not isinstance(settings := template.get(part, {}), dict):
        raise InputError(f"its template's {part} must be a mapping, not {shown(settings)}.")
    return quantity(key, settings.get(key))


def _fibre(entry: Mapping[str, Any], ends: Mapping[str, Mapping[str, Any]], place: str) -> dict[str, Any]:
    """The ends, length and attenuation of an entry. `ends` gives its two keys, and what each may name."""
    with at(place):
        source, target = names = [as_name(entry.get(key), key) for key in ends]
        for name, (key, known) in zip(names, ends.items(), strict=True):
            if name not in known:
                kind = "BSMNode" if key == "destination" else "router"
                raise InputError(
                    f"{key} must be a {kind}, and {shown(name)} is none.{suggestion(name, known)}"
                )
        if entry.get("distance") is None or entry.get("attenuation") is None:
            raise InputError('it needs "distance" in metres and "attenuation" in dB per metre.')
        length = quantity("length", entry["distance"], Decimal("1e-3"))
        attenuation = quantity("attenuation", entry["attenuation"], Decimal("1e3"))
        fibre = Link("a", "b", length=length, attenuation=attenuation)
    return {"source": source, "target": target, "length": fibre.length, "attenuation": fibre.attenuation}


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
