"""Demands from records, and from a file of their own."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import Network, cables_of
from qmcf.domain.scenario import DEMAND_VALUES, Demand, by_name
from qmcf.formats.draft import Draft, Record
from qmcf.formats.headings import ENDS, fields_but, fields_of
from qmcf.formats.networks.choice import Source, open_file
from qmcf.formats.networks.node_link import read_listed_demands
from qmcf.formats.notes import FieldError, Notes, at
from qmcf.formats.tables.records import read_records
from qmcf.formats.tables.table import DEMANDS

T = TypeVar("T")


@attrs.frozen
class DemandTable:
    """The demands of a file, before their network is known.

    Attributes:
        notes: Of the file.
        rows: A record for each demand.
        numbered: The size of the matrix that they come from, if that has no names; otherwise 0.
        fields: Those that may be meant for the network.
        took_ends: Whether the fields of the ends name columns here.
    """

    notes: Notes
    rows: list[Record]
    numbered: int
    fields: Mapping[str, str]
    took_ends: bool

    @classmethod
    def at(cls, path: Path, fields: Mapping[str, str], notes: Notes) -> "DemandTable":
        """The demands in the file at `path`, read with those of `fields` that are for them."""
        notes.add(f"The demands are read from {notes.place}.")
        source, others = open_file(path, notes), fields_but(fields, DEMAND_VALUES)
        if fields.keys() & ENDS:
            try:
                return cls(notes, *_read(source, fields_of(fields, (*ENDS, *DEMAND_VALUES))), others, True)
            except FieldError:
                pass  # They may be for the network alone, which will refuse them if not.
        return cls(notes, *_read(source, fields_of(fields, DEMAND_VALUES)), others, False)

    def beside(self, read: Callable[[Mapping[str, str]], T]) -> T:
        """What `read` gives with the network's fields. Those of the ends serve each file that has them."""
        try:
            return read(self.fields)
        except FieldError:
            if not self.took_ends:
                raise
        return read(fields_but(self.fields, ENDS))

    def records(self, network: Network) -> list[Record]:
        """The records. A matrix without names fits only nodes that are numbered, from 0 or from 1."""
        names = {node.name for node in cables_of(network).nodes}
        if not self.numbered or names == {str(number) for number in range(self.numbered)}:
            return self.rows
        if names != {str(number + 1) for number in range(self.numbered)}:
            raise InputError(
                f"{self.notes.place} is a matrix without names, and the network's nodes are not numbered to "
                f"fit its {self.numbered} rows. Put the nodes' names above its columns and beside its rows."
            )
        self.notes.add("The rows and columns of the matrix are the nodes from 1 on.")
        return [(place, row | {end: str(int(row[end]) + 1) for end in ENDS}) for place, row in self.rows]


def build_demands(records: list[Record], network: Network) -> tuple[Demand, ...]:
    """The demands of `records`, with their ends found in `network`."""
    demands = []
    for place, values in records:
        with at(place):
            demands.append(by_name(Demand(**values), network))
    return tuple(demands)


def _read(source: Source, fields: Mapping[str, str]) -> tuple[list[Record], int]:
    """The records of a table, of a list in JSON, or of a network file that carries demands."""
    content, notes = source.content, source.notes
    if source.language == "JSON" and (
        isinstance(content, list) or (isinstance(content, dict) and content.keys() == {"demands"})
    ):
        listed = content if isinstance(content, dict) else {"demands": content}
        return read_listed_demands(listed, {}, fields, notes), 0
    if source.is_table():
        table = source.table(DEMANDS, fields)
        return read_records(table, DEMANDS, fields).records, len(table.nodes)
    if not (isinstance(found := source.network(fields), Draft) and found.demands):
        raise InputError(
            f"{notes.place} is not a table, and carries no demands. Give them as CSV, TSV or xlsx."
        )
    return found.demands, 0
