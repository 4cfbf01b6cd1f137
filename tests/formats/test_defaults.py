"""Under default settings, doubtful input gives the right number or a refusal that names its cause."""

import json
import math
import re

import pytest

import qmcf
from qmcf import Link, Network
from tests.formats.samples import NETQASM, SNDLIB, SQUIDASM, feature, fibre, gnpy

PAIRS, FIBRE = "--capacity 10", "--attempt-rate 1000"


def table(heading, first, second):
    return f"from,to,{heading}\nx,y,{first}\ny,z,{second}\n"


def graph(links, nodes=({}, {}, {}), **more):
    named = [{"id": name} | own for name, own in zip("xyz", nodes, strict=True)]
    return {"nodes": named, "links": [[*ends, {"capacity": 10} | own] for ends, own in links], **more}


def features(*items):
    return {"type": "FeatureCollection", "features": items}


def line(*longitudes, **properties):
    return feature("LineString", [[x, 0] for x in longitudes], **properties)


def roadms(**params):
    span = fibre("f", 50, 0.2)
    del span["params"]["loss_coef"]
    span["params"] |= params
    return gnpy([{"uid": "x", "type": "Roadm"}, {"uid": "z", "type": "Roadm"}, span], "x f z")


@pytest.fixture
def solve(run, write):
    """Plans for x to z on a file."""

    def solve(content, options):
        name = write("input.txt", content if isinstance(content, str) else json.dumps(content))
        return run(
            "solve", name, *options.split(), *["--demand", "x:z"] * ("--demand" not in options), "--json"
        )

    return solve


