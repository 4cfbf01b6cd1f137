"""From the master's duals to prices, and from what is found at them to columns and a bound.

Every link's price is first raised by a *floor*, whose whole cost is a known small part of the value. It makes
rounding errors harmless, breaks ties towards short routes on wide links, and ends long detours.
"""

import math

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.optimize.formulations.earlier_stages import EarlierStages
from qmcf.optimize.formulations.restricted import scaled
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.pricing import Effort, Priced, Prices, Pricing
from qmcf.optimize.problem import Floats, Ints, Problem, dot
from qmcf.optimize.solvers.master import Solution


@attrs.frozen(eq=False)
class DualPricing:
    """Prices routes for one pool, at the duals of any program over it."""

    pricing: Pricing
    pool: Pool
    scales: Scales
    clock: Clock
    earlier: EarlierStages

    def price(
        self,
        solution: Solution,
        floor: float,
        effort: Effort,
        *,
        clipped: bool = False,
        any_gain: bool = False,
    ) -> tuple[Priced, float, Floats]:
        """Price at a solution's duals. Gives what was found, a bound on any gain, and the link prices."""
        prices, demands, charge = self.prices(solution, floor, clipped=clipped)
        priced = self.pricing.price(prices, demands, effort, self.clock, any_gain=any_gain)
        return priced, solution.dual_gain + charge + priced.most_gain, prices.links

    def prices(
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

    def take(self, priced: Priced, solution: Solution) -> tuple[bool, bool]:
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


def _with_floor(problem: Problem, prices: Floats, budget: float, noise: float = 0.0) -> tuple[Floats, float]:
    """Higher prices, and the most that any plan pays for the rise: `budget`, and a little for `noise`.

    Negative prices that come to less than `noise` are taken for rounding errors, and start from 0.
    """
    room, negative = problem.room, np.minimum(prices, 0)
    rise = problem.scarcity * budget / max(1, int(np.count_nonzero(room)))
    rise -= negative if -dot(negative, room) <= noise else negative * (room == 0)
    return prices + rise, dot(rise, room)
