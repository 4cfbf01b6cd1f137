"""`simulate` on scenarios and plans for real memories."""

import attrs
import pytest

import qmcf
from tests.cases import TURNS_VALUE


def test_a_plan_runs_on_its_own_lanes_and_phases_with_or_without_hardware(turns):
    run = qmcf.simulate(turns.plan)
    assert [demand.rate for demand in run.demands] == pytest.approx([TURNS_VALUE] * 2, rel=0.05)
    assert [demand.routes[0].lanes for demand in run.demands] == [(1,), (1, 1)]
    assert run == qmcf.simulate(turns.plan, hardware=True) == qmcf.simulate(qmcf.load_plan(turns.saved))


def test_a_scenario_is_planned_under_the_rules(turns, run):
    # With a cutoff of 5 ms, the second pair comes in time with probability p. A try takes (1/2 + p) / 100 s.
    p = 1 - 2.718281828**-0.5
    ran = run("simulate", turns.file, "--cutoff", "5ms", "--json").json
    assert [own["rate"] for own in ran["demands"]] == pytest.approx([100 / (1 + (0.5 + p) / p)] * 2, rel=0.05)
    assert ran["cutoff"] == ran["demands"][1]["routes"][0]["cutoff"] == 0.005


def test_ideal_runs_the_schedule_and_with_hardware_shows_what_it_would_deliver(turns, run):
    scenario = qmcf.load(turns.file)
    assert qmcf.simulate(scenario, ideal=True, seconds=10).total_rate == pytest.approx(100)
    with pytest.warns(qmcf.QmcfWarning, match="gets no lanes"):
        rates = [own.rate for own in qmcf.simulate(scenario, ideal=True, hardware=True, asap=True).demands]
    assert min(rates) == 0
    assert "ignores the stated qubits" in run("simulate", turns.file, "--ideal", "--seconds", 1).out
    assert "asap applies only on hardware" in run("simulate", turns.file, "--ideal", "--asap").err


def test_other_rules_on_a_saved_plan_are_a_what_if(turns, run):
    assert "What if" not in run("simulate", turns.saved, "--seconds", 1).out
    ran = run("simulate", turns.saved, "--seconds", 1, "--cutoff", 0.001, "--set", "coherence_time=1")
    assert "What if it runs with cutoff 0.001 s and another coherence time" in " ".join(ran.out.split())
    assert qmcf.simulate(turns.plan, cutoff=0.001, seconds=50).demands[1].rate < TURNS_VALUE / 2


def test_a_plan_keeps_the_rules_that_it_was_made_under(turns):
    run = qmcf.simulate(attrs.evolve(turns.plan, asap=True, handshake=True), seconds=1)
    assert (run.asap, run.handshake) == (True, True)


@pytest.mark.parametrize("option", [["--ideal"], ["--set", "qubits=4"], ["--scheduler", "interleaved"]])
def test_what_contradicts_a_saved_plan_is_refused(turns, run, option):
    ran = run("simulate", turns.saved, *option)
    assert (ran.code, "cannot change" in ran.err) == (2, True)


def test_phases_that_do_not_fit_are_refused(turns):
    with pytest.raises(qmcf.InputError, match="cannot simulate this plan"):
        qmcf.simulate(attrs.evolve(turns.plan, phases=(0.9, 0.9)))
