"""Bounds on the optimum, from prices.

Charge any price for each pair that a link makes. If no route gains at those prices, no plan beats what
the links would earn when full. Whatever a route does gain is added, times the most rate it could have.
"""

import numpy as np

from qmcf.optimize.pricing.incumbents import Incumbents
from qmcf.optimize.problem import dot


def dual_slack(sub: Incumbents) -> float:
    """The most that any plan gains at the subproblem's prices, which were searched with an incumbent of 0."""
    open_ = np.flatnonzero((sub.bounds > 0) & (sub.incumbent < np.inf))
    gains, rate_dual = sub.bounds[open_], sub.rate_dual[open_]
    rates = np.minimum(sub.problem.max_rate[open_], sub.problem.end_room[open_] / sub.least_cost[open_])
    if np.isinf(gains).any():
        return np.inf
    total = dot(gains, rates)
    if sub.negative_prices or not len(open_):
        return total
    if (most := sub.most_return[open_].max()) < np.inf:
        total = min(total, max(most - 1, 0) * dot(sub.prices, sub.problem.room))
    # Raising all prices by a factor 1 + δ costs δ times their total, and ends the gain of each demand
    # whose cheapest route already spends rate_dual / (1 + δ). Try every δ at which one does.
    least = rate_dual * (1 - 1e-15) - sub.bar(open_, gains)  # A small one is mostly rounding.
    spent = np.where(sub.worth_dual[open_] == 0, np.maximum(least, 0), 0)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        rises = gains / spent
        order = np.argsort(-rises)
        still = np.zeros((2, len(order) + 1))
        np.cumsum(np.array([gains, spent])[:, order] * rates[order], axis=1, out=still[:, 1:])
        totals = rises[order] * dot(sub.prices, sub.problem.room)
        totals += np.maximum(still[0, :-1] - rises[order] * still[1, :-1], 0)
    return float(np.min(totals, initial=total, where=np.isfinite(totals)))
