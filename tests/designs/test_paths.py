"""The quick tests of paths and routes once fibres are cut, against laying the whole network again."""

import random

import networkx as nx
import pytest

from qmcf import Demand, Link, Network, Scenario
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.designs.catalogue import Catalogue
from qmcf.designs.clock import SearchClock
from qmcf.designs.paths import Paths, _Balls
from qmcf.designs.requirements import Requirements
from tests.designs import brute


def has_path(scenario, demand, absent, relays):
    """By NetworkX, where only the `relays` may be passed."""
    network, wish = scenario.network, scenario.demands[demand]
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(node.name for node in network.nodes)
    graph.add_edges_from((k.source, k.target) for k in brute.laid(network, absent)[0] if k.capacity)
    graph = graph.subgraph([wish.source, wish.target, *(network.nodes[item].name for item in relays)])
    return wish.target in nx.single_source_shortest_path_length(graph, wish.source, wish.max_hops)


def grid(seed):
    """Of 5 by 5 sites, where a link passes at most one, and many paths are just short enough."""
    draw, graph = random.Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    links = [Link(u, v, length=draw.uniform(20, 50), attempt_rate=1e3) for u, v in graph.edges]
    demands = [Demand(*ends, max_hops=draw.randint(6, 9)) for ends in [(0, 24), (4, 20), (2, 23)]]
    return Scenario(Network(links, reach=58), demands)


def trials(seed, scenario):
    """Requirements for a scenario whose sites are all for sale, and some cut fibres with a purchase."""
    draw, nodes = random.Random(seed), len(scenario.network.nodes)
    catalogue = Catalogue(with_components(scenario.with_values(repeater_cost=1)), real=False)
    requirements = Requirements(catalogue, 0, 0, None, SearchClock(Clock()))
    for _ in range(6):
        absent = draw.sample(range(len(scenario.network.fibres)), draw.randint(0, 2))
        purchase = frozenset(draw.sample(range(nodes), draw.randint(0, nodes - 2)))
        yield requirements, absent, frozenset(nodes + fibre for fibre in absent), purchase


@pytest.mark.parametrize("seed", range(12))
def test_separators_are_missed_by_the_purchase_and_by_no_path(seed):
    scenario = grid(seed) if seed % 2 else brute.random_scenario(seed, 25).with_values(max_hops=5)
    for requirements, absent, cut, purchase in trials(seed, scenario):
        paths = Paths(lambda cut, own=requirements: own.service(cut).networks, Clock())
        for demand in range(len(scenario.demands)):
            found = bool(paths.nodes(demand, cut, purchase))
            assert found == has_path(scenario, demand, absent, purchase)
            for sites in () if found else paths.separators(demand, cut, purchase):
                others = set(range(25)) - sites
                assert purchase <= others
                assert not has_path(scenario, demand, absent, others)
                assert all(has_path(scenario, demand, absent, others | {site}) for site in sites)


@pytest.mark.parametrize("seed", range(8))
def test_distances_stay_exact_as_relays_are_added(seed):
    graph, hops = nx.gnm_random_graph(20, 45, seed, directed=True), 2 + seed
    balls, passed = _Balls(lambda node: sum(1 << head for head in graph[node]), 0, 0, hops), [0]
    for relay in random.Random(seed).sample(range(1, 20), 19):
        balls.add_relay(1 << relay)
        passed.append(relay)
        usable = nx.DiGraph({node: list(graph[node]) for node in passed})
        for most in range(hops + 1):
            near = nx.single_source_shortest_path_length(usable, 0, most)
            assert balls.within[: most + 1][-1] == sum(1 << node for node in near)


@pytest.mark.parametrize("seed", range(12))
def test_a_demand_has_a_route_after_cuts_where_the_path_model_has_one(seed):
    scenario = brute.random_scenario(seed, 7)
    for requirements, absent, cut, purchase in trials(seed, scenario):
        requirements.require_routes(range(len(scenario.demands)), [])
        idle = {node.name for item, node in enumerate(scenario.network.nodes) if item not in purchase}
        routed = {own.demand for own in requirements.tiers[1] if own.test(cut, purchase, False).witness}
        assert routed == brute.Paths(scenario, absent, idle).routed
