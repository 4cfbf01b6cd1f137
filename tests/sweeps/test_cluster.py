"""Against a real Dask scheduler and two workers, each a process that listens on 127.0.0.1 alone."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import qmcf

pytest.importorskip("distributed")

SERVER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def serve():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if len(sys.argv) > 1:
        server = await Worker(sys.argv[1], nthreads=1, local_directory=".", **local)
    else:
        server = await Scheduler(port=0, **local)
    print(server.address, flush=True)
    await server.finished()

asyncio.run(serve())
"""
MINE = """
import functools, qmcf

@functools.cache
def factor():
    from cluster_helper import FACTOR
    return FACTOR

class Mine(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.Recipe(cost=[factor()] * chain.hops, fidelity=1)
"""


class Cluster(ExitStack):
    def __init__(self, folder, workers=2):
        super().__init__()
        self._folder = folder
        self.scheduler = self.start()
        self.address = self.scheduler.stdout.readline().strip()
        self.workers = {worker.pid: worker for worker in (self.start(self.address) for _ in range(workers))}
        for worker in self.workers.values():
            assert worker.stdout.readline().startswith("tcp://127.0.0.1:")

    def start(self, *arguments):
        command = [sys.executable, "-c", SERVER, *arguments]
        process = subprocess.Popen(command, cwd=self._folder, stdout=subprocess.PIPE, text=True)
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


def test_a_cluster_gives_the_rows_of_one_process(run, cluster):
    arguments = "sweep", "surfnet", "--vary", "min_rate=0,1", "--trials", 3, "--json"
    assert run(*arguments, "--cluster", cluster.address).json == run(*arguments).json


def test_files_reach_workers_that_cannot_see_them_and_never_go_stale(chain, folder, cluster):
    (folder / "mine.py").write_text(MINE)
    for factor in (2, 4):
        (folder / "cluster_helper.py").write_text(f"FACTOR = {factor}\n")
        sweep = qmcf.sweep(chain, {"capacity": "1:6:1"}, protocol="mine.py:Mine", cluster=cluster.address)
        assert [row["total_rate"] for row in sweep.rows] == pytest.approx([c / factor for c in range(1, 7)])


def test_a_worker_killed_midway_loses_nothing(chain, gate, until, cluster):
    vary = {"swap_success": "0.1:1:0.1"}
    with ThreadPoolExecutor() as background:
        running = background.submit(qmcf.sweep, chain, vary, protocol=gate.spec, cluster=cluster.address)
        try:
            victim = cluster.workers[until(gate.held)[0]]
            victim.kill()
            victim.wait()
        finally:
            gate.open()
    rates = [row["total_rate"] for row in running.result().rows]
    assert rates == pytest.approx([2 * (tenths / 10) ** 3 for tenths in range(1, 11)])


def test_a_scheduler_lost_while_it_has_no_workers_is_an_error_and_makes_no_row(chain, folder, monkeypatch):
    with Cluster(folder, workers=0) as cluster:

        def kill_scheduler(warning):
            assert "no workers" in warning
            cluster.scheduler.kill()

        monkeypatch.setattr("qmcf.sweeps.workers.warn", kill_scheduler)
        with pytest.raises(qmcf.SolverError, match="connection to the cluster was lost"):
            qmcf.sweep(chain, cluster=cluster.address, output="rows.csv")
    assert not (folder / "rows.csv").exists()


def test_an_address_where_nothing_listens_is_refused(run, monkeypatch):
    monkeypatch.setattr("qmcf.sweeps.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        ran = run("sweep", "figure-3", "--cluster", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert ran.code == 2
    assert "no Dask scheduler answers at tcp://127.0.0.1:" in ran.err


def test_a_missing_extra_says_how_to_get_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = run("sweep", "figure-3", "--cluster", "unused")
    assert ran.code == 2
    assert "qmcf[cluster]" in ran.err


def test_a_scheduler_lost_midway_gives_one_error_and_keeps_the_rows(folder, gate, until, rows_of):
    with Cluster(folder, workers=1) as cluster:
        options = [
            "--vary",
            "swap-success=1,0.5",
            "--protocol",
            gate.spec,
            "--cluster",
            cluster.address,
            "-o",
            "rows.csv",
        ]
        command = [sys.executable, "-m", "qmcf", "sweep", "figure-3", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sweep:
            try:
                until(lambda: gate.held() and (folder / "rows.csv").exists())
            finally:
                cluster.scheduler.kill()
            _, errors = sweep.communicate()
    assert (sweep.returncode, errors.count("\n"), len(rows_of(folder / "rows.csv"))) == (4, 1, 1), errors
    assert "was lost. Stopped after 1 of 2 solves. Run again to go on from rows.csv." in errors


def test_the_death_of_the_last_worker_is_told_once(chain, folder, gate, until, monkeypatch):
    told = []
    monkeypatch.setattr("qmcf.sweeps.workers.warn", told.append)
    monkeypatch.setattr("qmcf.sweeps.running._PATIENCE", 0.05)
    with ThreadPoolExecutor() as background, Cluster(folder, workers=1) as cluster:
        running = background.submit(qmcf.sweep, chain, protocol=gate.spec, cluster=cluster.address)
        cluster.workers[until(gate.held)[0]].kill()
        until(lambda: told)
        gate.open()
        cluster.start(cluster.address)
        assert running.result().rows[0]["value"] == pytest.approx(0.25)
    assert told == [
        f"the cluster has no workers, so the sweep waits. Start one: dask worker {cluster.address}"
    ]
