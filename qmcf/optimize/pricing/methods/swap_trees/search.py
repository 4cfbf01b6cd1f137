"""The search for one demand's best route: first among few segments, and then among all.

Its labels are joined again and again, each time from fewer segments and under stricter rules. At first walks
may have loops, and links with a tiny price are free, so that far fewer labels differ. Each gives a bound.
"""

from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np

from qmcf.base.clock import OutOfTimeError
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.swap_trees.costs import TreeCosts
from qmcf.optimize.pricing.methods.swap_trees.joining import MOST_CRITICAL, CriticalNodes, Joining
from qmcf.optimize.pricing.methods.swap_trees.pruning import pruned
from qmcf.optimize.pricing.methods.swap_trees.request import Request
from qmcf.optimize.pricing.methods.swap_trees.segments import END, Segments, TooLargeError, segments
from qmcf.optimize.pricing.methods.swap_trees.shapes import fidelity_at
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats

MAX_COST_RATIO = 1e4  # times a bound on its price. Such a first route would give the master poor units.
_WIDTHS = 3, 6  # swaps of each segment that quick searches try
_QUICK, _CAREFUL, _FULL = 60_000, 10_000_000, 30_000_000  # swaps that one demand's search may hold
_PASSING = 100_000  # likewise, in a round that has already found a gain
_TIES = 100_000_000  # steps of joining in which to list one demand's ties
_STEPS = 100  # of joining, for each swap that may be held
_FREE = 1e-4  # A link is free at first if it earns less than this part of what all do.
_WALKS = 30  # of the best, that are looked at in one round
_RUNNERS_UP = 10  # routes that are taken though a better one gains more


@attrs.define(eq=False)
class Search:
    """One demand at one set of prices.

    Attributes:
        spent: By shape, the least that a whole route spends.
        request: Gives what the demand asks, now that the incumbent is what it is.
        consider: Takes the nodes and the links of a simple path.
    """

    sub: Subproblem
    demand: int
    costs: TreeCosts
    spent: Floats
    request: Callable[[], Request]
    consider: Callable[[list[int], list[int]], None]
    _critical: CriticalNodes = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self._critical = CriticalNodes.none(len(self.costs.tries))

    def quick(self) -> float:
        """Consider some good routes. Gives -inf if the tables show that none is better, and else inf."""
        sub, request, careful = self.sub, self.request(), self.sub.effort >= Effort.CAREFUL
        found, first = len(sub.improving), sub.incumbent[self.demand] < 0
        ends = request.source, request.target
        if path := self.costs.cheapest_path(int(self.spent.argmin()), ends, request.pivots):
            self.consider(*path)
        for width in _WIDTHS[-1:] if careful else _WIDTHS:
            if careful or not (len(sub.improving) > found or (first and self.demand in sub.columns)):
                self._among(width, _QUICK, sub.prices)
        if not careful and -np.inf < sub.incumbent[self.demand] < -MAX_COST_RATIO * self.spent.min():
            self._among(np.inf, _PASSING, sub.prices)
        return np.inf if (self.spent < self.request().most_budget).any() else -np.inf

    def best(self) -> float:
        """Consider the best routes, and give a bound on all that were not considered."""
        sub = self.sub
        budget = sub.prices * sub.problem.room
        free = (budget < _FREE * budget[budget < np.inf].sum()) & (budget > 0)
        prices = np.where(free, 0, sub.prices) if free.any() else sub.prices
        if sub.effort == Effort.MODERATE or (sub.any_gain and sub.improving):  # A bound is then worth little.
            return self._among(np.inf, _CAREFUL if sub.effort == Effort.EXHAUSTIVE else _PASSING, prices)
        return self._among(np.inf, _FULL if sub.effort == Effort.EXHAUSTIVE else _CAREFUL, prices)

    def ties(self) -> float:
        """Consider every route that beats the incumbent, and give -inf; or inf if they are too many."""
        sub, request, clock = self.sub, self.request(), self.sub.clock
        with suppress(TooLargeError):
            parts = self._segments(request, np.inf, _CAREFUL)
            joining = Joining(
                self.costs, sub.prices, request, parts, self._critical, _STEPS * _CAREFUL, clock
            )
            parts = pruned(parts, joining.labels, request, self.costs.tries, clock)
            pivots = np.argsort(-np.bincount(parts.rows[parts.order, END]), kind="stable")
            for node in pivots[:MOST_CRITICAL].tolist():
                self._critical.add(node, slice(None))
            joining = Joining(self.costs, sub.prices, request, parts, self._critical, _TIES, clock, ties=True)
            for label in joining.roots()[0].tolist():
                clock.check()
                nodes, links = joining.walk(label)
                if len(set(nodes)) == len(nodes):
                    self.consider(nodes, links)
                if sub.incumbent[self.demand] == np.inf:
                    break
            return -np.inf
        return np.inf

    def _segments(self, request: Request, width: float, most: int) -> Segments:
        roots = np.flatnonzero(self.spent < request.most_budget)
        return segments(self.costs, request, roots, width, most, self.sub.clock)

    def _among(self, width: float, most: int, prices: Floats) -> float:
        """Search and bound so many swaps of each segment, at `prices` and then at the true ones."""
        sub, request, clock, bound, steps = self.sub, self.request(), self.sub.clock, np.inf, _STEPS * most
        if not (self.spent < request.most_budget).any():
            return -np.inf
        with suppress(TooLargeError, OutOfTimeError):
            parts = self._segments(request, width, most)
            while True:
                joining = Joining(self.costs, prices, request, parts, self._critical, steps, clock)
                bound, looped = self._try(joining)
                if bound <= sub.to_beat(self.demand) or not (looped or prices is not sub.prices):
                    break
                prices, request, steps = (
                    prices if looped else sub.prices,
                    self.request(),
                    steps - joining.steps,
                )
                parts = pruned(parts, joining.labels, request, self.costs.tries, clock)
        return bound

    def _try(self, joining: Joining) -> tuple[float, bool]:
        """Consider the best simple paths, and rule out the loops of better walks.

        Gives the bound of all, and whether a loop was ruled out.
        """
        sub, (labels, spent, loss) = self.sub, joining.roots()
        bounds = sub.bound(np.full(len(labels), self.demand), spent, fidelity_at(loss))
        looped, paths = False, set[tuple[int, ...]]()
        for rank, place in enumerate(np.argsort(-bounds, kind="stable")[:_WALKS].tolist()):
            beats = bounds[place] > sub.to_beat(self.demand)
            if not beats and (bounds[place] <= 0 or len(paths) >= _RUNNERS_UP):
                break
            nodes, links = joining.walk(labels[place])
            if loops := _loops(nodes):
                for loop in sorted(loops, key=len)[: len(loops) if rank < 3 else 1] if beats else ():
                    looped |= self._critical.add(loop[0], loop)
            elif tuple(links) not in paths:
                paths.add(tuple(links))
                self.consider(nodes, links)
        return bounds.max(initial=-np.inf), looped


def _loops(walk: list[int]) -> list[list[int]]:
    """The nodes from each that the walk comes back to, up to its return."""
    last, loops = dict[int, int](), []
    for place, node in enumerate(walk):
        if node in last:
            loops.append(walk[last[node] : place])
        last[node] = place
    return loops
