"""The networks of all purchases as one `Problem`, whose links and repeaters are switched on and off.

A further fibre can replace a through link by a shorter one that is worse, so more fibres are not always
better. The *relaxed* network of a purchase has every link that any part of it would lay. It only gains from
a further purchase, and so what it cannot do, no smaller purchase can.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.designs.catalogue import Catalogue, Items, without
from qmcf.domain.network import with_through_links
from qmcf.domain.reach import FibreGraph
from qmcf.memories.resources import never_blocking
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Flags, Problem

Path = tuple[str, str, tuple[int, ...]]
_BUILDING_WORK, _PRICING_WORK = 25_000, 1000  # operations for each link: see `Clock.spend`
_SEARCH_WORK = 1_000_000


class Networks:
    """Those that purchases give once the `cut` fibres are gone.

    Attributes:
        problem: That of the relaxed network of everything.
        monotone: Whether each purchase's network is its relaxed one.
    """

    def __init__(self, catalogue: Catalogue, cut: Items, clock: Clock) -> None:
        self.catalogue, self._clock = catalogue, clock
        scenario = without(catalogue.scenario, cut) if cut else catalogue.scenario
        network, self._optional = scenario.network, catalogue.fibres - cut
        self.monotone = not (network.reach and self._optional)
        if network.reach and self._optional:
            nodes = {node.name: node for node in network.nodes}
            self._graph = FibreGraph(network.fibres, nodes, network.reach, network.directed)
            through = self._graph.links(self._possible_paths(list(nodes)))
            scenario = attrs.evolve(scenario, network=with_through_links(network, through, network.nodes))
        if catalogue.real:
            scenario = attrs.evolve(scenario, network=never_blocking(scenario.network))
        self.problem, links = Problem.of(scenario), scenario.network.links
        clock.spend(_BUILDING_WORK * len(links))
        self.under = [  # by link, its fibres as items
            [catalogue.first_fibre + fibre for fibre in link.fibres or [index]]
            for index, link in enumerate(links)
        ]
        items, first = np.concatenate([[], *self.under]), np.cumsum([0, *map(len, self.under)])
        shape = len(links), catalogue.first_fibre + len(network.fibres)
        self._incidence = sp.csr_array((np.ones(len(items)), items.astype(int), first), shape)
        self._idle = [attrs.evolve(node, swap_success=0) for node in scenario.network.nodes]
        self._live = lru_cache(256)(self._links_without)

    @cached_property
    def pricing(self) -> Pricing:
        """Of `problem`."""
        return Pricing(self.problem, self._clock)

    def live(self, purchase: Items, relaxed: bool) -> Flags:
        """By link, whether a purchase has it."""
        return self._live(self._optional - purchase, relaxed or self.monotone)

    def pricing_of(self, purchase: Items, relaxed: bool, required: Flags | bool = True) -> Pricing:
        """The routes of a purchase. Its problem has the same links, of which those that it lacks are dead.

        Only the `required` demands keep their `min_rate` and `min_worth`.
        """
        problem, unbought = self.problem, self.catalogue.sites - purchase
        self._clock.spend(_SEARCH_WORK + _PRICING_WORK * len(problem.capacity))
        relays = problem.relays.copy()
        relays[list(unbought)] = False
        stops = relays.copy()
        stops[problem.source] = stops[problem.target] = True
        live = self.live(purchase, relaxed) & stops[problem.ends].all(axis=1)
        network = problem.scenario.network
        nodes = [self._idle[item] if item in unbought else node for item, node in enumerate(network.nodes)]
        through = network.links[len(network.fibres) :]
        scenario = attrs.evolve(problem.scenario, network=with_through_links(network, through, nodes))
        own = attrs.evolve(
            problem,
            scenario=scenario,
            relays=relays,
            capacity=problem.capacity * live,
            min_rate=problem.min_rate * required,
            min_worth=problem.min_worth * required,
        )
        return Pricing(own, self._clock, self.pricing.lengths)

    def items_of(self, route: Column) -> list[int]:
        """The fibres and repeaters of a route in order, whether for sale or not."""
        hops = zip(route.links, route.nodes[1:], strict=True)
        return [item for link, node in hops for item in (*self.under[link], node)][:-1]

    def _links_without(self, absent: Items, relaxed: bool) -> Flags:
        gone = np.zeros(self._incidence.shape[1])
        gone[list(absent)] = 1
        live = (self._incidence @ gone == 0) & (self.problem.room > 0)
        if not relaxed:
            laid = {(), *(path for _, _, path in self._graph.paths(self._indices(absent)))}
            live &= [link.fibres in laid for link in self.problem.scenario.network.links]
        return live

    def _indices(self, fibres: Items) -> frozenset[int]:
        return frozenset(item - self.catalogue.first_fibre for item in fibres)

    def _possible_paths(self, names: list[str]) -> Iterator[Path]:
        """Every simple path within reach on which the fibres that are always there allow no shortcut."""
        graph, optional = self._graph, self._indices(self._optional)
        certain = {name: graph.shortest_from(name, optional) for name in names}
        for source in names:
            unfinished: list[tuple[dict[str, int], tuple[int, ...]]] = [({source: 0}, ())]
            while unfinished:
                reached, path = unfinished.pop()  # each node of the path, with its distance along it
                node, length = next(reversed(reached.items()))
                if len(path) > 1 and graph.begins(source, node):
                    yield source, node, path
                for head, more, fibre in graph.leaving[node]:
                    if head in reached or length + more > graph.reach:
                        continue
                    if not any(
                        head in certain[earlier] and at + certain[earlier][head][0] < length + more
                        for earlier, at in reached.items()
                    ):
                        unfinished.append((reached | {head: length + more}, (*path, fibre)))
