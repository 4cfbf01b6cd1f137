"""A program as the scaled matrices that HiGHS takes."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.forms import standard_form
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats

_MARK = np.pi * 1e-41  # The placeholders equal this, to tell them from equalities of CVXPY's own.


class Cones(NamedTuple):
    """`upper - matrix @ v` lies in the cones of CVXPY's `kinds`."""

    matrix: Any
    upper: Floats
    kinds: Any


class LinearForm(NamedTuple):
    """Minimise `cost · v + offset`, with lower and upper bounds on `matrix @ v` and on v.

    The first rows are placeholders for the ties.
    """

    matrix: Any
    cost: Floats
    offset: float
    rows: Floats
    columns: Floats
    cones: Cones


def linear_form(program: Program) -> LinearForm:
    """Compile a program, and scale its rows and the variables that are not tied."""
    problem = cp.Problem(cp.Minimize(-program.gain), [-program.tied == _MARK, *program.constraints])
    matrix, cost, offset, rows, kinds = standard_form(problem)
    flat = kinds.zero + kinds.nonneg
    cones = Cones(matrix[flat:], rows[1, flat:], kinds)
    marked = rows[1, :flat] == _MARK
    order = np.argsort(~marked, kind="stable")
    matrix, rows = matrix[order], np.where(marked, 0, rows[:, :flat])[:, order]
    ties, size = program.ties.shape[0], len(cost)
    columns = np.array([np.full(size, -np.inf), np.full(size, np.inf)])
    auxiliary = np.ones(size, bool)
    auxiliary[matrix[:ties].indices] = auxiliary[cones.matrix.indices] = False

    # Give the variables that CVXPY or the objective made the smallest unit in which they matter to a row.
    entries, units = abs(matrix).tocoo(), np.full(size, np.inf)
    row_size = np.zeros(matrix.shape[0])
    np.maximum.at(row_size, entries.row, entries.data * ~auxiliary[entries.col])
    known = auxiliary[entries.col] & (row_size[entries.row] > 0)
    np.minimum.at(units, entries.col[known], (row_size[entries.row] / entries.data)[known])
    units[np.isinf(units)] = 1
    np.maximum.at(row_size, entries.row, entries.data * units[entries.col])
    row_size[row_size == 0] = 1
    matrix = sp.csr_array(sp.diags_array(1 / row_size) @ matrix @ sp.diags_array(units))
    rows = rows / row_size

    # A row with one entry is a bound.
    single = np.diff(matrix.indptr) == 1
    single[:ties] = False
    column, entry = (part[matrix.indptr[:-1][single]] for part in (matrix.indices, matrix.data))
    lower, upper = np.sort(rows[:, single] / entry, axis=0)
    np.maximum.at(columns[0], column, lower)
    np.minimum.at(columns[1], column, upper)
    touching = np.isclose(columns[0], columns[1], rtol=1e-12, atol=0)
    columns[0, touching] = columns[1, touching]
    return LinearForm(matrix[~single], cost * units, offset, rows[:, ~single], columns, cones)
