"""The routes that a later stage of an objective may still use, where it keeps the optima of earlier ones.

A route that loses at an earlier stage's prices is in none of that stage's optima. Left in, such routes
are kept out only by the earlier prices times a large factor, and over many stages these factors grow
past what a simplex solver can carry. So they are left out, and the factors are kept here, for pricing.
"""

from typing import Any

import numpy as np

from qmcf.optimize.problem import Flags, Floats
from qmcf.optimize.solvers.master import Solution

_LOSS = 1e-9  # A route is left out if, at its full rate, it would lose this part of a stage's value.
_HEAVIEST = 1e10


class EarlierStages:
    """The prices of all earlier stages, each as gains per unit of the stacked vector."""

    def __init__(self, size: int) -> None:
        self._gains = np.zeros((0, size))
        self._weights = np.zeros(0)

    def __bool__(self) -> bool:
        return bool(len(self._weights))

    def narrow(self, solutions: list[Solution]) -> None:
        """Keep to the optima of just these stages. An interior-point solver's prices are too blurred."""
        gains = [own.gains / own.magnitude for own in solutions if own.program.linear and own.magnitude]
        self._gains, self._weights = np.reshape(gains, (-1, self._gains.shape[1])), np.ones(len(gains))

    def allows(self, columns: Any) -> Flags:
        """For each column, scaled to its full rate, whether no earlier stage loses by it."""
        return self._losing(columns).sum(axis=0) == 0 if self else np.ones(columns.shape[1], bool)

    @property
    def deterrent(self) -> Floats:
        """Gains that are 0 for allowed routes, to add in pricing."""
        return self._weights @ self._gains

    def deter(self, columns: Any, gains: Floats) -> bool:
        """Weigh more the first stage that each column loses by, to cancel its gain. False if none can."""
        losses = -(self._gains @ columns)
        stage = self._losing(columns).argmax(axis=0)
        wanted = self._weights.copy()
        np.maximum.at(
            wanted, stage, 4 * (self._weights[stage] + gains / losses[stage, np.arange(len(stage))])
        )
        wanted = np.minimum(wanted, _HEAVIEST)
        changed, self._weights = (wanted > self._weights).any(), wanted
        return bool(changed)

    def _losing(self, columns: Any) -> Flags:
        """By stage and column. The second term allows for rounding in large prices."""
        return (self._gains + _LOSS * np.abs(self._gains)) @ columns < -_LOSS
