"""Inner loops that Python runs itself at first, and numba compiles once they have taken a while.

So a small solve never loads numba. Both ways give the same bits, so no plan depends on which one ran.
Machine code is kept on disk: compiling takes a few seconds once, and later processes only load it.
"""

import sys
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from qmcf.base.clock import Clock

PATIENCE = 1.0  # seconds in Python before numba is loaded, or a tenth of the time left if that is less
_PLAIN_STEPS, _STEPS = 20_000, 20_000_000  # between two looks at the clock
_LEAST_TIME = 0.8  # seconds that must be left: neither the import nor a pass of the compiler can be stopped
_OPTIONS = {"_nrt": False, "error_model": "numpy"}  # No loop allocates, so none need count references.
_HELPERS: list[Callable[..., Any]] = []
_ABANDONED: set[Callable[..., Any]] = set()  # kernels that were not on disk when time was short
_COMPILING = threading.Lock()
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Abandoned(BaseException):
    """Time is short. numba would take an `Exception` for a fault in the code that it compiles."""


def helper(function: _Function) -> _Function:
    """Mark a function that kernels call."""
    _HELPERS.append(function)
    return function


class Kernel:
    """A function of numbers and arrays that allocates nothing. `plain`, if given, does the same in NumPy.

    Its last parameter is filled in, with the steps of work after which it should return.
    """

    waited = 0.0  # seconds that all kernels have run in Python

    def __init__(self, loops: Callable[..., Any], plain: Callable[..., Any] | None = None) -> None:
        self._loops, self._plain = loops, plain or loops
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, clock: Clock, *arguments: Any) -> Any:
        """Raises `OutOfTimeError` if the clock has expired."""
        clock.check()
        if Kernel.waited > min(PATIENCE, clock.left / 10) and not self._compiled:
            with _COMPILING, suppress(_Abandoned):
                self._compiled = _compile(self._loops, (*arguments, _STEPS), clock)
        if self._compiled:
            return self._compiled(*arguments, _STEPS)
        started, result = time.monotonic(), self._plain(*arguments, _PLAIN_STEPS)
        Kernel.waited += time.monotonic() - started
        return result


def enlarged(array: Any, rows: int) -> Any:
    """The array, with at least so many rows. New ones are not set."""
    if len(array) >= rows:
        return array
    larger = np.empty((max(rows, 3 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _compile(loops: Callable[..., Any], arguments: tuple[Any, ...], clock: Clock) -> Any:
    if clock.left < _LEAST_TIME and ("numba" not in sys.modules or loops in _ABANDONED):
        raise _Abandoned
    import numba
    from numba.core import event
    from numba.extending import register_jitable

    thread = threading.current_thread()

    class Deadline(event.Listener):
        def on_start(self, _: Any) -> None:
            if clock.left < _LEAST_TIME and threading.current_thread() is thread:
                _ABANDONED.add(loops)
                raise _Abandoned

        def on_end(self, _: Any) -> None:
            pass

    while _HELPERS:
        register_jitable(**_OPTIONS)(_HELPERS.pop())
    loops.__qualname__ = f"{loops.__name__}_{_checksum()}"
    signature = tuple(map(numba.typeof, arguments))
    with event.install_listener("numba:run_pass", Deadline()):
        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(loops)
        except (OSError, RuntimeError):  # There is nowhere to keep it.
            return numba.njit(signature, **_OPTIONS)(loops)


@cache
def _checksum() -> int:
    """Of this folder's code, for the names of kept files. numba would miss a change in a helper's file."""
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
