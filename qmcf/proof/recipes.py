"""Rebuilding a route's recipe from the protocol, on the route's own hardware."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from qmcf.base.errors import InputError
from qmcf.components.protocol import CheckedProtocol, TooManyRecipesError, paid, same
from qmcf.domain.chain import Chain, LinkPhysics, NodePhysics, link_physics, node_physics
from qmcf.domain.network import Network
from qmcf.domain.operations import expanded
from qmcf.domain.picks import count_picks
from qmcf.domain.plan import Route
from qmcf.domain.recipe import MOST_RECIPES, Recipe, has_choices, step_of
from qmcf.domain.replay import pick_named

_ROUNDING = 1e-9
_TRIES = 300  # of prices at which `cheapest` might give a recipe


class Rebuilder:
    """Asks the protocol again. Where not `thorough`, it asks one with `cheapest` only once for a route."""

    def __init__(self, network: Network, protocol: CheckedProtocol, *, thorough: bool = True) -> None:
        self.protocol, self._thorough = protocol, thorough
        self._link = cache(lambda index: link_physics(network, network.links[index]))
        self._node = cache(lambda name: node_physics(network.node(name)))
        self._verdicts: dict[Any, bool | None] = {}

    def physics(self, links: Sequence[int], repeaters: Sequence[str]) -> tuple[Any, Any]:
        """What is equal between two routes exactly when their chains are."""
        return tuple(map(self._link, links)), tuple(map(self._node, repeaters))

    def offers(self, route: Route) -> bool | None:
        """Whether the protocol gives a route's cost, state and steps; None if that could not be told."""
        physics = self.physics(route.links, route.nodes[1:-1])
        if (key := (physics, route.cost, route.fidelity, route.state, route.steps)) not in self._verdicts:
            self._verdicts[key] = self._offers(chain_of(physics), route)
        return self._verdicts[key]

    def _offers(self, chain: Chain, route: Route) -> bool | None:
        if self._thorough or not self.protocol.chooses:
            try:
                return _among(self.protocol.recipes(chain), route)
            except TooManyRecipesError:
                if not self.protocol.chooses:
                    raise
        # A recipe that is ever worth choosing is the cheapest at some prices. Look for those.
        prices = [1 / cost for cost in route.cost]
        for attempt in range(_TRIES if self._thorough else 1):
            if (found := _among(chosen := self.protocol.cheapest(chain, prices), route)) or any(
                map(has_choices, chosen)
            ):
                return found or None
            rivals = [recipe for recipe in chosen if recipe.fidelity >= route.fidelity - _ROUNDING]
            rival = min(rivals, key=lambda recipe: paid(recipe, prices), default=None)
            if rival is None or paid(rival, prices) > paid(route, prices) * (1 + _ROUNDING):
                return False
            power = 1 / (1 + attempt) ** 0.5
            prices = [p * (a / b) ** power for p, a, b in zip(prices, rival.cost, route.cost, strict=True)]
        return None


def chain_of(physics: tuple[Any, Any]) -> Chain:
    """The chain with these `physics`."""
    links, repeaters = physics
    return Chain(tuple(LinkPhysics(*row) for row in links), tuple(NodePhysics(*row) for row in repeaters))


def _among(recipes: Sequence[Recipe], route: Route) -> bool | None:
    verdict: bool | None = False
    for recipe in recipes:
        if not has_choices(recipe):
            picks = [recipe]
        elif route.steps is not None:
            picks = list(filter(None, [_named(recipe, route.steps)]))
        elif count_picks(step_of(recipe)) <= MOST_RECIPES:
            picks = expanded(recipe)
        else:
            picks, verdict = [], None
        for pick in picks:
            if same(pick, route, _ROUNDING) and (has_choices(recipe) or route.steps in (None, pick.steps)):
                return True
    return verdict


def _named(recipe: Recipe, steps: str) -> Recipe | None:
    try:
        return pick_named(recipe, steps)
    except InputError:
        return None
