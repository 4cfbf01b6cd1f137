"""Plans for real memories, against closed forms.

With one lane on each of two links that make pairs at rates a and b, and no delay, both hold a pair after a
mean time of 1/a + 1/b - 1/(a + b).
"""

import json
import math

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.hardware import Circuit
from qmcf.memories import final_runs
from qmcf.planning.solve import Request, plan_for
from tests.brute import key_fraction
from tests.cases import line, objective, protocol, rates, scenario

ONE_LANE = {"qubits": 1, "length": 0}


def near(value, share=0.04):
    return pytest.approx(value, rel=share)


def shared_link(**values):
    """One demand of one link, which alone gets 1000, and one of two links, which alone gets 1000 / 3."""
    return scenario([(0, 1, 1000), (1, 2, 1000)], [(0, 1), (0, 2)], **ONE_LANE, **values)


def test_routes_take_turns_on_one_qubit():
    plan = qmcf.solve(shared_link(), objective="max-min-fair")
    assert (plan.status, plan.value, sorted(plan.phases)) == ("simulated", near(250), near([0.25, 0.75]))
    assert (plan.ideal_value, plan.bound) == pytest.approx((1000 / 3, 1000 / 3))
    assert 0 < plan.value_error <= 0.01 * plan.value
    assert all(0 < route.rate_error <= 0.015 * route.rate for route in plan.routes)
    assert qmcf.verify(plan)


@pytest.mark.parametrize(
    ("wanted", "best"),
    [
        ("max-rate", [1000, 0]),
        ("proportional-fair", [500, 500 / 3]),
        (objective(lambda model: cp.Maximize(cp.sum(cp.sqrt(model.rates)))), [750, 250 / 3]),
        (
            objective(lambda m: cp.Maximize(cp.sum(m.rates)), constraints=lambda m: [m.rates[0] <= 400]),
            [400, 200],
        ),
        (
            objective(lambda m: cp.Maximize(m.rates[1]), constraints=lambda m: [m.utilisation <= 0.6]),
            [0, 200],
        ),
    ],
)
def test_any_objective_shares_the_time(wanted, best):
    plan = qmcf.solve(shared_link(), objective=wanted)
    assert (rates(plan), qmcf.verify(plan).faults) == (near(best, 0.06), ())


def test_a_later_stage_uses_what_the_first_leaves():
    case = scenario([(0, 1, 10), (2, 3, 1000)], [(0, 1), (2, 3)], **ONE_LANE)
    assert rates(qmcf.solve(case, objective="max-min-fair")) == near([10, 1000])


def test_rates_that_are_asked_for_hold_for_what_is_delivered():
    case = shared_link()
    wishes = [attrs.evolve(case.demands[0], rate=100), attrs.evolve(case.demands[1], min_rate=200, rate=200)]
    plan = qmcf.solve(attrs.evolve(case, demands=wishes), objective="min-congestion")
    assert (rates(plan), plan.value) == (pytest.approx([100, 200]), near(0.1 + 0.6))


def test_a_min_rate_out_of_reach_is_refused_with_the_best_that_was_found():
    with pytest.raises(qmcf.InfeasibleError, match=r"The best gives 7\d(\.\d)?% of the required") as refusal:
        qmcf.solve(line(1000, 1000, swap_success=1, min_rate=900, **ONE_LANE))
    assert refusal.value.fraction == near(2000 / 3 / 900)


def slow_second_link(cutoff, fast=1000, slow=50, coherence=0.01):
    """The rate and the mean fidelity. Whichever pair comes first waits for the other, up to the cutoff."""
    rate = weight = wait = 0
    for first, second in ((fast, slow), (slow, fast)):
        chance, met = first / (fast + slow), 1 - math.exp(-second * cutoff)
        decaying = second + 2 / coherence
        rate, wait = rate + chance * met, wait + chance * met / second
        weight += chance * second / decaying * (1 - math.exp(-decaying * cutoff))
    return 0.5 * rate / (1 / (fast + slow) + wait), (1 + 3 * weight / rate) / 4


CUTOFFS = np.geomspace(1e-4, 0.1, 500)


def test_the_cutoff_is_the_best_for_key():
    best = max(rate * key_fraction(fidelity) for rate, fidelity in map(slow_second_link, CUTOFFS))
    plan = qmcf.solve(line(1000, 50, coherence_time=0.01, **ONE_LANE), objective="secret-key")
    (route,) = plan.routes
    assert (plan.value, (route.rate, route.fidelity)) == (
        near(best, 0.05),
        near(slow_second_link(route.cutoff)),
    )


def test_the_cutoff_is_the_longest_that_keeps_the_fidelity():
    best = max(rate for rate, fidelity in map(slow_second_link, CUTOFFS) if fidelity >= 0.85)
    plan = qmcf.solve(line(1000, 50, coherence_time=0.01, min_fidelity=0.85, **ONE_LANE))
    assert (plan.value, slow_second_link(plan.routes[0].cutoff)[1] >= 0.85) == (near(best), True)


