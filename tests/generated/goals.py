"""Goals that people write, by the size `u` of the capacities. Each is to be proven optimal at any size."""

import random

import cvxpy as cp
import numpy as np

import qmcf
from tests.cases import with_own


def level(m, u):
    t = cp.Variable()
    return t + 0.01 * cp.sum(m.rates), t <= m.rates


def excess(m, u):
    over = cp.Variable(len(m.links), nonneg=True)
    return cp.sum(m.rates) - 2 * cp.sum(over), over >= m.loads - 30 * u


# A gain and any constraints, and the power of u that its optimum grows with. None is for a logarithm.
GOALS = {
    "log": (lambda m, u: [m.weights @ cp.log(m.rates)], None),
    "log1p": (lambda m, u: [cp.sum(cp.log1p(m.rates / u))], 0),
    "sqrt": (lambda m, u: [m.weights @ cp.sqrt(m.rates)], 0.5),
    "power": (lambda m, u: [cp.sum(m.rates**0.3)], 0.3),
    "irrational power": (lambda m, u: [cp.sum(m.rates ** (1 / np.e))], 1 / np.e),
    "alpha-fair 2": (lambda m, u: [-cp.sum(cp.inv_pos(m.rates))], -1),
    "alpha-fair 4": (lambda m, u: [-cp.sum(m.rates**-3)], -3),
    "geo_mean": (lambda m, u: [cp.geo_mean(m.rates)], 1),
    "weighted geo_mean": (lambda m, u: [cp.geo_mean(m.rates, m.weights)], 1),
    "harmonic_mean": (lambda m, u: [cp.harmonic_mean(m.rates)], 1),
    "pnorm": (lambda m, u: [cp.pnorm(m.rates, 0.5)], 1),
    "soft peak": (lambda m, u: [cp.sum(m.rates) / u - 20 * cp.pnorm(m.utilisation, 4)], 0),
    "norm": (lambda m, u: [-cp.norm(m.rates - 300 * u)], 1),
    "squares": (lambda m, u: [-cp.sum_squares(m.rates - 300 * u)], 2),
    "strain": (lambda m, u: [cp.sum(m.rates) / u - 10 * cp.sum_squares(m.utilisation)], 0),
    "strain by link": (lambda m, u: [-cp.sum(m.utilisation**2), m.rates >= 0.1 * u], 0),
    "variance": (lambda m, u: [cp.sum(m.rates) - cp.sum_squares(m.rates - cp.mean(m.rates)) / (10 * u)], 1),
    "quad_form": (
        lambda m, u: [cp.sum(m.rates) - cp.quad_form(m.rates, (np.eye(m.rates.size) + 1) / 90 / u)],
        1,
    ),
    "huber": (lambda m, u: [-cp.sum(cp.huber(m.rates - 300 * u, 290 * u))], 2),
    "entropy": (lambda m, u: [cp.sum(cp.entr(m.rates / (50 * u)))], 0),
    "divergence": (lambda m, u: [-cp.sum(cp.kl_div(300 * u, m.rates))], 1),
    "saturating": (lambda m, u: [cp.sum(1 - cp.exp(-m.rates / (10 * u)))], 0),
    "soft min": (lambda m, u: [-cp.log_sum_exp(-m.rates / u)], 0),
    "delay": (lambda m, u: [cp.sum(m.rates) / u - 0.1 * cp.sum(cp.inv_pos(1 - m.utilisation))], 0),
    "least delay": (lambda m, u: [-cp.sum(cp.inv_pos(1 - m.utilisation)), m.rates >= 0.1 * u], 0),
    "barrier": (lambda m, u: [cp.sum(m.rates) / u + cp.sum(cp.log(1 - m.utilisation))], 0),
    "log and peak": (lambda m, u: [cp.sum(cp.log(m.rates / u)) - 5 * cp.max(m.utilisation)], 0),
    "log of min": (lambda m, u: [cp.log(cp.min(m.rates) / u) + cp.sum(cp.sqrt(m.rates / u))], 0),
    "log with a budget": (lambda m, u: [cp.sum(cp.log(m.rates / u)), cp.sum(m.loads) <= 100 * u], 0),
    "ball": (lambda m, u: [cp.sum(m.rates), cp.norm(m.rates) <= 10 * u], 1),
    "level": (level, 1),
    "excess": (excess, 1),
}


def network(seed, size):
    rng = random.Random(seed)
    count = rng.choice([4, 8, 20])
    ends = [(v, (v + 1) % count) for v in range(count)] + [
        rng.sample(range(count), 2) for _ in range(count // 2)
    ]
    links = [qmcf.Link(*pair, rng.randint(20, 400) * size) for pair in ends]
    demands = [
        qmcf.Demand(*rng.sample(range(count), 2), weight=rng.uniform(0.5, 2)) for _ in range(count // 2 + 1)
    ]
    return qmcf.Scenario(qmcf.Network(links), demands).with_values(swap_success=0.8)


def goal_trial(seed):
    """The status at a random size, after holding the value to the one at size 1, and the plan to `verify`."""
    stated, power = list(GOALS.values())[seed % len(GOALS)]

    def solved(size):
        def goal(model):
            gain, *constraints = stated(model, size)
            return cp.Maximize(gain), *constraints

        return qmcf.solve(network(seed, size), objective=with_own(goal))

    near_1, plan = solved(1), solved(size := 10.0 ** random.Random(-seed).randint(-9, 7))
    weights = sum(demand.weight for demand in plan.scenario.demands)
    value, bound = (
        x - weights * np.log(size) if power is None else x / size**power for x in (plan.value, plan.bound)
    )
    slack = 2e-5 * max(abs(near_1.value), abs(plan.value) * (power is None))
    assert value <= near_1.bound + slack, f"{value} beats {near_1.bound}"
    assert near_1.value <= bound + slack, f"{near_1.value} beats {bound}"
    assert (verdict := qmcf.verify(plan)), verdict.faults
    return plan.status if near_1.status == "optimal" else near_1.status
