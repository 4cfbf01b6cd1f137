"""Reporting a mistake in a component under its class name, at its own line."""

import inspect
import os
import site
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qmcf.base.errors import ComponentError, InputError

_LIBRARIES = (
    "<",
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    f"{Path(__file__).parent.parent}{os.sep}",
)


@contextmanager
def blaming(component: object, only: type[Exception] = Exception) -> Iterator[None]:
    """Turn whatever the enclosed call to `component` raises into a `ComponentError`."""
    try:
        yield
    except (ComponentError, MemoryError):
        raise
    except only as error:
        kind = type(component)
        files = {_file(base) for base in kind.__mro__}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        if isinstance(error, InputError) and (not frames or _shipped(kind)):
            raise ComponentError(f"{kind.__name__}: {error}") from error
        own = [frame for frame in frames if frame.filename == _file(kind)] or frames
        if own:  # It may have called a helper of the user's, in another file.
            trace = traceback.extract_tb(error.__traceback__)
            own += [f for f in trace[trace.index(own[-1]) :] if not f.filename.startswith(_LIBRARIES)]
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        raise ComponentError(f"{kind.__name__}{place}: {explained(error)}") from error


def explained(error: BaseException) -> str:
    """An error in one phrase, with its type unless it is qmcf's own."""
    return (
        str(error) if isinstance(error, InputError) else " ".join(f"{type(error).__name__}: {error}".split())
    )


def fault(component: object, method: str, problem: str) -> ComponentError:
    """The error for a `method` that returned something it must not."""
    place = ""
    with suppress(AttributeError):
        code = inspect.unwrap(getattr(component, method)).__code__
        place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})"
    return ComponentError(f"{type(component).__name__}.{method}{place}: {problem}")


def _file(kind: type) -> str | None:
    """The file of a class's methods. Unlike `inspect.getfile`, this also knows notebook cells."""
    files = (value.__code__.co_filename for value in vars(kind).values() if inspect.isfunction(value))
    return next((file for file in files if not file.startswith("<attrs")), None)


def _shipped(kind: type) -> bool:
    return kind.__module__.startswith("qmcf.")
