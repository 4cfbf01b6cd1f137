"""A short id that two sweeps share only if they would give the same rows."""

import dis
import hashlib
import json
import re
import sys
from collections.abc import Iterator, Mapping, Set
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from qmcf.components.registry import parameters_of
from qmcf.domain.network import Network
from qmcf.sweeps.design import Design
from qmcf.sweeps.sources import modules_of, own_sources, source_file

# The values that 1.0.0 did not know, where they change nothing.
_LATER_VALUES = re.compile(r", (coherence_time=None|loss=None, qubits=None|min_worth=0\.0)(?=\))")


def sweep_ids(design: Design) -> tuple[str, str]:
    """A digest of the design and its components' code, and the one that 1.0.0 made of the same sweep.

    The trials are left out, so that more can be added.
    """
    components = design.components()
    files = {
        module: Path(file).read_bytes() for module in modules_of(components) if (file := _outside(module))
    }
    digests = {
        source: hashlib.sha256(source).hexdigest()
        for source in (*files.values(), *(s for _, s in own_sources(components).values()))
    }
    then = {
        source: _of_package(module.__name__, "_FIRST_DIGESTS", {}).get(module.__name__.partition(".")[2])
        for module, source in files.items()
    }
    method = design.formulation.lower(), str(design.solver).lower(), design.time_limit
    network = design.scenario.network
    inputs = repr((network.nodes, network.links, network.directed, design.scenario.demands))
    rest, running = (
        [components, design.axes, design.seed, method],
        [repr(design.hardware)] * bool(design.hardware),
    )
    now = [version("qmcf"), inputs, sorted(digests.values()), _essence(rest, {}), *running]
    first = [
        "1.0.0",
        _LATER_VALUES.sub("", inputs),
        sorted(then.get(s) or own for s, own in digests.items()),
        _essence(rest, {}, first=True),
        *running,
    ]
    return _digest(now), _digest(first)


def _of_package(module: str, name: str, otherwise: Any) -> Any:
    """What a module's package notes of how it has changed since 1.0.0."""
    return getattr(sys.modules.get(module.partition(".")[0]), name, otherwise)


def _digest(facts: list[Any]) -> str:
    return "s" + hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:11]  # The letter keeps it text.


def _outside(module: ModuleType) -> str | None:
    """The module's file, unless the version of qmcf or of Python already speaks for it."""
    return None if module.__name__.partition(".")[0] in ("qmcf", "abc") else source_file(module)


def _essence(value: Any, seen: dict[int, tuple[int, Any]], first: bool = False) -> Any:
    """A value as JSON data that is the same in every process.

    Code in a script or a notebook has no file of its own, so its bytecode stands in, with the globals
    that it uses. `seen` numbers the objects described so far, and keeps them alive so that ids stay theirs.
    """
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if id(value) in seen:
        return seen[id(value)][0]
    if not isinstance(value, tuple | frozenset):  # Python shares equal constants as it sees fit.
        seen[id(value)] = len(seen), value
    parts = [_essence(part, seen, first) for part in _parts(value, first)]
    return sorted(parts, key=json.dumps) if isinstance(value, Set) else parts


def _parts(value: Any, first: bool) -> Any:
    if isinstance(value, type | FunctionType):
        name = [value.__module__, value.__qualname__]
        if value.__module__ != "__main__" and "<" not in value.__qualname__:
            return name
        return [*name, *(_members(value) if isinstance(value, type) else _workings(value))]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, value.co_consts]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, Network):
        return [repr((value.nodes, value.links, value.directed))]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple | Set):
        return value
    if hasattr(value, "tolist"):
        return [value.tolist()]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    state = {key: getattr(value, field.name) for key, field in parameters_of(type(value)).items()}
    if first:
        later = _of_package(type(value).__module__, "_LATER_PARAMETERS", ())
        state = {key: own for key, own in state.items() if (key, own) not in later}
    state |= getattr(value, "__dict__", {})
    text = f"{type(value).__name__}()" if first and parameters_of(type(value)) else repr(value)
    return [type(value), state or re.sub(r" at 0x\w+", "", text)]


def _members(cls: type) -> Iterator[Any]:
    yield cls.__bases__
    for name, member in vars(cls).items():
        written = isinstance(member, FunctionType) and not member.__code__.co_filename.startswith("<attrs")
        if written or not name.startswith(("__", "_abc_")):
            yield name, member


def _workings(function: FunctionType) -> Iterator[Any]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    yield {name: function.__globals__.get(name) for name in _names(function.__code__)}


def _names(code: CodeType) -> Iterator[str]:
    """The globals that code loads, also in its inner functions."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
