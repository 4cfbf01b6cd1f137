"""Optical networks of GNPy: its topology in JSON, and the sheet of links from which it makes one."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.formats.directions import one_per_cable
from qmcf.formats.draft import Draft, Record, as_name, without_loops
from qmcf.formats.headings import ENDS, squashed
from qmcf.formats.networks.entries import entries, first_entry, known_name, number, part, refuse_fields
from qmcf.formats.notes import Notes, at, shown
from qmcf.formats.positions import settle_positions
from qmcf.formats.tables.records import read_records
from qmcf.formats.tables.table import LINKS, Table

Stretch = tuple[float, float, float]  # Kilometres, the decibels lost along them, and those lost at points.
Line = tuple[str, dict[str, Any], Stretch]  # One direction of a cable: its place, its values and its fibre.

_WRAPPER = "gnpy-network-topology:topology"
_SITES = ("Roadm", "Transceiver")
_AMPLIFIERS = ("Edfa", "Multiband_amplifier")
_KILOMETRES = {"km": "1", "m": "1e-3"}
_FUSED_LOSS = 1.0  # GNPy's default, in dB.
_SHEET_DEFAULTS = {"Distance (km)": 80.0, "lineic att": 0.2, "Con_in": 0.0, "Con_out": 0.0}
_SHEET_HEADINGS = (*_SHEET_DEFAULTS, "Fiber type", "PMD", "Cable id")


def is_topology(data: Any) -> bool:
    """Whether `data` has GNPy's elements."""
    return "uid" in first_entry(data.get(_WRAPPER, data) if isinstance(data, dict) else None, "elements")


def is_links_sheet(table: Table) -> bool:
    """Whether `table` has the headings of GNPy's links."""
    return {"Node A", "Node Z", "Distance (km)", "lineic att"} <= set(_as_gnpy_spells(table.headings))


def read_topology(data: Mapping[str, Any], fields: Mapping[str, str], notes: Notes) -> Draft:
    """A node for each ROADM or lone transceiver, and a link for each cable between two of them."""
    refuse_fields(fields, "GNPy", notes)
    data = data.get(_WRAPPER, data)
    elements: dict[str, Record] = {}
    for place, element in entries(data, "elements", notes):
        with at(place):
            if (uid := as_name(element.get("uid"), "uid")) in elements:
                raise InputError(f"the uid {shown(uid)} is used twice. Give each element its own.")
        elements[uid] = place, element
    onward = defaultdict(list)
    for place, entry in entries(data, "connections", notes):
        with at(place):
            onward[known_name(entry, "from_node", elements, "uid")].append(
                known_name(entry, "to_node", elements, "uid")
            )
    lines = list(_lines(elements, onward, notes))
    ends = {values[end] for _, values, _ in lines for end in ENDS}
    sites = [
        (uid, *record) for uid, record in elements.items() if uid in ends or record[1].get("type") == "Roadm"
    ]
    nodes = [_node(*site) for site in sites]
    settle_positions(nodes, notes)
    notes.add(
        "A GNPy topology. ROADMs are nodes, and the fibres there and back between two of them are one link."
    )
    notes.add("Loss in ROADMs, and connector loss that only the equipment file gives, are not counted.")
    if any(element.get("type") in _AMPLIFIERS for _, element in elements.values()):
        notes.warn("Amplifiers cannot pass qubits, so the spans on their two sides are joined without them.")
    return Draft(notes, _cables(lines, notes), nodes)


