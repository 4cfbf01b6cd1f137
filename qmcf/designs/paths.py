"""Whether demands have paths within their hops. A set of nodes is an integer's bits."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial, reduce
from itertools import accumulate, pairwise
from operator import or_
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.designs.catalogue import NOTHING, Items
from qmcf.designs.covers import Outcome
from qmcf.designs.networks import Networks
from qmcf.domain.elements import Link
from qmcf.domain.network import Network
from qmcf.domain.reach import FibreGraph

_KEPT_NODES = 1_000_000  # over all the graphs that are kept
_KEPT_LAID = 20_000  # nodes whose links are kept with their fibres
_VISIT_WORK, _LINK_WORK = 500, 3000  # operations: see `Clock.spend`

_Graph = Callable[[int], int]  # From a node, to those that its links lead to.


class _Leaving(NamedTuple):
    """The links that leave a node."""

    heads: int
    fibres: dict[int, tuple[int, ...]]  # of one link to each head, by their indices
    used: frozenset[int]  # all of those


class _Laying:
    """The links that are laid once some fibres are absent. Only the nodes that are visited are worked out."""

    def __init__(self, network: Network, fibres: list[Link], live: list[bool], clock: Clock) -> None:
        self._clock = clock
        self._names = [node.name for node in network.nodes]
        self._index = index = {name: place for place, name in enumerate(self._names)}
        nodes = dict(zip(self._names, network.nodes, strict=True))
        self.reach = FibreGraph(fibres, nodes, network.reach, network.directed) if network.reach else None
        self._fibres: list[list[tuple[int, int]]] = [[] for _ in index]  # by node: each head and its fibre
        for number, fibre in enumerate(fibres):
            ends = index[fibre.source], index[fibre.target]
            for tail, head in (ends, ends[::-1])[: live[number] * (2 - network.directed)]:
                self._fibres[tail].append((head, number))
        self._intact = cache(partial(self._laid, frozenset()))
        self._changed = lru_cache(_KEPT_LAID)(self._laid)
        self._near = cache(self._fibres_near)
        self.graph = lru_cache(max(16, _KEPT_NODES // len(index)))(self._graph)

    def leaving(self, absent: frozenset[int], node: int) -> _Leaving:
        """A node's links. A shortest path stays so when a fibre that is not on it goes."""
        own = self._intact(node)
        return own if own.used.isdisjoint(absent) else self._changed(absent & self._near(node), node)

    def _fibres_near(self, node: int) -> frozenset[int]:
        """Those over which a link from the node could be laid."""
        near = {fibre for _, fibre in self._fibres[node]}
        if graph := self.reach:
            for name, (length, _) in graph.shortest_from(self._names[node]).items():
                near.update(fibre for _, more, fibre in graph.leaving[name] if length + more <= graph.reach)
        return frozenset(near)

    def _graph(self, absent: frozenset[int]) -> _Graph:
        return cache(lambda node: self.leaving(absent, node).heads)

    def _laid(self, absent: frozenset[int], node: int) -> _Leaving:
        shortest = self.reach.shortest_from(self._names[node], absent) if self.reach else {}
        fibres = {head: (fibre,) for head, fibre in self._fibres[node] if fibre not in absent} | {
            self._index[head]: path for head, (_, path) in shortest.items() if path
        }
        self._clock.spend(_LINK_WORK * (1 + len(fibres)))
        return _Leaving(_bits(fibres), fibres, frozenset().union(*fibres.values()))


