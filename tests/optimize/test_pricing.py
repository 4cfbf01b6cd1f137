"""The one call of pricing, and a method written as `methods/method.py` says."""

import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.optimize.pricing import Effort, Prices, Pricing, pricer
from qmcf.optimize.pricing.methods.method import Method
from qmcf.optimize.problem import Problem
from qmcf.proof.paths import simple_paths
from tests.cases import scenario

TRIANGLE = scenario([(0, 1, 10), (1, 2, 10), (0, 2, 3)], [(0, 2), (0, 1)], swap_success=0.5)


@pytest.mark.parametrize("effort", Effort)
def test_bounds_hold_at_any_effort_and_only_the_demands_asked_for_are_priced(effort):
    pricing = Pricing(Problem.of(with_components(TRIANGLE)), Clock())
    priced = pricing.price(Prices(np.array([1.0, 2.0, 9.0]), per_pair=10.0), np.array([0]), effort)
    assert priced.bounds[0] >= 10 - (1 + 2) / 0.5
    if effort >= Effort.QUICK:
        assert {demand: column.links for demand, column in priced.best.items()} == {0: (0, 1)}
        assert (priced.bounds[0], priced.unsettled.any()) == (pytest.approx(4), False)


def test_a_new_method_needs_only_price(monkeypatch):
    class EveryPath(Method):
        def price(self, sub, demands):
            for demand, nodes, links in simple_paths(sub.problem.scenario, sub.prices < np.inf, self._limit):
                if demand in demands:
                    sub.consider(demand, nodes, links)
            return True

    monkeypatch.setattr(pricer, "METHODS", [EveryPath])
    plan = qmcf.solve(TRIANGLE, formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(13))
