"""Objectives with variables of their own, and on links that stay nearly idle, against closed forms."""

import contextlib
import math

import cvxpy as cp
import numpy as np
import pytest

import qmcf
from tests.cases import apart, brackets, line, objective, scenario, with_own


def three_ways(capacity, **values):
    links = [(*ends, capacity * (1 + ("d" in ends))) for ends in ("ab", "ac", "cb", "ad", "db")]
    return scenario(links, [("a", "b")], swap_success=1, **values)


def least_strain(capacity, power):
    """Σ utilisation ** power, for one pair per second over the three ways."""
    return sum(k ** (-1 / (power - 1)) for k in (1, 2, 2 / 2**power)) ** (1 - power) / capacity**power


def negative_matrix(model):
    t = cp.Variable((2, 2), NSD=True)
    return cp.Maximize(-t[0, 1]), -t[0, 0] <= model.rates[0], -t[1, 1] <= model.rates[1], -t[0, 1] <= 9


def batch_of_matrices(model):
    t = cp.Variable((1, 2, 2), PSD=True)
    return (
        cp.Maximize(t[0, 0, 1]),
        t[0, 0, 0] <= model.rates[0],
        t[0, 1, 1] <= model.rates[1],
        t[0, 0, 1] <= 9,
    )


def complex_number(model):
    t = cp.Variable(1, complex=True)
    return cp.Maximize(cp.sum(cp.real(t) + cp.imag(t))), cp.norm_inf(t) <= model.rates[0]


@pytest.mark.parametrize(
    ("stated", "best"), [(negative_matrix, 2), (batch_of_matrices, 2), (complex_number, math.sqrt(2))]
)
def test_a_cone_that_hides_in_a_variable_is_kept(stated, best):
    plan = qmcf.solve(scenario([(0, 1, 1), (2, 3, 4)], [(0, 1), (2, 3)]), objective=with_own(stated))
    assert (plan.value, brackets(plan, best)) == (pytest.approx(best), True)


def test_a_semidefinite_goal_is_solved_but_not_proven():
    volume = objective(lambda model: cp.Maximize(cp.log_det(cp.diag(model.rates))))
    plan = qmcf.solve(scenario([(0, 1, 12), (1, 2, 100)], [(0, 1), (0, 2)]), objective=volume)
    assert (plan.status, plan.value) == ("feasible", pytest.approx(math.log(6 * 3), rel=1e-5))
    assert brackets(plan, math.log(6 * 3))


@pytest.mark.parametrize(("capacity", "power"), [(1e7, 2), (1e4, 4)])
def test_utilisation_may_be_read_in_the_constraints_alone(capacity, power):
    t = cp.Variable(5)
    own = objective(lambda _: cp.Minimize(cp.sum(t**power)), constraints=lambda m: [t >= m.utilisation])
    plan = qmcf.solve(three_ways(capacity, rate=1, min_rate=1), objective=own)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(least_strain(capacity, power), 1e-5, 0))


@pytest.mark.parametrize("rate", [1, None])
@pytest.mark.parametrize("capacity", [90, 1e5])
def test_a_small_value_of_a_later_stage_is_not_taken_for_zero(capacity, rate):
    stages = objective(
        lambda model: cp.Maximize(cp.minimum(cp.sum(model.rates), 1)),
        next_stage=lambda _: objective(lambda model: cp.Minimize(cp.sum(model.utilisation**4))),
    )
    plan = qmcf.solve(three_ways(capacity, rate=rate), objective=stages)
    strain = sum(link.utilisation**4 for link in plan.links)
    assert (plan.status, strain) == ("optimal", pytest.approx(least_strain(capacity, 4), 1e-5, 0))


@pytest.mark.parametrize(("low", "best"), [(0, 1e-12), (0.5, 0.25)])
def test_a_variable_with_bounds_is_rescaled_too(low, best):
    def stated(model):
        t = cp.Variable(1, bounds=[low, 1])
        return cp.Minimize(cp.sum_squares(t)), t >= model.utilisation

    plan = qmcf.solve(line(1e6, rate=1, min_rate=1), objective=with_own(stated))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, 1e-5, 0))


