"""Plans as JSON, and the scenarios that they hold."""

import json
import math
import os
import types
import typing
from functools import cache
from pathlib import Path
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.base.provenance import signed, written_by
from qmcf.components.registry import KINDS, describe
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.formats.documents.json_toml import read_json, unwrapped
from qmcf.formats.scenario import scenario_from_data, scenario_to_data

VERSION = 1
_INFINITY = "value_sign"  # JSON has no infinity. The value is then null, and this key gives its sign.


def plan_to_json(plan: Plan) -> str:
    """The whole plan, with a line for each demand, link and slot."""
    return _laid_out(_document(plan), "") + "\n"


def around_plan(fields: dict[str, Any], plan: Plan) -> str:
    """A document of these fields that holds a whole plan, as a design does."""
    return _laid_out({"version": VERSION, **signed(fields), "plan": _document(plan)}, "") + "\n"


def _document(plan: Plan) -> dict[str, Any]:
    return {"version": VERSION, **_fields(plan)}


def scenario_to_text(scenario: Scenario, ending: str) -> str:
    """A whole scenario, as JSON or else as YAML."""
    text = _laid_out(signed(_fields(scenario)), "")
    if ending == ".json":
        return text + "\n"
    import yaml

    return yaml.safe_dump(
        json.loads(text),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=200,
    )


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """A plan, or a design's, saved as JSON. Its numbers are taken as they stand; `verify` checks them."""
    scenario = Path(path).suffix.lower() in (".yaml", ".yml", ".toml")
    return plan_from_data(None if scenario else read_json(path), str(path))


def is_plan(data: Any) -> bool:
    """Whether a JSON document is meant as a plan, or as a design that holds one."""
    data = unwrapped(data)
    return isinstance(data, dict) and "network" not in data and bool(data.keys() & {"scenario", "schedule"})


def plan_from_data(data: Any, file: str) -> Plan:
    """The plan in a JSON document."""
    if not is_plan(data := unwrapped(data)):
        raise InputError(f"{file} is not a plan. Save one with: qmcf solve INPUT -o plan.json")
    if (version := data.get("version")) != VERSION or isinstance(version, bool):
        raise InputError(
            f"{file}: this qmcf reads plans of version {VERSION}, not {version!r:.20}. Upgrade qmcf."
        )
    fields = {key: value for key, value in data.items() if key not in ("version", _INFINITY)}
    fields.setdefault("written_by", None)
    if (sign := data.get(_INFINITY)) not in (1, -1) or fields.get("value") is not None:
        return _read(SimulatedPlan if data.get("status") == "simulated" else Plan, fields, file, "")
    plan = plan_from_data({**data, "value": 0.0}, file)
    unbounded = plan.bound is None and plan.status != "simulated"
    return attrs.evolve(plan, value=sign * math.inf, bound=sign * math.inf if unbounded else plan.bound)


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, Scenario):
        described = {kind: describe(kind, getattr(value, kind)) for kind in KINDS}
        return scenario_to_data(attrs.evolve(value, **described))
    fields = {name: getattr(value, name) for name in _hints(type(value))}
    if not isinstance(value, Plan):
        return fields
    fields["written_by"] = value.written_by or written_by()
    if math.isinf(value.value):
        fields |= {"value": None, _INFINITY: int(math.copysign(1, value.value))}
    fields["bound"] = None if value.bound is None or math.isinf(value.bound) else value.bound
    figures = {
        key: own for key, own in fields.items() if not isinstance(own, tuple) and not attrs.has(type(own))
    }
    return {"status": value.status, "value": fields["value"], "bound": fields["bound"]} | figures | fields


def _laid_out(value: Any, indent: str) -> str:
    """JSON with a line for each key of a mapping, and one for each item of a list."""
    inner = indent + " "
    if attrs.has(type(value)):
        value = _fields(value)
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    encode = json.JSONEncoder(default=_fields, allow_nan=False, check_circular=False).encode
    if isinstance(value, list | tuple) and value:
        return "[\n" + ",\n".join(inner + encode(item) for item in value) + f"\n{indent}]"
    return encode(value)


def _field_types(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in attrs.fields(kind)}


_hints: Any = cache(_field_types)


def _read(kind: Any, value: Any, file: str, place: str) -> Any:
    """`value` as the type that the domain declares for it."""
    if type(value) is kind and (kind is not float or math.isfinite(value)):
        return value
    if kind is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if kind is Scenario:
        return scenario_from_data(value, f"{file}, scenario")
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _read(options[0], value, file, place)
    if origin is typing.Literal and value in options:
        return value
    if origin is tuple and isinstance(value, list):
        return tuple([_read(options[0], item, file, f"{place}[{index}]") for index, item in enumerate(value)])
    where = f"{file}, {place.lstrip('.')}" if place else file
    if attrs.has(kind) and isinstance(value, dict):
        hints = _hints(kind)
        for key in sorted(value.keys() - hints.keys()):
            raise InputError(f'{where}: unknown key "{key}".{suggestion(key, hints)}')
        for key in sorted(hints.keys() - value.keys()):
            if attrs.fields_dict(kind)[key].default is attrs.NOTHING:  # Keys added since 1.0.0 have one.
                raise InputError(f'{where}: "{key}" is missing. Save the plan again.')
        return kind(**{key: _read(hints[key], item, file, f"{place}.{key}") for key, item in value.items()})
    names = {
        float: "a finite number",
        int: "a whole number",
        str: "text",
        bool: "true or false",
        tuple: "a list",
    }
    expected = " or ".join(options) if origin is typing.Literal else names.get(origin or kind, "a mapping")
    raise InputError(f"{where}: expected {expected}, not {json.dumps(value):.40}. Save the plan again.")
