import math
from pathlib import Path

import pytest

import qmcf
from qmcf import Demand, Link, Network, Scenario

# a gets 10 pairs/s to c directly, and half of 60 through b; d gets 4.
LINKS = [Link("a", "c", 10), Link("a", "b", 60), Link("b", "c", 80), Link("c", "d", 3), Link("c", "d", 1)]
TWO = Scenario(Network(LINKS), [Demand("a", "c"), Demand("c", "d")])


def harms(scenario, lost="links", **options):
    return [(row["lost"], row["harm"]) for row in qmcf.sweep(scenario, {"lost": lost}, **options).harms()]


def about(*pairs, rel=1e-6):
    return [(lost, pytest.approx(harm, rel=rel)) for lost, harm in pairs]


def test_links_and_nodes_are_ranked_by_harm():
    assert harms(TWO) == about((None, 0), ("a:b", 30), ("b:c", 30), ("a:c", 10), ("c:d", 3), ("c:d #2", 1))
    assert harms(TWO, "nodes") == about((None, 0), ("c", 44), ("a", 40), ("b", 30), ("d", 4))


def test_a_demand_that_is_cut_off_counts():
    assert harms(TWO, "nodes", objective="max-min-fair") == about(
        (None, 0), ("c", 4), ("a", 4), ("d", 4), ("b", 0)
    )
    assert harms(TWO, "nodes", objective="proportional-fair")[-2:] == about(
        ("d", math.inf), ("b", math.log(4)), rel=1e-4
    )
    assert harms(TWO.with_values(min_rate=2))[1] == ("c:d", math.inf)


def test_harm_to_a_value_that_is_minimised():
    ranked = harms(TWO.with_values(rate=0.5), objective="min-congestion")
    assert ranked[1:3] == about(("c:d", 0.5 - 0.125), ("c:d #2", 0.5 / 3 - 0.125))


def test_under_reach_links_are_laid_again_over_the_rest():
    lengths = {"ab": 25, "bc": 25, "ad": 50, "dc": 50}
    network = Network([Link(*ends, length=km, attempt_rate=1000) for ends, km in lengths.items()], reach=100)
    scenario = Scenario(network, [Demand("a", "c", max_hops=1)])
    for lost, name in (("links", "a:b"), ("nodes", "b")):
        values = {row["lost"]: row["value"] for row in qmcf.sweep(scenario, {"lost": lost}).rows}
        assert (values[None], values[name]) == pytest.approx((100, 10))  # 10 dB, and then 20


def test_a_cable_is_cut_whole_and_no_capacity_mends_it():
    cable = Network([Link("a", "c", length=100, attempt_rate=1000)]).with_values(repeater_spacing=50)
    assert harms(Scenario(cable, [Demand("a", "c")])) == about((None, 0), ("a:c", 50))
    rows = qmcf.sweep(TWO, {"lost": "links", "link.a:c.capacity": [20], "capacity": [2]}).rows
    assert [row["value"] for row in rows[:2]] == pytest.approx([25, 5])


def test_on_real_memories():
    real = Scenario(Network(LINKS[3:]), [Demand("c", "d")]).with_values(qubits=1, length=0)
    whole, worst, other = qmcf.sweep(real, {"lost": "links"}).harms()
    assert (whole["status"], worst["lost"]) == ("simulated", "c:d")
    assert worst["harm"] == pytest.approx(3, abs=4 * worst["harm_error"])
    assert other["harm"] == pytest.approx(1, abs=4 * other["harm_error"])


def test_the_command_ranks_them_and_maps_them(run, folder):
    qmcf.save(TWO, "two.yaml")
    command = ["sweep", "two.yaml", "--vary", "lost=links", "-o", "cuts.csv"]
    lines = [" ".join(line.split()) for line in run(*command, "--jobs", 2, "-o", "cuts.svg").out.splitlines()]
    assert lines[lines.index("nothing 44 2") + 1] == "a – b 14 30 (68%) 2"
    assert "3. a – c: 10 (23%)" in Path("cuts.svg").read_text("utf-8")
    again = run(*command, "--json", "--plot", "value", "-o", "bars.svg")
    assert "already holds 6" in again.err
    assert [row["lost"] for row in again.json["harms"]][-1] == "c:d #2"
    assert "links, nodes or both" in run("sweep", "two.yaml", "--vary", "lost=a:b").err


def test_a_value_that_is_0_already_gets_a_warning_and_a_ranking_by_the_rest():
    network = Network(LINKS, [qmcf.Node("island")])
    scenario = Scenario(network, [*TWO.demands, Demand("a", "island")], objective="max-min-fair")
    with pytest.warns(qmcf.QmcfWarning, match="no route even with nothing lost"):
        assert harms(scenario)[1:3] == [("c:d", 0), ("c:d #2", 0)]


def test_each_objective_is_ranked_its_own_way():
    ranked = qmcf.sweep(
        TWO, {"objective": ["min-congestion", "max-rate"], "rate": [0.5], "lost": "links"}
    ).harms()
    assert [row["harm"] for row in ranked if row["lost"] == "c:d"] == pytest.approx([0.375, 0])
