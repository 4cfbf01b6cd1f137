"""Sweeps over one element, over the input and on hardware, and their rows."""

import json
import shutil
from pathlib import Path

import attrs
import pytest

import qmcf
from tests.cases import line, scenario


def column(sweep, name):
    return [row[name] for row in sweep.rows]


def test_one_node_and_one_link():
    case = scenario([("a", "mid-1.x", 10), ("mid-1.x", "c", 4), ("c", "d", 99)], [("a", "d")])
    sweep = qmcf.sweep(case, {"node.mid-1.x.swap-success": [0.2, 1], "link.c:mid-1.x.capacity": "4,20"})
    assert sweep.varied == ("node.mid-1.x.swap_success", "link.c:mid-1.x.capacity")
    assert column(sweep, "total_rate") == pytest.approx([0.4, 1, 2, 5])


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("node.x.memory", 'no node "x"'),
        ("link.0:2.capacity", "no link leads"),
        ("node.1.capacity", "no value"),
        ("node.1", "write it as"),
    ],
)
def test_an_element_that_is_not_there(key, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.sweep(line(1, 1), {key: [1]})


def test_networks_keep_the_scenarios_demands_defaults_and_fields(run, folder):
    (folder / "one.csv").write_text("source,target,weight\na,c,3\n")
    (folder / "two.csv").write_text("source,target,weight\na,b,10\nb,c,20\n")
    network = "{file: one.csv, fields: {capacity: weight}, defaults: {swap_success: 0.8}}"
    (folder / "s.yaml").write_text(f"network: {network}\ndemands: [{{source: a, target: c}}]\n")
    rows = run("sweep", "s.yaml", "--vary", "network=one.csv,two.csv", "--fidelity", 0.85, "--json").json[
        "rows"
    ]
    assert [(r["network"], r["total_rate"], r["fidelity"], r["served"]) for r in rows] == [
        ("one.csv", pytest.approx(3), pytest.approx(0.85), 1),
        ("two.csv", pytest.approx(8), pytest.approx(0.73), 1),
    ]


def test_counts_of_random_demands(run):
    rows = run("sweep", "surfnet", "--vary", "demands=2,5", "--rate", 1e-6, "--json").json["rows"]
    assert [(row["served"], row["total_rate"]) for row in rows] == [
        (n, pytest.approx(n * 1e-6)) for n in (2, 5)
    ]


def test_repeater_spacing_replaces_the_scenarios_own():
    case = scenario(
        [("a", "b", {"length": 100, "attempt_rate": 1000})],
        [("a", "b")],
        repeater_spacing=10,
        swap_success=0.8,
    )
    sweep = qmcf.sweep(case, {"repeater_spacing": [None, 50, 25]})
    assert column(sweep, "total_rate") == pytest.approx([10, 100 * 0.8, 1000 * 10**-0.5 * 0.8**3])


def test_a_row_for_each_demand_resumes_by_whole_solves(folder, solved):
    case = scenario([("=a", "b", 12, 0.85), ("b", "c", 100)], [("=a", "b"), ("=a", "c")])
    vary = {"objective": ["max-rate", "max-min-fair"], "fidelity": [0.85]}
    whole = qmcf.sweep(case, vary, per_demand=True, output="rows.csv")
    assert column(whole, "rate") == pytest.approx([12, 0, 4, 4])
    assert column(whole, "planned_fidelity") == [pytest.approx(0.85), None, *map(pytest.approx, (0.85, 0.73))]
    (folder / "rows.csv").write_text(
        "".join((folder / "rows.csv").read_text().splitlines(keepends=True)[:-1])
    )
    assert qmcf.sweep(case, vary, per_demand=True, output="rows.csv").rows == whole.rows
    assert [number for number, _ in solved] == [0, 1, 0, 1]  # The kept solve is checked first.


def test_a_value_that_changes_nothing_is_named():
    with pytest.warns(qmcf.QmcfWarning, match="varying memory changed nothing") as caught:
        qmcf.sweep(line(5, length=1), {"memory": [10, 20], "capacity": [1, 2]})
    assert len(caught) == 1


def test_a_sweep_begun_by_the_first_release_is_left_as_it_is(run, folder):
    old = Path(__file__).parent.parent / "released/sweep-1.csv"
    shutil.copy(old, "rows.csv")
    options = "--vary swap-success=0.5,1 --vary protocol=prepare-and-swap,nested-swap --objective secret-key"
    ran = run("sweep", "figure-3", *options.split(), "-o", "rows.csv")
    assert (ran.code, "It is untouched" in ran.err) == (2, True)
    assert (folder / "rows.csv").read_bytes() == old.read_bytes()


def test_on_hardware(run, folder):
    qmcf.save(line(10, 10, length=0, swap_success=1), "s.yaml")
    options = "--ideal --hardware --seconds 2000 --vary qubits=1,2 --vary cutoff=none,0 --json -o plot.svg"
    rows = run("sweep", "s.yaml", *options.split()).json["rows"]
    # The surplus of one link over the other is a random walk, whose chances are 1:1:1, or 1:2:2:2:1.
    assert [row["delivered_rate"] for row in rows] == pytest.approx([20 / 3, 0, 10 * 3 / 4, 0], rel=0.03)
    assert "delivered rate" in (folder / "plot.svg").read_text("utf-8")


def test_a_protocol_made_on_the_spot_is_swept_with_its_parameters():
    @attrs.frozen
    class Mine(qmcf.Protocol):
        rounds: int = 0

        def recipes(self, chain):
            yield qmcf.Recipe([2**self.rounds] * chain.hops, 1)

    assert column(qmcf.sweep(line(8), {"protocol": [Mine()], "protocol.rounds": [0, 1]}), "value") == [8, 4]


def test_a_varied_network_is_read_with_its_directions_merged_too(run, folder):
    for name, capacity in (("one.csv", 5), ("two.csv", 7)):
        (folder / name).write_text(f"source,target,capacity\na,b,{capacity}\nb,a,{capacity}\n")
    ran = run(
        "sweep",
        "one.csv",
        "--demand",
        "a:b",
        "--merge-directions",
        "--vary",
        "network=one.csv,two.csv",
        "--json",
    )
    assert [row["total_rate"] for row in json.loads(ran.out)["rows"]] == pytest.approx([5, 7])
