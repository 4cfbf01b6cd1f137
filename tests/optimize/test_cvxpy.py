"""What qmcf relies on in CVXPY's compiled form, and what has differed between its versions."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf.base.clock import Clock
from qmcf.convex.compiler import compile_program
from qmcf.convex.conic import points
from qmcf.convex.linear import certified_bound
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


def test_the_compiled_form_has_the_layout_that_qmcf_reads():
    x = cp.Variable(3)
    gain = 7 + cp.log(x[0]) - cp.square(x[1]) - cp.norm(x) + cp.power(x[2], 0.3, approx=False)
    program = compile_program(gain, [cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0], x)
    cones = program.cones
    assert (program.offset, program.ties, program.tied.sum()) == (-7, 3, 3)
    assert sorted(cones.exponent[cones.exponent > 0]) == pytest.approx([0.3, 0.5, 0.5, 0.7, 1])
    assert (cones.exponential.shape, [len(entries) for entries in cones.semidefinite]) == ((3, 1), [2])
    point, columns = np.array([4.0, 1, 2]), program.columns.copy()
    columns[:, program.matrix.indices[:3]] = point
    fixed = attrs.evolve(program.without_ties(), columns=columns)
    best = 7 + np.log(4) - 1 - 21**0.5 + 2**0.3
    found = next(points(fixed, [cp.CLARABEL], Clock()))
    assert (-found.cost, -certified_bound(fixed, found.cone_duals).cost) == pytest.approx((best, best), 1e-6)


@given(st.lists(st.floats(-50, 50), min_size=26, max_size=26), st.floats(0.01, 100))
def test_a_tangent_and_a_scaling_keep_every_point_of_the_cones(numbers, size):
    x = cp.Variable(13)
    within = [cp.ExpCone(x[0], x[1], x[2]), cp.PowCone3D(x[3], x[4], x[5], 0.3), cp.SOC(x[6], x[7:10])]
    within.append(cp.SOC(x[10] + x[11], cp.hstack([x[10] - x[11], 2 * x[12]])))
    program = compile_program(cp.sum(x), within, x)
    edge = [2 * np.log(size), 2, 2 * size, size, 3, size**0.3 * 3**0.7, 3 * size, size, 2 * size, -2 * size]
    values = np.empty(13)
    values[program.matrix.indices[:13]] = [*edge, size, 4, -2 * size**0.5]
    cones = program.cones.scaled(np.array(numbers[:13]) / 10)
    normals = [cones.first_tangents(), cones.tangents(np.array(numbers[13:]))]
    for normal in (*normals, cones.tangents_towards(np.array(numbers[13:]))):
        slack = cones.slack(values)
        assert (normal @ slack >= -1e-12 * (abs(normal) @ abs(slack))).all()
    assert cones.contain(values, 1e-9)
