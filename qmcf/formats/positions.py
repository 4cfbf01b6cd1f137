"""Nodes' positions, however a file gives them."""

from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.network import Node
from qmcf.formats.draft import Record
from qmcf.formats.notes import Notes
from qmcf.formats.quantities import is_missing, quantity, without_numpy

POSITION_KEYS = ("position", "longitude", "latitude")


def settle_positions(nodes: list[Record], notes: Notes) -> None:
    """Give each node its position. If one is not in degrees, the others cannot be trusted to be."""
    fault = None
    for place, values in nodes:
        position, *pair = (values.pop(key, None) for key in POSITION_KEYS)
        if isinstance(position, str):
            position = without_numpy(position).strip("()[] ").replace(",", " ").split()
        parts = pair if position is None else position
        try:
            if not all(map(is_missing, parts)):
                degrees: Any = [quantity("longitude", part) for part in parts]
                values["position"] = Node("a", position=degrees).position
        except (InputError, TypeError):
            fault = fault or place
    if fault:
        notes.warn(f"All positions are left out: the one at {notes.within(fault)} is not in degrees.")
        for _, values in nodes:
            values.pop("position", None)
