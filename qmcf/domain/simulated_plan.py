"""A plan for memories that block and decay: lanes, cutoffs and phases, with figures from simulation."""

import attrs

from qmcf.domain.plan import DemandResult, Plan, Route
from qmcf.domain.scenario import Scenario

CROWDED_OUT = "crowded out: the objective gains more from giving its lanes or its time to other demands"


@attrs.frozen(kw_only=True)
class PhasedRoute(Route):
    """A route on lanes of its own. Its `rate` is the mean over all time, and its `state` the delivered mean.

    Attributes:
        lanes: Link by link.
        cutoff: The age in seconds at which a pair is discarded, or None.
        phases: Indices into the plan's.
        rate_error: One standard error of `rate`.
        ideal_fidelity: What the recipe gives where nothing decays.
        fidelity_error: One standard error of `fidelity`.
        lanes_blocked: The share of its lanes' time in which a qubit is in use. None for a formula, as are
            the next three.
        pairs_delivered: The share of its elementary pairs that end in a delivered pair.
        pairs_failed: In a step that fails.
        pairs_expired: In a cutoff.
    """

    lanes: tuple[int, ...]
    cutoff: float | None
    phases: tuple[int, ...]
    rate_error: float
    ideal_fidelity: float
    fidelity_error: float = 0.0
    lanes_blocked: float | None = None
    pairs_delivered: float | None = None
    pairs_failed: float | None = None
    pairs_expired: float | None = None


@attrs.frozen(kw_only=True)
class PhasedDemand(DemandResult):
    """What a demand is delivered, with one standard error of its `rate` and its `worth`."""

    routes: tuple[PhasedRoute, ...]
    rate_error: float
    worth_error: float


@attrs.frozen(kw_only=True, repr=False)
class SimulatedPlan(Plan):
    """A plan whose status is `simulated`. It has no slots and no prices.

    A link's `load` is the part of its capacity that lanes reserve, and a memory's `occupancy` its lanes, both
    on average.

    Attributes:
        value_error: One standard error of `routable_value`.
        phases: The share of the time that each has.
        ideal_value: The optimum on ideal memories, where that was proven within a few seconds; or None.
        seed: Of the search and of the runs.
        asap: Whether repeaters swap as soon as they can.
        handshake: Whether a link's ends agree before each pair.
        cutoff: The one that was asked for, or None if each route's was chosen.
    """

    demands: tuple[PhasedDemand, ...]
    value_error: float
    phases: tuple[float, ...]
    ideal_value: float | None = None
    seed: int = 0
    asap: bool = False
    handshake: bool = False
    cutoff: float | None = None

    def share_of(self, route: PhasedRoute) -> float:
        """The part of the time in which a route runs."""
        return sum(self.phases[phase] for phase in route.phases)


def has_real_memories(scenario: Scenario) -> bool:
    """Whether it states any link's `qubits` or any node's `coherence_time`."""
    network = scenario.network
    return any(link.qubits is not None for link in network.links) or any(
        node.coherence_time is not None for node in network.nodes
    )
