"""An objective's constraints and own variables at a fixed plan, and its bound within a box of plans."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import SolverError
from qmcf.convex.atoms import dense, exact, sides_of, value_of
from qmcf.convex.calls import default_solvers
from qmcf.convex.compiler import compile_program
from qmcf.convex.cones import Floats
from qmcf.convex.conic import UnboundedError, points
from qmcf.convex.linear import certified_bound, least_cost
from qmcf.convex.program import largest_finite

TOLERANCE = 1e-6
_ROUNDINGS = (0, 1e-8, TOLERANCE)  # by which the plan may move, try by try


def holds(comparison: Any) -> bool:
    """Whether it holds at its variables' values, or would if each were off by the `TOLERANCE` of itself."""
    left, right = (dense(value_of(side)) for side in sides_of(comparison))
    excess = np.abs(left - right) if isinstance(comparison, cp.constraints.Equality) else left - right
    excess = np.ravel(excess - TOLERANCE * np.minimum(np.abs(left), np.abs(right)), order="F")
    if (excess <= 0).all():
        return True
    for variable, slopes in comparison.expr.grad.items():
        if slopes is not None:
            excess = excess - TOLERANCE * np.ravel(np.dot(variable.value, abs(dense(slopes))))
    return bool((excess <= 0).all())


def best_gain(gain: Any, constraints: list[Any], values: Mapping[Any, Floats]) -> float:
    """The most gain with some variables at these `values`, but for rounding; NaN if there is none."""
    for rounding in _ROUNDINGS:
        hidden, fixed = list[Any](), [] if rounding else [variable.id for variable in values]
        for variable, value in values.items():
            variable.value = value
        own, *limits = [exact(part, hidden, fixed) for part in (gain, *constraints)] + hidden
        if own.is_constant() and not math.isfinite(own.value):
            return float(own.value)
        with suppress(SolverError, UnboundedError, ValueError):
            if not math.isnan(best := _maximum(own, limits, values, rounding)):
                return best
    return math.nan


def upper_bound(gain: Any, constraints: list[Any], boxed: Any, accuracy: float) -> float:
    """What the gain cannot exceed, within about `accuracy` if that can be shown.

    The variables in `boxed` are in fitting units, and have bounds among the constraints.
    """
    program = compile_program(gain, constraints, boxed).without_ties()
    program = attrs.evolve(program, span=np.where(program.tied, largest_finite(program.columns), 1)).scaled()
    if not len(program.cones):
        return -bound.cost if (bound := certified_bound(program, np.zeros(0))) else math.inf
    least = math.inf
    with suppress(SolverError, UnboundedError):
        for point in filter(None, points(program, default_solvers(clock := Clock()), clock)):
            if bound := certified_bound(point.program, point.cone_duals):
                least = min(least, -bound.cost)
            if abs(least + point.cost) <= accuracy:
                break
    return least


def _maximum(gain: Any, constraints: list[Any], values: Mapping[Any, Floats], rounding: float) -> float:
    whole = np.concatenate([[1.0], *values.values()])
    program = compile_program(gain, constraints, cp.hstack([cp.Variable(1), *values]))
    columns, units = program.columns.copy(), np.ones(len(program.cost))
    tied = program.matrix.indices[: program.ties]
    columns[:, tied] = np.clip(np.outer([1 - rounding, 1 + rounding], whole), *columns[:, tied])
    if not np.allclose(columns[0, tied], whole, rtol=2 * rounding, atol=0):
        return math.nan
    units[tied] = np.where(whole > 0, whole, 1e-20 * whole.max())
    program = attrs.evolve(program.without_ties(), columns=columns)
    if not len(program.cones):
        return -least_cost(program)
    best, last = math.nan, math.nan
    for point in points(program.in_units(units).scaled(), [cp.CLARABEL], Clock()):
        if point is None:
            break
        if point.primal_feasible:
            best = -point.cost
            if abs(best) > 1e-2 * np.abs(point.program.cost).max() or math.isclose(best, last, rel_tol=1e-8):
                break
        last = -point.cost
    return best
