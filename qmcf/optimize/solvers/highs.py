"""Linear programs on HiGHS, which keeps its basis while columns are added.

CVXPY cannot add columns. So it compiles the program once, with the ties as placeholder equalities, and
the columns go straight into those rows.
"""

from contextlib import suppress
from typing import Any

import attrs
import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus as Status

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import SolverError
from qmcf.convex.conic import UnboundedError
from qmcf.convex.duality import dual_bound
from qmcf.convex.linear import HIGHS_OPTIONS, LARGEST_COST, run_highs
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats, inverse
from qmcf.optimize.solvers.master import Solution
from qmcf.optimize.solvers.matrix_form import MatrixForm
from qmcf.optimize.solvers.presolve import Presolved

_MOST_COST = 1e18  # Smaller terms raise it up to this. HiGHS takes 1e20 for infinity.
_MANY_STEPS = 2_000  # Below this, the simplex method is quick on any network.
DUAL, PRIMAL = 1, 4  # values of simplex_strategy
_OPTIONS = HIGHS_OPTIONS | {"simplex_iteration_limit": 5000}  # Python regains control, to notice Ctrl-C.
_LOOSE = 1.01  # A column's own bound is this far beyond what the rows allow, so that it is never reached.
MANY_ROWS = 5_000
# With a bound on each column, any basis is dual feasible. This beats the primal method on many rows, as long
# as a round changes the smaller part of the basis.
_BOXED = {
    "simplex_strategy": DUAL,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_RETRIES: list[dict[str, Any]] = [
    {"simplex_strategy": DUAL, "dual_simplex_cost_perturbation_multiplier": 1.0},
    {"simplex_strategy": DUAL, "simplex_scale_strategy": 2, "presolve": "on"},
    {"simplex_strategy": PRIMAL, "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-5},
]
_RESIDUAL = 1e-8  # A variable that may hide this part of the gain needs a larger unit,
_FAR = 1e3  # if it has to go so many units.


class HighsMaster:
    """Solves a `MatrixForm`: the program's own variables, and then the columns."""

    name = "highs"
    _solved, _largest_cost = False, LARGEST_COST

    def __init__(self, program: Program, form: MatrixForm | None = None) -> None:
        self.program, self._unit_changes = program, 2 * (form is None)
        self._matrices: list[Any] = []
        whole = form or MatrixForm.of(program)
        self._load(whole, None if form else Presolved.of(whole))
        if form is None and len(self._form.cones):
            raise SolverError("the objective looks linear, but CVXPY needs cones for it. State it otherwise.")

    def _load(self, form: MatrixForm, presolved: Presolved | None = None) -> None:
        """Begin afresh, with the columns so far."""
        self._form = form  # It grows with tangents.
        self._ties, self._cost = self.program.ties[form.live].tocsc(), form.carried @ self.program.ties
        self._unit, self._costs = 0.0, np.zeros(0)  # HiGHS sees each column's cost over the unit.
        self._steps = self._fresh = 0  # of the last solve by simplex; columns added since the last solve
        self._boxed, self._highs = not len(form.cost) and form.rows.shape[1] >= MANY_ROWS, highspy.Highs()
        self._configure(_OPTIONS | {"simplex_strategy": DUAL})
        self._presolved, self._given = presolved, presolved.form if presolved else form
        self._add_rows(*self._given.rows)
        self._add_columns(
            self._given.cost, self._given.columns[0], self._given.columns[1], self._given.matrix
        )
        matrices, self._matrices = self._matrices, []
        for matrix in matrices:
            self.add(matrix)

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        if balance is not None and self._presolved:  # With balances, it could not be loaded again.
            self._load(self._form)
        count, entries = matrix.shape[1], (self._ties @ matrix).tocsc()
        column = np.arange(count).repeat(np.diff((matrix := matrix.tocsc()).indptr))
        cost: Any = np.bincount(column, matrix.data * self._cost[matrix.indices], count)
        peak = np.zeros(count)
        if self._boxed and balance is None:  # No entry is negative, so each row's bound limits each column.
            parts = entries.data * inverse(self._form.rows[1])[entries.indices]
            np.maximum.at(peak, np.arange(count).repeat(np.diff(entries.indptr)), parts)
        self._boxed &= bool(peak.all())
        if balance is not None:
            gap = sp.csc_array((self._highs.getNumRow() - entries.shape[0], count))
            self._add_rows(*np.zeros((2, balance.shape[0])))
            entries, self._unit_changes = sp.vstack([entries, gap, balance]), 0
        self._add_columns(cost, np.zeros(count), np.where(peak > 0, _LOOSE * inverse(peak), np.inf), entries)
        self._matrices.append(matrix)
        self._fresh += count
        self._configure(_BOXED if self._boxed and self._steps < self._form.rows.shape[1] / 2 else {})

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
        solution = self._optimum(clock)
        if (
            solution is None and self._unit_changes and self._form.has_tiny_entries
        ):  # HiGHS may have lost a variable.
            self._unit_changes = 0
            self._load(self._form.in_units(self._form.largest_units()))
            solution = self._optimum(clock)
        while solution and self._unit_changes and (self._better_units > 1).any():
            form, self._unit_changes = self._form, self._unit_changes - 1
            try:
                self._load(form.in_units(self._better_units if self._unit_changes else form.largest_units()))
                solution = self._optimum(clock)
            except (SolverError, UnboundedError):
                solution = None
            if solution is None:
                self._unit_changes = 0
                self._load(form)
                solution = self._optimum(clock)
        return solution and self._with_larger_costs(solution, clock)

    def _with_larger_costs(self, solution: Solution, clock: Clock) -> Solution:
        """The solution, or a better one where gains were too small for HiGHS beside an unused penalty."""
        small, before = self._highs.getInfo().max_dual_infeasibility, self._largest_cost
        if not 1e-7 * solution.magnitude < small * self._unit < np.inf:
            return solution
        if small <= 1e-13 * np.abs(self._highs.getSolution().row_dual).max(initial=0):
            return solution  # It is rounding.
        if before < _MOST_COST:
            self._scale_costs(min(before * max(100, 1e-4 / small), _MOST_COST))
            with suppress(SolverError, UnboundedError):
                if better := self._optimum(clock):
                    return self._with_larger_costs(better, clock)
            self._scale_costs(before)
        return attrs.evolve(solution, zero=0.0)

    def _optimum(self, clock: Clock) -> Solution | None:
        status = self._first_try(clock)
        for options in _RETRIES:
            if status == Status.kOptimal or (status == Status.kInfeasible and options is not _RETRIES[0]):
                break
            self._highs.clearSolver()
            self._configure(options)
            status = self._run(clock)
        self._configure(_OPTIONS | {"simplex_strategy": PRIMAL})  # New columns leave the basis feasible.
        if status == Status.kInfeasible:
            return None
        if status == Status.kOptimal and (solution := self._solution()):
            return solution
        if self._presolved:
            self._load(self._form)
            return self._optimum(clock)
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise UnboundedError
        raise SolverError(f"HiGHS stopped with the status {self._highs.modelStatusToString(status)}.")

    def _first_try(self, clock: Clock) -> Any:
        """Go on from the basis, unless that has meant changing all of it and many columns are new again."""
        rows, fresh, self._fresh = self._highs.getNumRow() - self._form.tangents, self._fresh, 0
        if self._steps < max(_MANY_STEPS, rows) or fresh < rows / 40:
            self._steps = 0
            return self._run(clock)
        self._configure({"solver": "ipm", "run_crossover": "on"})  # It too ends on a basis.
        try:
            return self._run(clock)
        finally:
            self._configure(_OPTIONS)

    def _run(self, clock: Clock) -> Any:
        for _ in range(3 + self._highs.getNumRow() // 100):  # Far more iterations than a sound basis needs.
            clock.check()
            run_highs(self._highs, clock, watch_simplex=False)
            self._steps += self._highs.getInfo().simplex_iteration_count
            if (status := self._highs.getModelStatus()) not in (Status.kIterationLimit, Status.kTimeLimit):
                break
        if status in (Status.kTimeLimit, Status.kInterrupt):
            raise OutOfTimeError
        return status

    def _solution(self) -> Solution | None:
        """None if it breaks a bound that presolving left out."""
        form, found = self._form, self._highs.getSolution()
        values, flows = np.split(_floats(found.col_value), [own := len(self._given.cost)])
        duals, flows = _floats(found.row_dual)[: form.rows.shape[1]] * self._unit, np.maximum(flows, 0)
        self._matrices = [sp.hstack(self._matrices, format="csc")]
        stacked = self._matrices[0] @ flows
        if self._presolved:
            if not (restored := self._presolved.restored(values, self._ties @ stacked, duals)):
                return None
            values, duals = restored
        bound = dual_bound(form, values, duals)
        gains = form.gains(bound.duals)
        first, self._solved = not self._solved, True
        solution = Solution(
            self.program,
            flows,
            stacked,
            gain=-form.offset - self._highs.getObjectiveValue() * self._unit,
            dual_gain=-bound.cost,
            duals=gains,
            steps=max(0, self._steps - own * first),  # Own variables enter the basis anyway.
            vertex=True,
            zero=min(1e-7, 1e-12 * float(np.abs(gains).sum())),
        )
        needed = np.where(bound.hidden > _RESIDUAL * solution.magnitude, bound.distance, np.abs(values))
        self._better_units = np.where((needed > _FAR) & ~form.tied, needed, 1)
        return solution

    def _configure(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _add_rows(self, lower: Floats, upper: Floats, entries: Any = None) -> None:
        entries = sp.csr_array((len(lower), 1)) if entries is None else entries
        starts, columns = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        _accepted(self._highs.addRows(len(lower), lower, upper, entries.nnz, starts, columns, entries.data))

    def _scale_costs(self, largest: float) -> None:
        self._largest_cost, known = largest, self._highs.getNumCol()
        unit = np.abs(self._costs).max(initial=0) / largest or 1.0
        if not unit / 10 < self._unit < unit * 10:
            self._unit = unit
            self._highs.changeColsCost(known, np.arange(known, dtype=np.int32), self._costs[:known] / unit)

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Any) -> None:
        self._costs = np.concatenate([self._costs, cost])
        self._scale_costs(self._largest_cost)
        entries, cost = entries.tocsc(), cost / self._unit
        starts, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        _accepted(self._highs.addCols(len(cost), cost, lower, upper, entries.nnz, starts, rows, entries.data))


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: its numbers span too many decades.")


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
