"""What an objective makes of a finished plan, worked out from its rates and loads alone."""

import warnings
from contextlib import suppress
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
from scipy.optimize import milp

from qmcf.components.forms import domain_of, is_linear, standard_form
from qmcf.components.objective import constraints_of, goal_of
from qmcf.domain.plan import relative_gap
from qmcf.objectives import Objective
from qmcf.optimize.model.builder import Quantities, Scales
from qmcf.optimize.problem import Floats, Ints, Problem

_NO_CEILING = 1e300  # JSON has no infinity.


@attrs.frozen
class Appraisal:
    """An objective at one plan.

    Attributes:
        value: The goal's value.
        sign: 1 for a goal to maximise, -1 for one to minimise.
        admissible: Whether the plan meets the objective's own constraints.
        linear: Whether the objective is a linear program.
        swing: How far the value moves when the plan is roughly halved.
        ceiling: What the gain cannot exceed by its form alone: 0 for a sum of squares to minimise.
    """

    value: float = 0.0
    sign: float = 1.0
    admissible: bool = True
    linear: bool = True
    swing: float = 0.0
    ceiling: float = _NO_CEILING

    @property
    def gain(self) -> float:
        """The value as something to maximise; minus infinity where the plan will not do."""
        return self.sign * self.value if self.admissible and np.isfinite(self.value) else -np.inf

    def agrees(self, other: float) -> bool:
        """Whether `other` is the value, to the tolerance of an optimum.

        A value that cancels to 0, as `ln 1` does, has no relative error. It must be tiny beside its swing,
        and tiny in itself too, since a heavy penalty makes the swing huge.
        """
        tolerance = 1e-6 if self.linear else 1e-5
        zero = max(abs(self.value), abs(other)) <= min(tolerance / 10 * self.swing, 1e-7)
        return zero or relative_gap(self.value, other) <= tolerance


def appraise(problem: Problem, served: Ints, objective: Objective, stacked: Floats) -> Appraisal:
    """The objective where rates, worth and loads are `stacked`. With no routable demand, its value is 0."""
    if not len(served):
        return Appraisal()
    rates = stacked[served]
    quantities = Quantities(Scales(problem, served, np.where(rates > 0, rates, 1.0)))
    gain, sign = goal_of(objective, quantities.model)
    constraints = constraints_of(objective, quantities.model)
    linear, tied = is_linear(gain, constraints), {variable.id for variable in quantities.variables.values()}
    ceiling = 0.0 if gain.is_nonpos() else _NO_CEILING
    # Uneven halves, so that the terms of a difference do not move together.
    halves = stacked * np.random.default_rng(0).uniform(0.3, 0.7, len(stacked))
    if any(v.id not in tied for part in (gain, *constraints) for v in part.variables()):
        best, lesser = (_best_gain(quantities, at, gain, constraints) for at in (stacked, halves))
        swing = float(np.nan_to_num(abs(best - lesser)))
        return Appraisal(sign * best + 0.0, sign, not np.isnan(best), linear, swing, ceiling)
    if not linear:
        constraints += domain_of(gain, *(part for constraint in constraints for part in constraint.args))

    def values(at: Floats) -> list[Any]:
        quantities.assign(at)
        return [
            gain.value,
            *(
                sum(np.sum(a.value) if np.ndim(c.residual) == 0 else a.value for a in c.args)
                for c in constraints
            ),
        ]

    with np.errstate(all="ignore"):
        halved, whole = values(halves), values(stacked)
        swings = [np.nan_to_num(np.abs(a - b), posinf=0) for a, b in zip(whole, halved, strict=True)]
        admissible = all(
            np.all(constraint.residual <= 1e-6 * (np.abs(size) + swing) + 1e-300)
            for constraint, size, swing in zip(constraints, whole[1:], swings[1:], strict=True)
        )
    return Appraisal(sign * float(whole[0]) + 0.0, sign, admissible, linear, float(swings[0]), ceiling)


def _best_gain(quantities: Quantities, stacked: Floats, gain: Any, constraints: list[Any]) -> float:
    """The gain at the best values of the objective's own variables; NaN if none will do."""
    values = [(variable, quantities.tie(name) @ stacked) for name, variable in quantities.variables.items()]
    exact = _most(gain, constraints + [variable == value for variable, value in values])
    if not np.isnan(exact):
        return exact
    near = [cp.abs(variable - value) <= 1e-8 * value for variable, value in values]  # Allow for rounding.
    return _most(gain, constraints + near)


def _most(gain: Any, constraints: list[Any]) -> float:
    problem = cp.Problem(cp.Minimize(-gain), constraints)
    if is_linear(gain, constraints):
        matrix, cost, offset, rows = standard_form(problem)
        unit = np.abs(cost).max() or 1.0
        found = milp(cost / unit, constraints=(matrix, *rows), bounds=(-np.inf, np.inf))
        return float(-found.fun * unit - offset) if found.success else np.nan
    with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        problem.solve(solver=cp.CLARABEL)
    return -float(problem.value) if problem.status == cp.OPTIMAL else np.nan


@attrs.frozen(eq=False)
class LinearGoal:
    """A gain of `offset + rate_dual · rates + worth_dual · worth`, with a number for every demand."""

    offset: float
    rate_dual: Floats
    worth_dual: Floats


def linear_goal(problem: Problem, served: Ints, objective: Objective) -> LinearGoal | None:
    """The objective as a linear_goal, if it is a weighted sum of rates or worth and nothing else."""
    quantities = Quantities(Scales(problem, served, np.ones(len(served))))
    gain, _ = goal_of(objective, quantities.model)
    own = {quantities.variable(name).id for name in ("rates", "worth")}
    if (
        not gain.is_affine()
        or {v.id for v in gain.variables()} - own
        or constraints_of(objective, quantities.model)
    ):
        return None
    size = 2 * len(problem.source) + len(problem.capacity)
    quantities.assign(np.ones(size))  # At 0, CVXPY has no gradient even for `rates ** 1`.
    slopes, gradient = np.zeros((2, len(problem.source))), {v.id: slope for v, slope in gain.grad.items()}
    for slope, name in zip(slopes, ("rates", "worth"), strict=True):
        given = gradient.get(quantities.variable(name).id, 0.0)
        slope[served] = np.ravel(given.toarray() if hasattr(given, "toarray") else given)
    quantities.assign(np.zeros(size))
    return LinearGoal(float(gain.value), *slopes) if np.isfinite(slopes).all() else None
