"""Demands from records, and from a table."""

from pathlib import Path

from qmcf.domain.network import Network
from qmcf.domain.scenario import DEMAND_VALUES, Demand, by_name
from qmcf.errors import InputError
from qmcf.formats.draft import Record
from qmcf.formats.files import decode, read_bytes
from qmcf.formats.notes import Notes, at
from qmcf.formats.tables.delimited import parse_table
from qmcf.formats.tables.records import read_records
from qmcf.formats.tables.workbook import is_workbook, read_sheet


def read_demand_table(path: Path, notes: Notes) -> list[Record]:
    """The records of a table of demands."""
    data, suffix = read_bytes(path), path.suffix.lower()
    notes.add(f"The demands are read from {notes.place}.")
    if suffix in (".json", ".yaml", ".yml", ".toml"):
        raise InputError(f"{notes.place} is not a table. Give the demands as CSV, TSV or xlsx.")
    if is_workbook(data, suffix):
        table = read_sheet(data, "demands", DEMAND_VALUES, {}, notes)
    else:
        table = parse_table(decode(data, notes), {}, notes, third=None)
    return read_records(table, DEMAND_VALUES, {})[0]


def build_demands(records: list[Record], network: Network) -> tuple[Demand, ...]:
    """The demands of `records`, with their ends found in `network`."""
    demands = []
    for place, values in records:
        with at(place):
            demands.append(by_name(Demand(**values), network))
    return tuple(demands)
