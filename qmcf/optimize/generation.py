"""Column generation: solve over the routes at hand, price all others, add those that gain, and repeat."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from qmcf.errors import SolverError
from qmcf.optimize.bounds import unclaimed, with_floor
from qmcf.optimize.clock import Clock
from qmcf.optimize.face import Face
from qmcf.optimize.feed import Feed, scaled
from qmcf.optimize.market import Market
from qmcf.optimize.master import Master, OutOfTimeError, Solution
from qmcf.optimize.model import Scales
from qmcf.optimize.parallel import ParallelLinks
from qmcf.optimize.pool import Pool
from qmcf.optimize.problem import Floats, dot
from qmcf.optimize.routes import RouteSource
from qmcf.optimize.search import CAREFUL

_FIRST_FLOOR = 0.01  # The floor's cost as a part of the value. It falls as the rounds gain less.
_FINE_FLOOR = 1e-4  # Below this, prices move little, and careful searches pay.
_LAST_FLOOR = 1e-9
_LAST_OPEN_FLOOR = 1e-7  # With no hop limit, each tenth of the floor would let routes grow longer still.
_COVERING_FLOORS = (2e-7, 3e-6)  # within the tolerance of a linear optimum, and of a conic one
_MOST_GUESSES, _FEW_STEPS = 10, 200
_LONG = 64  # hops; on smaller networks, routes are short anyway


@attrs.frozen(eq=False)
class Result:
    """Rates for the pool's first columns, the solution they came from, and a bound on its gain."""

    rates: Floats
    solution: Solution
    bound: float
    solver: str
    finished: bool


class Generator:
    """Grows one pool of columns for any number of programs."""

    def __init__(self, source: RouteSource, pool: Pool, scales: Scales, clock: Clock) -> None:
        self.source, self.pool, self.scales, self.clock = source, pool, scales, clock
        self.face = Face(pool.matrix().shape[0])
        endless = source.open_ended and source.problem.hop_limit.max() > _LONG
        self.last_floor = _LAST_OPEN_FLOOR if endless else _LAST_FLOOR
        self._parallel = ParallelLinks(source.problem, source.menu)

    def run(
        self, master: Master, enough: Callable[[float, float], bool] | None = None, *, first: bool = False
    ) -> Result | None:
        """The master's optimum over all routes, or None if the pool allows no solution.

        It stops early when out of time, or once `enough(gain, bound)`. The `first` stage of an
        objective reports its progress, and always runs one round.
        """
        feed, result, bound, floor = self.feed(master), None, math.inf, 0 if self.face else _FIRST_FLOOR
        while True:
            try:
                solution = master.solve(Clock() if first and not result else self.clock)
            except (OutOfTimeError, SolverError):
                if result:
                    return result
                raise
            if solution is None:
                return result
            if result and solution.magnitude:
                floor = min(floor, (solution.gain - result.solution.gain) / solution.magnitude / 10)
            floor = max(floor, self.last_floor)
            # Where no route gains, lower the floor; where none gains at the last, a higher one may cover
            # what the solver's tolerance left unpriced.
            for trial in dict.fromkeys(
                [floor, self.last_floor, *_COVERING_FLOORS[: 1 if master.program.linear else 2]]
            ):
                floor, bound = min(floor, trial), min(bound, self.bound(solution, trial))
                closed = bound - solution.gain <= 3 * self.last_floor * solution.magnitude
                if closed or len(self.pool) > feed.known or self.clock.expired:
                    break
            finished = closed or (len(self.pool) == feed.known and not self.clock.expired)
            result = Result(feed.rates(solution), solution, bound, master.name, finished)
            if first:
                self.clock.tick(solution.program.sign * solution.gain, solution.program.sign * bound)
            if self.clock.expired or (enough and enough(solution.gain, bound)):
                return result
            unproven = first and bound - solution.gain > 5e-7 * solution.magnitude
            if finished and not (unproven and feed.magnify(solution)):
                return result
            self._look_ahead(solution, floor, feed.known)
            feed.catch_up()

    def feed(self, master: Master) -> Feed:
        """A feed that has given the master the pool's columns."""
        feed = Feed(master, self.pool, self.scales, self.face)
        feed.catch_up()
        return feed

    def bound(self, solution: Solution, floor: float) -> float:
        """What no plan can gain, by the solution's prices. Routes that gain at them join the pool."""
        known = len(self.pool)
        efforts = (
            (0, math.inf) if floor <= _COVERING_FLOORS[-1] else (0, CAREFUL) if floor < _FINE_FLOOR else (1,)
        )
        for sweeps in efforts:
            deterred = True
            while deterred and len(self.pool) == known:
                gains = solution.gains + self.face.deterrent * solution.magnitude
                market, charge = self._market(solution, gains, floor)
                self.source.price(market, sweeps, self.clock)
                self._parallel.offer_variants(market)
                deterred = self._take(market, gains, solution.magnitude) and not self.clock.expired
            if (
                len(self.pool) > known
                or (sweeps and self.clock.expired)
                or (market.unexplored <= market.bar).all()
            ):
                break
        return solution.dual_gain + charge + unclaimed(market)

    def _look_ahead(self, solution: Solution, floor: float, known: int) -> None:
        """Guess the next rounds' routes: tax the newest routes' links until they gain nothing, and search.

        That pays where the solver takes many steps for each new route, as on well-connected networks.
        """
        problem, gains = self.pool.problem, solution.gains.copy()
        _, _, relief = problem.split(gains)
        for _ in range(min(_MOST_GUESSES, solution.steps // max(4 * (len(self.pool) - known), _FEW_STEPS))):
            if len(self.pool) == known or self.face or self.clock.expired:
                break
            matrix, known = self.pool.matrix(known), len(self.pool)
            loads = matrix[len(gains) - len(relief) :].tocoo()
            scarcity, tax = 1 / problem.room[loads.row], np.zeros(len(relief))
            per_strain = solution.gains @ matrix / np.bincount(loads.col, loads.data * scarcity)
            np.maximum.at(tax, loads.row, per_strain[loads.col] * scarcity)
            relief -= tax
            market, _ = self._market(solution, gains, floor)
            self.source.price(market, 1, self.clock)
            self.pool.add(market.gainful)

    def _market(self, solution: Solution, gains: Floats, floor: float) -> tuple[Market, float]:
        problem = self.pool.problem
        income, premium, relief = problem.split(gains)
        noise = max(solution.magnitude, dot(np.abs(relief), problem.room)) * (
            1e-7 if solution.program.linear else 1e-6
        )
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
        matrix = scaled(found.matrix(), self.scales.of_columns(found))
        allowed = self.face.allows(matrix)
        self.pool.add(column for column, fits in zip(found.columns, allowed, strict=True) if fits)
        return self.face.deter(matrix[:, ~allowed], (gains @ matrix)[~allowed] / (magnitude or 1))
