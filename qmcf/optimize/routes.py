"""What the formulations share: a source of routes, and finding some route for each demand."""

import math
import typing

import numpy as np

from qmcf.optimize.clock import Clock
from qmcf.optimize.market import Column, Market
from qmcf.optimize.menu import Menu
from qmcf.optimize.problem import Floats, Ints, Problem, inverse

EFFORTS = (1, 2, 3, math.inf)  # sweeps of the search, from a glance to a proof


class RouteSource(typing.Protocol):
    """Knows every route of a problem, one way or another."""

    problem: Problem
    menu: Menu

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""

    def price(self, market: Market, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `market`. With few `sweeps`, or out of time, some routes may be left unexplored."""


def wide_routes(
    source: RouteSource, demands: Ints, room: Floats, clock: Clock
) -> tuple[dict[int, Column], Ints]:
    """A route that strains `room` little for each demand that has one, and the demands left in doubt."""
    prices = np.where(room > 0, inverse(room), np.inf)
    found: dict[int, Column] = {}
    for sweeps in EFFORTS:
        if not len(demands):
            break
        bar = np.full(len(source.problem.source), np.inf)
        bar[demands] = -np.inf
        market = Market(source.problem, source.menu, prices, bar)
        source.price(market, sweeps, clock if sweeps == math.inf else None)
        found |= market.columns
        demands = np.flatnonzero((market.bar == -np.inf) & (market.unexplored > -np.inf))
    return dict(sorted(found.items())), demands
