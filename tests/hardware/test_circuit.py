"""One route on the compiled simulator, against closed forms and a Markov chain."""

import math
import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from qmcf.base.clock import Clock
from qmcf.domain.steps import from_text
from qmcf.hardware import Circuit, Rules, lane_rate, qubits_of
from tests.cases import line
from tests.simulation import builders
from tests.simulation.reference import naive

seeded = settings(max_examples=25, deadline=None, derandomize=True)
NESTED = "swap(swap(0, 1), swap(2, 3))"


def circuit(steps, *lane_rates, asap=False, averaged=False, **values):
    """On links whose every lane makes pairs at these rates."""
    network = line(*lane_rates, **{"qubits": 1, "length": 0, "swap_success": 1} | values).network
    nodes = [str(at) for at in range(len(lane_rates) + 1)]
    return Circuit(
        network, range(len(lane_rates)), nodes, from_text(steps), Rules(asap=asap), averaged=averaged
    )


@pytest.mark.parametrize(
    ("attempt_rate", "capacity", "rate"), [(1e5, 1e3, 40), (1e3, 10, 10), (None, 1e6, 4000)]
)
def test_an_attempt_waits_for_its_herald(attempt_rate, capacity, rate):
    values = {"attempt_rate": attempt_rate, "length": 50}  # 4,000 heralds a second
    network = line(capacity, qubits=1, **values).network
    got = circuit("0", capacity, **values).run([1], None, 0, pairs=20_000)
    assert lane_rate(network, network.links[0]) == pytest.approx(rate)
    assert got.rate == pytest.approx(rate, abs=4 * got.rate_error)


def test_qubits_default_to_the_smaller_memory():
    nodes = [qmcf.Node("a", memory=7), qmcf.Node("b", memory=3.9)]
    network = qmcf.Network([qmcf.Link("a", "b", 1), qmcf.Link("a", "c", 1), qmcf.Link("c", "d", 1)], nodes)
    assert [qubits_of(network, link) for link in network.links[:2]] == [3, 7]
    with pytest.raises(qmcf.InputError, match=r"link 2 \(c – d\) has no qubits.*--ideal"):
        qubits_of(network, network.links[2])


@seeded
@given(st.lists(st.tuples(st.integers(1, 6), st.floats(0.5, 5)), min_size=2, max_size=2), st.booleans())
def test_a_swap_of_two_links_is_a_birth_and_death_chain(links, asap):
    (m, a), (n, b) = links
    # The state is the number of pairs that wait on the left, less those on the right.
    up, down = (lambda k: (m - max(k, 0)) * a), (lambda k: (n - max(-k, 0)) * b)
    weights = np.cumprod([1, *(up(k) / down(k + 1) for k in range(-n, m))])
    left = sum(weight * up(k) for k, weight in zip(range(-n, m + 1), weights, strict=True)) / weights.sum()
    got = circuit("swap(0, 1)", a, b, asap=asap, swap_success=0.6).run([m, n], None, 1, pairs=20_000)
    assert got.rate == pytest.approx(0.6 * left, abs=4 * got.rate_error)
    assert got.attempting == pytest.approx(left * (1 / a + 1 / b) / (m + n), rel=0.03)


@seeded
@given(st.floats(0.5, 5), st.floats(0.5, 5), st.floats(0.05, 2), st.floats(0.5, 10), st.booleans())
def test_cutoff_and_decay_on_one_lane_a_link(a, b, cutoff, lifetime, asap):
    # One link comes first, and its two qubits decay until the other comes or the cutoff does.
    def met(loss):
        return sum(
            p * q / (a + b) * -math.expm1(-(q + loss) * cutoff) / (q + loss) for p, q in ((a, b), (b, a))
        )

    cycle = (1 + sum(p * -math.expm1(-q * cutoff) / q for p, q in ((a, b), (b, a)))) / (a + b)
    got = circuit("swap(0, 1)", a, b, asap=asap, coherence_time=lifetime).run([1, 1], cutoff, 2, pairs=20_000)
    assert got.rate == pytest.approx(met(0) / cycle, abs=4 * got.rate_error)
    assert got.fidelity == pytest.approx((1 + 3 * met(2 / lifetime) / met(0)) / 4, abs=4 * got.fidelity_error)
    assert got.max_wait <= cutoff * (1 + 1e-6)


@pytest.mark.parametrize("lanes", [[1, 1, 1, 1], [8, 2, 30, 8], [60, 60, 60, 60]])
def test_short_runs_are_not_biased(lanes):
    chain = circuit(NESTED, *[250] * 4, length=20, swap_success=0.9, coherence_time=0.3)
    long = chain.run(lanes, None, 0, pairs=300_000)
    short = [chain.run(lanes, None, (1, seed), pairs=200) for seed in range(300)]
    for name in ("rate", "fidelity"):
        values = [getattr(run, name) for run in short]
        assert abs(statistics.fmean(values) - getattr(long, name)) < 0.3 * statistics.stdev(values)


