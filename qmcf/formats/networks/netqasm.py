"""The `network.yaml` of a NetQASM application."""

from collections.abc import Mapping
from typing import Any

from qmcf.base.errors import InputError, suggestion
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.networks.entries import entries, first_entry, known_name, named_nodes, number, refuse_fields
from qmcf.formats.notes import Notes, at, shown

_DEPOLARISING = ("Depolarise", "DiscreteDepolarise")
_NOISES = ("NoNoise", *_DEPOLARISING, "Bitflip")


def is_netqasm(data: Any) -> bool:
    """Whether the links of `data` name their ends as NetQASM does."""
    return "node_name1" in first_entry(data, "links")


def read_netqasm(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network, with the fidelities that NetQASM's simulator SquidASM gives its links. It has no rates."""
    refuse_fields(fields, "NetQASM", notes)
    nodes = named_nodes(data, "nodes", notes)
    names = {values["name"] for _, values in nodes}
    links: dict[frozenset[str], Record] = {}
    noises: set[str] = set()
    for place, entry in entries(data, "links", notes):
        with at(place):
            source, target = known_name(entry, "node_name1", names), known_name(entry, "node_name2", names)
            noise = as_name(entry.get("noise_type"), "noise_type")
            fidelity = _fidelity(noise, entry)
        noises |= {noise} if fidelity < 1 else set()
        links[frozenset((source, target))] = place, {"source": source, "target": target, "fidelity": fidelity}
    notes.add("A NetQASM network. Its nodes' qubits, gate_fidelity, t1 and t2 are not read.")
    if len(data["links"]) > len(links):
        notes.warn("Some nodes are linked twice. As in SquidASM, only the later link counts.")
    if noises & set(_DEPOLARISING):
        notes.warn(
            'As in SquidASM, a depolarising link\'s "fidelity" f is the weight of the perfect pair beside '
            "white noise, so its pairs have a fidelity of (1 + 3f) / 4."
        )
    if "Bitflip" in noises:
        notes.warn("A link with Bitflip noise is read as Werner pairs of the same fidelity.")
    noisy = {key for node in data.get("nodes", []) for key in _noisy(node)}
    for key, names in (("swap_fidelity", {"gate_fidelity"}), ("coherence_time", {"t1", "t2"})):
        notes.refuse_unread(sorted(noisy & names), f". Give the nodes' {key}, as with --set.", key)
    return Draft(notes, without_loops(list(links.values()), notes), nodes)


def _fidelity(noise: str, entry: Mapping[str, Any]) -> float:
    if noise not in _NOISES:
        raise InputError(f"there is no noise_type {shown(noise)}.{suggestion(noise, _NOISES)}")
    if noise == "NoNoise":
        return 1.0
    if (given := number(entry, "fidelity")) > 1:
        raise InputError(f"fidelity must be at most 1, not {given:g}.")
    return (1 + 3 * given) / 4 if noise in _DEPOLARISING else given


def _noisy(node: Mapping[str, Any]) -> list[str]:
    """The keys by which a node's gates or memories are imperfect. A time of 0 stands for no decay."""
    qubits = (
        [q for q in node["qubits"] if isinstance(q, dict)] if isinstance(node.get("qubits"), list) else []
    )
    times = [key for qubit in qubits for key in ("t1", "t2") if str(qubit.get(key, 0)).strip("0.")]
    return times + ["gate_fidelity"] * (str(node.get("gate_fidelity", 1)).rstrip("0.") != "1")
