"""The CVXPY model builder.

A formulation gives a sparse matrix from its variables to a stacked vector `y` of rates, worth and loads.
Everything else is stated here, once, over a few vector variables that are tied to `y`:

    maximise  goal    subject to    tied = ties @ y,    the limits,    the objective's constraints.

Each variable is scaled to be about 1, since solvers misreport the optimum of badly scaled models.
"""

import math
from functools import cache, cached_property
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.objective import has_stages, stated_by
from qmcf.convex.compiler import domain_of, is_linear
from qmcf.objectives import Model, Objective
from qmcf.optimize.model.columns import Pool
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
    worth: Floats  # of a good pair, by demand
    utilisation: float = 1.0
    narrowed: bool = False  # whether no column's unit exceeds its demand's
    span: Any = 1.0  # by link: the units of utilisation that it would have, if all demands came its way

    @classmethod
    def of(cls, seeds: Pool, objective: Objective, worth: Floats) -> "Scales":
        """Units from a pool that holds one wide route for each served demand, and a good pair's `worth`."""
        problem, served = seeds.problem, seeds.demands()
        asked = problem.max_rate[served]
        scales = cls(problem, served, np.minimum(asked, seeds.bottlenecks(problem.room)), worth)
        if (busiest := (asked / seeds.bottlenecks(problem.capacity)).sum()) >= 1:
            return scales
        probe = Quantities(scales)  # The links stay nearly idle. That matters if any stage looks at them.
        gain, _, constraints = stated_by(objective, probe.model)
        looks = has_stages(objective) or probe.variables.keys() - {"rates", "worth"}
        load = (asked / seeds.bottlenecks(np.ones(len(problem.capacity)))).sum()
        diverted = np.minimum(1, load * inverse(problem.capacity)) / busiest
        idle = attrs.evolve(scales, utilisation=busiest, span=np.maximum(1, diverted)) if looks else scales
        return idle if is_linear(gain, constraints) or not idle.narrow else idle.widened()

    @property
    def narrow(self) -> bool:
        """Whether a link may need many units of utilisation, which conic solvers do not cope with."""
        return bool(np.max(self.span) > 10)

    def widened(self) -> "Scales":
        """A unit of utilisation in which no link has far to go."""
        return attrs.evolve(self, utilisation=self.utilisation * np.max(self.span), span=1.0)

    def around(self, rates: Floats) -> "Scales":
        """Smaller units, for an optimum near these rates of the served demands, far below the capacities."""
        rate = np.clip(rates, 1e-4 * self.rate, self.rate)
        return attrs.evolve(
            self, rate=rate, utilisation=self.utilisation * float((rate / self.rate).max()), narrowed=True
        )

    def for_overload(self) -> "Scales":
        """Units for rates that are as asked, however far that is beyond the capacities."""
        problem = self.problem
        asked = np.where(
            problem.max_rate < np.inf,
            problem.max_rate,
            np.maximum(problem.min_rate, problem.min_worth / self.worth),
        )[self.served]
        rate = np.maximum(self.rate, asked)
        return attrs.evolve(self, rate=rate, utilisation=float((rate / self.rate).max()), span=1.0)

    @cached_property
    def load(self) -> Floats:
        """By link; 0 for a dead one."""
        return np.minimum(
            self.problem.room * max(1, self.utilisation), self.problem.capacity * self.utilisation
        )

    def of_columns(self, pool: Pool, start: int = 0) -> Floats:
        """The unit of the rate of each column from `start` on."""
        demands = pool.demands(start)
        most = (
            self.rate[np.searchsorted(self.served, demands)]
            if self.narrowed
            else self.problem.max_rate[demands]
        )
        return np.minimum(most, pool.bottlenecks(self.load, start))


