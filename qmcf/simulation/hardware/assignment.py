"""A route of a plan with all that it needs to run on hardware."""

import attrs

from qmcf.base.errors import InputError
from qmcf.components.registry import resolve
from qmcf.domain.plan import Plan, Route
from qmcf.domain.recipe import has_choices, step_of
from qmcf.domain.replay import pick_named
from qmcf.domain.steps import RULE, Step, from_text
from qmcf.hardware import Circuit, Rules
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
    route = plan.demands[key[0]].routes[key[1]]
    if route.steps is None:
        return None
    try:
        return Circuit(plan.scenario.network, route.links, route.nodes, _last_step(plan, route), rules)
    except InputError as error:
        raise type(error)(f"cannot simulate {route_name(key)}: {error}") from None


def _last_step(plan: Plan, route: Route) -> Step:
    """Where pairs decay, a user's step needs its rule, which only the protocol has."""
    network, steps = plan.scenario.network, str(route.steps)
    last = from_text(steps)
    if not (last.uses & RULE and any(network.node(name).coherence_time for name in route.nodes)):
        return last
    from qmcf.components.protocol import CheckedProtocol
    from qmcf.proof.recipes import Rebuilder, chain_of

    protocol = CheckedProtocol(resolve("protocol", plan.scenario.protocol, trusted=False))
    chain = chain_of(Rebuilder(network, protocol).physics(route.links, route.nodes[1:-1]))
    for recipe in protocol.recipes(chain):
        pick = pick_named(recipe, steps) if has_choices(recipe) else recipe
        if pick and pick_named(pick, steps):
            return step_of(pick)
    raise InputError(f"{protocol.name} does not give its steps. Pass the protocol that made the plan.")
