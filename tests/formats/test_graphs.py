import json
import sys
from pathlib import Path

import networkx as nx
import pytest

from qmcf import InputError, Link, Network, Node, QmcfWarning
from qmcf.formats.load import load_network, read_input


def graphml(body, keys=""):
    return f'<graphml>{keys}<graph><node id="a"/><node id="b"/>{body}</graph></graphml>'


def node_link(nodes, links):
    return json.dumps({"nodes": nodes, "links": links})


def save_json(graph, name):
    Path(name).write_text(json.dumps(nx.node_link_data(graph, edges="edges")))


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("save", [nx.write_gml, nx.write_graphml, save_json])
def test_what_networkx_writes_is_read_whatever_the_file_is_called(write, save, kind):
    graph = kind()
    graph.add_node("Zürich & co", swap_success=0.9, Longitude=8.5, Latitude=47.4)
    graph.add_edges_from([("Zürich & co", "NO", {"capacity": capacity}) for capacity in (1e-7, 3.0)])
    graph.add_node("010")
    save(graph, "graph.dat")
    assert load_network("graph.dat") == Network(
        [Link("Zürich & co", "NO", 1e-7), Link("Zürich & co", "NO", 3)],
        [Node("Zürich & co", position=(8.5, 47.4), swap_success=0.9), Node("NO"), Node("010")],
        directed=graph.is_directed(),
    )


def test_gml_keeps_repeated_edges_their_order_and_bare_exponents(write):
    text = """# by hand
    graph [ node [ id 0 label "Hub" ] node [ id 1 label "Hub" ] node [ id 2 label "Lab [2]" ]
      edge [ source 2 target 1 capacity 1e-3 ]
      edge [ source 0 target 2 LinkSpeed "10" ] edge [ source 0 target 2 ] ]"""
    network = load_network(write("g.gml", text))
    assert network.nodes == (Node("0", "Hub"), Node("1", "Hub"), Node("2", "Lab [2]"))
    assert network.links == (Link("2", "1", 0.001), Link("0", "2"), Link("0", "2"))


def test_graphml_applies_key_defaults_and_keeps_edges_that_share_an_id(write):
    keys = '<key id="c" for="edge" attr.name="capacity" attr.type="int"><default>7</default></key>'
    edges = '<edge id="e" source="b" target="a"/>'
    edges += '<edge id="e" source="a" target="b"><data key="c">2.5</data></edge>'
    assert load_network(write("g.graphml", graphml(edges, keys))).links == (
        Link("b", "a", 7),
        Link("a", "b", 2.5),
    )


def test_node_link_names(write):
    grid = node_link([{"id": [0, 0]}, {"id": [0, 1]}], [{"source": [0, 0], "target": [0, 1]}])
    assert load_network(write("g.json", grid)).links == (Link("(0, 0)", "(0, 1)"),)
    named = [{"name": "x"}, {"name": "y"}]
    by_index = load_network(write("g.json", node_link(named, [{"source": 0, "target": 1.0}])))
    assert by_index.nodes == (Node("0", "x"), Node("1", "y"))
    by_name = load_network(write("g.json", node_link(named, [{"source": "x", "target": "y"}])))
    assert by_name.nodes == (Node("x"), Node("y"))


