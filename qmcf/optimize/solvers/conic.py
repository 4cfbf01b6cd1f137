"""Any program on any CVXPY solver, solved afresh each time."""

from collections.abc import Iterator
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, SolverError
from qmcf.components.forms import is_linear, standard_form
from qmcf.components.rescaling import Rescaling
from qmcf.components.sizes import NEARBY, Sizes
from qmcf.components.tolerance import Tolerance
from qmcf.optimize.model.builder import Program
from qmcf.optimize.solvers.calls import UNFIT, call, default_solvers
from qmcf.optimize.solvers.master import Solution, UnboundedError

_TOLERANCES = (1e-9, 1e-7), (1e-7, 1e-4)  # aimed at, and accepted. Aiming too high can derail a solver.
_REFUTED = 1e-4
_ACCURATE = 3e-6
_MOST_ZOOMS = 8
_SPREAD = 1e4  # Squared, it is still within the tolerance of a certificate of infeasibility.
_NEARLY, _CLOSELY = 5e-7, 1e-8  # how well constraints must hold, and how well to need no zoom


class CvxpyMaster:
    """Uses the solver given, or else the default ones in turn."""

    def __init__(self, program: Program, solver: str | None) -> None:
        self.program, self._solver, self.name = program, solver, (solver or "").lower()
        self._matrix: Any = None
        self._balance: Any = None
        self._wide, self._point = False, dict[Any, Any]()  # The point is the last solution, by variable.
        self._guess_sizes()

    def _guess_sizes(self) -> None:
        program, typical = self.program, dict.fromkeys(self.program.tied.variables(), 1.0)
        self._use(Rescaling([program.gain, *program.constraints], Sizes(typical, wide=self._wide)))
        sizes = Sizes({})  # The rewritten variables are all near 1.
        self._unit = self.program.unit or sizes.swing(self._gain) or float(sizes.size(self._gain)) or 1.0
        self._zero = min(1e-7, 1e-8 * self._unit)

    def _use(self, rescaling: Rescaling) -> None:
        self._rescaling, (self._gain, *self._constraints) = rescaling, rescaling.parts

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        self._matrix = matrix if self._matrix is None else sp.hstack([self._matrix, matrix], format="csc")
        self._balance = balance

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
        found, failures = list[Solution](), list[Any]()
        for _ in range(2):  # Where one guess at the sizes proves too little, try the other.
            try:
                for solution in self._ever_closer(clock):
                    if solution is None:
                        failures.append(None)
                    elif self._accurate(solution):
                        return solution
                    else:
                        found.append(solution)
            except (SolverError, UnboundedError) as error:
                failures.append(error)
            self._wide = not self._wide
            self._guess_sizes()
        if lawful := [own for own in found if own.lawful]:
            best = min(lawful, key=lambda own: own.error)
            refuted = (
                max(own.gain for own in lawful) - best.gain > 2 * best.error + _ACCURATE * best.magnitude
            )
            return attrs.evolve(best, error=np.inf, dual_gain=np.inf) if refuted else best
        if found or None in failures:
            return None if None in failures else min(found, key=lambda own: own.dual_gain)
        raise min(failures, key=lambda own: isinstance(own, UnboundedError))

    def _ever_closer(self, clock: Clock) -> Iterator[Solution | None]:
        """Solutions, each with the sizes of the one before, for as long as they improve."""
        yield (solution := self._in_its_unit(clock))
        for _ in range(_MOST_ZOOMS):
            if (last := solution) is None:
                return
            self._zoom()
            yield (solution := self._first_success(clock))
            if solution and last.lawful and not (solution.lawful and solution.error < last.error / 3):
                return

    def _accurate(self, solution: Solution) -> bool:
        """Whether the last solution needs no closer look."""
        if not (solution.lawful and (self._rescaling.local or self._holds(_CLOSELY))):
            return False
        if solution.error <= _ACCURATE * (value := abs(solution.gain)):
            return True
        if solution.error <= solution.zero and (
            self.program.unit or self._tolerance(1e-6).is_zero(self.program.gain)
        ):
            return True
        slope = Sizes(self._point, change=NEARBY).swing(self.program.gain)
        return solution.error <= _ACCURATE * max(value, min(solution.magnitude, slope))

    def _tolerance(self, share: float) -> Tolerance:
        """For the last solution, which it leaves in the variables."""
        for variable, value in self._point.items():
            variable.save_value(value)
        return Tolerance(share, {own.id for own in self.program.tied.variables()})

    def _holds(self, share: float) -> bool:
        """Whether the last solution keeps the constraints that are not linear, as they were stated."""
        tolerance = self._tolerance(share)
        return all(
            tolerance.holds(own) for own in self.program.constraints if not is_linear(cp.Constant(0), [own])
        )

    def _zoom(self) -> None:
        """Take the sizes from the last solution."""
        sizes = Sizes(self._point, change=NEARBY)
        size = max(sizes.swing(self.program.gain), float(sizes.size(self.program.gain)), 1e-8 * self._unit)
        self._use(self._rescaling.around(self._point))
        self._unit = self.program.unit or size

    def _in_its_unit(self, clock: Clock) -> Solution | None:
        solution = self._first_success(clock)
        for _ in range(2):  # A gain far from its unit was solved to the wrong tolerance.
            if solution is None or self.program.unit or self._rescaling.local:
                break
            size = max(Sizes(point := self._point).swing(self.program.gain), solution.magnitude / 100)
            if not size or 1 / 30 < size / self._unit < 30:
                break
            unit, self._unit = self._unit, max(size, self._unit * 1e-4)
            try:
                finer = self._first_success(clock)
            except (SolverError, UnboundedError):
                finer = None
            if finer is None or (finer.error > solution.error and size < unit):
                self._unit, self._point = unit, point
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
        self._point = self._rescaling.values()
        lawful = self._holds(_NEARLY)
        stacked = self._matrix @ flows
        return Solution(
            program,
            flows,
            stacked,
            gain,
            dual_gain,
            duals,
            len(flows),
            float(error),
            self._zero,
            lawful=lawful,
        )


def well_scaled(program: Program) -> bool:
    """Whether no cone needs numbers so far from 1 that a solver could take it for infeasible."""
    typical = dict.fromkeys(program.tied.variables(), 1.0)
    parts = Rescaling(program.constraints, Sizes(typical)).parts
    if not (curved := [own for own in parts if not is_linear(cp.Constant(0), [own])]):
        return True
    matrix, _, _, rows, _ = standard_form(cp.Problem(cp.Minimize(0), curved))
    sizes = np.abs(np.r_[matrix.data, rows[1][rows[1] != 0]])
    return bool(((sizes > 1 / _SPREAD) & (sizes < _SPREAD)).all())
