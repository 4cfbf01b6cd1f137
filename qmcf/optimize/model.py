"""The CVXPY model builder.

A formulation gives a sparse matrix from its variables to a stacked vector `y` of rates, worth and loads.
Everything else is stated here, once, over a few vector variables that are tied to `y`:

    maximise  goal    subject to    tied = ties @ y,    the limits,    the objective's constraints.

Each variable is scaled to be about 1, since solvers misreport the optimum of badly scaled models.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.blame import blaming, fault
from qmcf.objectives import Model, Objective
from qmcf.optimize.pool import Pool
from qmcf.optimize.problem import Floats, Ints, Problem, inverse


class _Tied(cp.Variable):
    """A variable that its tie makes non-negative. A constraint saying so would blur the prices."""

    def is_nonneg(self) -> bool:
        return True


@attrs.frozen(eq=False)
class Scales:
    """The units of a problem's variables."""

    problem: Problem
    served: Ints  # the demands that some route can serve
    rate: Floats  # by served demand
    utilisation: float = 1.0
    worth: float = 1.0  # of a perfect pair

    @classmethod
    def of(cls, seeds: Pool, objective: Objective) -> "Scales":
        """Units from a pool that holds one wide route for each served demand."""
        problem, served = seeds.problem, seeds.demands()
        asked = problem.max_rate[served]
        scales = cls(
            problem, served, np.minimum(asked, seeds.bottlenecks(problem.room)), 1.0, seeds.worth(1.0) or 1.0
        )
        if (strain := (asked / seeds.bottlenecks(problem.capacity)).sum()) >= 1:
            return scales
        probe = Quantities(scales)  # The links stay nearly idle. That matters if the goal looks at them.
        goal_of(objective, probe.model)
        return (
            attrs.evolve(scales, utilisation=strain)
            if probe.variables.keys() - {"rates", "worth"}
            else scales
        )

    @cached_property
    def load(self) -> Floats:
        """By link; 0 for a dead one."""
        return np.minimum(self.problem.room, self.problem.capacity * self.utilisation)

    def of_columns(self, pool: Pool, start: int = 0) -> Floats:
        """The unit of the rate of each column from `start` on."""
        return np.minimum(self.problem.max_rate[pool.demands(start)], pool.bottlenecks(self.load, start))


class Quantities:
    """The tied variables. Those that an objective alone may want exist only once it asks for them."""

    def __init__(self, scales: Scales) -> None:
        problem, served = scales.problem, scales.served
        demands, links = len(problem.source), len(problem.capacity)
        stacked = sp.eye_array(2 * demands + links, format="csr")
        loads = stacked[2 * demands :]
        self.scales = scales
        self._definitions = {  # Each quantity's matrix on y, and its unit.
            "rates": (stacked[served], scales.rate),
            "worth": (stacked[demands + served], scales.rate * scales.worth),
            "loads": (loads, np.where(scales.load > 0, scales.load, 1)),
            "utilisation": (_times(inverse(problem.capacity), loads), np.full(links, scales.utilisation)),
            "occupancy": (
                _times(inverse(problem.memory), problem.holding @ loads),
                np.ones(len(problem.memory)),
            ),
        }
        self.variables: dict[str, Any] = {}
        wishes = tuple(problem.scenario.demands[demand] for demand in served.tolist())
        weights = np.array([demand.weight for demand in wishes])
        self.model = Model(wishes, problem.scenario.network.links, weights, self.expression)

    def unit(self, name: str) -> Floats:
        """What 1 of the variable stands for."""
        return self._definitions[name][1]

    def variable(self, name: str) -> Any:
        """A quantity in its unit."""
        if name not in self.variables:
            self.variables[name] = _Tied(len(self.unit(name)), name=name)
        return self.variables[name]

    def expression(self, name: str) -> Any:
        """A quantity in pairs per second, or as a fraction."""
        return cp.multiply(self.unit(name), self.variable(name))

    def tie(self, name: str) -> Any:
        """The matrix from `y` to the variable."""
        matrix, unit = self._definitions[name]
        return _times(1 / unit, matrix)

    def assign(self, stacked: Floats) -> None:
        """Give every variable its value at `y`."""
        for name, variable in self.variables.items():
            variable.value = np.maximum(self.tie(name) @ stacked, 0)

    def limits(self, stretch: Any = 1.0) -> list[Any]:
        """Each demand's rate limits, and each link's capacity and each memory times `stretch`."""
        problem, served = self.scales.problem, self.scales.served
        rates, unit = self.variable("rates"), self.scales.rate
        limits = [self.expression("utilisation") <= stretch]
        if len(problem.memory):
            limits.append(self.variable("occupancy") <= stretch)
        if len(some := np.flatnonzero(problem.max_rate[served] < np.inf)):
            limits.append(cp.multiply((unit / problem.max_rate[served])[some], rates[some]) <= 1)
        if len(some := np.flatnonzero(problem.min_rate[served])):
            limits.append(rates[some] >= (problem.min_rate[served] / unit)[some])
        return limits


