"""Checks of a protocol. Each gives a counterexample, or None."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import attrs
import numpy as np

from qmcf.base.errors import ComponentError
from qmcf.components.protocol import (
    LISTED,
    CheckedProtocol,
    TooManyRecipesError,
    no_worse,
    paid,
    same,
    unmatched,
)
from qmcf.domain.chain import Chain, LinkPhysics, NotPhysicsError
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.picks import count_picks
from qmcf.domain.recipe import Recipe, has_choices, step_of
from qmcf.domain.steps import EITHER, PAIR, PURIFY, RULE, SWAP, UNORDERED
from qmcf.optimize.pricing import Lengths, Oracle, on
from qmcf.protocols import Protocol
from qmcf.testing.samples import chains, disagreement, listed, shown

_FEW_PICKS = 200  # A chain with more is passed over.
_LONG = (*range(1, 41), 63, 64, 65, 66)  # hops
_RUNGS = 50  # A threshold shows only to a step that just crosses it.
_IMPROVEMENTS: dict[str, Callable[[Any, float], Any]] = {  # A number, taken part of the way to the ideal.
    **dict.fromkeys(
        ["fidelity", "efficiency", "swap_success", "swap_fidelity"], lambda x, part: x + (1 - x) * part
    ),
    **dict.fromkeys(["length", "attenuation", "operation_time"], lambda x, part: x * (1 - part)),
    **dict.fromkeys(["attempt_rate", "memory"], lambda x, part: x and x / (1 - part)),
}


def ask(protocol: Protocol, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe]:
    """The picks of all its recipes for a chain, or with `prices` of its cheapest; none if they are many."""
    checked = CheckedProtocol(protocol)
    recipes = checked.recipes(chain) if prices is None else checked.cheapest(chain, prices)
    if sum(count_picks(step_of(recipe)) for recipe in filter(has_choices, recipes)) > _FEW_PICKS:
        return []
    return checked.picks(recipes)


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
            offered |= bool(ask(protocol, chain) or CheckedProtocol(protocol).recipes(chain))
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
    links = [Link("a", "b", 1, 0.9, 10, 1e3, 0.5, 0.2), Link("b", "c", 1, 1, 5, 1e4, 1, 0.1)]
    nodes = [Node("a", None, None, 0.9, 0.99, 4, 0.001)]
    checked = CheckedProtocol(protocol)
    templates = Oracle(Network(links, nodes), checked, False).templates
    for start in chains():
        if (template := templates.of(start.hops)) and not template.uses & RULE:
            continue  # It only arranges steps, whose bounds hold by construction.
        first = ask(protocol, start)
        for ladder in _ladders(start) if first else ():
            chain, recipes, excused = start, first, ""
            for change, improved in ladder:
                offered, every = ask(protocol, improved), checked.unless_read(improved) or []
                if not offered and checked.recipes(improved):
                    break
                plain = [recipe for recipe in recipes if not _unordered(recipe)]
                if recipe := unmatched(plain, offered, by_state=True):
                    return f"{_loss(chain, recipe, change, offered)}."
                if not excused and (recipe := unmatched(recipes, offered, by_state=True)):
                    excused = _loss(chain, recipe, change, offered)
                if excused and not any(map(_unordered, every)):
                    return f"{excused}. DEJMPS or a step may do that, but is not offered with {change}."
                chain, recipes = improved, offered
    return None


def longer_is_no_better(protocol: Protocol) -> str | None:
    """If `longer_is_no_better` is set, one more link never gives a better pair or a lower least cost."""
    checked = CheckedProtocol(protocol)
    for fidelity, success, by_state in (
        ((0.999, 0.5, False), (0.95, 0.9, True), (0.95, 0.9, False), (1, 1, True))
        if checked.longer_is_no_better
        else ()
    ):
        nodes = [Node(name, swap_success=success) for name in "ab"]
        lengths = Lengths(Oracle(Network([Link("a", "b", 1, fidelity, 10, 1e4)], nodes), checked, by_state))
        with suppress(TooManyRecipesError):  # A protocol that cannot list a chain's recipes says so in use.
            for before, hops in pairwise(_LONG):
                shorter, longer = lengths.bound(before), lengths.bound(hops)
                if longer and not (
                    shorter
                    and shorter.least_cost.min() <= longer.least_cost.min() * (1 + 1e-9)
                    and shorter.fidelity.max() >= longer.fidelity.max() - 1e-12
                ):
                    return (
                        f"on {hops} links of fidelity {fidelity}, it reaches fidelity "
                        f"{longer.fidelity.max():.6g} and a cost of {longer.least_cost.min():.6g}, "
                        f"which it does not on {before}."
                    )
    return (
        next(filter(None, map(partial(_gain_by_length, protocol), _unlike_chains())), None)
        if checked.longer_is_no_better
        else None
    )


def built_from_steps(protocol: Protocol) -> str | None:
    """If `built_from_steps` is set, each recipe is made of the chain's pairs by swap, purify and either."""
    checked = CheckedProtocol(protocol)
    return _other_steps(checked, PAIR | SWAP | PURIFY | EITHER) if checked.built_from_steps else None