def test_a_cap_on_loads_far_below_the_capacities_is_met():
    capped = objective(lambda m: cp.Maximize(cp.sum(cp.log(m.rates))), constraints=lambda m: [m.loads <= 0.1])
    plan = qmcf.solve(three_ways(1e4, rate=1), objective=capped)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(math.log(0.3), 1e-5))


def shared_link(demands):
    return scenario([(0, 1, 100)], [(0, 1)] * demands)


@pytest.mark.parametrize(
    ("demands", "goal", "best"),
    [
        (30, lambda rates: cp.pnorm(rates, 1 / 8), 100 * 30**7),
        (3, lambda rates: cp.pnorm(rates, 1 / 32), 100 * 3**31),
        (10, lambda rates: -cp.sum(cp.power(rates, -20)), -1e-19),
    ],
)
def test_a_goal_that_defeats_the_solver_gets_no_false_proof(demands, goal, best):
    plan = qmcf.solve(shared_link(demands), objective=objective(lambda m: cp.Maximize(goal(m.rates))))
    assert plan.value - 1e-5 * abs(best) <= best <= plan.bound + 1e-5 * abs(best)
    assert plan.status == "feasible" or plan.value == pytest.approx(best, 1e-5, 0)


@pytest.mark.parametrize(
    ("goal", "best"),
    [
        (lambda rates: cp.pnorm(rates, 0.9995), 100 * 3 ** (1 / 0.9995 - 1)),
        (
            lambda rates: cp.geo_mean(rates, [1, math.pi, math.e]),
            100 * math.prod(w**w for w in (k / (1 + math.pi + math.e) for k in (1, math.pi, math.e))),
        ),
    ],
)
def test_exponents_are_not_rounded(goal, best):
    plan = qmcf.solve(shared_link(3), objective=objective(lambda model: cp.Maximize(goal(model.rates))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, 1e-5))


FLOOR = np.array([[1, 5], [5, 1]])
BY_ENTRY = [  # a kind of matrix, its goal and constraints on rates of up to 4 and 9, and the optimum
    ("diag", lambda x, r: [cp.Maximize(cp.trace(x)), cp.square(x) <= cp.diag(r) + 1], 5**0.5 + 10**0.5),
    ("PSD", lambda x, r: [cp.Maximize(cp.sum(r) - cp.trace(x)), x >= FLOOR], 3),
    ("PSD", lambda x, r: [cp.Maximize(-x[0, 1]), x <= cp.diag(r) + 1 - np.eye(2)], 6),
    ("PSD", lambda x, r: [cp.Minimize(cp.sum(r)), cp.diag(x) <= r, x >= FLOOR], 4 + 25 / 4),
    (
        "symmetric",
        lambda x, r: [cp.Maximize(2 * x[0, 1]), cp.square(x) <= cp.bmat([[1, r[0]], [r[1], 1]])],
        4,
    ),
]


@pytest.mark.parametrize(("kind", "stated", "best"), BY_ENTRY)
def test_a_matrix_that_is_bounded_entry_by_entry_keeps_its_kind(kind, stated, best):
    mine = with_own(lambda model: stated(cp.Variable((2, 2), **{kind: True}), model.rates))
    plan = qmcf.solve(apart(4, 9), objective=mine)
    assert (plan.value, brackets(plan, best)) == (pytest.approx(best, rel=1e-5), True)
    assert plan.status == "optimal" or kind == "PSD"


def test_a_quadratic_form_keeps_a_term_ten_decades_below_the_other():
    def stated(model):
        gap = cp.Variable(2)
        return cp.Minimize(cp.quad_form(gap, np.diag([1e-10, 1]))), gap >= np.array([100, 1]) - model.rates

    plan = qmcf.solve(apart(50, 2), objective=with_own(stated))
    assert plan.value * 1e7 == pytest.approx(2.5, rel=1e-4)
    assert plan.bound * 1e7 <= 2.5 + 1e-5


def test_a_bound_from_small_units_is_not_kept_without_its_optimum():
    def stated(model):
        own = cp.Variable(2)
        return cp.Maximize(np.array([1, 3]) @ cp.log1p(1e-6 * own)), own == model.rates

    plan = qmcf.solve(scenario([(0, 1, 1e-4)], [(0, 1), (1, 0)]), objective=with_own(stated))
    assert plan.bound >= 2.9999e-10


