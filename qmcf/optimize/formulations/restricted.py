"""Handing a pool's columns to a solver."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qmcf.optimize.formulations.earlier_stages import EarlierStages
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.problem import Floats, Ints, ranks
from qmcf.optimize.solvers.master import Master, Solution

_MAGNIFICATION = 1e4


class RestrictedMaster:
    """The pool's columns as one master's variables, each in its own unit."""

    def __init__(self, master: Master, pool: Pool, scales: Scales, earlier: EarlierStages) -> None:
        self._master, self._pool, self._scales, self._earlier = master, pool, scales, earlier
        self._places, self._units = np.zeros(0, int), np.zeros(0)
        self.known = 0  # how many of the pool's columns it has seen

    def catch_up(self) -> None:
        """Give the master the pool's new columns, as far as earlier stages allow them."""
        if self.known < len(self._pool):
            units = self._scales.of_columns(self._pool, self.known)
            matrix = scaled(self._pool.matrix(self.known), units)
            allowed = np.flatnonzero(self._earlier.allows(matrix))
            self._add(self.known + allowed, units[allowed], matrix[:, allowed] if self._earlier else matrix)
            self.known = len(self._pool)

    def magnify(self, solution: Solution) -> bool:
        """Add again, in a larger unit, any column that gains but is too small for the solver to notice."""
        matrix, rate = self._pool.matrix()[:, self._places], np.zeros(len(self._pool.problem.source))
        rate[self._scales.served] = self._scales.rate
        units, full = self._units * _MAGNIFICATION, rate[self._pool.demands()[self._places]]
        small = (units < full) & ((solution.gains @ matrix) * full > 1e-7 * solution.magnitude)
        small &= ranks(self._places, units) == 0
        if small.any():
            self._add(self._places[small], units[small], scaled(matrix[:, small], units[small]))
        return bool(small.any())

    def rates(self, solution: Solution) -> Floats:
        """The rates of the pool's columns in a solution."""
        return np.bincount(self._places, solution.flows * self._units, self.known).astype(float)

    def _add(self, places: Ints, units: Floats, matrix: Any) -> None:
        self._master.add(matrix)
        self._places, self._units = (
            np.concatenate([self._places, places]),
            np.concatenate([self._units, units]),
        )


def scaled(matrix: Any, units: Floats) -> Any:
    """The matrix with each column multiplied by its unit."""
    return sp.csc_array(
        (matrix.data * np.repeat(units, np.diff(matrix.indptr)), matrix.indices, matrix.indptr), matrix.shape
    )
