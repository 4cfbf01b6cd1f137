"""The circuit that runs a plan's route on hardware."""

from qmcf.base.errors import InputError
from qmcf.components.protocol import CheckedProtocol
from qmcf.components.registry import resolve
from qmcf.domain.plan import Route
from qmcf.domain.recipe import has_choices, step_of
from qmcf.domain.replay import pick_named
from qmcf.domain.scenario import Scenario
from qmcf.domain.steps import RULE, Step, from_text
from qmcf.hardware import Circuit, Rules
from qmcf.proof.recipes import Rebuilder, chain_of


def circuit_of(scenario: Scenario, route: Route, rules: Rules) -> Circuit | None:
    """None for a formula."""
    if route.steps is None:
        return None
    return Circuit(scenario.network, route.links, route.nodes, _last_step(scenario, route), rules)


def _last_step(scenario: Scenario, route: Route) -> Step:
    """Where pairs decay, a user's step needs its rule, which only the protocol has."""
    network, steps = scenario.network, str(route.steps)
    last = from_text(steps)
    if not (last.uses & RULE and any(network.node(name).coherence_time for name in route.nodes)):
        return last

    protocol = CheckedProtocol(resolve("protocol", scenario.protocol, trusted=False))
    chain = chain_of(Rebuilder(network, protocol).physics(route.links, route.nodes[1:-1]))
    for recipe in protocol.recipes(chain):
        pick = pick_named(recipe, steps) if has_choices(recipe) else recipe
        if pick and pick_named(pick, steps):
            return step_of(pick)
    raise InputError(f"{protocol.name} does not give its steps. Pass the protocol that made the plan.")
