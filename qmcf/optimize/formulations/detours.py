"""Prices that find routes which the master is likely to want in later rounds. They prove nothing."""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.optimize.model.columns import Column, Pool
from qmcf.optimize.pricing import Effort, Prices, Pricing
from qmcf.optimize.problem import Floats, inverse
from qmcf.optimize.solvers.master import Solution

_FEW_PRICED = 0.1  # links with a price, for each demand
_SAVING = 0.2  # on the best route in the pool
_MOST_GUESSES, _FEW_STEPS, _MANY_DEMANDS = 10, 200, 5000


def detours(pool: Pool, pricing: Pricing, solution: Solution, clock: Clock) -> list[Column]:
    """Routes much cheaper than the pool's, at prices that rise steeply with a link's utilisation.

    Where the goal is a peak, few links have a price, and a round finds routes round those alone.
    """
    problem, count = pool.problem, len(pool.problem.source)
    busy = problem.split(solution.stacked)[2] * problem.scarcity
    if not 0 < np.count_nonzero(problem.split(solution.gains)[2]) < _FEW_PRICED * count or not busy.any():
        return []
    prices, least = ((busy / busy.max()) ** 4 + 0.01) * problem.scarcity, np.full(count, np.inf)
    np.minimum.at(least, pool.demands(), np.r_[np.zeros(2 * count), prices] @ pool.matrix())
    affordable = Prices(prices, per_pair=np.nan_to_num(least, posinf=0) * (1 - _SAVING))
    return list(pricing.price(affordable, np.flatnonzero(least < np.inf), Effort.QUICK, clock).best.values())


def look_ahead(
    pool: Pool, pricing: Pricing, solution: Solution, prices: Prices, known: int, clock: Clock
) -> None:
    """Guess the next rounds' routes: raise prices until the columns from `known` on tie, and search.

    That pays where the master is large, or takes many steps for each new route.
    """
    guesses = min(_MOST_GUESSES, solution.steps // max(4 * (len(pool) - known), _FEW_STEPS))
    for _ in range(max(guesses, 2 * (len(solution.program.quantities.scales.served) >= _MANY_DEMANDS))):
        if len(pool) == known or clock.expired:
            break
        prices = prices._replace(links=prices.links + _rise(pool, known, solution))
        demands, known = np.unique(pool.demands(known)), len(pool)
        pool.add(pricing.price(prices, demands, Effort.QUICK, clock).improving)


def _rise(pool: Pool, start: int, solution: Solution) -> Floats:
    """By link, a rise in price that ends the gain of the columns from `start` on. Scarce links bear most."""
    problem, matrix = pool.problem, pool.matrix(start)
    scarcity = np.r_[np.zeros(first := 2 * len(problem.source)), problem.scarcity]
    per_use = (solution.gains @ matrix) * inverse(scarcity @ matrix)
    rise = np.zeros(len(scarcity))
    np.maximum.at(rise, matrix.indices, per_use.repeat(np.diff(matrix.indptr)) * scarcity[matrix.indices])
    return rise[first:]
