"""What a sweep varies: each key, what it sets, and its checked values."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.components.registry import KINDS, instantiate, parameters_of, resolve, spec_of, split_spec
from qmcf.designs.brief import Brief
from qmcf.domain.network import LAYOUT_VALUES, LINK_VALUES, NODE_VALUES, Layout, Link, Node
from qmcf.domain.one_element import element_key, spelt
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario
from qmcf.simulation.options import Options
from qmcf.sweeps.listing import listed, whole
from qmcf.sweeps.losses import losses_of
from qmcf.sweeps.networks import in_place_of
from qmcf.sweeps.results import STATISTICS
from qmcf.sweeps.rows import FURTHER, OF_A_DEMAND, ON_HARDWARE

_HOLDERS: dict[str, Any] = (
    dict.fromkeys(NODE_VALUES, Node("a"))
    | dict.fromkeys(LINK_VALUES, Link("a", "b"))
    | dict.fromkeys(DEMAND_VALUES, Demand("a", "b"))
    | dict.fromkeys(LAYOUT_VALUES, Layout())
)
INPUTS, RUNNING = ("network", "demands", "lost"), ("cutoff", "seconds")
_COUNTS = ("qubits", "clicks", "max_hops", "demands", "survive", "cuts")
DESIGNING = tuple(attrs.fields_dict(Brief))


@attrs.frozen
class Axis:
    """One varied key.

    Attributes:
        key: The heading of its column.
        values: What it sets, in order.
        labels: What its column says for each: a number, text or None.
        kind: The kind of component that it sets or changes; `element` for one node or link; one of `INPUTS`;
            `running` for the simulation; `designing` for an argument of `design`; or None for a value of
            every node, link or demand.
        parameter: The parameter of that component. None where it sets the whole component.
    """

    key: str
    values: tuple[Any, ...]
    labels: tuple[Any, ...]
    kind: str | None = None
    parameter: str | None = None


def axes_of(vary: Mapping[str, Any], scenario: Scenario, options: Options) -> tuple[Axis, ...]:
    """An axis for each key, in order. The scenario's components are instances."""
    if not isinstance(vary, Mapping):
        raise InputError('vary must map keys to values, as in {"swap_success": [0.5, 0.9]}.')
    keys = [spelt(str(key)) for key in vary]
    given = dict(zip(keys, vary.values(), strict=True))
    axes: dict[str, Axis] = {}
    for key in sorted(keys, key=lambda key: key not in KINDS):  # Components decide which parameters exist.
        with _varying(key):
            given[key] = given[key] if key in axes else listed(given[key])
            axis = _axis(key, given[key], scenario, axes, options)
            if key in axes or (axis.parameter and _target(axis) in map(_target, axes.values())):
                raise InputError("it is varied twice. List all its values once.")
            axes[key] = axis
            if axis.parameter and axis.kind in axes:
                axes[axis.kind] = _without(axes[axis.kind], axis.parameter, given[axis.kind])
    for key, axis in axes.items():
        label, times = Counter(axis.labels).most_common(1)[0]
        if times > 1:
            raise InputError(f"cannot vary {key}: {label} is listed twice. Keep one.")
    return tuple(axes[key] for key in keys)


def range_of(threshold: Any) -> tuple[str, list[Any]]:
    """The key and the two ends of `KEY=A:B`, `{KEY: "A:B"}` or `{KEY: (A, B)}`."""
    if isinstance(threshold, str):
        key, _, text = threshold.partition("=")
        threshold = {key: text}
    if isinstance(threshold, Mapping) and len(threshold) == 1:
        ((key, given),) = threshold.items()
        with suppress(InputError):
            ends = listed(given.replace(":", ",") if isinstance(given, str) else given)
            numbers = all(type(end) in (int, float) and math.isfinite(end) for end in ends)
            if key and len(ends) == 2 and numbers and ends[0] != ends[1]:
                return spelt(str(key)), ends
    raise InputError(
        "a threshold is one key and two different numbers to look between, as in "
        '--threshold swap_success=0.1:1, or threshold={"swap_success": (0.1, 1)}.'
    )


def takes_whole_numbers(axis: Axis, scenario: Scenario) -> bool:
    """Whether the key is a count, or a parameter that is declared as one."""
    if axis.parameter is None:
        return axis.key.rpartition(".")[2] in _COUNTS
    field = parameters_of(type(component := getattr(scenario, str(axis.kind))))[axis.parameter]
    declared = set(re.findall(r"\b(?:int|float)\b", str(field.type)))
    return declared == {"int"} if declared else isinstance(getattr(component, field.name), int)


