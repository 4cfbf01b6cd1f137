"""The qubits in use at each node."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qmcf.base.errors import InputError
from qmcf.domain.fibre import holding_time, known_length
from qmcf.domain.network import Network
from qmcf.simulation.emission import Floats
from qmcf.simulation.layout import Emit

_MOST_IN_FLIGHT = 1e7


class Occupancy:
    """Counts qubits, one window at a time.

    A pair takes a qubit at each end of its link, one round trip and one `operation_time` before it
    appears. A qubit that is freed at the instant another is taken counts as still in use.

    Attributes:
        peaks: The most qubits in use at once so far, by node.
    """

    def __init__(
        self, network: Network, links: Iterable[Emit], edges: Sequence[float], instant: float
    ) -> None:
        self.peaks: Counter[str] = Counter()
        self._instant = instant
        self._in_use: Counter[str] = Counter()
        self._freed: dict[str, list[Floats]] = defaultdict(list)
        self._arrivals: list[tuple[list[str], Iterator[Floats]]] = []
        for link in links:
            leads = {end: _lead_time(network, link, end) for end in link.ends}
            for lead in set(leads.values()):
                ends = [end for end in leads if leads[end] == lead]
                self._arrivals.append((ends, link.emitter.times(edges, lead)))

    def free(self, nodes: Iterable[str], times: Floats) -> None:
        """Free one qubit of each node at each of these times, which lie in the present window."""
        for node in nodes:
            self._freed[node].append(times)

    def close_window(self) -> None:
        """Bring the peaks up to the end of the window, once all steps have run in it."""
        taken_at: dict[str, list[Floats]] = defaultdict(list)
        for ends, windows in self._arrivals:
            times = next(windows)
            for end in ends:
                taken_at[end].append(times)
        for node, parts in taken_at.items():
            taken, freed = _merged(parts), _merged([*self._freed.pop(node, []), np.array([np.inf])])
            # Use is highest just before a qubit is freed, or at the window's end, which infinity stands for.
            growth = taken.searchsorted(freed + self._instant, "right") - np.arange(len(freed))
            self.peaks[node] = max(self.peaks[node], self._in_use[node] + int(growth.max()))
            self._in_use[node] += int(growth[-1])


def _merged(parts: Sequence[Floats]) -> Floats:
    return np.sort(np.concatenate(parts), kind="stable")  # This sort gains from each part being in order.


def _lead_time(network: Network, link: Emit, node: str) -> float:
    """The seconds for which a pair holds a qubit of this node before it appears."""
    kilometres = known_length(network, network.links[link.link]) or 0.0
    lead, emitter = holding_time(kilometres, network.node(node)), link.emitter
    if emitter.per_frame * min(lead / emitter.busy, lead / emitter.frame + 1) > _MOST_IN_FLIGHT:
        raise InputError(
            f"node {node} would hold over {_MOST_IN_FLIGHT:,.0f} qubits for link {link.link}, each for "
            f"{lead:g} s, which is too many to simulate. Check its operation_time and the link's length."
        )
    return lead
