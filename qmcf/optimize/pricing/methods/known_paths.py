"""Pricing the paths that were chosen before, or nearly. It proves nothing, and is quick.

At new prices a near miss may win, and a path that offers a choice of recipes may have a better one.
"""

from collections import defaultdict

import numpy as np

from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.methods.branch_and_bound import by_protocol, joined, settle
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.oracle.lengths import SHORT
from qmcf.optimize.pricing.subproblem import Routes, Subproblem
from qmcf.optimize.problem import Ints, ranks

_NEAR_MISSES = 100  # kept for each demand and length
_CHOSEN = 20  # likewise


class KnownPaths(Method):
    """Takes the paths from the subproblems that it is shown."""

    exact = False

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        self._near: dict[int, Routes] = {}
        self._chosen: dict[int, Routes] = {}

    def __bool__(self) -> bool:
        return bool(self._near or self._chosen)

    def learn(self, sub: Subproblem) -> None:
        """Keep the paths that gained, and in place of the last near misses any new ones."""
        oracle, gained = self._lengths.oracle, defaultdict(list)
        for column in sub.improving:
            hops = len(column.links)  # A hook's bound for a long path takes more work than it can save.
            if hops <= SHORT if oracle.protocol.chooses else oracle.picked_in_bulk(hops):
                gained[hops].append(column)
        for hops, columns in gained.items():
            self._chosen[hops] = _latest(self._chosen.get(hops), columns)
        by_length = defaultdict(list)
        for routes in sub.near_misses:
            by_length[routes.links.shape[1]].append(routes)
        if by_length:
            self._near = {hops: joined(own) for hops, own in by_length.items()}
            for hops, own in self._near.items():
                self._near[hops] = own.only(ranks(own.demand, own.bound) < _NEAR_MISSES)

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        if sub.negative_prices or not self:
            return False
        wanted = np.isin(np.arange(len(sub.incumbent)), demands)
        for hops in sorted({*self._near, *self._chosen}):
            routes = joined([*filter(None, [self._near.get(hops), self._chosen.get(hops)])])
            routes = routes.only(wanted[routes.demand] & (sub.prices[routes.links] < np.inf).all(axis=1))
            if len(routes.demand) and (length := self._lengths.bound(hops)):
                settle(sub, by_protocol(sub, length, routes), sub.clock)
        sub.flush(sub.clock)
        sub.leave(demands, np.inf)
        return True


def _latest(older: Routes | None, columns: list[Column]) -> Routes:
    """The last few distinct paths of each demand, in the order in which they last gained."""
    demand, nodes, links = map(np.array, zip(*(column[:3] for column in columns), strict=True))
    unused = np.zeros(len(demand))
    routes = joined([*filter(None, [older]), Routes(demand, unused.astype(int), nodes, links, *[unused] * 4)])
    paths = np.c_[routes.demand, routes.links]
    last = {path: row for row, path in enumerate(paths.view(f"V{paths[0].nbytes}").ravel().tolist())}
    rows = np.sort(list(last.values()))
    return routes.only(rows[ranks(routes.demand[rows], rows.astype(float)) < _CHOSEN])
