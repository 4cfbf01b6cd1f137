"""A program as scaled matrices, in which the ties are rows that columns can be added to."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.convex.compiler import compile_program, with_column_bounds
from qmcf.convex.duality import reach
from qmcf.convex.program import ConeProgram
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats, Ints


@attrs.frozen(eq=False)
class MatrixForm(ConeProgram):
    """Its cost also has `carried · t`, where `t = ties @ y`. Its first rows are `t + matrix @ v`.

    Attributes:
        live: Those of the ties that have a row.
    """

    carried: Floats
    live: Ints

    @classmethod
    def of(cls, program: Program) -> "MatrixForm":
        """Compile a program, and scale its rows, its cones and the variables that are not tied."""
        whole = _without_easing_variables(compile_program(program.gain, program.constraints, program.tied))
        matrix, cost, rows, columns, ties = (
            whole.matrix,
            whole.cost,
            whole.rows.copy(),
            whole.columns,
            whole.ties,
        )

        # A variable that stands in its tie alone needs no column: its bounds and cost pass to the row.
        head = matrix[:ties].tocoo()
        uses = np.bincount(np.r_[matrix.indices, whole.cones.matrix.indices], minlength=len(cost))
        alone = (uses[head.col] == 1) & (np.diff(matrix.indptr)[head.row] == 1)
        row, column = head.row[alone], head.col[alone]
        carried, kept = np.zeros(ties), (uses > 0) | (cost != 0) | (columns[0] > columns[1])
        carried[row], rows[:, row], kept[column] = cost[column], columns[:, column], False
        span = np.ones(len(cost))
        span[head.col] = program.quantities.spans()[head.row]
        live = np.isfinite(rows[0]) | np.isfinite(rows[1])  # A tie with no bound needs no row either.
        return cls(
            matrix=matrix[live][:, kept],
            cost=cost[kept],
            offset=whole.offset,
            rows=rows[:, live],
            columns=columns[:, kept],
            cones=attrs.evolve(whole.cones, matrix=whole.cones.matrix[:, kept]),
            tied=whole.tied[kept],
            span=span[kept],
            ties=int(live[:ties].sum()),
            carried=carried,
            live=np.flatnonzero(live[:ties]),
        ).scaled()

    @property
    def has_tiny_entries(self) -> bool:
        """Whether a variable that is not tied has an entry too small for a solver to rely on."""
        return bool((np.abs(self.matrix.data[~self.tied[self.matrix.indices]]) < 1e-8).any())

    def largest_units(self) -> Floats:
        """Units in which no variable has far to go, either way."""
        up = np.ones(len(self.cost), bool)
        return np.where(self.tied, 1, np.maximum(reach(self, self.span, up), reach(self, self.span, ~up)))

    def gains(self, duals: Floats) -> Floats:
        """By tie, the gain from one more unit of its variable, at these multipliers of the rows."""
        gains = -self.carried
        gains[self.live] += duals[: self.ties]
        return gains

    def with_columns(self, ties: Any, balance: Any) -> "MatrixForm":
        """With variables x ≥ 0, which add `ties @ x` to t and must keep `balance @ x == 0`."""
        count, cones = ties.shape[1], self.cones.matrix
        below = sp.csr_array((self.matrix.shape[0] - self.ties, count))
        blocks = [[self.matrix, sp.vstack([ties[self.live], below])], [None, balance]]
        return attrs.evolve(
            self,
            matrix=sp.csr_array(sp.block_array(blocks)),
            cost=np.r_[self.cost, self.carried @ ties],
            rows=np.hstack([self.rows, np.zeros((2, balance.shape[0]))]),
            columns=np.hstack([self.columns, [np.zeros(count), np.full(count, np.inf)]]),
            cones=attrs.evolve(
                self.cones, matrix=sp.hstack([cones, sp.csr_array((cones.shape[0], count))], "csr")
            ),
            tied=np.r_[self.tied, np.ones(count, bool)],
            span=np.r_[self.span, np.zeros(count)],  # What they could still gain is for pricing to find.
        )


def _without_easing_variables(program: ConeProgram) -> ConeProgram:
    """A variable that costs nothing, and only eases its rows on its way to a bound, goes there."""
    free = ~program.tied & (program.cost == 0)
    free[program.cones.matrix.indices] = False
    for side, way in enumerate((-1, 1)):
        matrix, entries, bound = program.matrix, program.matrix.tocoo(), program.columns[side]
        hinders = np.isfinite(program.rows[(way * entries.data > 0).astype(int), entries.row])
        if (fixed := free & (np.bincount(entries.col, hinders, len(free)) == 0) & np.isfinite(bound)).any():
            rows, matrix = (
                program.rows - matrix @ np.where(fixed, bound, 0),
                matrix @ sp.diags_array(1.0 * ~fixed),
            )
            program = with_column_bounds(attrs.evolve(program, matrix=sp.csr_array(matrix), rows=rows))
    return program
