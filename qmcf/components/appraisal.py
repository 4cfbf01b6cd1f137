"""What an objective makes of a finished plan, worked out from its rates and loads alone."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import cvxpy as cp
import numpy as np

from qmcf.components.objective import stated_by
from qmcf.convex.atoms import dense, has_inner_program, sides_of, value_of
from qmcf.convex.compiler import domain_of, is_comparison, is_linear
from qmcf.convex.cones import Floats
from qmcf.convex.evaluation import best_gain, holds
from qmcf.domain.network import Link
from qmcf.domain.plan import relative_gap
from qmcf.domain.scenario import Demand
from qmcf.objectives import Model, Objective

NO_BOUND = 1e300  # JSON has no infinity.
_PERTURBATION = 1e-6  # the part of a plan by which it is lowered, to see how its value responds


class Usage(NamedTuple):
    """A plan as an objective sees it: the routable demands, the links, and the vectors of `Model`."""

    demands: tuple[Demand, ...]
    links: Sequence[Link]
    rates: Floats
    worth: Floats
    loads: Floats
    utilisation: Floats


@attrs.frozen
class Appraisal:
    """An objective at one plan.

    Attributes:
        value: The goal's value.
        sign: 1 for a goal to maximise, -1 for one to minimise.
        admissible: Whether the plan meets the objective's own constraints.
        linear: Whether the objective is a linear program.
        sensitivity: The change of the value, over a small relative change of the plan.
        ceiling: What the gain cannot exceed by its form alone: 0 for a sum of squares to minimise.
    """

    value: float = 0.0
    sign: float = 1.0
    admissible: bool = True
    linear: bool = True
    sensitivity: float = 0.0
    ceiling: float = NO_BOUND

    @property
    def gain(self) -> float:
        """The value as something to maximise; minus infinity where the plan will not do."""
        return self.sign * self.value if self.admissible and np.isfinite(self.value) else -np.inf

    def agrees(self, other: float) -> bool:
        """Whether `other` is the value, to the tolerance of an optimum.

        A value that cancels to 0, as `ln 1` does, has no relative error. It must be tiny beside its
        sensitivity; and tiny in itself too, since a heavy penalty makes that huge, unless it is mere
        rounding.
        """
        tolerance, rounding = (1e-6, 1e-15) if self.linear else (1e-5, 1e-11 * (other == self.ceiling))
        noise = max(min(tolerance / 10 * self.sensitivity, 1e-7), rounding * self.sensitivity)
        return max(abs(self.value), abs(other)) <= noise or relative_gap(self.value, other) <= tolerance

    def bound(self, gain: float) -> float:
        """A bound on the gain as one on the value, no weaker than the ceiling."""
        return self.sign * min(gain, self.ceiling) + 0.0

    def is_zero(self, other: float, resolution: float) -> bool:
        """Whether the value and `other` are both 0, for a solver that cannot tell 0 from `resolution`.

        A value that is merely small, as the fourth power of a light load is, is as large as its sensitivity.
        """
        small = max(abs(self.value), abs(other)) <= resolution
        return small and abs(self.value) <= _PERTURBATION * self.sensitivity


class _Stated:
    """An objective's goal and constraints, over a variable for each vector of a plan that it reads."""

    def __init__(self, objective: Objective, usage: Usage) -> None:
        self._usage, self.variables = usage, dict[str, Any]()
        model = Model(usage.demands, usage.links, np.array([d.weight for d in usage.demands]), self._variable)
        self.gain, self.sign, self.constraints = stated_by(objective, model)

    def needs_solver(self, part: Any) -> bool:
        """Whether it holds a variable that the objective made, or anything else that has no formula."""
        known = {variable.id for variable in self.variables.values()}
        return (
            any(variable.id not in known for variable in part.variables())
            or has_inner_program(part)
            or (isinstance(part, cp.Constraint) and not is_comparison(part))
        )

    def assign(self, change: float = 0.0) -> dict[Any, Floats]:
        """Give the variables the plan's values, less an uneven `change`, so that a difference moves too."""
        for name, variable in self.variables.items():
            shares = 1 - change * np.random.default_rng(len(name)).uniform(0.6, 1.4, variable.size)
            variable.value = np.maximum(getattr(self._usage, name), 0) * shares
        return {variable: variable.value for variable in self.variables.values()}

    def _variable(self, name: str) -> Any:
        if name not in self.variables:
            self.variables[name] = cp.Variable(len(getattr(self._usage, name)), name=name, nonneg=True)
        return self.variables[name]


def sign_of(objective: Objective, usage: Usage) -> float:
    """1 for a goal to maximise, -1 for one to minimise."""
    return _Stated(objective, usage).sign


def appraise(objective: Objective, usage: Usage) -> Appraisal:
    """The objective at a plan. With no routable demand, its value is 0."""
    if not usage.demands:
        return Appraisal()
    stated = _Stated(objective, usage)
    gain, constraints = stated.gain, stated.constraints
    linear = is_linear(gain, constraints)
    domain = [] if linear else domain_of(gain, *(side for own in constraints for side in sides_of(own)))
    inner = list(
        filter(stated.needs_solver, [*constraints, *(own for own in domain if not is_comparison(own))])
    )
    plain = [constraint for constraint in constraints + domain if not stated.needs_solver(constraint)]

    def value(change: float) -> float:
        plan = stated.assign(change)
        return best_gain(gain, inner, plan) if inner or stated.needs_solver(gain) else float(value_of(gain))

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        whole = value(0)
        sensitivity = float(np.nan_to_num(abs(whole - value(_PERTURBATION)) / _PERTURBATION, posinf=0))
        stated.assign()
        admissible = not np.isnan(whole) and all(map(holds, plain))
    ceiling = 0.0 if gain.is_nonpos() else NO_BOUND
    return Appraisal(stated.sign * whole + 0.0, stated.sign, admissible, linear, sensitivity, ceiling)


@attrs.frozen(eq=False)
class LinearGoal:
    """A gain of `offset + per_pair · rates + per_worth · worth`, with a number for every demand."""

    offset: float
    per_pair: Floats
    per_worth: Floats


def linear_goal(objective: Objective, usage: Usage, served: Any, demands: int) -> LinearGoal | None:
    """The objective, if it is a weighted sum of rates or worth and nothing else. `served` are `usage`'s."""
    stated = _Stated(objective, usage)
    gain, variables = stated.gain, stated.variables
    if not gain.is_affine() or stated.needs_solver(gain) or stated.constraints:
        return None
    if variables.keys() - {"rates", "worth"}:
        return None
    for variable in variables.values():  # At 0, CVXPY has no gradient even for `rates ** 1`.
        variable.value = np.ones(variable.size)
    slopes, gradient = np.zeros((2, demands)), {v.name(): slope for v, slope in gain.grad.items()}
    for slope, name in zip(slopes, ("rates", "worth"), strict=True):
        slope[served] = np.ravel(dense(gradient.get(name, 0.0)))
    for variable in variables.values():
        variable.value = np.zeros(variable.size)
    return LinearGoal(float(gain.value), *slopes) if np.isfinite(slopes).all() else None
