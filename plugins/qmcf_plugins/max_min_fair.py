"""Lexicographic max-min fairness, by progressive filling."""

from collections.abc import Iterator
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf import Model, Objective, Outcome


@attrs.frozen
class MaxMinFair(Objective):
    """Maximise the smallest `rate / weight`, then the next smallest, and so on.

    Its value is the smallest. Each stage raises the level of all rising demands together. Those that
    hold the level back then keep their rate, and the others rise on.
    """

    unroutable_value = 0.0

    def goal(self, model: Model) -> Any:
        return cp.Maximize(cp.min(model.rates / model.weights))

    def next_stage(self, outcome: Outcome) -> Objective | None:
        return filling("rates", outcome)


def filling(share: str, outcome: Outcome) -> Objective | None:
    """The stage after the first, where what is shared fairly is `rates` or `worth`."""
    count = len(outcome.demands)
    return _Filling(share, np.ones(count, bool), np.zeros(count)).next_stage(outcome)


@attrs.frozen(eq=False)
class _Filling(Objective):
    share: str
    rising: Any
    kept: Any
    keeps_earlier_stages = True

    def goal(self, model: Model) -> Any:
        return cp.Maximize(cp.min((getattr(model, self.share) / model.weights)[np.flatnonzero(self.rising)]))

    def constraints(self, model: Model) -> Iterator[Any]:
        settled = np.flatnonzero(~self.rising)
        yield getattr(model, self.share)[settled] >= self.kept[settled]

    def next_stage(self, outcome: Outcome) -> Objective | None:
        got, costs = outcome.worth, outcome.marginal_worth_costs
        if self.share == "rates":
            got, costs = outcome.rates, outcome.marginal_costs
        asked = np.array([(self.share == "rates" and demand.rate) or np.inf for demand in outcome.demands])
        level = outcome.value * np.array([demand.weight for demand in outcome.demands])
        drag = np.where(self.rising, costs * level, -np.inf)
        settled = self.rising & ((drag > 1e-6 * outcome.value) | (level >= asked * (1 - 1e-9)))
        if not settled.any():
            settled[drag.argmax()] = True
        rising = self.rising & ~settled
        # Asking no more than the plan at hand gives, to the last digits, keeps the next stage feasible.
        kept = np.where(settled, got, np.clip(got, self.kept * (1 - 1e-6), self.kept))
        return _Filling(self.share, rising, kept) if rising.any() else None
