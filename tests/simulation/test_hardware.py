"""`simulate --hardware`, against publications and closed forms."""

import math
import random
import statistics
import tracemalloc

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf.hardware import Rules
from qmcf.hardware.lanes import apportion
from qmcf.simulation.hardware.assignment import Assignment, circuit_of
from qmcf.simulation.hardware.run import simulate_assignments
from qmcf.simulation.options import Options
from tests.cases import line, protocol, scenario
from tests.generated.algebra import bbpssw_rule, werner
from tests.generated.protocols import Design, filtered
from tests.simulation.published import CASES

SURE = {"attempt_rate": 1, "length": 0, "swap_success": 1}  # With a capacity of 1, every attempt succeeds.


def ran(case, recipes=None, **options):
    plan = qmcf.solve(case, protocol=recipes and protocol(recipes), ideal=True)
    return qmcf.simulate(plan, hardware=True, **options).demands[0]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_published_figures(case):
    (got,) = case.run(2500)[1].demands
    assert got.rate == pytest.approx(
        case.rate, abs=3.5 * got.rate_error + 0.03 * case.rate * ("MQNS" in case.name)
    )
    assert got.fidelity == pytest.approx(case.fidelity, abs=0.01)


def test_an_all_or_nothing_swap_waits_for_the_slowest_link():
    got = ran(line(10, 10, 10, qubits=1, length=0, swap_success=1), seconds=4000)
    assert got.rate == pytest.approx(10 / (1 + 1 / 2 + 1 / 3), abs=4 * got.rate_error)
    assert got.lanes_blocked == pytest.approx(1 - 6 / 11, abs=0.01)


def test_news_and_operations_take_their_time():
    # A cycle is an attempt of 1 s, a swap of 0.25 s, and 0.5 s of news. Each pair comes 0.5 s old.
    case = line(1, 1, qubits=1, **SURE | {"length": 1e5}, operation_time=0.25, coherence_time=10)
    got = ran(case, seconds=175)
    assert (got.rate, got.lanes_blocked) == pytest.approx((1 / 1.75, 0.75 / 1.75))
    assert got.fidelity == pytest.approx((1 + 3 * math.exp(-(2 * 0.75 + 2 * 1.25) / 10)) / 4)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 7e-5])
def test_a_pair_just_as_old_as_the_cutoff_is_good(unit):
    links = [
        (at, at + 1, {"capacity": 1 / turn / unit, "attempt_rate": 1 / turn / unit})
        for at, turn in enumerate([1, 4])
    ]
    case = scenario(links, [(0, 2)], qubits=1, length=0, swap_success=1)
    got = ran(case, seconds=4000.5 * unit, cutoff=3 * unit)
    assert (got.rate * 4000.5 * unit, got.discarded) == (pytest.approx(1000), 0)


def test_pumping_needs_only_two_lanes():
    def pumped(chain):
        yield qmcf.purify(qmcf.purify(chain.pairs[0]), chain.pairs[0])

    first, once = bbpssw_rule(werner(0.8), werner(0.8))
    second, twice = bbpssw_rule(once, werner(0.8))
    got = ran(line(1, qubits=2, fidelity=0.8, length=0), pumped, seconds=60_000)
    # A lane takes 2 s. After any round, one pair is missing if it worked and both are if it failed.
    assert got.rate == pytest.approx(second / (3 / first + 2), abs=4 * got.rate_error)
    assert got.fidelity == pytest.approx(twice[0])
    with pytest.raises(
        qmcf.InputError, match=r"needs 2 lanes at once on link 0 \(0 – 1\), which has 1 qubit at"
    ):
        ran(line(1, qubits=1, length=0), pumped)


def test_a_tuned_source_is_faster():
    got = ran(
        line(0.2, qubits=1, **SURE),
        lambda c: [qmcf.tune(c.pairs[0], 3, state=(0.9, 0, 0, 0.1))],
        seconds=20_000,
    )
    assert (got.rate, got.fidelity) == (pytest.approx(0.6, abs=4 * got.rate_error), pytest.approx(0.9))


