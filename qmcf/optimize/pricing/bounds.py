"""Bounds on the optimum, from prices.

Charge any price for each pair that a link makes. If no route gains at those prices, no plan beats what
the links would earn when full. Whatever a route does gain is added, times the most rate it could have.
Every price is first raised by a *floor*, whose whole cost is a known small part of the value. The floor
makes rounding errors harmless, breaks ties towards short routes on wide links, and ends long detours.
"""

import numpy as np

from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats, Problem, dot


def with_floor(problem: Problem, prices: Floats, budget: float, noise: float = 0.0) -> tuple[Floats, float]:
    """Higher prices, and the most that any plan pays for the rise: `budget`, and a little for `noise`.

    Negative prices that come to less than `noise` are taken for rounding errors, and start from 0.
    """
    room, negative = problem.room, np.minimum(prices, 0)
    rise = problem.scarcity * budget / max(1, int(np.count_nonzero(room)))
    rise -= negative if -dot(negative, room) <= noise else negative * (room == 0)
    return prices + rise, dot(rise, room)


def most_rate(sub: Subproblem) -> Floats:
    """By demand, a rate that no plan exceeds."""
    return np.minimum(sub.problem.max_rate, sub.problem.end_room / sub.least_cost)


def dual_slack(sub: Subproblem) -> float:
    """The most that any plan gains at the subproblem's prices, which were searched with an incumbent of 0."""
    open_ = np.flatnonzero((sub.bounds > 0) & (sub.incumbent < np.inf))
    gains, rates, rate_dual = sub.bounds[open_], most_rate(sub)[open_], sub.rate_dual[open_]
    if np.isinf(gains).any():
        return np.inf
    total = dot(gains, rates)
    if sub.negative_prices or not len(open_):
        return total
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
