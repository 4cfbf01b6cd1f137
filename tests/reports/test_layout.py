import itertools

import networkx as nx
import numpy as np
import pytest

from qmcf import Link, Network, Node
from qmcf.reports.layout import lay_out


def chain(*positions):
    nodes = [Node(str(number), position=position) for number, position in enumerate(positions)]
    return Network([Link(a.name, b.name) for a, b in itertools.pairwise(nodes)], nodes)


def closest(points):
    return min(abs(a - b) for a, b in itertools.combinations(points, 2))


def test_at_sixty_degrees_north_a_degree_of_longitude_is_half_as_long():
    layout = lay_out(chain((10, 59), (12, 61)))
    assert layout.points == pytest.approx([10 + 59j, 12 + 61j])
    assert layout.aspect == pytest.approx(2)


@pytest.mark.parametrize("longitudes", [(179, -179), (359, 1), (-1, 1)])
def test_a_network_is_not_torn_at_a_meridian(longitudes):
    west, east = lay_out(chain(*((longitude, 0) for longitude in longitudes))).points
    assert east - west == pytest.approx(2)


def test_nodes_without_a_position_go_near_their_neighbours():
    layout = lay_out(chain((0, 0), None, (2, 0), None))
    assert layout.known.tolist() == [True, False, True, False]
    assert layout.points[layout.known] == pytest.approx([0, 2])
    assert layout.points == pytest.approx([0, 1, 2, 3], abs=0.3)


def test_nodes_that_share_a_position_move_apart_but_not_far():
    points = lay_out(chain((0, 0), (0, 0), (0, 0), (10, 0))).points
    assert closest(points) > 0.2
    assert points == pytest.approx([0, 0, 0, 10], abs=0.3)


def test_one_position_for_all_is_no_geography():
    layout = lay_out(chain((5, 52), (5, 52), (5, 52)))
    assert not layout.known.any()
    assert closest(layout.points) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(6, 6),
        nx.cycle_graph(12),
        nx.star_graph(8),
        nx.disjoint_union_all([nx.cycle_graph(4), nx.path_graph(2), nx.empty_graph(3)]),
    ],
    ids=["grid", "ring", "star", "parts"],
)
def test_a_layout_without_positions_is_even_and_repeatable(graph):
    network = Network.from_networkx(graph)
    points = lay_out(network).points
    place = dict(zip(graph, points, strict=True))
    assert all(0.7 < abs(place[u] - place[v]) < 1.5 for u, v in graph.edges)
    assert closest(points) > 0.4
    assert np.array_equal(points, lay_out(network).points)


def test_a_large_grid_is_unfolded():
    points = lay_out(Network.from_networkx(nx.grid_2d_graph(25, 25))).points.reshape(25, 25)
    corners = points[[0, 0, -1, -1], [0, -1, -1, 0]]
    assert closest(corners) > 24
