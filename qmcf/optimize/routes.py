"""What the formulations share: a source of routes, and finding some route for each demand."""

import math
import typing

import numpy as np

from qmcf.optimize.clock import Clock
from qmcf.optimize.labels import MOST_ENTRIES, LabelPricer
from qmcf.optimize.market import Column, Market
from qmcf.optimize.menu import LOOK_AHEAD, Menu
from qmcf.optimize.pricing import Pricer
from qmcf.optimize.problem import Floats, Ints, Problem, inverse
from qmcf.optimize.stepwise import pattern_of


class RouteSource(typing.Protocol):
    """Knows every route of a problem, one way or another."""

    problem: Problem
    menu: Menu

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""

    def price(self, market: Market, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `market`. With few `sweeps`, or out of time, some routes may be left unexplored.

        With none, it is enough to try again the routes that an earlier search nearly chose.
        """


def pricer_for(problem: Problem, menu: Menu) -> RouteSource:
    """Label setting where the protocol allows it and the layered graph alone would not settle the matter."""
    pricer = Pricer(problem, menu)
    if menu.chooses:  # Its recipes are too many to list.
        return pricer
    longest = min(pricer.limit.max(initial=0), 2 * LOOK_AHEAD)
    settled = not pricer.open_ended and all(map(menu.uniform, range(1, longest + 1)))
    fits = max(len(set(problem.source)), len(set(problem.target))) * len(problem.relays) <= MOST_ENTRIES
    pattern = None if settled or not fits else pattern_of(menu, longest)
    return LabelPricer(pricer, pattern) if pattern else pricer


def wide_routes(
    source: RouteSource, demands: Ints, room: Floats, clock: Clock
) -> tuple[dict[int, Column], Ints]:
    """A route that strains `room` little for each demand that has one, and the demands left in doubt."""
    prices = np.where(room > 0, inverse(room), np.inf)
    found: dict[int, Column] = {}
    for sweeps in (1, 3, math.inf):
        if not len(demands):
            break
        bar = np.full(len(source.problem.source), np.inf)
        bar[demands] = -np.inf
        market = Market(source.problem, source.menu, prices, bar)
        source.price(market, sweeps, clock if sweeps == math.inf else None)
        found |= market.columns
        demands = np.flatnonzero((market.bar == -np.inf) & (market.unexplored > -np.inf))
    return dict(sorted(found.items())), demands
