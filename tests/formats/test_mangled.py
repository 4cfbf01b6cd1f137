"""However a file is damaged, reading it gives a network or a QmcfError."""

import io
import json
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcf import Network, QmcfError
from qmcf.formats.load import load_network
from tests.formats.samples import GEOJSON, GNPY, NETQASM, SNDLIB, SNDLIB_XML, SQUIDASM

pytestmark = pytest.mark.filterwarnings("ignore::qmcf.QmcfWarning")
mangling = settings(max_examples=60)

DOCUMENTS = {
    "geojson": GEOJSON,
    "gnpy": GNPY,
    "with-demands": {
        "graph": {"node_default": {"memory": 2}, "unit": "m"},
        "nodes": ["x", {"id": "y", "name": "Y"}],
        "links": [[0, 1, {"length": 5, "type": "directed", "data": {"loss": 2}}]],
        "demands": [{"from": "x", "to": "y", "rate": 1}],
    },
    "scenario": {
        "version": 1,
        "network": {
            "directed": False,
            "defaults": {"fidelity": 0.9},
            "nodes": [{"name": "x", "label": "X", "position": [4, 52]}],
            "links": [{"source": "x", "target": "y", "capacity": 5}],
        },
        "demands": [{"source": "x", "target": "y", "max_hops": 2}],
        "protocol": {"name": "mine", "rounds": 2},
    },
    "node-link": {
        "directed": True,
        "nodes": [{"id": 1, "name": "X", "position": [4, 52]}, {"id": 2, "lon": 5, "lat": 51, "memory": 3}],
        "edges": [{"source": 1, "target": 2, "capacity": 5, "length_m": 800}],
    },
    "sequence": {
        "templates": {
            "t": {"MemoryArray": {"fidelity": 0.9}, "EntanglementSwapping": {"swapping_success_prob": 1}}
        },
        "nodes": [
            {"name": "x", "memo_size": 2, "template": "t"},
            {"name": "y"},
            {"name": "m", "type": "BSMNode"},
        ],
        "qconnections": [{"node1": "x", "node2": "y", "distance": 9, "attenuation": 0.001}],
        "qchannels": [
            {"source": end, "destination": "m", "distance": 5, "attenuation": 0.001} for end in "xy"
        ],
    },
}
TEXTS = {
    **{f"{name}.json": json.dumps(document) for name, document in DOCUMENTS.items()},
    "s.yaml": "network:\n  links:\n  - &l {source: x, target: y, capacity: 5}\n"
    "  - {<<: *l, target: z}\ndemands: []\n",
    "s.toml": '[network]\ndirected = true\n[[network.links]]\nsource = "x"\ntarget = "y"\ncapacity = 5\n',
    "t.csv": 'Title\nFrom;To;Capacity (kHz);fidelity\nZürich;"y";1,5;99%\ny;z;2;0,9\n',
    "n.txt": SNDLIB,
    "n.xml": SNDLIB_XML,
    "netqasm.yaml": NETQASM,
    "squidasm.yaml": SQUIDASM,
    "named.csv": "length,x,y,z\nx,0,1,2\ny,1,0,0\nz,2,0,0\n",
    "matrix.txt": "3\n0 1 2\n1 0 0\n2 0 0\n",
    "counted.txt": "3 2\n1 2 5\n2 3 6\n",
    "tuples.txt": "(0, 1, 5)\n(1, 2, 6)\n",
    "t.txt": "# source target capacity\nx y 1.5\ny z 2\n",
    "t.edges": "x y {'capacity': 1.5}\ny z {}\n",
    "g.gml": 'graph [ directed 1 node [ id 0 label "x" lon 4 lat 5 ] node [ id 1 ] '
    "edge [ source 0 target 1 cap 2 ] ]",
    "g.graphml": '<?xml version="1.0" encoding="UTF-8"?><graphml><key id="c" for="edge" attr.name="capacity">'
    '<default>1</default></key><graph edgedefault="directed"><node id="x"/><node id="y"/>'
    '<edge source="x" target="y"><data key="c">2</data></edge></graph></graphml>',
}
PIECES = [
    b"",
    *(piece.encode() for piece in "[]{}<>\"',;:#&*\t\n\0 -.%x"),
    b"\xff",
    b"1e999",
    b"nan",
    b"null",
    b"[ ]",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.sampled_from(PIECES) | st.binary(max_size=3)), min_size=1, max_size=3
)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.sampled_from([0, -1, 10**400, "", " ", "x", "m", "1,5", "\ud800"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["name", "id", ""]), inner),
    max_leaves=3,
)


def edited(data, edits):
    tokens = re.findall(rb"\w+|\W", data)
    for place, piece in edits:
        tokens[place % len(tokens)] = piece
    return b"".join(tokens)


def slots(document):
    for key in document if isinstance(document, dict) else range(len(document)):
        yield document, key
        if isinstance(document[key], dict | list):
            yield from slots(document[key])


def outcome(name):
    try:
        return load_network(name)
    except QmcfError as error:
        return error


@pytest.mark.parametrize("name", TEXTS)
def test_the_samples_are_whole(write, name):
    assert load_network(write(name, TEXTS[name]), fields={"ignore": "T2,visibility"}, fidelity=1).links


@pytest.mark.parametrize("name", TEXTS)
@mangling
@given(EDITS)
def test_mangled_text(write, name, edits):
    assert isinstance(outcome(write(name, edited(TEXTS[name].encode(), edits))), Network | QmcfError)


@pytest.mark.parametrize("name", DOCUMENTS)
@mangling
@given(st.integers(0, 999), VALUES)
def test_mangled_values(write, name, place, value):
    document = json.loads(json.dumps(DOCUMENTS[name]))
    holder, key = (places := list(slots(document)))[place % len(places)]
    holder[key] = value
    assert isinstance(outcome(write("d.json", json.dumps(document))), Network | QmcfError)


@pytest.fixture(scope="module")
def workbook_parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["source", "target", "capacity"], ["x", 1, 2.5]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@mangling
@given(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"]), EDITS)
def test_mangled_workbook(write, workbook_parts, part, edits):
    with zipfile.ZipFile("b.xlsx", "w") as archive:
        for name, content in workbook_parts.items():
            archive.writestr(name, edited(content, edits) if name == part else content)
    assert isinstance(outcome("b.xlsx"), Network | QmcfError)