def only_swaps(protocol: Protocol) -> str | None:
    """If `only_swaps` is set, each recipe is made of the chain's pairs by swap and either."""
    checked = CheckedProtocol(protocol)
    return _other_steps(checked, PAIR | SWAP | EITHER) if checked.only_swaps else None


def _other_steps(checked: CheckedProtocol, allowed: int) -> str | None:
    with suppress(TooManyRecipesError):
        for chain in (*chains(), *(Chain.uniform(hops, fidelity=0.99) for hops in _LONG[6:])):
            recipes = checked.cheapest(chain, [1.0] * chain.hops)
            for recipe in recipes + (checked.recipes(chain) if chain.hops <= 6 else []):
                if step_of(on(chain, recipe)).uses & ~allowed:
                    return f"on {shown(chain)}, it gives a recipe that is not."
    return None


def cheapest_is_cheapest(protocol: Protocol) -> str | None:
    """`cheapest` gives some of `recipes`, and none of the others is a better buy."""
    for chain, prices in _priced_chains():
        if not CheckedProtocol(protocol).chooses or not (recipes := ask(protocol, chain)):
            continue
        chosen = ask(protocol, chain, prices)
        case = f"on {shown(chain)} at prices {listed(prices)}"
        for recipe in chosen:
            if not any(same(recipe, other, 1e-9) for other in recipes):
                return f"{case}, cheapest gives {_told([recipe])}, which recipes does not."
        for recipe in recipes:
            most = paid(recipe, prices) * (1 + 1e-9)
            if not any(no_worse(c, recipe) and paid(c, prices) <= most for c in chosen):
                return f"{case}, cheapest gives {_told(chosen)}, and misses {_told([recipe])}."
        if any(map(_unordered, recipes)) and not any(map(_unordered, chosen)):
            starts = (Chain(chain.links[:hops], chain.repeaters[: hops - 1]) for hops in range(1, LISTED + 1))
            if not any(_unordered(recipe) for start in starts for recipe in ask(protocol, start)):
                return (
                    f"{case}, cheapest must also give a recipe with DEJMPS or a step: no short chain has one."
                )
    return None


def limits_hold(protocol: Protocol) -> str | None:
    """No recipe is cheaper or better than `limits` says."""
    for chain, prices in _priced_chains():
        links, nodes = ([_twice(item) for item in part] for part in (chain.links, chain.repeaters))
        if limits := CheckedProtocol(protocol).limits(
            Chain(tuple(links), tuple(nodes)), np.array([prices, prices]).T
        ):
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
    built_from_steps,
    only_swaps,
    cheapest_is_cheapest,
    limits_hold,
    formulations_agree,
)


def _unordered(recipe: Recipe) -> bool:
    return bool(step_of(recipe).uses & UNORDERED)


def _loss(chain: Chain, recipe: Recipe, change: str, offered: Sequence[Recipe]) -> str:
    return f"on {shown(chain)}, it offers {_told([recipe])}; with {change}, only {_told(offered)}"


def _unlike_chains() -> Iterator[Chain]:
    """Short chains whose first link differs from the rest: it is noisier, or has no attempt rate."""
    usual = LinkPhysics(fidelity=0.95, length=10, attempt_rate=1e4)
    for hops in (2, 3):
        for first in (attrs.evolve(usual, fidelity=0.9), attrs.evolve(usual, attempt_rate=None)):
            yield Chain((first, *[usual] * (hops - 1)), Chain.uniform(hops).repeaters)


def _gain_by_length(protocol: Protocol, chain: Chain) -> str | None:
    checked = CheckedProtocol(protocol)
    shorter = [Chain(links, chain.repeaters[1:]) for links in combinations(chain.links, chain.hops - 1)]
    with suppress(ComponentError):  # It may need the attempt rate.
        offers = [ask(protocol, own) for own in shorter]
        if all(offer or not checked.recipes(own) for offer, own in zip(offers, shorter, strict=True)):
            best = max((recipe.fidelity for offer in offers for recipe in offer), default=0.5)
            for recipe in ask(protocol, chain):
                if recipe.fidelity > best + 1e-12:
                    return (
                        f"on {shown(chain)}, it offers {_told([recipe])}, and no such pair with a link less."
                    )
    return None


def _ladders(chain: Chain) -> Iterator[Iterator[tuple[str, Chain]]]:
    """For each number of the chain, ever better chains: in one step, and on short chains in many."""
    for part in ("links", "repeaters"):
        for place, item in enumerate(getattr(chain, part)):
            for field in attrs.fields(type(item)):
                yield _ladder(chain, part, place, field.alias, _RUNGS if chain.hops <= 2 else 2)


def _ladder(chain: Chain, part: str, place: int, key: str, rungs: int) -> Iterator[tuple[str, Chain]]:
    items = list(getattr(chain, part))
    start = getattr(items[place], key)
    values = [_IMPROVEMENTS[key](start, rung / rungs) for rung in range(1, rungs)]
    for value in values + [None] * (key == "memory"):
        if value != (before := getattr(items[place], key)):
            items[place] = attrs.evolve(items[place], **{key: value})
            changed: Any = {part: tuple(items)}
            yield (
                f"the {key} of {part[:-1]} {place} "
                f"at {math.inf if value is None else value:g}, not {before:g}",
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
