import csv
import time

import pytest

import qmcf
from qmcf.sweeps.solving import attempt

# On figure-3, a solve at swap success 0.5 hangs while HOLD exists, and leaves its process id in HELD.
GATED = """
import os, pathlib, time
import qmcf

class Gated(qmcf.Protocol):
    def recipes(self, chain):
        if chain.hops == 4 and chain.repeaters[0].swap_success == 0.5:
            while os.path.exists({hold!r}):
                pathlib.Path({held!r}, str(os.getpid())).touch()
                time.sleep(0.02)
        yield qmcf.swap(*chain.pairs)
"""


@pytest.fixture
def chain():
    """Four links, the slowest of capacity 2: prepare-and-swap delivers 2 q³."""
    return qmcf.load("figure-3")


@pytest.fixture
def solved(monkeypatch):
    """The number and the scenario of each solve in this process."""
    solves = []

    def spy(design, number):
        solves.append((number, design.scenario_of(number)))
        return attempt(design, number)

    monkeypatch.setattr("qmcf.sweeps.workers.attempt", spy)
    return solves


@pytest.fixture
def rows_of():
    def rows_of(path):
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return rows_of


@pytest.fixture
def until():
    """Waits for a condition. The deadline only keeps a broken test from hanging."""

    def until(condition):
        deadline = time.monotonic() + 180
        while not (result := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return result

    return until


class Gate:
    spec = "gated.py:Gated"

    def __init__(self, folder):
        self._hold, self._held = folder / "hold", folder / "held"
        self._hold.touch()
        self._held.mkdir()
        (folder / "gated.py").write_text(GATED.format(hold=str(self._hold), held=str(self._held)))

    def held(self):
        return [int(file.name) for file in self._held.iterdir()]

    def open(self):
        self._hold.unlink(missing_ok=True)


@pytest.fixture
def gate(folder):
    gate = Gate(folder)
    yield gate
    gate.open()
