"""The linear relaxation of a covering problem, and the choice of an item to branch on.

HiGHS solves it, and each bound is worked out again from the duals, so that it holds whatever those are.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from qmcf.base.clock import Clock
from qmcf.designs.dominance import dominated
from qmcf.optimize.problem import Flags, Floats, Ints

_INTEGRALITY = 1e-6  # A variable this near 0 or 1 is taken for it.
_RELIABLE = 2  # So many trials of a branch make its pseudocost reliable.
_MOST_TRIALS = 6  # of branches at one node
_SOLVE_WORK, _ENTRY_WORK = 300_000, 30  # operations: see `Clock.spend`
_PIVOT_WORK = 50  # for each row and column


class Solution(NamedTuple):
    x: Floats  # a fractional purchase
    bound: float  # what any purchase within the same limits costs at least
    reduced: Floats  # by item, its reduced cost


class Relaxation:
    """The least `costs @ x` with `rows @ x >= least`, for x between a `lower` and an `upper` purchase."""

    def __init__(self, rows: Any, least: Floats, costs: Floats, limit: float, clock: Clock) -> None:
        self.rows, self.least, self.costs, self.work = rows, least, costs, 0.0
        self._limit, self._clock = limit, clock
        self._columns, self._unit = rows.T.tocsr(), float(np.median(costs)) if len(costs) else 1.0
        self._sizes = np.abs(least) + abs(rows).sum(axis=1)
        self._rises, self._trials = np.zeros((2, len(costs))), np.zeros(len(costs))
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        size, self._places = len(costs), np.arange(len(costs), dtype=np.int32)
        highs.addVars(size, np.zeros(size), np.ones(size))
        highs.changeColsCost(size, self._places, costs / self._unit)
        most, every = np.full(len(least), np.inf), np.arange(len(least), dtype=np.int32)
        highs.addRows(len(least), least, most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        # A last variable meets every cover, dearer than all else. So there are always duals.
        dear = 10 * max(costs.sum(), limit) / self._unit + 1
        highs.addCol(dear, 0, np.inf, len(every), every, np.ones(len(every)))

    def solve(self, lower: Flags, upper: Flags) -> Solution:
        """The linear relaxation."""
        self._clock.check()
        highs = self._highs
        highs.changeColsBounds(len(lower), self._places, lower.astype(float), upper.astype(float))
        highs.run()
        solution, pivots = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
        work = _SOLVE_WORK + _ENTRY_WORK * self.rows.nnz + _PIVOT_WORK * pivots * sum(self.rows.shape)
        self.work += work
        self._clock.spend(work)
        duals = np.array(solution.row_dual)
        duals = np.where((duals > 0) & (duals < np.inf), duals, 0) * self._unit
        reduced = self.costs - self._columns @ duals
        bound = duals @ self.least + reduced @ np.where(reduced > 0, lower, upper)
        x = np.minimum(np.maximum(solution.col_value[:-1], lower), upper)
        return Solution(x, float(bound - 1e-14 * (duals @ self._sizes)), reduced)

    def undominated(self, lower: Flags, upper: Flags) -> Flags:
        """`upper`, without the items that are dominated once `lower` is bought."""
        if (self.rows.data != 1).any():
            return upper
        lacking, free = self.least - self.rows @ lower, np.flatnonzero(upper & ~lower)
        upper = upper.copy()
        upper[free] = ~dominated(self.rows[lacking > 0][:, free], lacking, self.costs[free])
        return upper

    def branch(self, node: Solution, lower: Flags, upper: Flags) -> tuple[Flags, float, float]:
        """The item to branch on, as a mask, with the bounds without it and with it: reliability branching."""
        x, free = node.x, upper & ~lower
        places: Ints = np.flatnonzero(free & (x > _INTEGRALITY) & (x < 1 - _INTEGRALITY))
        if not len(places):
            return self._places == np.argmax(free), node.bound, node.bound
        moves, bounds = np.array([x, 1 - x]), np.full((2, len(x)), node.bound)
        tiny, most = _INTEGRALITY * self._unit, max(self._limit - node.bound, self._unit)
        mean = (self._rises.sum(axis=1, keepdims=True) + tiny) / (self._trials.sum() + 1)
        rises = moves * np.where(self._trials > 0, self._rises / np.maximum(self._trials, 1), mean)
        places = places[np.argsort(-rises.prod(axis=0)[places], kind="stable")][:_MOST_TRIALS]
        for place in places[self._trials[places] < _RELIABLE]:
            item = self._places == place
            bounds[:, place] = self.solve(lower, upper & ~item).bound, self.solve(lower | item, upper).bound
            rises[:, place] = np.clip(bounds[:, place] - node.bound, tiny, most)
            self._rises[:, place] += rises[:, place] / np.maximum(moves[:, place], 0.05)
            self._trials[place] += 1
        place = places[np.argmax(rises.prod(axis=0)[places])]
        return self._places == place, *bounds[:, place]
