"""What lanes use up: the qubits of links, the pulses of shared fibres, and the memories of nodes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.domain.network import Network, with_through_links
from qmcf.domain.reach import shared_fibres
from qmcf.hardware import lane_rate, qubits_of
from qmcf.hardware.links import flight_time
from qmcf.optimize.problem import Floats, Ints

Lanes = tuple[int, ...]
_ROUNDING = 1e-9
_AMPLE = 4  # times the lanes that a link needs
_SMOOTHNESS = 3  # Two equal links then give 0.79 of what either could, as they do with a few lanes each.


class Path(NamedTuple):
    """A simple path, as node names and link indices."""

    nodes: tuple[str, ...]
    links: tuple[int, ...]


class Resources:
    """In any phase, `matrix @ lanes ≤ limits`, with lanes by link. The links' own rows come first.

    Attributes:
        qubits: By link.
        lane_rate: By link, the pairs per second of a lane that never blocks.
        flight: By link, the seconds that news takes.
    """

    def __init__(self, network: Network) -> None:
        self.qubits = np.array([qubits_of(network, link) for link in network.links], float)
        self.lane_rate = np.array([lane_rate(network, link) for link in network.links], float)
        self.flight = np.array([flight_time(network, link) for link in network.links], float)
        memories = {node.name: math.floor(node.memory) for node in network.nodes if node.memory is not None}
        row = {name: number for number, name in enumerate(memories)}
        ends = sp.lil_array((len(row), len(network.links)))
        for index, link in enumerate(network.links):
            for end in {link.source, link.target} & row.keys():
                ends[row[end], index] = 1
        shared = list(shared_fibres(network.links).values())
        pulses = sp.lil_array((len(shared), len(network.links)))
        for number, users in enumerate(shared):  # A fibre's row counts in lanes of its own.
            pulses[number, users] = max(self.qubits[users[0]], 1) / np.maximum(self.qubits[users], 1)
        self.matrix = sp.vstack([sp.eye_array(len(network.links)), ends, pulses], format="csc")
        fibres = [max(self.qubits[users[0]], 1) for users in shared]
        self.limits = np.r_[self.qubits, list(memories.values()), fibres]
        self._blocks: dict[Path, tuple[Ints, Floats]] = {}

    def block(self, path: Path) -> tuple[Ints, Floats]:
        """The rows that a path uses, and the matrix on those rows and its links."""
        if path not in self._blocks:
            rows = np.unique((columns := self.matrix[:, list(path.links)]).indices)
            self._blocks[path] = rows, columns[rows].toarray()
        return self._blocks[path]

    def usage(self, path: Path, lanes: Sequence[int]) -> Floats:
        """By row, what these lanes take."""
        (rows, block), used = self.block(path), np.zeros(len(self.limits))
        used[rows] = block @ lanes
        return used

    def fit(self, path: Path, lanes: Sequence[int], free: Floats) -> bool:
        """Whether there is room for these lanes."""
        rows, block = self.block(path)
        return bool((block @ lanes <= free[rows] + _ROUNDING).all())

    def most_lanes(self, free: Floats) -> Floats:
        """By link, the lanes that it could have alone."""
        room = (free[self.matrix.indices] + _ROUNDING) / self.matrix.data
        return np.floor(np.minimum.reduceat(room, self.matrix.indptr[:-1])) * (self.lane_rate > 0)

    def balanced(self, path: Path, need: Floats, least: Lanes, free: Floats, surplus: float) -> Lanes | None:
        """The most lanes in proportion to each link's `need`, and `surplus` times that where there is room.

        None if even the `least` do not fit.
        """
        (rows, block), lanes = self.block(path), np.array(least)
        if not self.fit(path, least, free):
            return None
        room = free[rows] + _ROUNDING
        level = (room / (block @ need)).min()
        if self.fit(path, start := np.maximum(lanes, np.floor(0.8 * level * need)).astype(int), free):
            lanes = start
        open_, ceiling = np.ones(len(lanes), bool), np.inf
        while open_.any():  # The link that is furthest behind gets a lane, or more where there are many.
            link = int(np.where(open_, lanes / need, np.inf).argmin())
            step, reached = max(1, lanes[link] // 16), lanes[link] / need[link]
            step = min(
                step,
                int(((room - block @ lanes)[block[:, link] > 0] / block[:, link][block[:, link] > 0]).min()),
            )
            if step < 1 or reached >= ceiling:
                open_[link], ceiling = False, min(ceiling, reached * surplus)
            else:
                lanes[link] += step
        return tuple(lanes.tolist())

    def priced(self, path: Path, need: Floats, per_pair: float, prices: Floats) -> tuple[Lanes, float] | None:
        """The lanes whose `rough_rate` gains most beyond their `prices`, which are by row; and that gain.

        From as many as fit, lanes are given up for as long as that saves more than it loses.
        """
        if not (most := self.balanced(path, need, (1,) * len(need), self.limits, _AMPLE)):
            return None
        (rows, block), lanes = self.block(path), np.array(most)
        cost = prices[rows] @ block
        while True:
            tries = np.vstack([lanes, (lanes - np.diag(np.maximum(1, lanes // 8)))[lanes > 1]])
            net = per_pair * rough_rate(need, tries) - tries @ cost
            if not (best := int(net.argmax())):
                return tuple(lanes.tolist()), net.item(0)
            lanes = tries[best]


def rough_rate(need: Floats, lanes: Any) -> Any:
    """A smooth minimum of what each link's lanes could supply, as links wait for each other."""
    return ((need / lanes) ** _SMOOTHNESS).sum(axis=-1) ** (-1 / _SMOOTHNESS)


def never_blocking(network: Network) -> Network:
    """The network on ideal memories, whose links make what all the lanes that they can have would."""
    resources = Resources(network)
    lanes = resources.most_lanes(resources.limits)
    if network.reach:  # A link's share of a fibre is that of all its qubits.
        lanes = resources.qubits * (lanes > 0)
    speeds = zip(network.links, (lanes * resources.lane_rate).tolist(), strict=True)
    links = [attrs.evolve(link, capacity=speed) for link, speed in speeds]
    nodes = [attrs.evolve(node, memory=None) for node in network.nodes]
    fibres = Network(links, nodes, directed=network.directed)
    return with_through_links(fibres, links[len(network.fibres) :], nodes)
