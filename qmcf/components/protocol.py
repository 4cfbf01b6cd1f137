"""Calls to a protocol, with every answer checked."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qmcf.blame import blaming, fault
from qmcf.domain.chain import Chain
from qmcf.domain.recipe import Recipe
from qmcf.protocols import Protocol
from qmcf.text import counted

MOST_RECIPES = 20_000  # for one chain
DEAREST = 1e150  # A recipe that costs more delivers nothing that floating point could plan with.


def chooses(protocol: Protocol) -> bool:
    """Whether the protocol picks its cheapest recipes itself."""
    return type(protocol).cheapest is not Protocol.cheapest


def ask(protocol: Protocol, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe]:
    """All the protocol's recipes for a chain, or with `prices` its cheapest."""
    method = "recipes" if prices is None or not chooses(protocol) else "cheapest"
    with blaming(protocol):
        answer: Any = protocol.recipes(chain) if prices is None else protocol.cheapest(chain, prices)
        if isinstance(answer, Iterable):
            answer = list(itertools.islice(answer, MOST_RECIPES + 1))
    if not isinstance(answer, list):
        raise fault(protocol, method, f"must yield recipes, but returned {type(answer).__name__}. Use yield.")
    if len(answer) > MOST_RECIPES:
        raise fault(
            protocol,
            method,
            f"offers over {MOST_RECIPES:,} recipes for {chain.hops} links. Lower max_hops, or use the "
            "columns formulation and override Protocol.cheapest.",
        )
    for recipe in answer:
        if problem := _problem(recipe, chain.hops):
            raise fault(protocol, method, f"on a chain of {counted(chain.hops, 'link')}, {problem}.")
    return [recipe for recipe in answer if max(recipe.cost) < DEAREST]


def ask_limits(protocol: Protocol, chains: Chain, prices: Any) -> tuple[Any, Any] | None:
    """The protocol's `limits`, if it has them, as two arrays with an entry per chain."""
    with blaming(protocol):
        answer = protocol.limits(chains, prices)
    if answer is None:
        return None
    try:
        cost, fidelity = (np.broadcast_to(np.asarray(part, float), prices.shape[1]) for part in answer)
        if not np.isnan(cost + fidelity).any():
            return cost, fidelity
    except (TypeError, ValueError):
        pass
    raise fault(protocol, "limits", "must return a cost and a fidelity, each with a number for every chain.")


def paid(recipe: Recipe, prices: Sequence[float]) -> float:
    """`Σ price · cost` over the links that have a price."""
    return sum(map(float.__mul__, prices, map(float, recipe.cost)))


def same(one: Any, other: Any, tolerance: float = 1e-12) -> bool:
    """Whether two recipes, or routes, agree in cost and fidelity."""
    ours, theirs = (*one.cost, one.fidelity), (*other.cost, other.fidelity)
    return ours == theirs or (
        len(ours) == len(theirs)
        and all(math.isclose(a, b, rel_tol=tolerance) for a, b in zip(ours, theirs, strict=True))
    )


def unmatched(recipes: Sequence[Recipe], others: Sequence[Recipe]) -> Recipe | None:
    """One of `recipes` that gives an entangled pair, and that none of `others` is as cheap and as good as."""

    def covers(other: Recipe, recipe: Recipe) -> bool:
        cheap = all(a <= b * (1 + 1e-10) for a, b in zip(other.cost, recipe.cost, strict=True))
        return cheap and other.fidelity >= recipe.fidelity - 1e-12

    for place, recipe in enumerate(recipes):
        likely_first = itertools.chain(others[place : place + 1], others)
        if recipe.fidelity > 0.5 and not any(covers(other, recipe) for other in likely_first):
            return recipe
    return None


def _problem(recipe: Any, hops: int) -> str | None:
    if not isinstance(recipe, Recipe):
        return f"it gave {type(recipe).__name__} where a Recipe belongs"
    if len(recipe.cost) != hops:
        return f"a recipe has a cost for {counted(len(recipe.cost), 'link')}. It must span the whole chain"
    number = (float, int, np.floating, np.integer)
    for cost in recipe.cost:
        if not (isinstance(cost, number) and cost >= 1 - 1e-12):
            return f"a recipe has the cost {cost}. A delivered pair takes at least 1 pair from each link"
    if not (isinstance(recipe.fidelity, number) and 0 <= recipe.fidelity <= 1 + 1e-12):
        return f"a recipe has the fidelity {recipe.fidelity}. It must be from 0 to 1"
    return None
