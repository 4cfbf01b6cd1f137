"""Whether demands have paths within their hops, on relaxed networks. A set of nodes is an integer's bits."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qmcf.designs.catalogue import Items
from qmcf.designs.covers import Outcome
from qmcf.designs.networks import Networks


class _Graph(NamedTuple):
    heads: list[int]  # by node, those that a link leads to
    tails: list[int]  # and those that one comes from
    links: dict[tuple[int, int], int]


class Paths:
    """A test that is far quicker than the search for a route, and that no purchase with a route fails."""

    def __init__(self, networks: Networks) -> None:
        self._networks, self._catalogue, problem = networks, networks.catalogue, networks.problem
        self._sites = _bits(self._catalogue.sites)
        self._free = _bits(np.flatnonzero(problem.relays).tolist()) & ~self._sites
        hops = networks.pricing.most_hops.tolist()
        self._demands = list(zip(problem.source.tolist(), problem.target.tolist(), hops, strict=True))
        self._graph = lru_cache(256)(self._graph_with)
        self.relays = lru_cache(64)(self._relays)

    def path(self, demand: int, purchase: Items) -> Outcome:
        """Whether a demand has one."""
        (source, head, hops), relays = self._demands[demand], self.relays(purchase)
        graph, layers = self._graph(purchase & self._catalogue.fibres), [1 << source]
        for reached in _layers(graph.heads, source, relays, hops):
            if reached >> head & 1:
                items = []
                for layer in reversed(layers):
                    tail = next(_members(layer & graph.tails[head]))
                    items += [*self._networks.under[graph.links[tail, head]], tail]
                    head = tail
                return Outcome(items[:-1])
            layers.append(reached & relays)
        return Outcome(None)

    def separators(self, demand: int, failing: Items) -> list[Items]:
        """Minimal sets of sites without which a demand has no path, near each end, if no fibre is sold."""
        (source, target, hops), graph = self._demands[demand], self._graph(frozenset())
        everyone, had = self._free | self._sites, self.relays(failing)

        def bridges(before: int, after: int) -> int:
            """The nodes on a short enough walk that comes through relays `before`, and goes on by `after`."""
            within, found = [0], 0  # by number of hops, the nodes that are no further from the target
            for layer in _layers(graph.tails, target, after, hops - 1):
                within.append(within[-1] | layer)
            for done, layer in enumerate(_layers(graph.heads, source, before, hops - 1), 1):
                found |= layer & within[min(hops - done, len(within) - 1)]
            return found

        separators = []
        for sides in ((had, everyone), (everyone, had)):
            lacking = bridges(*sides) & self._sites & ~had & ~_bits([source, target])
            while spare := lacking & ~bridges(everyone & ~lacking, everyone & ~lacking):
                lacking ^= spare & -spare
            separators.append(frozenset(_members(lacking)))
        return separators

    def _relays(self, purchase: Items) -> int:
        return self._free | _bits(purchase & self._catalogue.sites)

    def _graph_with(self, fibres: Items) -> _Graph:
        problem = self._networks.problem
        arcs = problem.arcs_of(np.flatnonzero(self._networks.live(fibres, relaxed=True)))
        ends = zip(arcs.tail.tolist(), arcs.head.tolist(), strict=True)
        links, size = dict(zip(ends, arcs.link.tolist(), strict=True)), len(problem.relays)
        graph = _Graph([0] * size, [0] * size, links)
        for tail, head in links:
            graph.heads[tail] |= 1 << head
            graph.tails[head] |= 1 << tail
        return graph


def _layers(neighbours: list[int], start: int, relays: int, hops: int) -> Iterator[int]:
    """The nodes that are first reached in 1, 2, ... hops, up to so many."""
    passing = seen = 1 << start
    for _ in range(hops):
        reached = 0
        for node in _members(passing):
            reached |= neighbours[node]
        yield (reached := reached & ~seen)
        seen |= reached
        if not (passing := reached & relays):
            return


def _bits(nodes: Iterable[int]) -> int:
    return sum(1 << node for node in nodes)


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (node := bits.bit_length() - 1)
        bits ^= 1 << node
