"""`--cutoff auto`."""

import math

from qmcf.domain.network import Network
from qmcf.domain.plan import Route
from qmcf.domain.state import werner
from qmcf.domain.steps import PAIR, SWAP, TUNE
from qmcf.hardware.unfolding import Use


def automatic_cutoff(network: Network, route: Route, last: Use, min_fidelity: float | None) -> float | None:
    """The age at which a route's pair falls to `min_fidelity`, or to 1/2; None if nothing decays.

    It takes the worst case: as many of its parts as can wait at once do, in the route's two poorest memories.
    """
    decays = sorted(1 / time for name in route.nodes if (time := network.node(name).coherence_time))
    if not decays:
        return None
    margin = werner(last.recipe.fidelity) / werner(max(min_fidelity or 0, 0.5))
    return math.log(max(margin, 1)) / (sum(decays[-2:]) * _waiting(last))


def _waiting(use: Use) -> int:
    """The most pairs that wait at once on the way to one of this use's. The last to come does not wait."""
    if use.step.kind in (PAIR, TUNE):
        return 1
    fresh = all(part.step.kind in (PAIR, TUNE) for part in use.parts)
    most = sum(map(_waiting, use.parts)) + (use.copies - 1 if use.step.kind != SWAP else 0)
    return max(1, most - fresh)
