"""The functions that build recipes from recipes."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from qmcf.base.blame import explained
from qmcf.base.errors import InputError
from qmcf.domain import state as states
from qmcf.domain.closures import Closure
from qmcf.domain.picks import count_picks, pairs_of
from qmcf.domain.recipe import (
    MOST_RECIPES,
    HiddenValueError,
    Origin,
    Recipe,
    as_formula,
    evaluated,
    has_choices,
    hops_of,
    joints,
    step_of,
    unevaluated,
)
from qmcf.domain.state import State, checked_state, from_werner, is_number, werner, werner_state
from qmcf.domain.steps import (
    DEJMPS,
    EITHER,
    FORMULA,
    LINK,
    PAIR,
    PURIFY,
    RULE,
    SWAP,
    TUNE,
    UNORDERED,
    Rule,
    Step,
    placed,
    tuning,
)


def swap(*parts: Recipe) -> Recipe:
    """Join neighbouring recipes, given from source to target, in one all-or-nothing step.

    Every cost is divided by the product of `swap_success` at the joints. With `W = (4F - 1) / 3`,
    the W of the parts and of each joint's `swap_fidelity` multiply; in general, their errors multiply
    as Pauli operators. A lone part is returned as it is.
    """
    made = _joined("swap", SWAP, parts)
    if len(parts) == 1 or _waits(made):
        return made
    assert made._origin is not None
    repeaters, first = made._origin.repeaters, parts[0]
    success, w, end = 1.0, werner(first.fidelity), (made._start or 0) + len(first.cost)
    state = first.state if any(part._state for part in parts) else None
    for part in parts[1:]:
        joint = repeaters[end - 1]
        success = success * joint.swap_success
        w = w * werner(joint.swap_fidelity) * werner(part.fidelity)
        if state:
            state = states.swapped(states.swapped(state, werner_state(joint.swap_fidelity)), part.state)
        end += len(part.cost)
    tries = 1 / (success + 1e-300)  # Stays finite where a long chain's success underflows to 0.
    cost = [cost * tries for part in parts for cost in part.cost]
    return evaluated(made, cost, state[0] if state else from_werner(w), state)


def purify(part: Recipe, other: Recipe | None = None) -> Recipe:
    """One BBPSSW round on two pairs over the same links, or on two copies of the same pick of one.

    On fidelities F and G it succeeds with `p = FG + (F(1 - G) + G(1 - F))/3 + 5(1 - F)(1 - G)/9`, costs
    `(cost + other cost) / p`, and gives a Werner pair of fidelity `(FG + (1 - F)(1 - G)/9) / p`.
    """
    if _waits(made := _round("purify", PURIFY, part, other)):
        return made
    success, fidelity = states.bbpssw(part.fidelity, (other or part).fidelity)
    return evaluated(made, _consumed([part, other or part], success), fidelity)


def dejmps(part: Recipe, other: Recipe | None = None) -> Recipe:
    """One DEJMPS round on two pairs over the same links, or on two copies of the same pick of one.

    On states `(I, X, Y, Z)` and `(i, x, y, z)` it succeeds with `p = (I + Y)(i + y) + (X + Z)(x + z)`, costs
    `(cost + other cost) / p`, and gives `(Ii + Yy, Xx + Zz, Xz + Zx, Iy + Yi) / p`.
    """
    if _waits(made := _round("dejmps", DEJMPS, part, other)):
        return made
    success, state = states.dejmps(part.state, (other or part).state)
    return evaluated(made, _consumed([part, other or part], success), state[0], state)


def step(rule: Callable[..., tuple[float, Sequence[float]]], *parts: Recipe) -> Recipe:
    """Any operation on pairs over the same links. It costs `Σ cost / success`.

    `rule` takes each part's state `(I, X, Y, Z)`, and returns `(success, state)`.
    """
    if not callable(rule):
        raise InputError(f"step takes a function first, as in step(rule, pair), not {type(rule).__name__}.")
    name = re.sub(r"\W", "", getattr(rule, "__name__", type(rule).__name__)) or "rule"
    return applied(Rule(name, Closure(rule)), parts)


def tune(
    pair: Recipe, speed: float = 1.0, fidelity: float | None = None, state: Sequence[float] | None = None
) -> Recipe:
    """A link's source at another working point: `speed` times as many pairs, so a cost of `1 / speed`.

    They are Werner pairs of the given `fidelity`, or have the given `state`, or else the link's own.
    """
    _expect_recipes("tune", [pair])
    if pair._step is not LINK:
        raise InputError(f"tune takes a link's own pair, one of chain.pairs, and got {_told(pair)}.")
    point = tuning(speed, fidelity, state)
    if _waits(made := unevaluated(Step(TUNE, (LINK,), 1, point), pair._start, pair._origin)):
        return made
    fidelity = point.state[0] if point.state else point.fidelity or pair.fidelity
    return evaluated(made, [1 / point.speed], fidelity, point.state)


def either(*options: Recipe) -> Recipe:
    """Any one of these recipes over the same links. The optimiser picks, for each use on its own."""
    return _joined("either", EITHER, options)


def applied(rule: Rule, parts: Sequence[Recipe]) -> Recipe:
    """`step`, for a rule that has been named."""
    if _waits(made := _joined("step", RULE, parts, rule)):
        return made
    success, state = outcome(rule, [part.state for part in parts])
    step_of(made).setting = rule._replace(success=success, state=state)
    return evaluated(made, _consumed(parts, success), state[0], state)


def outcome(rule: Rule, inputs: Sequence[State]) -> tuple[float, State]:
    """The success and the state that a rule gives, checked."""
    if rule.closure is None:
        assert rule.success is not None
        assert rule.state is not None
        return rule.success, rule.state
    try:
        with rule.closure.restored():
            return _checked_outcome(rule.closure.function(*inputs))
    except Exception as error:
        code, trace = getattr(rule.closure.function, "__code__", None), error.__traceback__
        inside = trace and trace.tb_next and trace.tb_next.tb_frame.f_code is code and trace.tb_next.tb_lineno
        place = f" ({Path(code.co_filename).name}, line {inside or code.co_firstlineno})" if code else ""
        raise InputError(f"the rule {rule.name}{place}: {explained(error)}") from error


def performed(step: Step, parts: Sequence[Recipe], pairs: Sequence[Recipe], start: int) -> Recipe:
    """What a step that begins at link `start` makes of the recipes of its parts, and of a chain's pairs."""
    if step.kind == PAIR:
        return pairs[start]
    if step.kind == TUNE:
        return tune(parts[0], *step.setting)
    if step.kind == RULE:
        return applied(step.setting, parts)
    if step.kind == FORMULA:
        formula, place = step.setting, (pairs[start]._start, pairs[start]._origin) if pairs else (None, None)
        return evaluated(unevaluated(step, *place), formula.cost, formula.fidelity, formula._state)
    return swap(*parts) if step.kind == SWAP else {PURIFY: purify, DEJMPS: dejmps}[step.kind](*parts)


