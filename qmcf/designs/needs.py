"""What any plan must deliver that meets the required rates, or beats a level of the objective."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import SolverError
from qmcf.components.appraisal import linear_goal
from qmcf.components.objective import stated_by, worth_of
from qmcf.components.protocol import LEAST_COST
from qmcf.convex.evaluation import upper_bound
from qmcf.designs.service import model_of
from qmcf.optimize.problem import Floats, Ints, Problem

_ANY = 1e-100  # So much can be had on any route, and on no route at all it cannot.


class Needs(NamedTuple):
    """Amounts of `per_pair · rate + per_worth · worth`, with a factor for each demand.

    Attributes:
        summed: Whether there is one need, for the sum over all demands. Otherwise each has its own.
        amounts: Gives them for a level.
    """

    per_pair: Floats
    per_worth: Floats
    summed: bool
    amounts: Callable[[float], Floats]


def required_needs(problem: Problem, routed: Ints) -> Needs:
    """Each demand's `min_worth`, or else its `min_rate`, or else a route if it is to be `routed`."""
    by_worth = problem.min_worth > 0
    amounts = np.where(by_worth, problem.min_worth, problem.min_rate) * (1 - 1e-6)
    amounts[routed] = np.maximum(amounts[routed], _ANY)
    return Needs((~by_worth).astype(float), by_worth.astype(float), False, lambda level: amounts)


def objective_needs(problem: Problem, seen: Ints, clock: Clock) -> Needs | None:
    """The level itself for a weighted sum, or else the least with which each demand lets it be reached.

    None if the objective looks at loads.
    """
    objective, count = problem.scenario.objective, len(problem.source)
    if (read := quantities_read(problem, seen)) - {"rates", "worth"}:
        return None
    usage = problem.usage(seen, np.ones(2 * count + len(problem.capacity)))
    if linear := linear_goal(objective, usage, seen, count):
        return Needs(linear.per_pair, linear.per_worth, True, lambda level: np.array([level - linear.offset]))
    name, typical = (
        "worth" if "worth" in read else "rates",
        np.minimum(problem.max_rate, problem.end_room)[seen],
    )
    units = {"rates": typical, "worth": typical * worth_of(objective).of_werner(1.0)}

    @lru_cache(16)
    def floors(level: float) -> Floats:
        least = (problem.min_worth if name == "worth" else problem.min_rate).copy()
        variables = {key: cp.Variable(len(seen), nonneg=True) for key in units}
        quantities = {key: cp.multiply(units[key], own) for key, own in variables.items()}
        gain, _, constraints = stated_by(objective, model_of(problem, seen, quantities.__getitem__))
        boxed = cp.hstack(list(variables.values()))
        constraints += [gain >= level, boxed <= 1 / min(LEAST_COST, 1)]
        for place, demand in enumerate(seen.tolist()):
            clock.check()
            with suppress(SolverError):
                floor = -upper_bound(-variables[name][place], constraints, boxed, 1e-9) * units[name][place]
                least[demand] = max(least[demand], floor)
        return least

    return Needs(
        np.full(count, float(name == "rates")), np.full(count, float(name == "worth")), False, floors
    )


def quantities_read(problem: Problem, seen: Ints) -> set[str]:
    """The names of the vectors of `Model` that the objective's first stage reads."""
    variables: dict[str, Any] = {}

    def variable(name: str) -> Any:
        size = len(seen) if name in ("rates", "worth") else len(problem.capacity)
        return variables.setdefault(name, cp.Variable(size, nonneg=True))

    stated_by(problem.scenario.objective, model_of(problem, seen, variable))
    return set(variables)
