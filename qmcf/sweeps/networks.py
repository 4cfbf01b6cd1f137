"""Another network in a scenario's place."""

import os
from typing import Any

from qmcf.base.errors import InputError
from qmcf.domain.network import Network


def in_place_of(own: Network, other: Any) -> Network:
    """A network, or that of a file, read and changed as the scenario's `own` was."""
    layout = own._layout
    if isinstance(other, str | os.PathLike):
        from qmcf.formats.load import read_like

        other = read_like(other, layout)
    elif not isinstance(other, Network):
        raise InputError(f"a network is a file or a qmcf.Network, not {other!r:.40}.")
    stated = {"detour": layout.detour, "repeater_spacing": layout.repeater_spacing, "reach": layout.reach}
    return other.with_values(**layout.settings, **{key: value for key, value in stated.items() if value})
