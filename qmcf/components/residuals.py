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

_ROUNDING = 1e-14  # Terms that cancel to this part of their size are taken to cancel exactly.
_ILL = 1e3  # the condition number from which rows count as nearly dependent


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


def equilibrium(matrix: Any) -> tuple[Floats, Floats]:
    """Powers of 2, by row and by column, that bring the entries near 1."""
    entries = matrix.tocoo()
    logs, shifts = np.log2(np.abs(entries.data)), [np.zeros(size) for size in matrix.shape]
    for axis in (0, 1) * 10:
        own, other, size = entries.coords[axis], entries.coords[1 - axis], matrix.shape[axis]
        total = np.bincount(own, logs + shifts[1 - axis][other], size)
        shifts[axis] = -total / np.maximum(np.bincount(own, minlength=size), 1)
    return 2 ** shifts[0].round(), 2 ** shifts[1].round()


def equilibrated(matrix: Any) -> tuple[Any, Floats, Floats]:
    """A matrix in its `equilibrium`, and those factors."""
    row, column = equilibrium(matrix)
    return sp.csr_array(sp.diags_array(row) @ matrix @ sp.diags_array(column)), row, column


def condition(matrix: Any, cost: Floats, duals: Floats, tied: Any) -> Floats:
    """By variable, how many times its `reach` it may go, where the rows that bind are nearly dependent.

    Under `r ≤ 1 + t - u` and `t ≤ (1 + 1e-10) u`, neither t nor u goes far alone, but together they do.
    """
    entries = sp.vstack([matrix, sp.csr_array(cost[None])], format="coo")
    loose = ~tied[entries.col] & (entries.data != 0)
    row, column, value = entries.row[loose], entries.col[loose], entries.data[loose]
    terms, (own, others) = np.abs(value * np.r_[duals, 1][row]), np.zeros((2, len(duals) + 1))
    np.maximum.at(own, row, terms)
    np.maximum.at(others, row, np.bincount(column, terms)[column])
    kept = (own > 1e-6 * others)[row]
    while True:  # A row of one entry holds its variable, and a variable of one entry frees its row.
        row, column, value = row[kept], column[kept], value[kept]
        held, freed = column[np.bincount(row)[row] == 1], row[np.bincount(column)[column] == 1]
        if (kept := ~np.isin(column, held) & ~np.isin(row, freed)).all():
            break
    if not len(row):
        return np.ones(len(cost))
    core = sp.coo_array((value, [np.unique(own, return_inverse=True)[1] for own in (row, column)]))
    singular = np.linalg.svd(equilibrated(core)[0].toarray(), compute_uv=False)
    spread = singular[0] / singular[singular > _ROUNDING * singular[0]][-1]
    return np.where(tied | (spread < _ILL), 1, spread)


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
        known[starts.get(variable.id, len(x)) :][: variable.size] = True  # An empty one has no place.
    equal, flat = data["dims"].zero, data["dims"].zero + data["dims"].nonneg
    rows = np.array([np.where(np.arange(flat) < equal, upper[:flat], -np.inf), upper[:flat]])
    cones = Cones(matrix[flat:], upper[flat:], data["dims"])
    farthest = reach(matrix[:flat], rows, cones, np.maximum(np.abs(x), 1), known, residual < 0)
    farthest *= condition(matrix, data["c"], dual, known)
    values = (matrix @ x)[:flat]
    broken = np.maximum(np.maximum(rows[0] - values, values - rows[1]), 0)
    return float(abs(gap) + 2 * np.abs(dual[:flat]) @ broken + np.abs(residual) @ farthest)
