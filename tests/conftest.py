import json
import signal
import sys
from types import SimpleNamespace

import attrs
import pytest
from hypothesis import HealthCheck, settings

import qmcf
from qmcf.cli import main
from tests.cases import TURNS

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and would pass that on to the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@attrs.frozen
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs the `qmcf` command in this process, at 80 columns."""
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["qmcf", *map(str, arguments)])
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
        return Ran(code, *capsys.readouterr())

    return run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def turns(tmp_path_factory):
    """The scenario file `cases.TURNS`, its plan for real memories, and that plan's file."""
    folder = tmp_path_factory.mktemp("turns")
    (folder / "turns.yaml").write_text(TURNS, "utf-8")
    plan = qmcf.solve(qmcf.load(folder / "turns.yaml"))
    qmcf.save(plan, folder / "plan.json")
    return SimpleNamespace(file=folder / "turns.yaml", plan=plan, saved=folder / "plan.json")
