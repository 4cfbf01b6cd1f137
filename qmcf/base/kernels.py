"""Inner loops, compiled by numba at their first call and kept on disk for later processes.

numba takes a third of a second to import, so only that first call imports it.
"""

import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

from qmcf.base.clock import Clock, OutOfTimeError

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_UNDECLARED: list["Kernel[..., Any]"] = []  # Kernels can call these only once numba has been told of them.
_LOADING = threading.Lock()
_LOAD, _COMPILE = 0.7, 3.0  # seconds for numba's start, and for the largest kernel, on a slow machine
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> "Kernel[_Arguments, _Result]":
    """`numba.njit(cache=True, nogil=True, error_model="numpy")`, for a function at a module's top level.

    It may call other kernels by their bare names. Its constants and named tuples must come from its own
    folder, or from that of a kernel it calls: a change to any file there has it compiled again.
    """
    return Kernel(function)


def inlined(function: Callable[_Arguments, _Result]) -> "Kernel[_Arguments, _Result]":
    """A small `kernel` that is compiled into each caller, which spares counting references to its arrays."""
    return Kernel(function, forceinline=True)


def subroutine(function: Callable[_Arguments, _Result]) -> "Kernel[_Arguments, _Result]":
    """A part of a `kernel` that makes no array, and so is compiled without any counting of references.

    Inlining leaves counts in a large kernel that make it two to three times slower. numba has no public name
    for this option, which only the docstring of its `register_jitable` shows, so a test watches it.
    """
    return Kernel(function, _nrt=False)


class Kernel(Generic[_Arguments, _Result]):
    """A function that runs as machine code.

    Attributes:
        function: As it was written.
    """

    def __init__(self, function: Callable[_Arguments, _Result], **options: bool) -> None:
        self.function, self._options = function, options
        self._dispatcher: Any = None
        update_wrapper(self, function)
        _UNDECLARED.append(self)

    def __call__(self, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        """Load or compile the machine code if need be, and run it."""
        dispatcher = self._dispatcher or self._load()
        try:
            return dispatcher(*arguments, **named)
        except Exception as error:
            import numba

            if isinstance(error, OSError):  # The cache cannot be read or written.
                self._dispatcher = numba.njit(**_OPTIONS)(self.function)
            elif tuple(map(numba.typeof, (*arguments, *named.values()))) in dispatcher.signatures:
                raise  # The kernel itself raised it.
            else:
                self._dispatcher = self._cached(damaged=True)
        return self._dispatcher(*arguments, **named)

    def ready_within(self, seconds: float) -> bool:
        """Whether its machine code can be had so soon. Neither loading nor compiling can be interrupted."""
        if self._dispatcher or seconds > _COMPILE:
            return True
        return seconds > _LOAD and self._on_disk

    def check(self, clock: Clock) -> None:
        """Raise `OutOfTimeError` if there is no time left to call it."""
        if clock.expired or not self.ready_within(clock.left):
            raise OutOfTimeError

    @cached_property
    def _on_disk(self) -> bool:
        import numba

        try:
            return self._record(numba.njit(cache=True)(self.function)).read_bytes() == self._sources
        except (OSError, RuntimeError):
            return False

    def _record(self, dispatcher: Any) -> Path:
        """The file that says from which sources the cached code was made."""
        name = f"{self.function.__module__}.{self.function.__name__}.{sys.implementation.cache_tag}"
        return Path(dispatcher.stats.cache_path, f"{name}.sources")

    def _load(self) -> Any:
        with _LOADING:
            while _UNDECLARED:
                _UNDECLARED.pop()._declare()
            self._dispatcher = self._dispatcher or self._cached()
        return self._dispatcher

    def _declare(self) -> None:
        from numba.extending import overload

        options = {**_OPTIONS, **self._options}
        overload(self, jit_options=options, strict=False)(lambda *_, **__: self.function)

    def _cached(self, *, damaged: bool = False) -> Any:
        """numba's dispatcher, with its cache emptied if that is damaged or was made from other sources.

        numba itself looks only at the kernel's own file, and would miss a change to a kernel that it calls.
        """
        import numba

        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(self.function)
            record, sources = self._record(dispatcher), self._sources
            if damaged or not record.exists() or record.read_bytes() != sources:
                _announce()
                dispatcher.recompile()
                record.write_bytes(sources)
        except (OSError, RuntimeError):  # No folder can be written to.
            _announce()
            return numba.njit(**_OPTIONS)(self.function)
        return dispatcher

    @cached_property
    def _sources(self) -> bytes:
        """The name, time and size of each file in its folder, and in those of the kernels that it reaches."""
        import numba

        reached = [self.function]
        for function in reached:
            named = map(function.__globals__.get, function.__code__.co_names)
            reached += {own.function for own in named if isinstance(own, Kernel)} - {*reached}
        folders = {Path(function.__code__.co_filename).parent for function in reached}
        files = [Path(__file__), *(path for folder in folders for path in folder.glob("*.py"))]
        stamps = sorted((path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in files)
        return repr((numba.__version__, stamps)).encode()


@cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling inner loops, once for this installation. It takes some seconds.", file=sys.stderr)