def read_links_sheet(table: Table, fields: Mapping[str, str], notes: Notes) -> Draft:
    """A link for each row. A heading's twin is for the way back, and repeats the first if empty."""
    refuse_fields(fields, "GNPy", notes)
    table = attrs.evolve(table, headings=_as_gnpy_spells(table.headings))
    lines: list[Line] = []
    assumed, added = None, _added_values(table)
    for row, cells in table.rows:
        place, there, back = f"{notes.place}, row {row}", dict[str, Any](), dict[str, Any]()
        for index, (heading, cell) in enumerate(zip(table.headings, cells, strict=False)):
            if cell:
                (there if table.headings.index(heading) == index else back)[heading] = cell
        with at(place):
            a, z = (as_name(there.get(key), key) for key in ("Node A", "Node Z"))
            if a.startswith("#") or z.startswith("#"):
                raise InputError(
                    f"{shown(min(a, z))} is an error, not a city. Mend the formula that gave it."
                )
            for (source, target), given in (((a, z), there), ((z, a), there | back)):
                km, per_km, *connectors = (
                    number(given, key, default) for key, default in _SHEET_DEFAULTS.items()
                )
                values = added.get(place, {}) | {"source": source, "target": target}
                lines.append((place, values, (km, km * per_km, sum(connectors))))
        assumed = assumed or ("Distance (km)" not in there and row)
    notes.add("GNPy's sheet of links. Every city but a fused one is a node, also that of an amplifier.")
    for city in _fused_cities(table):
        lines = _spliced(lines, city, notes)
    if assumed:
        notes.doubt("length", f"Row {assumed} has no distance, which GNPy takes for 80 km. Add its length.")
    return Draft(notes, _cables(lines, notes))


def _as_gnpy_spells(headings: list[str]) -> list[str]:
    spelling = {squashed(heading): heading for heading in ("Node A", "Node Z", *_SHEET_HEADINGS)}
    return [spelling.get(squashed(heading), heading) for heading in headings]


def _added_values(table: Table) -> dict[str, dict[str, Any]]:
    """The values in each row under headings that are not GNPy's, by the row's place."""
    kept = [index for index, heading in enumerate(table.headings) if heading not in _SHEET_HEADINGS]
    rows = [(row, [cells[index] for index in kept if index < len(cells)]) for row, cells in table.rows]
    rest = attrs.evolve(table, headings=[table.headings[i] for i in kept], rows=[r for r in rows if r[1]])
    added = dict(read_records(rest, LINKS, {}).records)
    if twice := {key for values in added.values() for key in values} & {"length", "attenuation"}:
        raise InputError(f"{table.notes.place}: a second column gives the {min(twice)}. Keep GNPy's alone.")
    return added


def _fused_cities(table: Table) -> Iterator[str]:
    """The cities that the workbook's sheet of nodes calls mere splices."""
    for rows in table.beside.values():
        heads = next((cells for _, cells in rows if {"city", "type"} <= set(map(squashed, cells))), [])
        for city in (dict(zip(map(squashed, heads), cells, strict=False)) for _, cells in rows):
            if city.get("type", "").upper() == "FUSED":
                yield city.get("city", "")


def _spliced(lines: list[Line], city: str, notes: Notes) -> list[Line]:
    """The lines, with those into a fused city joined to those out of it."""
    into, out = ([line for line in lines if line[1][end] == city] for end in ("target", "source"))
    if into and (len(into) != 2 or any(len(values) > len(ENDS) for _, values, _ in into)):
        raise InputError(
            f"{notes.place}: the FUSED city {shown(city)} must join two spans, with no values but GNPy's. "
            "Make one row of them."
        )
    joined: list[Line] = [
        (place, first | {"target": second["target"]}, (a[0] + b[0], a[1] + b[1], a[2] + b[2] + _FUSED_LOSS))
        for (place, first, a), (_, second, b) in zip(into, reversed(out), strict=True)
    ]
    return [line for line in lines if line not in into + out] + joined


