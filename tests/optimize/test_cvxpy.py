"""What has differed between the versions of CVXPY that qmcf allows."""

import attrs
import cvxpy as cp
import numpy as np
import pytest

import qmcf
from tests.cases import apart, objective

BROKEN_AT_5 = {
    "at most": lambda rates: rates <= 1,
    "at least": lambda rates: rates >= 9,
    "equal, from above": lambda rates: rates == 1,
    "equal, from below": lambda rates: rates == 9,
    "one entry of two": lambda rates: rates <= np.array([9, 1]),
    "cone": lambda rates: cp.SOC(cp.Constant(1), rates),
}


@pytest.mark.parametrize("name", BROKEN_AT_5)
def test_verify_sees_a_broken_constraint_whatever_the_sign_of_its_residual(name):
    plan = qmcf.solve(apart(5, 5))
    strict = objective(
        lambda model: cp.Maximize(cp.sum(model.rates)),
        constraints=lambda model: [BROKEN_AT_5[name](model.rates)],
    )
    verdict = qmcf.verify(attrs.evolve(plan, scenario=attrs.evolve(plan.scenario, objective=strict)))
    assert verdict.faults == ("it does not meet the constraints of Mine",)


@pytest.mark.parametrize("weights", [[1, 0, 3], [0, 1, np.pi], [np.e, 1, 0]])
def test_a_geometric_mean_may_have_a_weight_of_0(weights):
    mine = objective(lambda model: cp.Maximize(cp.geo_mean(model.rates, weights)))
    best = np.prod(np.array([2.0, 5, 3]) ** weights) ** (1 / sum(weights))
    plan = qmcf.solve(apart(2, 5, 3), objective=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-5))


def test_a_perspective_is_an_atom_however_cvxpy_makes_it():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    mine = objective(
        lambda _: cp.Maximize(cp.perspective(cp.sqrt(x), s)),
        constraints=lambda model: [x <= model.rates[0], s <= model.rates[1]],
    )
    assert qmcf.solve(apart(2, 8), objective=mine).value == pytest.approx(4, rel=1e-5)
