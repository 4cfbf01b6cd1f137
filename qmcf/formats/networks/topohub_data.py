"""The networks that the `topohub` package holds."""

import difflib
from collections.abc import Mapping
from pathlib import Path

from qmcf.base.errors import InputError
from qmcf.formats.documents.json_toml import read_json
from qmcf.formats.draft import Draft
from qmcf.formats.networks.node_link import read_node_link
from qmcf.formats.notes import Notes

PREFIX = "topohub:"
_CREDIT = "TopoHub (P. Jurkiewicz, doi:10.1016/j.softx.2023.101540)"
_SOURCES = {
    "topozoo": "The Internet Topology Zoo (Knight et al., IEEE JSAC 29(9), 2011), through ",
    "sndlib": "SNDlib, through ",
    "caida": "CAIDA, through ",
}
# Their positions are pixels, from which topohub computed distances as if they were degrees.
_DRAWN = {
    f"sndlib/{name}"
    for name in (
        "atlanta",
        "di-yuan",
        "france",
        "giul39",
        "india35",
        "newyork",
        "norway",
        "pioro40",
        "sun",
        "ta1",
        "ta2",
        "zib54",
    )
}


def read_topohub(key: str, fields: Mapping[str, str], notes: Notes) -> Draft:
    """The network with a key such as `topozoo/Surfnet`. Nodes are named by their ids, and labelled."""
    files = _files(notes.place)
    if key not in files:
        tails = {known.casefold(): known for known in files}
        tails = {known.rpartition("/")[2].casefold(): known for known in files} | tails
        near = difflib.get_close_matches(key.casefold()[:100], tails, n=1)
        advice = f'Did you mean "{tails[near[0]]}"?' if near else 'Keys look like "topozoo/Surfnet".'
        raise InputError(f"{notes.place}: topohub has no such network. {advice}")
    data = read_json(files[key])  # topohub.get leaves its file open, and reads it in the locale's encoding.
    notes.add("A topohub network. Its classical traffic is not read.")
    if key in _DRAWN:
        notes.add("Its positions are pixels, so they and its distances are left out.")
        for edge in data["edges"]:
            edge.pop("dist", None)
    elif key.startswith("gabriel/"):
        notes.add("Its positions are not degrees, so they are left out.")
    else:
        fields = {"position": "pos", **fields}
    data["graph"] = {}
    for edge in data["edges"]:
        if "dist" in edge and "dist" not in fields.values():
            edge["dist (km)"] = edge.pop("dist")
    draft = read_node_link(data, fields, notes)
    draft.circles, draft.origin = True, PREFIX + key
    draft.credit = _SOURCES.get(key.partition("/")[0], "") + _CREDIT
    return draft


def _files(place: str) -> dict[str, Path]:
    """The file of each key. Keys are looked up here, so that none is ever used as a path."""
    try:
        import topohub
    except ImportError:
        raise InputError(f'{place} needs an extra. Install it with: pip install "qmcf[topologies]"') from None
    folder = Path(topohub.__file__).with_name("data")
    return {
        file.relative_to(folder).as_posix().removesuffix(".json"): file for file in folder.rglob("*.json")
    }
