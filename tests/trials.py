"""Seeded random scenarios, and the comparison of qmcf's plan for one with brute force."""

import itertools
import math
import random
import warnings

import qmcf
from tests.brute import Brute

PROTOCOLS = ("prepare-and-swap", "sequential-swap", "nested-swap", "optimal-swap", "purify-and-swap")
OBJECTIVES = (
    "max-rate",
    "min-congestion",
    "min-congestion:measure=total",
    "max-min-fair",
    "proportional-fair",
    "secret-key",
)
FORMULATIONS = ("layered", "paths", "columns", "auto")
CASES = [  # The last two are `mixed` and `wide`.
    case
    for case in itertools.product(PROTOCOLS, OBJECTIVES, FORMULATIONS, (False, True), (False, True))
    if not (case[2] == "layered" and case[3])
]


def random_scenario(seed, *, mixed=False, wide=False, rates=False):
    """Up to 8 nodes. `wide` spreads capacities from 1e-3 to 1e9; `rates` gives every demand one."""
    rng = random.Random(seed)

    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    size, directed, held = rng.randint(3, 8), rng.random() < 0.15, rng.random() < 0.25
    success, fidelity = rng.choice([0.1, 0.5, 0.5, 0.9, 1]), rng.choice([1, 0.99, 0.96, 0.9])
    ends = [rng.sample([v, rng.randrange(max(0, v - 2), v)], 2) for v in range(1, size)]
    ends += [rng.sample(range(size), 2) for _ in range(rng.randint(0, 5) + 5 * directed)]
    links = [
        qmcf.Link(
            *pair,
            capacity=sometimes(0.04, 0, 10 ** rng.uniform(-3, 9) if wide else rng.randint(1, 400)),
            fidelity=rng.uniform(0.9, 1) if mixed else fidelity,
            length=rng.uniform(1, 100),
            congestion_weight=rng.choice([1, 2, 5]),
        )
        for pair in ends
    ]
    nodes = [
        qmcf.Node(
            v,
            swap_success=sometimes(0.05, 0, rng.uniform(0.2, 1)) if mixed else success,
            swap_fidelity=rng.uniform(0.98, 1) if mixed else 1,
            memory=sometimes(0.5 * held, rng.randint(1, 4)),
            operation_time=rng.choice([0, 0.02]),
        )
        for v in range(size)
    ]
    demands = []
    for _ in range(rng.randint(1, 5)):
        rate = 10 ** rng.uniform(-7, 3) if wide else rng.uniform(0.01, 1 if rates else 50)
        demands.append(
            qmcf.Demand(
                *rng.sample(range(size), 2),
                min_fidelity=sometimes(0.4, rng.uniform(0.7, 0.95)),
                max_hops=sometimes(0.6, rng.randint(2, 5)),
                rate=sometimes(1 if rates else 0.25, rate),
                min_rate=sometimes(0.08, rate * rng.uniform(0.01, 0.5), 0),
                weight=rng.choice([1, 1, 2, 7.5]),
            )
        )
    return qmcf.Scenario(qmcf.Network(links, nodes, directed=directed), demands)


def numbered_trial(number):
    """Successive numbers take every case in turn, each with its own seed."""
    *names, mixed, wide = CASES[number % len(CASES)]
    return trial(number, *names, mixed=mixed, wide=wide)


def trial(seed, protocol, objective, formulation, *, mixed=False, wide=False, solver=None):
    """The status of qmcf's answer, after asserting that brute force agrees with it."""
    scenario = random_scenario(seed, mixed=mixed, wide=wide, rates=objective.startswith("min-congestion"))
    brute = Brute(scenario, protocol)
    try:
        with warnings.catch_warnings(action="ignore", category=qmcf.QmcfWarning):  # The status tells.
            plan = qmcf.solve(
                scenario, protocol=protocol, objective=objective, formulation=formulation, solver=solver
            )
    except qmcf.InfeasibleError:
        assert brute.optimum(objective) is None, "called infeasible"
        return "infeasible"
    rates = [demand.rate for demand in plan.demands]
    best = brute.optimum(objective, near=rates)
    assert best is not None, "is infeasible"
    sign, tolerance = (
        -1 if "congestion" in objective else 1,
        1e-5 if objective == "proportional-fair" else 1e-6,
    )
    slack = tolerance * abs(best) + 1e-7 * (objective == "proportional-fair")
    assert sign * plan.routable_value <= sign * best + slack, f"value {plan.routable_value} beats {best}"
    assert sign * plan.routable_bound >= sign * best - slack / 10 - 1e-7 * (
        objective == "proportional-fair"
    ), f"bound {plan.routable_bound} is beaten by {best}"
    assert not (verdict := qmcf.verify(plan)).faults, verdict.faults
    if plan.status == "optimal":
        assert abs(plan.routable_value - best) <= slack, f"value {plan.routable_value} is not {best}"
        assert verdict.proven or abs(best) < 1e-9, verdict.doubts
        if objective == "max-min-fair":
            fair = brute.fair_rates()
            assert all(math.isclose(a, b, rel_tol=1e-4) for a, b in zip(rates, fair, strict=True)), (
                rates,
                fair,
            )
        if objective == "max-rate":
            for demand, costs, _ in brute.routes:
                room = all(plan.links[link].utilisation < 1 - 1e-6 for link in costs)
                assert rates[demand] or not room or plan.memories, f"demand {demand} goes without"
    return plan.status
