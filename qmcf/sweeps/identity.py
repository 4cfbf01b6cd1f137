"""A short id that two sweeps share only if they would give the same rows."""

import dis
import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Set
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs

from qmcf.components.registry import parameters_of
from qmcf.domain.network import Network
from qmcf.sweeps.design import Design
from qmcf.sweeps.sources import modules_of, own_sources, source_file


def sweep_id(design: Design) -> str:
    """A digest of the design and its components' code. The trials are left out, so that more can be added."""
    components = design.components()
    sources = {Path(file).read_bytes() for module in modules_of(components) if (file := _outside(module))}
    sources |= {source for _, source in own_sources(components).values()}
    formulation, solver = design.options.formulation.lower(), str(design.options.solver).lower()
    options = attrs.evolve(design.options, formulation=formulation, solver=solver)
    facts = [
        version("qmcf"),
        sorted(hashlib.sha256(source).hexdigest() for source in sources),
        repr((design.scenario.demands, options)),
        _essence([design.scenario.network, components, design.axes, design.seed, design.time_limit], {}),
        *(_essence(own, {}) for own in (design.fixed, design.threshold) if own),
    ]
    return "s" + hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:11]  # The letter keeps it text.


def _outside(module: ModuleType) -> str | None:
    """The module's file, unless the version of qmcf or of Python already speaks for it."""
    return None if module.__name__.partition(".")[0] in ("qmcf", "abc") else source_file(module)


def _essence(value: Any, seen: dict[int, tuple[int, Any]]) -> Any:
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
    parts = [_essence(part, seen) for part in _parts(value)]
    return sorted(parts, key=json.dumps) if isinstance(value, Set) else parts


def _parts(value: Any) -> Any:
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
        return [repr((value.nodes, value.links, value.directed, value.reach))]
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
    state |= getattr(value, "__dict__", {})
    return [type(value), state or re.sub(r" at 0x\w+", "", repr(value))]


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
