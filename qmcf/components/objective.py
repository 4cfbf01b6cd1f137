"""Calls to an objective, with every answer checked."""

import math
from collections.abc import Callable, Iterable, Sized
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.blame import blaming, fault
from qmcf.base.errors import InputError
from qmcf.components.hooks import replaces
from qmcf.convex.atoms import exact
from qmcf.domain.scenario import Scenario
from qmcf.domain.state import from_eigenvalues, werner_state
from qmcf.objectives import Model, Objective, Outcome

PERFECT = 1 - 1e-12  # Purification crowds eigenvalues here, closer than pricing tells picks apart.


def stated_by(objective: Objective, model: Model) -> tuple[Any, float, list[Any]]:
    """The objective's goal as something to maximise, the sign that made it so, and its constraints."""
    with blaming(objective):
        goal = objective.goal(model)
    if not isinstance(goal, cp.Maximize | cp.Minimize):
        problem = f"must return cvxpy.Maximize(...) or cvxpy.Minimize(...), not {type(goal).__name__}."
        raise fault(objective, "goal", problem)
    sign = 1.0 if isinstance(goal, cp.Maximize) else -1.0
    complaint = "maximises what is not concave" if sign > 0 else "minimises what is not convex"
    goal, *hidden = _convex(objective, "goal", goal, complaint)
    value = cp.sum(goal.expr) if goal.expr.shape else goal.expr
    return (value if sign > 0 else -value), sign, hidden + _constraints_of(objective, model)


def _constraints_of(objective: Objective, model: Model) -> list[Any]:
    with blaming(objective):
        given: Any = objective.constraints(model)
        constraints = list(given) if isinstance(given, Iterable) else [given]
    for constraint in constraints:
        if not isinstance(constraint, cp.constraints.constraint.Constraint):
            raise fault(
                objective, "constraints", f"must give CVXPY constraints, not {type(constraint).__name__}."
            )
    complaint = "gives a constraint that is not convex"
    return [own for given in constraints for own in _convex(objective, "constraints", given, complaint)]


def next_stage_of(objective: Objective, outcome: Outcome) -> Objective | None:
    """The objective to solve after this one."""
    with blaming(objective):
        following = objective.next_stage(outcome)
    if following is None or isinstance(following, Objective):
        return following
    raise fault(objective, "next_stage", f"must return an Objective or None, not {type(following).__name__}.")


def needs_worth(objective: Objective) -> bool:
    """Whether it leaves out a demand whose pairs are all worthless."""
    with blaming(objective):
        return bool(objective.needs_worth)


def whole_value(scenario: Scenario, seen: Sized, routable: float) -> float:
    """The value over every demand that asks for something, from that over those that were `seen`."""
    with blaming(objective := scenario.objective):
        stated = objective.unroutable_value
    if stated is not None and (not isinstance(stated, Real) or math.isnan(stated)):
        raise fault(objective, "unroutable_value", f"must be a number or None, not {stated!r:.40}.")
    lacking = len(seen) < sum(demand.rate != 0 for demand in scenario.demands)
    return float(stated) if lacking and stated is not None else routable


def keeps_earlier_stages(objective: Objective) -> bool:
    """Whether this later stage promises that its constraints keep the optimum of each stage before it."""
    with blaming(objective):
        return objective.keeps_earlier_stages is True


def has_stages(objective: Objective) -> bool:
    """Whether it may name a next stage."""
    return replaces(objective, Objective, "next_stage")


@attrs.frozen
class Worth:
    """What a pair is worth: a Werner pair by its fidelity, and any other too unless there is `by_states`."""

    of_werner: Callable[[float], float]
    _by_states: Callable[[Any], float] | None = None

    @property
    def by_state(self) -> bool:
        """Whether pairs of one fidelity can differ in worth."""
        return self._by_states is not None

    def of(self, pair: Any) -> float:
        """That of a recipe's or a route's pair."""
        if self._by_states is None or getattr(pair, "_state", True) is None:
            return self.of_werner(pair.fidelity)
        return self._by_states(pair.state)

    def of_state(self, state: tuple[float, ...]) -> float:
        """That of a pair with these Bell weights."""
        return self._by_states(state) if self._by_states else self.of_werner(state[0])

    def is_steep(self, eigenvalues: Any) -> bool:
        """Whether it gains from these Pauli eigenvalues to 1, in the bases where they are `PERFECT`."""
        least = self.of_eigenvalues(eigenvalues - 4e-15)
        return self.at_best(eigenvalues) - least > 1e-8 * least

    def at_best(self, eigenvalues: Any) -> float:
        """That of a pair with no error at all in the bases where it is `PERFECT`."""
        return self.of_eigenvalues(np.where(eigenvalues > PERFECT, 1, eigenvalues))

    def of_eigenvalues(self, eigenvalues: Any) -> float:
        """That of a pair with these Pauli eigenvalues."""
        weights = from_eigenvalues(*np.minimum(eigenvalues, 1))
        return self.of_state(tuple(max(0.0, float(weight)) for weight in weights))


def worth_of(objective: Objective) -> Worth:
    """A pair's worth, checked to be finite, not negative, and not falling on Werner pairs."""
    by_state = replaces(objective, Objective, "state_worth")
    if not by_state and not replaces(objective, Objective, "worth"):
        return Worth(objective.worth)
    method = "state_worth" if by_state else "worth"

    @lru_cache(maxsize=4096)
    def of_state(state: Any) -> float:
        with blaming(objective):
            value = float(objective.state_worth(state))
        if not 0 <= value < math.inf:
            raise fault(objective, method, f"gives {value} at fidelity {state[0]:g}. It must be 0 or more.")
        return value

    def worth(fidelity: float) -> float:
        return of_state(werner_state(min(1.0, float(fidelity))))

    for low, high in pairwise(np.linspace(0.5, 1, 201)[1:].tolist()):
        if worth(high) < worth(low) * (1 - 1e-12):
            problem = f"falls from {worth(low):g} at fidelity {low:g} to {worth(high):g} at {high:g}."
            raise fault(objective, method, f"{problem} A better pair must never be worth less.")
    return Worth(worth, of_state if by_state else None)


def _convex(objective: Objective, method: str, part: Any, complaint: str) -> list[Any]:
    """A goal or a constraint, and the constraints that it hides, with numbers in place of parameters."""
    for leaf in (*part.constants(), *part.parameters()):
        value = leaf.value.data if sp.issparse(leaf.value) else leaf.value
        if value is None or not np.isfinite(value).all():
            raise fault(objective, method, "holds a number that is infinite, NaN or unset.")
    hidden: list[Any] = []
    with blaming(objective, InputError), np.errstate(all="ignore"):
        parts = [exact(part, hidden), *hidden]
    if not all(own.is_dcp() for own in parts) or (hidden and not part.is_dcp()):
        raise fault(objective, method, f"{complaint} by CVXPY's rules (DCP), so no optimum could be proven.")
    whole = any(v.attributes["integer"] or v.attributes["boolean"] for own in parts for v in own.variables())
    if whole or any(isinstance(own, cp.FiniteSet) for own in parts):
        raise fault(objective, method, "uses integer variables, which are not convex.")
    return parts