def test_a_cutoff_that_is_given_is_kept():
    plan = qmcf.solve(line(1000, 50, coherence_time=0.01, **ONE_LANE), cutoff=0.002)
    assert (plan.routes[0].cutoff, plan.value) == (0.002, near(slow_second_link(0.002)[0]))


def test_a_path_is_chosen_for_its_memories():
    links = [(0, "poor", 1000), ("poor", 1, 1000), (0, "good", 300), ("good", 1, 300)]
    nodes = [qmcf.Node("poor", coherence_time=1e-9), qmcf.Node("good", coherence_time=100)]
    case = scenario(links, [(0, 1)], nodes=nodes, min_fidelity=0.9, qubits=1, length=0.1)
    plan = qmcf.solve(case)
    assert ([route.nodes[1] for route in plan.routes], plan.value) == (["good"], near(100))


def test_a_repeater_with_one_qubit_serves_nobody():
    plan = qmcf.solve(line(10, 10, nodes=[qmcf.Node(1, memory=1)], **ONE_LANE), objective="proportional-fair")
    assert (plan.value, plan.routes) == (-math.inf, ())
    assert "room for its lanes" in plan.demands[0].unserved


def test_a_formula_is_taken_as_it_states():
    stated = protocol(lambda chain: [qmcf.Recipe([4] * chain.hops, 0.9)])
    plan = qmcf.solve(line(100, 60, qubits=2, length=0, coherence_time=1e-6), protocol=stated)
    assert (plan.value, plan.value_error, plan.routes[0].fidelity) == pytest.approx((15, 0, 0.9))
    assert qmcf.verify(plan)


def test_purification_is_picked_where_the_fidelity_needs_it():
    plan = qmcf.solve(
        line(1000, qubits=2, length=0, fidelity=0.9, min_fidelity=0.92), protocol="purify-and-swap"
    )
    success = 0.9**2 + 2 * 0.9 * 0.1 / 3 + 5 * 0.1**2 / 9
    assert ([route.steps for route in plan.routes], plan.value) == (["purify(0)"], near(success / 3 * 1000))


def test_one_seed_gives_one_plan_and_it_is_saved_whole(folder):
    case = line(1000, 400, qubits=1, length=5, coherence_time=0.1)
    plans = [
        qmcf.solve(case, protocol="optimal-swap", objective="secret-key", seed=seed) for seed in (3, 3, 4)
    ]
    qmcf.save(plans[0], "plan.json")
    assert plans[0].demands == plans[1].demands == qmcf.load_plan("plan.json").demands != plans[2].demands


def test_a_stop_after_the_first_round_gives_a_true_plan():
    clock = Clock(watcher=lambda *_: clock.stop())
    plan = plan_for(clock, with_components(shared_link(), objective="max-min-fair"), Request())
    assert (plan.value, qmcf.verify(plan).faults) == (near(250, 0.15), ())


def test_with_no_time_there_is_still_a_first_plan():
    assert qmcf.solve(shared_link(), objective="max-min-fair", time_limit=0).value == near(250, 0.2)


def test_the_figures_of_a_first_plan_are_unbiased_and_know_their_errors():
    case, (rate, fidelity) = line(1000, 50, coherence_time=0.01, **ONE_LANE), slow_second_link(0.0002)
    routes = [qmcf.solve(case, cutoff=0.0002, time_limit=0, seed=seed).routes[0] for seed in range(40)]
    for errors in (
        [(own.rate - rate) / own.rate_error for own in routes],
        [(own.fidelity - fidelity) / own.fidelity_error for own in routes],
    ):
        assert (np.mean(errors), np.std(errors)) == (pytest.approx(0, abs=0.5), near(1, 0.3))


def test_no_seed_of_the_search_gives_a_figure(monkeypatch):
    seeds = {"run": set(), "started": set()}
    for name in seeds:

        def watched(self, lanes, cutoff, seed, *rest, name=name, method=getattr(Circuit, name), **named):  # noqa: B008
            seeds[name].add(seed)
            return method(self, lanes, cutoff, seed, *rest, **named)

        monkeypatch.setattr(Circuit, name, watched)
    plan = qmcf.solve(shared_link(), objective="max-min-fair")
    assert len(seeds["started"] - seeds["run"]) == len(seeds["started"]) >= len(plan.routes) == 2


def test_a_time_limit_that_is_not_reached_changes_nothing():
    case = shared_link(coherence_time=0.01)
    plans = [qmcf.solve(case, objective="secret-key", time_limit=limit) for limit in (None, 1e6)]
    assert plans[0].demands == plans[1].demands