CHAIN = [("xy", {}), ("yz", {})]
GNPY_SHEET = "Node A,Node Z,Distance (km),lineic att,{}\nx,z,50,,{}\n"
REFUSED = [
    *(
        (table(name, 0.9, 0.9), PAIRS, name)
        for name in ("fidelty", "Fidellity %", "F", "init_fidelity", "QBER", "T2")
    ),
    *(
        (table(name, 0.9, 0.9), PAIRS, name)
        for name in ("Swap success", "p_swap", "bsm_success", "t_coh", "min_fidelity", "memory", "qbits")
    ),
    *(
        (table(f"km,{name}", "5,0.5", "5,0.5"), FIBRE, name)
        for name in ("eficiency", "atenuation", "splice_loss", "capcity")
    ),
    (table("lenght", 5, 5), FIBRE, "lenght"),
    (table("fidelity", 0.9, ""), PAIRS, "No fidelity for 1 of 2 links .first at row 3"),
    (table("km,efficiency", "5,0.5", "5,"), FIBRE, "No efficiency"),
    (graph([("xy", {"fidelity": 0.9}), ("yz", {})]), "", "No fidelity"),
    (graph(CHAIN, [{}, {"swap_sucess": 0.9}, {}]), "", "swap_sucess"),
    (graph(CHAIN, [{}, {"qubits": 2}, {}]), "", "qubits is a value of a link"),
    (graph(CHAIN, graph={"coherence_time": 2}), "", "coherence_time is a value of a node"),
    (graph(CHAIN, objective="max-min-fair"), "", '"objective" is not read'),
    (graph(CHAIN, demands=[["x", "z", 2]]), "", "--field rate="),
    (graph([("xy", {}), ("wz", {})]), "", '"w" is not among the nodes'),
    (graph([*CHAIN, ("yx", {}), ("zy", {})]), "", "--merge-directions"),
    ("x y 5\ny z 5\nz y 5\n", "", "row 2 and row 3 .* opposite directions"),
    (
        {"network": {"links": [{"source": a, "target": b} for a, b in ("xy", "yz", "yx", "zy")]}},
        PAIRS,
        "merge",
    ),
    *(
        (f"from,to\nx,{one}\n{other},z\n", PAIRS, "would be two nodes")
        for one, other in [
            ("Bern", "bern"),
            ("Zürich", "Zurich"),
            ("Den Haag", "Den-Haag"),
            ("Köln", "KÃ¶ln"),
            ("07", "7"),
        ]
    ),
    (table("length", 120, 850), FIBRE, "metres"),
    (table("length", 800, 900), f"{PAIRS} --set memory=5", "metres"),
    (table("length", 800, 900), f"{PAIRS} --set qubits=1", "metres"),
    (table("length", 8000, 9000), f"{FIBRE} --set repeater_spacing=5", "metres"),
    (features(line(0, 0.001, u="x", v="z", length=111)), FIBRE, "metres"),
    (table("loss", 0.3, 0.4), FIBRE, "probabilities"),
    (table("capacity,km", "100,5", "10,5"), FIBRE, "attempt_rate would change nothing"),
    (table("capacity", 100, 10), "--set efficiency=0.5", "efficiency would change nothing"),
    (table("loss", 3, 4), f"{FIBRE} --set attenuation=0.3", "attenuation would change nothing"),
    ("x y 50\ny z 25\n", FIBRE, "--field length="),
    ("# distances in km\nx y 50\ny z 25\n", "", "--field length=3"),
    (table("capacity,km", "100,5", "10,5"), "--set repeater_spacing=2", "state their capacity"),
    (table("Speed(Mbaud)", 5, 5), "--field capacity=Speed(Mbaud)", "names no unit"),
    ("from\tto\tcapacity\nx\tz\t1.200\n", "", "decimal mark or groups thousands"),
    ("# Directed graph\nx y\nz y\n", PAIRS, "speak of directed links"),
    (table("direction", "x->y", "z->y"), PAIRS, '"direction" is not read'),
    ("local,remote\nx,y\ny,z\n\nfrom,to,traffic\nx,z,5\n", PAIRS, "row 2: values above the headings"),
    ("from,to,capacity\nx,y,8\ny,z,6\n\nsrc,dst,rate\nx,z,50\n", "", "row 5: a second table"),
    ("from,to\nx,y\ny,z\nWISHES\nfrom,to\nx,z\n", PAIRS, "row 5: a second table"),
    ("from,to\nx,y\n\nclient,server,rate\nx,z,4\n", PAIRS, "row 4: a second table"),
    ("x y 5\ny z 5\n# demands\nx z 50\n", "", "row 3: a table of demands"),
    (
        "near,port,far,port2,length,unit\nA,p1,B,p2,50,km\nB,p3,C,p4,25,km\n",
        FIBRE,
        'no row has the headings.*"near"',
    ),
    ("x,z,5\n#N/A,y,6\n", "", "row 2: the source is the error"),
    ("Node A,Node Z,Distance (km),lineic att,Con_in\nx,z,,0.2,1\n", FIBRE, "Row 2 has no distance"),
    (GNPY_SHEET.format("Splice loss", 3), FIBRE, "Splice loss"),
    (roadms(loss_coef_per_frequency=[]), FIBRE, "depends on the frequency"),
    (features(line(0, 1), line(1.00001, 2)), f"{PAIRS} --demand 1:4", "not exactly alike"),
    (
        features(*(feature("Point", [x, 0], name=name) for x, name in enumerate("xyz")), line(0, 1, 2)),
        PAIRS,
        'passes "y"',
    ),
    (SNDLIB.replace("PATHS (", "PATHS (\nD (\nP ( A B )\n)"), "--demand Ede:Epe", "ADMISSIBLE_PATHS"),
    (SQUIDASM, "--demand a:b", "fidelity of a heralded link"),
    (SQUIDASM, "--demand a:b --fidelity 0.9", "ignore=T2,visibility"),
    (NETQASM.replace("name: c", "name: c, gate_fidelity: 0.9", 1), f"{PAIRS} --demand no:c", "gate_fidelity"),
    ({"qnodes": [{"name": "x"}], "qchannels": [{"node1": "x", "node2": "z"}]}, PAIRS, "another simulator"),
]


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_it_is_refused_with_its_cause(solve, content, options, cause):
    ran = solve(content, options)
    assert ran.code == 2
    assert re.search(cause, " ".join(ran.err.partition("error:")[2].split()))


