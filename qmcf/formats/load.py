"""Opening any input."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from qmcf import examples
from qmcf.domain.network import Network
from qmcf.domain.scenario import Demand, Scenario
from qmcf.formats.demands import build_demands, read_demand_table
from qmcf.formats.documents import parse_json, parse_toml
from qmcf.formats.files import decode, read_bytes
from qmcf.formats.notes import Notes
from qmcf.formats.reading import Reading
from qmcf.formats.scenario import read_scenario
from qmcf.formats.yaml_document import parse_yaml


def read_input(source: str | PathLike[str], fields: Mapping[str, str] | None = None) -> Reading:
    path, notes = Path(source), Notes(str(source))
    if str(source) in examples.names() and not path.is_file():
        return read_scenario(parse_yaml(examples.text(str(source)), notes.place), notes, None, fields or {})
    parse = {".json": parse_json, ".toml": parse_toml}.get(path.suffix, parse_yaml)
    data = parse(decode(read_bytes(path), notes), notes.place)
    if isinstance(data, dict) and "scenario" in data:
        return read_scenario(data["scenario"], notes, None, fields or {})
    return read_scenario(data, notes, path.parent, fields or {})


def load(source: str | PathLike[str], *, fields: Mapping[str, str] | None = None) -> Scenario:
    return read_input(source, fields).scenario


def load_network(source: str | PathLike[str], *, fields: Mapping[str, str] | None = None) -> Network:
    return load(source, fields=fields).network


def read_demands(path: str | PathLike[str], network: Network) -> tuple[Demand, ...]:
    return build_demands(read_demand_table(Path(path), Notes(str(path))), network)
