import math

import pytest
from matplotlib.figure import Figure

import qmcf

T_2 = 4.302653  # Student's t at 97.5% for two degrees of freedom, from tables.
BAD = r"""
import qmcf

class Bad(qmcf.Protocol):
    def recipes(self, chain):
        print("noise")
        raise OSError("[/b]\n")
"""


def sweep_of(varied, points):
    """A sweep with these total rates at each point; None is an infeasible trial."""
    rows = [
        dict(zip(varied, labels, strict=True))
        | {"trial": trial, "status": "infeasible" if rate is None else "optimal"}
        | {"value": rate and -rate, "total_rate": rate}
        for labels, rates in points.items()
        for trial, rate in enumerate(rates)
    ]
    return qmcf.Sweep(tuple(varied), rows)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_means_have_a_margin_only_where_every_trial_is_optimal():
    sweep = sweep_of(["rate"], {(1,): [1, 2, 3], (2,): [1, None, 5], (3,): [None] * 3, (4,): [1, 2, 3]})
    sweep.rows[-1]["status"] = "feasible"
    assert [(p["mean"], p["margin"], p["optimal"], p["infeasible"]) for p in sweep.means()] == [
        (2, pytest.approx(T_2 / math.sqrt(3)), 3, 0),
        (3, None, 2, 1),
        (None, None, 0, 3),
        (2, None, 2, 0),
    ]
    assert sweep.means("value")[0]["mean"] == -2


def test_a_numeric_key_gives_lines_and_bands(ax):
    points = {("a", 2): [19, 20, 21], ("a", 1): [9, 10, 11], ("$x_", 2): [4, 4, 4], ("$x_", 1): [3, 3, 3]}
    assert qmcf.plot_sweep(sweep_of(["protocol", "capacity"], points), ax) is ax
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[1, 10], [2, 20]], [[1, 3], [2, 4]]]
    band, margin = ax.collections[0].get_paths()[0].vertices, T_2 / math.sqrt(3)
    assert sorted(set(band[:, 1])) == pytest.approx([10 - margin, 10 + margin, 20 - margin, 20 + margin])
    assert (ax.get_xlabel(), legend_of(ax)) == ("capacity (pairs/s)", ["a", r"\$x_"])


def test_a_mean_that_leaves_out_trials_stands_apart(ax):
    qmcf.plot_sweep(sweep_of(["rate"], {(1,): [1, 3], (2,): [9, None], (3,): [None, None]}), ax)
    line, hollow, crosses = ax.lines
    assert list(line.get_ydata()) == pytest.approx([2, math.nan, math.nan], nan_ok=True)
    assert (hollow.get_xydata().tolist(), hollow.get_fillstyle()) == ([[2, 9]], "none")
    assert list(crosses.get_xdata()) == [3]
    assert legend_of(ax) == ["biased: not every trial is optimal", "no plan"]


def test_categorical_keys_give_bars(ax):
    qmcf.plot_sweep(sweep_of(["protocol"], {("a",): [1, 3], ("b",): [5, None]}), ax)
    assert [(bar.get_width(), bar.get_fill()) for bar in ax.patches] == [(2, True), (5, False)]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]


def test_the_axes_can_be_chosen(ax):
    sweep = sweep_of(["rate", "capacity"], {(r, c): [r * c] for r in (1, 2) for c in (1, 10, 100)})
    qmcf.plot_sweep(sweep, ax, x="capacity", y="value")
    assert ax.lines[1].get_xydata().tolist() == [[1, -2], [10, -20], [100, -200]]
    assert ax.get_xscale() == "log"
    with pytest.raises(qmcf.InputError, match='Did you mean "capacity"'):
        qmcf.plot_sweep(sweep, ax, x="capacty")


def test_protocols_are_compared(run):
    ran = run("sweep", "figure-3", "--vary", "protocol=prepare-and-swap,nested-swap")
    assert [line.split() for line in ran.out.splitlines()[-2:]] == [
        ["prepare-and-swap", "0.25", "1.00"],
        ["nested-swap", "0.5", "2.00"],
    ]
    assert (ran.code, ran.err) == (0, "")


def test_the_table_flags_a_biased_mean(run):
    ran = run("sweep", "figure-3", "--capacity", 1, "--vary", "min-rate=0,0.75,2", "--trials", 8)
    sound, biased, none = (" ".join(line.split()) for line in ran.out.splitlines()[-5:-2])
    assert "±" in sound
    assert biased.startswith("0.75 1 * ")  # Only neighbours, at 1 pair per second, meet it.
    assert none == "2 – 8 infeasible"
    assert "* Biased" in ran.out


def test_limits_apply_to_random_demands(run):
    ran = run("sweep", "figure-3", "--random-demands", 3, "--rate", 0.01, "--trials", 2, "--json")
    assert [row["total_rate"] for row in ran.json["rows"]] == pytest.approx([0.03, 0.03])


def test_a_varied_capacity_serves_a_network_without_any(run, folder):
    (folder / "net.csv").write_text("source,target\na,b\n")
    ran = run("sweep", "net.csv", "--demand", "a:b", "--vary", "capacity=3,5", "--json")
    assert [row["total_rate"] for row in ran.json["rows"]] == pytest.approx([3, 5])


def test_a_failure_is_a_row_and_names_stay_text(run, folder, rows_of):
    (folder / "=1+1.py").write_text(BAD)
    arguments = "sweep", "figure-3", "--vary", "protocol==1+1.py:Bad,nested-swap", "-o", "rows.csv"
    for _ in range(2):
        ran = run(*arguments, "--json")
        assert (ran.code, [row["status"] for row in ran.json["rows"]]) == (0, ["failed", "optimal"])
        assert "1 of 2 solves failed. Most often: bad input: Bad (=1+1.py, line 7): OSError: [/b]" in ran.err
    assert [row["protocol"] for row in rows_of(folder / "rows.csv")] == ["'=1+1.py:Bad", "nested-swap"]


def test_a_sweep_in_which_every_input_is_bad_exits_2(run):
    ran = run("sweep", "figure-3", "--objective", "min-congestion", "--vary", "capacity=1,2")
    assert ran.code == 2
    assert "has no rate to meet" in ran.err


def test_pictures_are_saved_by_their_ending(run, folder):
    run("sweep", "figure-3", "--vary", "capacity=1,2", "-o", "a.png", "-o", "a.pdf")
    assert {file.name: file.read_bytes()[:4] for file in folder.iterdir()} == {
        "a.png": b"\x89PNG",
        "a.pdf": b"%PDF",
    }


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    ran = run("sweep", "figure-3", "--vary", "capacity=1,2", "--json")
    assert "2/2" in ran.err
    assert len(ran.json["rows"]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary capacity", "must look like"),
        ("--vary rate=1 --vary rate=2", "given twice"),
        ("--vary max-hops=1,2 --max-hops 3", "Leave out --max-hops"),
        ("--vary protocol=nested-swap --protocol optimal-swap", "Leave out --protocol"),
        ("--demand s:e --trials 2", "cannot go with --demand"),
        ("-o a.csv -o b.csv", "only one .csv"),
        ("-o a.html", "End its name"),
        ("--plot rate", 'no quantity "rate"'),
    ],
)
def test_bad_options_exit_2(run, folder, arguments, message):
    ran = run("sweep", "figure-3", *arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