@attrs.frozen(eq=False)
class Program:
    """Maximise `gain` subject to `tied == ties @ y` and `constraints`. `gain` is `sign` times the goal."""

    quantities: Quantities
    gain: Any
    sign: float
    constraints: list[Any]
    tied: Any
    ties: Any
    unit: float | None = None  # the size of the gain, where it is known beforehand

    @property
    def linear(self) -> bool:
        """Whether this is a linear program."""
        return is_linear(self.gain, self.constraints)

    def part(self, name: str, by_tie: Floats) -> Floats:
        """One quantity's part of a vector that has an entry for each tie."""
        start = 0
        for other, variable in self.quantities.variables.items():
            if other == name:
                return by_tie[start : start + variable.size]
            start += variable.size
        return np.zeros(0)


@attrs.frozen(eq=False)
class Stage:
    """One objective to solve, under the constraints and the value `held` of a `first` one."""

    objective: Objective
    first: Objective | None = None
    held: float = -math.inf  # the first stage's gain

    def program(self, scales: Scales) -> Program:
        """The stage itself."""
        quantities = Quantities(scales)
        gain, sign = goal_of(self.objective, quantities.model)
        return _program(quantities, gain, sign, self._constraints(quantities) + quantities.limits())

    def stretched(self, scales: Scales) -> Program:
        """The least factor on all capacities and memories that lets the constraints be met."""
        quantities, stretch = Quantities(scales), cp.Variable()
        constraints = domain_of(goal_of(self.objective, quantities.model)[0]) + self._constraints(quantities)
        return _program(quantities, -stretch, -1, constraints + quantities.limits(stretch))

    def _constraints(self, quantities: Quantities) -> list[Any]:
        constraints = constraints_of(self.objective, quantities.model)
        if self.first is not None:
            constraints.append(goal_of(self.first, quantities.model)[0] >= self.held)
            constraints += constraints_of(self.first, quantities.model)
        return constraints


def elastic(program: Program, weight: float = 0.0) -> Program:
    """The least by which the ties must be broken to meet a program's constraints: 0 if it is feasible.

    Some `weight` on the program's own gain also keeps it off the edge of its domain, such as `ln 0`.
    """
    over, under = cp.Variable(program.tied.size), cp.Variable(program.tied.size)
    return attrs.evolve(
        program,
        gain=weight * program.gain - cp.sum(over + under) if weight else -cp.sum(over + under),
        constraints=[*program.constraints, *domain_of(program.gain), over >= 0, under >= 0],
        tied=program.tied + over - under,
        unit=1.0,
    )


def domain_of(*parts: Any) -> list[Any]:
    """Where these expressions are defined. Outside it, CVXPY still gives `inv_pos` and others a value."""
    try:
        return [constraint for part in parts for constraint in part.domain if constraint.is_dcp()]
    except TypeError:  # CVXPY cannot tell the domain of anything that holds an `indicator`.
        return []


def goal_of(objective: Objective, model: Model) -> tuple[Any, float]:
    """The objective's goal as something to maximise, and the sign that made it so."""
    with blaming(objective):
        goal = objective.goal(model)
    if not isinstance(goal, cp.Maximize | cp.Minimize):
        problem = f"must return cvxpy.Maximize(...) or cvxpy.Minimize(...), not {type(goal).__name__}."
        raise fault(objective, "goal", problem)
    sign = 1.0 if isinstance(goal, cp.Maximize) else -1.0
    _check_convex(
        objective,
        "goal",
        goal,
        "maximises what is not concave" if sign > 0 else "minimises what is not convex",
    )
    value = cp.sum(goal.expr) if goal.expr.shape else goal.expr
    return (value if sign > 0 else -value), sign


