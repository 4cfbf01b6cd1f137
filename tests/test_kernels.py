"""Kernels give the code that was written, whatever state their cache is in."""

import importlib
import io
import os
import sys

import numba
import numpy as np
import pytest

from qmcf.base import kernels

OUTER = """
from inner_loops import scaled
from qmcf.base.kernels import kernel

@kernel
def total(values):
    values[0] += 1
    if values[0] < 0:
        raise ValueError("negative")
    return scaled(values[0]) + scaled(values[1])
"""
INNER = "from qmcf.base.kernels import inlined\n\n@inlined\ndef scaled(value):\n    return {} * value\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the outer kernel as a new process would find it. The inner one lies in another folder."""
    for name, text in (("outer", OUTER), ("inner", INNER.format(2))):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}_loops.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path / name)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def afresh():
        for name in ("outer_loops", "inner_loops"):
            sys.modules.pop(name, None)
        kernels._announce.cache_clear()
        return importlib.import_module("outer_loops").total

    return afresh


def test_a_kernel_is_compiled_once_and_says_so_on_a_terminal(load, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    for loaded in (0, 1):
        total = load()
        assert total(np.array([0, 3])) == 8
        assert total._dispatcher.stats.cache_hits.total() == loaded
    assert terminal.getvalue().count("Compiling") == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sources"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_cache_is_rebuilt(load, tmp_path, capsys, suffix, kept):
    load()(np.array([0, 3]))
    (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    os.truncate(path, int(kept * path.stat().st_size))
    assert load()(np.array([0, 3])) == 8
    total = load()
    assert (total(np.array([0, 3])), total._dispatcher.stats.cache_hits.total()) == (8, 1)
    assert capsys.readouterr() == ("", "")


def test_a_change_to_a_kernel_in_another_file_is_seen(load, tmp_path):
    assert load()(np.array([0, 3])) == 8
    (tmp_path / "inner/inner_loops.py").write_text(INNER.format(10))
    assert load()(np.array([0, 3])) == 40


def test_a_kernel_runs_where_no_cache_can_be_written(load, tmp_path, monkeypatch):
    for blocked in ("cache", "outer/__pycache__"):
        (tmp_path / blocked).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "cache"))
    assert load()(np.array([0, 3])) == 8


def test_a_kernel_that_raises_is_not_run_again(load):
    with pytest.raises(ValueError, match="negative"):
        load()(values := np.array([-5, 3]))
    assert values[0] == -4


@kernels.subroutine
def _new_array(size):
    return np.zeros(size)


@kernels.kernel
def _allocating(size):
    return _new_array(size)


def test_numba_still_compiles_a_subroutine_without_reference_counts():
    with pytest.raises(numba.TypingError):
        _allocating(3)
    assert len(_new_array(3)) == 3  # Called on its own, it is an ordinary kernel.