def picks(last: Step, pairs: Sequence[Recipe]) -> list[Recipe]:
    """Every recipe that these steps can build from a chain's pairs. See `count_picks` first."""
    made: dict[tuple[Step, int], list[Recipe]] = {}
    for step, starts in placed(last).items():
        for start in starts:
            parts = [made[part] for part in step.placed_parts(start)]
            if step.kind == EITHER:
                made[step, start] = list(itertools.chain(*parts))
            else:
                made[step, start] = [performed(step, own, pairs, start) for own in itertools.product(*parts)]
    return made[last, 0]


def expanded(recipe: Recipe) -> list[Recipe]:
    """A recipe's picks."""
    return picks(step_of(recipe), pairs_of(recipe)) if has_choices(recipe) else [recipe]


def _checked_outcome(answer: Any) -> tuple[float, State]:
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        raise InputError(f"it must return (success, state), not {answer!r:.60}.")
    if not (is_number(success := answer[0]) and -1e-12 <= success <= 1 + 1e-12):
        raise InputError(f"its success must be a probability from 0 to 1, not {success!r:.40}.")
    return (min(1.0, float(success)), checked_state(answer[1])) if success > 0 else (0.0, werner_state(0.25))


def _waits(recipe: Recipe) -> bool:
    """Whether its numbers cannot be known yet."""
    return has_choices(recipe) or bool(recipe._origin and recipe._origin.hidden)


def _consumed(parts: Sequence[Recipe], success: float) -> list[float]:
    return [sum(costs) / (success + 1e-300) for costs in zip(*(part.cost for part in parts), strict=True)]


