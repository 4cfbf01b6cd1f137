"""Pricing at duals that are steadier than the master's, which swing from link to link."""

import math

import attrs

from qmcf.optimize.formulations.duals import DualPricing
from qmcf.optimize.pricing import Effort
from qmcf.optimize.solvers.master import Solution

_WEIGHTS = (0.9, 0.65, 0.2)  # of the duals that have given the best bound
_EARLIER = 0.7  # the weight of all earlier rounds in a running mean
_SLOW = 5e-3  # The relaxation begins once a search wins less than this part of the value.
_DUE = 0.4  # It begins at the latest after this part of a time limit.
_LEAST_WON, _PLAIN_FLOOR = 2e-4, 0.02  # as parts of the value, for a turn of the plain picks
_HIGHEST_FLOOR, _FALL, _RISE = 0.3, 0.7, 1.2  # the relaxation's floor, and its factors from call to call


class Wentges:
    """Prices between the master's duals and the best so far (Wentges, 1997).

    That pays where a few long paths must mix many recipes.
    """

    def __init__(self, duals: DualPricing, floor: float) -> None:
        self._duals, self._floor = duals, floor
        self._centre: Solution | None = None

    def bound(self, solution: Solution, bound: float) -> float:
        """Price ever nearer to the solution's duals, until a route gains. Gives the best bound so far."""
        known = len(pool := self._duals.pool)
        for weight in _WEIGHTS:
            mixed = _mixed(self._centre or solution, solution, weight)
            priced, latest, _ = self._duals.price(mixed, self._floor, Effort.CAREFUL)
            self._duals.take(priced, solution)
            if latest < bound:
                bound, self._centre = latest, mixed
            if len(pool) > known or self._duals.clock.expired:
                break
        return bound


class MeanRelaxation:
    """Prices the Lagrangian relaxation at a running mean of the master's duals.

    The floor follows what the relaxed routes still gain, because the bound is best about there.

    Attributes:
        last_gain: The master's, when it last priced.
    """

    def __init__(self, duals: DualPricing, lowest_floor: float) -> None:
        self._duals, self._lowest, self._floor = duals, lowest_floor, _HIGHEST_FLOOR
        self._mean: Solution | None = None
        self.last_gain, self._turn, self._priced = -math.inf, Effort.RELAXED, False
        self._won = {Effort.MODERATE: math.inf, Effort.RELAXED: math.inf}  # in the last turn of each

    def note(self, solution: Solution) -> Solution:
        """Take a round's duals into the mean, and give that."""
        self._mean = _mixed(self._mean or solution, solution, _EARLIER)
        return self._mean

    def bound(self, solution: Solution, searched: float, floor: float) -> float:
        """Price, unless the quick searches still win much: the last began at the gain `searched`.

        The plain picks have the turn instead, at the master's own duals and `floor`, while they win more.
        """
        due = self._duals.clock.used > _DUE and not self._priced
        if not due and self.last_gain == -math.inf and solution.gain - searched > _SLOW * solution.magnitude:
            return math.inf
        won = solution.gain - self.last_gain if self.last_gain > -math.inf else _SLOW * solution.magnitude
        self._won[self._turn], self.last_gain = won, solution.gain
        known, bound = len(pool := self._duals.pool), math.inf
        plain, relaxed = self._won[Effort.MODERATE], self._won[Effort.RELAXED]
        if not due and plain >= max(relaxed, _LEAST_WON * solution.magnitude):
            self._turn = Effort.MODERATE
            self._duals.take(self._duals.price(solution, max(floor, _PLAIN_FLOOR), self._turn)[0], solution)
            if len(pool) > known:
                return bound
            self._won[self._turn] = 0
        self._turn, self._priced = Effort.RELAXED, True
        for again in False, True:
            mean = self.note(solution) if again else self._mean or solution
            priced, latest, _ = self._duals.price(mean, self._floor, Effort.RELAXED)
            self._duals.take(priced, solution)
            excess, bound = priced.most_gain / (solution.magnitude or 1), min(bound, latest)
            self._floor = min(
                max(excess, _FALL * self._floor, self._lowest), _RISE * self._floor, _HIGHEST_FLOOR
            )
            if len(pool) > known or self._duals.clock.expired:
                break
        return bound


def _mixed(centre: Solution, solution: Solution, weight: float) -> Solution:
    """The solution, with this weight of the centre's duals. A mix of feasible duals is feasible."""
    return attrs.evolve(
        solution,
        duals=weight * centre.duals + (1 - weight) * solution.duals,
        dual_gain=weight * centre.dual_gain + (1 - weight) * solution.dual_gain,
    )
