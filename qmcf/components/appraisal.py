"""What an objective makes of a finished plan, worked out from its rates and loads alone."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import cvxpy as cp
import numpy as np

from qmcf.components.forms import Floats, domain_of, is_linear, value_of
from qmcf.components.objective import stated_by
from qmcf.components.own_variables import best_gain
from qmcf.components.rays import confined, endless
from qmcf.components.sizes import NEARBY
from qmcf.components.tolerance import Tolerance
from qmcf.domain.network import Link
from qmcf.domain.plan import relative_gap
from qmcf.domain.scenario import Demand
from qmcf.objectives import Model, Objective

NO_BOUND = 1e300  # JSON has no infinity.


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
        swing: How far the value moves when the plan is roughly halved.
        ceiling: What the gain cannot exceed by its form alone: 0 for a sum of squares to minimise.
        confined: Whether its own variables in cones have a limit. If not, no solver's bound is sure.
    """

    value: float = 0.0
    sign: float = 1.0
    admissible: bool = True
    linear: bool = True
    swing: float = 0.0
    ceiling: float = NO_BOUND
    confined: bool = True

    @property
    def gain(self) -> float:
        """The value as something to maximise; minus infinity where the plan will not do."""
        return self.sign * self.value if self.admissible and np.isfinite(self.value) else -np.inf

    def agrees(self, other: float) -> bool:
        """Whether `other` is the value, to the tolerance of an optimum.

        A value that cancels to 0, as `ln 1` does, has no relative error. It must be tiny beside its swing,
        and tiny in itself too, since a heavy penalty makes the swing huge, unless it is mere rounding.
        """
        tolerance = 1e-6 if self.linear else 1e-5
        noise = max(min(tolerance / 10 * self.swing, 1e-7), 1e-15 * self.swing * self.linear)
        return max(abs(self.value), abs(other)) <= noise or relative_gap(self.value, other) <= tolerance

    def bound(self, gain: float) -> float:
        """A bound on the gain as one on the value, no weaker than the ceiling."""
        return self.sign * min(gain if self.confined else np.inf, self.ceiling) + 0.0

    def vanishes(self, other: float, zero: float) -> bool:
        """Whether the value and `other` are both 0, for a solver that cannot tell 0 from `zero`.

        A value that is merely small, as the fourth power of a light load is, is as large as its swing.
        """
        return max(abs(self.value), abs(other)) <= zero and abs(self.value) <= 1e-6 * self.swing


class _Stated:
    """An objective's goal and constraints over a variable for each vector of a plan."""

    def __init__(self, objective: Objective, usage: Usage) -> None:
        self.usage, self.variables = usage, dict[str, Any]()
        model = Model(usage.demands, usage.links, np.array([d.weight for d in usage.demands]), self._variable)
        self.gain, self.sign, self.constraints = stated_by(objective, model)
        self.ids = {variable.id for variable in self.variables.values()}

    def has_own(self, part: Any) -> bool:
        """Whether it holds a variable that the objective made."""
        return any(variable.id not in self.ids for variable in part.variables())

    def assign(self, change: float = 0.0) -> dict[Any, Floats]:
        """Give the variables the plan's values, less an uneven `change`, so that a difference moves too."""
        for name, variable in self.variables.items():
            shares = 1 - 2 * change * (1 - np.random.default_rng(len(name)).uniform(0.3, 0.7, variable.size))
            variable.value = np.maximum(getattr(self.usage, name), 0) * shares
        return {variable: variable.value for variable in self.variables.values()}

    def is_zero(self) -> bool:
        """Whether a slight change of the plan, and dropping its dust, could end every term of the goal."""
        for dust in (0, NEARBY):
            self.assign()
            for variable in self.variables.values():
                variable.value = variable.value * (variable.value > dust * variable.value.max())
            if self.has_own(self.gain) or Tolerance(NEARBY).is_zero(self.gain):
                return True
        return False

    def _variable(self, name: str) -> Any:
        if name not in self.variables:
            self.variables[name] = cp.Variable(len(getattr(self.usage, name)), name=name, nonneg=True)
        return self.variables[name]


def appraise(objective: Objective, usage: Usage) -> Appraisal:
    """The objective at a plan. With no routable demand, its value is 0."""
    if not usage.demands:
        return Appraisal()
    stated = _Stated(objective, usage)
    gain, constraints = stated.gain, stated.constraints
    linear = is_linear(gain, constraints)
    domain = [] if linear else domain_of(gain, *(part for c in constraints for part in c.args))
    fixed = [constraint for constraint in constraints + domain if not stated.has_own(constraint)]
    free = list(filter(stated.has_own, constraints))

    def value(change: float) -> float:
        plan = stated.assign(change)
        return float(best_gain(gain, free, plan) if free or stated.has_own(gain) else value_of(gain))

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        whole = value(0)
        swing = float(np.nan_to_num(abs(whole - value(0.5)), posinf=0))
        if 0 < abs(whole) <= 1e-5 * swing:
            slope = swing if linear else np.fmin(swing, abs(whole - value(NEARBY)) / NEARBY)
            if not (abs(whole) <= NEARBY * slope and stated.is_zero()):
                swing = abs(whole)  # It is only small.
        limited = linear or not (free or stated.has_own(gain)) or confined(gain, free, stated.assign())
        stated.assign()
        admissible = not np.isnan(whole) and all(map(Tolerance().holds, fixed))
    ceiling = 0.0 if gain.is_nonpos() else NO_BOUND
    return Appraisal(stated.sign * whole + 0.0, stated.sign, admissible, linear, swing, ceiling, limited)


def is_unbounded(objective: Objective, usage: Usage) -> bool:
    """Whether its own variables are sure to let its goal grow without end, at any plan that it admits."""
    stated = _Stated(objective, usage)
    with np.errstate(all="ignore"), suppress(cp.SolverError, ValueError):
        return endless(stated.gain, list(filter(stated.has_own, stated.constraints)), stated.assign())
    return False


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
    if (
        not gain.is_affine()
        or stated.has_own(gain)
        or variables.keys() - {"rates", "worth"}
        or stated.constraints
    ):
        return None
    for variable in variables.values():  # At 0, CVXPY has no gradient even for `rates ** 1`.
        variable.value = np.ones(variable.size)
    slopes, gradient = np.zeros((2, demands)), {v.name(): slope for v, slope in gain.grad.items()}
    for slope, name in zip(slopes, ("rates", "worth"), strict=True):
        given = gradient.get(name, 0.0)
        slope[served] = np.ravel(given.toarray() if hasattr(given, "toarray") else given)
    for variable in variables.values():
        variable.value = np.zeros(variable.size)
    return LinearGoal(float(gain.value), *slopes) if np.isfinite(slopes).all() else None
