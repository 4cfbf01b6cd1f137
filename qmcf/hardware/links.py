"""A link's lanes: how many there are, and how fast each makes pairs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from qmcf.base.errors import InputError
from qmcf.domain.fibre import LIGHT_IN_FIBRE, capacity, known_length
from qmcf.domain.network import Link, Network, titles


class Attempts(NamedTuple):
    """How a lane makes pairs.

    Attributes:
        duration: The seconds that one attempt lasts, or without a `success` the mean of an exponential wait.
        success: The probability that one works.
    """

    duration: float
    success: float | None

    @property
    def rate(self) -> float:
        """Pairs per second, if the lane never blocks."""
        return (1.0 if self.success is None else self.success) / self.duration


def link_name(network: Network, link: Link) -> str:
    """What messages call a link."""
    title = titles(network)
    index = next(index for index, own in enumerate(network.links) if own is link)
    return f"link {index} ({title[link.source]} – {title[link.target]})"


def qubits_of(network: Network, link: Link) -> int:
    """The link's qubits at each end: as stated, or else the smaller `memory` of its ends."""
    if link.qubits is not None:
        return link.qubits
    stated = [
        memory for end in (link.source, link.target) if (memory := network.node(end).memory) is not None
    ]
    if not stated:
        raise InputError(
            f"{link_name(network, link)} has no qubits, and its ends have no memory. Real memories need one "
            "of them: give each link qubits, or all of them with network.defaults or --set qubits=4. "
            "To plan for memories that never block or decay, use --ideal."
        )
    return math.floor(min(stated))


def flight_time(network: Network, link: Link) -> float:
    """τ, the seconds that news takes over a link; 0 where its length is unknown."""
    return (known_length(network, link) or 0.0) / LIGHT_IN_FIBRE


def require_lengths(network: Network, links: Iterable[int]) -> None:
    """Refuse any of these links, by index, that has no length. News that took no time would flatter it."""
    if lacking := [index for index in sorted(links) if known_length(network, network.links[index]) is None]:
        others = f" and {len(lacking) - 1:,} more" * (len(lacking) > 1)
        raise InputError(
            f"no length is known for {link_name(network, network.links[lacking[0]])}{others}, and on real "
            "memories news must travel it. Give lengths, as with --set length=20, or 0 if that is meant."
        )


def attempts_of(network: Network, link: Link, speed: float = 1.0) -> Attempts:
    """The attempts of one lane, whose source is tuned to `speed`. None is over before its herald is back."""
    pairs, qubits, flight = capacity(network, link), qubits_of(network, link), flight_time(network, link)
    if not (pairs and qubits):
        return Attempts(math.inf, None)
    if link.attempt_rate is None:
        return Attempts(max(qubits / (pairs * speed), flight), None)
    if pairs > link.attempt_rate * (1 + 1e-12):
        raise InputError(
            f"{link_name(network, link)} has a capacity of {pairs:g}, above its attempt_rate of "
            f"{link.attempt_rate:g}, and an attempt makes at most one pair. "
            "Raise the attempt_rate, or leave it out."
        )
    # A faster source raises the success, and beyond certainty the attempt rate.
    attempt_rate = max(link.attempt_rate, pairs * speed)
    return Attempts(max(qubits / attempt_rate, flight), pairs * speed / attempt_rate)


def lane_rate(network: Network, link: Link) -> float:
    """The pairs per second of one lane that never blocks."""
    return attempts_of(network, link).rate
