"""Phases: integer packings of placements into the qubits and the memories."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.convex.linear import run_highs
from qmcf.memories.options import Placement
from qmcf.memories.resources import Resources
from qmcf.optimize.problem import Floats, Ints

Phase = tuple[Placement, ...]  # in order; one may stand several times
_MOST_CANDIDATES = 250  # of an integer program
_CENTRAL = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-3}
_OPTIONS = {
    "mip_rel_gap": 3e-3,
    "mip_max_nodes": 50,  # Unlike a time limit, this gives one answer.
    "mip_allow_restart": False,  # With a good start, these four take most of the time and find little.
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Packing:
    """The most gain from whole numbers of placements, whose `lanes` are a matrix by link and placement.

    A packing is an array of their counts.

    Attributes:
        prices: By row of the resources, the duals of the linear relaxation. Those of a vertex put all of a
            route's gain on one of its links. `central` ones, from an interior point, spread it.
        bound: Its optimum.
    """

    def __init__(self, resources: Resources, lanes: Any, gains: Floats, *, central: bool = False) -> None:
        self._count, self._gainful, self._limits = len(gains), np.flatnonzero(gains > 0), resources.limits
        self._gains, self._unit = gains[self._gainful], gains.max(initial=0) or 1.0
        self._matrix = sp.csc_array(resources.matrix @ lanes[:, self._gainful])
        self.prices, self.bound, self._relaxed = np.zeros(len(self._limits)), 0.0, np.zeros(0)
        if len(self._gains):
            (highs := self._model(self._matrix, self._gains)).setOptionValue("presolve", "off")
            for option, value in _CENTRAL.items() if central else ():
                highs.setOptionValue(option, value)
            highs.run()
            self._relaxed = np.array((solution := highs.getSolution()).col_value)
            self.prices = np.abs(solution.row_dual) * self._unit
            self.bound = float(self._gains @ self._relaxed)

    def greedy(self, random: Any, tries: int) -> list[Ints]:
        """Packings that take placements by their gain over their price, with that order disturbed."""
        matrix, packings = self._matrix, []
        volume = (1 / np.maximum(self._limits, 1)) @ matrix
        paid = self.prices @ matrix + 0.03 * volume * (self.bound / max(volume @ self._relaxed, 1e-9))
        entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
        uses = [entries[start:end] for start, end in pairwise(matrix.indptr.tolist())]
        for attempt in range(tries if uses else 0):
            score = self._gains / paid ** random.uniform(0.6, 1) * random.lognormal(0, 0.1, len(paid))
            score *= 1 + 10 * np.minimum(self._relaxed, 1) * (attempt % 2 == 0)
            free, counts = (self._limits + 1e-9).tolist(), np.zeros(len(paid), int)
            for place in np.argsort(-score).tolist():
                for row, used in uses[place]:
                    if free[row] < used:
                        break
                else:
                    counts[place] = count = int(min(free[row] / used for row, used in uses[place]))
                    for row, used in uses[place]:
                        free[row] -= count * used
            packings.append(self._of_all(counts))
        return packings

    def best(self, start: Ints, clock: Clock) -> Ints:
        """The best packing that a short branch and bound finds, among those that lose least at the prices."""
        if not len(counts := start[self._gainful]):
            return start
        loss = np.where(counts > 0, -np.inf, (self.prices @ self._matrix - self._gains) / self._gains**0.5)
        kept = np.sort(np.argsort(loss, kind="stable")[: max(_MOST_CANDIDATES, np.count_nonzero(counts))])
        highs = self._model(self._matrix[:, kept], self._gains[kept])
        places = np.arange(len(kept), dtype=np.int32)
        highs.changeColsIntegrality(len(kept), places, np.full(len(kept), highspy.HighsVarType.kInteger))
        highs.setSolution(len(kept), places, counts[kept].astype(float))
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        run_highs(highs, clock, watch_simplex=False)
        if highs.getSolution().value_valid:
            counts[kept] = np.round(highs.getSolution().col_value)
        return self._of_all(counts) if (self._matrix @ counts <= self._limits + 1e-9).all() else start

    def _model(self, matrix: Any, gains: Floats) -> Any:
        highs, count = highspy.Highs(), len(gains)
        highs.setOptionValue("output_flag", False)
        rows, none = len(self._limits), np.zeros(0, np.int32)
        highs.addRows(rows, np.full(rows, -np.inf), self._limits, 0, np.zeros(rows, np.int32), none, none)
        entries = (
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
        highs.addCols(count, -gains / self._unit, np.zeros(count), np.full(count, np.inf), *entries)
        return highs

    def _of_all(self, counts: Ints) -> Ints:
        """With zeros for the placements that gain nothing."""
        whole = np.zeros(self._count, int)
        whole[self._gainful] = counts
        return whole


def filling(resources: Resources, phase: Sequence[Placement], lanes: Any, gains: Floats) -> list[int]:
    """Placements that fit in what a phase leaves, taken greedily by their gain."""
    uses, free = sp.csc_array(resources.matrix @ lanes), free_in(resources, phase) + 1e-9
    placement, taken = np.arange(len(gains)).repeat(np.diff(uses.indptr)), []
    while (
        fitting := gains * (np.bincount(placement, uses.data > free[uses.indices], len(gains)) == 0)
    ).max() > 0:
        taken.append(best := int(fitting.argmax()))
        free[uses.indices[placement == best]] -= uses.data[placement == best]
    return taken


def free_in(resources: Resources, phase: Sequence[Placement]) -> Floats:
    """By row, what a phase leaves."""
    links, counts = [k for own in phase for k in own.path.links], [n for own in phase for n in own.lanes]
    return resources.limits - resources.matrix @ np.bincount(
        np.array(links, int), counts, len(resources.qubits)
    )
