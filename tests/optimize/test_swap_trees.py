"""The search over long trees of swaps. The generated trees hold it to brute force."""

import math
import os
import subprocess
import sys

import attrs
import networkx as nx
import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock
from qmcf.objectives.max_rate import MaxRate
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.pricing.graph.shortest import ShortestPaths
from qmcf.optimize.pricing.methods.swap_trees import method, search, segments
from qmcf.optimize.pricing.methods.swap_trees.hops import most_hops
from qmcf.optimize.problem import Problem
from qmcf_plugins.optimal_swap import OptimalSwap
from tests.benchmarks import instances
from tests.cases import line, on_graph, scenario
from tests.generated.trees import mesh


def study(nodes, protocol, objective="max-rate", demands=3):
    return instances.study(lambda: instances.gabriel(nodes), demands, protocol, objective, min_fidelity=0.8)()


def output_of(code):
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")  # Each reserves memory.
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | one_thread).stdout


def test_small_solves_do_not_load_numba():
    code = """import sys, qmcf
for protocol in "sequential-swap", "nested-swap", "optimal-swap":
    print(qmcf.solve(qmcf.load("surfnet"), protocol=protocol).status, "numba" in sys.modules)"""
    assert output_of(code) == "optimal False\n" * 3


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems do not enforce the limit.")
@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
def test_a_chain_of_a_thousand_links_fits_in_three_gigabytes(protocol):
    code = f"""import resource, qmcf
resource.setrlimit(resource.RLIMIT_AS, (3_072_000_000,) * 2)
links = [qmcf.Link(v, v + 1, 100) for v in range(1000)]
network = qmcf.Network(links, [qmcf.Node(v, swap_success=0.9) for v in range(1001)])
chain = qmcf.Scenario(network, [qmcf.Demand(0, 1000)])
print(qmcf.solve(chain, protocol={protocol!r}, time_limit=8).value)"""
    value, depth = float(output_of(code)), math.ceil(math.log2(1000))
    # A tree of swaps is a prefix code, so by Kraft's inequality its mean depth is at least log2 of its links.
    assert 100 * 0.9**depth * (1 - 1e-9) <= value <= 100 * 0.9 ** math.log2(1000)


def test_hooks_are_not_asked_about_long_chains_once_time_is_up():
    chain = attrs.evolve(line(*[100] * 70), protocol=OptimalSwap())
    lengths = Pricing(Problem.of(attrs.evolve(chain, objective=MaxRate())), Clock()).lengths
    assert not lengths.bounded_in_time(70, Clock(0))
    assert lengths.bounded_in_time(66, Clock())
    assert lengths.bounded_in_time(66, Clock(0))


@pytest.mark.parametrize("seed", range(30))
def test_no_path_within_a_budget_has_more_than_the_most_hops(seed):
    problem, rng = Problem.of(mesh(seed)), np.random.default_rng(seed)
    paths = ShortestPaths(problem, rng.random(len(problem.room)))
    budget, size = rng.uniform(0.5, 4, len(problem.source)), len(problem.relays)
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_weighted_edges_from(zip(paths.tail.tolist(), paths.head.tolist(), paths.length, strict=True))
    limit = np.full(len(budget), 1000)
    found = most_hops(paths, paths.length, problem.source, problem.target, budget, limit)
    for source, target, most, hops in zip(problem.source, problem.target, budget, found, strict=True):
        every = nx.all_simple_paths(graph, source, target)
        longest = max((len(p) - 1 for p in every if nx.path_weight(graph, p, "weight") <= most), default=0)
        assert longest <= hops <= (most / paths.length.min() if longest else 0)


@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
def test_first_routes_need_no_tables(protocol, monkeypatch):
    monkeypatch.setattr(method.TreeCosts, "table", None)
    plan = qmcf.solve(study(150, protocol, "secret-key", demands=10), time_limit=0)
    assert plan.status == "feasible"
    assert plan.value > 0


@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
@pytest.mark.parametrize("seed", range(3, 40, 5))
def test_first_routes_by_shortest_paths_lead_to_the_optimum_at_any_capacities(protocol, seed, monkeypatch):
    case, rng = mesh(seed), np.random.default_rng(seed)
    links = [attrs.evolve(link, capacity=10 ** rng.uniform(-3, 6)) for link in case.network.links]
    case = attrs.evolve(case, network=attrs.evolve(case.network, links=links), protocol=protocol)
    listed = qmcf.solve(case, objective="max-min-fair", formulation="paths")
    monkeypatch.setattr(method, "MAX_LAYERED_HOPS", 0)
    monkeypatch.setattr(method, "FEW_PATHS", -1)
    grown = qmcf.solve(case, objective="max-min-fair", formulation="columns")
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


def test_the_segments_do_not_depend_on_the_order_in_which_they_are_split(monkeypatch):
    compared = []

    def both_ways(costs, request, roots, width, *limits):
        shares = []
        for wave in (1, 10**9):
            monkeypatch.setattr(segments, "_BATCH", wave)
            found = segments.segments(costs, request, roots, width, *limits)
            shares.append(dict(zip(map(tuple, found.rows[:, :3].tolist()), found.share, strict=True)))
        compared.extend([shares[0] == shares[1]] * (width == math.inf))
        return found

    monkeypatch.setattr(search, "segments", both_ways)
    qmcf.solve(study(50, "optimal-swap", "secret-key", demands=6))
    assert set(compared) == {True}


@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
def test_a_demand_out_of_reach_on_thousands_of_nodes_is_known_at_once(protocol):
    grid = nx.grid_2d_graph(40, 40)
    plan = qmcf.solve(on_graph(grid, [(0, 1599)], fidelity=0.98), protocol=protocol)
    best = (1 + 3 * (0.73 / 0.75) ** 78) / 4
    assert plan.demands[0].unserved.startswith(f"the best fidelity is {best:.4f}, and")


@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
@pytest.mark.parametrize("success", [1e-12, 1e-200])
def test_a_shortest_path_through_hopeless_repeaters_does_not_set_the_units(protocol, success):
    nodes = [qmcf.Node(v, swap_success=success if v in (11, 12, 13) else 1) for v in range(25)]
    links = [(u, v, 100) for u, v in nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)).edges]
    plan = qmcf.solve(
        scenario(links, [(10, 14)], nodes=nodes), protocol=protocol, objective="proportional-fair"
    )
    assert (plan.status, plan.value) == (
        "optimal",
        pytest.approx(math.log(200), rel=1e-5),
    )  # round either side
