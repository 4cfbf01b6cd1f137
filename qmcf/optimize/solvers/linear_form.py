"""A program as the scaled matrices that HiGHS takes."""

from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.forms import standard_form
from qmcf.components.residuals import Cones, largest_finite, reach
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Flags, Floats, Ints

_MARK = np.pi * 1e-41  # The placeholders equal this, to tell them from equalities of CVXPY's own.


@attrs.frozen(eq=False)
class LinearForm:
    """Minimise `cost · v + carried · t + offset`, where `t = ties @ y`, within bounds on v and on the rows.

    The first rows are the `live` ties, each `t + matrix @ v`. Any other is `matrix @ v`.
    """

    matrix: Any
    cost: Floats
    carried: Floats
    offset: float
    rows: Floats
    columns: Floats
    cones: Cones
    live: Ints
    tied: Flags  # by variable: whether it is in a tie, and so has its unit
    span: Floats  # by variable: how many units it could have to reach, if it is tied; or else 1

    @property
    def faint(self) -> bool:
        """Whether a variable that is not tied has an entry too small for a solver to rely on."""
        return bool((np.abs(self.matrix.data[~self.tied[self.matrix.indices]]) < 1e-8).any())

    def reach(self, sizes: Floats, rising: Flags) -> Floats:
        """See `residuals.reach`."""
        return reach(self.matrix, self.rows, self.cones, sizes, self.tied, rising)

    def largest_units(self) -> Floats:
        """Units in which no variable has far to go, either way."""
        up = np.ones(len(self.cost), bool)
        return np.where(self.tied, 1, np.maximum(self.reach(self.span, up), self.reach(self.span, ~up)))

    def in_units(self, units: Floats) -> "LinearForm":
        """With these as the variables' units, and with each row's largest entry 1."""
        matrix = sp.csr_array(self.matrix @ sp.diags_array(units))
        entries, size = abs(matrix).tocoo(), np.zeros(matrix.shape[0])
        np.maximum.at(size, entries.row, entries.data)
        size[size == 0] = size[: len(self.live)] = 1
        return attrs.evolve(
            self,
            matrix=sp.csr_array(sp.diags_array(1 / size) @ matrix),
            cost=self.cost * units,
            rows=self.rows / size,
            columns=self.columns / units,
        )


def linear_form(program: Program) -> LinearForm:
    """Compile a program, and scale its rows and the variables that are not tied."""
    problem = cp.Problem(cp.Minimize(-program.gain), [-program.tied == _MARK, *program.constraints])
    matrix, cost, offset, rows, kinds = standard_form(problem)
    flat, ties = kinds.zero + kinds.nonneg, program.ties.shape[0]
    cones, cone_upper, marked = matrix[flat:], rows[1, flat:], rows[1, :flat] == _MARK
    order = np.argsort(~marked, kind="stable")
    matrix, rows = matrix[order], np.where(marked, 0, rows[:, :flat])[:, order]
    tied, in_cone = (np.bincount(own.indices, minlength=len(cost)) > 0 for own in (matrix[:ties], cones))

    columns = np.array([np.full(len(cost), -np.inf), np.full(len(cost), np.inf)])
    matrix, rows = _without_bounds(matrix, rows, columns, ties)

    # A variable that costs nothing, and only eases its rows on its way to a bound, goes there: a held peak.
    entries = matrix.tocoo()
    for way, bound in zip((-1, 1), columns, strict=True):
        hinders = np.isfinite(rows[(way * entries.data > 0).astype(int), entries.row])
        fixed = (np.bincount(entries.col, hinders, len(cost)) == 0) & (cost == 0) & np.isfinite(bound)
        if (fixed := fixed & ~tied & ~in_cone).any():
            rows, matrix = rows - matrix @ np.where(fixed, bound, 0), matrix @ sp.diags_array(1.0 * ~fixed)
            matrix, rows = _without_bounds(sp.csr_array(matrix), rows, columns, ties)
            entries = matrix.tocoo()
    units = _units(matrix, rows, columns, tied | in_cone)

    # A variable that stands in its tie alone needs no column: its bounds and cost pass to the row.
    head, uses = matrix[:ties].tocoo(), np.bincount(np.r_[matrix.indices, cones.indices], minlength=len(cost))
    alone = (uses[head.col] == 1) & (np.diff(matrix.indptr)[head.row] == 1)
    row, column = head.row[alone], head.col[alone]
    carried, kept = np.zeros(ties), (uses > 0) | (cost != 0) | (columns[0] > columns[1])
    carried[row], rows[:, row], kept[column] = cost[column], columns[:, column], False
    span = np.ones(len(cost))
    span[head.col] = program.quantities.spans()[head.row]
    live = np.isfinite(rows[0]) | np.isfinite(rows[1])  # A tie with no bound needs no row either.
    return LinearForm(
        matrix[live][:, kept],
        cost[kept],
        carried,
        offset,
        rows[:, live],
        columns[:, kept],
        Cones(cones[:, kept], cone_upper, kinds),
        np.flatnonzero(live[:ties]),
        tied[kept],
        span[kept],
    ).in_units(units[kept])


def _without_bounds(matrix: Any, rows: Floats, columns: Floats, ties: int) -> tuple[Any, Floats]:
    """The rows but for those of one entry, which pass to the bounds on `columns`."""
    single = np.diff(matrix.indptr) == 1
    single[:ties] = False
    column, entry = (part[matrix.indptr[:-1][single]] for part in (matrix.indices, matrix.data))
    lower, upper = np.sort(rows[:, single] / entry, axis=0)
    np.maximum.at(columns[0], column, lower)
    np.minimum.at(columns[1], column, upper)
    touching = np.isclose(columns[0], columns[1], rtol=1e-12, atol=0)
    columns[0, touching] = columns[1, touching]
    return matrix[~single], rows[:, ~single]


def _units(matrix: Any, rows: Floats, columns: Floats, tied: Flags) -> Floats:
    """For each variable that is not tied, the smallest unit in which it matters to a row.

    Units spread from the tied variables, row by row; and last from the constants, where they did not reach.
    """
    units, entries = tied.astype(float), abs(matrix).tocoo()
    row_constants, bounds = largest_finite(rows), largest_finite(columns)
    for constants in (0, 1):
        while not units.all():
            size, smallest = constants * row_constants, np.where(constants * bounds > 0, bounds, np.inf)
            np.maximum.at(size, entries.row, entries.data * units[entries.col])
            np.minimum.at(smallest, entries.col, np.where(size > 0, size, np.inf)[entries.row] / entries.data)
            if not (new := (units == 0) & (smallest < np.inf)).any():
                break
            units[new] = smallest[new]
    return np.where(units > 0, units, 1.0)
