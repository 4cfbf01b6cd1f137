"""Checks of an objective. Each gives a counterexample, or None."""

import numpy as np

from qmcf.components.objective import constraints_of, goal_of, worth_of
from qmcf.objectives import Objective
from qmcf.optimize.appraisal import appraise
from qmcf.optimize.model.builder import Quantities, Scales
from qmcf.optimize.problem import Problem
from qmcf.testing.samples import disagreement, listed, scenario

_RATES = np.array([3.0, 2.0, 1.0])
_STACKED = np.concatenate([_RATES, _RATES / 2, np.arange(4.0, 12.0)])


def convex(objective: Objective) -> str | None:
    """The goal and the constraints follow CVXPY's rules of convexity."""
    model = Quantities(_scales()).model
    goal_of(objective, model)
    constraints_of(objective, model)
    return None


def monotone_worth(objective: Objective) -> str | None:
    """A pair's worth is finite, not negative, and never less for a higher fidelity."""
    worth_of(objective)
    return None


def deterministic(objective: Objective) -> str | None:
    """The same plan gets the same value."""
    scales = _scales()
    first, *later = (appraise(scales.problem, scales.served, objective, _STACKED).value for _ in range(3))
    for value in later:
        if not np.isclose(first, value, rtol=1e-9, atol=0, equal_nan=True):
            return f"at rates {listed(_RATES)}, its value was {first:.9g}, and then {value:.9g}."
    return None


def formulations_agree(objective: Objective) -> str | None:
    """Every formulation proves the same optimum, and the stages end."""
    return disagreement({}, objective=objective) or disagreement({"rate": 40}, objective=objective)


CHECKS = (convex, monotone_worth, deterministic, formulations_agree)


def _scales() -> Scales:
    return Scales(Problem.of(scenario(mixed=False)), np.arange(3), _RATES)
