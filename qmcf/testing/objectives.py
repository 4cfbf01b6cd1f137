"""Checks of an objective. Each gives a counterexample, or None."""

import random
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from qmcf.base.errors import InfeasibleError
from qmcf.components.appraisal import Usage, appraise
from qmcf.components.objective import has_stages, next_stage_of, stated_by, worth_of
from qmcf.domain.state import eigenvalues, from_eigenvalues
from qmcf.objectives import Model, Objective, Outcome
from qmcf.planning.solve import solve
from qmcf.testing.samples import disagreement, listed, scenario

_RATES = np.array([3.0, 2.0, 1.0])


def convex(objective: Objective) -> str | None:
    """The goal and the constraints follow CVXPY's rules of convexity."""
    usage = _usage()
    vectors = {name: cp.Variable(len(getattr(usage, name)), nonneg=True) for name in Usage._fields[2:]}
    model = Model(usage.demands, usage.links, np.ones(len(_RATES)), vectors.__getitem__)
    stated_by(objective, model)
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


def keeps_earlier_stages(objective: Objective) -> str | None:
    """Where a stage sets `keeps_earlier_stages`, no stage does better for being given all routes."""
    for mixed in (False, True) if has_stages(objective) else ():
        promised, free = _Watched(objective, [], trusted=True), _Watched(objective, [], trusted=False)
        with suppress(InfeasibleError):
            for watched in (promised, free):
                solve(scenario(mixed=mixed).with_values(rate=40), objective=watched)
            if not np.isclose(promised.values[-1], free.values[-1], rtol=1e-4, atol=1e-7):
                return (
                    f"on six nodes, its last stage reaches {free.values[-1]:.6g}, but "
                    f"{promised.values[-1]:.6g} on the routes that suit the earlier ones."
                )
    return None


CHECKS = (convex, monotone_worth, deterministic, formulations_agree, keeps_earlier_stages)


class _Watched(Objective):
    """A stage whose value is noted, and whose promise counts only if it is `trusted`."""

    def __init__(self, stage: Objective, values: list[float], *, trusted: bool) -> None:
        self._stage, self.values, self._trusted = stage, values or [0.0], trusted
        self.needs_worth, self.keeps_earlier_stages = (
            stage.needs_worth,
            trusted and stage.keeps_earlier_stages,
        )

    def goal(self, model: Model) -> Any:
        return self._stage.goal(model)

    def constraints(self, model: Model) -> Iterable[Any]:
        return self._stage.constraints(model)

    def state_worth(self, state: tuple[float, float, float, float]) -> float:
        return self._stage.state_worth(state)

    def next_stage(self, outcome: Outcome) -> Objective | None:
        self.values.append(outcome.value)
        following = next_stage_of(self._stage, outcome)
        return following and _Watched(following, self.values, trusted=self._trusted)


def _usage() -> Usage:
    case, loads = scenario(mixed=False), np.arange(4.0, 12.0)
    links = case.network.links
    return Usage(
        tuple(case.demands), links, _RATES, _RATES / 2, loads, loads / [link.capacity or 1 for link in links]
    )
