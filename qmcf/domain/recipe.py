"""Recipes, and the Werner physics of the two steps that build them.

The arithmetic uses operators alone, so the optimiser can run it on many chains at once.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import attrs

from qmcf.errors import InputError

_Place = tuple[int, Sequence[Any]]  # The place of a recipe's first link, and the whole chain's repeaters.


def _costs(cost: Iterable[float]) -> tuple[float, ...]:
    try:
        return tuple(cost)
    except TypeError:
        raise InputError("cost must be a list with a number for each link, as in [4] * chain.hops.") from None


@attrs.frozen
class Recipe:
    """One way to make a pair over a stretch of links.

    Build it from `chain.pairs` with `swap` and `purify`, or state it as a formula:
    `Recipe(cost=[...], fidelity=...)`.

    Attributes:
        cost: Elementary pairs used per pair made, link by link.
        fidelity: The fidelity of the pair made.
    """

    cost: tuple[float, ...] = attrs.field(converter=_costs)
    fidelity: float
    # Only the functions below set these, so a recipe changed with `attrs.evolve` becomes a formula.
    _steps: str | None = attrs.field(default=None, init=False, repr=False)
    _place: _Place | None = attrs.field(default=None, init=False, repr=False, eq=False)

    @property
    def steps(self) -> str | None:
        """How it is built, such as `swap(purify(0), 1)` with links counted from 0; None for a formula."""
        return self._steps


def werner(fidelity: Any) -> Any:
    """`W = (4F - 1) / 3`."""
    return (4 * fidelity - 1) / 3


def from_werner(w: Any) -> Any:
    """`F = (1 + 3W) / 4`."""
    return (1 + 3 * w) / 4


def _built(cost: Iterable[float], fidelity: float, steps: str | None, place: _Place | None) -> Recipe:
    recipe = Recipe(cost, fidelity)
    object.__setattr__(recipe, "_steps", steps)
    object.__setattr__(recipe, "_place", place)
    return recipe


def elementary(place: int, fidelity: float, repeaters: Sequence[Any]) -> Recipe:
    """The pair that the link at `place` of a chain emits."""
    return _built((1.0,), fidelity, str(place), (place, repeaters))


def swap(*parts: Recipe) -> Recipe:
    """Join neighbouring recipes, given from source to target, in one all-or-nothing step.

    Every cost is divided by the product of `swap_success` at the joints. With `W = (4F - 1) / 3`,
    the W of the parts and of each joint's `swap_fidelity` multiply. A lone part is returned as it is.
    """
    _expect_recipes("swap", parts)
    if len(parts) == 1:
        return parts[0]
    first, repeaters = _locate(parts)
    success, w, end = 1.0, werner(parts[0].fidelity), first + len(parts[0].cost)
    for part in parts[1:]:
        joint = repeaters[end - 1]
        success = success * joint.swap_success
        w = w * werner(joint.swap_fidelity) * werner(part.fidelity)
        end += len(part.cost)
    tries = 1 / (success + 1e-300)  # Stays finite where a long chain's success underflows to 0.
    steps = [part._steps for part in parts]
    return _built(
        [cost * tries for part in parts for cost in part.cost],
        from_werner(w),
        None if None in steps else f"swap({', '.join(map(str, steps))})",
        (first, repeaters),
    )


def purify(part: Recipe) -> Recipe:
    """One BBPSSW round on two copies of a recipe.

    It succeeds with `p = F² + 2F(1 - F)/3 + 5(1 - F)²/9`, so every cost grows by `2 / p`, and it gives
    a Werner pair of fidelity `(F² + (1 - F)²/9) / p`.
    """
    _expect_recipes("purify", [part])
    good, bad = part.fidelity, (1 - part.fidelity) / 3
    success = good * good + 2 * good * bad + 5 * bad * bad
    return _built(
        [2 * cost / success for cost in part.cost],
        (good * good + bad * bad) / success,
        part._steps and f"purify({part._steps})",
        part._place,
    )


def _expect_recipes(step: str, parts: Sequence[Any]) -> None:
    for part in parts or [None]:
        if not isinstance(part, Recipe):
            hint = " Unpack a list with *, as in swap(*chain.pairs)." if isinstance(part, Iterable) else ""
            raise InputError(
                f"{step} takes recipes, and got {type(part).__name__ if parts else 'none'}.{hint}"
            )


def _locate(parts: Sequence[Recipe]) -> _Place:
    """Where on its chain a run of recipes starts. Formulas take their place from their neighbours."""
    starts, repeaters, hops = set(), None, 0
    for part in parts:
        if part._place is not None:
            starts.add(part._place[0] - hops)
            repeaters = part._place[1]
        hops += len(part.cost)
    if repeaters is None:
        raise InputError("swap cannot tell where formulas meet. Build at least one part from chain.pairs.")
    first = starts.pop()
    if starts or first < 0 or first + hops > len(repeaters) + 1:
        given = ", ".join(part._steps or "a formula" for part in parts)
        raise InputError(f"swap joins neighbours, in order from source to target, and got {given}.")
    return first, repeaters


Step = tuple[Literal["pair", "swap", "purify"], int]


def postfix(steps: str) -> list[Step]:
    """A recipe's steps in the order they run: `("pair", place)`, `("swap", parts)` or `("purify", 1)`."""
    program: list[Step] = []
    unclosed: list[list[Any]] = [["recipe", 0]]  # Each open step, and the parts it has so far.
    for token in re.findall(r"swap\(|purify\(|[0-9]{1,9}|[^\s,]", steps):
        if token in ("swap(", "purify("):
            unclosed.append([token[:-1], 0])
            continue
        step, parts = unclosed[-1]
        if token.isascii() and token.isdigit():
            program.append(("pair", int(token)))
        elif token == ")" and ((step == "swap" and parts > 1) or (step == "purify" and parts == 1)):
            program.append((step, parts))
            unclosed.pop()
        else:
            break
        unclosed[-1][1] += 1
    else:
        if unclosed == [["recipe", 1]]:
            return program
    raise InputError(f'steps must look like "swap(purify(0), 1)", not "{steps[:60]}".')


def replay(steps: str, pairs: Sequence[Recipe]) -> Recipe:
    """The recipe that these steps build from a chain's pairs."""
    stack: list[Recipe] = []
    for step, number in postfix(steps):
        if step != "pair":
            stack[-number:] = [swap(*stack[-number:]) if step == "swap" else purify(stack[-1])]
        elif number < len(pairs):
            stack.append(pairs[number])
        else:
            raise InputError(f"the steps use link {number} of a route that has {len(pairs)}, counted from 0.")
    return stack[0]