PLAIN = (
    "Owner",
    "year",
    "cost",
    "wavelength",
    "opacity",
    "district",
    "Capacity (Gbit/s)",
    "speed_mbps",
    "FID",
    "memo",
    "failure_probability",
    "city",
)
# One swap halves the slower link's rate, and 50 km lose 10 dB.
READ = [
    *((table(f"km,{name}", "50,7", "5,7"), FIBRE, 50) for name in PLAIN),
    (table("visibility", "public", "private"), PAIRS, 5),
    (table("splice_loss,length", "3,8000", "3,9000"), PAIRS, 5),
    (table("T2,QBER", "1,1", "1,1"), f"{PAIRS} --field ignore=T2 --field ignore=qber", 5),
    (table("fidelity", 0.9, ""), f"{PAIRS} --fidelity 0.99", 5),
    (table("length", 50000, 800), f"{FIBRE} --field length=length(m)", 50),
    (table("length", 50000, 800), f"{FIBRE} --set length=50", 50),
    (table("capacity,km", "3,50", "3,5"), f"{FIBRE} --set capacity=none", 50),
    (table("capacity,km", "3,50", "3,5"), f"{FIBRE} --field ignore=capacity", 50),
    (table("Capacity (eprps)", 8, "6 eprps"), "", 3),
    ("from,to\n1-2,12\n12,1 2\n", f"{PAIRS} --demand 1-2:12", 10),
    ("#Span\tNode A\tRack\tNode B\tLength\n1 x 7 y 50\n2 y 4 z 25\n", FIBRE, 50),
    (
        "side_a_device,side_a_name,side_b_device,side_b_name,length,length_unit\nA,p,B,q,50,km\n",
        f"{FIBRE} --demand A:B",
        100,
    ),
    *(
        (text, "--demand 0,0:1,1", 3)
        for text in (
            "0,0 0,1 8\n0,1 1,1 6\n",
            "from to capacity\n0,0 0,1 8\n0,1 1,1 6\n",
            "0,0 0,1 {'capacity': 8}\n0,1 1,1 {'capacity': 6}\n",
        )
    ),
    ("0,0 hub 8\nhub 1,1 6\n", "--demand 0,0:1,1", 3),
    ("0,0 0,1\n0,1 1,1\n", f"{PAIRS} --demand 0,0:1,1", 5),
    ("# nx\n# GMT Mon \n0,0 0,1\n0,1 1,1\n1,1\n", f"{PAIRS} --demand 0,0:1,1", 5),
    ("[('x', 'y'), ('y', 'z')]", PAIRS, 5),
    ("# mine\nedges = [\n  ('x', 'y', 8),  # new\n  ('y', 'z', 6),\n]\n", "", 3),
    ("EdgeDataView([('x', 'y', {'capacity': 8}), ('y', 'z', {'capacity': 6})])", "", 3),
    (GNPY_SHEET.format("Total loss (dB)", 20), FIBRE, 10),
    ("NODE A,NODE Z,DISTANCE (KM),LINEIC ATT,CON_IN\nx,z,50,0.3,5\n", FIBRE, 10),
    (roadms(total_loss=20, con_in=1), FIBRE, 10),
    (roadms(loss_coef_per_frequency=[]), PAIRS, 10),
    (roadms(loss_coef_per_frequency=[]), f"{FIBRE} --set attenuation=0.4", 10),
    (
        features(line(0, 0.2, start={"id": 1, "name": "x"}, end={"id": 2, "name": "z"})),
        FIBRE,
        1000 * 10 ** (-0.02 * 6371.0088 * math.radians(0.2)),
    ),
    (SNDLIB, f"{FIBRE} --set loss=10 --demand Epe:Urk", 100),
]


@pytest.mark.parametrize(("content", "options", "value"), READ, ids=range(len(READ)))
def test_it_is_read_rightly(solve, content, options, value):
    ran = solve(content, options)
    assert ran.code == 0, ran.err
    assert ran.json["value"] == pytest.approx(value)


@pytest.mark.parametrize("name", ["min_fidelty", "fidelity_target", "max_hop", "bandwidth", "swap_success"])
def test_a_table_of_demands_loses_no_limit(solve, write, name):
    write("wishes.csv", f"from,to,{name}\nx,z,1\n")
    assert name in solve("x z 5\n", "--demands wishes.csv").err.partition("error:")[2]
    assert solve("x z 5\n", f"--demands wishes.csv --field ignore={name}").json["value"] == 5


def test_an_attempt_rate_counts_beside_capacities_where_qubits_or_a_protocol_read_it():
    class Paced(qmcf.Protocol):
        def recipes(self, chain):
            yield qmcf.Recipe([100 / link.attempt_rate for link in chain.links], 1)

    network = Network([Link("x", "y", 10, length=0)])
    scenario = qmcf.Scenario(network, [qmcf.Demand("x", "y")]).with_values(attempt_rate=50)
    with pytest.raises(qmcf.InputError, match="would change nothing"):
        qmcf.solve(scenario)
    with pytest.warns(qmcf.QmcfWarning, match="unless the protocol reads it"):
        assert qmcf.solve(scenario, protocol=Paced()).value == pytest.approx(5)
    assert qmcf.solve(scenario.with_values(qubits=1)).value == pytest.approx(10, rel=0.05)


def test_a_sweep_over_what_changes_nothing_is_refused(run):
    ran = run("sweep", "figure-3", "--vary", "efficiency=0.5,1")
    assert (ran.code, "efficiency would change nothing" in " ".join(ran.err.split())) == (2, True)


def test_a_doubt_is_not_saved_away(network):
    doubtful = network("a.csv", table("length", 800, 900), "metres")
    with pytest.raises(qmcf.InputError, match="metres"):
        qmcf.save(doubtful, "a.yaml")


@pytest.mark.parametrize("name", ["saved.yaml", "saved.graphml"])
def test_what_qmcf_saved_is_never_in_doubt(folder, name):
    links = [Link(*ends, length=800, loss=0.5) for ends in ("xX", "Xz", "Xx", "zX")]
    qmcf.save(Network(links), name)
    assert qmcf.load_network(name) == Network(links)
