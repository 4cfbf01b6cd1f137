"""Files that read as one thing and mean another."""

import gzip
import json

import networkx as nx
import numpy as np
import pytest

from qmcf import InputError, Link, Node
from qmcf.domain.fibre import capacity, known_length
from qmcf.formats import limits

CHAIN = (Link("1", "2"), Link("2", "3"), Link("3", "4"))
NODES = [{"id": "x"}, {"id": "y"}]


@pytest.mark.parametrize(
    "content",
    [
        "# src dst distance\nx,y,50\n",
        "# Survey\n# Columns: from, to, length (km)\nx;y;50\n",
        "% u v km\nx y 50\n",
        "// from to length\nx,y,50\n",
        "source length target\nx 50 y\n",
        "# <source> <target> <length_m>\nx\ty\t50000\n",
        "# id src dst dist\n7 x y 50\n",
        "id source target length\n7 x y 50\n",
        "length (m) from to\n50000 x y\n",
        "source,target,length,length_unit\nx,y,50000,m\n",
        "Unit;From;To;Distance\nmetres;x;y;50000\n",
        "source,target,Cable length (km),capacity\nx,y,50,nan\n",
        "initiator,responder,km,fidelity\nx,y,np.float64(50.0),NA\n",
        "id,u,v,length\n0,x,y,50\n",
        "x y {'length': 50000, 'length_units': 'm', 'capacity': nan}\n",
        "('x', 'y', {'length': 50})\n",
    ],
)
def test_a_length_is_found_with_its_unit(network, content):
    assert network("links.txt", content).links == (Link("x", "y", length=50),)


def test_a_unit_comes_from_a_title_a_field_or_the_graph(network):
    link = (Link("x", "y", length=0.8),)
    assert network("a.csv", "Distances in metres\nfrom,to,length\nx,y,800\n", "read in metres").links == link
    assert network("b.csv", "from,to,span\nx,y,800\n", fields={"length": "span (m)"}).links == link
    assert network("c.txt", "x y 800\n", fields={"length": "3 (m)"}).links == link
    graph = {"graph": {"length_unit": "m"}, "nodes": NODES, "links": [["x", "y", {"length": 800}]]}
    assert network("d.json", graph).links == link


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        *((heading, {"loss": 3}) for heading in ("loss", "loss_db", "Loss_dB", "Total loss [dB]")),
        *((heading, {"loss": 3}) for heading in ("Attenuation (dB)", "attenuation_db", "Fibre loss in dB")),
        *((heading, {"attenuation": 3}) for heading in ("Loss (dB/km)", "loss_db_per_km", "dB/km")),
        *((heading, {"attenuation": 3}) for heading in ("loss_per_km", "Attenuation (dB/km)")),
        ("Loss (dB/m)", {"attenuation": 3000}),
        ("Qubits", {"qubits": 3}),
        ("Capacity (EPR/s)", {"capacity": 3}),
        ("Capacity (Bell pairs per ms)", {"capacity": 3000}),
    ],
)
def test_the_unit_tells_loss_from_attenuation(network, heading, values):
    assert network("links.csv", f"from,to,{heading}\nx,y,3\n").links == (Link("x", "y", **values),)


@pytest.mark.parametrize("name", ["Loss (%)", "connector_loss", "darkCounts"])
def test_physics_that_is_not_read_is_warned_of(network, name):
    graph = {"nodes": NODES, "links": [{"source": "x", "target": "y", name: 1}]}
    assert network("g.json", graph, "not read").links == (Link("x", "y"),)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "from,to,length\nx,y,12000\ny,z,800\n", "may be metres"),
        ("a.csv", "from,to,length,attenuation\nx,y,6,3.5\ny,z,9,5\n", "may be a link's loss"),
        ("a.csv", "from,to,length,attenuation\nx,y,50,0.0002\n", "per metre"),
        ("a.csv", "from,to,length,loss\nx,y,50,0.2\n", "per km or probabilities"),
        (
            "a.json",
            {"links": [{"node1": "x", "node2": "y", "qchannel": {"distance": 9}}]},
            "qchannel.distance",
        ),
    ],
)
def test_no_capacity_is_computed_from_a_doubtful_fibre(read, name, content, cause):
    reading, warned = read(name, content)
    assert cause in warned
    stated = reading.scenario.network.with_values(capacity=1)
    assert capacity(stated, stated.links[0]) == 1
    derived = reading.scenario.network.with_values(attempt_rate=1)
    with pytest.raises(InputError, match=cause):
        capacity(derived, derived.links[0])


