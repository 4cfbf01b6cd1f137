"""Objectives whose parts change by many decades over the plans, against closed forms."""

import math
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

import qmcf
from qmcf.convex.atoms import value_of
from qmcf.convex.evaluation import holds
from tests.cases import apart, brackets, objective, scenario, with_own


def through_own(x, y):
    t = cp.Variable()
    return cp.exp(-y) <= t, t + cp.exp(x - 6) <= 1


# Each allows x up to 6, where y is 0 or large. That y is the second rate less half its capacity.
AT_MOST_6 = {
    "exp": lambda x, y: [cp.exp(-y) + cp.exp(x - 6) <= 1],
    "own": through_own,
    "ball": lambda x, y: [cp.sum_squares(cp.hstack([x - 5, y])) <= 1],
    "quartic": lambda x, y: [(x - 5) ** 4 + y**4 <= 1],
    "cone": lambda x, y: [cp.SOC(cp.Constant(1), cp.hstack([x - 5, y]))],
    "definite": lambda x, y: [cp.bmat([[6 - x, 0], [0, cp.Constant(1) + y]]) >> 0],
    "power": lambda x, y: [(x / 3) ** 20 <= 2**20],
}


@pytest.mark.parametrize("capacity", [100, 1e4])
@pytest.mark.parametrize("name", AT_MOST_6)
def test_a_steep_constraint_holds_beside_a_large_rate(name, capacity):
    def stated(model):
        return cp.Maximize(model.rates[0]), *AT_MOST_6[name](model.rates[0], model.rates[1] - capacity / 2)

    plan = qmcf.solve(apart(10, capacity), objective=with_own(stated))
    assert plan.value == pytest.approx(6, 1e-5)
    assert plan.bound >= 6 * (1 - 1e-6)


@pytest.mark.parametrize("capacity", [50, 500, 1e6])
def test_an_exponential_is_capped_far_below_the_capacity(capacity):
    capped = with_own(lambda model: (cp.Maximize(model.rates[0]), cp.exp(model.rates) <= 100))
    plan = qmcf.solve(apart(capacity), objective=capped)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(math.log(100), 1e-5))


@pytest.mark.parametrize(
    ("capacity", "constraint", "needed"),
    [(500, lambda r: cp.exp(525 - r) <= 1, 525), (1e4, lambda r: cp.square(r - 10_002) <= 1, 10_001)],
)
def test_a_steep_constraint_just_out_of_reach_is_infeasible(capacity, constraint, needed):
    wanted = with_own(lambda model: (cp.Maximize(model.rates[0]), constraint(model.rates[0])))
    with pytest.raises(qmcf.InfeasibleError) as refusal:
        qmcf.solve(apart(capacity), objective=wanted)
    assert refusal.value.fraction == pytest.approx(capacity / needed, 1e-6)


def test_a_steep_later_stage_is_solved_to_its_own_accuracy():
    second = objective(lambda model: cp.Minimize(cp.sum((model.rates - np.array([5, 1000])) ** 4)))
    first = objective(lambda model: cp.Maximize(model.rates[1]), next_stage=lambda _: second)
    plan = qmcf.solve(apart(10, 1000), objective=first)
    assert (plan.status, plan.demands[0].rate) == ("optimal", pytest.approx(5, abs=0.01))


@pytest.mark.parametrize(
    ("capacities", "goal", "least"),
    [
        ((1, 10), lambda r: (r - np.array([1.01, 5])) ** 4, 1e-8),
        ((500,), lambda r: cp.exp(450 - r), math.exp(-50)),
    ],
)
def test_a_small_optimum_is_not_taken_for_0(capacities, goal, least):
    plan = qmcf.solve(apart(*capacities), objective=objective(lambda m: cp.Minimize(cp.sum(goal(m.rates)))))
    assert plan.bound * (1 - 1e-6) <= least <= plan.value * (1 + 1e-6)
    assert plan.status == "feasible" or plan.value == pytest.approx(least, 1e-5, 0)


