"""From steps to recipes: a given pick, all the picks of a choice, or the one that a text names."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from qmcf.base.errors import InputError
from qmcf.domain.closures import Closure
from qmcf.domain.operations import applied, dejmps, purify, swap, tune
from qmcf.domain.recipe import Recipe, elementary, evaluated, has_choices, step_of, unevaluated
from qmcf.domain.steps import (
    DEJMPS,
    EITHER,
    FORMULA,
    PAIR,
    PURIFY,
    RULE,
    SWAP,
    TUNE,
    Step,
    bottom_up,
    from_text,
    placed,
)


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


def pairs_of(recipe: Recipe) -> Sequence[Recipe]:
    """The elementary pairs that a recipe stands on."""
    return elementary(recipe._origin)[recipe._start :] if recipe._origin else ()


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


def count_picks(last: Step) -> int:
    """How many `picks` there are, up to 10^18."""
    counts: dict[Step, int] = {}
    for step in bottom_up(last):
        parts = [counts[part] for part in step.parts]
        counts[step] = min(10**18, sum(parts) if step.kind == EITHER else math.prod(parts))
    return counts[last]


def expanded(recipe: Recipe) -> list[Recipe]:
    """A recipe's picks."""
    return picks(step_of(recipe), pairs_of(recipe)) if has_choices(recipe) else [recipe]


def replay(steps: str, pairs: Sequence[Recipe]) -> Recipe:
    """The recipe that steps given as text build from a chain's pairs."""
    if (last := from_text(steps)).hops != len(pairs):
        raise InputError(f"the steps span {last.hops} links of a route that has {len(pairs)}.")
    return picks(last, pairs)[0]


def pick_named(recipe: Recipe, steps: str) -> Recipe | None:
    """The pick of a recipe that has these steps, found without listing the others."""
    wanted, pairs = from_text(steps), pairs_of(recipe)
    candidates = defaultdict(list)
    for step, starts in placed(wanted).items():
        for start in starts:
            candidates[step.kind, start, step.hops].append(step)
    found: dict[tuple[Step, int], dict[Step, Recipe]] = {}  # Each step's picks, by the wanted step they are.
    for step, starts in placed(step_of(recipe)).items():
        for start in starts:
            parts, own = (
                [found[part] for part in step.placed_parts(start)],
                found.setdefault((step, start), {}),
            )
            for part in parts if step.kind == EITHER else ():
                own.update(part)
            for other in candidates.get((step.kind, start, step.hops), ()):
                copies = step.kind in (PURIFY, DEJMPS) and len(other.parts) < len(parts)
                inputs = [part.get(o) for part, o in zip(parts, other.parts * (1 + copies), strict=False)]
                if len(parts) == len(other.parts) + copies and all(inputs):
                    made = performed(step, list(filter(None, inputs)), pairs, start)
                    if _agree(step_of(made).setting, other.setting):
                        own[other] = made
    return found[step_of(recipe), 0].get(wanted)


def _agree(one: object, other: object) -> bool:
    """Whether two settings are the same, to the digits that text keeps."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return all(map(_agree, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-10, abs_tol=1e-13)
    return one == other or isinstance(one, Closure)
