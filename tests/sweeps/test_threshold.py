import math
import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf import Demand, Link, Network, Scenario
from qmcf.sweeps.threshold import Search, Trial

TWO = Scenario(Network([Link("a", "b", 100), Link("b", "c", 100)]), [Demand("a", "c", min_rate=30)])


def found(scenario, key, ends, vary=None, **options):
    return [row[key] for row in qmcf.sweep(scenario, vary, threshold={key: ends}, **options).rows]


@pytest.mark.parametrize("ends", [(0, 1), (1, 0.01), "0.1:0.9"])
def test_two_links_of_100_need_a_swap_success_of_three_tenths(ends):
    assert found(TWO, "swap_success", ends) == [0.3]


def test_keys_for_which_less_is_better_and_keys_of_one_element():
    assert found(TWO, "min_rate", (1, 1000)) == [50]
    assert found(TWO, "link.a:b.capacity", (1, 1000)) == [60]
    fibres = TWO.with_values(capacity=None, attempt_rate=6000, length=1)
    assert found(fibres, "length", (0, 500)) == [100]  # 20 dB leave 60 pairs/s.


def test_a_key_that_is_also_a_result_keeps_its_column():
    sweep = qmcf.sweep(TWO.with_values(min_fidelity=0.73), threshold="fidelity=0.5:1")  # W² = 0.64
    assert (sweep.rows[0]["fidelity"], sweep.rows[0]["planned_fidelity"]) == pytest.approx((0.85, 0.73))
    assert qmcf.plot_sweep(sweep).get_xlabel() == "fidelity needed"


def test_whole_numbers():
    assert repr(found(TWO, "max_hops", (1, 50))) == "[2]"
    # One round on each link lifts a fidelity of 0.9 to 0.9264, which swaps to 0.86; two give 0.898.
    noisy = TWO.with_values(fidelity=0.9, min_fidelity=0.88, min_rate=1)
    assert repr(found(noisy, "protocol.rounds", (0, 6), protocol="purify-and-swap")) == "[2]"


def test_one_answer_at_both_ends_leaves_it_empty_with_the_reason():
    sweep = qmcf.sweep(TWO, {"capacity": [10, 100, 1000]}, threshold={"swap_success": (0.1, 1)})
    assert [row["swap_success"] for row in sweep.rows] == [None, 0.3, None]
    assert [(row["reason"] or "")[:11] for row in sweep.rows] == ["met at neit", "", "met at both"]
    legend = qmcf.plot_sweep(sweep).get_legend().get_texts()[0].get_text()
    assert legend == "met over the whole range, or met nowhere in the range"


def test_the_command_draws_the_trade_off_in_workers_and_resumes(run, folder):
    qmcf.save(TWO, "two.yaml")
    command = ["sweep", "two.yaml", "--threshold", "swap-success=0.1:1", "--vary", "capacity=10,60,150,900"]
    first = run(*command, "--jobs", 2, "-o", "t.csv", "-o", "t.svg", "--json").json
    assert [row["swap_success"] for row in first["rows"]] == [None, 0.5, 0.2, None]
    assert "swap success needed" in Path("t.svg").read_text("utf-8")
    Path("t.csv").write_text("".join(Path("t.csv").read_text("utf-8").splitlines(True)[:-2]), "utf-8")
    again = run(*command, "-o", "t.csv", "--json")
    assert (again.json, "already holds 2" in again.err) == (first, True)
    assert "swap_success needed" in run(*command, "-o", "t.csv", "--jobs", 1).out
    command[3] = "swap_success=0.2:1"
    assert "different sweep" in run(*command, "-o", "t.csv").err


def test_on_real_memories_a_lone_qubit_waits_for_the_slower_link():
    real = TWO.with_values(qubits=1, length=0)  # A swap takes 1.5 / 100 s, so 30 pairs/s need 0.45.
    assert found(real, "swap_success", (0.1, 1)) == [pytest.approx(0.45, rel=0.03)]


@pytest.mark.parametrize(
    ("threshold", "vary", "words"),
    [
        ("swap_success=1:1", {}, "two different numbers"),
        ("swap_success=0:1:0.1", {}, "two different numbers"),
        ("swap_success=0:2", {}, "cannot vary swap_success"),
        ("swap_success=0:1", {"swap-success": [1]}, "both varied and the threshold"),
    ],
)
def test_refusals(threshold, vary, words):
    with pytest.raises(qmcf.InputError, match=words):
        qmcf.sweep(TWO, vary, threshold=threshold)


def test_something_must_be_required():
    with pytest.raises(qmcf.InputError, match="--set min_rate"):
        found(TWO.with_values(min_rate=0), "swap_success", (0, 1))


@given(
    answer=st.floats(1e-4, 900),
    power=st.sampled_from([-3, -0.2, 0.2, 1, 4]),
    low=st.sampled_from([0, 1e-5]),
    bias=st.floats(0.3, 3),
    telling=st.booleans(),
)
def test_the_search_is_within_a_percent_however_wrong_its_rough_trials(answer, power, low, bias, telling):
    def attempt(value, rough):
        share = (max(value, 1e-30) / answer) ** power * (bias if rough else 1)
        return Trial(
            value, share >= 1, qmcf.InfeasibleError("", math.tanh(share) if telling else None), rough
        )

    trial, inside = Search(attempt, whole=False, tolerance=0).between(low, 1000)
    assert (inside, trial.met, trial.rough) == (True, True, False)
    assert trial.value == pytest.approx(answer, rel=0.01)


def test_a_budget_and_a_count_of_demands():
    assert found(TWO.with_values(repeater_cost=7), "budget", (1, 20)) == [7]
    # With sure swaps, each one-way link serves two of the six demands.
    both_ways = Network([Link(*ends, 100) for ends in ("ab", "ba", "bc", "cb")], directed=True)
    six = Scenario(both_ways, TWO.demands).with_values(swap_success=1, min_rate=50)
    assert qmcf.sweep(six, threshold="demands=1:6").rows[0]["reason"].startswith("met at both")
    tight = six.with_values(min_rate=60)
    fitting = [row["demands"] for row in qmcf.sweep(tight, {"demands": "1:6:1"}).rows if row["value"]]
    assert found(tight, "demands", (1, 6)) == [max(fitting)]


def test_a_threshold_that_ideal_plans_ignore_is_refused():
    scenario = qmcf.load("surfnet-key").with_values(min_worth=1)
    with pytest.raises(qmcf.InputError, match="--ideal ignores coherence_time"):
        qmcf.sweep(scenario, threshold={"coherence_time": (0.001, 1)}, ideal=True)


@pytest.mark.parametrize("power", [0.5, 1, 3])
@pytest.mark.parametrize("answer", [0.0123, 0.2, 7.7])
def test_a_noisy_power_law_takes_few_full_trials(power, answer):
    noise, full = random.Random(0), []

    def attempt(value, rough):
        full.extend([value] * (not rough))
        share = (value / answer) ** power * noise.gauss(1, 0.003)
        return Trial(value, share >= 1, qmcf.InfeasibleError("short", share) if share < 1 else None, rough)

    trial, crosses = Search(attempt, whole=False, tolerance=0.02).between(0.001, 100)
    assert (crosses, trial.rough, trial.value) == (True, False, pytest.approx(answer, rel=0.035))
    assert len(full) <= 4
