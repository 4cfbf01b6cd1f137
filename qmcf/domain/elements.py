"""Nodes and links, and the distance between a link's ends."""

import math

import attrs

from qmcf.base.errors import InputError
from qmcf.domain import values

EARTH_RADIUS = 6371.0088  # km, the mean radius


@attrs.frozen
class Node:
    """A place that holds qubits and swaps pairs.

    Attributes:
        name: What links and demands call it.
        label: What reports call it. Demands may use it too, where it is unique.
        position: Longitude and latitude, in degrees.
        swap_success: The probability that a swap here succeeds. At 0, no route passes through.
        swap_fidelity: The fidelity that swapping two perfect pairs here gives.
        memory: The qubits it can hold on average. None is unlimited.
        operation_time: Seconds that each pair occupies a qubit here, beyond its link's round trip.
        coherence_time: On hardware, a qubit held for t multiplies its pair's W by `exp(-t / coherence_time)`.
            None is unlimited.
        repeater_cost: In a design, it swaps only if a repeater is bought for it at this cost. None or 0 means
            that it has one.
    """

    name: str = values.name()
    label: str | None = values.name(None)
    position: tuple[float, float] | None = values.position()
    swap_success: float = values.number(0.5, 0, 1)
    swap_fidelity: float = values.number(1.0, 0.25, 1)
    memory: float | None = values.number(None)
    operation_time: float = values.number(0.0)
    coherence_time: float | None = values.number(None, above=True)
    repeater_cost: float | None = values.number(None)


@attrs.frozen
class Link:
    """A source of elementary pairs between two nodes.

    Attributes:
        source: The name of one end.
        target: The name of the other.
        capacity: Elementary pairs per second; 0 is a dead link. None takes it from the fibre:
            `attempt_rate · efficiency · 10^(-attenuation · length / 10)`.
        fidelity: The fidelity of its Werner pairs.
        length: Kilometres. None takes the great circle between its ends.
        attempt_rate: Attempts per second.
        efficiency: The probability that an attempt succeeds, apart from loss in the fibre.
        attenuation: Decibels per kilometre.
        congestion_weight: Its weight under `min-congestion:measure=total`.
        loss: Decibels over the whole link, in place of `attenuation · length`.
        qubits: Memory qubits at each end. None takes the smaller `memory` of its ends.
        clicks: 2, or 1 for single-click heralding, where one photon travels half the way and so meets half
            the loss.
        link_cost: In a design, it exists only if it is bought at this cost. None or 0 means that it is there.
    """

    source: str = values.name()
    target: str = values.name()
    capacity: float | None = values.number(None)
    fidelity: float = values.number(1.0, 0.25, 1)
    length: float | None = values.number(None)
    attempt_rate: float | None = values.number(None)
    efficiency: float = values.number(1.0, 0, 1)
    attenuation: float = values.number(0.2)
    congestion_weight: float = values.number(1.0)
    loss: float | None = values.number(None)
    qubits: int | None = values.count(None)
    clicks: int = values.count(2, high=2)
    link_cost: float | None = values.number(None)

    def __attrs_post_init__(self) -> None:
        if self.source == self.target:
            raise InputError(f'source and target are both "{self.source}". A link joins two nodes.')

    @property
    def fibres(self) -> tuple[int, ...]:
        """For a link that `reach` laid, the indices of the links that it runs over, in order; else empty."""
        return ()


NODE_VALUES = tuple(attrs.fields_dict(Node))[3:]
LINK_VALUES = tuple(attrs.fields_dict(Link))[2:]


def great_circle(here: Node, there: Node) -> float | None:
    """The kilometres between two nodes, if both have a position."""
    if here.position is None or there.position is None:
        return None
    x1, y1, x2, y2 = map(math.radians, (*here.position, *there.position))
    haversine = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(haversine)))
