"""The least that a shape spends between two nodes, over walks and with no regard to fidelity.

    C(shape, i, j) = min over its splits and over k of (C(left, i, k) + C(right, k, j)) / swap_success[k].

A route is a walk, so this bounds every route. An entry is infinite where no route that can gain has it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qmcf.base.clock import Clock
from qmcf.optimize.pricing.methods.swap_trees.min_plus import product, swap_at
from qmcf.optimize.pricing.methods.swap_trees.shapes import Shapes
from qmcf.optimize.problem import Flags, Floats, Ints, Problem


class Table(NamedTuple):
    """The rows of a matrix that have been needed so far. On a long chain, that is a few of each shape's."""

    rows: Floats
    place: Ints  # by node, among the `rows`; -1 if it has none yet

    @classmethod
    def of(cls, matrix: Floats) -> "Table":
        """With all its rows."""
        return cls(np.ascontiguousarray(matrix), np.arange(len(matrix)))

    def at(self, nodes: Any) -> Floats:
        """These nodes' rows."""
        return self.rows[self.place[nodes]]

    def extended(self, nodes: Ints, rows: Floats) -> "Table":
        """With the rows of more nodes. It takes the place of this one."""
        count, own = int(self.place.max()) + 1, self.rows
        if count + len(nodes) > len(own):
            own = np.empty((min(2 * count + len(nodes), len(self.place)), len(self.place)))
            own[:count] = self.rows[:count]
        own[count : count + len(nodes)], self.place[nodes] = rows, count + np.arange(len(nodes))
        return Table(own, self.place)


class TreeCosts:
    """The tables at one set of prices. Rows and columns are worked out when they are first needed.

    Attributes:
        tries: By node, 1 / swap_success; infinite where no swap is of use.
    """

    def __init__(
        self, problem: Problem, shapes: Shapes, prices: Floats, tries: Floats, most: float, clock: Clock
    ) -> None:
        self.problem, self.shapes, self.prices, self.tries = problem, shapes, prices, tries
        self._most, self._clock = most, clock
        self._tables: dict[tuple[int, bool], Table] = {}

    def of_links(self, shape: int) -> Floats:
        """The table of a shape's ways on one link."""
        arcs, table = self.problem.arcs, np.full((len(self.tries),) * 2, np.inf)
        if ways := self.shapes.ways[shape]:
            spent = self.prices * self.shapes.on_links(ways)[0].min(axis=0)
            np.minimum.at(table, (arcs.tail, arcs.head), spent[arcs.link])
        return table

    def starting(self, shape: int, nodes: Any) -> Floats:
        """C(shape, i, ·) for each i of `nodes`."""
        return self.table(shape, nodes, ending=False).at(nodes)

    def ending(self, shape: int, nodes: Any) -> Floats:
        """C(shape, ·, j) for each j of `nodes`."""
        return self.table(shape, nodes, ending=True).at(nodes)

    def between(self, shape: int, starts: Ints, ends: Ints) -> Floats:
        """C(shape, i, j) for each i of `starts` with its j of `ends`."""
        if not (splits := self.shapes.splits[shape]):
            return self.starting(shape, starts)[np.arange(len(ends)), ends]
        tries = np.minimum(self.tries, 1e300)
        joined = [(self.starting(left, starts) + self.ending(right, ends)) * tries for left, right in splits]
        return np.min(joined, axis=(0, 2), initial=np.inf, where=self.tries < np.inf)

    def cheapest_path(
        self, shape: int, ends: tuple[int, int], pivots: Ints
    ) -> tuple[list[int], list[int]] | None:
        """The nodes and links that come of taking the cheapest unused pivot each time; None at a dead end."""
        arcs, nodes, links, waiting = self.problem.arcs, [ends[0]], [], [(shape, ends[1])]
        tries = np.full(len(self.tries), np.nan)
        tries[pivots] = self.tries[pivots]
        while waiting:
            (shape, end), start, least, best = waiting.pop(), nodes[-1], np.inf, None
            for left, right in self.shapes.splits[shape]:
                spent = np.fmin((self.starting(left, start) + self.ending(right, end)) * tries, np.inf)
                if spent[pivot := int(spent.argmin())] < least:
                    least, best = spent[pivot], [(right, end), (left, pivot)]
            own = range(arcs.first[start], arcs.first[start + 1]) if self.shapes.ways[shape] else ()
            direct = [int(arcs.link[arc]) for arc in own if arcs.head[arc] == end]
            if direct and self.prices[link := min(direct, key=self.prices.item)] <= least:
                nodes.append(end)
                links.append(link)
            elif best:
                tries[best[1][1]] = np.nan
                waiting += best
            else:
                return None
        return nodes, links

    def close(self, nodes: Ints, near: Flags) -> Floats:
        """Work out the table of the shape that swaps in any order, for the `near` pairs of `nodes`.

        Each node in turn is tried as the last swap, on the entries that fell since its last turn.
        """
        nodes = nodes[
            reverse_cuthill_mckee(sp.csr_array(near[np.ix_(nodes, nodes)]))
        ]  # Near ones stand close.
        table, among = self.of_links(0), np.ix_(nodes, nodes)
        least, tries, cap = table[among], self.tries[nodes], np.where(near[among], self._most, 0)
        linked = near[among] | near[among].T
        low, high = linked.argmax(axis=1).tolist(), (len(nodes) - linked[:, ::-1].argmax(axis=1)).tolist()
        np.fill_diagonal(cap, 0)
        caps, seen, falling = np.array([cap.T, cap]), np.full((2, *cap.shape), np.inf), True
        order = np.argsort(-tries, kind="stable")  # Good trees swap last at good nodes.
        while falling:
            falling = False
            for k in order[tries[order] < np.inf].tolist():
                swap_at.check(self._clock)
                falling |= swap_at(least, caps, seen, k, tries.item(k), low[k], high[k])
        table.fill(np.inf)
        table[among] = np.where(least < cap, least, np.inf)
        self._tables = {(0, False): Table.of(table), (0, True): Table.of(table.T)}
        return table

    def table(self, shape: int, nodes: Any, *, ending: bool) -> Table:
        """C(shape, ·, ·), transposed if `ending`, with at least these nodes' rows."""
        size, key = len(self.tries), (shape, ending)
        if key not in self._tables and self.shapes.splits[shape]:
            self._tables[key] = Table(np.empty((0, size)), np.full(size, -1))
        elif key not in self._tables:
            self._tables[key] = Table.of(self.of_links(shape).T if ending else self.of_links(shape))
        table = self._tables[key]
        if (table.place[nodes] < 0).any():
            missing = np.setdiff1d(nodes, np.flatnonzero(table.place >= 0))
            if ending and len(missing) > size / 4:
                self._tables[key] = Table.of(self.starting(shape, np.arange(size)).T)
            else:
                self._tables[key] = table.extended(missing, self._rows(shape, missing, ending=ending))
        return self._tables[key]

    def _rows(self, shape: int, nodes: Ints, *, ending: bool) -> Floats:
        least = np.full((len(nodes), len(self.tries)), np.inf)
        for split in self.shapes.splits[shape]:
            first, second = split[::-1] if ending else split
            near = self.table(first, nodes, ending=ending).at(nodes) * self.tries
            pivots = np.flatnonzero((near < self._most).any(axis=0))
            far, done = self.table(second, pivots, ending=ending), 0
            while done < len(nodes):
                product.check(self._clock)
                done += product(least[done:], near[done:], *far, pivots, self.tries, self._most)
        least[least >= self._most] = least[np.arange(len(nodes)), nodes] = np.inf
        return least