@pytest.mark.parametrize(
    ("key", "km", "warning", "kept"),
    [
        ("length", 0, "x – y is 0 km.*spans 1,112 km", None),
        ("length_km", 0, "Stated lengths are used", 0),
        ("length", 1300, r"\A\Z", 1300),
        ("length", 1_300_000, "metres", None),
    ],
)
def test_lengths_are_held_against_positions(network, key, km, warning, kept):
    nodes = [{"id": "x", "lon": 0, "lat": 0}, {"id": "y", "lon": 10, "lat": 0}]
    found = network("g.json", {"nodes": nodes, "links": [["x", "y", {key: km}]]}, warning)
    assert known_length(found, found.links[0]) == kept


@pytest.mark.parametrize("top", ["4 3", "4\n3", "4", "3 4", "# sizes\n4 6", "4 4 3"])
def test_counts_are_no_link(read, top):
    reading, _ = read("a.txt", f"{top}\n1 2 5\n2 3 5\n3 4 5\n")
    assert reading.scenario.network.with_values(capacity=None).links == CHAIN


def test_two_numbers_above_bare_links_are_counts_only_if_they_fit(network):
    assert network("a.txt", "4 3\n1 2\n2 3\n3 4\n", "read as a count").links == CHAIN
    assert len(network("a.txt", "4 2\n1 2\n2 3\n3 4\n").links) == 4
    with pytest.raises(InputError, match="does not count"):
        network("a.txt", "9 7\n1 2 5\n2 3 5\n")


@pytest.mark.parametrize(
    "content",
    [
        ",1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n",
        "Testbed\nnode;1;2;3;4\n1;-;x;;\n2;x;-;x;\n3;;x;-;x\n4;;;x;-\n",
        '"1" "2" "3" "4"\n"1" 0 1 0 0\n"2" 1 0 1 0\n"3" 0 1 0 1\n"4" 0 0 1 0\n',
        "1,2,3,4\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
        "\t1\t2\t3\t4\n1\t0\t1\tinf\tinf\n2\t1\t0\t1\tinf\n3\tinf\t1\t0\t1\n4\tinf\tinf\t1\t0\n",
    ],
)
def test_a_symmetric_matrix_has_each_link_once(network, content):
    assert network("m.txt", content).links == CHAIN


def test_a_matrix_without_names_counts_from_zero(network, tmp_path):
    grid = [[0, 2, 0], [2, 0, 6], [0, 6, 0]]
    np.savetxt(tmp_path / "saved.txt", grid)
    for name, content in [("m.txt", "3\n" + (tmp_path / "saved.txt").read_text()), ("m.json", grid)]:
        found = network(name, content, "numbered 0 to 2", fields={"length": "weight"})
        assert found.links == (Link("0", "1", length=2), Link("1", "2", length=6))


def test_a_matrix_says_what_it_holds_and_which_way(network):
    half = network("m.csv", "Length (m),A,B,C\nA,,500,\nB,,,\nC,,,\n", "one half")
    assert (half.links, len(half.nodes), half.directed) == ((Link("A", "B", length=0.5),), 3, False)
    skew = network("m.csv", "A,B,C\n0,4,0\n7,0,0\n0,0,0\n", "not symmetric", fields={"capacity": "weight"})
    assert (skew.links, skew.directed) == ((Link("A", "B", 4), Link("B", "A", 7)), True)
    assert network("m.csv", ",A,B\nA,0,4\nB,4,0\n", '"weight" are not read').links == (Link("A", "B"),)


def test_an_adjacency_list_of_networkx(network, tmp_path):
    graph = nx.gnm_random_graph(9, 14, seed=1)
    nx.write_adjlist(graph, tmp_path / "saved")
    for name, text in [
        ("a.txt", (tmp_path / "saved").read_text()),
        ("a.adjlist", "\n".join(nx.generate_adjlist(graph.to_directed()))),
    ]:
        pairs = sorted(sorted((int(link.source), int(link.target))) for link in network(name, text).links)
        assert pairs == sorted(map(sorted, graph.edges))