class Filtering(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.step(filtered, chain.pairs[0])


def test_a_users_step_sees_the_decayed_state(run, folder):
    case = line(1, qubits=1, **SURE | {"length": 2e4}, coherence_time=1)
    qmcf.save(qmcf.solve(case, protocol=Filtering(), ideal=True), "plan.json")
    assert "pass it with --protocol" in run("simulate", "plan.json", "--hardware").err
    got = run(
        "simulate",
        "plan.json",
        "--hardware",
        "--protocol",
        f"{__file__}:Filtering",
        "--seconds",
        50,
        "--json",
    )
    left = math.exp(-0.2)  # Two qubits for 0.1 s: before the step, and again while its news crosses.
    _, state = filtered(werner((1 + 3 * left) / 4))
    assert got.json["demands"][0]["fidelity"] == pytest.approx(0.25 + (state[0] - 0.25) * left)


def test_the_automatic_cutoff_keeps_the_fidelity():
    case = line(5, 5, qubits=1, length=0, coherence_time=1, min_fidelity=0.9)
    free, kept = ran(case, seconds=2000), ran(case, seconds=2000, cutoff="auto")
    assert kept.routes[0].cutoff == pytest.approx(math.log(3 / 2.6) / 2)
    assert (free.misses_fidelity, kept.misses_fidelity) == (True, False)


def test_a_route_without_lanes_is_reported():
    case = scenario([(0, 1, 9)], [(0, 1, {"rate": 6}), (0, 1, {"rate": 3})], qubits=1, length=0)
    with pytest.warns(qmcf.QmcfWarning, match="route 0 of demand 1 gets no lanes"):
        run = qmcf.simulate(case, hardware=True, ideal=True, seconds=10)
    assert ([d.routes[0].lanes for d in run.demands], run.demands[1].rate, len(run.faults)) == (
        [(1,), (0,)],
        0,
        1,
    )


@given(
    st.lists(st.tuples(st.floats(1e-3, 1e3), st.integers(1, 4)), min_size=1, max_size=6), st.integers(0, 50)
)
def test_all_lanes_are_dealt_and_none_gets_too_few(takers, spare):
    loads, least = (dict(enumerate(part)) for part in zip(*takers, strict=True))
    given = apportion(lanes := sum(least.values()) + spare, loads, least)
    assert sum(given.values()) == lanes
    assert all(
        least[t] <= given[t] <= max(least[t], lanes * loads[t] / sum(loads.values()) + 1) for t in loads
    )


@pytest.mark.parametrize("seed", range(40))
def test_any_recipe_runs_and_without_decay_delivers_its_planned_fidelity(seed):
    rng, design = (
        random.Random(seed),
        next(d for n in range(99) if (d := Design(f"{seed} {n}")).kind in ("choices", "states")),
    )
    case = line(
        *[50] * rng.randint(1, 3),
        fidelity=0.95,
        length=rng.choice([0, 900]),
        swap_success=0.9,
        min_fidelity=0.9,
    )
    if not (plan := qmcf.solve(case, protocol=design.protocol(), ideal=True)).routes:
        plan = qmcf.solve(case, protocol="purify-anywhere", ideal=True)
    for qubits in range(1, 30):  # The fewest on which every route runs.
        fitted = attrs.evolve(plan, scenario=plan.scenario.with_values(qubits=qubits))
        try:
            (got,) = qmcf.simulate(
                fitted, hardware=True, seconds=100, asap=seed % 2, cutoff=rng.choice([None, 2])
            ).demands
            break
        except (qmcf.InputError, qmcf.QmcfWarning):
            continue
    assert all(route.rate > 0 for route in got.routes)
    mean = (
        sum(own.rate * route.fidelity for own, route in zip(got.routes, plan.routes, strict=True)) / got.rate
    )
    assert got.fidelity == pytest.approx(mean, abs=1e-9)
    assert 0 <= got.pairs_made - got.pairs_delivered - got.pairs_failed - got.pairs_expired <= 200


def test_one_seed_gives_one_result_and_the_error_is_the_scatter():
    plan = qmcf.solve(line(20, 20, 20, 20, qubits=2, length=10), protocol="nested-swap", ideal=True)
    runs = [qmcf.simulate(plan, hardware=True, seconds=40, seed=seed) for seed in (0, *range(60))]
    assert runs[0] == runs[1] != runs[2]
    scatter = statistics.stdev(run.total_rate for run in runs[1:])
    assert statistics.fmean(run.rate_error for run in runs) == pytest.approx(scatter, rel=0.3)


@pytest.mark.parametrize("cutoff", [None, 0.01, 50])
def test_memory_does_not_grow_with_the_run(cutoff):
    plan, peaks = qmcf.solve(line(200, 20, 200, qubits=3, length=10), ideal=True), []
    for seconds in (60, 240):
        tracemalloc.start()
        qmcf.simulate(plan, hardware=True, seconds=seconds, cutoff=cutoff, asap=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--hardware", "has no qubits, and its ends have no memory"),
        ("--hardware --set qubits=2 --set attempt_rate=1", "above its attempt_rate of 1"),
        ("--asap", "Add --hardware"),
        ("--cutoff auto", "Add --hardware"),
        ("--hardware --cutoff soon", "or auto, not 'soon'"),
        ("--hardware --set qubits=1.5", "qubits must be a whole number"),
    ],
)
def test_bad_input(run, arguments, message):
    ran = run("simulate", "figure-3", *arguments.split())
    assert (ran.code, message in ran.err) == (2, True), ran.err


