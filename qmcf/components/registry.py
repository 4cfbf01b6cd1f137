"""Finding components by name, by `file.py:Class` or by `module:Class`."""

import hashlib
import importlib
import inspect
import json
import re
import sys
import types
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from traceback import extract_tb
from typing import Any

import attrs

from qmcf.base.blame import explained
from qmcf.base.errors import ComponentError, InputError, suggestion, warn
from qmcf.domain.scenario import Scenario
from qmcf.objectives import Objective
from qmcf.protocols import Protocol
from qmcf.schedulers import Scheduler

KINDS: dict[str, type] = {"protocol": Protocol, "objective": Objective, "scheduler": Scheduler}
_FILE_MODULES = "_qmcf_file_"


def with_components(scenario: Scenario, **chosen: Any) -> Scenario:
    """The scenario with an instance for each component: the one `chosen`, or else its own."""
    instances = {
        kind: resolve(kind, getattr(scenario, kind), trusted=False)
        if chosen.get(kind) is None
        else resolve(kind, chosen[kind])
        for kind in KINDS
    }
    return attrs.evolve(scenario, **instances)


def warn_of_other_parameters(saved: Scenario, given: Scenario) -> None:
    """Warn where a component that is passed again lacks a parameter that a plan was made with."""
    for kind in KINDS:
        old, new = (describe(kind, getattr(scenario, kind)) for scenario in (saved, given))
        if (
            isinstance(old, Mapping)
            and isinstance(new, Mapping)
            and {**new, **old, "name": new["name"]} != new
        ):
            warn(f"the plan was made with the {kind} {spec_of(kind, old)}, not {spec_of(kind, new)}.")


def resolve(kind: str, spec: Any, *, trusted: bool = True) -> Any:
    """The component that `spec` names. Only a `trusted` one, never data, may name code to import."""
    if isinstance(spec, KINDS[kind]):
        return spec
    if isinstance(spec, type) and issubclass(spec, KINDS[kind]):
        return instantiate(spec, spec.__name__, {})
    if isinstance(spec, Mapping) and isinstance(spec.get("name"), str):
        name, parameters = spec["name"], {key: value for key, value in spec.items() if key != "name"}
    elif isinstance(spec, str):
        name, parameters = split_spec(spec)
    else:
        raise InputError(f"{kind} must be a name or a qmcf.{KINDS[kind].__name__}, not {spec!r:.80}.")
    if ":" in name and not trusted:
        raise InputError(
            f'{kind} "{spec_of(kind, spec)}" is not a registered name, and qmcf runs no code that a '
            f"scenario or a plan names. If you trust it, pass it with --{kind}, or as {kind}= in Python."
        )
    found = imported(name) if ":" in name else _registered(kind, name)
    if not (isinstance(found, type) and issubclass(found, KINDS[kind])):
        raise ComponentError(f"{name} is not a subclass of qmcf.{KINDS[kind].__name__}.")
    return instantiate(found, name, parameters)


def resolve_any(spec: Any) -> tuple[str, Any]:
    """The kind and the instance of a component of any kind."""
    found, name = spec if isinstance(spec, type) else type(spec), ""
    if isinstance(spec, str) and ":" in (name := split_spec(spec)[0]):
        found = imported(name)
    for kind, interface in KINDS.items():
        if name in _points(kind) or (isinstance(found, type) and issubclass(found, interface)):
            return kind, resolve(kind, spec)
    if name and ":" not in name:
        raise InputError(
            f'no component "{name}".{_advice(name, [n for kind in KINDS for n in _points(kind)])}'
        )
    raise ComponentError(f"{name or spec!r:.80} is not a qmcf.Protocol, qmcf.Objective or qmcf.Scheduler.")


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The name, and the parameters that follow it as `:key=value`."""
    name, *rest = re.split(r":\s*([\w-]+)\s*=", spec.strip())
    keys = [key.replace("-", "_") for key in rest[::2]]
    if len(set(keys)) < len(keys):
        raise InputError(f'"{spec}" gives a parameter twice. Keep one.')
    return name, dict(zip(keys, map(str.strip, rest[1::2]), strict=True))


def describe(kind: str, component: Any) -> Any:
    """A component as a scenario states it: a name, or a mapping of `name` and its parameters."""
    if not isinstance(component, KINDS[kind]):
        return component
    cls, module = type(component), type(component).__module__
    path = f"{module}:{cls.__qualname__}"
    name = next((name for name, points in _points(kind).items() if points[0].value == path), path)
    if module.startswith(_FILE_MODULES):
        name = f"{Path(str(sys.modules[module].__file__)).name}:{cls.__qualname__}"
    given = {key: getattr(component, field.name) for key, field in parameters_of(cls).items()}
    return {"name": name} | json.loads(json.dumps(given, default=_as_data)) if given else name


def spec_of(kind: str, component: Any) -> str:
    """A component as the command line states it."""
    described = describe(kind, component)
    if isinstance(described, str):
        return described
    values = {key: f"{value:.12g}" if isinstance(value, float) else value for key, value in described.items()}
    return ":".join([values.pop("name"), *(f"{key}={value}" for key, value in values.items())])


def is_shipped(kind: str, component: Any) -> bool:
    """Whether a component's class is one that qmcf itself registers."""
    path = f"{type(component).__module__}:{type(component).__qualname__}"
    return any(points[0].value == path and _origin(points[0]) == "qmcf" for points in _points(kind).values())


