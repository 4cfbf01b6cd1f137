"""Checks of a protocol. Each gives a counterexample, or None."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from qmcf.domain.chain import Chain, NotPhysicsError
from qmcf.domain.network import Link, Network
from qmcf.domain.recipe import Recipe
from qmcf.errors import ComponentError
from qmcf.optimize.asking import ask, ask_limits, paid, same
from qmcf.optimize.menu import LOOK_AHEAD, Menu
from qmcf.protocols import Protocol
from qmcf.testing.samples import chains, disagreement, listed, shown

_IMPROVEMENTS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(
        ["fidelity", "efficiency", "swap_success", "swap_fidelity"], lambda value: (value + 1) / 2
    ),
    **dict.fromkeys(["length", "attenuation", "operation_time"], lambda value: value / 2),
    **dict.fromkeys(["attempt_rate", "memory"], lambda value: value and value * 2),
}


def physics_only(protocol: Protocol) -> str | None:
    """Recipes do not depend on names or capacities."""
    for chain in chains():
        try:
            ask(protocol, chain)
        except ComponentError as error:
            if isinstance(error.__cause__, NotPhysicsError):
                raise
    return None


def valid_recipes(protocol: Protocol) -> str | None:
    """Each recipe spans its chain, costs at least 1 on each link, and has a fidelity from 0 to 1."""
    offered = False
    for chain in chains():
        try:
            offered |= bool(ask(protocol, chain))
        except ComponentError as error:
            raise ComponentError(f"{error} [{shown(chain)}]") from error
    return None if offered else "offers no recipe for any chain of 1 to 6 links."


def deterministic(protocol: Protocol) -> str | None:
    """The same chain gets the same recipes, whatever was asked in between."""
    first = [(chain, ask(protocol, chain)) for chain in chains()]
    for chain, before in first:
        if (again := ask(protocol, chain)) != before:
            return f"on {shown(chain)}, it gave {_told(before)}, and then {_told(again)}."
    return None


def monotone(protocol: Protocol) -> str | None:
    """Better hardware never costs more or delivers less."""
    for chain in chains():
        recipes = ask(protocol, chain)
        for change, improved in _improved(chain):
            offered = ask(protocol, improved)
            for recipe in recipes:
                if not any(_as_good(other, recipe) for other in offered):
                    return f"on {shown(chain)}, it offers {_told([recipe])}; {change}, only {_told(offered)}."
    return None


def longer_is_no_better(protocol: Protocol) -> str | None:
    """A very long chain is no cheaper and no better than all chains of at least half its length."""
    menu = Menu(Network([Link("a", "b", 1, 0.999, 10)]), protocol)
    with suppress(ComponentError):  # A protocol that cannot list so long a chain's recipes says so in use.
        shorter = [offer for hops in range(LOOK_AHEAD // 2, LOOK_AHEAD + 1) if (offer := menu.offer(hops))]
        for hops in (LOOK_AHEAD + 1, LOOK_AHEAD + 2, 3 * LOOK_AHEAD // 2):
            if (offer := menu.offer(hops)) is None:
                continue
            cost, fidelity = offer.least_cost.min(), offer.fidelity.max()
            cheap = any(other.least_cost.min() <= cost * (1 + 1e-9) for other in shorter)
            if not (cheap and any(other.fidelity.max() >= fidelity - 1e-12 for other in shorter)):
                return (
                    f"on {hops} links of fidelity 0.999, it reaches fidelity {fidelity:.6g} and a cost of "
                    f"{cost:.6g}, which no chain of {LOOK_AHEAD // 2} to {LOOK_AHEAD} links does."
                )
    return None


def cheapest_is_cheapest(protocol: Protocol) -> str | None:
    """`cheapest` gives some of `recipes`, and none of the others is a better buy."""
    for chain, prices in _priced_chains():
        recipes, chosen = ask(protocol, chain), ask(protocol, chain, prices)
        case = f"on {shown(chain)} at prices {listed(prices)}"
        for recipe in chosen:
            if not any(same(recipe, other, 1e-9) for other in recipes):
                return f"{case}, cheapest gives {_told([recipe])}, which recipes does not."
        for recipe in recipes:
            most = paid(recipe, prices) * (1 + 1e-9)
            if not any(c.fidelity >= recipe.fidelity - 1e-12 and paid(c, prices) <= most for c in chosen):
                return f"{case}, cheapest gives {_told(chosen)}, and misses {_told([recipe])}."
    return None


def limits_hold(protocol: Protocol) -> str | None:
    """No recipe is cheaper or better than `limits` says."""
    for chain, prices in _priced_chains():
        links, nodes = ([_twice(item) for item in part] for part in (chain.links, chain.repeaters))
        if limits := ask_limits(protocol, Chain(tuple(links), tuple(nodes)), np.array([prices, prices]).T):
            cost, fidelity = limits[0].max(), limits[1].min()
            for recipe in ask(protocol, chain):
                if paid(recipe, prices) < cost * (1 - 1e-9) or recipe.fidelity > fidelity + 1e-12:
                    return (
                        f"on {shown(chain)} at prices {listed(prices)}, limits gives a cost of {cost:.6g} "
                        f"and fidelity {fidelity:.6g}, yet there is {_told([recipe])}."
                    )
    return None


def formulations_agree(protocol: Protocol) -> str | None:
    """Every formulation proves the same optimum."""
    return disagreement({"rate": None}, protocol=protocol)


CHECKS = (
    physics_only,
    valid_recipes,
    deterministic,
    monotone,
    longer_is_no_better,
    cheapest_is_cheapest,
    limits_hold,
    formulations_agree,
)


def _improved(chain: Chain) -> Iterator[tuple[str, Chain]]:
    """The chain with one number made better, for each of its numbers."""
    for part, noun in (("links", "link"), ("repeaters", "repeater")):
        items = getattr(chain, part)
        for place, item in enumerate(items):
            for key in (field.alias for field in attrs.fields(type(item))):
                if (value := _IMPROVEMENTS[key](getattr(item, key))) != getattr(item, key):
                    changed: Any = (*items[:place], attrs.evolve(item, **{key: value}), *items[place + 1 :])
                    change = f"with the {key} of {noun} {place} at {value:g}, not {getattr(item, key):g}"
                    yield change, attrs.evolve(chain, **{part: changed})


def _priced_chains() -> Iterator[tuple[Chain, list[float]]]:
    rng = random.Random(0)
    for chain in chains():
        for _ in range(3):
            yield chain, [float(rng.choice([0, 1, 2, 5, 9])) for _ in chain.links]


def _twice(physics: Any) -> Any:
    return type(physics)(
        *(value if value is None else np.full(2, float(value)) for value in attrs.astuple(physics))
    )


def _as_good(one: Recipe, other: Recipe) -> bool:
    cheap = all(a <= b * (1 + 1e-12) for a, b in zip(one.cost, other.cost, strict=True))
    return cheap and one.fidelity >= other.fidelity - 1e-12


def _told(recipes: Sequence[Recipe]) -> str:
    told = [f"cost {listed(recipe.cost)} for fidelity {recipe.fidelity:.6g}" for recipe in recipes[:3]]
    return " or ".join(told + ["others"] * (len(recipes) > 3)) or "nothing"
