"""Linear programs on HiGHS, which keeps its basis while columns are added.

CVXPY cannot add columns. So it compiles the program once, with the ties as placeholder equalities, and
the columns go straight into those rows.
"""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus as Status

from qmcf.errors import SolverError
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats, dot
from qmcf.optimize.solvers.clock import Clock, OutOfTimeError
from qmcf.optimize.solvers.linear_form import LinearForm, linear_form
from qmcf.optimize.solvers.master import Solution, UnboundedError

_LARGEST_COST = 1e3  # With HiGHS's dual tolerance of 1e-7, terms ten decades below the largest still count.
_MANY_STEPS = 2_000  # Below this, the simplex method is quick on any network.
DUAL, PRIMAL = 1, 4  # values of simplex_strategy
_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The model is scaled so that the tolerances mean something.
    "small_matrix_value": 1e-12,  # The lowest it accepts; smaller entries are dropped.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-7,
    "simplex_iteration_limit": 5000,  # Python regains control this often, to notice Ctrl-C.
}
_RETRIES: list[dict[str, Any]] = [
    {"simplex_strategy": DUAL},
    {"simplex_strategy": DUAL, "simplex_scale_strategy": 2, "presolve": "on"},
    {"simplex_strategy": PRIMAL, "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-5},
]


class HighsMaster:
    """Minimises `cost · v + carried · t` over the program's own variables v, where `t = ties @ y`."""

    name = "highs"
    _cuts = 0  # rows that were added as tangents

    def __init__(self, program: Program, form: LinearForm | None = None) -> None:
        self.program = program
        ties = program.ties.shape[0]
        matrix, cost, offset, rows, columns, cones = form or linear_form(program)
        if form is None and len(cones.upper):
            raise SolverError("the objective looks linear, but CVXPY needs cones for it. State it otherwise.")

        # A variable that stands in its tie alone needs no column: its bounds and cost pass to the row.
        head = matrix[:ties].tocoo()
        alone = (np.diff(matrix.tocsc().indptr)[head.col] == 1) & (np.diff(matrix.indptr)[head.row] == 1)
        alone &= ~np.isin(head.col, cones.matrix.indices)
        row, column = head.row[alone], head.col[alone]
        self._unit, self._costs = 0.0, np.zeros(0)  # HiGHS sees each column's cost over the unit.
        self._carried = np.zeros(ties)
        self._carried[row], rows[:, row] = cost[column], columns[:, column]
        kept = np.ones(len(cost), bool)
        kept[column] = False

        live = np.isfinite(rows[0]) | np.isfinite(rows[1])  # A tie with no bound needs no row either.
        matrix, rows, self._live = matrix[live], rows[:, live], np.flatnonzero(live[:ties])

        self._offset, self._rows, self._columns = offset, rows, columns[:, kept]
        self._cones = cones._replace(matrix=cones.matrix[:, kept])
        self._ties, self._cost = program.ties[self._live].tocsc(), self._carried @ program.ties
        self._matrices: list[Any] = []
        self._steps = self._fresh = 0  # of the last solve by simplex; columns added since the last solve
        self._highs = highspy.Highs()
        self._configure(_OPTIONS | {"simplex_strategy": DUAL})
        self._add_rows(*rows)
        self._add_columns(cost[kept], self._columns[0], self._columns[1], matrix[:, kept])

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""
        count, entries = matrix.shape[1], self._ties @ matrix
        column = np.arange(count).repeat(np.diff((matrix := matrix.tocsc()).indptr))
        cost: Any = np.bincount(column, matrix.data * self._cost[matrix.indices], count)
        if balance is not None:
            gap = sp.csc_array((self._highs.getNumRow() - entries.shape[0], count))
            self._add_rows(*np.zeros((2, balance.shape[0])))
            entries = sp.vstack([entries, gap, balance])
        self._add_columns(cost, np.zeros(count), np.full(count, np.inf), entries)
        self._matrices.append(matrix)
        self._fresh += count

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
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
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise UnboundedError
        if status != Status.kOptimal:
            raise SolverError(f"HiGHS stopped with the status {self._highs.modelStatusToString(status)}.")
        return self._solution()

    def _first_try(self, clock: Clock) -> Any:
        """Go on from the basis, unless that has meant changing all of it and many columns are new again."""
        rows, fresh, self._fresh = self._highs.getNumRow() - self._cuts, self._fresh, 0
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
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + clock.left)
            self._highs.run()
            self._steps += self._highs.getInfo().simplex_iteration_count
            if (status := self._highs.getModelStatus()) not in (Status.kIterationLimit, Status.kTimeLimit):
                break
        if status == Status.kTimeLimit:
            raise OutOfTimeError
        return status

    def _solution(self) -> Solution:
        found, own, rows = self._highs.getSolution(), self._columns.shape[1], self._rows.shape[1]
        values, duals = _floats(found.col_value), _floats(found.row_dual)[:rows]
        dual_cost = _support(duals, self._rows, lambda: _floats(found.row_value)[:rows])
        if own:
            dual_cost += _support(_floats(found.col_dual)[:own], self._columns, lambda: values[:own])
        self._matrices = [sp.hstack(self._matrices, format="csc")]
        flows, gains = np.maximum(values[own:], 0), -self._carried
        gains[self._live] += duals[: len(self._live)] * self._unit
        return Solution(
            self.program,
            flows,
            stacked=self._matrices[0] @ flows,
            gain=-self._offset - self._highs.getObjectiveValue() * self._unit,
            dual_gain=-self._offset - dual_cost * self._unit,
            duals=gains,
            steps=self._steps,
            zero=min(1e-7, 1e-12 * float(np.abs(gains).sum())),
        )

    def _configure(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _add_rows(self, lower: Floats, upper: Floats) -> None:
        none = np.zeros(0, np.int32)
        accepted(self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), none, none))

    def _add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Any) -> None:
        known, self._costs = len(self._costs), np.concatenate([self._costs, cost])
        unit = np.abs(self._costs).max(initial=0) / _LARGEST_COST or 1.0
        if not unit / 10 < self._unit < unit * 10:
            self._unit = unit
            self._highs.changeColsCost(known, np.arange(known, dtype=np.int32), self._costs[:known] / unit)
        entries, cost = entries.tocsc(), cost / self._unit
        starts, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        accepted(self._highs.addCols(len(cost), cost, lower, upper, entries.nnz, starts, rows, entries.data))


def accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: its numbers span too many decades.")


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))


def _support(duals: Floats, bounds: Floats, values: Callable[[], Floats]) -> float:
    """Each dual times the bound it presses on. One that presses on no bound is rounding error."""
    pressed = np.where(duals > 0, bounds[0], np.where(duals < 0, bounds[1], 0))
    return dot(
        duals, pressed if (finite := np.isfinite(pressed)).all() else np.where(finite, pressed, values())
    )
