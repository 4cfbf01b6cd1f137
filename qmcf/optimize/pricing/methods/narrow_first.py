"""Pricing a few of a protocol's picks before all of them. It proves nothing, and is quick.

Where long routes have very many picks, the exact methods are slow to find even one route that gains. So the
*plain* picks come first, which only swap and which `SwapTrees` prices. Then the paths found so far and some
short ones get their other picks, with ever more candidates kept at each step.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np

from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.methods.short_paths import ShortPaths
from qmcf.optimize.pricing.methods.swap_trees.method import MANY_GAIN, SwapTrees
from qmcf.optimize.pricing.picking import PLAIN, Path
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Ints

NARROW, _WIDE = 6, 24  # candidates of each step
_TRIALS = (PLAIN, Effort.QUICK), (PLAIN, Effort.CAREFUL), (NARROW, Effort.QUICK), (_WIDE, Effort.CAREFUL)
_REMEMBERED = 6  # paths of each demand


class NarrowFirst(Method):
    """Tries ever more of the picks, until a route gains."""

    exact = False

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        self._trees = SwapTrees(space, plain=True)
        self._gained: dict[int, dict[Path, None]] = defaultdict(dict)  # by demand, the latest last
        self._width = PLAIN  # at which those are tried again

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        widths = {Effort.KNOWN_PATHS: self._width, Effort.MODERATE: PLAIN}
        for width, effort in [(widths[sub.effort], sub.effort)] if sub.effort in widths else _TRIALS:
            if effort > sub.effort or sub.is_done or not len(demands):
                continue
            trial = sub.narrowed(width, effort)  # Its bounds would hold only for the picks that it tries.
            self._try(trial, demands)
            if effort != Effort.MODERATE:
                self._width = min(width, NARROW)
            self.remember(Path(*column[:3], np.inf) for column in trial.improving)
            sub.improving += trial.improving
            sub.columns |= trial.columns
            sub.incumbent = trial.incumbent
            if sub.any_gain and len(sub.columns) > MANY_GAIN * len(demands):
                break
            demands = np.setdiff1d(demands, list(sub.columns)).astype(int)
        return True

    def remember(self, paths: Iterable[Path]) -> None:
        """Try these paths again at the next prices."""
        for path in paths:
            self._gained[path.demand][path] = self._gained[path.demand].pop(path, None)

    def _try(self, trial: Subproblem, demands: Ints) -> None:
        paths: list[Path] = []
        any_will_do = (trial.incumbent[demands] == -np.inf).all() or not trial.prices.any()
        by_trees = trial.width == PLAIN and trial.effort > Effort.KNOWN_PATHS and not any_will_do
        if by_trees and self._trees.price(trial, demands):
            return
        if trial.effort > Effort.KNOWN_PATHS:
            short = ShortPaths(self._problem, trial.prices)
            for demand in demands.tolist():
                own = list(short.of(demand, self._limit.item(demand)))
                paths += own[:1] + own[-1:] if any_will_do and trial.effort == Effort.QUICK else own
        for demand in demands.tolist():
            paths += islice(reversed(self._gained[demand]), _REMEMBERED)
        usable = (path for path in dict.fromkeys(paths) if trial.prices[list(path.links)].max() < np.inf)
        trial.defer(usable, trial.clock)
        trial.flush(trial.clock)
