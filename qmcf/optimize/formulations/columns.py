"""Column generation: solve over the routes at hand, price all others, add those that gain, and repeat."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from itertools import compress

import attrs

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import SolverError
from qmcf.optimize.formulations.detours import detours, look_ahead
from qmcf.optimize.formulations.duals import DualPricing
from qmcf.optimize.formulations.earlier_stages import EarlierStages
from qmcf.optimize.formulations.restricted import RestrictedMaster
from qmcf.optimize.formulations.smoothing import MeanRelaxation, Wentges
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.pricing import Effort, Pricing
from qmcf.optimize.problem import Floats
from qmcf.optimize.solvers.master import Master, Solution

_FIRST_FLOOR = 0.1  # The floor's cost as a part of the value. It falls as the rounds gain less.
_LATER_FLOOR = 0.01  # where a later stage begins, if routes may be long
_FINE_FLOOR = 1e-4  # Below this, prices move little, and careful searches pay.
_LAST_FLOOR = 1e-9
_LAST_OPEN_FLOOR = 1e-7  # With no hop limit, each tenth of the floor would let routes grow longer still.
_COVERING_FLOORS = (2e-7, 3e-6)  # within the tolerance of a linear optimum, and of a conic one
# Floors at which a careful search ends soon: the part of a time limit after which each is due, and the gap
# above which it is.
_COARSE_FLOORS = {0.8: (0.3, 1.6), 0.2: (0.3, 0.24), 0.1: (0.4, 0.2), 0.01: (0.45, 0.02)}
_LEAST_GAIN = 0.02  # Known paths are tried while a round wins this part of all won since the last search.
_LONG = 64  # hops; on smaller networks, routes are short anyway


@attrs.frozen(eq=False)
class Result:
    """Rates for the pool's first columns, the solution they came from, and a bound on its gain.

    Attributes:
        failure: What the solver said, if it failed on the round after this one.
    """

    rates: Floats
    solution: Solution
    bound: float
    solver: str
    finished: bool
    failure: str | None = None


class ColumnGeneration:
    """Grows one pool of columns for any number of programs."""

    def __init__(self, pricing: Pricing, pool: Pool, scales: Scales, clock: Clock) -> None:
        self.pricing, self.pool, self.scales, self.clock = pricing, pool, scales, clock
        self.earlier = EarlierStages(pricing, pool, scales, clock)
        self._duals = DualPricing(pricing, pool, scales, clock, self.earlier)
        endless = pricing.open_ended and pricing.problem.hop_limit.max() > _LONG
        self.last_floor = _LAST_OPEN_FLOOR if endless else _LAST_FLOOR
        self._settled = False  # whether the last pricing left no route unexplored

    def run(
        self, master: Master, enough: Callable[[float, float], bool] | None = None, *, first: bool = False
    ) -> Result | None:
        """The master's optimum over all routes, or None if the pool allows no solution.

        It stops early when out of time, or once `enough(gain, bound)`. The `first` stage of an
        objective reports its progress, and always runs one round.
        """
        restricted, result, bound = self.restricted(master), None, math.inf
        floor, searched = _LATER_FLOOR * self.pricing.open_ended if self.earlier else _FIRST_FLOOR, -math.inf
        smooth = Wentges(self._duals, self.last_floor) if first and self.pricing.only_mixes else None
        relaxation = MeanRelaxation(self._duals, self.last_floor) if first and self.pricing.relaxes else None
        slow = self.pricing.open_ended or self.pricing.guesses
        coarse = (
            dict(_COARSE_FLOORS) if first and slow and not (smooth or self.pricing.relaxation_bounds) else {}
        )
        self.clock.expect_progress()
        while True:
            try:
                solution = master.solve(Clock() if first and not result else self.clock)
            except (OutOfTimeError, SolverError) as error:
                if not result:
                    raise
                return attrs.evolve(result, failure=str(error)) if isinstance(error, SolverError) else result
            if solution is None:
                return result
            if result and not self.clock.expired:
                if relaxation:
                    relaxation.note(solution)
                since = max(searched, relaxation.last_gain) if relaxation else searched
                if not self._known_paths_gain(solution, floor, result.solution.gain, since) and relaxation:
                    bound = min(bound, relaxation.bound(solution, searched, floor))
            if result and (self.clock.expired or len(self.pool) > restricted.known):
                result = Result(restricted.rates(solution), solution, bound, master.name, finished=False)
                self._report(result, first=first)
                if self.clock.expired:
                    return result
                restricted.catch_up()
                continue
            floor, searched = self._lowered(floor, solution, searched), solution.gain
            bound = (
                smooth.bound(solution, bound)
                if smooth
                else self._coarse_bound(solution, bound, coarse, floor)
            )
            closed = False
            if len(self.pool) == restricted.known:
                floor, latest, closed = self._search(solution, floor)
                bound = min(bound, latest)
            stalled = len(self.pool) == restricted.known
            finished = closed or (stalled and self._settled)
            result = Result(restricted.rates(solution), solution, bound, master.name, finished)
            self._report(result, first=first)
            if self.clock.expired or (enough and enough(solution.gain, bound)):
                return result
            unproven = first and bound - solution.gain > 5e-7 * solution.magnitude
            untried = relaxation and relaxation.last_gain == -math.inf and not finished
            if (closed or stalled) and not (
                solution.provisional or untried or (unproven and restricted.magnify(solution))
            ):
                return result
            if not (self.earlier or smooth or self.pricing.guesses):
                prices = self._duals.prices(solution, floor)[0]
                look_ahead(self.pool, self.pricing, solution, prices, restricted.known, self.clock)
            if first and floor > _FINE_FLOOR:
                self.pool.add(detours(self.pool, self.pricing, solution, self.clock))
            restricted.catch_up()

    def restricted(self, master: Master) -> RestrictedMaster:
        """The master, given the pool's columns."""
        restricted = RestrictedMaster(master, self.pool, self.scales, self.earlier)
        restricted.catch_up()
        return restricted

    def bound(self, solution: Solution, floor: float, *, clipped: bool = False) -> float:
        """What no plan can gain, by the solution's prices. Routes that gain at them join the pool.

        Where negative prices leave routes unexplored, they are `clipped` to 0: a weaker but true bound.
        """
        known = len(self.pool)
        effort = Effort.CAREFUL if floor > _COVERING_FLOORS[-1] else Effort.EXHAUSTIVE
        effort, any_gain, again = Effort.QUICK if floor >= _FINE_FLOOR else effort, True, True
        if effort > Effort.QUICK and self.earlier and self.pricing.open_ended and not clipped:
            # Only a later stage's last bound is of use, so quick searches will do while they find routes.
            priced, bound, _ = self._duals.price(solution, floor, Effort.QUICK, any_gain=True)
            self._duals.take(priced, solution)
            if len(self.pool) > known:
                self._settled = False
                return bound
        while again:
            priced, bound, prices = self._duals.price(
                solution, floor, effort, clipped=clipped, any_gain=any_gain
            )
            hidden, again = self._duals.take(priced, solution)
            if any_gain and priced.improving and priced.unsettled.any() and not again:
                any_gain, again = False, True  # What gains may be nothing new.
            again &= len(self.pool) == known and not self.clock.expired
        settled = not (hidden or priced.unsettled.any())
        if (prices < 0).any() and not settled:
            bound = min(bound, self.bound(solution, floor, clipped=True))
        self._settled = settled
        return bound

    def _report(self, result: Result, *, first: bool) -> None:
        gain, sign = result.solution.gain, result.solution.program.sign
        self.clock.reached(gain, result.bound)
        if self.clock.used and self.pricing.open_ended and self.pricing.oracle.protocol.chooses:
            used = compress(self.pool.columns, result.rates.tolist())
            self.clock.keep_back(self._check_time * sum(len(column.links) ** 3 for column in used))
        if first:
            self.clock.tick(sign * gain, sign * result.bound)

    @cached_property
    def _check_time(self) -> float:
        """Seconds to check a route with choices, over its hops cubed. It takes up to five calls' time."""
        column = max(self.pool.columns, key=lambda own: len(own.links))
        oracle, hops = self.pricing.oracle, len(column.links)
        chain, started = oracle.hardware.chain(column.links, column.nodes[1:-1], hops), time.thread_time()
        oracle.protocol.cheapest(chain, [1.0] * hops)
        return 5 * (time.thread_time() - started) / hops**3

    def _lowered(self, floor: float, solution: Solution, searched: float) -> float:
        """The floor, at most a tenth of what was won since the gain at which it last `searched`."""
        if solution.magnitude:
            floor = min(floor, (solution.gain - searched) / solution.magnitude / 10)
        nearly_there = floor <= _COVERING_FLOORS[-1] and not self.pricing.open_ended
        return self.last_floor if nearly_there else max(floor, self.last_floor)

    def _search(self, solution: Solution, floor: float) -> tuple[float, float, bool]:
        """Price until a route gains. Gives the floor and the bound reached, and whether that is the gain.

        Where no route gains, the floor falls to the last. Where none gains there, a higher one may cover what
        the solver's tolerance left unpriced. Earlier rounds' bounds do not count: the plan and any later
        stage go by these prices, so these must prove it.
        """
        linear = solution.program.linear
        share = abs(solution.gain) / solution.magnitude if linear and solution.magnitude else 1.0
        cancelled = 1e-3 if share < 1e-6 else 1  # The floor must be small beside what the terms leave.
        finer = min(max(30 * share, 1e-3), 1) if self.earlier else cancelled
        last, known, bound = self.last_floor * finer, len(self.pool), math.inf
        for trial in dict.fromkeys([floor, last, *_COVERING_FLOORS[: 1 if linear else 2]]):
            floor, bound = min(floor, trial), min(bound, self.bound(solution, trial))
            closed = bound - solution.gain <= 3 * last * solution.magnitude
            if closed or len(self.pool) > known or self.clock.expired:
                break
        return floor, bound, closed

    def _coarse_bound(
        self, solution: Solution, bound: float, floors: dict[float, tuple[float, float]], current: float
    ) -> float:
        """One to fall back on if time runs out. At a high floor few routes gain, so a careful search ends.

        Those that do gain join the pool, and are worth a round. Otherwise the floor leaves `floors`.
        The high ones are due as soon as the `current` floor is fine.
        """
        known = len(self.pool)
        for floor, (due, gap) in list(floors.items()):
            wanted = self.clock.used > due or (current < _FINE_FLOOR and floor > _FIRST_FLOOR)
            wanted &= current < 3 * floor**2  # Far from the optimum, too many routes gain at a low floor.
            if wanted and bound - solution.gain > gap * solution.magnitude and not self.clock.expired:
                priced, latest, _ = self._duals.price(
                    solution, floor, Effort.CAREFUL, any_gain=self.pricing.guesses
                )
                bound = min(bound, latest)
                self._duals.take(priced, solution)
                if len(self.pool) > known:
                    break
                del floors[floor]
        return bound

    def _known_paths_gain(self, solution: Solution, floor: float, last: float, searched: float) -> bool:
        """Add what gains on known paths, unless the `last` round won little of all since it `searched`."""
        if not self.pricing.knows_paths or solution.gain - last < _LEAST_GAIN * (solution.gain - searched):
            return False
        known = len(self.pool)
        self._duals.take(self._duals.price(solution, floor, Effort.KNOWN_PATHS)[0], solution)
        return len(self.pool) > known
