"""Networks too large for brute force, whose optimum is known another way; and stopping early."""

import itertools
import random

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.optimize.solve import solve_by
from qmcf.optimize.solvers.highs import HighsMaster
from tests.benchmarks import instances
from tests.cases import line, objective, on_graph, rates, scenario


@pytest.mark.parametrize("protocol", ["prepare-and-swap", "nested-swap"])
def test_with_sure_swaps_and_no_limit_one_demand_gets_the_maximum_flow(protocol):
    graph, rng = instances.gabriel(150), random.Random(0)
    nx.set_edge_attributes(graph, {edge: rng.randint(1, 400) for edge in graph.edges}, "capacity")
    case = qmcf.Scenario(qmcf.Network.from_networkx(graph, swap_success=1), [qmcf.Demand(0, 1)])
    plan = qmcf.solve(case, protocol=protocol)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(nx.maximum_flow_value(graph, 0, 1)))


def test_optimal_swap_with_no_limit_is_the_lp_of_swaps_between_any_three_nodes():
    case = instances.scenario(instances.gabriel(24), 3, apart=(4, 9))
    index = {node.name: number for number, node in enumerate(case.network.nodes)}
    pairs = {frozenset(pair): row for row, pair in enumerate(itertools.combinations(range(24), 2))}
    swaps = [(i, k, j) for i, j in itertools.combinations(range(24), 2) for k in range(24) if k not in (i, j)]
    taken, made = np.zeros((len(pairs), len(swaps) + 3)), np.zeros(len(pairs))
    for column, (i, k, j) in enumerate(swaps):
        taken[[pairs[frozenset(pair)] for pair in ((i, k), (k, j), (i, j))], column] = 1, 1, -0.5
    for column, demand in enumerate(case.demands, len(swaps)):
        taken[pairs[frozenset((index[demand.source], index[demand.target]))], column] = 1
    for link in case.network.links:
        made[pairs[frozenset((index[link.source], index[link.target]))]] = link.capacity
    plan = qmcf.solve(case, protocol="optimal-swap")
    best = -linprog([0] * len(swaps) + [-1] * 3, taken, made).fun
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best))


def test_optimal_swap_does_not_list_its_orders_where_links_differ_in_length():
    links = [(v, v + 1, {"capacity": 1, "length": 1 + v}) for v in range(16)]
    assert qmcf.solve(scenario(links, [(0, 16)]), protocol="optimal-swap").value == pytest.approx(1 / 16)


@pytest.mark.parametrize("mixed", [False, True])
def test_optimal_swap_on_a_network_too_large_for_the_table_of_all_pairs(mixed, monkeypatch):
    monkeypatch.setattr("qmcf.optimize.pricing.methods.swap_trees.method.FEW_NODES", 0)
    case = instances.scenario(instances.gabriel(30), 8, mixed=mixed, apart=(2, 5), max_hops=6)
    grown, listed = (qmcf.solve(case, protocol="optimal-swap", formulation=f) for f in ("columns", "paths"))
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


def test_rounds_by_the_interior_point_method_change_no_value(monkeypatch):
    case = instances.scenario(instances.hubs(60), 30, apart=(2, 3), max_hops=3)
    first_try, interior = HighsMaster._first_try, []

    def after_many_steps(master, clock):
        master._steps = 10**6
        status = first_try(master, clock)
        interior.append(master._highs.getInfo().ipm_iteration_count > 0)
        return status

    best = qmcf.solve(case, formulation="paths").value
    monkeypatch.setattr(HighsMaster, "_first_try", after_many_steps)
    plan = qmcf.solve(case, formulation="columns")
    assert (any(interior), plan.status, plan.value) == (True, "optimal", pytest.approx(best))


def test_a_route_of_two_hundred_hops():
    assert qmcf.solve(line(*[1] * 200, swap_success=0.9)).value == pytest.approx(0.9**199, abs=0, rel=1e-6)


def test_thirty_parallel_links_a_hop():
    links = [
        (hop, hop + 1, {"capacity": 1 + k, "fidelity": 1 - k / 1e4}) for hop in range(6) for k in range(30)
    ]
    assert qmcf.solve(scenario(links, [(0, 6)])).value == pytest.approx(465 / 32)


