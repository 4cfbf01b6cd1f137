"""The search over long trees of swaps, and its kernels. The generated trees hold it to brute force."""

import math
import subprocess
import sys
from types import SimpleNamespace

import attrs
import networkx as nx
import numba
import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock
from qmcf.optimize.pricing.shortest import ShortestPaths
from qmcf.optimize.pricing.swap_trees import kernels, method, search, stretches
from qmcf.optimize.pricing.swap_trees.hops import most_hops
from qmcf.optimize.problem import Problem
from tests.benchmarks import instances
from tests.cases import on_graph, scenario
from tests.generated.trees import mesh, running


def study(nodes, protocol, objective="max-rate", demands=3):
    return instances.study(lambda: instances.gabriel(nodes), demands, protocol, objective, min_fidelity=0.8)()


@pytest.mark.parametrize(
    ("protocol", "objective"), [("nested-swap", "max-min-fair"), ("optimal-swap", "secret-key")]
)
def test_python_and_machine_code_give_the_same_plan(protocol, objective):
    plans = []
    for compiled in (False, True):
        with running(compiled):
            plans.append(qmcf.solve(study(30, protocol, objective), formulation="columns"))
    assert plans[0].status == "optimal"
    assert (plans[0].routes, plans[0].bound) == (plans[1].routes, plans[1].bound)


def test_numba_is_not_loaded_while_kernels_run_in_python():
    code = (
        "import sys, qmcf; from qmcf.optimize.pricing.swap_trees import kernels; kernels.PATIENCE = 1e9;"
        "qmcf.solve(qmcf.load('surfnet'), protocol='optimal-swap');"
        "print(kernels.Kernel.waited > 0, 'numba' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True False\n"
    )


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    """One that is due to be compiled, has never been, and tells how it ran by the steps that it got."""

    def steps_given(steps):
        return steps

    monkeypatch.setattr(kernels.Kernel, "waited", math.inf)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return kernels.Kernel(steps_given)


def test_a_kernel_is_compiled_only_while_there_is_time(kernel):
    hurried = SimpleNamespace(left=0.5, check=lambda: None)
    in_python = kernel(hurried)
    assert kernel(hurried) == in_python < kernel(Clock()) == kernel(hurried)


def test_a_kernel_is_compiled_where_it_cannot_be_kept(kernel, monkeypatch, tmp_path):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert (kernel(Clock()), list(tmp_path.iterdir())) == (kernels._STEPS, [])


@pytest.mark.parametrize("seed", range(30))
def test_no_path_within_a_budget_has_more_than_the_most_hops(seed):
    problem, rng = Problem.of(mesh(seed)), np.random.default_rng(seed)
    paths = ShortestPaths(problem, rng.random(len(problem.room)))
    budget, size = rng.uniform(0.5, 4, len(problem.source)), len(problem.relays)
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_weighted_edges_from(zip(paths.tail.tolist(), paths.head.tolist(), paths.length, strict=True))
    limit = np.full(len(budget), 1000)
    with running(seed % 2):
        found = most_hops(paths, paths.length, problem.source, problem.target, budget, limit, Clock())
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
    monkeypatch.setattr(method, "WHOLE", 0)
    grown = qmcf.solve(case, objective="max-min-fair", formulation="columns")
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


def test_the_stretches_do_not_depend_on_the_order_in_which_they_are_split(monkeypatch):
    compared = []

    def both_ways(costs, request, wholes, width, *limits):
        shares = []
        for wave in (1, 10**9):
            monkeypatch.setattr(stretches, "_WAVE", wave)
            found = stretches.stretches(costs, request, wholes, width, *limits)
            shares.append(dict(zip(map(tuple, found.rows[:, :3].tolist()), found.share, strict=True)))
        compared.extend([shares[0] == shares[1]] * (width == math.inf))
        return found

    monkeypatch.setattr(search, "stretches", both_ways)
    with running(compiled=True):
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
