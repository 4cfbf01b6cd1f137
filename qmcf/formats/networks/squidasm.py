"""The configuration of a network for the simulator SquidASM, which is in kilometres and nanoseconds."""

from collections.abc import Mapping
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats.documents.yaml_document import is_blank, typed
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.networks.entries import (
    entries,
    first_entry,
    known_name,
    named_nodes,
    number,
    part,
    refuse_fields,
)
from qmcf.formats.notes import Notes, at, shown

_LIGHT = 200_000.0  # SquidASM's default, in km/s.
_IDLE = ("dummy", "random_bell_state", "num_qubits", "num_comm_qubits")  # Settings that change no plan.


def is_squidasm(data: Any) -> bool:
    """Whether `data` lists SquidASM's nodes, under either of the names that it has had for them."""
    return bool(first_entry(data, "stacks") or first_entry(data, "processing_nodes"))


def read_squidasm(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network. Only a depolarising link has a rate and a fidelity that follow from the file."""
    refuse_fields(fields, "SquidASM", notes)
    for key in ("hubs", "repeater_chains"):
        if first_entry(data, key):
            raise InputError(f'{notes.place}: its "{key}" are not read. Write out their nodes and links.')
    listing, end = ("stacks", "stack") if "stacks" in data else ("processing_nodes", "node")
    nodes = named_nodes(data, listing, notes)
    names = {values["name"] for _, values in nodes}
    links: list[Record] = []
    unread: dict[str, None] = {}
    heralded = False
    for place, entry in entries(data, listing, notes):
        with at(place):
            unread |= {key: None for key, value in part(entry, "qdevice_cfg").items() if typed(value)}
    for place, entry in entries(data, "qlinks" if "qlinks" in data else "links", notes):
        with at(place):
            ends = {
                "source": known_name(entry, f"{end}1", names),
                "target": known_name(entry, f"{end}2", names),
            }
            kind = as_name(entry.get("typ"), "typ")
            settings = {key: value for key, value in part(entry, "cfg").items() if not is_blank(value)}
            values, read = _link(kind, settings)
        heralded = heralded or kind.startswith("heralded")
        unread |= dict.fromkeys(key for key in settings if key not in read)
        links.append((place, ends | values))
    notes.add("A SquidASM network. A depolarising link makes prob_success pairs in each t_cycle.")
    if heralded:
        notes.require(
            "fidelity", "the fidelity of a heralded link is not derived. Give it, as with --fidelity."
        )
    fix = ", though they bear on rates or fidelities. Give their effect with --set."
    notes.refuse_unread([key for key in unread if key not in _IDLE], fix)
    return Draft(notes, without_loops(links, notes), nodes)


def _link(kind: str, settings: Mapping[str, Any]) -> tuple[dict[str, float], tuple[str, ...]]:
    """A link's values, and the settings that they come from."""
    values = {"length": number(settings, "length")} if "length" in settings else {}
    if kind == "perfect":
        return values | {"fidelity": 1.0}, ("length",)
    if kind.startswith("heralded"):
        values = values or {"length": number(settings, "length_A") + number(settings, "length_B")}
        values |= {"attenuation": number(settings, "p_loss_length")} if "p_loss_length" in settings else {}
        return values, ("length", "length_A", "length_B", "p_loss_length")
    if not kind.startswith("depolarise"):
        raise InputError(f"the typ {shown(kind)} is not read. Use perfect, depolarise or heralded.")
    if "t_cycle" in settings or not values:
        cycle, cycles = number(settings, "t_cycle"), 1e9
    else:  # A cycle lasts as long as light takes along the link.
        cycle, cycles = values["length"], number(settings, "speed_of_light", _LIGHT)
    if not cycle or (success := number(settings, "prob_success")) > 1:
        raise InputError("its cycle must take some time, and its prob_success be at most 1.")
    values |= {
        "capacity": success * cycles / cycle,
        "attempt_rate": cycles / cycle,
        "fidelity": number(settings, "fidelity"),
    }
    return values, ("length", "t_cycle", "speed_of_light", "prob_success", "fidelity")