class Paths:
    """A test that is far quicker than the search for a route, and that no purchase with a route fails.

    `networks` gives those that are left once some fibres are cut. They take long to build, and are asked for
    only if a path is longer than any route of the intact network.
    """

    def __init__(self, networks: Callable[[Items], Networks], clock: Clock) -> None:
        self._clock = clock
        self._networks, intact = networks, networks(NOTHING)
        self._catalogue, problem = intact.catalogue, intact.problem
        self._sites = _bits(self._catalogue.sites)
        self._free = _bits(np.flatnonzero(problem.relays).tolist()) & ~self._sites
        self._ends = list(zip(problem.source.tolist(), problem.target.tolist(), strict=True))
        self._hops = {NOTHING: intact.pricing.most_hops.tolist()}  # by cut fibres and demand
        self._network = network = self._catalogue.scenario.network
        any_hops = np.minimum(problem.max_hops, len(network.nodes)).astype(int).tolist()
        self._any_hops = any_hops if network.reach else self._hops[NOTHING]
        live = (problem.room > 0).tolist()
        self._forwards = self._backwards = _Laying(network, list(network.fibres), live, clock)
        if network.directed:
            turned = [attrs.evolve(own, source=own.target, target=own.source) for own in network.fibres]
            self._backwards = _Laying(network, turned, live, clock)
        self._relays, self._absent = lru_cache(64)(self._relays_of), lru_cache(64)(self._absent_from)

    def path(self, demand: int, cut: Items, purchase: Items) -> Outcome:
        """Whether a demand has one."""
        if not (nodes := self.nodes(demand, cut, purchase)):
            return Outcome(None)
        return Outcome(self.items_of(nodes, cut, purchase))

    def nodes(self, demand: int, cut: Items, purchase: Items) -> list[int]:
        """Those of a path with the fewest hops; none if there is no path."""
        (source, target), relays = self._ends[demand], self._relays(purchase)
        (forwards, backwards), layers = self._graphs(cut, purchase), [1 << source]
        for reached in _layers(forwards, source, relays, self._hops.get(cut, self._any_hops)[demand]):
            if reached >> target & 1:
                break
            layers.append(reached & relays)
        else:
            return []
        if len(layers) > self._hops[NOTHING][demand] and cut not in self._hops:
            self._hops[cut] = self._networks(cut).pricing.most_hops.tolist()
            return self.nodes(demand, cut, purchase)
        nodes = [target]
        for layer in reversed(layers):
            nodes.append(next(_members(layer & backwards(nodes[-1]))))
        return nodes[::-1]

    def fibres(self, nodes: list[int], cut: Items, purchase: Items) -> list[tuple[int, ...]]:
        """Those of each link along a path, by their indices, from the end at which the link begins."""
        absent = self._absent(cut, purchase)
        hops = pairwise(nodes) if self._network.directed else map(sorted, pairwise(nodes))
        return [self._forwards.leaving(absent, tail).fibres[head] for tail, head in hops]

    def items_of(self, nodes: list[int], cut: Items, purchase: Items) -> list[int]:
        """The fibres and repeaters of a path, from its target."""
        first, hops = self._catalogue.first_fibre, zip(nodes, self.fibres(nodes, cut, purchase), strict=False)
        return [item for tail, under in hops for item in (tail, *[first + own for own in under])][:0:-1]

    def links(self, nodes: list[int], fibres: list[tuple[int, ...]]) -> list[Link]:
        """The links along a path, each as a fibre of its own."""
        names, graph, links = [self._network.nodes[node].name for node in nodes], self._forwards.reach, []
        for (tail, head), under in zip(pairwise(names), fibres, strict=True):
            link = (
                graph.links([(tail, head, under)])[0]
                if graph and under[1:]
                else self._network.links[under[0]]
            )
            links.append(Link(**{key: getattr(link, key) for key in attrs.fields_dict(Link)}))
        return links

    def separators(self, demand: int, cut: Items, failing: Items) -> list[Items]:
        """Minimal sets of sites without which a demand has no path, near each end, if no fibre is sold."""
        (source, target), (forwards, backwards) = self._ends[demand], self._graphs(cut, failing)
        hops, everyone = self._hops.get(cut, self._any_hops)[demand], self._free | self._sites
        had = self._relays(failing)

        self._clock.spend(8 * _VISIT_WORK * everyone.bit_count())

        def balls(before: int, after: int) -> tuple[_Balls, _Balls]:
            return _Balls(forwards, source, before, hops - 1), _Balls(backwards, target, after, hops - 1)

        separators = []
        for sides in ((had, everyone), (everyone, had)):
            lacking = _bridges(*balls(*sides), hops) & self._sites & ~had & ~_bits([source, target])
            ends = balls(everyone & ~lacking, everyone & ~lacking)
            while spare := lacking & ~_bridges(*ends, hops):
                lacking ^= (lowest := spare & -spare)
                for end in ends:
                    end.add_relay(lowest)
            separators.append(frozenset(_members(lacking)))
        return separators

    def _relays_of(self, purchase: Items) -> int:
        return self._free | _bits(purchase & self._catalogue.sites)

    def _absent_from(self, cut: Items, purchase: Items) -> frozenset[int]:
        return frozenset(
            item - self._catalogue.first_fibre for item in (self._catalogue.fibres - purchase) | cut
        )

    def _graphs(self, cut: Items, purchase: Items) -> tuple[_Graph, _Graph]:
        absent = self._absent(cut, purchase)
        return self._forwards.graph(absent), self._backwards.graph(absent)


class _Balls:
    """The nodes within 0, 1, ... hops of one, up to `hops`. The list ends early once it gains no more."""

    def __init__(self, graph: _Graph, start: int, relays: int, hops: int) -> None:
        self._graph, self._relays, self._hops = graph, relays, hops
        self.within = list(accumulate(_layers(graph, start, relays, hops), or_, initial=1 << start))

    def add_relay(self, bit: int) -> None:
        """Let paths pass a further node."""
        within, passing, self._relays = self.within, bit, self._relays | bit
        first = next((done for done, ball in enumerate(within) if ball & bit), self._hops)
        for done in range(first + 1, self._hops + 1):
            if done == len(within):
                within.append(within[-1])
            nearer = _heads(self._graph, passing) & ~within[done]
            within[done:] = [ball | nearer for ball in within[done:]]
            if not (passing := nearer & self._relays):
                return


def _bridges(before: _Balls, after: _Balls, hops: int) -> int:
    """The nodes whose hops from a source and to a target are at most so many together."""
    last = len(after.within) - 1
    return reduce(
        or_, (ball & after.within[min(hops - done, last)] for done, ball in enumerate(before.within))
    )


def _heads(graph: _Graph, tails: int) -> int:
    return reduce(or_, map(graph, _members(tails)), 0)


def _layers(graph: _Graph, start: int, relays: int, hops: int) -> Iterator[int]:
    """The nodes that are first reached in 1, 2, ... hops, up to so many."""
    passing = seen = 1 << start
    for _ in range(hops):
        yield (reached := _heads(graph, passing) & ~seen)
        seen |= reached
        if not (passing := reached & relays):
            return


def _bits(nodes: Iterable[int]) -> int:
    return sum(1 << node for node in nodes)


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (node := bits.bit_length() - 1)
        bits ^= 1 << node
