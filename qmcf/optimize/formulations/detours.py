"""Prices that find routes which the master is likely to want in later rounds. They prove nothing."""

import numpy as np

from qmcf.base.clock import Clock
from qmcf.optimize.model.columns import Column, Pool
from qmcf.optimize.pricing import Effort, Prices, Pricing
from qmcf.optimize.solvers.master import Solution

_FEW_PRICED = 0.1  # links with a price, for each demand
_SAVING = 0.2  # on the best route in the pool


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
