import json
import subprocess
import sys

import pytest

from qmcf import Demand, InputError, Link, Network, Node, Scenario, examples
from qmcf.formats import limits
from qmcf.formats.documents.json_toml import read_json
from qmcf.formats.load import load, load_network
from qmcf.formats.scenario import scenario_from_data, scenario_to_data

LINK = "network: {links: [{source: a, target: b}]}\n"
SAME = {
    "s.yaml": """
version: 1
network:
  directed: true
  defaults: {fidelity: 99%, memory: 8}
  nodes: [{name: 2, position: [4.5, 52], label: }]
  links: [{source: 1, target: 2, capacity: 1e3, length: null}]
demands: [{source: 1, target: 2, max_hops: 3}]
protocol: {name: mine, rounds: 2, scale: 1e-3, eager: true, tag: "7"}
""",
    "s.json": """{"network": {"directed": true, "defaults": {"fidelity": 0.99, "memory": 8},
 "nodes": [{"name": "2", "position": [4.5, 52]}],
 "links": [{"source": 1, "target": 2.0, "capacity": "1000"}]},
 "demands": [{"source": 1, "target": "2", "max_hops": 3}],
 "protocol": {"name": "mine", "rounds": 2, "scale": 0.001, "eager": true, "tag": "7"}}""",
    "s.toml": """
protocol = {name = "mine", rounds = 2, scale = 1e-3, eager = true, tag = "7"}
[network]
directed = true
defaults = {fidelity = 0.99, memory = 8}
nodes = [{name = 2, position = [4.5, 52]}]
links = [{source = 1, target = 2, capacity = 1_000}]
[[demands]]
source = 1
target = 2
max_hops = 3
""",
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.parametrize("ending", ["", ".txt"])
def test_one_schema_in_three_languages(write, name, ending):
    nodes = [Node("2", position=(4.5, 52), memory=8), Node("1", memory=8)]
    network = Network([Link("1", "2", 1000, 0.99)], nodes, directed=True)
    protocol = {"name": "mine", "rounds": 2, "scale": 0.001, "eager": True, "tag": "7"}
    scenario = load(write(name + ending, SAME[name]))
    assert scenario == Scenario(network, [Demand("1", "2", max_hops=3)], protocol)
    assert [type(value) for value in scenario.protocol.values()] == [str, int, float, bool, str]


@pytest.mark.parametrize("name", ["NO", "010", "1e3", "1.10", "true", "Null", "2020-01-01", "1:30"])
def test_yaml_names_stay_as_typed(write, name):
    (link,) = load_network(write("s.yaml", f"network:\n links:\n - source: {name}\n   target: z\n")).links
    assert (type(link.source), link.source) == (str, name)


def test_yaml_anchors_merge(write):
    text = "network:\n links:\n - &l {source: a, target: b, capacity: 010}\n - {target: c, <<: *l}\n - *l\n"
    assert load_network(write("s.yaml", text)).links == (
        Link("a", "b", 10),
        Link("a", "c", 10),
        Link("a", "b", 10),
    )


def test_names_that_look_the_same_are_one_node(write):
    text = 'network: {links: [{source: a, target: Zürich}, {source: "Zu\u0308rich ", target: b}]}'
    assert [node.name for node in load_network(write("s.yaml", text)).nodes] == ["a", "Zürich", "b"]


def test_a_misspelt_listed_node_is_refused(write):
    text = "network: {nodes: [{name: Delf, memory: 2}], links: [{source: Delft, target: b}]}"
    with pytest.raises(InputError, match=r'no link reaches the node "Delf". Did you mean "Delft"'):
        load(write("s.yaml", text))


def test_paths_start_at_the_scenario_and_listed_nodes_amend_the_file(write):
    write("lab/links.csv", "source,target,weight\nDelft,Leiden,5\n")
    write("lab/demands.csv", "source,target\nLeiden,Delft\n")
    network = (
        "{file: links.csv, fields: {capacity: weight}, directed: true, nodes: [{name: leiden, memory: 3}]}"
    )
    assert load(write("lab/s.yaml", f"network: {network}\ndemands: demands.csv")) == Scenario(
        Network([Link("Delft", "Leiden", 5)], [Node("Delft"), Node("Leiden", memory=3)], directed=True),
        [Demand("Leiden", "Delft")],
    )
    with pytest.raises(InputError, match=r'node 1 .*no node "Lieden"'):
        load(write("lab/s.yaml", f"network: {network.replace('leiden', 'Lieden')}"))


def test_keywords_come_after_the_scenarios_own_defaults(write):
    write("s.yaml", "network: {defaults: {fidelity: 0.9}, links: [{source: a, target: b}]}")
    assert load_network("s.yaml", fidelity=0.8, capacity=3).links == (Link("a", "b", 3, 0.9),)
    with pytest.raises(InputError, match=r'"capcity".*"capacity"'):
        load_network("s.yaml", capcity=3)


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
TOWER = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(200))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.yaml", "", "is empty"),
        ("s.yaml", "- a\n", "must be a mapping"),
        ("s.yaml", "demands: []", 'no "network"'),
        ("s.yaml", "links: []", 'belongs under "network"'),
        ("s.yaml", "version: 2\nnovelty: 1", "version is 2.*Upgrade"),
        (
            "s.yaml",
            LINK + "demands:\n- {source: a, target: b, min_fidelty: 1}",
            r'demand 1 \(line 3\).*"min_fidelity"',
        ),
        ("s.yaml", LINK + "demands: [{source: a, target: c}]", 'demand 1 .*no node "c"'),
        ("s.yaml", LINK + "demands: [{source: a}]", '"target" is missing'),
        ("s.yaml", LINK + "demands: []\ndemands: []", 'line 3: the key "demands" is repeated'),
        ("s.yaml", LINK + "protocol: {rounds: 2}", "protocol must be a name"),
        ("s.yaml", LINK + "---\n" + LINK, "2 YAML documents"),
        ("s.yaml", "network: {links: [{source: a, target: b, capacity: 1,5}]}", "A comma ends a value"),
        ("s.yaml", "network: {links: [{source: a, target: a}]}", "link 1 .*both"),
        ("s.yaml", "network: {links: [], file: g.gml}", 'either "file" or "links"'),
        ("s.yaml", "network: {links: [], directed: maybe}", "true or false"),
        ("s.yaml", "network: {links: [], defaults: {fidelity: 99}}", "network.defaults: fidelity"),
        ("s.yaml", "network: {file: s.yaml}", "not a network file"),
        ("s.yaml", "network: !!python/object/apply:os.getcwd []", "tag"),
        ("s.yaml", "network:\n\tlinks: []", "line 2: not valid YAML"),
        ("s.yaml", "network: &n [*n]", "no anchor"),
        ("s.yaml", BOMB, "aliases expand past the limit"),
        ("s.yaml", TOWER, "nested more than 100"),
        ("s.yaml", "[" * 5000, "nested more than 100"),
        ("s.json", "[" * 500_000, "nested more than 100"),
        ("s.json", "[" * 101 + "]" * 101, "nested more than 100"),
        ("s.json", "1" * 5000, "thousands of digits"),
        ("s.json", '{"network": 1, "network": 2}', '"network" is repeated'),
        ("s.json", '{\n"network": {},}', "line 2, column 1[45]: not valid JSON"),
        ("s.json", '{"network": {"links": [{"source": "a", "target": "b", "capacity": true}]}}', "capacity"),
        ("s.toml", "a = " + "[" * 5000, "nested more than 100"),
        ("s.toml", "a" + ".a" * 5000 + " = 1", "nested more than 100"),
        ("s.toml", "network = ", "not valid TOML"),
        ("s.gml", b"\x1f\x8b\x08", "compressed"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_faulty_scenario_is_refused_with_its_place(write, name, content, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        load(write(name, content))


def test_what_cannot_be_opened_is_an_input_error(write, monkeypatch):
    for source, message in [
        ("no.yaml", "cannot read"),
        (".", "folder"),
        ("a\0.csv", "cannot read"),
        (3, "path"),
    ]:
        with pytest.raises(InputError, match=message):
            load(source)
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="the limit for one file"):
        read_json(write("plan.json", "[1, 2, 3, 4, 5]"))


def test_data_is_whole_brief_and_read_back_exactly(write):
    nodes = [Node("z", "null", (4.5, 52)), Node(" lone "), Node("u\u0308"), Node("ü")]
    scenario = Scenario(
        Network([Link("ü", "z", 0, 0.1 + 0.2)], nodes), [Demand("z", "ü")], objective="secret-key"
    )
    data = scenario_to_data(scenario)
    assert data == {
        "version": 1,
        "network": {
            "nodes": [
                {"name": "z", "label": "null", "position": [4.5, 52]},
                {"name": " lone "},
                {"name": "u\u0308"},
                {"name": "ü"},
            ],
            "links": [{"source": "ü", "target": "z", "capacity": 0, "fidelity": 0.1 + 0.2}],
        },
        "demands": [{"source": "z", "target": "ü"}],
        "objective": "secret-key",
    }
    assert load(write("plan.json", json.dumps({"version": 1, "links": [], "scenario": data}))) == scenario


@pytest.mark.parametrize(
    "data", [{"network": {"file": "t.csv"}}, {"network": {"links": []}, "demands": "t.csv"}]
)
def test_an_inline_scenario_follows_no_path(write, data):
    write("t.csv", "source,target\nx,y\n")
    with pytest.raises(InputError, match=r"^plan.json: .* must hold everything itself"):
        scenario_from_data(data, "plan.json")


def test_surfnet_is_the_papers():
    surfnet = load("surfnet")
    assert [node.name for node in surfnet.network.nodes] == [str(number) for number in range(1, 51)]
    assert len(surfnet.network.links) == 68
    assert {link.fidelity for link in surfnet.network.links} == {0.9925}
    ends = [("45", "40", 7), ("21", "13", 6), ("30", "50", 7), ("38", "15", 8)]
    assert [(d.source, d.target, d.max_hops) for d in surfnet.demands] == ends
    assert "CC BY 4.0" in examples.text("surfnet")


def test_examples_are_listed_printable_and_give_way_to_files(write):
    assert sorted(examples.names()) == ["figure-3", "figure-6", "surfnet", "surfnet-key"]
    assert load(write("copy.yaml", examples.text("figure-6"))) == load("figure-6")
    assert load(write("surfnet", LINK)).network.links == (Link("a", "b"),)
    for read in (load, examples.text):
        with pytest.raises(InputError, match='Did you mean "surfnet"'):
            read("surfnt")


def test_importing_the_readers_imports_nothing_heavy():
    heavy = "{'networkx', 'numpy', 'openpyxl', 'yaml', 'topohub', 'bs4'}"
    code = f"import sys, qmcf.formats.load; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
