import signal

import pytest

import qmcf
from qmcf.base.clock import Clock


def test_json_is_alone_on_standard_output_and_is_what_o_saves(run, folder):
    (folder / "noisy.py").write_text(
        "import qmcf\nclass Noisy(qmcf.Protocol):\n    def recipes(self, chain):\n"
        "        print('asked')\n        yield qmcf.swap(*chain.pairs)\n"
    )
    ran = run("solve", "surfnet", "--protocol", "noisy.py:Noisy", "--json", "-o", "plan.json")
    assert (ran.code, ran.json["value"]) == (0, pytest.approx(18.140625))
    assert ran.out == (folder / "plan.json").read_text()
    assert "asked" in ran.err


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ("--capacity 16", 2),
        ("--swap-success 1", 2),
        ("--rate 0.1", 0.1),
        ("--max-hops 3", 0),
        ("--fidelity 0.99 --min-fidelity 0.97", 0),
        ("--demand u:w --demand W:E", 1 + 8),
        ("--objective min-congestion --rate 0.1", 0.4),
        ("--solver Clarabel --formulation PATHS", 0.25),
    ],
)
def test_an_option_changes_the_scenario(run, options, value):
    assert run("solve", "figure-3", "--json", *options.split()).json["value"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("solve surfnt", 2, 'Did you mean "surfnet"?'),
        (
            "solve surfnet --demand Delf:Leiden",
            2,
            '--demand Delf:Leiden: no node "Delf". Did you mean "Delft"?',
        ),
        ("solve surfnet --demand Delft", 2, "write it as SOURCE:TARGET"),
        ("solve surfnet --fidelity 99", 2, "on the command line, fidelity must be"),
        ("solve surfnet --capacity nan", 2, "capacity must be a finite number"),
        ("solve surfnet --solver higs", 2, 'Did you mean "highs"?'),
        ("solve surfnet --solver highs --objective proportional-fair", 2, "cannot solve this objective"),
        ("solve surfnet --formulation column", 2, 'Did you mean "columns"?'),
        ("solve surfnet --time-limit -1", 2, "the time limit must be"),
        ("solve surfnet -o plan.txt", 2, ".json"),
        ("solve surfnet -o nowhere/plan.json", 2, "nowhere"),
        (
            "solve figure-3 --objective min-congestion --rate 1",
            3,
            "only 25% of the rates required by MinCongestion",
        ),
        ("verify nowhere.json", 2, "nowhere.json"),
        ("verify lab.yaml", 2, "lab.yaml is not a plan"),
        ("example surfnt", 2, 'Did you mean "surfnet"?'),
        ("check nothing", 2, 'no component "nothing"'),
    ],
)
def test_a_failure_has_its_status_and_one_line(run, folder, arguments, code, message):
    ran = run(*arguments.split())
    assert (ran.code, ran.out, ran.err.count("\n"), list(folder.iterdir())) == (code, "", 1, [])
    assert message in ran.err


def test_a_solver_that_gives_nothing_exits_with_4(run, monkeypatch):
    monkeypatch.setattr("qmcf.convex.conic.call", lambda *_: "failed")
    ran = run("solve", "figure-3", "--objective", "proportional-fair", "--solver", "clarabel")
    assert (ran.code, "found no optimum" in ran.err) == (4, True)


def test_an_output_never_replaces_the_input(run, folder):
    (folder / "links.csv").write_text(text := "source,target,capacity\na,b,3\n")
    assert run("solve", "links.csv", "--demand", "a:b", "-o", "links.csv").code == 2
    assert (folder / "links.csv").read_text() == text


def test_a_plan_never_replaces_the_rows_of_a_sweep(run, folder):
    run("sweep", "figure-3", "--vary", "capacity=1,2", "-o", "rows.csv")
    rows = (folder / "rows.csv").read_text()
    assert (run("solve", "figure-3", "-o", "rows.csv").code, (folder / "rows.csv").read_text()) == (2, rows)


@pytest.mark.parametrize(("presses", "code"), [(1, 0), (2, 130)])
def test_ctrl_c_keeps_the_plan_so_far_and_a_second_gives_up(run, folder, monkeypatch, presses, code):
    monkeypatch.setattr(
        Clock, "tick", lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(presses)]
    )
    ran = run("solve", "surfnet", "--formulation", "columns", "-o", "plan.json")
    assert (ran.code, (folder / "plan.json").exists()) == (code, not code)
    if not code:
        plan = qmcf.load_plan("plan.json")
        assert (plan.status, plan.value < 18.140625 < plan.bound) == ("feasible", True)
        assert "not proven optimal: its gap is" in ran.err


def test_a_terminal_is_shown_the_progress(run, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "value 18.140625, bound 18.14" in run("solve", "surfnet", "--formulation", "columns").err


def test_verify_exits_with_1_for_an_edited_plan(run, folder):
    run("solve", "figure-3", "-o", "plan.json")
    assert run("verify", "plan.json", "--json").json == {
        "faults": [],
        "proven": True,
        "method": "listing",
        "doubts": [],
        "written_by": f"qmcf {qmcf.__version__}",
    }
    (path := folder / "plan.json").write_text(path.read_text().replace("0.25", "0.5"))
    ran = run("verify", "plan.json")
    assert (ran.code, "link 1 (u – v) carries 4, over its capacity 2" in ran.out) == (1, True)


def test_a_printed_example_is_a_scenario_to_start_from(run, folder):
    (folder / "mine.yaml").write_text(run("example", "surfnet").out, "utf-8")
    assert run("solve", "mine.yaml", "--json").json["value"] == pytest.approx(18.140625)


@pytest.mark.parametrize("command", [[], ["solve"], ["simulate"], ["sweep"]])
def test_help_shows_no_value_for_a_flag(run, command):
    shown = run(*command, "--help").out
    assert ("--help" in shown, "bool" in shown.lower()) == (True, False)