def parameters_of(cls: type) -> dict[str, Any]:
    """A component's attrs fields, by the name that sets them."""
    return {field.alias: field for field in attrs.fields(cls) if field.init} if attrs.has(cls) else {}


def installed(kind: str) -> Iterator[tuple[str, type, str]]:
    """The name, class and origin of every registered component that loads. Any other warns."""
    for name, points in _points(kind).items():
        try:
            found = _registered(kind, name)
        except ComponentError as error:
            warn(str(error))
        else:
            yield name, found, _origin(points[0])


def imported(name: str) -> Any:
    """The object that `file.py:Class` or `module:Class` names."""
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py") and not Path(place).is_file():
        raise InputError(f"{place}: no such file.")
    if any(place in _points(kind) for kind in KINDS):
        raise InputError(f'"{name}": write a parameter as {place}:key=value.')
    try:
        module = _run_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in extract_tb(error.__traceback__) if f.filename == str(Path(place).resolve())
        ]
        line = f", line {lines[-1]}" if lines else ""
        raise ComponentError(f"{place}{line} cannot be imported: {explained(error)}") from error
    if not hasattr(module, attribute):
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise InputError(f'{place} has no class "{attribute}".{suggestion(attribute, classes)}')
    return getattr(module, attribute)


def _run_file(path: Path) -> types.ModuleType:
    """A user's file as a module, run once for each content it has had."""
    source, file = path.read_bytes(), str(path.resolve())
    name = _FILE_MODULES + hashlib.sha256(source + path.name.encode()).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = file
        sys.path.append(str(path.resolve().parent))  # As for a script, its neighbours can be imported.
        try:
            exec(compile(source, file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@cache
def _points(kind: str) -> dict[str, list[EntryPoint]]:
    """Entry points by name. Where names clash, qmcf's own comes first, and then the alphabet decides."""
    points = defaultdict(list)
    ranked = sorted(entry_points(group=f"qmcf.{kind}s"), key=lambda p: (_origin(p) != "qmcf", _origin(p)))
    for point in ranked:
        points[point.name].append(point)
    return dict(points)


def _origin(point: EntryPoint) -> str:
    return point.dist.name if point.dist else "an unknown package"


def _advice(name: str, known: Iterable[str]) -> str:
    return f" Name the class too: {name}:Class." if name.endswith(".py") else suggestion(name, known)


def _registered(kind: str, name: str) -> type:
    if name not in _points(kind):
        raise InputError(f'no {kind} "{name}".{_advice(name, _points(kind))}')
    point, *others = _points(kind)[name]
    for other in others:
        if _origin(point) != "qmcf":
            raise ComponentError(
                f'{_origin(point)} and {_origin(other)} both register the {kind} "{name}". '
                f"Name one as {point.value} or {other.value}, or uninstall the other."
            )
        warn(f'{_origin(other)} also registers the {kind} "{name}"; the one from {_origin(point)} is used.')
    try:
        found = point.load()
        if not (isinstance(found, type) and issubclass(found, KINDS[kind])):
            raise InputError(f"{point.value} is not a subclass of qmcf.{KINDS[kind].__name__}")
    except (Exception, SystemExit) as error:
        raise ComponentError(
            f'the {kind} "{name}" from {_origin(point)} cannot be loaded: {explained(error)}'
        ) from error
    return found


def instantiate(cls: type, name: str, given: Mapping[str, Any]) -> Any:
    """A component of this class with the `given` parameters. Errors call it `name`."""
    fields = parameters_of(cls)
    for key in given.keys() - fields.keys():
        hint = (
            suggestion(str(key), fields)
            or " It has none; parameters are the fields of an @attrs.frozen class."
        )
        raise InputError(f'{name} has no parameter "{key}".{hint}')
    for method in sorted(getattr(cls, "__abstractmethods__", ())):
        raise ComponentError(f"{cls.__name__} must define the method {method}.")
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in given:
            raise InputError(f"{name} needs a value for {key}, as in {name}:{key}=VALUE.")
    try:
        return cls(**{key: _typed(value, fields[key]) for key, value in given.items()})
    except Exception as error:
        reason = (
            error.args[0] if isinstance(error, ValueError | TypeError) and error.args else explained(error)
        )
        raise ComponentError(f"{name}: {reason}") from error


def _typed(value: Any, field: Any) -> Any:
    """A parameter's value, read from text where it is text, and held to its field's simple type."""
    expected = getattr(field.type, "__name__", field.type) or type(field.default).__name__
    if isinstance(value, str) and expected != "str":
        words = {"true": True, "false": False, "none": None}
        for read in (words.__getitem__, int, float, json.loads):
            try:
                value = read(value.lower() if read is not json.loads else value)
                break
            except (KeyError, ValueError):
                continue
    if expected == "int" and isinstance(value, float) and value.is_integer():
        return int(value)
    accepted = {"bool": (bool,), "int": (int,), "float": (int, float)}.get(expected)
    if field.type and accepted and type(value) not in accepted:
        wanted = {"bool": "true or false", "int": "a whole number", "float": "a number"}[expected]
        raise InputError(f"{field.alias} must be {wanted}, not {value!r}.")
    return value


def _as_data(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)
