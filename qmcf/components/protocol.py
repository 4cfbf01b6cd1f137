"""The one caller of a protocol's methods."""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from qmcf.base.blame import blaming, fault
from qmcf.base.errors import ComponentError, InputError
from qmcf.base.text import counted
from qmcf.components.hooks import replaces
from qmcf.domain.chain import Chain
from qmcf.domain.operations import expanded, picks
from qmcf.domain.recipe import (
    MOST_RECIPES,
    HiddenValueError,
    Recipe,
    has_choices,
    hops_of,
    step_of,
    unevaluated,
)
from qmcf.domain.state import eigenvalues
from qmcf.domain.steps import FASTEST, FORMULA, TUNE, UNORDERED, bottom_up
from qmcf.protocols import Protocol

LISTED = 4  # hops up to which `recipes` is asked of a protocol that has `cheapest`
LEAST_COST = 1 / FASTEST  # No valid recipe takes less from a link.
MAX_COST = 1e150  # A recipe that costs more delivers nothing that floating point could plan with.


class TooManyRecipesError(ComponentError):
    """A chain has more recipes than can be listed."""


class CheckedProtocol:
    """A protocol, with every answer checked.

    Attributes:
        chooses: Whether it has its own `cheapest`.
        has_limits: Whether it has its own `limits`.
        longer_is_no_better: Its promise, unless that was made of a `recipes` that it has replaced.
        only_swaps: Likewise.
        built_from_steps: Likewise, or that it only swaps.
        least_cost: What each recipe takes from each link, at least.
    """

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self.name = protocol, type(protocol).__name__
        self.chooses = replaces(protocol, Protocol, "cheapest")
        self.has_limits = replaces(protocol, Protocol, "limits")
        self.longer_is_no_better = self._promises("longer_is_no_better")
        self.only_swaps = self._promises("only_swaps")
        self.built_from_steps = self.only_swaps or self._promises("built_from_steps")
        self.least_cost = 1.0 if self.built_from_steps else LEAST_COST

    def recipes(self, chain: Chain) -> list[Recipe]:
        """All its recipes for a chain."""
        return list(filter(_delivers, self._shown(chain)))

    def cheapest(self, chain: Chain, prices: Sequence[float]) -> list[Recipe]:
        """Those worth considering at these prices."""
        answer = self._shown(chain, prices)
        if 0 in prices and not all(map(_delivers, answer)):
            # A recipe that is too dear on a free link has hidden the others.
            answer += self._shown(chain, [price or 1e-100 * max(prices) or 1.0 for price in prices])
        return list(filter(_delivers, answer))

    def unless_read(self, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe] | None:
        """Its answer about a chain that withholds some values, or None if it tried to read one.

        By rule 3, every chain that differs only in those values gets the same answer. A recipe whose DEJMPS
        or step always fails here is kept, since it may work on worse hardware. So is all that `cheapest`
        gives, since what is too dear to use still bounds the price of the rest.
        """
        reads = HiddenValueError.count
        try:
            answer = self._asked(chain, prices)
        except HiddenValueError:
            return None
        except ComponentError:
            if HiddenValueError.count == reads:
                raise
        return answer if HiddenValueError.count == reads else None

    def steps(self, chain: Chain) -> list[Recipe] | None:
        """Its recipes for a chain whose pairs have no numbers, if it only arranges those pairs in steps."""
        reads = HiddenValueError.count
        try:
            answer = self._listed("recipes", chain)
        except (HiddenValueError, ComponentError):  # A real chain will show any mistake.
            return None
        origin = chain.pairs[0]._origin
        arranged = HiddenValueError.count == reads and all(
            isinstance(recipe, Recipe)
            and recipe._origin is origin
            and (recipe._start, hops_of(recipe)) == (0, chain.hops)
            and not step_of(recipe).uses & FORMULA
            for recipe in answer
        )
        return answer if arranged else None

    def limits(self, chains: Chain, prices: Any) -> tuple[Any, Any] | None:
        """Its `limits`, as two arrays by chain; None if it has none, or read a hidden value."""
        reads = HiddenValueError.count
        try:
            with blaming(self._protocol):
                answer = self._protocol.limits(chains, prices.copy())
        except HiddenValueError:
            return None
        if answer is None or HiddenValueError.count > reads:
            return None
        try:
            cost, fidelity = (np.broadcast_to(np.asarray(part, float), prices.shape[1]) for part in answer)
            if not np.isnan(cost + fidelity).any():
                return cost, fidelity
        except (TypeError, ValueError):
            pass
        raise self.fault("limits", "must return a cost and a fidelity, each with a number for every chain.")

    def picks(self, recipes: Iterable[Recipe]) -> list[Recipe]:
        """Every pick of some of its recipes."""
        with self.blamed():
            return [pick for recipe in recipes for pick in expanded(recipe)]

    def blamed(self) -> AbstractContextManager[None]:
        """Report under the protocol's name what goes wrong inside: the rules of its steps may run there."""
        return blaming(self._protocol, only=InputError)

    def fault(self, method: str, problem: str) -> ComponentError:
        """The error for a method that broke its contract."""
        return fault(self._protocol, method, problem)

    def _promises(self, hook: str) -> bool:
        own = getattr(self._protocol, "__dict__", {}).keys() & {"recipes"}
        stated = [own, *(vars(kind) for kind in type(self._protocol).__mro__)]
        nearest = next(names for names in stated if hook in names or "recipes" in names)
        return hook in nearest and getattr(self._protocol, hook) is True

    def _shown(self, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe]:
        """Its answer about a chain that withholds nothing."""
        try:
            return self._asked(chain, prices)
        except HiddenValueError:
            raise self.fault(
                "recipes",
                "read a chain, or a recipe, that it kept from an earlier call, and that withholds values. "
                "Keep answers with functools.cache, keyed on the chain or on the parts of a step.",
            ) from None

    def _asked(self, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe]:
        method, given = ("cheapest", [list(prices)]) if self.chooses and prices else ("recipes", [])
        return self._checked(method, self._listed(method, chain, *given), chain)

    def _listed(self, method: str, chain: Chain, *prices: Any) -> list[Any]:
        with blaming(self._protocol):
            answer: Any = getattr(self._protocol, method)(chain, *prices)
            if isinstance(answer, Iterable):
                answer = list(itertools.islice(answer, MOST_RECIPES + 1))
        if not isinstance(answer, list):
            raise self.fault(method, f"must yield recipes, but returned {type(answer).__name__}. Use yield.")
        if len(answer) > MOST_RECIPES:
            problem = (
                f"offers over {MOST_RECIPES:,} recipes for {chain.hops} links. State its choices with "
                "qmcf.either, or lower max_hops, or use the columns formulation and override "
                "Protocol.cheapest."
            )
            raise TooManyRecipesError(str(self.fault(method, problem)))
        return answer

    def _checked(self, method: str, answer: list[Any], chain: Chain) -> list[Recipe]:
        hops = chain.hops
        for place, recipe in enumerate(answer):
            if (
                isinstance(recipe, Recipe)
                and recipe._origin
                and recipe._origin.hidden
                and hops_of(recipe) == hops
            ):
                # It remembered its answer about a chain with the same shared values, and so the same steps.
                step, origin = step_of(recipe), chain.pairs[0]._origin
                answer[place] = (
                    unevaluated(step, 0, origin) if has_choices(recipe) else picks(step, chain.pairs)[0]
                )
        for recipe in answer:
            if problem := _problem(recipe, hops):
                raise self.fault(method, f"on a chain of {counted(hops, 'link')}, {problem}.")
        return [
            own for own in answer if method == "cheapest" or _delivers(own) or step_of(own).uses & UNORDERED
        ]


