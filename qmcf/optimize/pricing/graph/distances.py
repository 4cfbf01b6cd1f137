"""Lower bounds on what the rest of a route adds up to, by target and node."""

from collections.abc import Callable

import numpy as np

from qmcf.optimize.pricing.graph.layers import Region
from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.problem import Floats, Ints, Problem

# From the lengths of some arcs' links, and their targets' rows, tails and heads, to the arcs' lengths.
Weighing = Callable[[Floats, Ints, Ints, Ints], Floats]


class Distances:
    """It looks only at the arcs of `regions`, which must hold every route; without them, at all arcs.

    Attributes:
        row: By demand, the row of its target.
    """

    def __init__(self, problem: Problem, regions: list[Region] | None) -> None:
        self._problem = problem
        self._targets, self.row = np.unique(problem.target, return_inverse=True)
        self._regions, self._rows = regions, self._targets.searchsorted(np.arange(len(problem.relays)))

    def hops(self) -> Floats:
        """The fewest, by target and node."""
        if self._regions is None:
            return self.least(np.ones(len(self._problem.capacity)))
        table = np.full((len(self._targets), len(self._problem.relays)), np.inf)
        for region in self._regions:
            table[self._rows[region.target], region.node] = region.distance
        return table

    def least(self, length: Floats, weighing: Weighing | None = None, rows: Ints | None = None) -> Floats:
        """By target and node, for links of this `length`. Other targets than `rows` may be left infinite."""
        table = np.full((len(self._targets), len(self._problem.relays)), np.inf)
        if self._regions is None:
            graph = ShortestPaths(self._problem, length)
            rows = np.arange(len(table)) if rows is None else rows
            for some in rows[:, None] if weighing else [rows]:
                own = weighing and weighing(graph.length, some, graph.tail, graph.head)
                table[some] = graph.search(self._targets[some], own)[0]
        for region in self._regions or ():
            arcs, row, least = region.arcs, self._rows[region.target], region.arrived()
            own = weighing and weighing(
                length[arcs.link], row[arcs.tail], region.node[arcs.tail], region.node[arcs.head]
            )
            for hops in range(1, region.horizon.max() + 1):
                if own is None:
                    np.minimum(least, region.extend(least, hops, length), out=least)
                else:
                    np.minimum.at(least, arcs.tail, least.take(arcs.head) + own)
            table[row, region.node] = least
        return table
