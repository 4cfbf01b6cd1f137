"""What an operator's map needs: tables of nodes and demands, losses, detours and repeaters."""

import json
import math
import subprocess
import sys

import pytest

import qmcf
from qmcf import Demand, InputError, Link, Node
from qmcf.domain.fibre import capacity
from tests.formats.samples import SNDLIB

LINKS = "from,to,capacity\nx,y,8\ny,z,6\n"
BOTH_WAYS = "from,to,capacity\nx,y,8\ny,z,6\ny,x,8\nz,y,5\nx,y,2\n"


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "qmcf", *arguments], capture_output=True, encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "fields"),
    [
        ("name,swap_success,lon,lat,coherence_time (ms)\nx,,,,\ny,0.9,4,52,2\n", {}),
        ("Sites\nSite;Swap probability;Position;Coherence time\nY;90%;4 52;0,002\n", {}),
        ("id,node,swap_success,lon,lat,coherence_time\n0,y,.9,4,52,2 ms\n1,x\n2,z\n3,spare\n", {}),
        (
            "pop,q,x,y,T (ms)\ny,0.9,4,52,2\n",
            {
                "name": "pop",
                "swap_success": "q",
                "longitude": "x",
                "latitude": "y",
                "coherence_time": "T (ms)",
            },
        ),
    ],
)
@pytest.mark.parametrize(
    "links", ["file: links.csv", "links: [{source: x, target: y}, {source: y, target: z}]"]
)
def test_a_table_gives_the_values_of_nodes(write, network, table, fields, links):
    write("links.csv", LINKS), write("sites.csv", table)
    found = network("s.yaml", f"network: {{{links}, nodes: sites.csv, fields: {json.dumps(fields)}}}")
    assert found.nodes == (Node("x"), Node("y", None, (4, 52), 0.9, coherence_time=0.002), Node("z"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,memory\nyy,3\n", 'row 2: no node "yy"'),
        ("name,memory\ny,3\ny,4\n", "row 3: .* twice"),
        ("name,swap_success\ny,90\n", "row 2: swap_success"),
        ("y,3\n", 'no row has the headings "name"'),
    ],
)
def test_a_faulty_table_of_nodes_is_refused_with_its_row(write, read, table, message):
    write("links.csv", LINKS), write("sites.csv", table)
    with pytest.raises(InputError, match=f"^sites.csv.*{message}"):
        read("s.yaml", "network: {file: links.csv, nodes: sites.csv}")


@pytest.mark.parametrize(
    ("name", "content", "fields"),
    [
        ("d.csv", ",x,y,z\nx,0,0,2\ny,0,0,0\nz,0,1,0\n", {}),
        ("d.csv", "from/to;z;y\nx;2;\nz;;1\n", {}),
        ("d.csv", "Rate (kHz),x,y,z\nx,,,0.002\ny\nz,,0.001\n", {}),
        (
            "d.csv",
            "client,server,load\nx,z,2\nz,y,1\n",
            {"source": "client", "target": "server", "rate": "load"},
        ),
        ("d.txt", "# src dst rate\nx z 2\nz y 1\n", {}),
        ("d.json", '[{"src": "x", "dst": "z", "demand": 2}, {"src": "z", "dst": "y", "demand": 1}]', {}),
        ("d.json", '{"demands": {"x": {"z": 2, "y": 0}, "z": {"y": 1}}}', {}),
    ],
)
def test_demands_come_in_many_shapes(write, read, name, content, fields):
    expected = (Demand("x", "z", rate=2), Demand("z", "y", rate=1))
    write(name, content)
    assert read("links.csv", LINKS, fields, demands=name)[0].scenario.demands == expected
    scenario = f"network: {{file: links.csv}}\ndemands: {name}"
    assert read("s.yaml", scenario, fields)[0].scenario.demands == expected


def test_fields_of_ends_serve_the_file_that_has_them(write, read):
    fields, demands = {"source": "p", "target": "q"}, write("d.csv", "from,to\nx,y\n")
    assert read("a.csv", "p,q\nx,y\n", fields, demands=demands)[0].scenario.demands == (Demand("x", "y"),)
    with pytest.raises(InputError, match='"p" and "q"'):
        read("a.csv", LINKS, fields, demands=demands)


def test_a_traffic_matrix_without_names_needs_numbered_nodes(write, read):
    write("d.txt", "0 0 3\n0 0 0\n3 0 0\n")
    reading, warned = read("a.txt", "2 1\n3 2\n", demands="d.txt")
    assert reading.scenario.demands == (Demand("1", "3", rate=3), Demand("3", "1", rate=3))
    assert "two demands" in warned
    with pytest.raises(InputError, match="matrix without names"):
        read("a.csv", LINKS, demands="d.txt")