def test_a_drawing_is_never_taken_for_degrees(write):
    write("g.json", node_link([{"id": "a", "pos": [0.3, 0.7]}], []))
    assert load_network("g.json").nodes == (Node("a"),)
    assert load_network("g.json", fields={"position": "pos"}).nodes[0].position == (0.3, 0.7)
    write("g.json", node_link([{"id": "a", "position": [10, 20]}, {"id": "b", "position": [10, 700]}], []))
    with pytest.warns(QmcfWarning, match="All positions are left out: the one at node 2"):
        assert load_network("g.json").nodes == (Node("a"), Node("b"))


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"source": "a", "target": "a"}, "self-loop"),
        ({"source": "a", "target": "b", "capcity": 3}, "may bear on a link's capacity"),
    ],
)
def test_slips_in_a_graph_are_warned_of(write, link, message):
    with pytest.warns(QmcfWarning, match=message):
        load_network(write("g.json", node_link([{"id": "a"}, {"id": "b"}], [link])))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.gml", "graph [\n node [ id 0 ]\n edge [ source 0 target 1 ] ]", 'line 3: no node has the id "1"'),
        ("g.gml", "graph [ node [ id 0 ] node [ id 0 ] ]", "used twice"),
        ("g.gml", "graph [\n node [ id 0 ", 'line 2: this "." is never closed'),
        ("g.gml", "graph [ node [ id 0 label Den Haag ] ]", 'not valid GML at "Haag"'),
        ("g.gml", "graph [ node [ id 0 memory 1 memory 2 ] ]", "memory is given several times"),
        ("g.gml", "graph [ ] graph [ ]", "2 graphs"),
        ("g.gml", "graph [ " * 5000, "nested more than 100"),
        ("g.graphml", "<graphml>" + "<a>" * 5000, "nested more than 100"),
        ("g.graphml", graphml('<node id="a"/>'), 'two nodes are named "a"'),
        ("g.graphml", graphml('<node id="c"><graph/></node>'), "2 graphs"),
        ("g.graphml", graphml("<hyperedge/>"), "hyperedge"),
        ("g.graphml", graphml('<edge source="a" target="b"><data key="k"/></edge>'), 'edge 1: .* key "k"'),
        (
            "g.graphml",
            graphml('<edge source="a" target="b"/><edge source="a" target="b" directed="true"/>'),
            "mixes",
        ),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]>' + graphml("&e;"), "entities"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY e "text">]>' + graphml("&e;"), "entities"),
        ("g.graphml", graphml("")[:-3], "not valid XML"),
        ("g.gexf", "<gexf/>", "a format that is not read"),
        ("g.json", '{"nodes": [], "links": [], "edges": []}', "both"),
        ("g.json", '{"nodes": [], "links": [], "defaults": {}}', 'belongs under "network"'),
        ("g.json", node_link([], [{"source": "a"}]), 'link 1: it needs "source" and "target"'),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_graph_is_refused_with_its_place(write, name, content, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        load_network(write(name, content))


SEQUENCE = {
    "templates": {
        "good": {"MemoryArray": {"fidelity": 0.95}, "EntanglementSwapping": {"swapping_success_prob": 0.9}}
    },
    "nodes": [
        {"name": "a", "type": "QuantumRouter", "memo_size": 5, "template": "good"},
        {"name": "b", "type": "QuantumRouter", "memo_size": 6, "template": "good"},
        {"name": "c", "type": "QuantumRouter"},
        {"name": "middle", "type": "BSMNode"},
    ],
    "qconnections": [{"node1": "b", "node2": "c", "distance": 20000, "attenuation": 1e-5}],
    "qchannels": [
        {"source": "a", "destination": "middle", "distance": 1000, "attenuation": 0.0005},
        {"source": "b", "destination": "middle", "distance": 3000, "attenuation": 0.0001},
    ],
}


def test_sequence_links_are_whole_and_in_kilometres(write):
    network = load_network(write("s.json", json.dumps(SEQUENCE)))
    assert network.nodes == (
        Node("a", swap_success=0.9, swap_fidelity=0.95, memory=5),
        Node("b", swap_success=0.9, swap_fidelity=0.95, memory=6),
        Node("c", swap_success=1, swap_fidelity=0.95),
    )
    whole, joined = network.links
    assert whole == Link("b", "c", fidelity=0.85, length=20, attenuation=0.01)
    assert (joined.source, joined.target, joined.fidelity, joined.length) == ("a", "b", 0.95, 4)
    assert joined.attenuation * joined.length == pytest.approx(0.5 + 0.3)


def test_sequence_half_links_come_in_twos(write):
    with pytest.raises(InputError, match='BSMNode "middle" needs 2 qchannels, not 1'):
        load_network(write("s.json", json.dumps(SEQUENCE | {"qchannels": SEQUENCE["qchannels"][:1]})))


def test_topohub_gives_labels_and_only_true_geography():
    surfnet = load_network("topohub:topozoo/Surfnet")
    assert (len(surfnet.nodes), len(surfnet.links)) == (50, 68)
    assert surfnet.node("Delft").position == pytest.approx((4.36, 52.01), abs=0.01)
    drawn = read_input("topohub:sndlib/france")
    assert {node.position for node in drawn.scenario.network.nodes} == {None}
    assert {link.length for link in drawn.scenario.network.links} == {None}
    assert any("pixels" in note for note in drawn.notes)
    synthetic = load_network("topohub:gabriel/25/0")
    assert synthetic.nodes[0].position is None
    assert synthetic.links[0].length > 0


@pytest.mark.parametrize("key", ["surfnet", "topozoo/Surfnt", "topozoo/../topozoo/Surfnet"])
def test_an_unknown_topohub_key_is_never_a_path(key):
    with pytest.raises(InputError, match=r'no such network. Did you mean "topozoo/Surfnet"'):
        load_network(f"topohub:{key}")


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match=r'pip install "qmcf\[topologies\]"'):
        load_network("topohub:topozoo/Surfnet")
