"""The vectorised run, against a naive one and against the limits it must keep."""

import tracemalloc
from unittest.mock import patch

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from qmcf.simulation import execution, run
from tests.simulation.builders import all_at_once, line, plan_on
from tests.simulation.reference import naive

RECIPES = [
    "0",
    "purify(purify(0))",
    "swap(0, 1)",
    "swap(0, 1, 2)",
    "swap(swap(0, 1), 2)",
    "swap(purify(0), purify(1))",
    "purify(swap(0, purify(1)))",
    "swap(swap(0, 1), swap(2, 3))",
]
schedulers = st.builds(
    "{}:frame={}".format, st.sampled_from(["round-robin", "interleaved"]), st.sampled_from([1, 0.1, 0.3, 2.5])
)


def wishes(recipes, rates):
    return st.lists(st.tuples(st.integers(0, 1), st.sampled_from(recipes), rates), min_size=1, max_size=3)


@settings(max_examples=60)
@given(
    capacities=st.lists(st.integers(8, 40), min_size=5, max_size=5),
    wishes=wishes(RECIPES, st.integers(1, 5)),
    scheduler=schedulers,
    cutoff=st.sampled_from([None, 0, 0.0317, 0.213, 1.071]),
    operation_time=st.sampled_from([0, 0.0713]),
    window=st.sampled_from([37.123, 2**18]),
    seed=st.integers(0, 9),
)
def test_every_count_is_that_of_a_naive_run(
    capacities, wishes, scheduler, cutoff, operation_time, window, seed
):
    hardware = {
        "fidelity": 0.85,
        "swap_success": 0.8,
        "swap_fidelity": 0.95,
        "length": 70_000 * operation_time,
    }
    plan = plan_on(line(capacities, operation_time=operation_time, **hardware), wishes, scheduler)
    seconds = 7.7713
    with patch.multiple(run, _WINDOW=window, _WINDOW_PER_LINK=0), patch.object(execution, "_LONG_QUEUE", 2):
        simulation = qmcf.simulate(plan, seconds=seconds, seed=seed, cutoff=cutoff)
    runs, peaks = naive(plan, seconds, seed, cutoff)
    for demand, expected in zip(simulation.demands, runs, strict=True):
        assert demand.rate == expected.delivered / seconds
        assert demand.fidelity == (1 - expected.flawed / expected.delivered if expected.delivered else None)
        assert demand.discarded == expected.discarded
        assert demand.max_wait == pytest.approx(expected.wait, abs=1e-9)
    assert {own.node: own.peak for own in simulation.memories if own.peak} == {
        node: peak for node, peak in peaks.items() if peak
    }


@settings(max_examples=100)
@given(
    capacities=st.lists(st.integers(1, 60) | st.floats(1, 60), min_size=5, max_size=5),
    wishes=wishes([all_at_once(hops) for hops in (2, 3, 4)], st.integers(1, 4) | st.floats(0.01, 4)),
    scheduler=schedulers,
    fill=st.sampled_from([1, 0.5, 0.7]),
)
def test_under_prepare_and_swap_no_wait_exceeds_the_storage_time(capacities, wishes, scheduler, fill):
    plan = plan_on(line(capacities), wishes, scheduler, fill)
    longest = max(route.storage_time for route in plan.routes)
    simulation = qmcf.simulate(plan, seconds=200, cutoff=longest)
    for demand, route in zip(simulation.demands, plan.routes, strict=True):
        assert demand.max_wait <= route.storage_time
        assert demand.discarded == 0


def test_links_that_differ_by_a_schedules_tolerance_keep_in_step():
    plan = plan_on(line([10, 20]), [(0, "swap(0, 1)", 1)])
    slightly_faster = qmcf.Scenario(line([10, 20.000001]))
    plan = attrs.evolve(plan, scenario=slightly_faster)
    assert qmcf.simulate(plan, seconds=1000).demands[0].max_wait == pytest.approx(0.5)


@pytest.mark.parametrize(("seconds", "pairs"), [(1, 0), (2, 0), (3, 1), (5, 2), (1000, 400)])
def test_fractions_are_carried_into_the_next_frame(seconds, pairs):
    assert qmcf.simulate(plan_on(line([0.4]), [(0, "0", 1)]), seconds=seconds).elementary_pairs == pairs


def test_waits_peaks_and_discards_of_a_fast_link_beside_a_slow_one():
    # The k-th pairs of a frame appear at k/10 s and at k/100 s.
    plan = plan_on(line([10, 100], swap_success=1), [(0, "swap(0, 1)", 1)])
    free = qmcf.simulate(plan, seconds=50)
    assert (free.total_rate, free.rate_error) == (10, 0)
    assert free.demands[0].max_wait == pytest.approx(0.9)
    assert [own.peak for own in free.memories] == [1, 11, 10]
    # Only the swaps at 0.1, 0.2 and 0.3 s find a partner. By 1 s, the slow link's next four expire too.
    cut = qmcf.simulate(plan, seconds=1, cutoff=0.25)
    assert cut.total_rate == 3
    assert cut.demands[0].discarded == 7 + 4


def test_a_pair_holds_a_qubit_for_the_round_trip_and_the_operation_time():
    network = line([1000], length=250, operation_time=0.01)
    simulation = qmcf.simulate(plan_on(network, [(0, "0", 1)]), seconds=2)
    assert [own.peak for own in simulation.memories] == [13, 13]  # 12.5 on average


def test_the_seed_decides_the_result():
    plan = plan_on(line([50] * 3, fidelity=0.9), [(0, "swap(swap(0, 1), 2)", 1)])
    first, again, other = (qmcf.simulate(plan, seconds=100, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.demands != other.demands


def _starved():
    plan = plan_on(line([1e6] * 3, swap_success=1), [(0, "swap(swap(0, 1), 2)", 1)])
    weaker = qmcf.Scenario(line([1e6, 1e6, 1e4], swap_success=1))
    return attrs.evolve(plan, scenario=weaker)


def _long_frame():
    in_turn = [(2, "0", 9), (0, "swap(swap(0, 1), 2)", 1)]
    return plan_on(line([1e6] * 3, swap_success=1), in_turn, "round-robin:frame=100")


@pytest.mark.parametrize("cutoff", [None, 0.02])
@pytest.mark.parametrize("make", [_starved, _long_frame])
def test_memory_does_not_grow_with_a_queue(make, cutoff, monkeypatch):
    monkeypatch.setattr(run, "_WINDOW", 2**12)
    monkeypatch.setattr(execution, "_LONG_QUEUE", 64)
    plan, used, peaks = make(), [], []
    for seconds in (0.04, 0.16):
        tracemalloc.start()
        simulation = qmcf.simulate(plan, seconds=seconds, cutoff=cutoff)
        used.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        peaks.append(simulation.memories[0].peak)
    assert peaks[1] == pytest.approx(1e6 * (cutoff or 0.16), rel=0.02)
    assert used[1] < 1.25 * used[0]
