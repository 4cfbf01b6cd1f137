"""Demands from records, and from a table."""

from pathlib import Path

from qmcf.domain.network import Network
from qmcf.domain.scenario import Demand, by_name
from qmcf.errors import InputError
from qmcf.formats.draft import Record
from qmcf.formats.notes import Notes, at


def read_demand_table(path: Path, notes: Notes) -> list[Record]:
    """The records of a table of demands."""
    raise InputError(f"{notes.place}: not a scenario file.")


def build_demands(records: list[Record], network: Network) -> tuple[Demand, ...]:
    """The demands of `records`, with their ends found in `network`."""
    demands = []
    for place, values in records:
        with at(place):
            demands.append(by_name(Demand(**values), network))
    return tuple(demands)
