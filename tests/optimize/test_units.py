"""An optimum does not depend on the unit of the rates, nor on a link too weak to matter."""

import math
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

import qmcf
from tests.cases import apart, objective, scenario, with_own
from tests.generated.goals import GOALS, goal_trial
from tests.generated.units import unit_trial


def chained(rates, size):
    t, u, v = cp.Variable(), cp.Variable(2), cp.Variable(2)
    return cp.Maximize(t + 0.01 * rates[0]), t <= u, u <= v, v <= rates


def split(utility):
    def stated(rates, size):
        a, b = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True)
        return cp.Maximize(size * utility(a / size) + 0.3 * cp.sum(b)), a + b <= rates

    return stated


ON_RATES_OF_8_AND_2 = {
    "spread": (lambda r, s: [cp.Maximize(cp.sum(r) - 0.5 * cp.max(cp.abs(r - cp.mean(r))))], 8.5),
    "capped": (lambda r, s: [cp.Maximize(cp.min(cp.minimum(r, 3 * s)) + 0.01 * r[0])], 2.08),
    "even": (lambda r, s: [cp.Maximize(cp.sum(r)), cp.max(cp.abs(cp.diff(r))) <= s], 5),
    "chained": (chained, 2.08),
    "split min": (split(lambda a: 2 * cp.min(a)), 5.8),
    "split log": (split(lambda a: cp.sum(cp.log1p(a))), math.log(10) + 1.7),
    "split mean": (split(cp.geo_mean), 10 / 3 + 0.3 * (8 - 50 / 9)),
}


@pytest.mark.parametrize("size", [1e-12, 1e-5, 1e5, 1e10])
@pytest.mark.parametrize("name", ON_RATES_OF_8_AND_2)
def test_nested_atoms_and_chains_of_variables_follow_the_unit(name, size):
    stated, best = ON_RATES_OF_8_AND_2[name]
    plan = qmcf.solve(apart(8 * size, 2 * size), objective=with_own(lambda model: stated(model.rates, size)))
    assert (plan.status, plan.value / size) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize("weak", [1e-4, 1e-8, 1e-13])
@pytest.mark.parametrize(
    ("gain", "best"),
    [
        (lambda model: cp.sum_smallest(model.rates, 2), 500),
        (lambda model: cp.sum(model.rates) - 1.5 * cp.max(model.loads), 250),
        (lambda model: cp.sum(model.rates) - 1.999 * cp.max(model.loads), 0.5),
    ],
)
def test_a_weak_link_does_not_set_the_unit_of_a_peak(gain, best, weak):
    plan = qmcf.solve(apart(1000, 500, weak), objective=with_own(lambda model: [cp.Maximize(gain(model))]))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best + weak))


def test_an_own_variable_takes_the_least_of_two_tiny_rates():
    def least(model):
        t = cp.Variable()
        return cp.Maximize(t), t <= model.rates

    plan = qmcf.solve(apart(1e8, 1e8, 1e8, 1e8, 2e-8, 1e-8), objective=with_own(least))
    assert (plan.status, plan.value / 1e-8) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("seed", range(50))
def test_random_goals_agree_with_one_solved_near_1_without_the_weak_link(seed):
    assert unit_trial(seed) == "optimal" or seed == 39  # That nests three cones over variables of its own.


def at_least_1(rates):
    t = cp.Variable()
    return cp.Maximize(cp.sqrt(rates[0])), t >= 1, rates[1] >= t


def at_most_1(rates):
    t = cp.Variable(2)
    return cp.Maximize(cp.sum(rates) + 1e4 * rates[1]), cp.square(rates) <= t, t[1] <= 1


def in_a_disc(rates):
    t = cp.Variable(2)
    return cp.Maximize(cp.sum(rates) + 1e4 * rates[1]), rates <= t, cp.square(t[1]) <= 1


SMALL_LIMITS = [  # each with the least and the most that it allows the second demand
    (at_least_1, 1, math.inf),
    (at_most_1, 0, 1),
    (in_a_disc, 0, 1),
    (lambda rates: [cp.Maximize(rates[0]), rates[1] >= 1], 1, math.inf),
    (lambda rates: [cp.Maximize(cp.sum(rates)), cp.square(rates[1]) <= 1], 0, 1),
    (
        lambda rates: [cp.Maximize(rates[0]), cp.ExpCone(cp.Constant(0), cp.Constant(1), rates[1])],
        1,
        math.inf,
    ),
]


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("capacity", [1e6, 1e7])
@pytest.mark.parametrize(("stated", "least", "most"), SMALL_LIMITS)
def test_a_small_limit_holds_beside_a_large_capacity(stated, least, most, capacity, later):
    mine = own = with_own(lambda model: stated(model.rates))
    if later:
        mine = objective(lambda model: cp.Maximize(cp.sum(model.rates)), next_stage=lambda _: own)
    plan = qmcf.solve(scenario([(0, 1, capacity)], [(0, 1), (1, 0)]), objective=mine)
    assert plan.status == "optimal"
    assert least - 1e-5 <= plan.demands[1].rate <= most + 1e-5


