"""Column generation: solve over the routes at hand, price all others, add those that gain, and repeat.

Every link's price is first raised by a *floor*, whose whole cost is a known small part of the value. It makes
rounding errors harmless, breaks ties towards short routes on wide links, and ends long detours.
"""

import math
import time
from collections.abc import Callable
from functools import cached_property
from itertools import compress

import attrs
import numpy as np

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import SolverError
from qmcf.optimize.formulations.detours import detours, look_ahead
from qmcf.optimize.formulations.earlier_stages import EarlierStages
from qmcf.optimize.formulations.restricted import RestrictedMaster, scaled
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.pricing import Effort, Priced, Prices, Pricing
from qmcf.optimize.problem import Floats, Ints, Problem, dot
from qmcf.optimize.solvers.master import Master, Solution

_FIRST_FLOOR = 0.1  # The floor's cost as a part of the value. It falls as the rounds gain less.
_LATER_FLOOR = 0.01  # where a later stage begins, if routes may be long
_FINE_FLOOR = 1e-4  # Below this, prices move little, and careful searches pay.
_LAST_FLOOR = 1e-9
_LAST_OPEN_FLOOR = 1e-7  # With no hop limit, each tenth of the floor would let routes grow longer still.
_COVERING_FLOORS = (2e-7, 3e-6)  # within the tolerance of a linear optimum, and of a conic one
# Floors at which a careful search ends soon, each with the part of a time limit after which it is due.
_COARSE_FLOORS = {0.8: 0.3, 0.3: 0.3, 0.1: 0.4, 0.01: 0.45}
_SMOOTHING = (0.9, 0.65, 0.2)  # weights of the duals that have given the best bound
_LEAST_GAIN = 0.02  # Known paths are tried while a round wins this part of all won since the last search.
_AVERAGED = 0.7  # the weight of all earlier rounds' duals, in those that the relaxation is given
_SLOW = 3e-3  # The relaxation begins once a round wins less than this part of the value.
_RELAXED_FLOOR = 0.3  # its highest floor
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
        endless = pricing.open_ended and pricing.problem.hop_limit.max() > _LONG
        self.last_floor = _LAST_OPEN_FLOOR if endless else _LAST_FLOOR
        self._settled = False  # whether the last pricing left no route unexplored
        self._centre: Solution | None = None  # with duals that are steadier than the master's
        self._relaxed_floor: float | None = None  # once the relaxation has begun

    def run(
        self, master: Master, enough: Callable[[float, float], bool] | None = None, *, first: bool = False
    ) -> Result | None:
        """The master's optimum over all routes, or None if the pool allows no solution.

        It stops early when out of time, or once `enough(gain, bound)`. The `first` stage of an
        objective reports its progress, and always runs one round.
        """
        restricted, result, bound = self.restricted(master), None, math.inf
        floor, searched = _LATER_FLOOR * self.pricing.open_ended if self.earlier else _FIRST_FLOOR, -math.inf
        smooth, self._centre = first and self.pricing.only_mixes, None
        self._relaxed_floor = None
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
            if first and self.pricing.relaxes:
                bound = min(bound, self._relaxed(solution, result.solution.gain if result else -math.inf))
            if result and (
                self.clock.expired
                or len(self.pool) > restricted.known
                or self._known_paths_gain(solution, floor, result.solution.gain, searched)
            ):
                result = Result(restricted.rates(solution), solution, bound, master.name, finished=False)
                self._report(result, first=first)
                if self.clock.expired:
                    return result
                restricted.catch_up()
                continue
            floor, searched = self._lowered(floor, solution, searched), solution.gain
            bound = (
                self._smoothed(solution, bound)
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
            if (closed or stalled) and not (
                solution.provisional or (unproven and restricted.magnify(solution))
            ):
                return result
            if not (self.earlier or smooth or self.pricing.guesses):
                prices = self._prices(solution, floor)[0]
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
        while again:
            priced, bound, prices = self._priced(solution, floor, effort, clipped=clipped, any_gain=any_gain)
            hidden, again = self._take(priced, solution)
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
        self, solution: Solution, bound: float, floors: dict[float, float], current: float
    ) -> float:
        """One to fall back on if time runs out. At a high floor few routes gain, so a careful search ends.

        Those that do gain join the pool, and are worth a round. Otherwise the floor leaves `floors`.
        The high ones are due as soon as the `current` floor is fine.
        """
        known = len(self.pool)
        for floor, due in list(floors.items()):
            wanted = self.clock.used > due or (current < _FINE_FLOOR and floor > _FIRST_FLOOR)
            wanted &= current < 3 * floor**2  # Far from the optimum, too many routes gain at a low floor.
            if wanted and bound - solution.gain > 2 * floor * solution.magnitude and not self.clock.expired:
                priced, latest, _ = self._priced(
                    solution, floor, Effort.CAREFUL, any_gain=self.pricing.guesses
                )
                bound = min(bound, latest)
                self._take(priced, solution)
                if len(self.pool) > known:
                    break
                del floors[floor]
        return bound

    def _smoothed(self, solution: Solution, bound: float) -> float:
        """Price between these duals and the best so far (Wentges, 1997), and give the best bound.

        Where a few long paths must mix many recipes, the master's own duals swing from link to link.
        """
        known = len(self.pool)
        for weight in _SMOOTHING:
            mixed = _mixed(self._centre or solution, solution, weight)
            priced, latest, _ = self._priced(mixed, self.last_floor, Effort.CAREFUL)
            self._take(priced, solution)
            if latest < bound:
                bound, self._centre = latest, mixed
            if len(self.pool) > known or self.clock.expired:
                break
        return bound

    def _relaxed(self, solution: Solution, last: float) -> float:
        """Price the relaxation at a running mean of the duals, unless much was won since the `last` gain.

        Gives its bound, which is best where the floor costs about what the relaxed routes still gain.
        """
        known, bound = len(self.pool), math.inf
        if self._relaxed_floor is None and solution.gain - last < _SLOW * solution.magnitude:
            self._relaxed_floor = _RELAXED_FLOOR
        for _ in range(2):
            self._centre = _mixed(self._centre or solution, solution, _AVERAGED)
            if (floor := self._relaxed_floor) is None or self.clock.expired:
                break
            priced, latest, _ = self._priced(self._centre, floor, Effort.RELAXED)
            self._take(priced, solution)
            excess, bound = priced.most_gain / (solution.magnitude or 1), min(bound, latest)
            self._relaxed_floor = min(max(excess, 0.7 * floor, self.last_floor), 1.2 * floor, _RELAXED_FLOOR)
            if len(self.pool) > known:
                break
        return bound

    def _known_paths_gain(self, solution: Solution, floor: float, last: float, searched: float) -> bool:
        """Add what gains on known paths, unless the `last` round won little of all since it `searched`."""
        if not self.pricing.knows_paths or solution.gain - last < _LEAST_GAIN * (solution.gain - searched):
            return False
        known = len(self.pool)
        self._take(self._priced(solution, floor, Effort.KNOWN_PATHS)[0], solution)
        return len(self.pool) > known

    def _priced(
        self,
        solution: Solution,
        floor: float,
        effort: Effort,
        *,
        clipped: bool = False,
        any_gain: bool = False,
    ) -> tuple[Priced, float, Floats]:
        """Price at a solution's duals. Gives what was found, a bound on any gain, and the link prices."""
        prices, demands, charge = self._prices(solution, floor, clipped=clipped)
        priced = self.pricing.price(prices, demands, effort, self.clock, any_gain=any_gain)
        return priced, solution.dual_gain + charge + priced.most_gain, prices.links

    def _prices(
        self, solution: Solution, floor: float, *, clipped: bool = False
    ) -> tuple[Prices, Ints, float]:
        """A solution's duals, the demands that may gain at them, and what the floor adds to a bound.

        The prices have the floor, and a penalty on the routes that earlier stages rule out.
        """
        problem, served = self.pool.problem, self.scales.served
        rate_dual, worth_dual, load_dual = problem.split(self._penalised(solution))
        tolerance = math.inf if clipped else 1e-7 if solution.program.linear else 1e-6
        own = problem.split(solution.gains)[2]  # What earlier stages add to the prices sets no tolerance.
        noise = max(solution.magnitude, dot(np.abs(own), problem.room)) * tolerance
        prices, charge = _with_floor(problem, -load_dual, floor * solution.magnitude, noise)
        if (
            -dot(np.minimum(worth_dual[served], 0), self.scales.rate * self.scales.worth[served])
            <= noise / 100
        ):
            np.maximum(worth_dual, 0, out=worth_dual)  # Rounding errors, and a higher dual is always safe.
        demands = served[~self.earlier.listed[served]]
        if not (prices < 0).any():
            demands = demands[(rate_dual[demands] > 0) | (worth_dual[demands] > 0)]
        tie_scale = problem.split(solution.gains)[:2] if self.earlier else None
        return Prices(prices, rate_dual, worth_dual, self.pool.worth, tie_scale), demands, charge

    def _penalised(self, solution: Solution) -> Floats:
        return solution.gains + self.earlier.penalty * (solution.magnitude or 1)

    def _take(self, priced: Priced, solution: Solution) -> tuple[bool, bool]:
        """Add the improving routes to the pool.

        Gives whether earlier stages rule out some, which may hide others; and whether they are now penalised.
        """
        if not (self.earlier and priced.improving):
            self.pool.add(priced.improving)
            return False, False
        found = Pool(self.pool.problem, self.pool.worth)
        found.add(priced.improving)
        matrix = scaled(found.matrix(), self.scales.of_columns(found))
        allowed = self.earlier.allows(matrix)
        self.pool.add(column for column, fits in zip(found.columns, allowed, strict=True) if fits)
        gains = (self._penalised(solution) @ matrix)[~allowed] / (solution.magnitude or 1)
        return not allowed.all(), self.earlier.raise_penalty(matrix[:, ~allowed], gains)


def _mixed(centre: Solution, solution: Solution, weight: float) -> Solution:
    """The solution, with this weight of the centre's duals. A mix of feasible duals is feasible."""
    return attrs.evolve(
        solution,
        duals=weight * centre.duals + (1 - weight) * solution.duals,
        dual_gain=weight * centre.dual_gain + (1 - weight) * solution.dual_gain,
    )


def _with_floor(problem: Problem, prices: Floats, budget: float, noise: float = 0.0) -> tuple[Floats, float]:
    """Higher prices, and the most that any plan pays for the rise: `budget`, and a little for `noise`.

    Negative prices that come to less than `noise` are taken for rounding errors, and start from 0.
    """
    room, negative = problem.room, np.minimum(prices, 0)
    rise = problem.scarcity * budget / max(1, int(np.count_nonzero(room)))
    rise -= negative if -dot(negative, room) <= noise else negative * (room == 0)
    return prices + rise, dot(rise, room)
