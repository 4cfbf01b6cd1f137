"""A route's steps as a list, with what each makes on the route's hardware when nothing decays."""

from collections.abc import Sequence
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.chain import Chain
from qmcf.domain.network import Network
from qmcf.domain.operations import performed
from qmcf.domain.recipe import Recipe
from qmcf.domain.steps import DEJMPS, PURIFY, SWAP, Step

_MAX_DEPTH = 200  # Steps run by recursion.


@attrs.define(eq=False)
class Use:
    """One use of a step.

    Attributes:
        number: Its place in the list.
        start: Its first link, counted along the route.
        parts: The uses that feed it.
        recipe: What it makes.
        needed: How many of its pairs go into a delivered pair, on average.
    """

    step: Step
    number: int
    start: int
    parts: tuple["Use", ...]
    recipe: Recipe
    needed: float = 1.0

    @property
    def copies(self) -> int:
        """The pairs that it takes from each part at once."""
        return 2 if self.step.kind in (PURIFY, DEJMPS) and len(self.parts) == 1 else 1


def pairs_along(network: Network, links: Sequence[int], nodes: Sequence[str]) -> Sequence[Recipe]:
    """The elementary pairs of a route."""
    fibres: Any = tuple(network.links[index] for index in links)
    repeaters: Any = tuple(map(network.node, nodes[1:-1]))
    return Chain(fibres, repeaters).pairs


def unfolded(last: Step, pairs: Sequence[Recipe]) -> list[Use]:
    """Every use of a step, each after its parts."""
    if last.hops != len(pairs):
        raise InputError(f"its steps must use links 0 to {len(pairs) - 1}, in order.")
    uses: list[Use] = []

    def unfold(step: Step, start: int, depth: int) -> Use:
        if depth > _MAX_DEPTH:
            raise InputError(f"its steps nest more than {_MAX_DEPTH} deep. Lower max_hops.")
        parts = tuple([unfold(part, at, depth + 1) for part, at in step.placed_parts(start)])
        uses.append(
            Use(step, len(uses), start, parts, performed(step, [p.recipe for p in parts], pairs, start))
        )
        return uses[-1]

    unfold(last, 0, 0)
    for use in reversed(uses):
        first_link = sum(part.recipe.cost[0] for part in use.parts[: 1 if use.step.kind == SWAP else None])
        for part in use.parts:
            part.needed = use.needed * use.recipe.cost[0] / first_link
    return uses
