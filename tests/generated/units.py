"""Random nested goals with variables of their own, at any scale, beside a link up to 14 decades weaker."""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np

import qmcf
from tests.cases import apart, with_own

LINEAR, ALL = 8, 13  # kinds of random term


def concave(random, size, kinds):
    """A function from rates to a concave gain and its constraints, which grows in proportion to `size`."""
    kind, weights, level = random.integers(kinds), random.uniform(0.2, 2, 4), random.uniform(1, 6)
    inner = concave(random, size, kinds) if random.random() < 0.6 else None

    def stated(rates):
        x, own, t = cp.multiply(weights, rates), cp.Variable(4), cp.Variable()
        gain, *constraints = [
            [cp.sum_smallest(x, 2)],
            [cp.sum(x) - 2.5 * cp.max(x)],
            [cp.sum(cp.minimum(x, level * size))],
            [cp.min(x) + 0.1 * cp.sum(rates)],
            [cp.sum(x) - cp.sum_largest(cp.abs(x - level * size), 2)],
            [1e4 * cp.sum(own) - 1e-3 * t, 1e4 * own <= x, 1e7 * own <= t],
            [t - 0.4 * cp.sum(own), own >= 0, t - own <= x],
            [cp.sum(own), own <= x, cp.diff(own) <= level * size / 4, own <= 2 * level * size],
            [cp.sum(x) - 1.5 * cp.norm(x)],
            [size * cp.sum(cp.log1p(own / size)), own <= x, cp.sum(own) <= 3 * level * size],
            [t - 0.4 * cp.norm(own), t - own <= x, t <= 2 * level * size],
            [cp.sum(x) - cp.quad_over_lin(cp.pos(x - t), level * size) - 2 * t, t >= 0],
            [-size * cp.log_sum_exp(-x / size) + t / 1e3, t <= 1e3 * cp.sum_smallest(x, 3)],
        ][kind]
        if inner:
            other, *more = inner(rates)
            return [cp.minimum(gain, other) if level < 3 else gain + other, *constraints, *more]
        return [gain, *constraints]

    return stated


def unit_trial(seed):
    """The status of qmcf's answer, after comparing it with one near 1 and without the weak link."""
    kinds = ALL if seed % 2 else LINEAR
    random, rates = np.random.default_rng(seed), cp.Variable(4, nonneg=True)
    capacities, size = random.uniform(1, 9, 4), 10.0 ** random.integers(-10, 11)
    capacities[weak := random.integers(4)] = 0
    gain, *constraints = concave(np.random.default_rng(seed), 1, kinds)(rates)
    reference = cp.Problem(cp.Maximize(gain), [*constraints, rates <= capacities])
    with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        best = reference.solve(solver=cp.CLARABEL)
    if reference.status != cp.OPTIMAL:
        return "skipped"
    capacities[weak], stated = 10 ** -random.uniform(8, 14), concave(np.random.default_rng(seed), size, kinds)

    def goal(model):
        gain, *constraints = stated(model.rates)
        return cp.Maximize(gain), *constraints

    plan, slack = qmcf.solve(apart(*capacities * size), objective=with_own(goal)), 1e-5 * abs(best) + 1e-6
    assert plan.value / size - slack <= best <= float(plan.bound) / float(size) + slack
    assert plan.status != "optimal" or plan.value / size >= best - slack
    return plan.status
