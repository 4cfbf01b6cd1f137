"""Conic programs on HiGHS, with tangent planes in place of each cone of three entries.

A cone lies on one side of each of its tangents, so the linear program is a relaxation, and its bound is
true. Tangents are added where its solution leaves a cone. Unlike a conic solver, it keeps its basis.
"""

import math

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.components.rescaling import Rescaling
from qmcf.components.sizes import Sizes
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats, Ints
from qmcf.optimize.solvers.highs import DUAL, HighsMaster, accepted
from qmcf.optimize.solvers.linear_form import linear_form
from qmcf.optimize.solvers.master import Solution

_FIRST = (-8.0, -3.0, -1.5, 0.0, 1.5, 4.0)  # the slopes of the first tangents
_STEEPEST = 18
_OUTSIDE = 4e-9  # by this part of its size, a point has left its cone
_FINE = 3e-5  # While columns still come, tangents that lower the gain by less of it can wait.
_MOST_ROUNDS = 40
_TOLERANCE = 1e-9  # of HiGHS's duals, as a part of the largest cost


class TangentMaster(HighsMaster):
    """Refines its tangents in step with what new columns gain.

    The second-order cones `t ≥ |(a, b)|` come first, and then the exponential ones `y exp(x / y) ≤ z`.
    """

    _last_gain = -math.inf

    @classmethod
    def of(cls, program: Program) -> "TangentMaster | None":
        """None if the program has other cones."""
        typical = dict.fromkeys(program.tied.variables(), 1.0)
        gain, *constraints = Rescaling([program.gain, *program.constraints], Sizes(typical)).parts
        form = linear_form(attrs.evolve(program, gain=gain, constraints=constraints))
        kinds = form.cones.kinds
        if set(kinds.soc) - {3} or kinds.psd or kinds.p3d or kinds.pnd:
            return None
        master = cls(program, form)
        every = np.arange(len(kinds.soc) + kinds.exp)
        for slope in _FIRST:
            normals = master._normals(np.full(len(every), slope))
            master._cut(every, normals / np.abs(normals).max(axis=1, keepdims=True))
        return master

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum within the tangents, or None if the variables so far allow no solution."""
        before, provisional, steps, growing = math.inf, False, 0, self._fresh > 0
        for _ in range(_MOST_ROUNDS):
            self._configure({"simplex_strategy": DUAL})  # The primal would cross tangent after tangent.
            if (solved := super().solve(clock)) is None:
                return None
            solution = solved
            (outside, normals), steps = self._outside(), max(steps, solution.steps)
            won = solution.gain - self._last_gain if self._last_gain > -math.inf else solution.magnitude
            provisional = growing and before - solution.gain < max(won / 10, _FINE * solution.magnitude)
            if provisional or not len(outside):
                break
            self._cut(outside, normals)
            before = solution.gain
        self._last_gain, self._steps = solution.gain, steps
        bound = solution.dual_gain + _TOLERANCE * np.abs(self._costs).max(initial=0)
        return attrs.evolve(
            solution, dual_gain=bound, steps=steps, provisional=provisional and len(outside) > 0
        )

    def _outside(self) -> tuple[Ints, Floats]:
        """The cones that the solution has left, and the normal of a tangent that cuts it off from each."""
        matrix, upper, kinds = self._form.cones
        values = np.array(self._highs.getSolution().col_value[: matrix.shape[1]])
        points = (upper - matrix @ values).reshape(-1, 3)
        (_, a, b), (x, y, z) = points[: len(kinds.soc)].T, points[len(kinds.soc) :].T
        with np.errstate(all="ignore"):
            y = np.maximum(y, 1e-300)
            slopes = np.r_[
                np.arcsinh(a / np.where(b == 0, 1e-300, np.abs(b))), np.where(z > 0, np.log(z / y), x / y - 2)
            ]
        normals = self._normals(np.clip(slopes, -_STEEPEST, _STEEPEST))
        normals[: len(b), 2] *= np.where(b < 0, -1, 1)
        size = np.maximum(np.abs(normals * points).max(axis=1), 1e-4 * np.abs(normals).max(axis=1))
        normals /= size[:, None]
        outside = np.flatnonzero((normals * points).sum(axis=1) < -_OUTSIDE)
        return outside, normals[outside]

    def _normals(self, slopes: Floats) -> Floats:
        """By cone, a vector whose product with each of its points is at least 0."""
        s, r = np.split(slopes, [len(self._form.cones.kinds.soc)])
        round_ = np.stack([np.ones(len(s)), -np.tanh(s), -1 / np.cosh(s)], axis=1)
        return np.vstack([round_, np.stack([-np.ones(len(r)), r - 1, np.exp(-r)], axis=1)])

    def _cut(self, cones: Ints, normals: Floats) -> None:
        matrix, upper, _ = self._form.cones
        places = (3 * cones[:, None] + np.arange(3)).ravel()
        weights = sp.csr_array(
            (normals.ravel(), places, 3 * np.arange(len(cones) + 1)), (len(cones), len(upper))
        )
        cuts, bounds = weights @ matrix, np.array([np.full(len(cones), -np.inf), weights @ upper])
        starts, columns = cuts.indptr[:-1].astype(np.int32), cuts.indices.astype(np.int32)
        accepted(self._highs.addRows(len(cones), *bounds, cuts.nnz, starts, columns, cuts.data))
        self._rows, self._own = np.hstack([self._rows, bounds]), sp.vstack([self._own, cuts], format="csr")