def constraints_of(objective: Objective, model: Model) -> list[Any]:
    """The objective's own constraints."""
    with blaming(objective):
        given: Any = objective.constraints(model)
        constraints = list(given) if isinstance(given, Iterable) else [given]
    for constraint in constraints:
        if not isinstance(constraint, cp.constraints.constraint.Constraint):
            raise fault(
                objective, "constraints", f"must give CVXPY constraints, not {type(constraint).__name__}."
            )
        _check_convex(objective, "constraints", constraint, "gives a constraint that is not convex")
    return constraints


def worth_of(objective: Objective) -> Callable[[float], float]:
    """The objective's `worth`, checked to be finite, not negative and not falling."""

    @lru_cache(maxsize=4096)
    def worth(fidelity: float) -> float:
        with blaming(objective):
            value = float(objective.worth(min(1.0, float(fidelity))))
        if not 0 <= value < math.inf:
            raise fault(objective, "worth", f"gives {value} at fidelity {fidelity:g}. It must be 0 or more.")
        return value

    if type(objective).worth is Objective.worth:
        return objective.worth
    grid = np.linspace(0.5, 1, 201)[1:].tolist()
    for low, high in pairwise(grid):
        if worth(high) < worth(low) * (1 - 1e-12):
            problem = f"falls from {worth(low):g} at fidelity {low:g} to {worth(high):g} at {high:g}."
            raise fault(objective, "worth", f"{problem} A better pair must never be worth less.")
    return worth


def is_linear(gain: Any, constraints: list[Any]) -> bool:
    """Whether CVXPY turns these into a linear program."""
    simple = (cp.constraints.Inequality, cp.constraints.Equality, cp.constraints.NonNeg, cp.constraints.Zero)
    return (
        gain.is_pwl()
        and all(isinstance(constraint, simple) and constraint.expr.is_pwl() for constraint in constraints)
        and not any(v.is_psd() and v.ndim == 2 for part in (gain, *constraints) for v in part.variables())
    )


def standard_form(problem: Any) -> tuple[Any, Floats, float, Floats]:
    """A linear `Minimize` problem as its matrix, costs, offset, and lower and upper bounds by row.

    It is compiled as if for Clarabel. For a solver that takes bounds on variables, as HiGHS does, CVXPY 1.9
    works some out for those that it adds, and gets them wrong for the likes of `max(2 * (M @ x))`.
    """
    data, _, inverse_data = problem.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    matrix, upper = sp.csr_array(data["A"]), data["b"]
    matrix.eliminate_zeros()
    lower = np.where(np.arange(len(upper)) < data["dims"].zero, upper, -np.inf)
    return matrix, data["c"], float(inverse_data[-1]["offset"]), np.array([lower, upper])


def _check_convex(objective: Objective, method: str, part: Any, complaint: str) -> None:
    if not part.is_dcp():
        raise fault(objective, method, f"{complaint} by CVXPY's rules (DCP), so no optimum could be proven.")
    whole = any(v.attributes["integer"] or v.attributes["boolean"] for v in part.variables())
    if whole or isinstance(part, cp.FiniteSet):
        raise fault(objective, method, "uses integer variables, which are not convex.")
    for leaf in (*part.constants(), *part.parameters()):
        value = leaf.value.data if sp.issparse(leaf.value) else leaf.value
        if value is None or not np.isfinite(value).all():
            raise fault(objective, method, "holds a number that is infinite, NaN or unset.")


def _program(quantities: Quantities, gain: Any, sign: float, constraints: list[Any]) -> Program:
    variables = quantities.variables
    ties = sp.vstack([quantities.tie(name) for name in variables], format="csr")
    return Program(quantities, gain, sign, constraints, cp.hstack(list(variables.values())), ties)


def _times(factors: Floats, matrix: Any) -> Any:
    """The matrix with each row multiplied by its factor."""
    matrix = sp.csr_array(matrix)
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sp.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
