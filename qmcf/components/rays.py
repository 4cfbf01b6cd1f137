"""Directions in which an objective's own variables can go without end, once the plan is fixed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.forms import (
    Floats,
    at_values,
    compiled,
    in_cones,
    is_linear,
    raw_solution,
    standard_form,
)
from qmcf.components.own_variables import linear_optimum
from qmcf.components.residuals import Cones, equilibrated, equilibrium

_NEARLY = 1e-4  # A ray that breaks the constraints by this part of its length, in all, counts as one.


def confined(gain: Any, constraints: list[Any], values: Mapping[Any, Floats]) -> bool:
    """Whether no variable in a cone can grow without end, at next to no loss. The plan's have `values`.

    Far out along a cone's edge, a gain too faint for any solver to see can come to any size. So this looks
    for a direction that keeps the constraints and the gain nearly as they are: a ray of the recession cone.
    """
    gain, *constraints = at_values(values, gain, *constraints)
    with suppress(cp.SolverError, ValueError):
        return is_linear(gain, constraints) or not _has_ray(gain, constraints)
    return False


def endless(gain: Any, constraints: list[Any], values: Mapping[Any, Floats]) -> bool:
    """Whether the objective's variables are sure to have a direction that gains, and breaks no constraint."""
    gain, *constraints = at_values(values, gain, *constraints)
    if not (gain.variables() and is_linear(gain, constraints)):
        return False
    matrix, cost, _, rows, _ = standard_form(cp.Problem(cp.Minimize(-gain), constraints))
    matrix, _, column = equilibrated(sp.vstack([matrix, sp.csr_array(-cost[None])], format="csr"))
    limits = np.c_[np.where(np.isinf(rows), rows, 0), [-np.inf, 1]]
    return bool((matrix @ linear_optimum(cost * column, matrix, limits))[-1] > 0.5)


def _has_ray(gain: Any, constraints: list[Any]) -> bool:
    matrix, cost, _, rows, kinds = standard_form(cp.Problem(cp.Minimize(-gain), constraints))
    flat, (height, width) = kinds.zero + kinds.nonneg, matrix.shape
    if not len(curved := np.unique(matrix[flat:].indices)):
        return False
    group = np.r_[np.arange(flat + 1), flat + 1 + Cones(matrix[flat:], rows[1, flat:], kinds).numbers()]
    matrix = sp.vstack([matrix[:flat], sp.csr_array(cost[None]), matrix[flat:]], format="coo")
    row, column = equilibrium(
        sp.coo_array((matrix.data, (group[matrix.row], matrix.col)), (height + 1, width))
    )
    far = width / _NEARLY
    ray, error = cp.Variable(width, bounds=[-far, far]), cp.Variable(height + 1, bounds=[-1, 1])
    left = error - sp.diags_array(row[group]) @ matrix @ sp.diags_array(column) @ ray
    within = [left[flat] >= 0, *in_cones(left[np.delete(np.arange(height + 1), flat)], kinds)]
    pull = np.random.default_rng(0).uniform(1, 2, len(curved))
    for way in (1, -1):
        problem = cp.Problem(cp.Maximize(way * pull @ ray[curved]), within)
        data, chain, inverse = compiled(problem, cp.CLARABEL)
        roughly = dict.fromkeys(["tol_gap_abs", "tol_gap_rel"], 1e-4)
        problem.unpack_results(raw_solution(problem, data, chain, roughly), chain, inverse)
        if ray.value is None or np.abs(ray.value[curved]).max() > far / 10:
            return True
    return False
