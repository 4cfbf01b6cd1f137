"""Opening any input."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import attrs

from qmcf import examples
from qmcf.base.errors import InputError, suggestion
from qmcf.domain.network import Layout, Network
from qmcf.domain.scenario import Scenario
from qmcf.formats.demands import DemandTable, build_demands
from qmcf.formats.documents.yaml_document import parse_yaml
from qmcf.formats.draft import Draft, checked_defaults
from qmcf.formats.headings import fields_of
from qmcf.formats.networks.choice import Document, naming_formats, open_source
from qmcf.formats.notes import Notes, at
from qmcf.formats.reading import Reading, network_of, settle_links
from qmcf.formats.scenario import check_version, read_scenario


def load(
    source: str | os.PathLike[str], *, fields: Mapping[str, str] | None = None, merge_directions: bool = False
) -> Scenario:
    """Read a scenario.

    Args:
        source: The path of a scenario, a network file or a saved plan; `topohub:KEY`; or the name of a
            bundled example, unless a file has that name. Most network files give no demands.
        fields: Which column or attribute of a file holds a value, as in `{"capacity": "weight"}`.
            Under `"ignore"` stand those to pass over, between commas.
        merge_directions: Whether two links that run opposite ways are one cable.

    Raises:
        InputError: The input cannot be used. The message names the place and the fix.
    """
    return read_input(source, fields, merge=merge_directions).scenario


def load_network(
    source: str | os.PathLike[str],
    *,
    fields: Mapping[str, str] | None = None,
    merge_directions: bool = False,
    **defaults: float,
) -> Network:
    """Read the network of anything that `load` opens.

    Keywords such as `capacity=100` or `swap_success=0.9` fill what the input leaves out.
    """
    return _read(source, fields or {}, checked_defaults(defaults), merge_directions).scenario.network


def read_input(
    source: str | os.PathLike[str],
    fields: Mapping[str, str] | None = None,
    *,
    merge: bool = False,
    demands: str | os.PathLike[str] | None = None,
    supplied: Collection[str] = (),
) -> Reading:
    """The scenario that `load` gives, with what was assumed in reading it.

    Args:
        source: As for `load`.
        fields: Likewise.
        merge: Whether two links that run opposite ways are one cable.
        demands: The path of a table whose demands replace the input's.
        supplied: The keys that will be set on all nodes or links, so that the input may lack them.
    """
    if demands is None:
        return _read(source, fields or {}, {}, merge, supplied)
    notes = Notes(os.fspath(demands))
    table = DemandTable.at(Path(demands), notes.take_ignored(fields or {}), notes)
    ignore = fields_of(fields or {}, ["ignore"])
    reading = table.beside(lambda fields: _read(source, {**fields, **ignore}, {}, merge, supplied))
    network = reading.scenario.network
    scenario = attrs.evolve(reading.scenario, demands=build_demands(table.records(network), network))
    return attrs.evolve(reading, scenario=scenario, notes=(*reading.notes, *notes.lines))


def read_like(source: str | os.PathLike[str], layout: Layout) -> Network:
    """The network of another input, read as the one with this layout was."""
    return _read(source, layout.fields, layout.defaults, layout.merged, layout.settings).scenario.network


def _read(
    source: str | os.PathLike[str],
    fields: Mapping[str, str],
    defaults: Mapping[str, Any],
    merge: bool,
    supplied: Collection[str] = (),
) -> Reading:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a name to load, not a {type(source).__name__}.")
    notes = Notes(name := os.fspath(source), supplied={*supplied, *defaults, *["directed"] * merge})
    fields = notes.take_ignored(fields)
    found = _example(name, notes) or open_source(name, fields, notes)
    if isinstance(found, Draft):
        settle_links(found, merge or None)
        network = network_of(found, fields, defaults, merge)
        return Reading.of(name, Scenario(network, build_demands(found.demands, network)), found)
    if isinstance(found.data, dict) and "scenario" in found.data and "network" not in found.data:
        with at(name):
            check_version(found.data)
        notes.add("The scenario of a saved plan.")
        return read_scenario(found.data["scenario"], notes, None, fields, defaults, merge)
    notes.add(f"A scenario in {found.language}.")
    with naming_formats():
        return read_scenario(found.data, notes, Path(name).parent, fields, defaults, merge)


def _example(name: str, notes: Notes) -> Document | None:
    """The example of that name, if it is a bare word and no file has it."""
    if not name.replace("-", "").isalnum() or os.path.isfile(name):  # noqa: PTH113 (Path.is_file can raise)
        return None
    if name not in (known := examples.names()):
        raise InputError(f'no file or example is called "{name}".{suggestion(name, known)}')
    notes.add("A bundled example.")
    return Document("YAML", parse_yaml(examples.text(name), name))
