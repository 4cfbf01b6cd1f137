"""Key without quantum repeaters: the baseline that networks run today."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from qmcf import Chain, Protocol, Recipe
from qmcf_plugins.secret_key import SecretKey


@attrs.frozen
class TrustedRelay(Protocol):
    """For `secret-key`: each link makes key on its own, and trusted nodes pass it on.

    One bit takes `1 / k` pairs from a link whose pairs are worth k bits. A plan counts each bit as one
    perfect pair, so under any other objective its rates are secret bits per second too: no entanglement
    reaches the ends.
    """

    longer_is_no_better = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        bits = [_bits(link.fidelity) for link in chain.links]
        if all(bits):
            yield Recipe(cost=[1 / own for own in bits], fidelity=1.0)

    def limits(self, chains: Chain, prices: Any) -> tuple[Any, Any]:
        fidelities = np.array([np.broadcast_to(link.fidelity, prices.shape[1]) for link in chains.links])
        distinct, which = np.unique(fidelities, return_inverse=True)
        bits = np.array([_bits(fidelity) for fidelity in distinct])[which]
        served = bits.all(axis=0)
        return (prices / np.where(bits > 0, bits, 1)).sum(axis=0), served.astype(float)


def _bits(fidelity: float) -> float:
    """The secret bits in one of a link's pairs."""
    return SecretKey().worth(fidelity)
