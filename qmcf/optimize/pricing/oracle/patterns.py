"""Recognising, from its templates, a protocol whose cost grows link by link."""

from types import SimpleNamespace

import numpy as np

from qmcf.domain.network import Network
from qmcf.domain.operations import picks
from qmcf.domain.picks import count_picks
from qmcf.domain.recipe import Origin, elementary
from qmcf.domain.state import werner
from qmcf.domain.steps import NOT_WERNER, SWAP, Step
from qmcf.optimize.pricing.oracle.templates import Templates
from qmcf.optimize.problem import Floats

AT_ONCE, FROM_THE_SOURCE, FROM_THE_TARGET = range(3)
FEW_WAYS = 16  # ways to treat a link


class Pattern:
    """Each recipe treats every link in one of `ways`, which may hold choices, and then swaps in `order`."""

    def __init__(self, templates: Templates, order: int, ways: tuple[Step, ...]) -> None:
        self._templates, self.order, self.ways = templates, order, ways
        self._hops, self._recipes = 1, ways

    def holds(self, longest: int) -> bool:
        """Whether the protocol follows it at every length up to this."""
        while self._hops < longest:
            hops, template = self._hops + 1, self._templates.of(self._hops + 1)
            parts = (
                [(way,) * hops, (shorter, way), (way, shorter)][self.order]
                for way, shorter in zip(self.ways, self._recipes, strict=True)
            )
            recipes = tuple(self._templates.shared(SWAP, own, hops) for own in parts)
            if template is None or set(template.parts) != set(recipes):
                return False
            self._hops, self._recipes = hops, recipes
        return True


def pattern_of(templates: Templates, longest: int) -> Pattern | None:
    """The pattern that the protocol follows on all this network's chains up to `longest` links, if any."""
    if longest < 2 or not (two := templates.of(2)) or not (one := templates.of(1)) or two.uses & NOT_WERNER:
        return None
    ways = tuple(dict.fromkeys(recipe.parts[0] for recipe in two.parts if recipe.kind == SWAP))
    offered = {pick for way in ways for pick in (way.parts if way.kind == one.kind else [way])}
    if offered != set(one.parts) or not 0 < sum(map(count_picks, ways)) <= FEW_WAYS:
        return None
    patterns = (Pattern(templates, order, ways) for order in (AT_ONCE, FROM_THE_SOURCE, FROM_THE_TARGET))
    return next((pattern for pattern in patterns if pattern.holds(longest)), None)


def link_picks(way: Step, network: Network) -> tuple[Floats, Floats]:
    """By pick of some steps on one link, and by link, the cost and the W."""
    fidelity = np.array([link.fidelity for link in network.links])
    made = picks(way, elementary(Origin([SimpleNamespace(fidelity=fidelity)], ())))
    cost = np.array([np.broadcast_to(pick.cost[0], len(fidelity)) for pick in made])
    return cost, np.minimum([np.broadcast_to(werner(pick.fidelity), len(fidelity)) for pick in made], 1)
