"""The most key that a demand could get with no repeater: the PLOB bound of its path of least loss."""

import math
from collections import defaultdict

from qmcf.domain.fibre import known_length
from qmcf.domain.network import Link, Network, doubts_of
from qmcf.domain.scenario import Scenario

_PER_LINK = 1e-12  # dB, so that the fewest links win a tie


def plob_bound(attempt_rate: float, loss: float) -> float:
    """`attempt_rate · -log2(1 - 10^(-loss / 10))`, in bits per second, for a loss in decibels."""
    transmission = 10 ** (-loss / 10)
    return -attempt_rate * math.log1p(-transmission) / math.log(2) if transmission < 1 else math.inf


def direct_limits(scenario: Scenario) -> list[float | None]:
    """For each demand, the bound at the highest `attempt_rate` on its path of least loss.

    None where there is no path, where a loss or an attempt rate on it is unknown, or where nothing is lost.
    A link of unknown loss might be the best, so the search takes it as lossless.
    """
    network = scenario.network
    limits: list[float | None] = [None] * len(scenario.demands)
    live = [link for link in network.fibres if link.capacity != 0 and link.attempt_rate != 0]
    if not any(link.attempt_rate for link in live):
        return limits
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    index = {node.name: number for number, node in enumerate(network.nodes)}
    arcs = _best_arcs(network, live, index)
    weights = [(loss or 0) + _PER_LINK for loss, _ in arcs.values()]
    graph = csr_matrix((weights, tuple(zip(*arcs, strict=True))), shape=(len(index), len(index)))
    targets = defaultdict(list)
    for number, demand in enumerate(scenario.demands):
        targets[index[demand.source]].append((number, index[demand.target]))
    for source, own in targets.items():
        _, before = dijkstra(graph, indices=source, return_predecessors=True)
        for number, node in own:
            path = []
            while (previous := before.item(node)) >= 0:
                path.append(arcs[previous, node])
                node = previous
            limits[number] = _limit(path)
    return limits


_Arc = tuple[float | None, float | None]  # its loss and its attempt rate


def _best_arcs(network: Network, links: list[Link], index: dict[str, int]) -> dict[tuple[int, int], _Arc]:
    """From node to node, the link with the least loss, and of those the fastest."""
    measured = [(link, _loss(network, link)) for link in links]
    arcs: dict[tuple[int, int], _Arc] = {}
    for link, loss in sorted(measured, key=lambda own: (own[1] or 0, -(own[0].attempt_rate or 0))):
        ends = index[link.source], index[link.target]
        for arc in [ends] if network.directed else [ends, ends[::-1]]:
            arcs.setdefault(arc, (loss, link.attempt_rate))
    return arcs


def _loss(network: Network, link: Link) -> float | None:
    if link.loss is not None:
        return None if "loss" in doubts_of(network) else link.loss
    length = known_length(network, link)
    return None if length is None or "attenuation" in doubts_of(network) else link.attenuation * length


def _limit(path: list[_Arc]) -> float | None:
    known = [(loss, rate) for loss, rate in path if loss is not None and rate is not None]
    if not path or len(known) < len(path):
        return None
    limit = plob_bound(max(rate for _, rate in known), math.fsum(loss for loss, _ in known))
    return limit if math.isfinite(limit) else None
