"""The values that a scenario adds to a network's nodes, from a list or from a table."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from qmcf.base.errors import InputError
from qmcf.domain.network import Network, Node
from qmcf.formats.draft import Draft, Record
from qmcf.formats.headings import means
from qmcf.formats.networks.choice import open_file
from qmcf.formats.notes import Notes, at, shown
from qmcf.formats.positions import settle_positions
from qmcf.formats.tables.records import read_records
from qmcf.formats.tables.table import NODES, Table


def amend(draft: Draft, changes: list[Record]) -> None:
    """Give a network's nodes these values, by name or by label."""
    if not changes:
        return
    nodes, known = _nodes(draft)
    amended = set()
    for place, values in changes:
        with at(place):
            if (name := known.node(values["name"]).name) in amended:
                raise InputError(f"node {shown(name)} is listed twice. Keep one.")
        amended.add(name)
        nodes[name] = place, nodes[name][1] | values | {"name": name}
    draft.nodes = list(nodes.values())


def amend_from_table(draft: Draft, fields: Mapping[str, str], notes: Notes) -> None:
    """Give a network's nodes the values in the table that `notes` are about.

    A name that the network lacks is a spare site if the table has all the network's nodes, and else a slip.
    """
    notes.add(f"The nodes are read from {notes.place}.")
    table, known = open_file(Path(notes.place), notes).table(NODES, fields), _nodes(draft)[1]
    records = read_records(table, NODES, {"name": _names_heading(table, known, fields), **fields}).records
    settle_positions(records, table.notes)
    found = [_name_in(known, values["name"]) for _, values in records]
    if len(set(found) - {None}) == len(known.nodes) and None in found:
        table.notes.add(f"{found.count(None):,} of its nodes have no link, and are left out.")
        records = [record for record, name in zip(records, found, strict=True) if name is not None]
    amend(draft, records)


def _nodes(draft: Draft) -> tuple[dict[str, Record], Network]:
    """Each node's record, and a network in which to look them up."""
    nodes = {values["name"]: (place, values) for place, values in draft.nodes}
    for place, values in draft.links:
        for end in (values["source"], values["target"]):
            nodes.setdefault(end, (place, {"name": end}))
    return nodes, Network([], [Node(name, values.get("label")) for name, (_, values) in nodes.items()])


def _names_heading(table: Table, known: Network, fields: Mapping[str, str]) -> str:
    """Among headings such as `id` and `name`, the one under which the network's nodes stand."""
    names = {text.casefold() for node in known.nodes for text in (node.name, node.label) if text}

    def hits(index: int) -> int:
        return len(names & {cells[index].casefold() for _, cells in table.rows if index < len(cells)})

    candidates = [index for index, heading in enumerate(table.headings) if means(heading, "name", fields)]
    return table.headings[max(candidates, key=hits)] if candidates else "name"


def _name_in(known: Network, text: str) -> str | None:
    with suppress(InputError):
        return known.node(text).name
    return None
