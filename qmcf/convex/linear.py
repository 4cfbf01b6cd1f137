"""Linear programs that are solved once, and the bound that they put on a cone program."""

import math
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock, interrupts_postponed
from qmcf.convex.cones import Floats
from qmcf.convex.duality import DualBound, dual_bound, equilibrated
from qmcf.convex.program import ConeProgram

LARGEST_COST = 1e3  # With HiGHS's dual tolerance of 1e-7, terms ten decades below the largest still count.
HIGHS_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,  # The model is scaled so that the tolerances mean something.
    "small_matrix_value": 1e-12,  # The lowest it accepts; smaller entries are dropped.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-7,
}
_REFINEMENTS = 8
_NEGLIGIBLE = 1e-4  # of the terms of the cost


def run_highs(highs: highspy.Highs, clock: Clock, *, watch_simplex: bool = True) -> None:
    """Run until it is done or the clock expires, which gives `kTimeLimit` or `kInterrupt`.

    Python sees Ctrl-C only while it has control, so HiGHS calls back at each iteration. It would swallow an
    exception there, so it is stopped before the signal is handled. A caller that limits the simplex method's
    many short iterations need not watch those.
    """

    def poll(event: Any) -> None:
        event.interrupt(bool(pressed) or clock.expired)

    events = [highs.cbIpmInterrupt, highs.cbMipInterrupt, *[highs.cbSimplexInterrupt] * watch_simplex]
    for event in events:
        event.subscribe(poll)
    highs.setOptionValue("time_limit", highs.getRunTime() + clock.left)
    while True:
        with interrupts_postponed() as pressed:
            highs.run()
        if clock.expired or highs.getModelStatus() != highspy.HighsModelStatus.kInterrupt:
            break  # Otherwise Ctrl-C stopped another clock, and this run is still needed.
    for event in events:
        event.unsubscribe(poll)


def certified_bound(program: ConeProgram, cone_duals: Floats, clock: Clock | None = None) -> DualBound | None:
    """A lower bound on a cone program, from the tangents that these duals suggest; None if they give none.

    A cone lies on one side of each tangent, so the bound is true however wrong the duals are.
    """
    cones = program.cones
    if len(cones):
        program = program.with_tangents(sp.vstack([cones.first_tangents(), cones.tangents(cone_duals)]))
    for attempt in ({"dual_feasibility_tolerance": 1e-10}, {}, {"simplex_scale_strategy": 2}):
        options = HIGHS_OPTIONS | attempt
        if found := _solved(program.cost, program.matrix, program.rows, program.columns, options, clock):
            bound = dual_bound(program, *found)  # How far a variable could go is known only roughly.
            if bound.hidden[~program.tied].sum() <= _NEGLIGIBLE * (np.abs(program.cost) @ np.abs(found[0])):
                return bound
    return None


def least_cost(program: ConeProgram) -> float:
    """The optimum of a program without cones; NaN if it has none.

    The solver's tolerance is absolute. Where small rows drown in it, the error is magnified and solved for.
    """
    bounded = np.isfinite(program.columns).any(axis=0)
    matrix = sp.vstack([program.matrix, sp.eye_array(len(program.cost), format="csr")[bounded]])
    matrix, row, column = equilibrated(matrix)
    cost, rows = program.cost * column, np.hstack([program.rows, program.columns[:, bounded]]) * row
    point, left, error = np.zeros(len(cost)), rows, np.abs(rows[np.isfinite(rows)]).max(initial=0) or 1.0
    for _ in range(_REFINEMENTS):
        limits = np.where(np.abs(left) > 1e10 * error, np.copysign(np.inf, left), left / error)
        if not (found := _solved(cost, matrix, limits, np.outer([-np.inf, np.inf], column), {})):
            break
        point += error * found[0]
        left = rows - matrix @ point
        holds = np.maximum(left[0], -left[1]) <= 1e-10 * (abs(matrix) @ np.abs(point))
        left = np.where(holds, [np.minimum(left[0], 0), np.maximum(left[1], 0)], left)
        error = max(left[0].max(initial=0), -left[1].min(initial=0))
        if error <= 1e-30 * (np.abs(cost) @ np.abs(point)):
            return float(cost @ point + program.offset)
    return math.nan


def _solved(
    cost: Floats,
    matrix: Any,
    rows: Floats,
    columns: Floats,
    options: dict[str, Any],
    clock: Clock | None = None,
) -> tuple[Floats, Floats] | None:
    """HiGHS's optimum and multipliers."""
    highs, unit, count = highspy.Highs(), np.abs(cost).max(initial=0) / LARGEST_COST or 1.0, len(cost)
    most = 1000 + 10 * (count + matrix.shape[0])  # At tight tolerances the simplex method can cycle.
    for option, value in ({"output_flag": False, "simplex_iteration_limit": most} | options).items():
        highs.setOptionValue(option, value)
    highs.addVars(count, *columns)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost / unit)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    if (
        highs.addRows(len(starts), *rows, matrix.nnz, starts, indices, matrix.data)
        == highspy.HighsStatus.kError
    ):
        return None
    run_highs(highs, clock or Clock())
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual) * unit
