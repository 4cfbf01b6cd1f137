"""What an objective makes of a finished plan, worked out from its rates and loads alone."""

from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf.domain.plan import relative_gap
from qmcf.objectives import Objective
from qmcf.optimize.model import Quantities, Scales, constraints_of, goal_of, is_linear
from qmcf.optimize.problem import Floats, Ints, Problem


@attrs.frozen
class Appraisal:
    """An objective at one plan.

    Attributes:
        value: The goal's value.
        sign: 1 for a goal to maximise, -1 for one to minimise.
        admissible: Whether the plan meets the objective's own constraints.
        linear: Whether the objective is a linear program.
        swing: How far the value moves when the plan is roughly halved.
    """

    value: float = 0.0
    sign: float = 1.0
    admissible: bool = True
    linear: bool = True
    swing: float = 0.0

    @property
    def gain(self) -> float:
        """The value as something to maximise; minus infinity where the plan will not do."""
        return self.sign * self.value if self.admissible and np.isfinite(self.value) else -np.inf

    def agrees(self, other: float) -> bool:
        """Whether `other` is the value, to the tolerance of an optimum.

        A value that cancels to 0, as `ln 1` does, has no relative error, and is measured against its swing.
        """
        tolerance = 1e-6 if self.linear else 1e-5
        zero = max(abs(self.value), abs(other)) <= tolerance / 10 * self.swing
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
    if any(v.id not in tied for part in (gain, *constraints) for v in part.variables()):
        return _with_own_variables(quantities, stacked, gain, sign, constraints)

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
        # Uneven halves, so that the terms of a difference do not move together.
        halved = values(stacked * np.random.default_rng(0).uniform(0.3, 0.7, len(stacked)))
        whole = values(stacked)
        swings = [np.nan_to_num(np.abs(a - b), posinf=0) for a, b in zip(whole, halved, strict=True)]
        admissible = all(
            np.all(constraint.residual <= 1e-6 * (np.abs(size) + swing) + 1e-300)
            for constraint, size, swing in zip(constraints, whole[1:], swings[1:], strict=True)
        )
    return Appraisal(sign * float(whole[0]) + 0.0, sign, admissible, linear, float(swings[0]))


def _with_own_variables(
    quantities: Quantities, stacked: Floats, gain: Any, sign: float, constraints: list[Any]
) -> Appraisal:
    """An objective that has variables of its own needs their best values."""
    linear, fixed = is_linear(gain, constraints), []
    for name, variable in quantities.variables.items():
        value = quantities.tie(name) @ stacked
        fixed += [variable >= value * (1 - 1e-8), variable <= value * (1 + 1e-8)]
    best = cp.Problem(cp.Maximize(gain), constraints + fixed)
    try:
        best.solve(solver=cp.HIGHS if linear else cp.CLARABEL)
    except cp.SolverError:
        return Appraisal(np.nan, sign, False, linear)
    return Appraisal(sign * float(best.value) + 0.0, sign, best.status == cp.OPTIMAL, linear)


@attrs.frozen(eq=False)
class Tariff:
    """A gain of `offset + income · rates + premium · worth`, with a number for every demand."""

    offset: float
    income: Floats
    premium: Floats


def tariff(problem: Problem, served: Ints, objective: Objective) -> Tariff | None:
    """The objective as a tariff, if it is a weighted sum of rates or worth and nothing else."""
    quantities = Quantities(Scales(problem, served, np.ones(len(served))))
    gain, _ = goal_of(objective, quantities.model)
    own = {quantities.variable(name).id for name in ("rates", "worth")}
    if (
        not gain.is_affine()
        or {v.id for v in gain.variables()} - own
        or constraints_of(objective, quantities.model)
    ):
        return None
    quantities.assign(np.zeros(2 * len(problem.source) + len(problem.capacity)))
    slopes, gradient = np.zeros((2, len(problem.source))), {v.id: slope for v, slope in gain.grad.items()}
    for slope, name in zip(slopes, ("rates", "worth"), strict=True):
        given = gradient.get(quantities.variable(name).id, 0.0)
        slope[served] = np.ravel(given.toarray() if hasattr(given, "toarray") else given)
    return Tariff(float(gain.value), *slopes)
