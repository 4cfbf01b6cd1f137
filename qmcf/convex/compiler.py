"""From CVXPY expressions to a cone program.

This module alone reads CVXPY's compiled form. `tests/optimize/test_cvxpy.py` fails if its layout changes.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.convex.cones import Cones
from qmcf.convex.program import ConeProgram

_MARK = np.pi * 1e-41  # The ties equal this, to tell them from equalities of CVXPY's own.


def is_linear(gain: Any, constraints: Iterable[Any]) -> bool:
    """Whether CVXPY turns these into a linear program."""
    parts = (gain, *constraints)
    return (
        gain.is_pwl()
        and all(is_comparison(constraint) and constraint.expr.is_pwl() for constraint in parts[1:])
        and not any(leaf.is_complex() for part in parts for leaf in (*part.variables(), *part.constants()))
        and not any(v.attributes["PSD"] or v.attributes["NSD"] for part in parts for v in part.variables())
    )


def is_comparison(constraint: Any) -> bool:
    """Whether it was written with `<=`, `>=` or `==`."""
    return isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)


def domain_of(*parts: Any) -> list[Any]:
    """The constraints under which these expressions are defined."""
    return [constraint for part in parts for constraint in part.domain if constraint.is_dcp()]


def problem_data(problem: Any, solver: str) -> Any:
    """CVXPY's data for a solver, and its chain of reductions and their inverse. A conic goal is linear."""
    for variable in problem.variables():  # CVXPY 1.9 fails on a `sum_largest` of entries that have values.
        variable.value = None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*backend")  # CVXPY tells when it must take a slower one.
        warnings.filterwarnings("ignore", ".*approximated")
        options = {"use_quad_obj": False} if solver in (cp.CLARABEL, cp.SCS) else {}
        return problem.get_problem_data(solver, ignore_dpp=True, solver_opts=options)


def compile_program(gain: Any, constraints: list[Any], tied: Any = None) -> ConeProgram:
    """The program that minimises `-gain`. Its first rows are the entries of `-tied`, held at 0.

    It is compiled as if for Clarabel. For a solver that takes bounds on variables, as HiGHS does, CVXPY 1.9
    works some out for those that it adds, and gets them wrong for the likes of `max(2 * (M @ x))`.
    """
    ties = [] if tied is None else [-tied == _MARK]
    data, _, inverse = problem_data(cp.Problem(cp.Minimize(-gain), [*ties, *constraints]), cp.CLARABEL)
    matrix, upper, dims = sp.csr_array(data["A"]), data["b"], data["dims"]
    matrix.eliminate_zeros()
    flat, width = dims.zero + dims.nonneg, matrix.shape[1]
    marked = upper[:flat] == _MARK
    order, count = np.argsort(~marked, kind="stable"), int(marked.sum())
    rows = np.where(marked, 0, [np.where(np.arange(flat) < dims.zero, upper[:flat], -np.inf), upper[:flat]])
    program = ConeProgram(
        matrix=matrix[order],
        cost=data["c"],
        offset=float(inverse[-1]["offset"]),
        rows=rows[:, order],
        columns=np.array([np.full(width, -np.inf), np.full(width, np.inf)]),
        cones=Cones.of(-matrix[flat:], upper[flat:], dims),
        tied=np.bincount(matrix[order[:count]].indices, minlength=width) > 0,
        span=np.ones(width),
        ties=count,
    )
    return with_column_bounds(program)


def with_column_bounds(program: ConeProgram) -> ConeProgram:
    """With each row of one entry, but for the ties, as a bound on its variable."""
    matrix, columns = program.matrix, program.columns.copy()
    single = np.diff(matrix.indptr) == 1
    single[: program.ties] = False
    column, entry = (part[matrix.indptr[:-1][single]] for part in (matrix.indices, matrix.data))
    lower, upper = np.sort(program.rows[:, single] / entry, axis=0)
    np.maximum.at(columns[0], column, lower)
    np.minimum.at(columns[1], column, upper)
    touching = np.isclose(columns[0], columns[1], rtol=1e-12, atol=0)
    columns[0, touching] = columns[1, touching]
    return attrs.evolve(program, matrix=matrix[~single], rows=program.rows[:, ~single], columns=columns)
