"""Shortest paths towards targets, with no hop limit."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from qmcf.optimize.problem import Floats, Ints, Problem, ranks


class ShortestPaths:
    """The network with each link's `length`, keeping the shortest link from each node to each other."""

    def __init__(self, problem: Problem, length: Floats) -> None:
        arcs, size = problem.reversed_arcs, len(problem.relays)
        entered = problem.relays.copy()
        entered[problem.target] = True
        shortest = ranks(arcs.tail * size + arcs.head, -length[arcs.link]) == 0
        kept = shortest & entered[arcs.tail] & (length[arcs.link] < np.inf)
        self.head, self.tail, self.link = arcs.tail[kept], arcs.head[kept], arcs.link[kept]
        self.length = length[self.link]
        first = np.searchsorted(self.head, np.arange(size + 1))
        self._matrix = sp.csr_matrix((self.length, self.tail, first), shape=(size, size))

    def search(self, targets: Any, length: Floats | None = None) -> tuple[Floats, Ints]:
        """By target and node, the distance and the next node. `length`, by arc, replaces the links' own."""
        self._matrix.data = self.length if length is None else length
        return dijkstra(self._matrix, indices=targets, return_predecessors=True)

    def path(self, source: int, onward: Ints) -> tuple[list[int], list[int]]:
        """The nodes and links that `onward` leads along."""
        nodes = [int(source)]
        while (node := onward.item(nodes[-1])) >= 0:
            nodes.append(node)
        return nodes, self.links_along(nodes)

    def links_along(self, nodes: list[int]) -> list[int]:
        """The shortest link from each of these nodes to the next."""
        return [self._links[pair] for pair in pairwise(nodes)]

    @cached_property
    def _links(self) -> dict[tuple[int, int], int]:
        pairs = zip(self.tail.tolist(), self.head.tolist(), strict=True)
        return dict(zip(pairs, self.link.tolist(), strict=True))
