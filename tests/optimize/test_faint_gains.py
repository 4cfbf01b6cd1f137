"""Gains and prices that are tiny beside other terms, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.optimize.pricing import Effort, Prices, Pricing
from qmcf.optimize.problem import Problem
from tests.cases import objective, scenario

PENALTIES = {
    "rate": lambda m: m.rates[1],
    "excess": lambda m: cp.pos(m.rates[1] - 0.1),
    "load": lambda m: m.loads[1],
    "mismatch": lambda m: cp.abs(m.loads[0] - m.rates[0]),
}


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("ratio", [1e9, 1e12, 1e15, 1e30])
@pytest.mark.parametrize("unit", [1e-8, 1])
def test_a_penalty_that_is_not_paid_hides_no_gain(unit, ratio, penalty):
    goal = objective(lambda m: cp.Maximize(unit * m.rates[0] - unit * ratio * PENALTIES[penalty](m)))
    plan = qmcf.solve(scenario([(0, 1, 10), (1, 2, 10)], [(0, 1), (0, 2)]), objective=goal)
    assert plan.bound >= 10 * unit * (1 - 1e-12)
    assert plan.status == "feasible" or plan.value == pytest.approx(10 * unit, rel=1e-6, abs=0)
    assert plan.status == "optimal" or penalty == "mismatch" or ratio == 1e30


@pytest.mark.parametrize("floor", [1e-9, 3e-11, 7e-13, 2e-14])
def test_the_bound_holds_where_a_route_pays_next_to_nothing(floor):
    case = with_components(scenario([(0, 1, 10)], [(0, 1)]))
    pricing = Pricing(Problem.of(case), Clock())
    priced = pricing.price(Prices(np.array([floor]), 1.0), np.arange(1), Effort.EXHAUSTIVE)
    assert 10 * floor + priced.most_gain >= 10 * (1 - 1e-14)
