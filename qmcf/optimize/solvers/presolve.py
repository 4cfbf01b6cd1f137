"""A smaller linear program for HiGHS, whose own presolve would cost it its basis.

A peak has two rows and a variable for each link: the tie `t - u = 0`, and `u - peak ≤ 0`. One row says as
much, but for the bounds on u. Those are left out, so the solution counts only if it keeps them anyway.
"""

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.optimize.problem import Flags, Floats, Ints
from qmcf.optimize.solvers.matrix_form import MatrixForm

FEWEST = 300  # variables to substitute. Fewer are not worth the time.


@attrs.frozen(eq=False)
class Presolved:
    """The `form` that is left of a `whole` one, and how its solution carries over."""

    whole: MatrixForm
    form: MatrixForm
    _kept: Flags  # by variable of the whole
    _ties: Ints  # by variable that was substituted: its tie
    _sums: sp.csr_array  # from the whole's rows to the form's

    @classmethod
    def of(cls, whole: MatrixForm) -> "Presolved | None":
        """None unless many tied variables cost nothing, and lead one other row each."""
        entries, ties, (height, width) = whole.matrix.tocoo(), len(whole.live), whole.matrix.shape
        twice = whole.tied & (whole.cost == 0) & (np.bincount(entries.col, minlength=width) == 2)
        twice &= whole.columns[0] <= 0  # A higher bound is likely to be met.
        alone = (entries.row < ties) & (np.diff(whole.matrix.indptr)[entries.row] == 1)
        tie = np.full(width, -1)
        tie[entries.col[alone]] = entries.row[alone]
        leads = (entries.row >= ties) & (np.abs(entries.data) > 0.1) & (twice & (tie >= 0))[entries.col]
        leads &= np.bincount(entries.row, leads, height)[entries.row] == 1
        if leads.sum() < FEWEST:
            return None
        order = np.argsort(entries.col[leads])
        row, column, entry = (part[leads][order] for part in (entries.row, entries.col, entries.data))
        rows, kept, left = whole.rows.copy(), np.ones(width, bool), np.ones(height, bool)
        rows[:, tie[column]], kept[column], left[row] = np.sort(rows[:, row] / entry, axis=0), False, False
        added = sp.csr_array((1 / entry, (tie[column], row)), (height, height))
        sums = (sp.eye_array(height, format="csr") + added)[left]
        matrix, columns = (sums @ whole.matrix)[:, kept], whole.columns[:, kept]
        form = attrs.evolve(whole, matrix=matrix, cost=whole.cost[kept], rows=rows[:, left], columns=columns)
        return cls(whole, form, kept, tie[column], sums)

    def restored(self, values: Floats, tied: Floats, duals: Floats) -> tuple[Floats, Floats] | None:
        """The whole's values and duals, given what the live ties come to; None if a bound is broken."""
        whole, (lower, upper) = np.empty(len(self._kept)), self.whole.columns[:, ~self._kept]
        whole[self._kept], whole[~self._kept] = values, (tied := tied[self._ties])
        return (whole, duals @ self._sums) if ((lower <= tied) & (tied <= upper)).all() else None
