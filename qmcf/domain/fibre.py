"""What follows from a link's fibre: its length, its capacity, and how long its pairs hold a qubit."""

from qmcf.base.errors import InputError
from qmcf.domain.elements import Link, Node, great_circle
from qmcf.domain.network import Network, doubts_of, titles
from qmcf.domain.reach import micrometres

LIGHT_IN_FIBRE = 200_000.0  # km/s


def known_length(network: Network, link: Link) -> float | None:
    """The link's kilometres, as stated or as the great circle between its ends."""
    if link.length is not None or "length" in doubts_of(network):
        return link.length
    return great_circle(network.node(link.source), network.node(link.target))


def length(network: Network, link: Link, needed_by: str) -> float:
    """The link's kilometres, or an error that says what needed them."""
    if (kilometres := known_length(network, link)) is None:
        if doubt := doubts_of(network).get("length"):
            raise InputError(doubt)
        title, lacking = titles(network), sum(known_length(network, other) is None for other in network.links)
        others = f" ({lacking:,} of {len(network.links):,} links have none)" if lacking > 1 else ""
        raise InputError(
            f"link {title[link.source]} – {title[link.target]} has no length, which {needed_by} needs"
            f"{others}. Give it a length in km, or give both its ends a position under network.nodes."
        )
    return kilometres


def capacity(network: Network, link: Link) -> float:
    """The link's pairs per second, as stated or from its fibre."""
    if link.capacity and network.reach:
        raise InputError(
            f"link {link.source} – {link.target} states a capacity, and reach needs rates that follow from "
            "the fibre. Give an attempt_rate in its place, as with --attempt-rate HZ --set capacity=none."
        )
    if link.capacity is not None:
        return link.capacity
    if link.attempt_rate is None:
        raise InputError(
            f"link {link.source} – {link.target} has no capacity. Give it a capacity or an attempt_rate, "
            "or set one for all links in network.defaults or with --capacity."
        )
    reach = None if link.fibres else network.reach
    if reach and micrometres(length(network, link, "reach")) > micrometres(reach):
        return 0.0
    for key, doubt in doubts_of(network).items():
        if key != "length" and (key != "attenuation" or link.loss is None):
            raise InputError(doubt)
    if (loss := link.loss) is None:
        loss = link.attenuation * length(network, link, "its attempt_rate") if link.attenuation else 0.0
    return link.attempt_rate * link.efficiency * 10 ** (-loss * link.clicks / 20)


def holding_time(kilometres: float, node: Node) -> float:
    """The seconds for which an elementary pair occupies a qubit: its link's round trip, and an operation."""
    return 2 * kilometres / LIGHT_IN_FIBRE + node.operation_time


def holding_times(network: Network) -> dict[str, dict[int, float]]:
    """For each node with a memory limit, the seconds that a pair of each of its links occupies a qubit."""
    times: dict[str, dict[int, float]] = {node.name: {} for node in network.nodes if node.memory is not None}
    for index, link in enumerate(network.links if times else ()):
        for end in (link.source, link.target):
            if end in times:
                kilometres = length(network, link, f"the memory of {end}")
                times[end][index] = holding_time(kilometres, network.node(end))
    return times
