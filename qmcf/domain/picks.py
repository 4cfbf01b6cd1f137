"""The picks of a recipe with choices: how many there are, and the pairs that they stand on."""

import math
from collections.abc import Sequence

from qmcf.domain.recipe import Recipe, elementary
from qmcf.domain.steps import (
    EITHER,
    Step,
    bottom_up,
)


def pairs_of(recipe: Recipe) -> Sequence[Recipe]:
    """The elementary pairs that a recipe stands on."""
    return elementary(recipe._origin)[recipe._start :] if recipe._origin else ()


def count_picks(last: Step) -> int:
    """How many `picks` there are, up to 10^18."""
    counts: dict[Step, int] = {}
    for step in bottom_up(last):
        parts = [counts[part] for part in step.parts]
        counts[step] = min(10**18, sum(parts) if step.kind == EITHER else math.prod(parts))
    return counts[last]
