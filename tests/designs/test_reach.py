"""`reach`: which links it lays, how they share their fibres, and what is refused."""

import attrs
import pytest

import qmcf
from qmcf import Demand, Link, Network, Scenario
from tests.designs.brute import Paths, random_scenario


def line(reach=60, **values):
    """a – b – c – d, of 20, 30 and 70 km, on which nothing can swap."""
    spans = [("a", "b", 20), ("b", "c", 30), ("c", "d", 70)]
    network = Network([Link(u, v, length=km, attempt_rate=1e4) for u, v, km in spans], reach=reach)
    return Scenario(network, [Demand("a", "c"), Demand("a", "b")]).with_values(swap_success=0, **values)


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_is_the_optimum_of_brute_force_and_is_proven_again(seed):
    scenario = random_scenario(seed)
    paths = Paths(scenario)
    if (gain := paths.gain(paths.routed)) is None:
        with pytest.raises(qmcf.InfeasibleError, match="jams at"):
            qmcf.solve(scenario)
        return
    plan = qmcf.solve(scenario)
    assert (plan.status, qmcf.verify(plan)) == ("optimal", qmcf.Verdict((), True))
    assert plan.routable_value == pytest.approx(abs(gain), rel=2e-6)


def test_a_through_link_has_the_worst_of_its_fibres():
    first = Link("a", "b", length=20, attempt_rate=1e4, efficiency=0.5, fidelity=0.99, qubits=2, clicks=1)
    second = Link("c", "b", length=30, attempt_rate=2e4, efficiency=0.1, fidelity=0.98, qubits=4, loss=6)
    *_, link = Network([first, second], reach=50).links
    assert (link.source, link.target, link.fibres, link.length, link.loss) == ("a", "c", (0, 1), 50, 10)
    assert (link.attempt_rate, link.efficiency, link.fidelity, link.qubits, link.clicks) == (
        1e4,
        0.1,
        0.98,
        2,
        2,
    )


def test_rounding_decides_no_tie_and_a_tie_goes_to_the_single_fibre():
    links = [Link("a", "b", length=0.1), Link("b", "c", length=0.2)]
    assert len(Network(links, reach=0.3).links) == 3
    assert [k.fibres for k in Network([*links, Link("a", "c", length=0.3)], reach=0.3).links] == [()] * 3


def test_links_share_a_fibre_by_pulses_and_a_long_fibre_is_dead():
    plan = qmcf.solve(line(), objective="max-min-fair")
    level = 1 / (1 / 1000 + 1 / 10**3.6)
    assert plan.value == pytest.approx(level)
    assert [link.capacity for link in plan.links] == pytest.approx([10**3.6, 10**3.4, 0, 1000])
    assert [link.price * link.capacity for link in plan.links] == pytest.approx([level, 0, 0, 0])
    assert qmcf.simulate(plan).total_rate == pytest.approx(2 * level, rel=0.02)


def test_a_fair_plan_is_proven_by_its_certificate():
    plan = qmcf.solve(line(), objective="proportional-fair")
    assert [demand.rate for demand in plan.demands] == pytest.approx([500, 10**3.6 / 2], rel=1e-2)
    assert qmcf.verify(plan).proven


def test_verify_finds_a_fibre_that_is_shared_too_freely():
    scenario = line()
    both = [attrs.evolve(scenario.demands[0], weight=1e3), scenario.demands[1]]
    apart = [qmcf.solve(attrs.evolve(scenario, demands=wishes)) for wishes in (both, scenario.demands)]
    links = tuple(max(pair, key=lambda k: k.load) for pair in zip(*(p.links for p in apart), strict=True))
    demands = apart[0].demands[0], apart[1].demands[1]
    forged = attrs.evolve(apart[1], demands=demands, links=links, total_rate=sum(d.rate for d in demands))
    assert qmcf.verify(forged).faults == ("link 0 (a – b) is shared by links whose utilisations sum to 2",)


def test_a_saved_plan_lays_the_same_links(folder):
    plan = qmcf.solve(line(link_cost=2, repeater_cost=3), objective="max-min-fair")
    for name in ("plan.json", "plan.html"):
        qmcf.save(plan, name)
    again = qmcf.load_plan("plan.json")
    assert (again.scenario.network, again.links) == (plan.scenario.network, plan.links)
    assert (again.links[3].fibres, qmcf.verify(again).proven) == ((0, 1), True)
    assert "Through link" in (folder / "plan.html").read_text("utf-8")


def test_a_sweep_lays_links_again():
    scenario = attrs.evolve(line(), demands=[Demand("a", "c")])
    rows = qmcf.sweep(scenario, {"reach": [40, 50], "link.a:b.length": [10, 20]}).rows
    assert [row["value"] for row in rows] == pytest.approx([10**3.2, 0, 10**3.2, 1000])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("reach=50", "reach needs rates that follow from the fibre"),
        ("reach=0", "reach must be a finite number above 0"),
        ("repeater_cost=-1", "repeater_cost must be a finite number, 0 or more"),
        ("link_cost=-1", "link_cost must be a finite number, 0 or more"),
    ],
)
def test_bad_values_are_refused(run, settings, words):
    ran = run("solve", "surfnet", "--set", settings)
    assert (ran.code, words in ran.err) == (2, True)


def test_on_real_memories_lanes_share_a_fibre():
    plan = qmcf.solve(line(qubits=1), objective="max-min-fair")
    level = 1 / (1 / 400 + 1 / (10**-0.4 * 1e4))  # The long link waits 250 µs for each herald.
    assert plan.value == pytest.approx(level, rel=0.04)
    assert plan.bound == pytest.approx(level)
    assert (plan.links[3].fibres, qmcf.verify(plan).faults) == ((0, 1), ())
    demands = tuple(
        attrs.evolve(demand, routes=tuple(attrs.evolve(route, phases=(0,)) for route in demand.routes))
        for demand in plan.demands
    )
    faults = qmcf.verify(attrs.evolve(plan, demands=demands)).faults
    assert "the lanes over link 0 (a – b) take 2 times its pulses in phase 0" in faults


def test_an_ideal_plan_gets_no_more_lanes_than_a_fibre_has():
    plan = qmcf.solve(line(qubits=4, attempt_rate=1e3), objective="max-min-fair", ideal=True)
    far, near = (demand.rate for demand in qmcf.simulate(plan, hardware=True).demands)
    assert far / 100 + near / 10**2.6 == pytest.approx(1, rel=0.04)
