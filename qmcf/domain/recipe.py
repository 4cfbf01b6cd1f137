"""A recipe: one way to make a pair, or a choice of several."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.state import State, checked_state, werner_state
from qmcf.domain.steps import EITHER, FORMULA, LINK, Step, as_text

MOST_RECIPES = 20_000  # that are listed for one chain
_set = object.__setattr__


class HiddenValueError(BaseException):
    """A protocol read a value that the chain it was given withholds. `except Exception` does not stop it.

    Attributes:
        count: How often that has happened, whether or not the protocol let the error through.
    """

    count = 0

    def __init__(self) -> None:
        HiddenValueError.count += 1


class Origin(NamedTuple):
    """The hardware that a recipe was built on. Where it is `hidden`, recipes have steps and no numbers."""

    links: Sequence[Any]
    repeaters: Sequence[Any]
    hidden: bool = False


@attrs.frozen(init=False, eq=False, repr=False)
class Recipe:
    """One way to make a pair over a stretch of links.

    Build it from `chain.pairs` with `swap`, `purify` and the other steps, or state it as a formula:
    `Recipe(cost=[...], fidelity=...)` for a Werner pair, or `Recipe(cost=[...], state=...)`.
    One that holds an `either` has no numbers until the optimiser has picked.

    Attributes:
        cost: Elementary pairs used per pair made, link by link.
        fidelity: The fidelity of the pair made.
    """

    cost: tuple[float, ...]
    fidelity: float
    # `attrs.evolve` leaves these behind, so a recipe changed with it becomes a formula.
    _state: State | None = attrs.field(init=False)  # None for a Werner pair
    _step: Step | None = attrs.field(init=False)  # None for a formula, as are the next two
    _start: int | None = attrs.field(init=False)  # its first link
    _origin: Origin | None = attrs.field(init=False)

    def __init__(
        self, cost: Iterable[float], fidelity: float | None = None, *, state: Sequence[float] | None = None
    ) -> None:
        try:
            _set(self, "cost", tuple(cost))
        except TypeError:
            raise InputError(
                "cost must be a list with a number for each link, as in [4] * chain.hops."
            ) from None
        if (fidelity is None) == (state is None):
            raise InputError("a Recipe takes a fidelity or a state, and only one of them.")
        _set(self, "_state", None if state is None else checked_state(state))
        _set(self, "fidelity", self._state[0] if self._state else fidelity)
        for name in ("_step", "_start", "_origin"):
            _set(self, name, None)

    @property
    def state(self) -> tuple[float, float, float, float]:
        """The pair's Bell weights `(I, X, Y, Z)`: no error, bit flip, both, phase flip."""
        return self._state or werner_state(self.fidelity)

    @property
    def steps(self) -> str | None:
        """How it is built, such as `swap(purify(0), 1)` with links counted from 0; None for a formula."""
        step = self._step
        return None if step is None or step.uses & FORMULA else as_text(step, self._start or 0)

    def __getattr__(self, name: str) -> NoReturn:
        if name not in ("cost", "fidelity", "_state"):
            raise AttributeError(f'a Recipe has no "{name}"; there is cost, fidelity, state and steps')
        self._expect_shown()
        raise InputError(
            f"a recipe that holds an either has no single {name.lstrip('_')}: the optimiser picks later. "
            "Read it from the recipes that go into the either."
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Recipe):
            return NotImplemented
        return self._key() == other._key() and (
            has_choices(self) or not (self._step and other._step) or self.steps == other.steps
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        self._expect_shown()
        if has_choices(self):
            return f"<Recipe with choices over {hops_of(self)} of the links>"
        return f"Recipe(cost={self.cost!r}, fidelity={self.fidelity!r})"

    def _key(self) -> Any:
        self._expect_shown()
        if has_choices(self):
            return self._step
        if self._origin is None or len(self.cost) > len(self._origin.repeaters):
            return self.cost, self.state
        # A swap takes its repeaters from its parts, so a cache must tell apart the parts of two chains.
        return self.cost, self.state, self._start, *joints(self._origin.repeaters)

    def _expect_shown(self) -> None:
        if self._origin and self._origin.hidden:
            raise HiddenValueError


# Pricing makes millions of recipes, and these are quicker than `object.__setattr__`.
_set_cost, _set_fidelity, _set_state, _set_step, _set_start, _set_origin = (
    getattr(Recipe, field.name).__set__ for field in attrs.fields(Recipe)
)


def unevaluated(step: Step, start: int | None, origin: Origin | None) -> Recipe:
    """A recipe that has steps and no numbers."""
    recipe = object.__new__(Recipe)
    _set_step(recipe, step)
    _set_start(recipe, start)
    _set_origin(recipe, origin)
    return recipe


def evaluated(recipe: Recipe, cost: Iterable[float], fidelity: float, state: State | None = None) -> Recipe:
    """An `unevaluated` recipe, given its numbers."""
    _set_cost(recipe, tuple(cost))
    _set_fidelity(recipe, fidelity)
    _set_state(recipe, state)
    return recipe


def elementary(origin: Origin) -> tuple[Recipe, ...]:
    """The pair that each link emits."""
    return tuple(
        [
            evaluated(unevaluated(LINK, at, origin), (1.0,), link.fidelity)
            for at, link in enumerate(origin.links)
        ]
    )


def joints(repeaters: Iterable[Any]) -> list[tuple[float, float]]:
    """All that a swap reads of each repeater."""
    return [(node.swap_success, node.swap_fidelity) for node in repeaters]


def has_choices(recipe: Recipe) -> bool:
    """Whether it holds an `either`."""
    return recipe._step is not None and bool(recipe._step.uses & EITHER)


def hops_of(recipe: Recipe) -> int:
    """The links that it spans."""
    return recipe._step.hops if recipe._step else len(recipe.cost)


def step_of(recipe: Recipe) -> Step:
    """Its last step."""
    return recipe._step or Step(FORMULA, (), len(recipe.cost), recipe)


def as_formula(recipe: Recipe) -> Recipe:
    """The same numbers, with no steps."""
    return Recipe(recipe.cost, state=recipe._state) if recipe._state else Recipe(recipe.cost, recipe.fidelity)
