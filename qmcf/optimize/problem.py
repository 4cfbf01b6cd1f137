"""A scenario as arrays."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from qmcf.components.appraisal import Usage
from qmcf.domain.fibre import capacity, holding_times
from qmcf.domain.reach import shared_fibres
from qmcf.domain.scenario import Scenario, least_fidelity
from qmcf.domain.state import werner

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Arcs:
    """Arcs grouped by the node they leave: those of node v are `first[v]` up to `first[v + 1]`."""

    first: Ints
    head: Ints
    link: Ints

    @classmethod
    def of(cls, nodes: int, tail: Ints, head: Ints, link: Ints) -> "Arcs":
        """Group arcs that come in any order."""
        order = np.argsort(tail, kind="stable")
        first = np.concatenate([[0], np.cumsum(np.bincount(tail, minlength=nodes))])
        return cls(first, head[order], link[order])

    @cached_property
    def tail(self) -> Ints:
        """The node that each arc leaves."""
        return np.arange(len(self.first) - 1).repeat(np.diff(self.first))

    def leaving(self, nodes: Ints) -> tuple[Ints, Ints]:
        """For every arc out of any of `nodes`: which of them it leaves, and its own index."""
        return members(self.first, nodes)

    def matrix(self) -> Any:
        """The adjacency matrix."""
        size = len(self.first) - 1
        return sp.csr_matrix((np.ones(len(self.head)), (self.tail, self.head)), shape=(size, size))


@attrs.frozen(eq=False)
class Problem:
    """The numbers of a scenario, indexed like its nodes, links and demands."""

    scenario: Scenario
    relays: Flags  # by node: whether a route may pass through
    ends: Ints  # by link: its two nodes
    capacity: Floats
    source: Ints  # by demand
    target: Ints
    fidelity: Floats  # the least that serves it
    max_hops: Floats
    min_rate: Floats
    max_rate: Floats
    min_worth: Floats
    left_out: Flags  # whether the objective does not see it, though it is to get its min_rate
    memory_nodes: tuple[str, ...]  # the nodes with a memory limit
    shared_fibres: Ints  # the links that others run over
    supply: Floats  # by resource that links share: the qubits of each memory, then 1 for each shared fibre
    holding: Any  # sparse, resource by link: how much is in use per unit of load

    @classmethod
    def of(cls, scenario: Scenario, *, occupancy: bool = True) -> "Problem":
        """The arrays of a scenario, with or without the memories' limits on mean `occupancy`.

        Fails where a capacity or a needed length is unknown.
        """
        network, demands = scenario.network, scenario.demands
        index = {node.name: number for number, node in enumerate(network.nodes)}
        capacities = np.array([capacity(network, link) for link in network.links], float)
        times, shared = holding_times(network) if occupancy else {}, shared_fibres(network.links)
        pulses = inverse(np.where(capacities > 1e-100, capacities, 0)).tolist()
        uses = [*times.values(), *({link: pulses[link] for link in links} for links in shared.values())]
        rows = [row for row, links in enumerate(uses) for _ in links]
        columns = [link for links in uses for link in links]
        seconds = [time for links in uses for time in links.values()]
        return cls(
            scenario=scenario,
            relays=np.array([node.swap_success > 0 for node in network.nodes], bool),
            ends=np.array([index[end] for k in network.links for end in (k.source, k.target)], int).reshape(
                -1, 2
            ),
            capacity=capacities,
            source=np.array([index[demand.source] for demand in demands], int),
            target=np.array([index[demand.target] for demand in demands], int),
            fidelity=np.array([least_fidelity(demand) for demand in demands], float),
            max_hops=np.array([demand.max_hops or np.inf for demand in demands], float),
            min_rate=np.array([demand.min_rate for demand in demands], float),
            max_rate=np.array([np.inf if d.rate is None else d.rate for d in demands], float),
            min_worth=np.array([demand.min_worth for demand in demands], float),
            left_out=np.zeros(len(demands), bool),
            memory_nodes=tuple(times),
            shared_fibres=np.array(list(shared), int),
            supply=np.array([*(network.node(name).memory for name in times), *[1] * len(shared)], float),
            holding=sp.csr_array((seconds, (rows, columns)), (len(uses), len(network.links)), dtype=float),
        )

    @cached_property
    def room(self) -> Floats:
        """The most load each link could carry alone: its capacity, or less where a resource is short."""
        room, held = self.capacity.copy(), self.holding.tocoo()
        some = held.data > 0
        np.minimum.at(room, held.col[some], self.supply[held.row[some]] / held.data[some])
        return np.where(room > 1e-100, room, 0.0)

    @cached_property
    def scarcity(self) -> Floats:
        """1 / `room`, and 0 for a dead link."""
        return inverse(self.room)

    @cached_property
    def link_loss(self) -> Floats:
        """By link, `-ln W` of its pairs."""
        return loss_of(werner(np.array([link.fidelity for link in self.scenario.network.links])))

    @cached_property
    def swap_loss(self) -> Floats:
        """By node, what a swap there adds to `-ln W`."""
        return loss_of(werner(np.array([node.swap_fidelity for node in self.scenario.network.nodes])))

    @cached_property
    def arcs(self) -> Arcs:
        """The directions in which live links can be crossed."""
        return self.arcs_of(np.flatnonzero(self.room))

    @cached_property
    def reversed_arcs(self) -> Arcs:
        """`arcs`, each turned round."""
        return Arcs.of(len(self.relays), self.arcs.head, self.arcs.tail, self.arcs.link)

    @cached_property
    def hop_limit(self) -> Ints:
        """The most hops that a demand's route can have; 0 where it wants or can get no route."""
        _, part = connected_components(self.arcs.matrix(), directed=False)
        inner = self.relays & (np.bincount(self.ends[self.room > 0].ravel(), minlength=len(part)) > 1)
        longest = np.minimum(np.bincount(part) - 1, np.bincount(part, inner) + 1)[part[self.source]]
        joined = (part[self.source] == part[self.target]) & (self.max_rate > 0)
        return np.where(joined, np.minimum(self.max_hops, longest), 0).astype(int)

    @cached_property
    def end_room(self) -> Floats:
        """The load that the links at a demand's narrower end can carry together."""
        around = np.bincount(self.ends.ravel(), np.repeat(self.room, 2), len(self.relays))
        return np.minimum(around[self.source], around[self.target])

    def on_fibres(self, by_link: Floats, by_resource: Floats) -> Floats:
        """By link, what all its capacity earns, given that of each link's own limit and of each resource.

        A through link's limit follows from that of any of its fibres, so its first takes over its earnings.
        """
        links = self.scenario.network.links
        bearers = [link.fibres[0] if link.fibres else index for index, link in enumerate(links)]
        earnings = np.bincount(bearers, by_link, len(links)).astype(float)
        earnings[self.shared_fibres] += by_resource[len(self.memory_nodes) :]
        return earnings

    def arcs_of(self, links: Ints) -> Arcs:
        """The directions in which these links can be crossed."""
        tail, head = self.ends[links].T
        if not self.scenario.network.directed:
            tail, head, links = np.r_[tail, head], np.r_[head, tail], np.r_[links, links]
        return Arcs.of(len(self.relays), tail, head, links)

    def leaving_out(self, demands: Ints) -> "Problem":
        """The problem in which these demands get their `min_rate` and no more, unseen by the objective."""
        left_out = np.isin(np.arange(len(self.source)), demands)
        return attrs.evolve(
            self, left_out=left_out, max_rate=np.where(left_out, self.min_rate, self.max_rate)
        )

    def seen(self, served: Ints) -> Ints:
        """Those of these demands that the objective sees."""
        return served[~self.left_out[served]]

    def usage(self, served: Ints, stacked: Floats) -> Usage:
        """A stacked vector as an objective sees it."""
        (rates, worth, loads), served = self.split(stacked), self.seen(served)
        demands, links = tuple(self.scenario.demands[d] for d in served.tolist()), self.scenario.network.links
        return Usage(demands, links, rates[served], worth[served], loads, loads * inverse(self.capacity))

    def split(self, stacked: Floats) -> tuple[Floats, Floats, Floats]:
        """The parts of a vector that lists rates by demand, worth by demand, then loads by link."""
        demands = len(self.source)
        return stacked[:demands], stacked[demands : 2 * demands], stacked[2 * demands :]