def test_endless_traffic_is_not_taken_for_none(write, read):
    with pytest.raises(InputError, match='row 2: rate must be a number, not "inf"'):
        read("a.csv", LINKS, demands=write("d.csv", ",x,y\nx,0,inf\ny,1,0\n"))


def test_a_network_file_brings_its_demands_unless_a_scenario_has_its_own(read):
    graph = {
        "nodes": ["x", "y"],
        "links": [["x", "y"]],
        "demands": [{"from": "y", "to": "x", "min_worth": 2}],
    }
    assert read("g.json", graph)[0].scenario.demands == (Demand("y", "x", min_worth=2),)
    assert read("s.yaml", "network: {file: g.json}")[0].scenario.demands == (Demand("y", "x", min_worth=2),)
    assert read("s.yaml", "network: {file: g.json}\ndemands: []")[0].scenario.demands == ()
    read("n.txt", SNDLIB)
    assert len(read("a.txt", "Ede Epe\nEpe Urk\n", demands="n.txt")[0].scenario.demands) == 2


def test_opposite_rows_are_one_cable_when_asked(network):
    with pytest.raises(InputError, match="--merge-directions"):
        network("a.csv", BOTH_WAYS)
    assert len(network("s.yaml", "network: {file: a.csv, merge_directions: false}").links) == 5
    assert len(network("s.yaml", "network: {file: a.csv, directed: true}", "parallel").links) == 5
    merged = network("s.yaml", "network: {file: a.csv, merge_directions: true}", "first in capacity at row 5")
    assert merged.links == (Link("x", "y", 8), Link("y", "z", 5), Link("x", "y", 2))


def test_the_options_reach_the_readers(write):
    write("a.csv", BOTH_WAYS), write("d.csv", "from,to,load\nx,z,9\n")
    options = "--merge-directions --demands d.csv --field rate=load --set swap_success=80% --set length=4"
    plan = json.loads(command("solve", "a.csv", *options.split(), "--json").stdout)
    assert plan["value"] == pytest.approx(0.8 * 5)
    assert plan["scenario"]["demands"][0]["rate"] == 9
    assert {link["length"] for link in plan["scenario"]["network"]["links"]} == {4}
    write("g.gml", 'graph [ node [ id 0 name "1" ] node [ id 1 name "2" ] edge [ source 0 target 1 ] ]')
    refusal = command("inspect", "g.gml", "--demand", "0:1")
    assert (refusal.returncode, 'error: g.gml: "1" is one node\'s id' in refusal.stderr) == (2, True)


def test_loss_replaces_attenuation_and_needs_no_length(network):
    found = network("a.csv", "from,to,loss (dB),length,attempt rate\nx,y,10,,500\ny,z,20,5,500\n")
    assert [capacity(found, link) for link in found.links] == pytest.approx([50, 5])


def test_detour_stretches_great_circles_alone(network):
    nodes = [{"name": "x", "position": [0, 0]}, {"name": "y", "position": [0, 1]}]
    links = [{"source": "x", "target": "y"}, {"source": "x", "target": "y", "length": 120}]
    found = network("s.json", {"network": {"nodes": nodes, "links": links, "detour": 1.5}})
    assert [link.length for link in found.links] == pytest.approx([1.5 * 6371.0088 * math.pi / 180, 120])
    with pytest.raises(InputError, match="no link here has one"):
        qmcf.Network([Link("x", "y", length=3)]).with_values(detour=2)


def test_repeater_spacing_makes_the_fewest_equal_spans(network):
    links = "[{source: x, target: y, length: 120, loss: 30, qubits: 2}, {source: y, target: z, length: 50}]"
    text = f"network: {{links: {links}, repeater_spacing: 50, defaults: {{swap_success: 0.9}}}}"
    found = network("s.yaml", text)
    ends = [("x", "x~y 1"), ("x~y 1", "x~y 2"), ("x~y 2", "y")]
    assert found.links == (
        *(Link(*pair, length=40, loss=10, qubits=2) for pair in ends),
        Link("y", "z", length=50),
    )
    assert found.node("x~y 2").swap_success == 0.9
    assert [link.length for link in found.with_values(repeater_spacing=100).links] == [60, 60, 50]
    with pytest.raises(InputError, match="no length, which repeater_spacing needs"):
        network("s.yaml", "network: {links: [{source: x, target: y}], repeater_spacing: 50}")


@pytest.mark.parametrize(("key", "value"), [("loss", -1), ("qubits", 1.5), ("coherence_time", 0)])
def test_values_out_of_range_are_refused(read, key, value):
    with pytest.raises(InputError, match=f"network.defaults: {key}"):
        read("s.json", {"network": {"links": [], "defaults": {key: value}}})
