"""Measurements against closed forms and plans, their errors, and the faults they show."""

import math

import attrs
import numpy as np
import pytest

import qmcf
from tests.simulation.builders import edited, line, plan_on

PROTOCOLS = ["prepare-and-swap", "sequential-swap", "nested-swap", "optimal-swap", "purify-and-swap"]


def bbpssw(f):
    success = f * f + 2 * f * (1 - f) / 3 + 5 * (1 - f) ** 2 / 9
    return success, (f * f + (1 - f) ** 2 / 9) / success


def test_swaps_multiply_successes_and_werner_parameters():
    network = line([1000] * 3, fidelity=0.925, swap_success=0.6, swap_fidelity=0.85)
    (demand,) = qmcf.simulate(plan_on(network, [(0, "swap(0, 1, 2)", 1)]), seconds=200).demands
    fidelity = (1 + 3 * 0.9**3 * 0.8**2) / 4
    assert demand.rate == pytest.approx(360, abs=4 * demand.rate_error)
    assert demand.rate_error == pytest.approx(math.sqrt(200_000 * 0.36 * 0.64) / 200, rel=0.06)
    assert demand.fidelity == pytest.approx(fidelity, abs=4 * demand.fidelity_error)
    assert demand.fidelity_error == pytest.approx(math.sqrt(fidelity * (1 - fidelity) / 72_000), rel=0.02)


def test_two_rounds_of_purification_are_twirled_between():
    first, once = bbpssw(0.7)
    second, twice = bbpssw(once)
    plan = plan_on(line([1000], fidelity=0.7), [(0, "purify(purify(0))", 1)])
    (demand,) = qmcf.simulate(plan, seconds=1000).demands
    assert demand.rate == pytest.approx(250 * first * second, abs=4 * demand.rate_error)
    assert demand.fidelity == pytest.approx(twice, abs=4 * demand.fidelity_error)


@pytest.mark.parametrize("scheduler", ["round-robin", "interleaved"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_shipped_protocol_delivers_its_plan(protocol, scheduler):
    network = line([400, 900, 300, 700], fidelity=0.95, swap_success=0.7, swap_fidelity=0.99)
    least = 0.84 if protocol == "purify-and-swap" else None
    demands = [qmcf.Demand("n0", "n4", min_fidelity=least), qmcf.Demand("n3", "n1", rate=20)]
    plan = qmcf.solve(qmcf.Scenario(network, demands), protocol=protocol, scheduler=scheduler)
    assert any("purify" in route.steps for route in plan.routes) == bool(least)
    simulation = qmcf.simulate(plan, seconds=200)
    assert not simulation.faults
    assert simulation.total_rate == pytest.approx(plan.total_rate, abs=4 * simulation.rate_error)
    for demand, planned in zip(simulation.demands, plan.demands, strict=True):
        fidelity = sum(route.rate * route.fidelity for route in planned.routes) / planned.rate
        assert demand.rate_error < 0.03 * planned.rate
        assert demand.rate == pytest.approx(planned.rate, abs=4 * demand.rate_error)
        assert demand.fidelity == pytest.approx(fidelity, abs=4 * demand.fidelity_error)


@pytest.mark.parametrize(
    ("steps", "success", "cutoff"),
    [
        ("swap(swap(0, 1), swap(2, 3))", 0.9, None),
        ("swap(purify(0), purify(1), purify(2), purify(3))", 1, None),
        ("swap(swap(0, 1), swap(2, 3))", 0.5, 0.01),
    ],
)
def test_the_errors_match_the_scatter_between_seeds(steps, success, cutoff):
    plan = plan_on(line([100] * 4, fidelity=0.9, swap_success=success), [(0, steps, 1)])
    runs = [qmcf.simulate(plan, seconds=10, seed=seed, cutoff=cutoff) for seed in range(100)]
    assert not any(run.faults for run in runs)
    demands = [run.demands[0] for run in runs]
    centre = np.mean([demand.rate for demand in demands]) if cutoff else plan.total_rate
    of_rates = [(d.rate - centre) / d.rate_error for d in demands]
    of_fidelities = [(d.fidelity - d.planned_fidelity) / d.fidelity_error for d in demands]
    for scores in (of_rates, of_fidelities):
        assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25


@pytest.fixture
def plan():
    return plan_on(line([1000] * 3, fidelity=0.95), [(0, "swap(swap(0, 1), 2)", 1)])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"rate": 265}, "pairs/s, and the plan says 265"),
        ({"rate": 235}, "pairs/s, and the plan says 235"),
        ({"cost": (4, 4, 2.2)}, "pairs of link 2 per delivered pair, and the plan says 2.2"),
        ({"cost": (3.7, 4, 2)}, "pairs of link 0 per delivered pair, and the plan says 3.7"),
        ({"cost": (4, 4.01, 2)}, "gets 1000 pairs/s of link 1, and its rate and cost make 1002.5"),
        ({"fidelity": 0.88}, "and the plan says 0.88000"),
        ({"fidelity": 1}, "and the plan says 1.00000"),
    ],
)
def test_a_wrong_figure_is_flagged_and_changes_no_measurement(plan, change, fault):
    honest, wrong = (qmcf.simulate(own, seconds=100) for own in (plan, edited(plan, **change)))
    assert not honest.faults
    (found,) = wrong.faults
    assert found.startswith("route 0 of demand 0 ")
    assert found.endswith(fault)
    assert (wrong.total_rate, wrong.rate_error) == (honest.total_rate, honest.rate_error)
    assert wrong.demands[0].fidelity == honest.demands[0].fidelity


def test_a_plan_for_better_hardware_is_flagged_even_with_a_cutoff(plan):
    worse = attrs.evolve(plan, scenario=plan.scenario.with_values(swap_success=0.4, fidelity=0.9))
    faults = qmcf.simulate(worse, seconds=20, cutoff=0.01).faults
    assert [fault.split()[5] for fault in faults] == ["costs", "has"]


@pytest.mark.parametrize("seconds", [0.001, 0.3, 1.6])
def test_a_run_that_ends_within_a_frame_flags_nothing(seconds):
    plan = plan_on(line([1e5, 3e5, 2e5]), [(0, "swap(0, 1)", 1), (1, "swap(0, 1)", 1)])
    assert not qmcf.simulate(plan, seconds=seconds).faults


def test_a_run_that_delivers_nothing_still_has_an_error_and_no_fidelity():
    plan = plan_on(line([10, 10], swap_success=1e-4), [(0, "swap(0, 1)", 1)])
    (demand,) = qmcf.simulate(plan, seconds=10).demands
    assert (demand.rate, demand.fidelity, demand.fidelity_error) == (0, None, None)
    assert demand.rate_error == pytest.approx(math.sqrt(0.01) / 10, rel=0.4)


def test_a_formula_is_not_simulated():
    plan = edited(plan_on(line([10] * 3), [(0, "swap(0, 1)", 1), (2, "0", 2)]), steps=None)
    simulation = qmcf.simulate(plan, seconds=10)
    formula, other = simulation.demands
    assert (formula.rate, formula.rate_error, formula.fidelity, formula.max_wait) == (None,) * 4
    assert (simulation.total_rate, formula.planned_rate, other.rate) == (None, 5, 10)
    assert [own.peak for own in simulation.memories] == [None, None, None, 1]
