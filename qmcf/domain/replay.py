"""From steps given as text to the recipe that they name."""

import math
from collections import defaultdict
from collections.abc import Sequence

from qmcf.base.errors import InputError
from qmcf.domain.closures import Closure
from qmcf.domain.operations import performed, picks
from qmcf.domain.picks import pairs_of
from qmcf.domain.recipe import Recipe, step_of
from qmcf.domain.steps import (
    DEJMPS,
    EITHER,
    PURIFY,
    Step,
    from_text,
    placed,
)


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
