"""Checks of a protocol. Each gives a counterexample, or None."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from qmcf.components.protocol import ask, ask_limits, paid, same, unmatched
from qmcf.domain.chain import Chain, NotPhysicsError
from qmcf.domain.network import Link, Network
from qmcf.domain.recipe import Recipe
from qmcf.errors import ComponentError
from qmcf.optimize.pricing.oracle import LOOK_AHEAD, Oracle
from qmcf.protocols import Protocol
from qmcf.testing.samples import chains, disagreement, listed, shown

_RUNGS = 50  # A threshold shows only to a step that just crosses it.
_IMPROVEMENTS: dict[str, Callable[[Any, float], Any]] = {  # A number, taken part of the way to the ideal.
    **dict.fromkeys(
        ["fidelity", "efficiency", "swap_success", "swap_fidelity"], lambda x, part: x + (1 - x) * part
    ),
    **dict.fromkeys(["length", "attenuation", "operation_time"], lambda x, part: x * (1 - part)),
    **dict.fromkeys(["attempt_rate", "memory"], lambda x, part: x and x / (1 - part)),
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
    for start in chains():
        first = ask(protocol, start)
        for ladder in _ladders(start):
            chain, recipes = start, first
            for change, improved in ladder:
                offered = ask(protocol, improved)
                if recipe := unmatched(recipes, offered):
                    had, has = _told([recipe]), _told(offered)
                    return f"on {shown(chain)}, it offers {had}; with {change}, only {has}."
                chain, recipes = improved, offered
    return None


def longer_is_no_better(protocol: Protocol) -> str | None:
    """A very long chain is no cheaper and no better than all chains of at least half its length."""
    oracle = Oracle(Network([Link("a", "b", 1, 0.999, 10, 1e4)]), protocol)
    with suppress(ComponentError):  # A protocol that cannot list so long a chain's recipes says so in use.
        shorter = [offer for hops in range(LOOK_AHEAD // 2, LOOK_AHEAD + 1) if (offer := oracle.offer(hops))]
        for hops in (LOOK_AHEAD + 1, LOOK_AHEAD + 2, 3 * LOOK_AHEAD // 2):
            if (offer := oracle.offer(hops)) is None:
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


def _ladders(chain: Chain) -> Iterator[Iterator[tuple[str, Chain]]]:
    """For each number of the chain, ever better chains: in one step, and on short chains in many."""
    for part in ("links", "repeaters"):
        for place, item in enumerate(getattr(chain, part)):
            for field in attrs.fields(type(item)):
                yield _ladder(chain, part, place, field.alias, _RUNGS if chain.hops <= 2 else 2)


def _ladder(chain: Chain, part: str, place: int, key: str, rungs: int) -> Iterator[tuple[str, Chain]]:
    items = list(getattr(chain, part))
    start = getattr(items[place], key)
    for rung in range(1, rungs):
        if (value := _IMPROVEMENTS[key](start, rung / rungs)) != (before := getattr(items[place], key)):
            items[place] = attrs.evolve(items[place], **{key: value})
            changed: Any = {part: tuple(items)}
            yield (
                f"the {key} of {part[:-1]} {place} at {value:g}, not {before:g}",
                attrs.evolve(chain, **changed),
            )


def _priced_chains() -> Iterator[tuple[Chain, list[float]]]:
    rng = random.Random(0)
    for chain in chains():
        for _ in range(3):
            yield chain, [float(rng.choice([0, 1, 2, 5, 9])) for _ in chain.links]


def _twice(physics: Any) -> Any:
    return type(physics)(
        *(value if value is None else np.full(2, float(value)) for value in attrs.astuple(physics))
    )


def _told(recipes: Sequence[Recipe]) -> str:
    told = [f"cost {listed(recipe.cost)} for fidelity {recipe.fidelity:.6g}" for recipe in recipes[:3]]
    return " or ".join(told + ["others"] * (len(recipes) > 3)) or "nothing"
