"""Points of a cone program, from any CVXPY solver. They propose a plan and tangents, and prove nothing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, SolverError
from qmcf.convex.calls import UNFIT, call
from qmcf.convex.cones import Floats
from qmcf.convex.program import ConeProgram

_TOLERANCES = (1e-9, 1e-7), (1e-7, 1e-4)  # aimed at, and accepted. Aiming too high can derail a solver.
_MOST_RESCALINGS = 5
_FAR = 1e5  # units of a tied variable. A bound beyond that would only derail a solver.
_FEASIBLE = 1e-7  # the part of its terms by which a row may be off


class UnboundedError(Exception):
    """The goal can grow without end."""


class Point(NamedTuple):
    """A solver's answer to a `program`, with the multipliers of its rows and of its cones."""

    program: ConeProgram
    values: Floats
    duals: Floats
    cone_duals: Floats
    solver: str

    @property
    def cost(self) -> float:
        """Its objective."""
        return float(self.program.cost @ self.values + self.program.offset)

    @property
    def primal_feasible(self) -> bool:
        """Whether it keeps the cones and the rows but for the ties, to a part of their own terms."""
        program, values = self.program, self.values
        matrix = sp.vstack(
            [program.matrix[program.ties :], sp.eye_array(len(values), format="csr")[~program.tied]]
        )
        lower, upper = np.hstack([program.rows[:, program.ties :], program.columns[:, ~program.tied]])
        excess = np.maximum(lower - matrix @ values, matrix @ values - upper)
        least = np.where(np.isin(np.arange(len(values)), program.cones.matrix.indices), 1e-5, 1e-2)
        allowed = _FEASIBLE * (abs(matrix) @ np.maximum(np.abs(values), least))
        return bool((excess <= allowed).all()) and program.cones.contain(values, _FEASIBLE)


def points(program: ConeProgram, solvers: Sequence[str], clock: Clock) -> Iterator[Point | None]:
    """Answers, each in units that suit the one before; and last None, if the solvers find it infeasible.

    Raises:
        SolverError: They fail on the program as it is given.
        UnboundedError: They find it unbounded.
    """
    yield (point := _solved(program, solvers, clock))
    with suppress(SolverError, UnboundedError):
        for _ in range(_MOST_RESCALINGS):
            if point is not None:
                solvers = [*solvers[1:], solvers[0]]  # Where one is inaccurate, another may not be.
                yield (point := _solved(point.program.scaled_at(point.values), solvers, clock))


def _solved(program: ConeProgram, solvers: Sequence[str], clock: Clock) -> Point | None:
    values, cones, unit = cp.Variable(len(program.cost)), program.cones, np.abs(program.cost).max() or 1.0
    matrix = sp.vstack([program.matrix, sp.eye_array(values.size)], format="csr")
    lower, upper = np.hstack([program.rows, program.columns])
    far = np.r_[np.zeros(program.matrix.shape[0], bool), program.tied] & (upper < np.inf) & (lower < _FAR / 2)
    upper[far] = np.minimum(upper[far], _FAR)
    limits: list[tuple[Any, int, Any]] = []  # a constraint, the sign of its multipliers, and its rows
    if (rows := lower == upper).any():
        limits.append((matrix[rows] @ values == upper[rows], -1, rows))
    for sign, bound in ((1, lower), (-1, upper)):
        if (rows := np.isfinite(bound) & (lower != upper)).any():
            limits.append((sign * matrix[rows] @ values >= sign * bound[rows], sign, rows))
    curved = []
    if len(cones):
        slack = cp.Variable(len(cones.offset))
        curved = [slack - cones.matrix @ values == cones.offset, *cones.constraints(slack)]
    problem = cp.Problem(cp.Minimize(program.cost / unit @ values), [own for own, _, _ in limits] + curved)

    statuses: list[str] = []
    for aim, nearly in _TOLERANCES:
        for solver in solvers:
            if (status := call(problem, solver, aim, nearly, clock)) == cp.OPTIMAL:
                duals = np.zeros(len(lower))
                for constraint, sign, rows in limits:
                    duals[rows] += sign * unit * constraint.dual_value
                cone_duals = unit * curved[0].dual_value if curved else np.zeros(0)
                return Point(program, values.value, duals[: -values.size], cone_duals, solver)
            statuses += [status] * (status != UNFIT)
        if not statuses:
            advice = "Name another." if cp.CLARABEL in solvers else "Leave the choice to qmcf."
            raise InputError(f'the solver "{solvers[-1].lower()}" cannot solve this objective. {advice}')
        if cp.INFEASIBLE in statuses:
            return None
        if set(statuses) == {cp.UNBOUNDED}:
            raise UnboundedError
    raise SolverError(f"{' and '.join(solvers)} found no optimum (status: {statuses[-1]}).")
