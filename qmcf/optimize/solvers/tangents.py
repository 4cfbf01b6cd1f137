"""Conic programs on HiGHS alone, by Kelley's cutting planes.

A cone lies on one side of each of its tangents, so the linear program is a relaxation, and its bound is
true. Tangents are added where its solution leaves a cone. Unlike a conic solver, it keeps its basis.
"""

import math
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.optimize.model.builder import Program
from qmcf.optimize.solvers.highs import DUAL, HighsMaster
from qmcf.optimize.solvers.master import Solution
from qmcf.optimize.solvers.matrix_form import MatrixForm

_OUTSIDE = 4e-9  # by this part of its size, a point has left its cone
_FINE = 3e-5  # While columns still come, tangents that lower the gain by less of it can wait.
_MOST_ROUNDS = 40


class TangentMaster(HighsMaster):
    """Refines its tangents in step with what new columns gain."""

    _last_gain = -math.inf

    def __init__(self, program: Program) -> None:
        super().__init__(program, form := MatrixForm.of(program))
        self.cones = form.cones
        self._cut(self.cones.first_tangents())

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum within the tangents, or None if the variables so far allow no solution."""
        before, provisional, steps, growing = math.inf, False, 0, self._fresh > 0
        for _ in range(_MOST_ROUNDS):
            self._configure({"simplex_strategy": DUAL})  # The primal would cross tangent after tangent.
            if (solved := super().solve(clock)) is None:
                return None
            solution, normals, steps = solved, self._separating(), max(steps, solved.steps)
            won = solution.gain - self._last_gain if self._last_gain > -math.inf else solution.magnitude
            provisional = growing and before - solution.gain < max(won / 10, _FINE * solution.magnitude)
            if provisional or not normals.shape[0]:
                break
            self._cut(normals)
            before = solution.gain
        self._last_gain, self._steps = solution.gain, steps
        return attrs.evolve(solution, steps=steps, provisional=provisional and normals.shape[0] > 0)

    def _separating(self) -> Any:
        """The normal of a tangent that cuts the solution off, for each cone that it has left."""
        slack = self.cones.slack(np.array(self._highs.getSolution().col_value[: len(self._form.cost)]))
        normals = self.cones.tangents_towards(slack)
        size = np.maximum(abs(normals) @ np.abs(slack) / 2, 1e-4)
        return sp.csr_array(sp.diags_array(1 / size) @ normals)[normals @ slack < -_OUTSIDE * size]

    def _cut(self, normals: Any) -> None:
        known, self._form = self._form.matrix.shape[0], self._form.with_tangents(normals)
        lower, upper = self._form.rows[:, known:]
        self._add_rows(lower, upper, self._form.matrix[known:])
