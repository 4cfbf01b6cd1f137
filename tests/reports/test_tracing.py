"""Key is called key, and every output says what made it and from what."""

import csv
import json
from pathlib import Path

import cvxpy as cp
import pytest
import yaml

import qmcf
from qmcf_plugins.secret_key import SecretKey

ROOT = Path(__file__).parents[2]
MAKER = f"qmcf {qmcf.__version__}"
KEY = """
network:
  origin: The lab's <map>
  credit: Surveyed in 2020
  defaults: {attempt_rate: 1000000, swap_success: 1}
  nodes: [{name: b, repeater_cost: 1}]
  links: [{source: a, target: b, length: 50, fidelity: 0.95}, {source: b, target: c, length: 50}]
demands: [{source: a, target: c}]
objective: secret-key
"""  # 100,000 pairs/s of 0.578315 bits each, against a limit of 14,499.6 bits/s


@pytest.fixture
def key(folder):
    Path("key.yaml").write_text(KEY)
    return "key.yaml"


def test_key_is_in_bits_beside_its_limit(run, key):
    out = run("solve", key, "-o", "r.csv", "-o", "p.html", "-o", "m.svg", "-o", "p.json").out
    for text in (out, Path("p.html").read_text("utf-8")):
        assert "bits/s of total key" in text
        assert "key 57831.5" in text
        assert "3.99 times the repeaterless limit of 14500 bits/s" in text
        assert "worth" not in text
    picture = Path("m.svg").read_text("utf-8")
    assert ("key 57832 bits/s" in picture, "50000 bits/s" in picture, "pairs/s" in picture) == (
        True,
        True,
        False,
    )
    qmcf.save(qmcf.load_plan("p.json"), "again.csv")
    for name in ("r.csv", "again.csv"):
        (row,) = csv.DictReader(Path(name).read_text("utf-8-sig").splitlines())
        assert float(row["key (bits/s)"]) == pytest.approx(57_831.5, rel=1e-5)
    assert "Total key" in run("simulate", "p.json", "--seconds", 0.01).out


def test_a_name_is_not_inherited_by_another_goal_or_other_weights(key):
    class Pairs(SecretKey):
        def goal(self, model):
            return cp.Maximize(cp.sum(model.rates))

    names = qmcf.solve(qmcf.load(key), objective=Pairs()).names
    assert (names.value_name, names.value_unit, names.worth_unit) == (None, None, "bits/s")
    assert qmcf.solve(qmcf.load(key).with_values(weight=2)).names.value_name == "weighted total key"


def test_a_sweep_of_key_draws_the_limit(key):
    vary = {"length": [50, 100], "protocol": ["nested-swap", "trusted-relay"]}
    for per_demand, label in ((False, "total key (bits/s)"), (True, "key (bits/s)")):
        ax = qmcf.plot_sweep(qmcf.sweep(qmcf.load(key), vary, per_demand=per_demand))
        (line,) = (line for line in ax.lines if line.get_gid() == "direct-limit")
        assert (ax.get_ylabel(), ax.get_yscale()) == (label, "log")
        assert list(line.get_ydata()) == pytest.approx([14_499.57, 144.2767])


def test_every_json_output_says_what_wrote_it(run, key):
    run("solve", key, "-o", "p.json")
    run("inspect", key, "-o", "scenario.json")
    run("simulate", key, "--seconds", 0.01, "-o", "run.json")
    commands = [["solve", key], ["simulate", key, "--seconds", 0.01], ["verify", "p.json"], ["inspect", key]]
    commands += [["sweep", key], ["design", key], ["plugins"], ["check", "round-robin"]]
    outputs = [run(*command, "--json").json for command in commands]
    for data in (*outputs, *(json.loads(Path(name).read_text()) for name in ("scenario.json", "run.json"))):
        assert {own["written_by"] for own in (data if isinstance(data, list) else [data])} == {MAKER}


@pytest.mark.parametrize("ending", ["html", "png", "svg", "pdf"])
def test_pages_and_pictures_say_it_too_with_the_credit(run, key, ending):
    run("solve", key, "-o", f"out.{ending}")
    content = Path(f"out.{ending}").read_bytes()
    assert MAKER.encode() in content
    assert b"Surveyed in 2020" in content
    assert ending != "html" or b"<map>" not in content


def test_the_origin_outlasts_changes_and_every_saved_form(key):
    scenario = qmcf.load(key).with_values(repeater_spacing=30, **{"node.b.swap_success": 0.5})
    for name, thing in {
        "p.json": qmcf.solve(scenario),
        "d.json": qmcf.design(qmcf.load(key).with_values(reach=100)),
        "s.yaml": scenario,
        "n.graphml": scenario,
    }.items():
        qmcf.save(thing, name)
        qmcf.save(qmcf.load(name), "again.json")
        network = qmcf.load("again.json").network
        assert (network.origin, network.credit) == ("The lab's <map>", "Surveyed in 2020"), name


def test_a_file_is_its_own_origin_and_an_old_plan_has_none(folder):
    Path("fibres.csv").write_text("source,target,capacity\na,b,1\n")
    assert qmcf.load(folder / "fibres.csv").network.origin == "fibres.csv"
    assert "CC BY 4.0" in qmcf.load("surfnet").network.credit
    old = qmcf.load_plan(ROOT / "tests/released/plan-1.json")
    assert (old.written_by, old.scenario.network.origin, old.demands[0].direct_limit) == (None, None, None)


def test_topohub_is_credited_and_its_great_circles_take_a_detour():
    network = qmcf.load_network("topohub:topozoo/Surfnet")
    assert (network.origin, "Topology Zoo" in network.credit) == ("topohub:topozoo/Surfnet", True)
    stretched = network.with_values(detour=2).with_values(detour=1.5)
    assert [k.length for k in stretched.links] == pytest.approx([1.5 * k.length for k in network.links])


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == qmcf.__version__


def test_set_takes_one_node_or_link(run, folder):
    Path("n.csv").write_text("source,target,capacity\na,b-1,100\nb-1,c,100\n")
    given = ["n.csv", "--demand", "a:c", "--json", "--set", "node.b-1.swap-success=0.2"]
    assert run("solve", *given, "--set", "link.c:b-1.capacity=50", "--swap-success", 1).json["value"] == 10
    rows = run("sweep", *given, "--vary", "swap_success=0.5,1", "--vary", "capacity=10,20").json["rows"]
    assert [row["value"] for row in rows] == pytest.approx([2, 4, 2, 4])
    assert 'no node "x"' in run("solve", *given, "--set", "node.x.memory=1").err


def test_the_map_marks_the_ends_of_every_demand():
    links = [qmcf.Link("hub", f"n{at}", 1 + at) for at in range(24)]
    demands = [qmcf.Demand(f"n{at}", f"n{at + 1}") for at in range(0, 24, 2)]
    ax = qmcf.plot_map(qmcf.solve(qmcf.Scenario(qmcf.Network(links), demands)))
    (nodes,) = (own for own in ax.collections if own.get_gid() == "nodes-o")
    assert sum(colour[0] < 0.2 for colour in nodes.get_facecolors()) == 24