@pytest.mark.parametrize(
    "protocol", ["prepare-and-swap", "sequential-swap", "nested-swap", "purify-and-swap"]
)
def test_columns_agree_with_the_list_of_all_paths_on_mixed_hardware(protocol):
    case = instances.scenario(
        instances.gabriel(40), 15, mixed=True, apart=(2, 6), max_hops=7, min_fidelity=0.96
    )
    grown, listed = (qmcf.solve(case, protocol=protocol, formulation=name) for name in ("columns", "paths"))
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


@pytest.mark.parametrize("formulation", ["paths", "layered"])
def test_a_formulation_that_would_not_fit_is_refused(formulation):
    case = on_graph(nx.complete_graph(80), [(v, v + 1) for v in range(10)], max_hops=8)
    with pytest.raises(qmcf.InputError, match="Use the columns formulation"):
        qmcf.solve(case, formulation=formulation)


def test_layered_refuses_mixed_hardware():
    with pytest.raises(qmcf.InputError, match=r"differ between routes\. Use the columns formulation"):
        qmcf.solve(line(1, 1, nodes=[qmcf.Node(1, swap_success=0.9)]), formulation="layered")


@pytest.fixture(scope="module")
def crowded():
    case = instances.scenario(instances.gabriel(100), 60, max_hops=12, swap_success=0.9)
    return case, qmcf.solve(case).value


def test_with_no_time_the_first_round_gives_a_plan_and_an_honest_bound(crowded):
    case, best = crowded
    plan = qmcf.solve(case, time_limit=0)
    assert plan.status == "feasible"
    assert 0 < plan.value < best < plan.bound
    assert qmcf.verify(plan) == qmcf.Verdict((), proven=False)


def test_every_round_brackets_the_optimum_and_a_stop_keeps_the_last(crowded):
    (case, best), rounds = crowded, []

    def watch(number, value, bound):
        rounds.append((value, bound))
        if number == 3:
            clock.stop()

    plan = solve_by(clock := Clock(watcher=watch), with_components(case), "columns", None)
    assert [value < best < bound for value, bound in rounds] == [True] * 3
    assert (plan.value, plan.bound) == pytest.approx(rounds[-1])


def test_an_unfinished_order_of_stages_is_not_called_optimal():
    with pytest.warns(qmcf.QmcfWarning, match="later stage"):
        assert qmcf.solve(qmcf.load("figure-6"), objective="max-min-fair", time_limit=0).status == "feasible"


@pytest.mark.parametrize("goal", [cp.log, cp.sqrt, lambda rates: -cp.inv_pos(rates)])
def test_tangents_prove_a_large_conic_optimum_that_a_conic_solver_agrees_with(goal):
    case = instances.scenario(instances.gabriel(150), 80, mixed=True, apart=(2, 4), max_hops=5)
    fair = objective(lambda model: cp.Maximize(cp.sum(goal(model.rates))))
    linear, conic = (qmcf.solve(case, objective=fair, solver=solver) for solver in (None, "clarabel"))
    assert (linear.status, linear.solver, conic.status) == ("optimal", "highs", "optimal")
    assert linear.value == pytest.approx(conic.value, rel=1e-5)
    assert rates(linear) == pytest.approx(rates(conic), rel=3e-3)


@pytest.mark.parametrize("mixed", [False, True])
def test_max_min_fair_finishes_a_long_series_of_stages(mixed):
    case = instances.scenario(instances.gabriel(80), 40, mixed=mixed, apart=(2, 5), max_hops=6)
    grown, listed = (qmcf.solve(case, objective="max-min-fair", formulation=f) for f in ("columns", "paths"))
    assert (grown.status, rates(grown)) == ("optimal", pytest.approx(rates(listed), rel=1e-4))


def test_long_routes_without_a_hop_limit_reach_the_optimum_over_all_paths():
    graph = nx.ladder_graph(11)
    case = instances.scenario(
        graph, 2, mixed=True, apart=(9, 11), protocol="nested-swap", objective="secret-key"
    )
    grown, listed = (qmcf.solve(case, formulation=f) for f in ("columns", "paths"))
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))