def test_a_route_that_fails_its_last_runs_is_left_out(monkeypatch):
    started = Circuit.started

    def hopeless(self, lanes, cutoff, *rest):
        return started(self, lanes, 0.0 if len(lanes) == 2 else cutoff, *rest)

    monkeypatch.setattr(Circuit, "started", hopeless)
    plan = qmcf.solve(shared_link(), objective="proportional-fair", time_limit=0)
    assert (plan.value, rates(plan), qmcf.verify(plan).faults) == (-math.inf, near([500, 0], 0.1), ())
    assert plan.demands[1].unserved


def test_the_last_runs_share_their_work(monkeypatch):
    monkeypatch.setattr(final_runs, "_MOST_IN_ALL", 2e4)
    monkeypatch.setattr(final_runs, "_ASSURED", 0)
    (route,) = qmcf.solve(line(1000, 50, **ONE_LANE), cutoff=0.0002).routes
    rate = slow_second_link(0.0002)[0]
    pairs = 2 * rate * 2e4 / 1050  # swaps that are tried; nearly all the time goes into making pairs
    assert (route.rate_error / rate, route.rate) == (near(pairs**-0.5, 0.35), near(rate, 4 * pairs**-0.5))


def test_a_rule_for_real_memories_is_refused_on_ideal_ones():
    with pytest.raises(qmcf.InputError, match="asap is a rule for real memories"):
        qmcf.solve(line(10), asap=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    qmcf.save(qmcf.solve(shared_link(memory=2, coherence_time=0.1), objective="max-min-fair"), path)
    return path.read_text()


def _double(route, demand, plan):
    for part, key in ((route, "rate"), (demand, "rate"), (demand, "worth")):
        part[key] *= 2
    plan["total_rate"] += route["rate"] / 2


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda route, *_: route.update(lanes=[2, 1]), "has 2 lanes in phase 0, and 1 qubits"),
        (lambda route, *_: route.update(lanes=[2, 2]), "node 1 has 4 lanes in phase 0, over its memory 2"),
        (lambda route, *_: route.update(phases=[0, 1]), "has 2 lanes in phase 1"),
        (lambda route, *_: route.update(phases=[7]), "does not list phases of the plan"),
        (lambda route, *_: route.update(cutoff=1e-4), "pairs/s, and a new run gives"),
        (lambda route, *_: route.update(fidelity=0.9999), "a new run gives a state"),
        (lambda route, *_: route.update(steps="swap(purify(0), 1)"), "PrepareAndSwap does not give"),
        (lambda _, __, plan: plan.update(phases=[0.9, 0.3]), "together they have 1.2"),
        (lambda _, __, plan: plan.update(value=300), "its value is 300"),
        (_double, "pairs/s, and a new run gives"),
    ],
)
def test_verify_catches_an_edit(saved, folder, edit, fault):
    plan = json.loads(saved)
    edit(plan["demands"][1]["routes"][0], plan["demands"][1], plan)
    (folder / "plan.json").write_text(json.dumps(plan))
    assert fault in "\n".join(qmcf.verify(qmcf.load_plan("plan.json")).faults)


@settings(max_examples=10)
@given(st.randoms(use_true_random=False))
def test_a_random_plan_verifies_and_keeps_under_its_bound(random):
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    links = [
        qmcf.Link(
            *pair,
            random.uniform(100, 2000),
            random.uniform(0.96, 1),
            random.uniform(1, 40),
            qubits=random.randint(1, 4),
        )
        for pair in ends
    ]
    nodes = [
        qmcf.Node(v, memory=random.choice([None, 2, 5]), coherence_time=random.uniform(0.02, 1))
        for v in range(4)
    ]
    demands = [
        qmcf.Demand(*pair, random.choice([None, 0.85]), rate=random.choice([None, 50]))
        for pair in ((1, 3), (0, 2))
    ]
    case = with_components(
        qmcf.Scenario(qmcf.Network(links, nodes), demands),
        protocol=random.choice(["prepare-and-swap", "optimal-swap", "purify-anywhere"]),
        objective=random.choice(["max-rate", "max-min-fair", "secret-key:fairness=proportional"]),
    )
    plan = plan_for(Clock(), case, Request(effort=0.05, asap=random.random() < 0.3))
    assert qmcf.verify(plan).faults == ()
    unlimited = attrs.evolve(case, network=case.network.with_values(memory=None))
    assert plan.value <= qmcf.solve(unlimited, ideal=True).bound + 4 * plan.value_error


def test_a_link_of_unknown_length_is_refused():
    with pytest.raises(qmcf.InputError, match=r"no length is known for link 0 \(0 – 1\) and 1 more"):
        qmcf.solve(line(10, 10, qubits=1))


def test_fairness_leaves_no_lanes_idle_that_only_one_demand_can_use():
    """No other demand has a use for the links through Breukelen, so a route on them can always run."""
    plan = qmcf.solve(qmcf.load("surfnet-key"))
    busy = {phase for route in plan.routes if "Breukelen" in route.nodes for phase in route.phases}
    assert sum(plan.phases[phase] for phase in busy) > 0.99
