"""The search, as `verify` uses it where routes are too many to list."""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.appraisal import LinearGoal
from qmcf.components.objective import worth_of
from qmcf.domain.scenario import Scenario
from qmcf.optimize.pricing.interface import Effort, Prices
from qmcf.optimize.pricing.pricer import Pricing
from qmcf.optimize.problem import Floats, Problem


class SearchedRoutes:
    """See `qmcf.proof.optimality.Routes`."""

    def __init__(self, scenario: Scenario) -> None:
        self._pricing, self._worth = Pricing(Problem.of(scenario), Clock()), worth_of(scenario.objective)

    def routable(self, demands: list[int]) -> list[int] | None:
        found, doubtful, _ = self._pricing.first_routes(np.array(demands, int), Clock())
        return None if len(doubtful) else list(found)

    def best(self, prices: Floats, goal: LinearGoal, at_least: Floats) -> tuple[Floats, Floats] | None:
        demands, duals = (
            np.flatnonzero(at_least < np.inf),
            Prices(prices, goal.per_pair, goal.per_worth, self._worth),
        )
        found = self._pricing.price(duals, demands, Effort.EXHAUSTIVE, at_least=at_least)
        return None if found.unsettled.any() else (found.bounds, found.least_cost)