def _round(name: str, kind: int, part: Recipe, other: Recipe | None) -> Recipe:
    _expect_recipes(name, [part])
    alone = other is None or (other is part and not has_choices(part))
    return _joined(name, kind, [part] if alone else [part, other])


def _joined(name: str, kind: int, parts: Sequence[Any], setting: Any = None) -> Recipe:
    """The unevaluated recipe of a step on these parts. Formulas take their place from the others."""
    _expect_recipes(name, parts)
    if len(parts) == 1 and kind in (SWAP, EITHER):
        return parts[0]
    steps, starts, origin, hops, mixed = [], set(), None, 0, False
    for part in parts:
        steps.append(step := part._step or step_of(part))
        if part._origin is not None:
            starts.add(part._start - hops)
            mixed = mixed or (origin is not None and part._origin is not origin)
            origin = part._origin
        if kind == SWAP:
            hops += step.hops
    start = starts.pop() if starts else None
    if kind != SWAP:
        hops = steps[0].hops
        if starts or any(step.hops != hops for step in steps):
            raise InputError(f"{name} takes recipes over the same links, and got {_all_told(parts)}.")
    elif origin is None or start is None:
        raise InputError("swap cannot tell where formulas meet. Build at least one part from chain.pairs.")
    elif starts or start < 0 or start + hops > len(origin.repeaters) + 1:
        raise InputError(
            f"swap joins neighbours, in order from source to target, and got {_all_told(parts)}."
        )
    if mixed:
        assert origin is not None
        if any(part._origin and part._origin.hidden for part in parts):
            raise HiddenValueError
        if kind == SWAP:
            origin = _spliced(origin, parts)
        else:
            origin = next((part._origin for part in parts if part._origin and has_choices(part)), origin)
            steps = [_on(origin, part, name) for part in parts]
    return unevaluated(Step(kind, tuple(steps), hops, setting), start, origin)


def _spliced(origin: Origin, parts: Sequence[Recipe]) -> Origin:
    """A chain's hardware, with the stretch under each part taken from the chain that it was built on."""
    links, repeaters = list(origin.links), list(origin.repeaters)
    for part in parts:
        if part._origin:
            own, inner = _stretch(part)
            links[own], repeaters[inner] = part._origin.links[own], part._origin.repeaters[inner]
    return Origin(tuple(links), tuple(repeaters))


def _stretch(part: Recipe) -> tuple[slice, slice]:
    """The links of a part, and the repeaters between them."""
    start, hops = part._start or 0, hops_of(part)
    return slice(start, start + hops), slice(start, start + hops - 1)


def _on(origin: Origin, part: Recipe, name: str) -> Step:
    """A part's step. One whose stretch of hardware differs from the origin's is only a formula here."""
    links, repeaters = _stretch(part)
    ours, theirs = (
        [link.fidelity for link in own.links[links]] + joints(own.repeaters[repeaters])
        for own in (origin, part._origin or origin)
    )
    if ours == theirs:
        return step_of(part)
    if has_choices(part):
        if count_picks(step_of(part)) > MOST_RECIPES:
            raise InputError(f"{name} cannot join so many choices that were built on different chains.")
        return Step(EITHER, tuple(map(_as_formula, expanded(part))), hops_of(part))
    return _as_formula(part)


def _as_formula(part: Recipe) -> Step:
    formula = step_of(as_formula(part))
    formula.uses |= step_of(part).uses & (TUNE | UNORDERED)
    return formula


def _expect_recipes(name: str, parts: Sequence[Any]) -> None:
    for part in parts or [None]:
        if not isinstance(part, Recipe):
            hint = f" Unpack a list with *, as in {name}(*recipes)." if isinstance(part, Iterable) else ""
            raise InputError(
                f"{name} takes recipes, and got {type(part).__name__ if parts else 'none'}.{hint}"
            )


def _all_told(parts: Sequence[Recipe]) -> str:
    return ", ".join(map(_told, parts))


def _told(part: Recipe) -> str:
    if part._start is None:
        return "a formula"
    if hops_of(part) > 1 or has_choices(part):
        return f"a recipe over links {part._start} to {part._start + hops_of(part) - 1}"
    return part.steps or "a formula"
