"""What a solver's dual tolerance can hide.

A solver stops when no variable gains more than its tolerance *per unit*. That proves little of a variable
that an objective or CVXPY added, which may have to move by a billion of its units. So each reduced cost that
is left counts against the bound, times the distance that its variable could have to go.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.forms import Floats


class Cones(NamedTuple):
    """`upper - matrix @ v` lies in the cones of CVXPY's `kinds`."""

    matrix: Any
    upper: Floats
    kinds: Any

    def numbers(self) -> Any:
        """By row, its cone. The power cones of many entries, which come last, count as one."""
        kinds = self.kinds
        sizes = [*kinds.soc, *(n * (n + 1) // 2 for n in kinds.psd), *[3] * (kinds.exp + len(kinds.p3d))]
        return np.cumsum(sizes).searchsorted(np.arange(len(self.upper)), side="right")


def largest_finite(bounds: Floats) -> Floats:
    """For each pair of a lower and an upper bound, the size of the larger that is finite; or 0."""
    return np.where(np.isfinite(bounds), np.abs(bounds), 0).max(axis=0)


def reach(matrix: Any, rows: Floats, cones: Cones, sizes: Floats, tied: Any, rising: Any) -> Floats:
    """How far from 0 each variable can matter, upwards if it is `rising` and otherwise downwards.

    `rows` are the lower and upper bounds on `matrix @ v`. The `tied` variables keep their `sizes`. Any other
    is as large as the most that it must balance in a row or a cone, unless a row stops it before.
    """
    entries, flat = sp.vstack([matrix, cones.matrix], format="coo"), matrix.shape[0]
    group = np.concatenate([np.arange(flat), flat + cones.numbers()])
    row, column, value = group[entries.row], entries.col, np.abs(entries.data)
    limits = np.hstack([largest_finite(rows), np.abs(cones.upper)])
    constant = np.bincount(group, limits).astype(float)
    largest, seen, loose = sizes.copy(), tied.copy(), ~tied[column]
    with np.errstate(over="ignore", invalid="ignore"):
        while True:  # Each pass goes one row further from the tied variables, or else from the constants.
            terms = constant.copy()
            np.maximum.at(terms, row, value * largest[column])
            np.maximum.at(largest, column[loose], (terms[row] / value)[loose])
            further = column[(np.bincount(row, seen[column], len(constant)) + constant)[row] > 0]
            if seen[further].all():
                break
            seen[further] = True
        terms = value * largest[column]
        rest = (constant + np.bincount(row, terms, len(constant)))[row] - terms * (1 - 1e-15)
        stops = np.flatnonzero(loose & (row < flat))
        stops = stops[
            np.isfinite(rows[((entries.data > 0) == rising[column])[stops].astype(int), row[stops]])
        ]
        np.fmin.at(largest, column[stops], (rest / value)[stops])
    return np.minimum(np.maximum(largest, sizes), 1e100)


def conic_error(
    data: Any, matrix: Any, upper: Floats, x: Floats, dual: Floats, tied: Iterable[Any] = ()
) -> float:
    """The duality gap of a conic solver's vectors, and what their residuals could hide.

    `data` is CVXPY's for that solver. The `tied` variables are known to be in a fitting unit.
    What broken rows earn counts twice, so that a plan which earns it too cannot meet the bound.
    """
    (matrix := sp.csr_array(matrix)).eliminate_zeros()
    residual, gap = data["c"] + dual @ matrix, data["c"] @ x + upper @ dual
    known, starts = np.zeros(len(x), bool), data[cp.settings.PARAM_PROB].var_id_to_col
    for variable in tied:
        known[starts[variable.id] :][: variable.size] = True
    equal, flat = data["dims"].zero, data["dims"].zero + data["dims"].nonneg
    rows = np.array([np.where(np.arange(flat) < equal, upper[:flat], -np.inf), upper[:flat]])
    cones = Cones(matrix[flat:], upper[flat:], data["dims"])
    farthest = reach(matrix[:flat], rows, cones, np.maximum(np.abs(x), 1), known, residual < 0)
    values = (matrix @ x)[:flat]
    broken = np.maximum(np.maximum(rows[0] - values, values - rows[1]), 0)
    return float(abs(gap) + 2 * np.abs(dual[:flat]) @ broken + np.abs(residual) @ farthest)
