"""Calls to an objective, with every answer checked."""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.blame import blaming, fault
from qmcf.objectives import Model, Objective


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
