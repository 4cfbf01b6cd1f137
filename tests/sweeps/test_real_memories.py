"""Sweeps of plans for real memories, and values that count a demand without a route."""

import math

import pytest
from matplotlib.figure import Figure

import qmcf

CHAIN = qmcf.Scenario(
    qmcf.Network([qmcf.Link(*ends, capacity=100, length=0, qubits=1) for ends in ("ab", "bc")]),
    [qmcf.Demand("a", "c")],
).with_values(swap_success=1)


def with_cutoff(seconds):
    """The second pair comes in time with probability p, and a try takes (1/2 + p) / 100 s."""
    p = 1 - math.exp(-100 * seconds)
    return 100 * p / (0.5 + p)


def test_the_value_is_the_delivered_one_and_its_rows_resume(folder):
    sweep = qmcf.sweep(CHAIN, {"cutoff": [0.002, 1]}, output="rows.csv")
    assert [row["value"] for row in sweep.rows] == pytest.approx([with_cutoff(0.002), 100 / 1.5], rel=0.04)
    assert all(0 < row["value_error"] <= 0.01 * row["value"] for row in sweep.rows)
    assert [point["simulated"] for point in sweep.means("value")] == [1, 1]
    assert qmcf.sweep(CHAIN, {"cutoff": [0.002, 1]}, output="rows.csv").rows == sweep.rows
    for change in ({"seed": 1}, {"asap": True}, {"handshake": True}):
        with pytest.raises(qmcf.InputError, match="holds a different sweep"):
            qmcf.sweep(CHAIN, {"cutoff": [0.002, 1]}, output="rows.csv", **change)
    ax = qmcf.plot_sweep(sweep, Figure().add_subplot())
    assert list(ax.lines[0].get_ydata()) == [row["value"] for row in sweep.rows]


def test_key_rises_with_the_coherence_time():
    sweep = qmcf.sweep(CHAIN, {"coherence_time": [0.02, 10]}, objective="secret-key", per_demand=True)
    poor, good = sweep.rows
    assert 0 < poor["worth"] < good["worth"] / 2 < 100 / 3
    assert good["worth_error"] > 0


def test_ideal_ignores_the_memories_and_says_so(turns, run):
    ran = run("sweep", turns.file, "--ideal", "--vary", "qubits=1,2")
    assert "--ideal ignores it" in ran.err
    assert "ignores the stated qubits" in ran.out


def test_no_cutoff_is_not_taken_for_the_best_one():
    scenario = CHAIN.with_values(coherence_time=0.02)
    none, best = qmcf.sweep(scenario, {"cutoff": [None, "auto"]}, objective="secret-key").rows
    assert none["value"] < best["value"] / 2


def test_an_infinite_value_in_every_output(run, folder):
    command = (
        "sweep",
        "figure-6",
        "--objective",
        "proportional-fair",
        "--vary",
        "max-hops=2,4",
        "-o",
        "r.csv",
    )
    rows = run(*command, "--json", "--plot", "value", "-o", "r.svg").json["rows"]
    assert [row["value"] for row in rows] == [None, pytest.approx(math.log(0.25 * 5), abs=1e-4)]
    assert rows[0]["routable_value"] == pytest.approx(math.log(5), abs=1e-4)
    assert ",-inf," in (folder / "r.csv").read_text()
    assert "infinite: a demand has no route" in (folder / "r.svg").read_text()
    again = run(*command)
    assert "already holds 2" in again.err
    assert "-inf" in again.out
    assert "routable value" in again.out


def test_an_infinite_mean_has_no_margin():
    rows = [{"trial": at, "status": "optimal", "value": own} for at, own in enumerate([1.0, -math.inf])]
    (point,) = qmcf.Sweep((), rows).means("value")
    assert (point["mean"], point["margin"]) == (-math.inf, None)