def _delivers(recipe: Recipe) -> bool:
    return has_choices(recipe) or max(recipe.cost) < MAX_COST


def paid(recipe: Any, prices: Sequence[float]) -> float:
    """`Σ price · cost` over the links that have a price."""
    return sum(map(float.__mul__, prices, map(float, recipe.cost)))


def same(one: Any, other: Any, tolerance: float = 1e-12) -> bool:
    """Whether two recipes, or routes, agree in cost and state."""
    ours, theirs = (*one.cost, one.fidelity, *one.state), (*other.cost, other.fidelity, *other.state)
    return ours == theirs or (
        len(ours) == len(theirs)
        and all(
            math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance / 100)
            for a, b in zip(ours, theirs, strict=True)
        )
    )


def no_worse(one: Recipe, other: Recipe) -> bool:
    """Whether a recipe's pair has no higher error rate than another's, in any basis."""
    return all(a >= b - 1e-12 for a, b in zip(eigenvalues(one.state), eigenvalues(other.state), strict=True))


def unmatched(
    recipes: Sequence[Recipe], others: Sequence[Recipe], *, by_state: bool = False
) -> Recipe | None:
    """One of `recipes` that gives an entangled pair, and that none of `others` is as cheap and as good as."""

    def covers(other: Recipe, recipe: Recipe) -> bool:
        cheap = all(a <= b * (1 + 1e-10) for a, b in zip(other.cost, recipe.cost, strict=True))
        return cheap and (no_worse(other, recipe) if by_state else other.fidelity >= recipe.fidelity - 1e-12)

    for place, recipe in enumerate(recipes):
        likely_first = itertools.chain(others[place : place + 1], others)
        if recipe.fidelity > 0.5 and not any(covers(other, recipe) for other in likely_first):
            return recipe
    return None


def _problem(recipe: Any, hops: int) -> str | None:
    if not isinstance(recipe, Recipe):
        return f"it gave {type(recipe).__name__} where a Recipe belongs"
    if hops_of(recipe) != hops:
        return f"a recipe has a cost for {counted(hops_of(recipe), 'link')}. It must span the whole chain"
    if not has_choices(recipe):
        return _numbers_problem(recipe, LEAST_COST if step_of(recipe).uses & TUNE else 1)
    formulas = (step for step in bottom_up(step_of(recipe)) if step.kind == FORMULA)
    problems = (_numbers_problem(step.setting, LEAST_COST if step.uses & TUNE else 1) for step in formulas)
    return next(filter(None, problems), None) if step_of(recipe).uses & FORMULA else None


def _numbers_problem(recipe: Recipe, least: float) -> str | None:
    number = (float, int, np.floating, np.integer)
    for cost in recipe.cost:
        if not (isinstance(cost, number) and cost >= least * (1 - 1e-12)):
            return (
                f"a recipe has the cost {cost}. A delivered pair takes at least 1 pair from each link; "
                "a faster source is a qmcf.tune"
            )
    if not (isinstance(recipe.fidelity, number) and 0 <= recipe.fidelity <= 1 + 1e-12):
        return f"a recipe has the fidelity {recipe.fidelity}. It must be from 0 to 1"
    return None
