"""`qmcf simulate`."""

import json
from pathlib import Path

import pytest

import qmcf

FORMULA = """
import qmcf

class Formula(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.Recipe(cost=[2] * chain.hops, fidelity=0.9)
"""


@pytest.fixture
def saved(run, folder):
    assert run("solve", "figure-6", "--fidelity", 0.97, "-o", "plan.json").code == 0
    return Path("plan.json")


def test_surfnet_delivers_the_papers_rate(run):
    result = run("simulate", "surfnet", "--seconds", 2000, "--json").json
    assert result["total_rate"] == pytest.approx(18.140625, rel=0.02)
    assert result["faults"] == []
    unserved = result["demands"][2]
    keys = ("planned_rate", "rate", "rate_error", "fidelity", "max_wait")
    assert [unserved[key] for key in keys] == [0, 0, 0, None, 0]


def test_the_report_fits_80_columns(run):
    ran = run("simulate", "surfnet", "--seconds", 10.5, "--cutoff", 0.3, "--protocol", "nested-swap")
    assert (ran.code, ran.err) == (0, "")
    assert max(map(len, ran.out.splitlines())) <= 80
    for phrase in ("Zierikzee → Hoogeveen   unserved", "the cutoff discarded", "ends within a frame"):
        assert phrase in " ".join(ran.out.split("\n            "))


def test_a_saved_plan_a_scenario_and_python_agree(run, saved):
    options = ("--seconds", 50, "--seed", 3, "--json")
    result = run("simulate", saved, *options).json
    assert result == run("simulate", "figure-6", "--fidelity", 0.97, *options).json
    scenario = qmcf.load("figure-6").with_values(fidelity=0.97)
    assert result["total_rate"] == qmcf.simulate(scenario, seconds=50, seed=3).total_rate


def test_the_default_is_a_power_of_ten_of_frames(run, monkeypatch):
    monkeypatch.setattr("qmcf.simulation.run._DEFAULT_PAIRS", 1e4)
    result = run("simulate", "figure-3", "--scheduler", "round-robin:frame=3", "--json").json
    assert (result["seconds"], result["elementary_pairs"]) == (300, 2400)


def test_a_saved_plan_takes_another_scheduler(run, saved):
    options = ("--seconds", 50, "--scheduler", "interleaved:frame=2")
    direct = run("simulate", "figure-6", "--fidelity", 0.97, *options).out
    assert run("simulate", saved, *options).out == direct
    assert "interleaved:frame=2" in direct


@pytest.mark.parametrize(
    "option",
    [
        ("--swap-success", 0.9),
        ("--capacity", 0),
        ("--demand", "u:v"),
        ("--protocol", "x"),
        ("--solver", "ecos"),
    ],
)
def test_an_option_that_would_change_a_saved_plan_is_refused(run, saved, option):
    ran = run("simulate", saved, *option)
    assert (ran.code, ran.out) == (2, "")
    assert f"plan.json is a saved plan, which {option[0]} cannot change" in ran.err


def test_an_edited_plan_is_flagged(run, saved):
    data = json.loads(saved.read_text())
    data["demands"][1]["routes"][0]["fidelity"] = 0.99
    saved.write_text(json.dumps(data))
    out = run("simulate", saved, "--seconds", 1000).out
    assert "the run contradicts the plan: 1 fault" in out
    assert "Fault       route 0 of demand 1 has fidelity 0.9" in out


def test_a_formula_is_reported_as_not_simulated(run, folder):
    Path("mine.py").write_text(FORMULA)
    run("solve", "figure-3", "--protocol", "mine.py:Formula", "-o", "plan.json")
    Path("mine.py").unlink()
    assert "not simulated: a recipe is only a formula" in run("simulate", "plan.json").out
    result = run("simulate", "plan.json", "--json").json
    assert (result["planned_rate"], result["total_rate"], result["demands"][0]["rate"]) == (1, None, None)


def test_a_peak_above_a_nodes_memory_is_flagged_under_its_own_name(run, folder):
    network = {
        "defaults": {"length": 1},
        "nodes": [{"name": "[/b]", "memory": 4}, {"name": "c", "memory": 10}],
        "links": [
            {"source": "a", "target": "[/b]", "capacity": 10},
            {"source": "[/b]", "target": "c", "capacity": 100},
        ],
    }
    Path("lab.json").write_text(json.dumps({"network": network, "demands": [{"source": "a", "target": "c"}]}))
    out = run("simulate", "lab.json", "--seconds", 10).out
    rows = [line.split() for line in out.splitlines()]
    assert ["[/b]", "11", "only", "4"] in rows
    assert ["c", "10", "10"] in rows
    assert "is exceeded at 1 node" in out


def test_a_plan_with_no_route_is_reported(run):
    ran = run("simulate", "figure-3", "--max-hops", 1)
    assert ran.code == 0
    assert "no pair was delivered" in ran.out


@pytest.mark.parametrize("option", [("--seconds", "nan"), ("--seed", -1), ("--cutoff", -1)])
def test_a_bad_option_exits_with_2(run, option):
    ran = run("simulate", "figure-3", *option)
    assert ran.code == 2
    assert f"{option[0][2:]} must be" in ran.err
