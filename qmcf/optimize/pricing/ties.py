"""A subproblem that asks for every route above the incumbent, and not only for the best."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.picks import count_picks
from qmcf.domain.recipe import step_of
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.oracle.answers import on
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.pricing.subproblem import Subproblem

_MOST_ROUTES = 300  # of one demand
_MOST_PICKS = 150  # of one path


class Ties(Subproblem):
    """They all end in `improving`. A demand that has too many gets an infinite incumbent.

    Only `Walks` and `SwapTrees` can solve it: the others drop a route for being no better than another.
    """

    wants_ties = True

    @cached_property
    def _counts(self) -> Counter[int]:
        return Counter()

    def consider(self, demand: int, nodes: Sequence[int], links: Sequence[int]) -> float:
        """Note every pick of a simple path, and give the highest reduced cost."""
        path, picks = Path(demand, tuple(nodes), tuple(links), np.inf), []
        if self.incumbent[demand] < np.inf:
            recipes = self.oracle.recipes(links, nodes[1:-1])
            if sum(count_picks(step_of(recipe)) for recipe in recipes) > _MOST_PICKS:
                self.incumbent[demand] = np.inf
            else:
                chain = self.oracle.hardware.chain(links, nodes[1:-1], len(links))
                picks = [on(chain, pick) for pick in self.oracle.protocol.picks(recipes)]
        return max((self._note_best(path, [pick]) for pick in picks), default=-np.inf)

    def defer(self, paths: Iterable[Path], clock: Clock) -> None:
        """Consider them at once."""
        for demand, nodes, links, _ in paths:
            self.consider(demand, nodes, links)

    def note(self, column: Column, reduced_cost: float) -> None:
        """Take in a route, and leave the incumbent as it is."""
        if reduced_cost > self.incumbent[column.demand]:
            self.improving.append(column)
            self._counts[column.demand] += 1
            if self._counts[column.demand] > _MOST_ROUTES:
                self.incumbent[column.demand] = np.inf