def members(first: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """For each item of `groups`, whose items begin at `first`: which of them it is in, and its index."""
    ends = first[1:].take(groups)
    counts = ends - first.take(groups)
    which = np.arange(len(groups)).repeat(counts)
    return which, np.arange(len(which)) + (ends - counts.cumsum()).take(which)


def loss_of(werner: Floats) -> Floats:
    """`-ln W`, rounded down so that a route's sum is the same in any order."""
    return np.floor(-np.log(np.maximum(werner, 1e-300)) * 2.0**52) / 2.0**52


def inverse(values: Floats) -> Floats:
    """1 / values, and 0 where a value is 0."""
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values != 0)


def run_starts(ordered: Ints) -> Ints:
    """Where each run of equal values begins."""
    begins = np.empty(len(ordered), bool)
    begins[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=begins[1:])
    return begins.nonzero()[0]


def run_lengths(starts: Ints, total: int) -> Ints:
    """How long the runs are that begin at `starts`, among so many values."""
    lengths = np.empty_like(starts)
    lengths[:-1], lengths[-1:] = starts[1:], total
    return lengths - starts


def narrowed(counts: Ints) -> Ints:
    """Numbers from 0, in the smallest type that holds them. NumPy sorts 16 bits several times as fast."""
    return counts.astype(np.min_scalar_type(counts.max(initial=0))) if len(counts) > 500 else counts


def ranks(groups: Ints, scores: Floats) -> Ints:
    """Each item's place within its group, from 0 for the highest score. No group is negative."""
    order = np.lexsort((-scores, narrowed(groups)))
    starts = run_starts(groups[order])
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order)) - starts.repeat(run_lengths(starts, len(order)))
    return places


def dot(one: Floats, other: Floats) -> float:
    """`one @ other`, without BLAS, whose threads take longer to wake than these sums take."""
    return float((one * other).sum())
