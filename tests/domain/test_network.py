import json
import math

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf.domain.fibre import capacity, known_length
from tests.trials import random_scenario


@given(st.integers(0, 10**6))
def test_a_network_survives_networkx(seed):
    def parts(network):
        ends = tuple if network.directed else sorted
        links = [(*ends((k.source, k.target)), *attrs.astuple(k)[2:]) for k in network.links]
        return network.directed, network.nodes, sorted(links)

    network = random_scenario(seed, mixed=True).network
    assert parts(qmcf.Network.from_networkx(network.to_networkx())) == parts(network)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_each_class_of_graph_comes_back_as_it_was(kind):
    graph = kind([(1, 2), (1, 2), (2, 3)])
    back = qmcf.Network.from_networkx(graph, capacity=5).to_networkx()
    assert (type(back), back.number_of_edges()) == (kind, graph.number_of_edges())


def test_keywords_only_fill_gaps_and_weight_is_no_capacity():
    graph = nx.Graph([("a", "b", {"capacity": 3, "weight": 9}), ("b", "c", {"weight": 9})])
    assert [link.capacity for link in qmcf.Network.from_networkx(graph).links] == [3, None]
    assert [link.capacity for link in qmcf.Network.from_networkx(graph, capacity=7).links] == [3, 7]


def test_a_graph_may_have_tuples_for_names_and_numpy_numbers():
    network = qmcf.Network.from_networkx(nx.grid_2d_graph(2, 2), capacity=np.float32(4))
    assert qmcf.solve(qmcf.Scenario(network, [qmcf.Demand((0, 0), (1, 1))])).value == pytest.approx(4)


def test_a_default_length_does_not_hide_positions_in_silence(tmp_path):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: [4, 52], 1: [5, 52]}, "position")
    (path := tmp_path / "graph.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    for read, source in ((qmcf.Network.from_networkx, graph), (qmcf.load_network, path)):
        with pytest.raises(qmcf.InputError, match="would also replace the great circle"):
            read(source, length=100)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fidelty": 0.9}, "Rename it to fidelity"),
        ({"swap_success": 1}, "no value of a link"),
        ({"fidelity": 0.9}, "only some"),
    ],
)
def test_a_graph_loses_no_physics(values, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.Network.from_networkx(nx.Graph([(0, 1, values), (1, 2, {"weight": 3})]))


def test_a_self_loop_is_left_out_with_a_warning():
    with pytest.warns(qmcf.QmcfWarning, match="1 self-loop"):
        assert len(qmcf.Network.from_networkx(nx.Graph([(1, 1), (1, 2)])).links) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qmcf.Link("a", "a"), 'both "a"'),
        (lambda: qmcf.Link("a", "b", -1), "capacity must be a finite number, 0 or more, not -1"),
        (lambda: qmcf.Link("a", "b", math.nan), "capacity must be"),
        (lambda: qmcf.Link("a", "b", True), "capacity must be"),
        (lambda: qmcf.Link("a", "b", fidelity=99), "For 99%, write 0.99"),
        (lambda: qmcf.Node(" "), "name must be a name"),
        (lambda: qmcf.Node("a", position=(52, 104)), r"\[longitude, latitude\]"),
        (lambda: qmcf.Demand("a", "b", max_hops=2.5), "max_hops must be a whole number"),
        (lambda: qmcf.Demand("a", "b", weight=0), "weight must be a finite number above 0"),
        (lambda: qmcf.Demand("a", "b", rate=1, min_rate=2), "min_rate 2 is above rate 1"),
        (lambda: qmcf.Network([("a", "b")]), "must each be a qmcf.Link"),
        (lambda: qmcf.Network([], [qmcf.Node(1), qmcf.Node("1")]), 'two nodes are named "1"'),
        (lambda: qmcf.Network.from_networkx(nx.path_graph(2), fidelty=1), 'Did you mean "fidelity"'),
        (lambda: qmcf.Network.from_networkx(nx.Graph([(1, 2, {"capacity": "x"})])), "link 1 – 2: capacity"),
        (lambda: qmcf.Scenario(nx.path_graph(2)), "from_networkx"),
    ],
)
def test_a_bad_value_is_refused_by_name(build, message):
    with pytest.raises(qmcf.InputError, match=message):
        build()


def test_a_demand_finds_a_node_by_its_name_or_its_unique_label():
    nodes = [qmcf.Node(1, "Zürich"), qmcf.Node(2, "Paris"), qmcf.Node(3, "Paris"), qmcf.Node(4, "1")]
    network = qmcf.Network([], nodes)
    assert network.node("ZU\N{COMBINING DIAERESIS}RICH").name == network.node("1").name == "1"
    assert qmcf.Scenario(network, [qmcf.Demand("zürich", 2)]).demands == (qmcf.Demand("1", "2"),)
    with pytest.raises(qmcf.InputError, match='any of the nodes "2", "3"'):
        network.node("Paris")
    with pytest.raises(qmcf.InputError, match=r'demand 1: no node "Zurich"\. Did you mean "Zürich"'):
        qmcf.Scenario(network, [qmcf.Demand("Zurich", 2)])


def test_a_length_is_the_great_circle_unless_it_is_given():
    nodes = [qmcf.Node("pole", position=(0, 90)), qmcf.Node("equator", position=(40, 0))]
    network = qmcf.Network([qmcf.Link("pole", "equator"), qmcf.Link("pole", "equator", length=7)], nodes)
    assert [known_length(network, link) for link in network.links] == pytest.approx([10007.56, 7])


def test_fifty_kilometres_of_fibre_lose_ten_decibels():
    link = qmcf.Link("a", "b", length=50, attempt_rate=1e4, efficiency=0.5)
    network = qmcf.Network([link])
    assert capacity(network, link) == pytest.approx(500)
    assert capacity(network, attrs.evolve(link, capacity=3)) == 3
    with pytest.raises(qmcf.InputError, match="link a – b has no length, which its attempt_rate needs"):
        capacity(network, attrs.evolve(link, length=None))


def test_random_demands_are_distinct_and_repeatable():
    scenario = qmcf.Scenario(qmcf.Network.from_networkx(nx.path_graph(5)))
    drawn = scenario.with_random_demands(10, seed=3).demands
    assert len({frozenset((demand.source, demand.target)) for demand in drawn}) == 10
    assert drawn == scenario.with_random_demands(10, 3).demands != scenario.with_random_demands(10, 4).demands
    with pytest.raises(qmcf.InputError, match="has 10 pairs"):
        scenario.with_random_demands(11)
