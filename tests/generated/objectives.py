"""Seeded convex objectives. With every rate `u` times as large, each is worth just `u` times as much."""

import math
import random

import cvxpy as cp
import numpy as np

import qmcf


def through_a_variable(model, u, constraints):
    level = cp.Variable()
    constraints.append(model.rates >= level)
    return 3 * level


def root_of_a_variable(model, u, constraints):
    share = cp.Variable(model.rates.size, nonneg=True)
    constraints.append(share <= model.rates)
    return u**0.5 * cp.sum(cp.sqrt(share))


LINEAR = [
    lambda m, u, _: m.weights @ m.rates,
    lambda m, u, _: m.weights @ m.rates,
    lambda m, u, _: m.weights @ m.worth,
    lambda m, u, _: m.weights @ m.worth,
    lambda m, u, _: cp.sum(m.rates) - cp.sum(m.worth),  # A worse pair is better.
    lambda m, u, _: cp.min(m.rates / m.weights),
    lambda m, u, _: cp.sum(m.rates) - 0.2 * cp.sum(m.loads),
    lambda m, u, _: 0.1 * cp.sum(m.loads),
    lambda m, u, _: -cp.norm1(m.rates - 5 * u),
    lambda m, u, _: cp.sum(cp.minimum(m.worth, 4 * u)) - u * cp.max(m.utilisation),
    lambda m, u, _: cp.sum_smallest(m.rates, 1) * cp.sqrt(cp.Parameter(value=4.0)),
    through_a_variable,
]
CONIC = [
    lambda m, u, _: u**0.5 * cp.sum(cp.sqrt(m.rates)),
    lambda m, u, _: u * (m.weights @ (cp.log(m.rates) - math.log(u))),
    lambda m, u, _: u * cp.sum(cp.log1p(m.worth / u)),
    lambda m, u, _: cp.pnorm(m.rates, 0.5),
    lambda m, u, _: cp.harmonic_mean(m.rates),
    lambda m, u, _: cp.geo_mean(m.rates + u),
    lambda m, u, _: -cp.norm2(m.rates - 300 * u),
    lambda m, u, _: -cp.pnorm(300 * u - m.rates, 3),
    lambda m, u, _: -cp.sum(cp.kl_div(500 * u, m.rates)),
    lambda m, u, _: -cp.sum(cp.rel_entr(m.rates, 40 * u)),
    lambda m, u, _: -cp.sum_squares(m.rates - 500 * u) / (100 * u),
    lambda m, u, _: -cp.sum(cp.huber(m.rates - 500 * u, 480 * u)) / (100 * u),
    lambda m, u, _: -(u**2) * cp.sum(cp.inv_pos(m.rates)),
    lambda m, u, _: -u * cp.log_sum_exp(-m.rates / (20 * u)),
    lambda m, u, _: u * cp.sum(1 - cp.exp(-m.rates / (20 * u))),
    lambda m, u, _: cp.sum(m.rates) - 30 * u * cp.sum(cp.square(m.utilisation)),
    lambda m, u, _: u**0.7 * cp.sum(cp.power(m.rates, 0.3)),
    lambda m, u, _: cp.sum(m.rates) - cp.quad_form(m.rates, np.eye(m.rates.size) + 0.5) / (50 * u),
    root_of_a_variable,
]
CONSTRAINTS = [
    lambda m, u: m.utilisation <= 1 - cp.square(cp.Parameter(value=0.3)),
    lambda m, u: m.rates >= 2 * u,
    lambda m, u: cp.sum(m.loads) <= 150 * u,
    lambda m, u: cp.norm2(m.rates) <= 30 * u,
    lambda m, u: m.worth >= 0.5 * m.rates,
]


def entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p) if 0 < p < 1 else 0


WORTHS = [
    ("worth", lambda fidelity: (4 * fidelity - 1) / 3),
    ("worth", lambda fidelity: float(fidelity > 0.8713)),
    ("state_worth", lambda s: max(0, 1 - entropy(s[1] + s[2]) - entropy(s[2] + s[3]))),
]


class Goal:
    def __init__(self, seed):
        rng = random.Random(seed)
        self.terms = rng.sample(LINEAR + CONIC * (rng.random() < 0.5), rng.choice([1, 1, 2]))
        self.constraint = rng.choice(CONSTRAINTS) if rng.random() < 0.25 else None
        self.hook, self.function = rng.choice(WORTHS)
        self.unit = rng.choice([1, 1, 1, 1e-9, 1e-4, 1e6])
        self.factor = rng.choice([1, 1, -1]) * rng.choice([1, 1, 1 / self.unit])  # Below 0, it minimises.

    def worth(self, state):
        return self.function(state if self.hook == "state_worth" else state[0])

    def stated(self, model, unit):
        """The gain and the constraints."""
        constraints = [self.constraint(model, unit)] if self.constraint else []
        return sum(term(model, unit, constraints) for term in self.terms), constraints

    def objective(self):
        def goal(own, model):
            gain, own.kept = self.stated(model, self.unit)
            return (cp.Maximize if self.factor > 0 else cp.Minimize)(self.factor * gain)

        methods = {
            "goal": goal,
            "constraints": lambda own, _: own.kept,
            self.hook: staticmethod(self.function),
        }
        return type("Generated", (qmcf.Objective,), methods)()
