"""The bound that any multipliers of its rows put on a linear program, by weak duality.

A solver stops when no variable gains more than its tolerance *per unit*. That proves little of a variable
that an objective or CVXPY added, which may have to move by a billion of its units. So each reduced cost that
is left counts against the bound, times the distance that its variable could have to go.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qmcf.convex.cones import Flags, Floats
from qmcf.convex.program import ConeProgram, largest_finite

_ROUNDING = 1e-13  # Terms that cancel to this part of their size are taken to cancel exactly.
_ILL_CONDITIONED = 1e3  # the condition number from which rows count as nearly dependent


class DualBound(NamedTuple):
    """A bound on a program without its cones.

    Attributes:
        cost: What no point costs less than.
        duals: The multipliers that give it.
        hidden: By variable, what it could still gain, which `cost` allows for.
        distance: By variable, how far it could have to go.
    """

    cost: float
    duals: Floats
    hidden: Floats
    distance: Floats


def dual_bound(program: ConeProgram, values: Floats, duals: Floats) -> DualBound:
    """From a solver's point and multipliers. A positive one belongs to its row's lower bound."""
    matrix, cost, (lower, upper) = program.matrix, program.cost, program.columns
    active = np.where(duals > 0, *program.rows)
    duals = np.where(np.isinf(active), 0, duals)  # One of the wrong sign passes to the reduced costs.
    terms = matrix.data * duals.repeat(np.diff(matrix.indptr))
    paid, size = (np.bincount(matrix.indices, part, len(cost)) for part in (terms, np.abs(terms)))
    reduced = np.where(np.abs(cost - paid) > _ROUNDING * size, cost - paid, 0.0)
    room, distance = (
        np.where(reduced > 0, values - lower, upper - values),
        np.maximum(np.abs(values), program.span),
    )
    factor: Any = 1
    if ((reduced != 0) & (room > 0) & ~program.tied).any():
        distance, factor = reach(program, distance, reduced < 0), _condition(program, duals)
    hidden = np.abs(reduced) * np.minimum(room, distance * factor)
    total = (duals * np.where(duals == 0, 0, active)).sum() + (reduced * values - hidden).sum()
    total -= 1e-16 * np.abs(duals).sum()  # A gain that rounding loses beside these
    return DualBound(program.offset + float(total), duals, hidden, distance)


def reach(program: ConeProgram, sizes: Floats, rising: Flags) -> Floats:
    """How far from 0 each variable can matter, upwards if it is `rising` and otherwise downwards.

    The tied variables keep their `sizes`. Any other is as large as the most that it must balance in a row
    or a cone, unless a row stops it before.
    """
    cones, flat = program.cones, program.matrix.shape[0] - program.tangents
    entries = sp.vstack([program.matrix[:flat], cones.matrix], format="coo")
    bounds = np.hstack([program.rows[:, :flat], np.full((2, len(cones)), np.inf)])
    group = np.r_[:flat, flat + cones.number]
    constant = np.bincount(group, np.r_[largest_finite(bounds[:, :flat]), np.abs(cones.offset)]).astype(float)
    row, column, value = group[entries.row], entries.col, np.abs(entries.data)
    largest, seen, free = sizes.copy(), program.tied.copy(), ~program.tied[column]
    with np.errstate(over="ignore", invalid="ignore"):
        while True:  # Each pass goes one row further from the tied variables, or else from the constants.
            terms = constant.copy()
            np.maximum.at(terms, row, value * largest[column])
            np.maximum.at(largest, column[free], (terms[row] / value)[free])
            further = column[(np.bincount(row, seen[column], len(constant)) + constant)[row] > 0]
            if seen[further].all():
                break
            seen[further] = True
        terms = value * largest[column]
        rest = (constant + np.bincount(row, terms, len(constant)))[row] - terms * (1 - 1e-15)
        stops = free & np.isfinite(bounds[((entries.data > 0) == rising[column]).astype(int), row])
        np.fmin.at(largest, column[stops], (rest / value)[stops])
    return np.minimum(np.maximum(largest, sizes), 1e100)


def equilibrated(matrix: Any) -> tuple[Any, Floats, Floats]:
    """A matrix with its entries near 1, and the powers of 2 by row and by column that bring them there."""
    entries = matrix.tocoo()
    logs, shifts = np.log2(np.abs(entries.data)), [np.zeros(size) for size in matrix.shape]
    for axis in (0, 1) * 10:
        own, other, size = entries.coords[axis], entries.coords[1 - axis], matrix.shape[axis]
        total = np.bincount(own, logs + shifts[1 - axis][other], size)
        shifts[axis] = -total / np.maximum(np.bincount(own, minlength=size), 1)
    row, column = (2 ** shift.round() for shift in shifts)
    return sp.csr_array(sp.diags_array(row) @ matrix @ sp.diags_array(column)), row, column


def _condition(program: ConeProgram, duals: Floats) -> Floats:
    """By variable, how many times its `reach` it may go, where the active rows are nearly dependent.

    Under `r ≤ 1 + t - u` and `t ≤ (1 + 1e-10) u`, neither t nor u goes far alone, but together they do.
    """
    entries = sp.vstack([program.matrix, sp.csr_array(program.cost[None])], format="coo")
    free = ~program.tied[entries.col] & (entries.data != 0)
    row, column, value = entries.row[free], entries.col[free], entries.data[free]
    terms, (own, others) = np.abs(value * np.r_[duals, 1][row]), np.zeros((2, len(duals) + 1))
    np.maximum.at(own, row, terms)
    np.maximum.at(others, row, np.bincount(column, terms)[column])
    kept = (own > 1e-6 * others)[row]
    while True:  # A row of one entry fixes its variable, and a variable of one entry frees its row.
        row, column, value = row[kept], column[kept], value[kept]
        fixed, freed = column[np.bincount(row)[row] == 1], row[np.bincount(column)[column] == 1]
        if (kept := ~np.isin(column, fixed) & ~np.isin(row, freed)).all():
            break
    if not len(row):
        return np.ones(len(program.cost))
    core = sp.coo_array((value, [np.unique(own, return_inverse=True)[1] for own in (row, column)]))
    singular = np.linalg.svd(equilibrated(core)[0].toarray(), compute_uv=False)
    number = singular[0] / singular[singular > _ROUNDING / 10 * singular[0]][-1]
    return np.where(program.tied | (number < _ILL_CONDITIONED), 1, number)
