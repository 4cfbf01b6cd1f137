"""Any program on any CVXPY solver, solved afresh each time.

The solver gives the flows. The prices and the bound come from a linear program on the tangents that it
suggests.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import warn
from qmcf.convex.calls import default_solvers
from qmcf.convex.conic import Point, points
from qmcf.convex.linear import certified_bound
from qmcf.optimize.model.builder import Program
from qmcf.optimize.solvers.master import Solution
from qmcf.optimize.solvers.matrix_form import MatrixForm

_ACCURATE = 1e-6  # the duality gap, as a part of the gain


class ConicMaster:
    """Uses the solver given, or else the default ones in turn."""

    def __init__(self, program: Program, solver: str | None, form: MatrixForm | None = None) -> None:
        if solver and solver in (cp.OSQP, cp.HIGHS) and not program.linear and program.gain.is_qpwa():
            warn(f'the solver "{solver.lower()}" takes no cones, so a conic solver is used instead.')
            solver = None
        self.program, self._solver, self.name = program, solver, (solver or "").lower()
        self._form, self._matrices, self._balance = form or MatrixForm.of(program), list[Any](), None

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        self._matrices, self._balance = [sp.hstack([*self._matrices, matrix], format="csc")], balance

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
        (matrix,), best = self._matrices, None
        balance = sp.csr_array((0, matrix.shape[1])) if self._balance is None else self._balance
        form = self._form.with_columns(sp.csr_array(self.program.ties @ matrix), balance)
        for point in points(form, [self._solver] if self._solver else default_solvers(clock), clock):
            if point is None:  # A closer look shows that the last point held only within tolerance.
                return best if best and best.primal_feasible else None
            solution = self._solution(point, np.abs(form.cost).max(), clock)
            if best is None or _inaccuracy(solution) <= _inaccuracy(best):
                best, self.name = solution, point.solver.lower()
            infeasible, gap = _inaccuracy(best)
            if self._balance is not None or (not infeasible and gap <= _ACCURATE * abs(best.gain)):
                break
        return best

    def _solution(self, point: Point, unit: float, clock: Clock) -> Solution:
        flows = np.maximum(point.values[len(self._form.cost) :], 0)
        bound = None if self._balance is not None else certified_bound(point.program, point.cone_duals, clock)
        return Solution(
            self.program,
            flows,
            self._matrices[0] @ flows,
            gain=-point.cost,
            dual_gain=-bound.cost if bound else math.inf,
            duals=self._form.gains((bound or point).duals),
            steps=len(flows),
            zero=min(1e-7, 1e-8 * unit),
            primal_feasible=point.primal_feasible,
        )


def _inaccuracy(solution: Solution) -> tuple[bool, float]:
    return not solution.primal_feasible, abs(solution.dual_gain - solution.gain)
