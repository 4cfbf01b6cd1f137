"""The best values of an objective's own variables, once the plan is fixed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from qmcf.components.forms import (
    Floats,
    at_values,
    compiled,
    is_linear,
    raw_solution,
    standard_form,
    value_of,
)
from qmcf.components.rescaling import Rescaling
from qmcf.components.residuals import conic_error, equilibrated
from qmcf.components.sizes import Sizes
from qmcf.components.tolerance import Tolerance

_REFINEMENTS = 8
_DUST = (0, 1e-8, 1e-4)  # What a solver leaves of a variable that must be 0, and of its square root.


def best_gain(gain: Any, constraints: list[Any], values: Mapping[Any, Floats]) -> float:
    """The most gain with the plan's variables at these `values`, but for rounding; NaN if there is none."""
    parts = at_values(values, gain, *constraints)
    fixed = [own == values[own] for part in parts for own in part.variables() if own in values]
    best = _most(parts + fixed, {})
    for rounding in (1e-8, 1e-6):
        if np.isnan(best):
            near = [cp.abs(variable - value) <= rounding * value for variable, value in values.items()]
            units = {
                own: np.where(value > 0, value, 1e-20 * value.max() or 1e-20) for own, value in values.items()
            }
            best = _most([gain, *constraints, *near], units)
    return best if np.isnan(best) or parts[0].variables() else float(parts[0].value)


def _most(parts: list[Any], units: Mapping[Any, Floats]) -> float:
    """Of a gain under constraints."""
    best = np.nan
    if is_linear(parts[0], parts[1:]):
        with suppress(cp.SolverError, ValueError):
            matrix, cost, offset, rows, _ = standard_form(cp.Problem(cp.Minimize(-parts[0]), parts[1:]))
            matrix, row, column = equilibrated(matrix)
            best = float(-cost * column @ linear_optimum(cost * column, matrix, rows * row) - offset)
        return best
    for wide in (False, True):
        with suppress(cp.SolverError, ValueError):
            reached, proven = _reached(parts, Rescaling(parts, Sizes({}, units, wide)))
            best = np.fmax(best, reached)
            if proven:
                break
    return float(best)


def _reached(parts: list[Any], rescaling: Rescaling) -> tuple[float, bool]:
    """The gain at a point where the constraints hold, or NaN; and whether it is best."""
    gain, *constraints = parts
    for _ in range(_REFINEMENTS):
        claimed, proven = _conic(*rescaling.parts)
        if np.isnan(claimed):
            break
        values = rescaling.values()
        for dust in _DUST:
            for variable, value in rescaling.cleaned(values, dust).items():
                variable.save_value(value)
            if all(map(Tolerance().holds, constraints)):
                return float(np.fmin(claimed, value_of(gain))), proven
        rescaling = rescaling.around(values)
    return np.nan, False


def _conic(gain: Any, *constraints: Any) -> tuple[float, bool]:
    """A gain that is reached, or NaN if the solver's point breaks a constraint; and whether it is best."""
    data, chain, inverse = compiled(problem := cp.Problem(cp.Maximize(gain), constraints), cp.CLARABEL)
    data["c"] = data["c"] / (unit := np.abs(data["c"]).max() or 1.0)
    for aim in (1e-10, 1e-8):  # Aiming too high can derail it.
        options = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], aim)
        raw = raw_solution(problem, data, chain, options)
        matrix, upper, x, dual = data["A"], data["b"], np.array(raw.x), np.array(raw.z)
        broken = np.abs(matrix @ x + raw.s - upper)
        tolerance = 1e-6 * np.abs(dual) @ np.abs(upper) + 1e-9
        if (
            str(raw.status) in ("Solved", "AlmostSolved")
            and broken @ np.abs(dual) <= tolerance
            and broken.max() <= 1e-6
        ):
            problem.unpack_results(raw, chain, inverse)
            reached = -data["c"] @ x * unit - inverse[-1]["offset"]
            return reached, conic_error(data, matrix, upper, x, dual) <= tolerance
    return np.nan, False


def linear_optimum(cost: Floats, matrix: Any, rows: Floats) -> Floats:
    """The optimum of a linear program; NaN if it has none.

    The solver's tolerance is absolute. Where small rows drown in it, the error is magnified and solved for.
    """
    from scipy.optimize import milp

    point, left, error = np.zeros(len(cost)), rows, np.abs(rows[np.isfinite(rows)]).max(initial=0) or 1.0
    cost = cost / (np.abs(cost).max() or 1) * 1e3
    for _ in range(_REFINEMENTS):
        limits = np.where(np.abs(left) > 1e10 * error, np.copysign(np.inf, left), left / error)
        if not (found := milp(cost, constraints=(matrix, *limits), bounds=(-np.inf, np.inf))).success:
            break
        point += error * found.x
        left = rows - matrix @ point
        holds = np.maximum(left[0], -left[1]) <= 1e-10 * (abs(matrix) @ np.abs(point))
        left = np.where(holds, [np.minimum(left[0], 0), np.maximum(left[1], 0)], left)
        error = max(left[0].max(initial=0), -left[1].min(initial=0))
        if error <= 1e-30 * (np.abs(cost) @ np.abs(point)):
            return point
    return np.full(len(cost), np.nan)
