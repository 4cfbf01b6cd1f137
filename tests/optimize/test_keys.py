"""Key rates: each demand's worth, `min_worth`, and sharing worth fairly."""

import math

import cvxpy as cp
import pytest

import qmcf
from tests.brute import key_fraction
from tests.cases import objective, scenario

NEAR, FAR = key_fraction(0.97), key_fraction((1 + 3 * 0.96**2) / 4)


def two(**far):
    return scenario([("a", "b", 50), ("b", "c", 60)], [("a", "c", far), ("a", "b")], fidelity=0.97)


def worths(plan):
    assert (plan.status, qmcf.verify(plan).faults) == ("optimal", ())
    return [demand.worth for demand in plan.demands]


def test_max_min_gives_each_the_same_key():
    assert worths(qmcf.solve(two(), objective="secret-key:fairness=max-min")) == pytest.approx(
        [50 / (2 / FAR + 1 / NEAR)] * 2
    )


def test_max_min_goes_on_above_a_demand_that_is_satisfied():
    assert worths(qmcf.solve(two(rate=5), objective="secret-key:fairness=max-min")) == pytest.approx(
        [5 * FAR, 40 * NEAR]
    )


def test_proportional_gives_each_half_the_link():
    plan = qmcf.solve(two(), objective="secret-key:fairness=proportional")
    assert worths(plan) == pytest.approx([12.5 * FAR, 25 * NEAR], rel=1e-3)
    assert plan.routable_value == pytest.approx(math.log(12.5 * FAR * 25 * NEAR), rel=1e-5)


@pytest.mark.parametrize(("fairness", "value"), [("max-min", 50), ("proportional", math.log(50))])
def test_a_demand_that_can_get_no_key_is_left_out(fairness, value):
    case = scenario([("a", "b", 50, 1), ("b", "c", 60, 0.7)], [("a", "c"), ("a", "b")])
    plan = qmcf.solve(case, objective=f"secret-key:fairness={fairness}")
    assert (*worths(plan), plan.routable_value) == pytest.approx((0, 50, value), rel=1e-5)
    assert "worth nothing" in plan.demands[0].unserved


def test_key_is_found_on_a_narrow_route_where_the_wide_one_gives_none():
    case = scenario([("a", "b", 500, 0.7), ("a", "b", 2, 1)], [("a", "b")])
    assert worths(qmcf.solve(case, objective="secret-key:fairness=proportional")) == pytest.approx(
        [2], rel=1e-4
    )


def test_min_worth_is_met_and_proven(run, folder):
    plan = qmcf.solve(two(min_worth=3), objective="secret-key")
    assert worths(plan) == pytest.approx([3, (50 - 6 / FAR) * NEAR])
    assert qmcf.verify(plan).proven
    qmcf.save(plan, "plan.json")
    assert "pairs/s, key 3 bits/s\n" in run("solve", "plan.json").out


def test_min_worth_that_cannot_be_met_is_infeasible():
    with pytest.raises(qmcf.InfeasibleError, match="min_worth") as caught:
        qmcf.solve(two(min_worth=50 * FAR), objective="secret-key")
    assert caught.value.fraction == pytest.approx(0.5)
    with pytest.raises(qmcf.InfeasibleError, match="has min_worth 1 and no route"):
        qmcf.solve(two(min_worth=1, max_hops=1))


@pytest.mark.parametrize("formulation", ["paths", "columns"])
@pytest.mark.parametrize(("fairness", "best"), [("max-min", 8), ("proportional", math.log(8))])
def test_a_demand_that_can_make_no_key_gets_its_min_rate_and_is_left_out(fairness, best, formulation):
    case = scenario([(0, 1, 10), (1, 2, 10, 0.7)], [(0, 2, {"min_rate": 1}), (0, 1)])  # It takes 2 of the 10.
    plan = qmcf.solve(case, objective=f"secret-key:fairness={fairness}", formulation=formulation)
    assert (plan.status, plan.routable_value) == ("optimal", pytest.approx(best, rel=1e-5))
    assert [demand.rate for demand in plan.demands] == pytest.approx([1, 8], rel=1e-5)
    assert not qmcf.verify(plan).faults


def test_prices_prove_a_plan_that_carries_a_demand_which_is_left_out():
    mine = objective(lambda model: cp.Maximize(cp.sum(model.worth)), worth=lambda f: float(f > 0.9))
    mine.needs_worth = True
    plan = qmcf.solve(
        scenario([(0, 1, 10), (1, 2, 10, 0.7)], [(0, 2, {"min_rate": 1}), (0, 1)]), objective=mine
    )
    assert plan.routable_value == pytest.approx(8)
    assert qmcf.verify(plan).proven


def test_demands_that_are_all_left_out_still_get_their_min_rate():
    fair = "secret-key:fairness=proportional"
    plan = qmcf.solve(scenario([(0, 1, 10, 0.7)], [(0, 1, {"min_rate": 1})]), objective=fair)
    assert (plan.status, plan.routable_value, plan.total_rate) == ("optimal", 0, pytest.approx(1))
    assert not qmcf.verify(plan).faults
    with pytest.raises(qmcf.InfeasibleError, match="50%"):
        qmcf.solve(scenario([(0, 1, 10, 0.7)], [(0, 1, {"min_rate": 20})]), objective=fair)
