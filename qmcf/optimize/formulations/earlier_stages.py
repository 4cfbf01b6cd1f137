"""The routes that a later stage of an objective may still use, where it keeps the optima of earlier ones.

A route that loses at an earlier stage's prices is in none of that stage's optima. Left in, such routes
are kept out only by the earlier prices times a large factor, and over many stages these factors grow
past what a simplex solver can carry. So they are left out, and the factors are kept here, for pricing.
There too they would multiply from stage to stage, on the routes of demands that an earlier stage has priced.
So the few routes that such a demand has left are listed once, where they can be, and it is not priced again.
"""

from typing import Any

import numpy as np

from qmcf.base.clock import Clock
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.pricing import Prices, Pricing
from qmcf.optimize.problem import Flags, Floats
from qmcf.optimize.solvers.master import Solution

_LOSS = 1e-9  # A route is left out if, at its full rate, it would lose this part of a stage's value.
_MOST_WEIGHT = 1e10


class EarlierStages:
    """The prices of all earlier stages, each as gains per unit of the stacked vector.

    Attributes:
        listed: By demand, whether the pool holds every route that it may still use.
    """

    def __init__(self, pricing: Pricing, pool: Pool, scales: Scales, clock: Clock) -> None:
        self._pricing, self._pool, self._scales, self._clock = pricing, pool, scales, clock
        self._gains = np.zeros((0, pool.matrix().shape[0]))
        self._weights = np.zeros(0)
        self._listed: dict[Solution, Flags] = {}
        self.listed = np.zeros(len(pool.problem.source), bool)

    def __bool__(self) -> bool:
        return bool(len(self._weights))

    def narrow(self, solutions: list[Solution], *, series: bool) -> None:
        """Keep to the optima of just these stages. An interior-point solver's prices are too blurred.

        Listing routes pays only for a `series` of stages, each of which keeps all before it.
        """
        solutions = [own for own in solutions if own.program.linear and own.magnitude]
        self._gains = np.reshape([own.gains / own.magnitude for own in solutions], (-1, self._gains.shape[1]))
        self._weights, self.listed = np.ones(len(solutions)), np.zeros_like(self.listed)
        for stage, own in enumerate(solutions if series else ()):
            if own not in self._listed:
                self._listed[own] = self._list(self._gains[: stage + 1])
            self.listed |= self._listed[own]

    def allows(self, columns: Any) -> Flags:
        """For each column, scaled to its full rate, whether no earlier stage loses by it."""
        return self._losing(columns).sum(axis=0) == 0 if self else np.ones(columns.shape[1], bool)

    @property
    def penalty(self) -> Floats:
        """Gains that are 0 for allowed routes, to add in pricing."""
        return self._weights @ self._gains

    def raise_penalty(self, columns: Any, gains: Floats) -> bool:
        """Weigh more the first stage that each column loses by, to cancel its gain. False if none can."""
        losses = -(self._gains @ columns)
        stage = self._losing(columns).argmax(axis=0)
        wanted = self._weights.copy()
        np.maximum.at(
            wanted, stage, 4 * (self._weights[stage] + gains / losses[stage, np.arange(len(stage))])
        )
        wanted = np.minimum(wanted, _MOST_WEIGHT)
        changed, self._weights = (wanted > self._weights).any(), wanted
        return bool(changed)

    def _losing(self, columns: Any) -> Flags:
        """By stage and column. The second term allows for rounding in large prices."""
        return (self._gains + _LOSS * np.abs(self._gains)) @ columns < -_LOSS

    def _list(self, gains: Floats) -> Flags:
        """Pool the routes that lose nothing at the last of these stages, for the demands it first prices.

        Such a demand revenue nothing at the stages before, so it may use no link that had a price then.
        """
        problem, scales = self._pool.problem, self._scales
        rate, worth, load_dual = (part.T for part in problem.split(gains.T))
        unit, incumbent = np.zeros(len(problem.source)), np.full(len(problem.source), np.inf)
        unit[scales.served] = scales.rate
        revenue = (np.abs(rate) + np.abs(worth) * scales.worth) * unit
        new = (revenue[-1] > 1e3 * _LOSS) & (revenue[:-1] <= 1e-3 * _LOSS).all(axis=0)
        if not new.any() or (load_dual * problem.room > 1e-3 * _LOSS).any():
            return np.zeros_like(new)
        barred = (-load_dual[:-1] * problem.room > 1e3 * _LOSS).any(axis=0)
        prices = np.where(barred, np.inf, np.maximum(-load_dual[-1], 0))
        incumbent[new] = -10 * _LOSS * (1 + revenue[-1, new]) / unit[new]
        duals = Prices(prices, rate[-1], worth[-1], self._pool.worth)
        columns, listed = self._pricing.all_routes_above(duals, np.flatnonzero(new), incumbent, self._clock)
        self._pool.add(columns)
        return listed