class Quantities:
    """The tied variables. Those that an objective alone may want exist only once it asks for them."""

    def __init__(self, scales: Scales) -> None:
        problem, served = scales.problem, scales.served
        demands, links = len(problem.source), np.arange(len(problem.capacity))

        def picked(places: Ints) -> Any:
            ones, size = np.ones(len(places)), 2 * demands + len(links)
            return sp.csr_array((ones, places, np.arange(len(places) + 1)), (len(places), size))

        loads = picked(2 * demands + links)
        self.scales = scales
        self._definitions = {  # Each quantity's matrix on y, a factor for each of its rows, and its unit.
            "rates": (picked(served), 1, scales.rate),
            "worth": (picked(demands + served), 1, scales.rate * scales.worth[served]),
            "loads": (loads, 1, np.where(scales.load > 0, scales.load, scales.load[scales.load > 0].min())),
            "utilisation": (loads, inverse(problem.capacity), np.full(len(links), scales.utilisation)),
            "occupancy": (problem.holding @ loads, inverse(problem.supply), np.ones(len(problem.supply))),
        }
        self.variables: dict[str, Any] = {}
        wishes = tuple(problem.scenario.demands[demand] for demand in problem.seen(served).tolist())
        weights = np.array([demand.weight for demand in wishes])
        same = cache(self._as_seen)  # CVXPY knows `x @ Q @ x` for a quadratic form only if x is one object.
        self.model = Model(wishes, problem.scenario.network.links, weights, same)

    def unit(self, name: str) -> Floats:
        """What 1 of the variable stands for."""
        return self._definitions[name][2]

    def spans(self) -> Floats:
        """By tie, how many of its units its variable could have to reach."""
        scales, problem = self.scales, self.scales.problem
        rates = np.maximum(1, np.minimum(problem.max_rate, problem.end_room)[scales.served] / scales.rate)
        spans = {"rates": rates, "worth": rates, "loads": scales.span, "utilisation": scales.span}
        return np.concatenate(
            [np.ones(own.size) * spans.get(name, 1) for name, own in self.variables.items()]
        )

    def variable(self, name: str) -> Any:
        """A quantity in its unit."""
        if name not in self.variables:
            self.variables[name] = _Tied(len(self.unit(name)), name=name)
        return self.variables[name]

    def expression(self, name: str) -> Any:
        """A quantity in pairs per second, or as a fraction."""
        return cp.multiply(self.unit(name), self.variable(name))

    def _as_seen(self, name: str) -> Any:
        seen, whole = ~self.scales.problem.left_out[self.scales.served], self.expression(name)
        return whole if seen.all() or name not in ("rates", "worth") else whole[np.flatnonzero(seen)]

    def tie(self, name: str) -> Any:
        """The matrix from `y` to the variable."""
        matrix, factor, unit = self._definitions[name]
        entries = matrix.data * (factor / unit).repeat(np.diff(matrix.indptr))
        return sp.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)

    def limits(self, overload: Any = 1.0) -> list[Any]:
        """Each demand's limits, and each link's capacity and each shared resource times `overload`."""
        problem, served = self.scales.problem, self.scales.served
        rates, unit = self.variable("rates"), self.scales.rate
        limits = [self.expression("utilisation") <= overload]
        if len(problem.supply):
            limits.append(self.variable("occupancy") <= overload)
        if len(some := np.flatnonzero(problem.max_rate[served] < np.inf)):
            limits.append(cp.multiply((unit / problem.max_rate[served])[some], rates[some]) <= 1)
        if len(some := np.flatnonzero(problem.min_rate[served])):
            limits.append(rates[some] >= (problem.min_rate[served] / unit)[some])
        if len(some := np.flatnonzero(problem.min_worth[served])):
            limits.append(
                self.variable("worth")[some] >= (problem.min_worth[served] / self.unit("worth"))[some]
            )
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

    @property
    def linear(self) -> bool:
        """Whether this is a linear program."""
        return is_linear(self.gain, self.constraints)

    @cached_property
    def untie(self) -> Any:
        """The matrix from a gain for each tie to one for each entry of `y`."""
        return self.ties.T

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
        gain, sign, constraints = self._stated(quantities)
        return _program(quantities, gain, sign, constraints + quantities.limits())

    def least_overload(self, scales: Scales) -> Program:
        """The least factor on all capacities and memories that lets the constraints be met."""
        quantities, overload = Quantities(scales), max(1, scales.utilisation) * cp.Variable()
        gain, _, constraints = self._stated(quantities)
        return _program(
            quantities, -overload, -1, constraints + domain_of(gain) + quantities.limits(overload)
        )

    def _stated(self, quantities: Quantities) -> tuple[Any, float, list[Any]]:
        gain, sign, constraints = stated_by(self.objective, quantities.model)
        if self.first is not None:
            first, _, more = stated_by(self.first, quantities.model)
            held = [first >= self.held, *more]
            own = {v.id for part in (gain, *constraints) for v in part.variables()}
            own -= {variable.id for variable in quantities.variables.values()}
            apart = {  # Two stages may hold one variable, but each chooses its value for itself.
                id(v): cp.Variable(v.shape, **v.attributes)
                for part in held
                for v in part.variables()
                if v.id in own
            }
            constraints += [part.tree_copy(apart) for part in held] if apart else held
        return gain, sign, constraints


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
    )


def _program(quantities: Quantities, gain: Any, sign: float, constraints: list[Any]) -> Program:
    variables = quantities.variables
    ties = sp.vstack([quantities.tie(name) for name in variables], format="csr")
    return Program(quantities, gain, sign, constraints, cp.hstack(list(variables.values())), ties)