def _lines(elements: Mapping[str, Record], onward: Mapping[str, list[str]], notes: Notes) -> Iterator[Line]:
    """Each chain of elements from one site to the next, with its ends and all its stretches added up."""
    passed: set[str] = set()
    for source, (_, site) in elements.items():
        for uid in onward.get(source, []) if site.get("type") in _SITES else ():
            place, stretches = elements[uid][0], []
            while (element := elements[uid][1]).get("type") not in _SITES:
                with at(elements[uid][0]):
                    if uid in passed or len(onward.get(uid, [])) != 1:
                        raise InputError(
                            f"{shown(uid)} needs one connection in and one out, on a way between two sites."
                        )
                    stretches.append(_stretch(element, notes))
                passed.add(uid)
                uid = onward[uid][0]
            km, along, at_points = (sum(stretch[i] for stretch in stretches) for i in range(3))
            if (
                km or site.get("type") == element.get("type") == "Roadm"
            ):  # Else it is a site's own patch cord.
                yield place, {"source": source, "target": uid}, (km, along, at_points)
    if stray := [
        uid for uid, (_, e) in elements.items() if uid not in passed and str(e.get("type")).endswith("Fiber")
    ]:
        notes.warn(
            f"No site leads to {len(stray):,} of the fibres, such as {shown(stray[0])}, so they are left out."
        )


def _stretch(element: Mapping[str, Any], notes: Notes) -> Stretch:
    kind, params = element.get("type"), part(element, "params")
    if kind in _AMPLIFIERS:
        return 0.0, 0.0, 0.0
    if kind == "Fused":
        return 0.0, 0.0, number(params, "loss", _FUSED_LOSS)
    if kind not in ("Fiber", "RamanFiber"):
        raise InputError(f"the type {shown(kind)} is not read. Remove the element.")
    if (unit := params.get("length_units")) not in tuple(_KILOMETRES):
        raise InputError(f'length_units must be "km" or "m", not {shown(unit)}.')
    km = number(params, "length", scale=_KILOMETRES[str(unit)])
    if params.get("total_loss") is not None:  # It is measured, with the connectors.
        return (km, number(params, "total_loss"), 0.0) if km else (0.0, 0.0, number(params, "total_loss"))
    if isinstance(params.get("loss_coef"), dict) or "loss_coef_per_frequency" in params:
        if "attenuation" not in notes.doubts:
            fibre = shown(element["uid"])
            notes.doubt(
                "attenuation", f"The loss_coef of {fibre} depends on the frequency. Give one, in dB/km."
            )
        params = params | {"loss_coef": _SHEET_DEFAULTS["lineic att"]}
    lumps = params.get("lumped_losses") or []
    if not (isinstance(lumps, list) and all(isinstance(lump, dict) for lump in lumps)):
        raise InputError(f"lumped_losses must be a list of mappings, not {shown(lumps)}.")
    at_points = [number(params, key, 0.0) for key in ("con_in", "con_out", "att_in")]
    return km, km * number(params, "loss_coef"), sum(at_points) + sum(number(lump, "loss") for lump in lumps)


def _node(uid: str, place: str, element: Mapping[str, Any]) -> Record:
    with at(place):
        location = part(part(element, "metadata"), "location")
    city = location.get("city")
    label = city if isinstance(city, str) and city.strip() else re.sub(r"(?i)^(roadm|trx)[ _](?=\S)", "", uid)
    position = [location.get("longitude"), location.get("latitude")]
    return place, {"name": uid, "label": label, "position": position if any(position) else None}


def _cables(lines: list[Line], notes: Notes) -> list[Record]:
    """The links. They state a `loss`, which outranks attenuation, only if some is not along the fibre."""
    lumpy = any(at_points for _, _, (_, _, at_points) in lines)
    links: list[Record] = []
    for place, ends, (km, along, at_points) in lines:
        values = {"length": round(km, 9), "attenuation": round(along / km, 12) if km else 0.0}
        links.append((place, values | ({"loss": round(along + at_points, 9)} if lumpy else {}) | ends))
    for key in sorted(notes.doubts.keys() & {"length", "attenuation"}) if lumpy else ():
        notes.doubts["loss"] = notes.doubts[key]
    return one_per_cable(without_loops(links, notes), notes)
