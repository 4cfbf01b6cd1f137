import json
import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

import qmcf

SCRIPT = """
import os, attrs, qmcf
print("started")

@attrs.frozen
class Fragile(qmcf.Protocol):
    factor: int = 1

    def recipes(self, chain):
        print("noise")
        if self.factor == 3:
            os._exit(1)
        yield qmcf.Recipe(cost=[self.factor] * chain.hops, fidelity=1)

for row in qmcf.sweep(qmcf.load("figure-3"), {"factor": "1:4:1"}, protocol=Fragile(), jobs=2).rows:
    print(row["factor"], row["status"], row["total_rate"] and round(row["total_rate"], 9))
"""

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and process groups")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_jobs_give_the_rows_of_one():
    arguments = qmcf.load("surfnet"), {"protocol": "prepare-and-swap,nested-swap", "min_rate": "0,1"}
    assert qmcf.sweep(*arguments, trials=2, jobs=2) == qmcf.sweep(*arguments, trials=2)


def test_a_script_needs_no_guard_and_a_crash_costs_only_its_own_row(folder):
    (folder / "script.py").write_text(SCRIPT)
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    rows = ["1 optimal 2.0", "2 optimal 1.0", "3 failed None", "4 optimal 0.5"]
    assert ran.stdout.splitlines() == ["started", *rows]


def test_workers_import_nothing_by_accident_from_the_working_folder(folder):
    for name in ("random", "argparse", "signal"):
        (folder / f"{name}.py").write_text("raise SystemExit('a file of my own')")
    (folder / "mine.py").write_text(
        "import random, qmcf\nclass Mine(qmcf.Protocol):\n    def recipes(self, chain):\n"
        "        yield qmcf.Recipe(cost=[random.choice([2])] * chain.hops, fidelity=1)"
    )
    options = "sweep figure-3 --vary capacity=2,4 --protocol mine.py:Mine --jobs 2 --json"
    ran = subprocess.run(
        [sys.executable, "-P", "-m", "qmcf", *options.split()], capture_output=True, text=True
    )
    assert ran.stderr == ""
    assert [row["value"] for row in json.loads(ran.stdout)["rows"]] == pytest.approx([1, 2])


def test_a_component_that_cannot_travel_says_so(chain):
    lock = threading.Lock()

    class Locked(qmcf.Protocol):
        def recipes(self, chain):
            with lock:
                return [qmcf.swap(*chain.pairs)]

    with pytest.raises(qmcf.InputError, match=r"cannot be sent to the workers.*file\.py:Class"):
        qmcf.sweep(chain, protocol=Locked(), jobs=2)


@posix
@pytest.mark.parametrize(("stop", "output"), [("kill", "rows.csv"), ("ctrl-c", "plot.svg")])
def test_a_sweep_stopped_halfway_leaves_no_worker_and_goes_on(
    run, folder, gate, until, solved, rows_of, stop, output
):
    arguments = ["sweep", "figure-3", "--vary", "swap_success=0.1:0.8:0.1", "--protocol", gate.spec]
    file = folder / ("rows.csv" if stop == "kill" else "plot.svg.partial.csv")
    command = [sys.executable, "-m", "qmcf", *arguments, "--jobs", "2", "-o", output]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as sweep:
        try:
            until(lambda: gate.held() and file.exists() and file.read_text().count("\n") == 8)
            children = psutil.Process(sweep.pid).children(recursive=True)
            assert set(gate.held()) < {child.pid for child in children}
            if stop == "ctrl-c":
                os.killpg(sweep.pid, signal.SIGINT)
                message = f"Stopped after 7 of 8 solves. Run again to go on from {file.name}.\n"
                assert (sweep.communicate(timeout=120)[1], sweep.returncode) == (message, 130)
        finally:
            sweep.kill()
        until(lambda: all(map(gone, children)))

    gate.open()
    resumed = run(*arguments, "-o", output, "--json")
    assert [number for number, _ in solved] == [0, 7, 4]  # Two kept rows are checked first.
    assert "already holds 7 of the 8 rows" in resumed.err
    assert resumed.json == run(*arguments, "-o", "unbroken.csv", "--json").json
    if stop == "kill":
        assert rows_of(file) == rows_of(folder / "unbroken.csv")
    else:
        assert (file.exists(), (folder / output).exists()) == (False, True)