def changed(kind: str, component: Any, parameters: Mapping[str, Any]) -> Any:
    """A component like this one, with other parameters."""
    if not parameters:
        return component
    own = {key: getattr(component, field.name) for key, field in parameters_of(type(component)).items()}
    return instantiate(type(component), _name(kind, component), own | dict(parameters))


def _axis(
    key: str, values: list[Any], scenario: Scenario, axes: Mapping[str, Axis], options: Options
) -> Axis:
    if key in KINDS:
        components = tuple(resolve(key, value) for value in values)
        specs = (
            value if isinstance(value, str) else spec_of(key, component).removeprefix("__main__:")
            for value, component in zip(values, components, strict=True)
        )
        return Axis(key, components, tuple(specs), key)
    if key == "network":
        names = (
            os.fspath(v) if isinstance(v, str | os.PathLike) else f"network {at}"
            for at, v in enumerate(values)
        )
        return Axis(key, tuple(in_place_of(scenario.network, value) for value in values), tuple(names), key)
    if key == "lost":
        losses = losses_of(scenario.network, values)
        return Axis(key, (None, *losses), (None, *(loss.label for loss in losses)), key)
    labels = tuple(v if v is None or isinstance(v, str | int | float) else repr(v) for v in values)
    if (element := element_key(key)) or key in _HOLDERS:
        name = element[2] if element else key
        for value in values:
            attrs.evolve(_HOLDERS[name], **{name: value})
        return Axis(key, tuple(values), labels, "element" if element else None)
    if key == "demands":
        return Axis(key, tuple(whole("a count of demands", value, 1) for value in values), labels, key)
    if key in RUNNING:
        for value in values:
            attrs.evolve(options, **{key: value})
        return Axis(key, tuple(values), labels, "running")

    in_use = {kind: axes[kind].values if kind in axes else [getattr(scenario, kind)] for kind in KINDS}
    taken = any(key in parameters_of(type(own)) for components in in_use.values() for own in components)
    if key in DESIGNING and not taken:
        for value in values:
            Brief(**{key: value})
        return Axis(key, tuple(values), labels, "designing")
    kind, parameter = _parameter_named(key, in_use)
    for component in in_use[kind]:
        if parameter not in parameters_of(type(component)):
            raise InputError(
                f"{_name(kind, component)} has no such parameter. "
                f"List each {kind} with its own instead, as NAME:{parameter}=VALUE."
            )
    return Axis(key, tuple(values), labels, kind, parameter)


def _without(axis: Axis, parameter: str, given: list[Any]) -> Axis:
    """An axis of components, whose labels leave out a parameter that is varied."""
    labels = []
    for label, value in zip(axis.labels, given, strict=True):
        name, parameters = split_spec(label)
        if parameter in (
            parameters if isinstance(value, str) else value if isinstance(value, Mapping) else ()
        ):
            raise InputError(f"{label} sets it too. Set it in one place.")
        others = (f"{key}={own}" for key, own in parameters.items() if key != parameter)
        labels.append(":".join([name, *others]) if parameter in parameters else label)
    return attrs.evolve(axis, labels=tuple(labels))


def _parameter_named(key: str, in_use: Mapping[str, Sequence[Any]]) -> tuple[str, str]:
    """The kind of component and the parameter that `kind.parameter`, or `parameter` alone, stands for."""
    known = {
        f"{kind}.{parameter}": (kind, parameter)
        for kind, components in in_use.items()
        for component in components
        for parameter in parameters_of(type(component))
    }
    found = [name for name, (_, parameter) in known.items() if key in (name, parameter)]
    if not found:
        hint = suggestion(
            key,
            [*_HOLDERS, *KINDS, *INPUTS, *DESIGNING, *known, *(parameter for _, parameter in known.values())],
        )
        if "." in key and key.rpartition(".")[2] in (*NODE_VALUES, *LINK_VALUES):
            hint = " For one element, write node.NAME.KEY or link.A:B.KEY."
        raise InputError(
            "it is not a value of a node, link or demand, a kind of component, "
            f"or a parameter of a component in use.{hint}"
        )
    if len(found) > 1 or key in (
        "trial",
        "reason",
        "sweep_id",
        *OF_A_DEMAND,
        *ON_HARDWARE,
        *FURTHER,
        *STATISTICS,
    ):
        raise InputError(f"the name is ambiguous. Write {' or '.join(found)}.")
    return known[found[0]]


def _target(axis: Axis) -> tuple[str | None, str | None]:
    return axis.kind, axis.parameter


def _name(kind: str, component: Any) -> str:
    return split_spec(spec_of(kind, component))[0]


@contextmanager
def _varying(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"cannot vary {key}: {error}") from error
