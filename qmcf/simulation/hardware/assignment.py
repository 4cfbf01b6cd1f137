"""A route of a plan with all that it needs to run on hardware."""

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.plan import Plan
from qmcf.hardware import Circuit, Rules
from qmcf.proof import circuits
from qmcf.simulation.layout import Key, route_name


@attrs.frozen
class Assignment:
    """What one route runs with.

    Attributes:
        circuit: Its steps on its hardware; None for a formula, which is not simulated.
        lanes: Link by link; all 0 if it gets none.
        cutoff: In seconds, or None.
        share: The part of the time in which it runs.
    """

    circuit: Circuit | None
    lanes: tuple[int, ...]
    cutoff: float | None = None
    share: float = 1.0


def circuit_of(plan: Plan, key: Key, rules: Rules) -> Circuit | None:
    """The circuit of a plan's route, or None for a formula."""
    try:
        return circuits.circuit_of(plan.scenario, plan.demands[key[0]].routes[key[1]], rules)
    except InputError as error:
        raise type(error)(f"cannot simulate {route_name(key)}: {error}") from None
