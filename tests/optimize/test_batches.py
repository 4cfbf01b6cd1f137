"""What only large networks set off, made to happen on small ones, against brute force."""

import random

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.optimize.pricing import Effort, Prices, Pricing, pricer
from qmcf.optimize.pricing.graph import layers
from qmcf.optimize.pricing.methods import bellman_ford, labels, walks
from qmcf.optimize.problem import Problem
from qmcf.optimize.solve import solve_by
from qmcf.optimize.solvers import highs, presolve
from tests.benchmarks import instances
from tests.brute import Brute, all_routes
from tests.cases import apart, objective


def grid(seed):
    """With dead and parallel links, nodes that cannot swap, and at times directions."""
    rng = random.Random(f"grid {seed}")
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
    ends = [rng.sample(pair, 2) for pair in [*graph.edges, *rng.sample(list(graph.edges), 10)]]
    links = [qmcf.Link(*pair, rng.choice([0, 10, 10, 10, 25, 70]), 0.99) for pair in ends]
    nodes = [qmcf.Node(node, swap_success=0.8 * (rng.random() < 0.9)) for node in graph]
    demands = [
        qmcf.Demand(*pair, rng.choice([None, 0.95]), rng.randint(2, 7))
        for pair in [*rng.sample(ends, 2), *(rng.sample(list(graph), 2) for _ in range(10))]
    ]
    return qmcf.Scenario(qmcf.Network(links, nodes, directed=seed % 3 == 0), demands)


@pytest.mark.parametrize("seed", range(30))
def test_regions_batches_and_boxed_columns_keep_the_optimum(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(layers, "_SCRATCH", rng.choice([1, 50, 10_000]))
    monkeypatch.setattr(layers, "_REGION_ARCS", rng.choice([1, 60, 10_000]))
    monkeypatch.setattr(bellman_ford, "_AT_ONCE", rng.choice([1, 3, 100]))
    monkeypatch.setattr(bellman_ford, "FEW_ROUTES", rng.choice([0, 5, 200]))
    monkeypatch.setattr(highs, "MANY_ROWS", 0)
    plan = qmcf.solve(case := grid(seed), formulation="columns")
    best = Brute(case, "prepare-and-swap").optimum("max-rate")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", range(30))
def test_skipping_the_blocks_of_hopeless_targets_hides_no_route(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(layers, "_APART", rng.choice([1, 1, 6]))
    monkeypatch.setattr(layers, "_AT_ONCE", rng.choice([3, 20, 1000]))
    monkeypatch.setattr(layers, "_NEARLY_ALL", rng.choice([0, 0.5, 1]))
    monkeypatch.setattr(layers, "_KEPT_ARCS", rng.choice([0, 10**6]))
    case = with_components(grid(seed), protocol=(protocol := rng.choice(["sequential-swap", "nested-swap"])))
    prices = np.array([rng.random() * (rng.random() < seed / 20) for _ in case.network.links])
    least = np.full(len(case.demands), 100.0)
    for demand, cost, _ in all_routes(case, protocol):
        least[demand] = min(least[demand], sum(prices[link] * float(own) for link, own in cost.items()))
    monkeypatch.setattr(pricer, "METHODS", [walks.Walks])
    pricing = Pricing(Problem.of(case), Clock())
    priced = pricing.price(Prices(prices, least + 0.01), np.arange(len(least)), Effort.EXHAUSTIVE)
    assert priced.reduced_costs == pytest.approx(0.01 * (least < 100))


@pytest.mark.parametrize(
    ("method", "protocol", "mixed"),
    [
        (bellman_ford, "prepare-and-swap", False),
        (walks, "nested-swap", False),
        (labels, "prepare-and-swap", True),
    ],
)
def test_runners_up_save_rounds_and_change_no_value(method, protocol, mixed, monkeypatch):
    case = instances.scenario(instances.gabriel(100), 15, mixed=mixed, max_hops=12, protocol=protocol)
    found = []
    for few in (0, 200):
        monkeypatch.setattr(method, "FEW_ROUTES", few)
        found.append(rounds := [])
        clock = Clock(watcher=lambda _, value, __, rounds=rounds: rounds.append(value))
        solve_by(clock, with_components(case), "columns", None)
    assert len(found[1]) < len(found[0])
    assert found[1][-1] == pytest.approx(found[0][-1])


@pytest.mark.parametrize("formulation", ["columns", "layered"])
@pytest.mark.parametrize(
    ("goal", "best"),
    [
        (lambda m: cp.sum(cp.minimum(m.rates, 1)) - cp.max(m.utilisation), 2 - 1 / 2),  # No link is full.
        (
            lambda m: cp.sum(cp.minimum(m.rates, 3)) - cp.max(m.utilisation),
            5 - 1,
        ),  # One is, and would overflow.
        (lambda m: cp.sum(m.rates) - cp.max(m.utilisation), 10 - 1),  # Without capacities, it has no end.
    ],
)
def test_a_presolved_peak_keeps_the_capacities(goal, best, formulation, monkeypatch):
    monkeypatch.setattr(presolve, "FEWEST", 1)
    wanted = objective(lambda model: cp.Maximize(goal(model)))
    plan = qmcf.solve(apart(8, 2), objective=wanted, formulation=formulation)
    assert (plan.status, plan.value, plan.bound) == ("optimal", pytest.approx(best), pytest.approx(best))