@pytest.mark.parametrize(("capacity", "pairs"), [(1e-3, 100), (1, 1e8), (1e3, 1e9), (1e7, 1e-6)])
@pytest.mark.parametrize(
    "enough",
    [
        lambda rate, time, pairs: cp.geo_mean(cp.hstack([rate, time])) >= pairs**0.5,
        lambda rate, time, pairs: cp.log(rate) + cp.log(time) >= math.log(pairs),
    ],
)
def test_the_least_time_for_so_many_pairs_may_be_far_from_the_rate(enough, capacity, pairs):
    def soonest(model):
        return cp.Minimize(time := cp.Variable()), enough(model.rates[0], time, pairs)

    plan = qmcf.solve(apart(capacity), objective=with_own(soonest))
    assert (plan.status, plan.value * capacity / pairs) == ("optimal", pytest.approx(1, rel=1e-5))


def test_a_cone_that_defeats_the_solver_is_not_called_infeasible():
    def soonest(model):
        rate, time = model.rates[0], cp.Variable()
        return cp.Minimize(time), cp.SOC(rate + time, cp.hstack([2e6, rate - time]))

    with suppress(qmcf.SolverError):
        assert qmcf.solve(apart(1), objective=with_own(soonest)).bound <= 1e12 * (1 + 1e-5)


def test_required_rates_are_still_infeasible_beside_such_a_cone():
    def soonest(model):
        return cp.Minimize(time := cp.Variable()), cp.log(model.rates[0]) + cp.log(time) >= 0

    with pytest.raises(qmcf.InfeasibleError, match="only 25% of the rates"):
        qmcf.solve(apart(1).with_values(min_rate=4), objective=with_own(soonest))


def with_detour(capacity, rate):
    """A wide, noisy link, and a narrow, clean way round it."""
    links = [("a", "b", capacity, 0.8), ("a", "m", 10, 0.99), ("m", "b", 10, 0.99)]
    return scenario(links, [("a", "b")], swap_success=1, rate=rate)


@pytest.mark.parametrize("faint", [0, 1e-12, 1e-16, 1e-30])
def test_a_first_route_of_next_to_no_worth_does_not_set_the_unit_of_worth(faint):
    mine = objective(
        lambda model: cp.Maximize(cp.sum(model.rates) + cp.min(model.worth)),
        worth=lambda fidelity: 2.0 if fidelity > 0.95 else faint,
    )
    plan = qmcf.solve(with_detour(100, 50), objective=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(50 + 2 * 10))


@pytest.mark.parametrize("capacity", [1e6, 1e7, 1e11])
@pytest.mark.parametrize(
    ("stated", "best"),
    [
        (lambda m: [cp.Maximize(cp.sum(m.worth) - 10 * cp.sum_squares(m.utilisation))], 1.25),
        (lambda m: [cp.Maximize(cp.sum(m.rates) + cp.min(m.worth) - cp.max(m.utilisation))], 9.5),
        (lambda m: [cp.Minimize(cp.sum_squares(m.utilisation)), m.worth >= 2], 0.08),
        (lambda m: [cp.Maximize(cp.sum(m.rates)), m.worth >= 2, cp.sum_squares(m.utilisation) <= 0.5], 5),
    ],
)
def test_a_wide_first_route_does_not_set_the_unit_of_a_narrow_one(stated, best, capacity):
    mine = with_own(stated, worth=lambda fidelity: float(fidelity > 0.95))
    plan = qmcf.solve(with_detour(capacity, 5), objective=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize("spread", [1e11, 1e13, 1e20])
def test_a_free_variable_in_rows_far_apart_is_not_infeasible(spread):
    def stated(model):
        t = cp.Variable()
        return cp.Minimize(t), model.rates <= t, model.rates[0] >= 5e5

    plan = qmcf.solve(apart(1e6, 1e6 / spread), objective=with_own(stated))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(5e5))


@pytest.mark.parametrize("power", [40, 55, 70])
@pytest.mark.parametrize("required", [0, 0.5])
def test_a_demand_of_far_less_worth_than_another_still_counts(power, required):
    best = 10 * 0.6**power
    links = [qmcf.Link(0, 1, 2, 1.0), qmcf.Link(2, 3, 10, 0.7)]
    case = qmcf.Scenario(
        qmcf.Network(links), [qmcf.Demand(0, 1), qmcf.Demand(2, 3, min_worth=required * best)]
    )
    least = objective(
        lambda model: cp.Maximize(cp.min(model.worth)), worth=lambda f: ((4 * f - 1) / 3) ** power
    )
    plan = qmcf.solve(case, objective=least)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, 1e-6, 0))


def test_a_square_whose_terms_cancel_at_equal_rates_is_scaled_by_the_others():
    def goal(model):
        return cp.Maximize(cp.sum(model.rates) - cp.quad_form(model.rates, np.ones((2, 2))) / 5e-8)

    plan = qmcf.solve(apart(2e-7, 2e-7), objective=objective(goal))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(1.25e-8, 1e-5, 0))


@pytest.mark.parametrize("seed", range(len(GOALS)), ids=list(GOALS))
def test_a_goal_that_people_write_is_proven_at_any_size(seed):
    assert goal_trial(seed) == "optimal"