def test_a_precise_run_knows_its_errors():
    chain = circuit(NESTED, *[250] * 4, length=20, swap_success=0.9, coherence_time=0.3)
    runs = [chain.run_to_precision([8, 2, 30, 8], None, seed, 0.02) for seed in range(150)]
    assert all(run.rate_error <= 0.02 * run.rate for run in runs)
    for figures in (
        [(run.rate, run.rate_error) for run in runs],
        [(run.fidelity, run.fidelity_error) for run in runs],
        [run.worth_rate(lambda state: state[0] ** 8) for run in runs],
    ):
        values, errors = zip(*figures, strict=True)
        assert statistics.fmean(errors) == pytest.approx(statistics.stdev(values), rel=0.25)


def test_averaging_the_last_swap_keeps_the_rate_and_knows_its_smaller_error():
    # Both links hold a pair after a mean time of 3/2, with a variance of 5/4.
    chain = circuit("swap(0, 1)", 1, 1, swap_success=0.1, averaged=True)
    runs = [chain.run([1, 1], None, seed, seconds=3000) for seed in range(200)]
    scatter = 0.1 * math.sqrt(5 / 4 / 1.5**3 / 3000)
    assert statistics.fmean(run.rate for run in runs) == pytest.approx(0.1 / 1.5, abs=4 * scatter / 200**0.5)
    assert statistics.fmean(run.rate_error for run in runs) == pytest.approx(scatter, rel=0.05)
    assert runs[0].worth_rate(lambda _: 1) == pytest.approx((runs[0].rate, runs[0].rate_error), rel=0.05)


@pytest.mark.parametrize("steps", [NESTED, "swap(0, 1, 2, 3)", "purify(swap(swap(0, 1), swap(2, 3)))"])
@pytest.mark.parametrize(("cutoff", "asap"), [(None, False), (0.002, False), (0.002, True)])
def test_averaging_changes_no_event(steps, cutoff, asap):
    values = {"length": 30, "swap_success": 0.6, "coherence_time": 0.02, "asap": asap}
    plain, averaged = (
        circuit(steps, 3000, 900, 2000, 1500, averaged=own, **values).run([2] * 4, cutoff, 5, seconds=60)
        for own in (False, True)
    )
    assert averaged.made == pytest.approx(plain.made, rel=1e-3)  # The warm-ups end at different times.
    assert averaged.pairs_delivered == pytest.approx(plain.pairs_delivered, rel=2e-3)
    assert averaged.rate == pytest.approx(plain.rate, abs=4 * plain.rate_error)
    assert averaged.fidelity == pytest.approx(plain.fidelity, abs=4 * plain.fidelity_error)


def test_runs_with_one_seed_are_correlated():
    chain = circuit(NESTED, 1, 5, 5, 5, swap_success=0.8)
    rates = [[chain.run([1, n, 2, 2], None, seed, pairs=300).rate for seed in range(60)] for n in (2, 3)]
    assert statistics.correlation(*rates) > 0.5


def test_each_limit_ends_a_run():
    chain, lanes = circuit(NESTED, *[10] * 4), [2] * 4
    assert chain.run(lanes, None, 0, pairs=77).delivered == 77
    timed = chain.run(lanes, None, 0, seconds=12.5)
    assert (timed.seconds, timed.batches.seconds.sum()) == pytest.approx((12.5, 12.5))
    assert timed.batches.weights.sum() == pytest.approx(timed.delivered)
    hopeless = chain.run(lanes, 0.0, 0, pairs=10, most_made=5000)
    assert (hopeless.delivered, hopeless.made <= 5000) == (0, True)
    assert chain.run_to_precision(lanes, None, 0, 1e-9, Clock(0)).made < 1e6


def test_too_few_lanes_are_refused():
    twice = circuit("swap(purify(purify(0)), 1)", 1, 1)
    assert twice.least_lanes == (3, 1)
    with pytest.raises(qmcf.InputError, match="needs lanes"):
        twice.run([2, 1], None, 0, pairs=1)


def test_threads_share_a_circuit():
    chain = circuit(NESTED, *[10] * 4, asap=True, length=900, swap_success=0.7)

    def rate(seed):
        return chain.run([3] * 4, 0.2, seed, pairs=2000).rate

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(rate, range(8))) == list(map(rate, range(8)))


@pytest.mark.parametrize("asap", [False, True])
@pytest.mark.parametrize("steps", ["swap(purify(0), 1, 2)", "purify(swap(swap(0, 1), purify(purify(2))))"])
def test_without_decay_a_pair_costs_and_carries_what_it_does_in_the_naive_simulator(steps, asap):
    values = {"fidelity": 0.9, "swap_success": 0.9, "swap_fidelity": 0.98}
    plan = builders.plan_on(builders.line([1000] * 3, **values), [(0, steps, 1)])
    (expected,), _ = naive(plan, 30, 0, None)
    made = 30 * plan.routes[0].rate * sum(plan.routes[0].cost)
    got = circuit(steps, 1, 1, 1, asap=asap, length=9000, **values).run([5] * 3, None, 0, pairs=20_000)
    noise = 4 / math.sqrt(expected.delivered)
    assert got.fidelity == pytest.approx(1 - expected.flawed / expected.delivered, abs=noise / 2)
    if not asap:  # There a failure can cost fewer pairs than when all swap together.
        assert got.delivered / got.made == pytest.approx(expected.delivered / made, rel=noise)


def test_bell_weights_come_out_in_their_order():
    got = circuit("tune(0, state=(0.7, 0.15, 0.1, 0.05))", 1).run([1], None, 0, pairs=10)
    assert got.state == pytest.approx((0.7, 0.15, 0.1, 0.05))