@pytest.mark.parametrize(
    ("content", "link"),
    [
        ("(0, 1)\n", Link("0", "1")),
        ("('a b', 'c', 2.5),\n", Link("a b", "c", 2.5)),
        ("(0, 0) (0, 1) 8\n", Link("(0, 0)", "(0, 1)", 8)),
        ("((0, 0), (0, 1))\n", Link("(0, 0)", "(0, 1)")),
        ("(0, 0) (0, 1) {'capacity': 8}\n", Link("(0, 0)", "(0, 1)", 8)),
        ("Ede, Oost\tDen Haag\t{'capacity': 8}\n", Link("Ede, Oost", "Den Haag", 8)),
        ("Den Haag,Ede,{'capacity': 8}\n", Link("Den Haag", "Ede", 8)),
    ],
)
def test_edge_lists_as_python_prints_them(network, content, link):
    assert network("a.txt", content).links == (link,)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", "0 1 5\n2 0 3\n1 2 0\n", "matrix"),
        ("a.csv", ",x,y,z\nx,0,1,0\ny,1,0,#N/A\nz,0,1,0\n", 'row 3: "#N/A" is no entry of this matrix'),
        ("a.csv", ",x,y,z\nx,0,1,0\ny,1,0,1\nzz,0,1,0\n", 'row 4: "zz" heads no column'),
        ("a.txt", "0 1 3\n1 2 3\n2 3\n", "adjacency list"),
        ("a.txt", "0 1 3\n1 0 2\n2 1 3\n3 0 2\n", "adjacency list"),
        ("a.txt", "0: 1 2\n1: 0\n2: 0\n", "adjacency list"),
        ("a.txt", "4\n9\n1 2\n2 3\n", "counts 4 and 9"),
        ("a.txt", "# the third column is the distance\nx y 5\n", "--field length=3"),
        ("a.csv", "from,to,length,length unit\nx,y,5,yards\n", 'row 2: "yards" is not a unit'),
        ("a.csv", "from,to,type\nx,y,Directed\ny,z,Undirected\n", "mixes"),
        ("a.csv", "from,to\n#N/A,y\n", "row 2: the source is the error #N/A"),
        ("a.csv", "title\n" * 100 + "from,to\nx,y\n", "At most 99 rows"),
        ("a.csv", "a title,here\n" * 100 + "from,to\nx,y\n", "At most 99 rows"),
        ("a.csv", "note," * 200 + "from,to\n" + "," * 200 + "x,y\n", "first 200 columns"),
    ],
    ids=lambda value: value[:30],
)
def test_what_reads_two_ways_is_refused_with_its_cause(read, name, content, cause):
    with pytest.raises(InputError, match=f"^{name}.*{cause}"):
        read(name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "// drawn\ndigraph {\n1 -> 2\n}\n"),
        ("a.txt", "1 -> 2\n2 -> 3\n"),
        ("a.txt", "seed: 4\ntrials: 100\n"),
        ("a.txt", "seed = 4\ntrials = 100\n"),
        ("a.txt", "package demo;\nnetwork Pair\n"),
        ("a.txt", "1 Ede\n2 Epe\n#\n1 2\n"),
        ("a.txt", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n"),
        ("a.net", '*Vertices 2\n1 "x"\n2 "y"\n*Edges\n1 2\n'),
        ("a.col", "c colouring\np edge 2 1\ne 1 2\n"),
        ("a.graph", "NODES 2\nlabel x y\na 0 0\nb 0 0\n\nEDGES 1\nlabel src dest\ne 0 1\n"),
        ("a.cfg", "[General]\nnetwork = Pair\n"),
        ("a.kml", "<kml><Document/></kml>"),
        ("a.json", '{"x": ["y"], "y": ["x"]}'),
        ("a.yaml", "simulation:\n  seed: 4\n"),
        ("a.bin", b"\x01\x00\x02\x00\x00\x00\x03\x04"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_another_format_is_no_edge_list(read, name, content):
    with pytest.raises(InputError, match=f"^{name}.*formats that qmcf reads.*GraphML.*GeoJSON"):
        read(name, content)


@pytest.mark.parametrize(
    ("heading", "cell", "directed"),
    [
        ("Type", "Directed", True),
        ("Type", "Undirected", False),
        ("one-way", "yes", True),
        ("Type", "fibre", False),
    ],
)
def test_a_column_says_whether_links_are_directed(network, heading, cell, directed):
    assert network("a.csv", f"from,to,{heading}\nx,y,{cell}\n").directed == directed
    assert network("a.json", [{"from": "x", "to": "y", heading: cell}]).directed == directed


def drawing(*arrows):
    edges = "".join(
        f'<edge source="a" target="b"><data key="g"><y:PolyLineEdge>'
        f'<y:Arrows source="{tail}" target="{head}"/>'
        "</y:PolyLineEdge></data></edge>"
        for tail, head in arrows
    )
    return (
        '<graphml xmlns:y="http://www.yworks.com/xml/graphml">'
        '<key id="g" for="edge" yfiles.type="edgegraphics"/>'
        f'<graph edgedefault="directed"><node id="a"/><node id="b"/>{edges}</graph></graphml>'
    )


def test_a_drawing_is_as_directed_as_its_arrows(network):
    assert not network("g.graphml", drawing(("none", "none"), ("standard", "delta"))).directed
    arrows = network("g.graphml", drawing(("none", "standard"), ("standard", "none")))
    assert (arrows.links, arrows.directed) == ((Link("a", "b"), Link("b", "a")), True)
    with pytest.raises(InputError, match="some edges with one arrow"):
        network("g.graphml", drawing(("none", "none"), ("none", "standard")))


@pytest.mark.parametrize(
    "graph",
    [
        {"nodes": NODES, "links": [{"source": 0, "target": 1, "capacity": 8}]},
        {"nodes": ["x", "y"], "edges": [["x", "y", {"capacity": 8}]]},
        {"nodes": {"x": {}, "y": {}}, "edges": [{"From": "x", "To": "y", "attributes": {"capacity": 8}}]},
        {
            "nodes": NODES,
            "links": [{"source": NODES[0], "target": NODES[1], "capacity": 8, "length": np.nan}],
        },
        {"graph": {"edge_default": {"capacity": 8}}, "nodes": NODES, "links": [["x", "y"]]},
        [{"u": "x", "v": "y", "capacity": 8}],
        [["x", "y", 8]],
    ],
)
def test_a_graph_in_json_as_people_write_it(network, graph):
    found = network("g.json", graph)
    assert (found.nodes, found.links) == ((Node("x"), Node("y")), (Link("x", "y", 8),))


def test_ends_that_are_no_ids_are_places_in_the_list(network):
    graph = {"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "links": [[0, 1], [1, 2]]}
    assert network("g.json", graph, "places in the list").links == CHAIN[:2]


def test_a_graph_gives_defaults_to_its_nodes(network):
    text = "graph [ {} node [ id 0 ] node [ id 1 swap_success NP.FLOAT64(0.25) ] ]"
    for own, warning in [("node_default [ swap_success 0.75 ]", r"\A\Z"), ("swap_success 0.75", "each node")]:
        nodes = network("g.gml", text.format(own), warning).nodes
        assert [node.swap_success for node in nodes] == [0.75, 0.25]


def test_ids_that_are_other_labels_need_a_choice(read, network):
    text = 'graph [ node [ id 0 name "1" ] node [ id 1 name "2" ] edge [ source 0 target 1 ] ]'
    reading, warned = read("g.gml", text)
    assert (reading.twofold, "--field name=label" in warned) == ({"1"}, True)
    assert network("g.gml", text, fields={"name": "id"}).links == (Link("0", "1"),)
    assert network("g.gml", text, fields={"name": "label"}).links == (Link("1", "2"),)


def test_gzip_goes_around_any_format(network, monkeypatch):
    for name, text in [
        ("a.csv.gz", "from,to\nx,y\n"),
        ("a.JSON.GZ", json.dumps([["x", "y"]])),
        ("a.dat", "x y\n"),
    ]:
        assert network(name, gzip.compress(text.encode())).links == (Link("x", "y"),)
    with pytest.raises(InputError, match="cut short"):
        network("a.gz", gzip.compress(b"x y\n" * 99)[:-9])
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to over"):
        network("a.gz", gzip.compress(b"x y\n" * 99))
