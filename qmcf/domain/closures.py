"""A function with the present values of the variables that it encloses, which a loop may go on to change."""

from collections import UserDict, UserList, deque
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import cache, partial
from operator import is_not
from types import CellType, FunctionType, MethodType
from typing import Any

_CACHED = type(cache(int))


def snapshot(value: Any, copies: dict[int, Any] | None = None) -> Any:
    """A copy, through functions, their wrappers, containers and arrays. Any other object is shared."""
    copies, kind = {} if copies is None else copies, type(value)
    if id(value) in copies:
        return copies[id(value)]
    if kind is FunctionType:
        return _function(value, copies)
    if kind is _CACHED:
        return snapshot(value.__wrapped__, copies)
    if kind is MethodType:
        return MethodType(snapshot(value.__func__, copies), value.__self__)
    if kind is partial:
        function, args, keywords = (snapshot(own, copies) for own in (value.func, value.args, value.keywords))
        return partial(function, *args, **keywords)
    if kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_make")):
        parts = [snapshot(own, copies) for own in value]
        return getattr(kind, "_make", tuple)(parts) if any(map(is_not, parts, value)) else value
    if isinstance(value, list | dict | deque | UserList | UserDict):
        copies[id(value)] = twin = copy(value)
        for key, own in list(value.items() if isinstance(value, Mapping) else enumerate(value)):
            if (part := snapshot(own, copies)) is not own:
                twin[key] = part
        return twin
    return copy(value) if isinstance(value, set) or hasattr(kind, "__array_interface__") else value


def _function(function: Any, copies: dict[int, Any]) -> Any:
    if not (function.__closure__ or function.__defaults__ or function.__kwdefaults__):
        return function
    cells = tuple(CellType() for _ in function.__closure__ or ())
    twin = FunctionType(function.__code__, function.__globals__, function.__name__, None, cells)
    copies[id(function)] = twin
    twin.__defaults__ = snapshot(function.__defaults__, copies)
    twin.__kwdefaults__ = snapshot(function.__kwdefaults__, copies)
    vars(twin).update(vars(function))
    for new, old in zip(cells, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            new.cell_contents = snapshot(old.cell_contents, copies)
    return twin
