"""Column generation: solve over the routes at hand, price all others, add those that gain, and repeat."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.optimize.bounds import unclaimed, with_floor
from qmcf.optimize.clock import Clock
from qmcf.optimize.face import Face
from qmcf.optimize.market import Market
from qmcf.optimize.master import Master, OutOfTimeError, Solution
from qmcf.optimize.model import Scales
from qmcf.optimize.parallel import ParallelLinks
from qmcf.optimize.pool import Pool
from qmcf.optimize.problem import Floats
from qmcf.optimize.routes import RouteSource
from qmcf.optimize.search import CAREFUL

_FIRST_FLOOR = 0.1  # The floor's cost as a part of the value. It falls as the rounds gain less.
_FINE_FLOOR = 1e-4  # Below this, prices move little, and careful searches pay.
_LAST_FLOOR = 1e-9
_LAST_OPEN_FLOOR = 1e-7  # With no hop limit, each tenth of the floor would let routes grow longer still.
_LONG = 64  # hops; on smaller networks, routes are short anyway


@attrs.frozen(eq=False)
class Result:
    """Rates for the pool's first columns, the solution they came from, and a bound on its gain."""

    rates: Floats
    solution: Solution
    bound: float
    solver: str
    finished: bool


def rates_of(solution: Solution, units: Floats) -> Floats:
    """The columns' rates in a solution. A column whose unit is 0 was kept from the solver."""
    rates = units.copy()
    rates[units > 0] *= solution.flows
    return rates


class Generator:
    """Grows one pool of columns for any number of programs."""

    def __init__(self, source: RouteSource, pool: Pool, scales: Scales, clock: Clock) -> None:
        self.source, self.pool, self.scales, self.clock = source, pool, scales, clock
        self.face = Face(pool.matrix().shape[0])
        endless = source.open_ended and source.problem.hop_limit.max() > _LONG
        self.last_floor = _LAST_OPEN_FLOOR if endless else _LAST_FLOOR
        self._parallel = ParallelLinks(source.problem, source.menu)

    def run(
        self, master: Master, enough: Callable[[float, float], bool] | None = None, *, watched: bool = False
    ) -> Result | None:
        """The master's optimum over all routes, or None if the pool allows no solution.

        It stops early when out of time, or once `enough(gain, bound)`. The first round always runs.
        """
        units, result, bound, floor = np.zeros(0), None, math.inf, _FIRST_FLOOR
        while True:
            units = np.concatenate([units, self.feed(master, len(units))])
            try:
                solution = master.solve(self.clock if result else Clock())
            except OutOfTimeError:
                return result
            if solution is None:
                return result
            if result and solution.magnitude:
                floor = min(floor, (solution.gain - result.solution.gain) / solution.magnitude / 10)
            floor = max(floor, self.last_floor)
            while True:
                bound = min(bound, self.bound(solution, floor))
                closed = bound - solution.gain <= 3 * self.last_floor * solution.magnitude
                if closed or len(self.pool) > len(units) or floor == self.last_floor or self.clock.expired:
                    break
                floor = self.last_floor
            finished = closed or (len(self.pool) == len(units) and not self.clock.expired)
            result = Result(rates_of(solution, units), solution, bound, master.name, finished)
            if watched:
                self.clock.tick(solution.program.sign * solution.gain, solution.program.sign * bound)
            if finished or self.clock.expired or (enough and enough(solution.gain, bound)):
                return result

    def feed(self, master: Master, start: int = 0) -> Floats:
        """Give the master the pool's columns from `start` on, and return their units."""
        units, matrix = self._scaled(self.pool, start)
        if self.face:
            allowed = self.face.allows(matrix)
            units, matrix = units * allowed, matrix[:, allowed]
        master.add(matrix)
        return units

    def bound(self, solution: Solution, floor: float) -> float:
        """What no plan can gain, by the solution's prices. Routes that gain at them join the pool."""
        known = len(self.pool)
        efforts = (0, math.inf) if floor == self.last_floor else (0, CAREFUL) if floor < _FINE_FLOOR else (1,)
        for sweeps in efforts:
            deterred = True
            while deterred and len(self.pool) == known:
                gains = solution.gains + self.face.deterrent * solution.magnitude
                market, charge = self._market(solution, gains, floor)
                self.source.price(market, sweeps, self.clock)
                self._parallel.offer_variants(market)
                deterred = self._take(market, gains, solution.magnitude) and not self.clock.expired
            if len(self.pool) > known or (sweeps and self.clock.expired) or (market.unexplored <= market.bar).all():
                break
        return solution.dual_gain + charge + unclaimed(market)

    def _market(self, solution: Solution, gains: Floats, floor: float) -> tuple[Market, float]:
        problem = self.pool.problem
        income, premium, relief = problem.split(gains)
        noise = max(solution.magnitude, np.abs(relief) @ problem.room) * (1e-7 if solution.program.linear else 1e-6)
        prices, charge = with_floor(problem, -relief, floor * solution.magnitude, noise)
        bar = np.full(len(income), np.inf)
        bar[self.scales.served] = 0
        if not (prices < 0).any():
            bar[(income <= 0) & (premium <= 0)] = np.inf
        earnings = {"income": income, "premium": premium}
        return Market(problem, self.source.menu, prices, bar, **earnings, worth=self.pool.worth), charge

    def _take(self, market: Market, gains: Floats, magnitude: float) -> bool:
        """Add the market's routes to the pool. True if some were not allowed, and pricing now knows it."""
        if not (self.face and market.gainful):
            self.pool.add(market.gainful)
            return False
        found = Pool(self.pool.problem, self.pool.worth)
        found.add(market.gainful)
        _, matrix = self._scaled(found)
        allowed = self.face.allows(matrix)
        self.pool.add(column for column, fits in zip(found.columns, allowed, strict=True) if fits)
        return self.face.deter(matrix[:, ~allowed], (gains @ matrix)[~allowed] / (magnitude or 1))

    def _scaled(self, pool: Pool, start: int = 0) -> tuple[Floats, Any]:
        units = self.scales.of_columns(pool.demands(start), pool.bottleneck[start:])
        matrix = pool.matrix(start)
        entries = matrix.data * np.repeat(units, np.diff(matrix.indptr))
        return units, sp.csc_array((entries, matrix.indices, matrix.indptr), matrix.shape)
