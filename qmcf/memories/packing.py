"""Phases: integer packings of placements into the qubits and the memories."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.convex.linear import run_highs
from qmcf.memories.options import Placement
from qmcf.memories.resources import Resources
from qmcf.optimize.problem import Floats

Phase = tuple[Placement, ...]  # in order; one may stand several times
_MOST_CANDIDATES = 250  # of an integer program
_OPTIONS = {
    "mip_rel_gap": 3e-3,
    "mip_max_nodes": 50,  # Unlike a time limit, this gives one answer.
    "mip_allow_restart": False,  # With a good start, these four take most of the time and find little.
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Packing:
    """The most gain from whole numbers of placements.

    Attributes:
        prices: By row of the resources, the duals of the linear relaxation.
        bound: Its optimum.
    """

    def __init__(self, resources: Resources, gains: Mapping[Placement, float]) -> None:
        self._placements, self._limits = list(gains), resources.limits
        self._gains = np.array(list(gains.values()), float)
        self._unit = self._gains.max(initial=0) or 1.0
        lanes = sp.csc_array(
            (
                [float(count) for own in gains for count in own.lanes],
                [link for own in gains for link in own.path.links],
                np.cumsum([0, *(len(own.lanes) for own in gains)]),
            ),
            (resources.matrix.shape[1], len(gains)),
        )
        self._matrix = sp.csc_array(resources.matrix @ lanes)
        self.prices, self.bound, self._relaxed = np.zeros(len(self._limits)), 0.0, np.zeros(len(gains))
        if gains:
            (highs := self._model(np.arange(len(gains)))).run()
            self._relaxed = np.array(highs.getSolution().col_value)
            self.prices = np.abs(highs.getSolution().row_dual) * self._unit
            self.bound = float(self._gains @ self._relaxed)

    def greedy(self, random: Any, tries: int) -> list[Phase]:
        """Packings that take placements by their gain over their price, with that order disturbed."""
        matrix, phases = self._matrix, []
        volume = (1 / np.maximum(self._limits, 1)) @ matrix
        paid = self.prices @ matrix + 0.03 * volume * (self.bound / max(volume @ self._relaxed, 1e-9))
        for attempt in range(tries if self._placements else 0):
            score = self._gains / paid ** random.uniform(0.6, 1) * random.lognormal(0, 0.1, len(paid))
            score *= 1 + 10 * np.minimum(self._relaxed, 1) * (attempt % 2 == 0)
            free, counts = self._limits + 1e-9, np.zeros(len(paid), int)
            while (
                room := np.minimum.reduceat(free[matrix.indices] / matrix.data, matrix.indptr[:-1])
            ).max() >= 1:
                best = int(np.where(room >= 1, score, -1).argmax())
                own = slice(matrix.indptr[best], matrix.indptr[best + 1])
                counts[best] += 1
                free[matrix.indices[own]] -= matrix.data[own]
            phases.append(self._phase(counts))
        return phases

    def best(self, start: Phase, clock: Clock) -> Phase:
        """The best packing that a short branch and bound finds, among those that lose least at the prices."""
        if not self._placements:
            return ()
        begun = Counter(start)
        counts = np.array([begun[placement] for placement in self._placements], int)
        loss = np.where(counts > 0, -np.inf, (self.prices @ self._matrix - self._gains) / self._gains**0.5)
        kept = np.sort(np.argsort(loss, kind="stable")[: max(_MOST_CANDIDATES, len(begun))])
        highs, places = self._model(kept), np.arange(len(kept), dtype=np.int32)
        highs.changeColsIntegrality(len(kept), places, np.full(len(kept), highspy.HighsVarType.kInteger))
        highs.setSolution(len(kept), places, counts[kept].astype(float))
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        run_highs(highs, clock, watch_simplex=False)
        if highs.getSolution().value_valid:
            counts[kept] = np.round(highs.getSolution().col_value)
        return self._phase(counts) if (self._matrix @ counts <= self._limits + 1e-9).all() else start

    def _model(self, columns: Any) -> Any:
        highs, matrix, count = highspy.Highs(), self._matrix[:, columns], len(columns)
        highs.setOptionValue("output_flag", False)
        rows, none = len(self._limits), np.zeros(0, np.int32)
        highs.addRows(rows, np.full(rows, -np.inf), self._limits, 0, np.zeros(rows, np.int32), none, none)
        entries = (
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
        highs.addCols(
            count, -self._gains[columns] / self._unit, np.zeros(count), np.full(count, np.inf), *entries
        )
        return highs

    def _phase(self, counts: Any) -> Phase:
        return tuple(sorted(self._placements[place] for place in np.arange(len(counts)).repeat(counts)))


def free_in(resources: Resources, phase: Sequence[Placement]) -> Floats:
    """By row, what a phase leaves."""
    return resources.limits - sum(resources.usage(own.path, own.lanes) for own in phase)