@pytest.mark.parametrize("size", [1e-6, 1, 1e8])
@pytest.mark.parametrize(
    "cone",
    [
        lambda r, t: cp.PowCone3D(r[:1], r[1:], t, 1 / 3),
        lambda r, t: cp.PowConeND(r, t, np.array([1, 2]) / 3),
        lambda r, t: cp.PowConeND(cp.reshape(r, (1, 2), order="C"), t, np.array([[1, 2]]) / 3, axis=1),
    ],
)
def test_a_power_cone_is_a_weighted_geometric_mean(cone, size):
    def stated(model):
        t = cp.Variable(1)
        return cp.Maximize(t[0]), cone(model.rates, t)

    plan = qmcf.solve(apart(8 * size, size), objective=with_own(stated))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(2 * size, 1e-5))


@pytest.mark.parametrize("name", sorted(AT_MOST_6.keys() - {"own", "cone", "definite"}))
@pytest.mark.parametrize(("x", "held"), [(6 + 1e-7, True), (6.001, False)])
def test_the_tolerance_of_a_small_term_ignores_a_large_one(name, x, held):
    rates = cp.Variable(2, value=np.array([x, 1e3 + 100 * (name == "exp")]))
    assert holds(*AT_MOST_6[name](rates[0], rates[1] - 1e3)) == held


def test_a_plan_that_lives_on_the_last_digits_of_a_large_rate_is_not_optimal():
    def stated(model):
        rates = model.rates
        return cp.Maximize(cp.sum(cp.sqrt(rates[:2]))), cp.sum(rates) <= 1e7 + 5, rates[2] >= 1e7

    with suppress(qmcf.SolverError):
        assert brackets(qmcf.solve(apart(10, 10, 1e7), objective=with_own(stated)), 10**0.5)


def test_a_small_miss_is_not_taken_for_0_beside_a_large_hit():
    miss = objective(lambda model: cp.Minimize(cp.norm(model.rates - np.array([1.001e-6, 0.5]))))
    plan = qmcf.solve(apart(1e-6, 1), objective=miss)
    assert plan.status == "feasible" or plan.value == pytest.approx(1e-9, 1e-5, 0)


@pytest.mark.parametrize(
    ("capacity", "stated", "best"),
    [
        (1e6, lambda r: (cp.Maximize(r), r**-2 <= 1, r <= 2), 2),
        (1e4, lambda r: (cp.Maximize(r), r**-4 <= 1e12, r <= 2e-3), 2e-3),
        (50, lambda r: (cp.Maximize(r), cp.exp(r) <= math.exp(25), r >= 22), 25),
        (100, lambda r: (cp.Minimize(r), cp.exp(-r) <= 1e-11), 11 * math.log(10)),
    ],
)
def test_a_cone_that_needs_huge_numbers_is_not_called_infeasible(capacity, stated, best):
    plan = qmcf.solve(apart(capacity), objective=with_own(lambda model: stated(model.rates[0])))
    assert plan.value == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("capacity", [20, 1e7])
def test_a_cone_that_no_capacity_can_meet_is_infeasible(capacity):
    clash = with_own(lambda m: (cp.Maximize(m.rates[0]), cp.square(m.rates - 5) <= 1, m.rates >= 10))
    with pytest.raises(qmcf.InfeasibleError, match="whatever the capacities"):
        qmcf.solve(apart(capacity), objective=clash)


@pytest.mark.parametrize("capacity", [1e-4, 10, 1e7])
@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
def test_a_goal_with_a_pole_keeps_off_it(capacity, formulation):
    def goal(model):
        return cp.Maximize(cp.sum(model.rates) / capacity - 0.01 * cp.sum(cp.inv_pos(1 - model.utilisation)))

    triangle = scenario([(0, 1, capacity), (1, 2, capacity), (0, 2, capacity)], [(0, 1)])
    plan = qmcf.solve(triangle, objective=objective(goal), formulation=formulation)
    # The direct link is best at u = 0.9, and the two others, whose swap halves the rate, at u = 0.8.
    assert (plan.status, plan.value) == ("optimal", pytest.approx(0.9 - 0.1 + 0.4 - 0.1, 1e-5))


def test_a_pole_has_no_other_side():
    load = cp.Variable(value=1 + 2e-16)
    with np.errstate(divide="ignore"):
        assert (value_of(cp.inv_pos(1 - load)), value_of(cp.sqrt(1 - load))) == (np.inf, 0)
