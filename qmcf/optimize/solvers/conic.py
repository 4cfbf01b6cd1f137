"""Any program on any CVXPY solver, solved afresh each time."""

import math
import warnings
from functools import cache
from itertools import dropwhile
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.rescaling import rescaled
from qmcf.errors import InputError, SolverError, suggestion
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats
from qmcf.optimize.solvers.clock import Clock
from qmcf.optimize.solvers.master import OutOfTimeError, Solution, UnboundedError

_ACCURATE, _NEARLY, _ROUGHLY = 1e-9, 1e-7, 1e-4
_TOLERANCES = (_ACCURATE, _NEARLY), (_NEARLY, _ROUGHLY)  # Aiming too high can derail a solver.
_REFUSALS = cp.SolverError, ValueError  # The latter where CVXPY bounds a variable of its own wrongly.


def _settings(solver: str, aim: float, nearly: float) -> dict[str, Any]:
    """Tolerances under which `optimal` means `aim`, and `optimal_inaccurate` means `nearly`."""
    if solver == cp.ECOS:
        names = ("abstol", "reltol", "feastol")
        return {"max_iters": 300} | dict.fromkeys(names, aim) | {f"{n}_inacc": nearly for n in names}
    if solver == cp.CLARABEL:
        names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
        return dict.fromkeys(names, aim) | {f"reduced_{name}": nearly for name in names}
    if solver in (cp.SCS, cp.OSQP):
        return {"eps_abs": aim, "eps_rel": aim}
    return {}


installed = cache(cp.installed_solvers)


def solver_named(name: str) -> str:
    """CVXPY's name for an installed solver given in any letter case."""
    if str(name).upper() in installed():
        return name.upper()
    known = [solver.lower() for solver in installed()]
    if str(name).upper() in cp.settings.SOLVERS:
        raise InputError(f'the solver "{name}" is not installed. These are: {", ".join(known)}.')
    raise InputError(f'no solver "{name}".{suggestion(str(name), known)}')


class CvxpyMaster:
    """Uses the solver given, or else ECOS and then Clarabel where ECOS fails or is absent."""

    def __init__(self, program: Program, solver: str | None) -> None:
        self.program = program
        self._solvers = (
            [solver] if solver else [name for name in (cp.ECOS, cp.CLARABEL) if name in installed()]
        )
        self.name = self._solvers[0].lower()
        self._matrix: Any = None
        self._balance: Any = None
        self._unit = program.unit or self._change_on_halving(np.ones(program.ties.shape[0])) or 1.0

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        self._matrix = matrix if self._matrix is None else sp.hstack([self._matrix, matrix], format="csc")
        self._balance = balance

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
        solution = None
        for _ in range(3):  # A gain far from its unit was solved to the wrong tolerance.
            if (solution := self._first_success(clock)) is None or self.program.unit:
                break
            size = max(
                self._change_on_halving(self.program.ties @ solution.stacked), solution.magnitude / 100
            )
            if not size or 1 / 30 < size / self._unit < 30:
                break
            self._unit = size
        return solution

    def _first_success(self, clock: Clock) -> Solution | None:
        program, flows = self.program, cp.Variable(self._matrix.shape[1], nonneg=True)
        tie = program.tied - (program.ties @ self._matrix) @ flows == 0
        balance = [self._balance @ flows == 0] if self._balance is not None and self._balance.shape[0] else []
        gain, *constraints = (rescaled(part, self._size) for part in (program.gain, *program.constraints))
        problem = cp.Problem(cp.Maximize(gain / self._unit), [tie, *balance, *constraints])
        solvers, statuses = list(dropwhile(lambda solver: not _takes(solver, problem), self._solvers)), []
        if not solvers:
            advice = "Name another." if cp.CLARABEL in self._solvers else "Leave the choice to qmcf."
            raise InputError(f'the solver "{self.name}" cannot solve this objective. {advice}')
        for aim, nearly in _TOLERANCES:
            for solver in solvers:
                if clock.expired:
                    raise OutOfTimeError
                statuses.append(_attempt(problem, solver, settings := _settings(solver, aim, nearly)))
                inaccurate = statuses[-1] == cp.OPTIMAL_INACCURATE
                if statuses[-1] == cp.OPTIMAL or (inaccurate and solver in (cp.ECOS, cp.CLARABEL)):
                    self.name = solver.lower()
                    error = nearly if inaccurate else aim if settings else _NEARLY
                    return self._solution(problem, np.maximum(flows.value, 0), tie.dual_value, error)
            if cp.INFEASIBLE in statuses:
                return None
            if (
                set(statuses) == {cp.UNBOUNDED}
                and len(problem.variables()) > len(program.quantities.variables) + 1
            ):
                raise UnboundedError  # Only a variable of the objective's own can run away.
        raise SolverError(f"{' and '.join(solvers)} found no optimum (status: {statuses[-1]}).")

    def _solution(self, problem: Any, flows: Any, duals: Any, error: float) -> Solution:
        program, gain = self.program, problem.solution.opt_val * self._unit
        duals = np.atleast_1d(duals) * self._unit
        # The Lagrangian with the ties priced out, plus what the solver's tolerance could hide.
        misfit = np.nan_to_num(abs(problem.value * self._unit - gain), posinf=0)
        dual_gain = gain - duals @ program.tied.value + error * max(self._unit, abs(gain)) + misfit
        return Solution(
            program, flows, self._matrix @ flows, float(gain), float(dual_gain), duals, len(flows)
        )

    def _size(self, expression: Any) -> Floats:
        """Each entry's size where the tied variables are about 1, or else 1."""
        ones = np.ones(self.program.ties.shape[0])
        size = np.abs(self._whole_and_halved(expression, ones)).max(axis=0)
        return np.where(np.isfinite(size) & (size > 0), size, 1.0)

    def _change_on_halving(self, tied: Floats) -> float:
        """How much the gain moves when everything is halved; 0 if that cannot be told."""
        whole, halved = self._whole_and_halved(self.program.gain, tied).tolist()
        return abs(whole - halved) if math.isfinite(whole - halved) else 0.0

    def _whole_and_halved(self, expression: Any, tied: Floats) -> Floats:
        values = np.empty((2, *expression.shape))
        for row, factor in enumerate((1, 0.5)):
            for name, variable in self.program.quantities.variables.items():
                variable.value = np.maximum(self.program.part(name, tied), 0) * factor
            with np.errstate(all="ignore"):
                values[row] = expression.value  # None, for an unsolved variable of its own, becomes NaN.
        return values


def _takes(solver: str, problem: Any) -> bool:
    """Whether the solver has the cones that the problem needs."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            problem.get_problem_data(solver)
        except _REFUSALS:
            return False
    return True


def _attempt(problem: Any, solver: str, settings: dict[str, Any]) -> str:
    # CVXPY warns of inaccuracy, which the status also tells.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            problem.solve(solver=solver, warm_start=False, **settings)
        except _REFUSALS:
            return "failed"
    return str(problem.status)
