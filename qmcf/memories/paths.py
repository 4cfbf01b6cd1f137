"""Paths worth trying: the shortest, by lengths that mix hops, noise, slowness and price at random."""

from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from qmcf.domain.state import werner
from qmcf.memories.resources import Path, Resources
from qmcf.optimize.problem import Floats, Problem

_TRIES = 3  # for a path within the hop limit


class Paths:
    """Of one problem's demands."""

    def __init__(self, problem: Problem, resources: Resources) -> None:
        network, self._problem, self._resources = problem.scenario.network, problem, resources
        self._names = [node.name for node in network.nodes]
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(self._names)))
        arcs = problem.arcs
        for tail, head, link in zip(arcs.tail.tolist(), arcs.head.tolist(), arcs.link.tolist(), strict=True):
            links = self._graph.get_edge_data(tail, head, {}).get("links", ())
            self._graph.add_edge(tail, head, links=(*links, link))
        memories = np.array([np.inf if node.memory is None else node.memory for node in network.nodes])
        self._relays = (problem.relays & (memories >= 2)).tolist()
        success = np.array([max(node.swap_success, 1e-3) for node in network.nodes])
        decay = np.array([1 / (node.coherence_time or np.inf) for node in network.nodes])
        swap_noise = -np.log(
            np.maximum(werner(np.array([node.swap_fidelity for node in network.nodes])), 1e-3)
        )
        self._failure = -np.log(success)[problem.ends].mean(axis=1)
        self._decay = decay[problem.ends].sum(axis=1)
        self._noise = -np.log(np.maximum(werner(np.array([link.fidelity for link in network.links])), 1e-3))
        self._noise += swap_noise[problem.ends].mean(axis=1)

    @property
    def has_cycles(self) -> bool:
        """Whether any two nodes are joined in more than one way."""
        graph = self._graph.to_undirected(as_view=True)
        return np.count_nonzero(self._problem.room) > len(graph) - nx.number_connected_components(graph)

    def lengths(self, free: Floats, prices: Floats, random: Any, *, by_price: bool = False) -> list[float]:
        """By link; infinite where no lane is free. `prices` are by row; `by_price`, they count for most."""
        resources = self._resources
        lanes = resources.most_lanes(free)
        if not (usable := lanes > 0).any():
            return [np.inf] * len(lanes)
        cycle = 1 / np.where(usable, resources.lane_rate, 1) + resources.flight
        wait, paid = cycle / np.maximum(lanes, 1), (prices @ resources.matrix) * cycle
        terms = [0.3 + self._failure, self._noise + wait * self._decay, wait, wait**2, paid]
        means = [term[usable & (term > 0)].mean() if term[usable].any() else 1 for term in terms]
        mixed = sum(random.exponential() ** 2 * term / mean for term, mean in zip(terms, means, strict=True))
        if by_price:
            mixed = 0.5 * mixed / np.mean(mixed, where=usable) + paid / means[-1]
        return np.where(usable, mixed * random.lognormal(0, 0.2, len(lanes)), np.inf).tolist()

    def shortest(self, demand: int, lengths: list[float]) -> Path | None:
        """None if there is none. Where it has too many hops, each link is lengthened alike, ever more."""
        source, target = int(self._problem.source[demand]), int(self._problem.target[demand])
        extra = 0.0

        def length(_: int, head: int, arc: dict[str, Any]) -> float | None:
            least = min(lengths[link] for link in arc["links"])
            return least + extra if least < np.inf and (self._relays[head] or head == target) else None

        for _ in range(_TRIES):
            try:
                total, nodes = nx.bidirectional_dijkstra(self._graph, source, target, length)
            except nx.NetworkXNoPath:
                break
            links = [min(self._graph[u][v]["links"], key=lengths.__getitem__) for u, v in pairwise(nodes)]
            if len(links) <= self._problem.max_hops[demand]:
                return Path(tuple(self._names[node] for node in nodes), tuple(links))
            extra += 1.5 * total / len(links)
        return None
