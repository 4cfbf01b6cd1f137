"""A generated protocol, objective and network, against every pick on every simple path."""

import random
import warnings
from types import SimpleNamespace
from unittest.mock import patch

import attrs
import cvxpy as cp
import networkx as nx
import numpy as np
import scipy.sparse as sp

import qmcf
from qmcf.optimize.formulations import stages
from qmcf.optimize.pricing import pricer
from qmcf.optimize.pricing.graph import layers
from qmcf.optimize.solvers import highs, presolve
from tests.generated.algebra import TooManyPicksError
from tests.generated.objectives import Goal
from tests.generated.protocols import Design
from tests.trials import random_scenario


def ring(seed):
    """Up to 90 nodes with one chord, so that routes are long and few."""
    rng = random.Random(seed)
    size, mixed = rng.choice([20, 36, 70, 90]), rng.random() < 0.5
    ends = [(v, (v + 1) % size) for v in range(size)] + [rng.sample(range(size), 2)]
    links = [
        qmcf.Link(*pair, rng.randint(50, 400), 0.998 + mixed * rng.random() / 500, rng.uniform(1, 9))
        for pair in ends
    ]
    nodes = [qmcf.Node(v, swap_success=0.96 + mixed * rng.random() / 25) for v in range(size)]
    demands = [qmcf.Demand(*rng.sample(range(size), 2), rng.choice([None, 0.9])) for _ in range(2)]
    return qmcf.Scenario(qmcf.Network(links, nodes), demands)


def scenario_of(seed, long):
    rng = random.Random(f"rates {seed}")
    case = ring(seed) if long else random_scenario(seed, mixed=rng.random() < 0.7)
    rates = rng.choice([[None], [500.0], [100.0, 2000.0], [None, 100.0, 2000.0]])
    links = [attrs.evolve(link, attempt_rate=rng.choice(rates)) for link in case.network.links]
    return attrs.evolve(case, network=attrs.evolve(case.network, links=links))


def scaled(case, unit):
    def times(item, *keys):
        return attrs.evolve(item, **{key: getattr(item, key) * unit for key in keys if getattr(item, key)})

    links, nodes = (
        [times(k, "capacity") for k in case.network.links],
        [times(n, "memory") for n in case.network.nodes],
    )
    network = attrs.evolve(case.network, links=links, nodes=nodes)
    return qmcf.Scenario(network, [times(demand, "rate", "min_rate") for demand in case.demands])


def routes_of(case, design):
    network = case.network
    graph = nx.MultiDiGraph() if network.directed else nx.MultiGraph()
    graph.add_nodes_from(node.name for node in network.nodes)
    graph.add_edges_from((k.source, k.target, i) for i, k in enumerate(network.links) if k.capacity)
    for number, demand in enumerate(case.demands):
        for path in nx.all_simple_edge_paths(graph, demand.source, demand.target, demand.max_hops):
            joints, links = [network.node(v) for _, v, _ in path[:-1]], [i for _, _, i in path]
            if all(node.swap_success for node in joints):
                for cost, state in design.picks([network.links[i] for i in links], joints):
                    if state[0] > 0.5 + 1e-12 and state[0] >= (demand.min_fidelity or 0) - 1e-12:
                        yield number, links, cost, state


def optimum(case, routes, goal):
    """The best gain at a unit of 1, where solvers are reliable; None if infeasible, and NaN if unsure."""
    served, links = sorted({route[0] for route in routes}), case.network.links
    if any(demand.min_rate and number not in served for number, demand in enumerate(case.demands)):
        return None
    if not served:
        return 0.0
    capacity = np.array([link.capacity or 1 for link in links])
    size = np.array([min(capacity[own] / cost) for _, own, cost, _ in routes])
    flow = cp.multiply(size, cp.Variable(len(routes), nonneg=True))
    costs, member = sp.lil_array((len(links), len(routes))), np.equal.outer(served, [r[0] for r in routes])
    for column, (_, own, cost, _) in enumerate(routes):
        costs[own, [column] * len(own)] = cost
    demands, loads = [case.demands[number] for number in served], sp.csr_array(costs) @ flow
    worth = (member * [goal.worth(route[3]) for route in routes]) @ flow
    rates, weights = (1.0 * member) @ flow, np.array([demand.weight for demand in demands])
    model = SimpleNamespace(
        rates=rates, worth=worth, loads=loads, utilisation=loads / capacity, weights=weights
    )
    gain, constraints = goal.stated(model, 1)
    constraints += [model.utilisation <= 1, rates >= [demand.min_rate for demand in demands]]
    constraints += [rates[at] <= demand.rate for at, demand in enumerate(demands) if demand.rate]
    for node in case.network.nodes:
        if node.memory:
            held = [
                (node.name in (k.source, k.target)) * (k.length / 1e5 + node.operation_time) for k in links
            ]
            constraints.append(np.array(held) @ loads <= node.memory)
    problem = cp.Problem(cp.Maximize(gain), constraints)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            problem.solve(cp.CLARABEL, ignore_dpp=True, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
        except cp.SolverError:
            return np.nan
    if problem.status != cp.OPTIMAL:
        return None if problem.status == cp.INFEASIBLE and size.min() > 1e-4 else np.nan
    sound = abs(problem.value - problem.solution.opt_val) <= 1e-6 * abs(problem.value) + 1e-7
    return problem.value if sound else np.nan


def generated_trial(seed):
    """The status of qmcf's answer, after asserting that brute force agrees with it."""
    long = seed % 10 == 0
    case, design, goal = scenario_of(seed, long), Design(seed, long=long), Goal(f"goal {seed}")
    try:
        routes = list(routes_of(case, design))
    except TooManyPicksError:
        return "skipped"
    if len(routes) > 6000 or ((best := optimum(case, routes, goal)) is not None and np.isnan(best)):
        return "skipped"
    components = {"protocol": design.protocol(), "objective": goal.objective()}
    formulation = random.Random(seed).choice(["auto", "columns", "columns", "paths"])
    try:
        with (
            warnings.catch_warnings(action="ignore", category=qmcf.QmcfWarning),
            patch.object(stages, "LARGE_CONIC", 0 if seed % 3 == 1 else stages.LARGE_CONIC),
            patch.object(highs, "MANY_ROWS", 0 if seed % 3 == 2 else highs.MANY_ROWS),
            patch.object(presolve, "FEWEST", 1 if seed % 2 else presolve.FEWEST),
            patch.multiple(
                pricer, **({"_FEW_HOPS": 2, "_MANY_PICKS": 1} if seed % 5 > 2 else {"_FEW_HOPS": 10})
            ),
            patch.object(layers, "_APART", 1 if seed % 7 < 4 else layers._APART),
        ):
            plan = qmcf.solve(scaled(case, goal.unit), formulation=formulation, **components)
    except qmcf.InfeasibleError:
        assert best is None, f"called infeasible, with the optimum {best}"
        return "infeasible"
    assert best is not None, "is infeasible"
    value, bound = (number / goal.factor / goal.unit for number in (plan.value, plan.bound))
    slack = 2e-6 * abs(best) + 3e-7
    assert value <= best + 5 * slack, f"value {value} beats {best}"
    assert bound >= best - slack, f"bound {bound} is beaten by {best}"
    assert plan.status != "optimal" or value >= best - 6 * slack, f"value {value} is not {best}"
    assert not (verdict := qmcf.verify(plan)).faults, verdict.faults
    assert all("only bound the value" in doubt for doubt in verdict.doubts), verdict.doubts
    return plan.status