def test_the_report_and_the_picture(run, folder):
    options = "--set qubits=4 --set coherence_time=0.5 --min-fidelity 0.9 --seconds 50 -o run.svg"
    report = run("simulate", "surfnet", "--hardware", "--ideal", *options.split()).out
    assert all(words in report for words in ("misses 0.9", "% blocked", "% failed steps"))
    assert "time of the lanes" in (folder / "run.svg").read_text("utf-8")


def test_a_nodes_memory_limits_its_lanes_over_all_links():
    links = [qmcf.Link("a", "b", 80, length=0), qmcf.Link("b", "c", 240, length=0)]
    case = qmcf.Scenario(qmcf.Network(links, [qmcf.Node("b", memory=8)]), [qmcf.Demand("a", "c")])
    assert ran(case, seconds=1).routes[0].lanes == (6, 2)  # Both links then make 60 pairs/s.
    with pytest.warns(qmcf.QmcfWarning, match="needs 2 qubits at b, whose memory has 1 to spare"):
        assert ran(case.with_values(memory=1), seconds=1).rate == 0


def test_a_demand_gets_no_more_than_its_rate():
    got = ran(scenario([(0, 1, 100)], [(0, 1, {"rate": 7})], qubits=2, length=0))
    assert (got.rate, got.rate_error, got.routes[0].rate) == (7, 0, pytest.approx(7))


def test_a_route_that_runs_part_of_the_time():
    plan = qmcf.solve(line(100, qubits=4, length=0), ideal=True)
    assignment = Assignment(circuit_of(plan, (0, 0), Rules()), lanes=(2,), share=0.3)
    run = simulate_assignments(plan, {(0, 0): assignment}, Options(hardware=True))
    assert run.total_rate == pytest.approx(15, abs=4 * run.rate_error)


def test_the_default_length_gives_each_demand_its_precision():
    case = scenario([(0, 1, 1e9), (2, 3, 1e-3)], [(0, 1), (2, 3)], qubits=1, length=0)
    run = qmcf.simulate(case, hardware=True, ideal=True)
    for got, rate in zip(run.demands, (1e9, 1e-3), strict=True):
        assert got.rate_error <= 0.01 * got.rate == pytest.approx(0.01 * rate, rel=0.04)
    blocked = ran(line(1e9, 1, qubits=1, length=0, swap_success=1))  # The fast link mostly waits.
    assert blocked.rate == pytest.approx(1, rel=0.04)


def test_a_run_that_delivers_nothing_says_so(monkeypatch):
    monkeypatch.setattr("qmcf.simulation.hardware.run._EFFORT", 0)
    run = qmcf.simulate(line(5, 5, qubits=1, length=10), hardware=True, ideal=True, cutoff=0)
    assert (run.total_rate, run.rate_error < 1e-5, "gets no pair in" in run.faults[0]) == (0, True, True)


def key_fraction(fidelity):
    """Of BB84 on Werner pairs."""
    error = 2 * (1 - fidelity) / 3
    return max(0, 1 + 2 * (error * math.log2(error) + (1 - error) * math.log2(1 - error)))


@pytest.mark.parametrize("hardware", [False, True])
def test_the_delivered_key_and_its_error(hardware):
    plan = qmcf.solve(
        line(50, 50, qubits=1, length=0, fidelity=0.97, swap_success=0.8), objective="secret-key", ideal=True
    )
    each = key_fraction((1 + 3 * 0.96**2) / 4)
    runs = [qmcf.simulate(plan, hardware=hardware, seconds=200, seed=seed) for seed in range(80)]
    worths = [run.total_worth for run in runs]
    assert runs[0].planned_worth == pytest.approx(40 * each)
    assert statistics.fmean(worths) == pytest.approx(40 * each * (2 / 3 if hardware else 1), rel=0.01)
    assert statistics.fmean(run.worth_error for run in runs) == pytest.approx(
        statistics.stdev(worths), rel=0.3
    )


def test_pairs_too_noisy_for_key_are_reported_as_no_key(run, folder):
    case = line(50, 50, qubits=8, length=10, coherence_time=0.001)
    qmcf.save(qmcf.solve(case, objective="secret-key", ideal=True), "plan.json")
    report = run("simulate", "plan.json", "--hardware", "-o", "run.svg").out
    assert ("0 ± 0 bits/s, planned 25 (0% of it)" in report, report.count("% of it")) == (True, 1)
    assert "bits/s" in (folder / "run.svg").read_text("utf-8")
