"""Where a map puts each node.

Points in the plane are complex numbers, so that a rotation is a product.
"""

import math
from collections import defaultdict

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import spsolve

from qmcf.domain.network import Network

_DISTANCES = 300_000  # About how many hop counts a layout tries to honour.


@attrs.frozen
class Layout:
    """The places of a network's nodes.

    Attributes:
        points: One for each node, in order. Longitude and latitude, if any are `known`.
        known: Whether each point is the node's own position.
        aspect: How much longer a unit of y must be drawn than a unit of x.
    """

    points: np.ndarray
    known: np.ndarray
    aspect: float

    @property
    def drawn(self) -> np.ndarray:
        """The points with equal units on both axes."""
        return self.points.real / self.aspect + 1j * self.points.imag


def lay_out(network: Network) -> Layout:
    """Nodes at their positions, and those that have none near their neighbours. It is repeatable."""
    positions = [node.position for node in network.nodes if node.position]
    known = np.array([node.position is not None for node in network.nodes], dtype=bool)
    if len(set(positions)) < 2:
        return Layout(_by_hops(_adjacency(network)), np.zeros_like(known), 1.0)

    given, latitudes = np.array(positions).T
    longitudes = min(given, given % 360, (given + 180) % 360 - 180, key=lambda x: np.ptp(x).round(6))
    aspect = 1 / max(0.1, math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)))
    points = longitudes / aspect + 1j * latitudes
    if not known.all():
        points = _completed(_adjacency(network), known, points)
    points = _separated(points)
    return Layout(points.real * aspect + 1j * points.imag, known, aspect)


def _adjacency(network: Network) -> sparse.csr_array:
    index = {node.name: number for number, node in enumerate(network.nodes)}
    ends = np.array([(index[k.source], index[k.target]) for k in network.fibres], dtype=np.int32).reshape(
        -1, 2
    )
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(index), len(index)))
    return (links + links.T).sign()


def _by_hops(adjacency: sparse.csr_array) -> np.ndarray:
    """Points whose distances are close to their hop counts, with the long side horizontal.

    This is stress majorisation from a classical scaling. Each node heeds its neighbours and a sample
    of pivots, so time is linear in size; NetworkX's force layouts are quadratic.
    """
    count = adjacency.shape[0]
    if count < 3:
        return np.arange(count, dtype=complex)
    adjacency = _connected(adjacency)
    random = np.random.default_rng(0)
    pivots = random.permutation(count)[: max(40, _DISTANCES // count)]
    hops = shortest_path(adjacency, unweighted=True, indices=pivots).T

    centred = hops**2 - np.mean(hops**2, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    points = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -2:] @ [1j, 1]
    points *= hops.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points += random.normal(scale=0.005, size=(count, 2)) @ [1, 1j]  # Parts nodes that have the same hops.

    weights = np.minimum(hops, count / len(pivots)) / np.maximum(hops, 1) ** 2 * (hops > 1)
    here, there = adjacency.nonzero()
    total = weights.sum(axis=1) + adjacency.sum(axis=1)
    for _ in range(100):
        pull = (weights * _shortfall(points[:, None] - points[pivots], hops)).sum(axis=1)
        np.add.at(pull, here, _shortfall(points[here] - points[there], 1))
        points += 0.9 * pull / total
    points -= points.mean()
    return points * np.exp(-0.5j * np.angle(np.sum(points**2)))


def _connected(adjacency: sparse.csr_array) -> sparse.csr_array:
    """With made-up links that tie the parts into a binary tree, so that they lie close together."""
    first = np.unique(connected_components(adjacency)[1], return_index=True)[1].astype(np.int32)
    parts = np.arange(1, len(first))
    ties = sparse.csr_array((np.ones(len(parts)), (first[parts], first[parts // 2])), shape=adjacency.shape)
    return adjacency + ties + ties.T


def _shortfall(offsets: np.ndarray, lengths: np.ndarray | int) -> np.ndarray:
    """What to add to each offset to give it its length."""
    return offsets * (lengths / (np.abs(offsets) + 1e-9) - 1)


def _completed(adjacency: sparse.csr_array, known: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The layout by hops, turned and scaled onto the known positions, then bent to meet them."""
    free = _by_hops(adjacency)
    free -= free[known].mean()
    free = max(free, free.conj(), key=lambda mirrored: abs(np.vdot(mirrored[known], positions)))
    turn = np.exp(1j * np.angle(np.vdot(free[known], positions)))
    points = positions.mean() + free * turn * positions.std() / free[known].std()

    # Each other node moves by the mean of what its neighbours move.
    laplacian = (sparse.diags_array(adjacency.sum(axis=1) + 1e-6) - adjacency).tocsr()[~known]
    moves = laplacian[:, known] @ (points[known] - positions)
    points[~known] += spsolve(laplacian[:, ~known].astype(complex), moves)
    points[known] = positions
    return points


def _separated(points: np.ndarray) -> np.ndarray:
    """The points, with those that coincide set on a small ring around their place."""
    sharing = defaultdict(list)
    for number, point in enumerate(points):
        sharing[point].append(number)
    extent = max(np.ptp(points.real), np.ptp(points.imag)) or 1.0
    apart = points.copy()
    for group in sharing.values():
        if (count := len(group)) > 1:
            radius = extent * math.sqrt(count) * min(0.01, 0.1 / math.sqrt(len(points)))
            apart[group] += radius * np.exp(2j * np.pi * np.arange(count) / count)
    return apart
