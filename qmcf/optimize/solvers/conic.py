"""Any program on any CVXPY solver, solved afresh each time."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.rescaling import Rescaling
from qmcf.errors import InputError, SolverError
from qmcf.optimize.model.builder import Program
from qmcf.optimize.solvers.calls import UNFIT, call, default_solvers
from qmcf.optimize.solvers.clock import Clock
from qmcf.optimize.solvers.master import Solution, UnboundedError

_TOLERANCES = (1e-9, 1e-7), (1e-7, 1e-4)  # aimed at, and accepted. Aiming too high can derail a solver.
_REFUTED = 1e-4
_ACCURATE = 3e-6


class CvxpyMaster:
    """Uses the solver given, or else the default ones in turn."""

    def __init__(self, program: Program, solver: str | None) -> None:
        self.program, self._solver, self.name = program, solver, (solver or "").lower()
        self._matrix: Any = None
        self._balance: Any = None
        self._rescale(wide=False)

    def _rescale(self, wide: bool) -> None:
        program, typical = self.program, dict.fromkeys(self.program.tied.variables(), 1.0)
        rescaling = Rescaling([program.gain, *program.constraints], typical, wide=wide)
        self._wide, (self._gain, *self._constraints) = wide, rescaling.parts
        self._unit = program.unit or rescaling.swing(self._gain) or float(rescaling.size(self._gain)) or 1.0
        self._zero = min(1e-7, 1e-8 * self._unit)

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        self._matrix = matrix if self._matrix is None else sp.hstack([self._matrix, matrix], format="csc")
        self._balance = balance

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
        found, failures = [], list[Any]()
        for _ in range(2):  # Where one guess at the units proves too little, try the other.
            try:
                if (solution := self._in_its_unit(clock)) is None:
                    failures.append(None)
                elif solution.error <= max(_ACCURATE * solution.magnitude, solution.zero):
                    return solution
                else:
                    found.append(solution)
            except (SolverError, UnboundedError) as error:
                failures.append(error)
            self._rescale(not self._wide)
        if found or None in failures:
            return min(found, key=lambda own: own.error, default=None)
        raise min(failures, key=lambda own: isinstance(own, UnboundedError))

    def _in_its_unit(self, clock: Clock) -> Solution | None:
        solution = self._first_success(clock)
        for _ in range(2):  # A gain far from its unit was solved to the wrong tolerance.
            if solution is None or self.program.unit:
                break
            at_optimum = {variable: variable.value for variable in self._gain.variables()}
            size = max(Rescaling([], at_optimum).swing(self._gain), solution.magnitude / 100)
            if not size or 1 / 30 < size / self._unit < 30:
                break
            unit, self._unit = self._unit, max(size, self._unit * 1e-4)
            try:
                finer = self._first_success(clock)
            except (SolverError, UnboundedError):
                finer = None
            if finer is None or (finer.error > solution.error and size < unit):
                self._unit = unit
                break
            solution = finer
        return solution

    def _first_success(self, clock: Clock) -> Solution | None:
        program, flows = self.program, cp.Variable(self._matrix.shape[1])
        tie = program.tied - (program.ties @ self._matrix) @ flows == 0
        balance = [self._balance @ flows == 0] if self._balance is not None and self._balance.shape[0] else []
        problem = cp.Problem(
            cp.Maximize(self._gain / self._unit), [flows >= 0, tie, *balance, *self._constraints]
        )
        solvers, statuses = [self._solver] if self._solver else default_solvers(clock), []
        for aim, nearly in _TOLERANCES:
            for solver in solvers:
                status, error = call(problem, solver, aim, nearly, clock, tie.variables())
                if status == cp.OPTIMAL:
                    self.name = solver.lower()
                    return self._solution(problem, np.maximum(flows.value, 0), tie.dual_value, error)
                statuses += [status] * (status != UNFIT)
            if not statuses:
                advice = "Name another." if cp.CLARABEL in solvers else "Leave the choice to qmcf."
                raise InputError(f'the solver "{solvers[-1].lower()}" cannot solve this objective. {advice}')
            if cp.INFEASIBLE in statuses:
                return None
            if (
                set(statuses) == {cp.UNBOUNDED}
                and len(problem.variables()) > len(program.tied.variables()) + 1
            ):
                raise UnboundedError  # Only a variable of the objective's own can run away.
        raise SolverError(f"{' and '.join(solvers)} found no optimum (status: {statuses[-1]}).")

    def _solution(self, problem: Any, flows: Any, duals: Any, error: float) -> Solution:
        program, gain = self.program, float(problem.solution.opt_val * self._unit)
        duals = np.atleast_1d(duals) * self._unit
        # The Lagrangian with the ties priced out, plus what the solver's tolerance could hide.
        error = (error + 1e-12) * self._unit + np.nan_to_num(abs(problem.value * self._unit - gain), posinf=0)
        if problem.value * self._unit - gain > _REFUTED * max(abs(gain), self._unit):
            error = np.inf  # Its own point beats the optimum that it claims.
        dual_gain = float(gain - duals @ program.tied.value + error)
        return Solution(
            program, flows, self._matrix @ flows, gain, dual_gain, duals, len(flows), float(error), self._zero
        )
