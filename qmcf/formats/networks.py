"""Telling the formats apart, and handing a network file to its reader."""

from collections.abc import Mapping
from pathlib import Path

from qmcf.errors import InputError
from qmcf.formats.draft import Draft
from qmcf.formats.notes import Notes


def read_network(source: str, folder: Path, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network in a file, whose path starts at `folder`, or in `topohub:KEY`."""
    raise InputError(f"{source}: not a scenario file.")
