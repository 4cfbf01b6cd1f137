"""The formats of simulators, planning tools and maps. Expected values follow those programs' own rules."""

import json
import math

import pytest

from qmcf import Demand, InputError, Link, Node
from tests.formats.samples import GEOJSON, GNPY, NETQASM, SNDLIB, SNDLIB_XML, SQUIDASM, feature, fibre, gnpy

DEGREE = 6371.0088 * math.pi / 180  # Kilometres along the equator or a meridian.


@pytest.mark.parametrize(("name", "content"), [("n.txt", SNDLIB), ("n.xml", SNDLIB_XML)])
def test_sndlib_has_installed_capacities_and_demands(read, name, content):
    reading, warned = read(name, content)
    network = reading.scenario.network
    assert network.links == (Link("Ede", "Epe", 40), Link("Epe", "Urk", 0))
    assert network.nodes[0] == Node("Ede", position=(5.67, 52.04))
    assert reading.scenario.demands == (
        Demand("Ede", "Urk", max_hops=2, rate=7.5),
        Demand("Epe", "Ede", rate=3),
    )
    assert "classical" in warned
    assert "1 of its links have no pre-installed capacity" in warned


def test_sndlib_without_capacities_or_degrees(network):
    text = SNDLIB.replace("40.00", "0.00").replace("5.67 52.04", "5 52").replace("5.98 52.35", "9 3")
    drawn = network("n.txt", text.replace("5.60 52.66", "7.0 8.0"), "pixels")
    assert {link.capacity for link in drawn.links} | {node.position for node in drawn.nodes} == {None}
    assert network("n.xml", SNDLIB_XML.replace("geographical", "pixel"), "").nodes[0] == Node("Ede")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.txt", SNDLIB.replace("( Epe Urk )", "( Epe Urq )"), 'line 12: target .* "Urq".*"Urk"'),
        ("n.txt", SNDLIB.replace(" 1 7.50 2", " 7.50"), "line 15: a line of DEMANDS"),
        ("n.txt", SNDLIB[: SNDLIB.index("  B (")], "LINKS is never closed"),
        ("n.txt", SNDLIB.replace("network", "solution"), "not read"),
        ("n.yaml", NETQASM.replace("Bitflip", "Bitflop"), 'link 2: .*"Bitflip"'),
        ("n.yaml", SQUIDASM.replace("t_cycle: 2e6, ", ""), 'link 1: "t_cycle" is missing'),
        ("n.json", GNPY | {"connections": GNPY["connections"][:1]}, "one connection in and one out"),
        ("n.json", GEOJSON | {"crs": {"properties": {"name": "EPSG:28992"}}}, "WGS 84"),
        ("n.json", GEOJSON | {"features": [feature("LineString", [[1e5, 4e5], [2e5, 4e5]])]}, "degrees"),
        (
            "n.json",
            GEOJSON | {"features": [*GEOJSON["features"], feature("LineString", [[0, 0], [0, 0.1]])]},
            "feature 4: it ends 11.1 km from",
        ),
    ],
    ids=lambda value: repr(value)[-25:],
)
def test_faults_are_refused_with_their_place(read, name, content, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        read(name, content)


def test_netqasm_fidelities_are_those_that_squidasm_simulates(network):
    found = network("network.yaml", NETQASM, r"\(1 \+ 3f\) / 4")
    assert [node.name for node in found.nodes] == ["no", "010", "c"]
    assert [link.fidelity for link in found.links] == pytest.approx([0.8 + 0.2 / 4, 0.8, 1])
    again = NETQASM + "- {node_name1: c, node_name2: no, noise_type: Bitflip, fidelity: 0.7}\n"
    assert [link.fidelity for link in network("n.yaml", again, "linked twice").links][2:] == [0.7]


def test_squidasm_rates_come_from_cycles_in_nanoseconds(network):
    options = {"fields": {"ignore": "T2,visibility"}, "supplied": ["fidelity"]}
    timed, spanned, heralded = network("config.yaml", SQUIDASM, **options).links
    assert timed == Link("a", "b", capacity=125, fidelity=0.9, attempt_rate=500)
    assert spanned == Link("b", "c", capacity=2000, fidelity=0.9, length=50, attempt_rate=4000)
    assert heralded == Link("a", "c", length=30, attenuation=0.25)


def test_sequence_swaps_as_the_simulator_does(network):
    topology = {
        "templates": {
            "worn": {
                "EntanglementSwapping": {"swapping_degradation": 0.9},
                "MemoryArray": {"efficiency": 0.5},
            }
        },
        "nodes": [{"name": "a", "template": "worn"}, {"name": "b"}],
        "qconnections": [{"node1": "a", "node2": "b", "distance": 1000, "attenuation": 0.0002}],
    }
    for formalism, default in [("ket_vector", 0.95), ("bell_diagonal", 1)]:
        nodes = network("s.json", topology | {"formalism": formalism}, "MemoryArray.efficiency").nodes
        assert [(node.swap_success, node.swap_fidelity) for node in nodes] == [(1, 0.9), (1, default)]


def test_sequence_channels_there_and_back_are_one_link(network):
    channels = [
        {"source": a, "destination": b, "distance": 3000, "attenuation": 0.0002} for a, b in ("xy", "yx")
    ]
    topology = {"nodes": [{"name": name, "type": "QKDNode"} for name in "xy"], "qchannels": channels}
    assert network("s.json", topology).links == (Link("x", "y", length=3),)


def test_gnpy_spans_add_up_and_the_way_back_is_the_same_cable(network):
    found = network("n.json", GNPY, "Amplifiers")
    assert found.nodes == (Node("roadm A", "Ede", (5.67, 52.04)), Node("roadm B", "B"))
    (link,) = found.links
    assert (link.length, link.loss) == (40, 30 * 0.2 + 0.5 + 1 + 10 * 0.3)


def test_gnpy_transceivers_are_nodes_where_there_is_no_roadm(network):
    ends = [{"uid": uid, "type": "Transceiver"} for uid in "xy"]
    wrapped = {"gnpy-network-topology:topology": gnpy([*ends, fibre("f", "80.0", 0.25)], "x f y")}
    assert network("n.json", wrapped).links == (Link("x", "y", length=80, attenuation=0.25),)


def test_gnpy_sheet_takes_the_worse_direction(network):
    side = "Distance (km),Fiber type,lineic att,Con_in,Con_out"
    text = f"Node A,Node Z,{side},{side}\nx,y,50,SSMF,,0.5,0.5,,,0.3\ny,z,,SSMF,0.25\n"
    assert network("links.csv", text, "Row 3 has no distance").links[1].length is None
    links = network("links.csv", text.replace("y,z,", "y,z,80"), "worse value").links
    assert [(link.length, link.loss) for link in links] == [(50, 16), (80, 20)]


@pytest.mark.parametrize(
    "ends", [{}, {"source": "survey"}, {"from": "x", "to": "y"}, {"source": 7, "target": 8}]
)
def test_a_geojson_link_is_as_long_as_its_line(read, ends):
    data = json.loads(json.dumps(GEOJSON))
    data["features"][2]["properties"] |= ends
    network = read("n.geojson", data)[0].scenario.network
    (link,) = network.links
    assert (link.source, link.target, link.fidelity) == (network.node("x").name, network.node("y").name, 0.9)
    assert link.length == pytest.approx(2 * DEGREE)
    assert (network.node("y").position, network.node("y").swap_success) == ((1, 1), 0.8)


def test_geojson_leaves_stated_lengths_and_great_circles_alone(network):
    lines = [
        feature("LineString", [[0, 0], [1, 1]]),
        feature("MultiLineString", [[[1, 1], [1, 0]], [[1, 0], [0, 0]]], length_m=250000),
    ]
    found = network("n.geojson", GEOJSON | {"features": GEOJSON["features"][:2] + lines})
    assert found.links == (Link("x", "y"), Link("y", "x", length=250))


def test_geojson_lines_alone_meet_at_their_ends(network):
    lines = [feature("LineString", [[x, 0], [x + 1, 0]]) for x in (0, 1)]
    assert network("n.json", GEOJSON | {"features": lines}, "numbered").links == (
        Link("1", "2"),
        Link("2", "3"),
    )
