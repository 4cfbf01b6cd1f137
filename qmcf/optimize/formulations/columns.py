"""Column generation: solve over the routes at hand, price all others, add those that gain, and repeat."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import SolverError
from qmcf.optimize.formulations.detours import detours, tax
from qmcf.optimize.formulations.earlier_stages import EarlierStages
from qmcf.optimize.formulations.restricted import RestrictedMaster, scaled
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.pricing.bounds import dual_slack, with_floor
from qmcf.optimize.pricing.branch_and_bound import CAREFUL
from qmcf.optimize.pricing.choice import Pricing
from qmcf.optimize.pricing.subproblem import Effort, Subproblem
from qmcf.optimize.problem import Floats, dot
from qmcf.optimize.solvers.master import Master, Solution

_FIRST_FLOOR = 0.1  # The floor's cost as a part of the value. It falls as the rounds gain less.
_LATER_FLOOR = 0.01  # where a later stage begins, if routes may be long
_FINE_FLOOR = 1e-4  # Below this, prices move little, and careful searches pay.
_LAST_FLOOR = 1e-9
_LAST_OPEN_FLOOR = 1e-7  # With no hop limit, each tenth of the floor would let routes grow longer still.
_COVERING_FLOORS = (2e-7, 3e-6)  # within the tolerance of a linear optimum, and of a conic one
# Floors at which a careful search ends soon, each with the part of a time limit after which it is due.
_COARSE_FLOORS = {0.8: 0.3, 0.3: 0.3, 0.1: 0.4, 0.01: 0.45}
_MOST_GUESSES, _FEW_STEPS, _MANY_DEMANDS = 10, 200, 5000
_LITTLE = 0.02  # Known paths are tried while a round wins this part of all won since the last search.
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

    def run(
        self, master: Master, enough: Callable[[float, float], bool] | None = None, *, first: bool = False
    ) -> Result | None:
        """The master's optimum over all routes, or None if the pool allows no solution.

        It stops early when out of time, or once `enough(gain, bound)`. The `first` stage of an
        objective reports its progress, and always runs one round.
        """
        restricted, result, bound = self.restricted(master), None, math.inf
        floor, searched = _LATER_FLOOR * self.pricing.open_ended if self.earlier else _FIRST_FLOOR, -math.inf
        coarse = dict(_COARSE_FLOORS) if first and self.pricing.open_ended else {}
        while True:
            try:
                solution = master.solve(Clock() if first and not result else self.clock)
            except (OutOfTimeError, SolverError) as error:
                if not result:
                    raise
                return attrs.evolve(result, failure=str(error)) if isinstance(error, SolverError) else result
            if solution is None:
                return result
            if result and (
                self.clock.expired or self._known_paths_gain(solution, floor, result.solution.gain, searched)
            ):
                result = Result(restricted.rates(solution), solution, bound, master.name, finished=False)
                if self.clock.expired:
                    return result
                restricted.catch_up()
                continue
            floor, searched = self._lowered(floor, solution, searched), solution.gain
            bound = self._coarse_bound(solution, bound, coarse, floor)
            closed = False
            if len(self.pool) == restricted.known:
                floor, latest, closed = self._search(solution, floor)
                bound = min(bound, latest)
            stalled = len(self.pool) == restricted.known
            finished = closed or (stalled and self._settled)
            result = Result(restricted.rates(solution), solution, bound, master.name, finished)
            if first:
                self.clock.tick(solution.program.sign * solution.gain, solution.program.sign * bound)
            if self.clock.expired or (enough and enough(solution.gain, bound)):
                return result
            unproven = first and bound - solution.gain > 5e-7 * solution.magnitude
            if (closed or stalled) and not (
                solution.provisional or (unproven and restricted.magnify(solution))
            ):
                return result
            self._look_ahead(solution, floor, restricted.known)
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
        sweeps = 1 if floor >= _FINE_FLOOR else CAREFUL if floor > _COVERING_FLOORS[-1] else math.inf
        effort, again = Effort(sweeps, self.clock, any_gain=True), True
        while again:
            sub, base = self._priced(solution, floor, effort, clipped)
            hidden, again = self._take(sub, solution)
            if effort.any_gain and sub.improving and sub.unsettled.any() and not again:
                effort, again = effort._replace(any_gain=False), True  # What gains may be nothing new.
            again &= len(self.pool) == known and not self.clock.expired
        bound, settled = base + dual_slack(sub), not (hidden or sub.unsettled.any())
        if sub.negative_prices and not settled:
            bound = min(bound, self.bound(solution, floor, clipped=True))
        self._settled = settled
        return bound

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
                sub, base = self._priced(solution, floor, Effort(CAREFUL, self.clock))
                bound = min(bound, base + dual_slack(sub))
                self._take(sub, solution)
                if len(self.pool) > known:
                    break
                del floors[floor]
        return bound

    def _known_paths_gain(self, solution: Solution, floor: float, last: float, searched: float) -> bool:
        """Add what gains on known paths, unless the `last` round won little of all since it `searched`."""
        if not self.pricing.known or solution.gain - last < _LITTLE * (solution.gain - searched):
            return False
        known = len(self.pool)
        self._take(self._priced(solution, floor, Effort(0, self.clock))[0], solution)
        return len(self.pool) > known

    def _look_ahead(self, solution: Solution, floor: float, known: int) -> None:
        """Guess the next rounds' routes: tax the newest routes' links until they gain nothing, and search.

        That pays where the master is large, or takes many steps for each new route.
        """
        problem, gains = self.pool.problem, solution.gains.copy()
        guesses = min(_MOST_GUESSES, solution.steps // max(4 * (len(self.pool) - known), _FEW_STEPS))
        for _ in range(max(guesses, 2 * (len(self.scales.served) >= _MANY_DEMANDS))):
            if len(self.pool) == known or self.earlier or self.clock.expired:
                break
            problem.split(gains)[2][:] -= tax(self.pool, known, solution)
            sub, _ = self._subproblem(solution, gains, floor)
            sub.incumbent[np.bincount(self.pool.demands(known), minlength=len(sub.incumbent)) == 0] = np.inf
            known = len(self.pool)
            self.pricing.price(sub, Effort(1, self.clock))
            self.pool.add(sub.improving)

    def _subproblem(
        self, solution: Solution, gains: Floats, floor: float, clipped: bool = False
    ) -> tuple[Subproblem, float]:
        """The subproblem at a solution's prices, and what raising them to the floor adds to the bound."""
        problem, served = self.pool.problem, self.scales.served
        rate_dual, worth_dual, relief = problem.split(gains.copy())
        tolerance = math.inf if clipped else 1e-7 if solution.program.linear else 1e-6
        own = problem.split(solution.gains)[2]  # What earlier stages add to the prices sets no tolerance.
        noise = max(solution.magnitude, dot(np.abs(own), problem.room)) * tolerance
        prices, charge = with_floor(problem, -relief, floor * solution.magnitude, noise)
        if (
            -dot(np.minimum(worth_dual[served], 0), self.scales.rate * self.scales.worth[served])
            <= noise / 100
        ):
            np.maximum(worth_dual, 0, out=worth_dual)  # Rounding errors, and a higher dual is always safe.
        incumbent = np.full(len(rate_dual), np.inf)
        incumbent[served[~self.earlier.listed[served]]] = 0
        if not (prices < 0).any():
            incumbent[(rate_dual <= 0) & (worth_dual <= 0)] = np.inf
        duals = {"rate_dual": rate_dual, "worth_dual": worth_dual}
        return Subproblem(
            problem, self.pricing.oracle, prices, incumbent, **duals, worth=self.pool.worth
        ), charge

    def _priced(
        self, solution: Solution, floor: float, effort: Effort, clipped: bool = False
    ) -> tuple[Subproblem, float]:
        """The subproblem, searched, and the bound that holds if no route gains.

        Its prices deter the routes that earlier stages rule out.
        """
        sub, charge = self._subproblem(solution, self._deterred(solution), floor, clipped)
        if self.earlier:
            sub.measure_ties_by(*self.pool.problem.split(solution.gains)[:2])
        self.pricing.price(sub, effort)
        self.pricing.walks.parallel.offer_variants(sub)
        return sub, solution.dual_gain + charge

    def _deterred(self, solution: Solution) -> Floats:
        return solution.gains + self.earlier.deterrent * (solution.magnitude or 1)

    def _take(self, sub: Subproblem, solution: Solution) -> tuple[bool, bool]:
        """Add the improving routes to the pool.

        Gives whether earlier stages rule out some, which may hide others; and whether they are now deterred.
        """
        if not (self.earlier and sub.improving):
            self.pool.add(sub.improving)
            return False, False
        found = Pool(self.pool.problem, self.pool.worth)
        found.add(sub.improving)
        matrix = scaled(found.matrix(), self.scales.of_columns(found))
        allowed = self.earlier.allows(matrix)
        self.pool.add(column for column, fits in zip(found.columns, allowed, strict=True) if fits)
        gains = (self._deterred(solution) @ matrix)[~allowed] / (solution.magnitude or 1)
        return not allowed.all(), self.earlier.deter(matrix[:, ~allowed], gains)
