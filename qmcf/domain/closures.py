"""The values that a function encloses, which a loop may change before the function is called."""

from array import array
from collections import UserDict, UserList, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from operator import is_
from types import CellType, FunctionType, MethodType
from typing import Any

_CACHED = type(cache(int))


class Closure:
    """A `function`, and what its variables hold now, through its wrappers, containers and arrays.

    Nothing is replaced by a copy, since the function may tell objects apart by identity.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._held = function, list[tuple[Any, Any]]()
        seen, waiting = set[int](), [function]
        while waiting:
            if id(value := waiting.pop()) not in seen:
                seen.add(id(value))
                if (contents := _contents(value)) is not None:
                    self._held.append((value, contents))
                waiting += contents if isinstance(contents, list) else _fixed_parts(value)

    @contextmanager
    def restored(self) -> Iterator[None]:
        """For a while, put back whatever has changed since."""
        changed = [(own, then, now) for own, then in self._held if not _same(then, now := _contents(own))]
        try:
            for holder, then, _ in changed:
                _fill(holder, then)
            yield
        finally:
            for holder, _, now in changed:
                _fill(holder, now)


def _fixed_parts(value: Any) -> Any:
    if isinstance(value, FunctionType):
        return value.__closure__, value.__defaults__, value.__kwdefaults__
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    return [value.__wrapped__] if isinstance(value, _CACHED) else value if isinstance(value, tuple) else ()


def _contents(holder: Any) -> Any:
    """A list, or a copy of an array; None for any other object."""
    if isinstance(holder, CellType):
        with suppress(ValueError):  # It has no value yet.
            return [holder.cell_contents]
    elif isinstance(holder, dict | UserDict):
        return [*holder, *holder.values()]
    elif isinstance(holder, list | set | deque | UserList | array | bytearray):
        return list(holder)
    return holder.copy() if hasattr(type(holder), "fill") and hasattr(type(holder), "tobytes") else None


def _same(then: Any, now: Any) -> bool:
    if isinstance(then, list):
        return now is not None and len(then) == len(now) and all(map(is_, then, now))
    return bool(then.tobytes() == now.tobytes())


def _fill(holder: Any, contents: Any) -> None:
    if isinstance(holder, CellType):
        if contents:
            holder.cell_contents = contents[0]
    elif isinstance(holder, array):
        holder[:] = array(holder.typecode, contents)
    elif not isinstance(contents, list):
        holder[...] = contents
    else:
        holder.clear()
        if isinstance(holder, dict | UserDict):
            for key, value in zip(contents, contents[len(contents) // 2 :], strict=False):
                holder[key] = value
        else:
            (holder.update if isinstance(holder, set) else holder.extend)(contents)
