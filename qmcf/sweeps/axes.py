"""What a sweep varies: each key, what it sets, and its checked values."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from qmcf.domain.network import LINK_VALUES, NODE_VALUES, Link, Node
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario
from qmcf.errors import InputError, suggestion
from qmcf.formats.sweep_csv import COLUMNS
from qmcf.registry import KINDS, instantiate, parameters_of, resolve, spec_of, split_spec
from qmcf.sweeps.listing import listed
from qmcf.sweeps.results import STATISTICS

_HOLDERS: dict[str, Any] = (
    dict.fromkeys(NODE_VALUES, Node("a"))
    | dict.fromkeys(LINK_VALUES, Link("a", "b"))
    | dict.fromkeys(DEMAND_VALUES, Demand("a", "b"))
)


@attrs.frozen
class Axis:
    """One varied key.

    Attributes:
        key: The heading of its column.
        values: What it sets, in order.
        labels: What its column says for each: a number, text or None.
        kind: The kind of component that it sets or changes. None for a node, link or demand value.
        parameter: The parameter of that component. None where it sets the whole component.
    """

    key: str
    values: tuple[Any, ...]
    labels: tuple[Any, ...]
    kind: str | None = None
    parameter: str | None = None


def axes_of(vary: Mapping[str, Any], scenario: Scenario) -> tuple[Axis, ...]:
    """An axis for each key, in order. The scenario's components are instances."""
    if not isinstance(vary, Mapping):
        raise InputError('vary must map keys to values, as in {"swap_success": [0.5, 0.9]}.')
    keys = [str(key).strip().replace("-", "_") for key in vary]
    given = dict(zip(keys, vary.values(), strict=True))
    axes: dict[str, Axis] = {}
    for key in sorted(keys, key=lambda key: key not in KINDS):  # Components decide which parameters exist.
        with _varying(key):
            axis = _axis(key, listed(given[key]), scenario, axes)
            if key in axes or (axis.parameter and _target(axis) in map(_target, axes.values())):
                raise InputError("it is varied twice. List all its values once.")
            label, times = Counter(axis.labels).most_common(1)[0]
            if times > 1:
                raise InputError(f"{label} is listed twice. Keep one.")
            axes[key] = axis
    return tuple(axes[key] for key in keys)


def changed(kind: str, component: Any, parameters: Mapping[str, Any]) -> Any:
    """A component like this one, with other parameters."""
    if not parameters:
        return component
    own = {key: getattr(component, field.name) for key, field in parameters_of(type(component)).items()}
    return instantiate(type(component), _name(kind, component), own | dict(parameters))


def _axis(key: str, values: list[Any], scenario: Scenario, axes: Mapping[str, Axis]) -> Axis:
    if key in KINDS:
        components = tuple(resolve(key, value) for value in values)
        specs = (
            value if isinstance(value, str) else spec_of(key, component).removeprefix("__main__:")
            for value, component in zip(values, components, strict=True)
        )
        return Axis(key, components, tuple(specs), key)
    labels = tuple(v if v is None or isinstance(v, str | int | float) else repr(v) for v in values)
    if key in _HOLDERS:
        for value in values:
            attrs.evolve(_HOLDERS[key], **{key: value})
        return Axis(key, tuple(values), labels)

    in_use = {kind: axes[kind].values if kind in axes else [getattr(scenario, kind)] for kind in KINDS}
    kind, parameter = _parameter_named(key, in_use)
    for spec in axes[kind].labels if kind in axes else ():
        if parameter in split_spec(spec)[1]:
            raise InputError(f"{spec} sets it too. Set it in one place.")
    for component in in_use[kind]:
        if parameter not in parameters_of(type(component)):
            raise InputError(
                f"{_name(kind, component)} has no such parameter. "
                f"List each {kind} with its own instead, as NAME:{parameter}=VALUE."
            )
    return Axis(key, tuple(values), labels, kind, parameter)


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
        hint = suggestion(key, [*_HOLDERS, *KINDS, *known, *(parameter for _, parameter in known.values())])
        raise InputError(
            "it is not a value of a node, link or demand, a kind of component, "
            f"or a parameter of a component in use.{hint}"
        )
    if len(found) > 1 or key in COLUMNS + STATISTICS:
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
