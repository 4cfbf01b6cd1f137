"""The search, as `verify` uses it where routes are too many to list."""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.appraisal import LinearGoal
from qmcf.components.objective import worth_of
from qmcf.domain.scenario import Scenario
from qmcf.optimize.pricing.choice import Pricing
from qmcf.optimize.pricing.subproblem import Effort, Subproblem
from qmcf.optimize.problem import Floats, Problem


class SearchedRoutes:
    """See `qmcf.proof.optimality.Routes`."""

    def __init__(self, scenario: Scenario) -> None:
        self._pricing, self._worth = Pricing(Problem.of(scenario), Clock()), worth_of(scenario.objective)

    def routable(self, demands: list[int]) -> list[int] | None:
        found, doubtful, _ = self._pricing.first_routes(np.array(demands, int), Clock())
        return None if len(doubtful) else list(found)

    def best(self, prices: Floats, goal: LinearGoal, at_least: Floats) -> tuple[Floats, Floats] | None:
        pricing, duals = self._pricing, {"rate_dual": goal.per_pair, "worth_dual": goal.per_worth}
        sub = Subproblem(pricing.problem, pricing.oracle, prices, at_least, **duals, worth=self._worth)
        pricing.price(sub, Effort())
        return None if sub.unsettled.any() else (sub.bounds, sub.least_cost)