def with_two(goal, limits):
    """An objective over the one rate and two variables of its own."""

    def stated(model):
        t, u = cp.Variable(), cp.Variable()
        return cp.Maximize(goal(model.rates[0])), *limits(model.rates[0], t, u)

    return with_own(stated)


@pytest.mark.parametrize("tilt", [1e-10, 1e-12])
@pytest.mark.parametrize(("goal", "best"), [(cp.sum, 10), (cp.sqrt, math.sqrt(10))])
def test_nearly_parallel_constraints_give_no_false_bound(tilt, goal, best):
    mine = with_two(goal, lambda r, t, u: [r <= 1 + t - u, t <= (1 + tilt) * u])  # u = 9 / tilt frees r.
    assert qmcf.solve(apart(10), objective=mine).bound >= best * (1 - 1e-6)


def test_nearly_parallel_constraints_are_not_called_infeasible():
    mine = with_two(cp.sum, lambda r, t, u: [r + t - u >= 30, t <= (1 + 1e-12) * u])
    with pytest.raises(qmcf.SolverError):
        qmcf.solve(apart(10), objective=mine)


@pytest.mark.parametrize(
    "curved",
    [
        lambda t, u: cp.norm(cp.hstack([t, u])),
        lambda t, u: cp.logistic(t),
        lambda t, u: cp.lambda_max(cp.bmat([[t, u], [u, t]])),
    ],
)
def test_a_faint_gain_along_the_edge_of_a_cone_gives_no_false_bound(curved):
    mine = with_two(cp.sum, lambda r, t, u: [r <= 1 + (1 + 1e-12) * t - curved(t, u)])  # t = 1e13 frees r.
    assert brackets(qmcf.solve(apart(10), objective=mine), 10)


def test_bounds_on_a_variable_in_a_cone_close_the_proof():
    mine = with_two(cp.sum, lambda r, t, u: [r <= 1 + 1.5 * t - cp.norm(cp.hstack([t, u])), t <= 4])
    plan = qmcf.solve(apart(10), objective=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(3, rel=1e-5))


def test_two_stages_that_hold_one_variable_each_choose_its_value():
    level = cp.Variable()

    def raising(rates, **methods):
        return objective(lambda _: cp.Maximize(level), constraints=lambda m: [rates(m) >= level], **methods)

    mine = raising(lambda model: model.rates, next_stage=lambda _: raising(lambda model: model.rates[1]))
    plan = qmcf.solve(apart(3, 50), objective=mine)
    assert (plan.status, [demand.rate for demand in plan.demands]) == ("optimal", pytest.approx([3, 50]))


def test_a_route_of_faint_worth_is_not_proven_useless():
    mine = objective(
        lambda model: cp.Minimize(cp.sum(model.loads)),
        constraints=lambda model: [model.loads[0] <= 0, model.worth >= 5],  # Half of the other link will do.
        worth=lambda fidelity: 1 / (1 - fidelity + 1e-15),
    )
    with contextlib.suppress(qmcf.SolverError):
        assert qmcf.solve(scenario([(0, 1, 1, 1), (0, 1, 1, 0.9)], [(0, 1)]), objective=mine).bound <= 0.5001


def test_a_later_stage_keeps_a_small_route_on_which_its_value_rests():
    mine = objective(
        lambda model: cp.Maximize(cp.sum(model.rates)),
        constraints=lambda model: [model.loads[1] <= 1],
        next_stage=lambda _: objective(lambda model: cp.Maximize(model.loads[1])),
    )
    plan = qmcf.solve(scenario([(0, 1, 3e9, 0.9), (0, 1, 3e9)], [(0, 1, {"rate": 3e9})]), objective=mine)
    assert (plan.status, plan.links[1].load) == ("optimal", pytest.approx(1))


@pytest.mark.filterwarnings("ignore:a later stage")
def test_a_penalty_of_0_does_not_widen_the_tolerance_of_a_later_stage():
    later = objective(lambda m: cp.Maximize(cp.sqrt(m.rates[1]) - 1e8 * cp.pos(10 - m.rates[0])))
    plan = qmcf.solve(
        apart(10, 7), objective=objective(lambda m: cp.Maximize(m.rates[0]), next_stage=lambda _: later)
    )
    assert plan.status == "feasible" or plan.demands[1].rate == pytest.approx(7, rel=1e-4)
