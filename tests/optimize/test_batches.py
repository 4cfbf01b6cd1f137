"""What only large networks set off, made to happen on small ones, against brute force."""

import random

import cvxpy as cp
import networkx as nx
import pytest

import qmcf
from qmcf.optimize.formulations import columns
from qmcf.optimize.pricing import bellman_ford, layers
from qmcf.optimize.solvers import highs, presolve
from tests.brute import Brute
from tests.cases import apart, objective


@pytest.mark.parametrize("seed", range(30))
def test_regions_batches_guesses_and_boxed_columns_keep_the_optimum(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(layers, "_SCRATCH", rng.choice([1, 50, 10_000]))
    monkeypatch.setattr(layers, "_REGION_ARCS", rng.choice([1, 60, 10_000]))
    monkeypatch.setattr(bellman_ford, "_AT_ONCE", rng.choice([1, 3, 100]))
    monkeypatch.setattr(columns, "_MANY_DEMANDS", 0)
    monkeypatch.setattr(highs, "MANY_ROWS", 0)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
    ends = [rng.sample(pair, 2) for pair in [*graph.edges, *rng.sample(list(graph.edges), 10)]]
    links = [qmcf.Link(*pair, rng.choice([0, 10, 10, 10, 25, 70]), 0.99) for pair in ends]
    nodes = [qmcf.Node(node, swap_success=0.8 * (rng.random() < 0.9)) for node in graph]
    demands = [
        qmcf.Demand(*rng.sample(list(graph), 2), rng.choice([None, 0.95]), rng.randint(2, 7))
        for _ in range(12)
    ]
    case = qmcf.Scenario(qmcf.Network(links, nodes, directed=seed % 3 == 0), demands)
    plan = qmcf.solve(case, formulation="columns")
    assert (plan.status, plan.value) == (
        "optimal",
        pytest.approx(Brute(case, "prepare-and-swap").optimum("max-rate")),
    )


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
