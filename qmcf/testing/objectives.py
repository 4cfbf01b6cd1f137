"""Checks of an objective. Each gives a counterexample, or None."""

import random

import cvxpy as cp
import numpy as np

from qmcf.components.appraisal import Usage, appraise
from qmcf.components.objective import constraints_of, goal_of, worth_of
from qmcf.domain.state import eigenvalues, from_eigenvalues
from qmcf.objectives import Model, Objective
from qmcf.testing.samples import disagreement, listed, scenario

_RATES = np.array([3.0, 2.0, 1.0])


def convex(objective: Objective) -> str | None:
    """The goal and the constraints follow CVXPY's rules of convexity."""
    usage = _usage()
    vectors = {name: cp.Variable(len(getattr(usage, name)), nonneg=True) for name in Usage._fields[2:]}
    model = Model(usage.demands, usage.links, np.ones(len(_RATES)), vectors.__getitem__)
    goal_of(objective, model)
    constraints_of(objective, model)
    return None


def monotone_worth(objective: Objective) -> str | None:
    """A pair's worth is finite, not negative, and never less for a better pair."""
    worth, rng = worth_of(objective), random.Random(0)
    for _ in range(2000 * worth.by_state):
        errors = [rng.random() ** 3 / 6 for _ in range(3)]
        better = (1 - sum(errors), *errors)
        worse = from_eigenvalues(
            *(value * rng.choice([1, rng.uniform(0.9, 1)]) for value in eigenvalues(better))
        )
        if (
            min(worse) >= 0
            and worse[0] > 0.5
            and worth.of_state(worse) > worth.of_state(better) * (1 + 1e-9) + 1e-12
        ):
            return f"the state {listed(worse)} is worth more than {listed(better)}, no worse in any basis."
    return None


def deterministic(objective: Objective) -> str | None:
    """The same plan gets the same value."""
    first, *later = (appraise(objective, _usage()).value for _ in range(3))
    for value in later:
        if not np.isclose(first, value, rtol=1e-9, atol=0, equal_nan=True):
            return f"at rates {listed(_RATES)}, its value was {first:.9g}, and then {value:.9g}."
    return None


def formulations_agree(objective: Objective) -> str | None:
    """Every formulation proves the same optimum, and the stages end."""
    return disagreement({}, objective=objective) or disagreement({"rate": 40}, objective=objective)


CHECKS = (convex, monotone_worth, deterministic, formulations_agree)


def _usage() -> Usage:
    case, loads = scenario(mixed=False), np.arange(4.0, 12.0)
    links = case.network.links
    return Usage(
        tuple(case.demands), links, _RATES, _RATES / 2, loads, loads / [link.capacity or 1 for link in links]
    )
