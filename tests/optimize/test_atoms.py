"""Atoms of which CVXPY tells one thing and solves another, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import qmcf
from tests.cases import apart, brackets, objective, scenario, with_own


@pytest.mark.parametrize(
    ("power", "best"),
    [
        (lambda miss: miss**2.0, 100),
        (lambda miss: miss ** np.int64(4), 1e4),
        (lambda miss: cp.power(miss, cp.Parameter(value=2)), 100),
        (lambda miss: cp.power(miss, 6, approx=False), 1e6),
        (lambda miss: cp.square(miss) + (cp.abs(miss) - 12) ** 3, 100),  # The cube is 0 below 0.
    ],
)
def test_an_even_power_takes_negative_numbers(power, best):
    links = [qmcf.Link("a", "b", 10, fidelity) for fidelity in (1, 0.99)]
    case = qmcf.Scenario(qmcf.Network(links), [qmcf.Demand("a", "b", min_rate=15)])
    plan = qmcf.solve(case, objective=objective(lambda model: cp.Minimize(cp.sum(power(model.rates - 30)))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, 1e-5))


def below(rate, limit):
    t = cp.Variable()
    return partial_optimize(cp.Problem(cp.Maximize(t), [t <= rate, cp.square(t) <= limit**2]), [t])


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    "stated",
    [
        lambda rate, limit: [cp.Maximize(rate - cp.transforms.indicator([cp.square(rate) <= limit**2]))],
        lambda rate, limit: [cp.Maximize(rate), cp.transforms.indicator([rate <= limit]) <= 1],
        lambda rate, limit: [cp.Maximize(below(rate, limit))],
    ],
)
def test_a_constraint_inside_an_atom_holds_at_any_size(stated, size):
    plan = qmcf.solve(apart(10 * size), objective=with_own(lambda model: stated(model.rates[0], 3 * size)))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(3 * size, 1e-5))


def test_an_indicator_with_the_wrong_sign_is_not_convex():
    wrong = objective(lambda model: cp.Maximize(cp.transforms.indicator([model.rates <= 1])))
    with pytest.raises(qmcf.InputError, match="not concave"):
        qmcf.solve(apart(10), objective=wrong)


@pytest.mark.parametrize("matrix", [[[2, 2], [0, 1]], [[2, 0], [2, 1]]])
def test_a_quadratic_form_takes_both_triangles(matrix):
    def goal(model):
        return cp.Maximize(
            np.array([1.5, 1]) @ model.rates - cp.quad_form(model.rates, np.array(matrix), True)
        )

    assert qmcf.solve(apart(5, 5), objective=objective(goal)).value == pytest.approx(0.3125, 1e-5)


@pytest.mark.parametrize("size", [1e-10, 1, 1e6])
def test_a_support_function_can_limit_the_rates(size):
    x = cp.Variable(2)
    longest = cp.suppfunc(x, [cp.norm(x) <= 1])
    wanted = with_own(lambda model: (cp.Maximize(cp.sum(model.rates)), longest(model.rates) <= 3 * size))
    plan = qmcf.solve(apart(10 * size, 10 * size), objective=wanted)
    assert (plan.status, plan.value / size) == ("optimal", pytest.approx(3 * 2**0.5, 1e-5))


@pytest.mark.parametrize(("price", "best"), [(0, 9), (5, 0)])
def test_a_perspective_is_solved_at_the_edge_of_its_domain_too(price, best):
    def stated(model):
        x, s, t = cp.Variable(), cp.Variable(nonneg=True), cp.Variable()
        return cp.Maximize(3 * x - t - price * s), cp.perspective(cp.square(x), s) <= t, s <= model.rates[0]

    assert qmcf.solve(apart(4), objective=with_own(stated)).value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("size", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("utility", "best"),
    [
        (cp.geo_mean, 6**0.5),
        (lambda x: cp.sum(cp.log(x)) + 1, np.log(6) + 1),
    ],
)
def test_a_perspective_keeps_each_cone_of_its_function(utility, best, size):
    def stated(model):
        x, s = cp.Variable(2), cp.Variable(nonneg=True)
        return cp.Maximize(cp.perspective(utility(x), s)), x <= model.rates, s == 2 * size

    plan = qmcf.solve(apart(8 * size, 3 * size), objective=with_own(stated))
    assert (plan.status, plan.value / size) == ("optimal", pytest.approx(2 * best, 1e-5))


@pytest.mark.parametrize(
    ("utility", "bounds"),
    [
        (lambda x: cp.sum(cp.sqrt(x)), None),
        (lambda x: cp.geo_mean(x, [1, np.pi]), None),
        (lambda x: cp.geo_mean(x) - cp.transforms.indicator([x <= 0.5]), None),
        (cp.geo_mean, [0, 1]),
    ],
)
def test_a_perspective_that_cvxpy_gets_wrong_is_refused(utility, bounds):
    def stated(model):
        x, s = cp.Variable(2, bounds=bounds), cp.Variable(nonneg=True)
        return cp.Maximize(cp.perspective(utility(x), s)), x <= model.rates, s == 2

    with pytest.raises(qmcf.ComponentError, match="Mine: CVXPY compiles a perspective wrongly"):
        qmcf.solve(apart(8, 3), objective=with_own(stated))


def test_a_support_function_of_numbers_is_refused():
    x = cp.Variable(2)
    limit = cp.suppfunc(x, [cp.norm(x) <= 10])(cp.Parameter(2, value=np.array([3, 4])))
    with pytest.raises(qmcf.ComponentError, match="suppfunc of constants"):
        qmcf.solve(apart(100), objective=with_own(lambda m: (cp.Maximize(m.rates[0]), m.rates <= limit)))


def test_a_sixth_power_takes_negative_numbers():
    plan = qmcf.solve(apart(10), objective=objective(lambda m: cp.Minimize(cp.sum((m.rates - 12) ** 6))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(2**6, 1e-5))


def test_an_optimum_on_the_edge_of_a_domain_is_found():
    edge = objective(
        lambda model: cp.Maximize(cp.minimum(model.rates[0], 100 + cp.sqrt(model.rates[1] - 50)))
    )
    plan = qmcf.solve(scenario([(0, 1, 100)], [(0, 1), (1, 0)]), objective=edge)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(50, 1e-5))


def test_a_mean_of_one_entry_keeps_its_domain():
    wanted = objective(lambda model: cp.Maximize(cp.geo_mean(3 - model.rates) + 2 * model.rates[0]))
    assert qmcf.solve(apart(10), objective=wanted).value == pytest.approx(6, 1e-5)


REFUSED_ON_1_9 = pytest.mark.xfail(
    cp.__version__.startswith("1.9."),
    reason="It has no power cones there.",
    raises=qmcf.QmcfError,
    strict=True,
)


@pytest.mark.parametrize(
    ("within", "most"),
    [
        pytest.param(lambda z: [z**1.0003 <= 1000], 1000 ** (1 / 1.0003), marks=REFUSED_ON_1_9),
        pytest.param(
            lambda z: [cp.geo_mean(cp.hstack([8 - z[0], 1]), [np.pi, 1]) >= 2],
            8 - 2 ** (1 + 1 / np.pi),
            marks=REFUSED_ON_1_9,
        ),
        (lambda z: [cp.exp(z) <= 5], np.log(5)),
        (lambda z: [cp.bmat([[1, z[0]], [z[0], 9]]) >> 0], 3),
        (lambda z: [cp.abs(z) <= 1e-9], 1e-9),
    ],
)
def test_the_set_of_a_support_function_is_exact_too(within, most):
    support = cp.suppfunc(z := cp.Variable(1), within(z))

    plan = qmcf.solve(apart(1), objective=objective(lambda model: cp.Minimize(support(2 - model.rates))))
    assert (plan.value, brackets(plan, most)) == (pytest.approx(most, 1e-6, 0), True)


def test_a_matrix_fraction_and_bounds_from_parameters_follow_the_unit():
    def stated(model):
        t = cp.Variable(nonneg=True, bounds=[-1, cp.Parameter(value=4e6)])
        miss = cp.matrix_frac(model.rates - 3e6, cp.Constant(np.diag([4.0, 1])))
        return cp.Maximize(1e9 * cp.sqrt(t) - miss), t <= 9 * model.rates[0]

    plan = qmcf.solve(apart(1e6, 2.5e6), objective=with_own(stated))
    assert plan.value == pytest.approx(2e12 - 1e12 - 0.25e12, 1e-5)


def test_a_high_norm_of_small_numbers_is_not_0():
    case = scenario([(0, 1, 1e4)] * 2, [(0, 1, {"min_rate": 2})])
    plan = qmcf.solve(case, objective=objective(lambda model: cp.Minimize(cp.pnorm(model.utilisation, 100))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(1e-4 * 2**0.01, rel=1e-5))


def test_a_power_of_a_number_has_its_own_sign():
    mine = objective(lambda model: cp.Minimize(cp.sum(model.rates) + cp.Constant(-2) ** 3))
    plan = qmcf.solve(apart(1), objective=mine)
    assert (plan.value, plan.bound) == pytest.approx((-8, -8))


@pytest.mark.parametrize("form", [cp.quad_form, lambda x, matrix: x @ matrix @ x])
def test_a_tiny_quadratic_form_has_its_own_curvature(form):
    def gain(model):
        return cp.sum(model.rates) / 1e6 + form(model.rates, -np.eye(2) / 1e12)

    plan = qmcf.solve(apart(1e6, 1e6), objective=objective(lambda model: cp.Maximize(gain(model))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(0.5, rel=1e-5))
    with pytest.raises(qmcf.ComponentError, match="not convex"):
        qmcf.solve(apart(1e6, 1e6), objective=objective(lambda model: cp.Minimize(gain(model))))


def test_a_tiny_indefinite_form_is_refused():
    mine = objective(lambda model: cp.Minimize(cp.quad_form(model.rates, np.diag([1e-12, -1e-13]))))
    with pytest.raises(qmcf.ComponentError, match="not convex"):
        qmcf.solve(apart(1e6, 1e6), objective=mine)


def test_a_quantity_read_twice_makes_a_quadratic_form():
    mine = objective(lambda model: cp.Maximize(cp.sum(model.rates) + model.rates @ -np.eye(2) @ model.rates))
    assert qmcf.solve(apart(4, 4), objective=mine).value == pytest.approx(0.5, rel=1e-5)


def test_the_five_largest_of_two_entries_are_both():
    mine = objective(lambda model: cp.Minimize(cp.sum_largest(10 - model.rates, 5)))
    assert qmcf.solve(apart(3, 4), objective=mine).value == pytest.approx(13)
