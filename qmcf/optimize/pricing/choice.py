"""What the formulations share: a source of routes, and finding some route for each demand."""

import math
import typing

import numpy as np

from qmcf.optimize.pricing.labels import MOST_ENTRIES, LabelPricing
from qmcf.optimize.pricing.oracle import LOOK_AHEAD, Oracle
from qmcf.optimize.pricing.patterns import pattern_of
from qmcf.optimize.pricing.subproblem import Column, Subproblem
from qmcf.optimize.pricing.walks import WalkPricing
from qmcf.optimize.problem import Floats, Ints, Problem, inverse
from qmcf.optimize.solvers.clock import Clock


class Pricing(typing.Protocol):
    """Knows every route of a problem, one way or another."""

    problem: Problem
    oracle: Oracle

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""

    def price(self, sub: Subproblem, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `sub`. With few `sweeps`, or out of time, some routes may be left unexplored.

        With none, it is enough to try again the routes that an earlier search nearly chose.
        """


def pricing_for(problem: Problem, oracle: Oracle) -> Pricing:
    """Label setting where the protocol allows it and the layered graph alone would not settle the matter."""
    pricer = WalkPricing(problem, oracle)
    if oracle.chooses:  # Its recipes are too many to list.
        return pricer
    longest = min(pricer.limit.max(initial=0), 2 * LOOK_AHEAD)
    settled = not pricer.open_ended and all(map(oracle.uniform, range(1, longest + 1)))
    fits = max(len(set(problem.source)), len(set(problem.target))) * len(problem.relays) <= MOST_ENTRIES
    pattern = None if settled or not fits else pattern_of(oracle, longest)
    return LabelPricing(pricer, pattern) if pattern else pricer


def wide_routes(source: Pricing, demands: Ints, room: Floats, clock: Clock) -> tuple[dict[int, Column], Ints]:
    """A route that strains `room` little for each demand that has one, and the demands left in doubt."""
    prices = np.where(room > 0, inverse(room), np.inf)
    found: dict[int, Column] = {}
    for sweeps in (1, 3, math.inf):
        if not len(demands):
            break
        incumbent = np.full(len(source.problem.source), np.inf)
        incumbent[demands] = -np.inf
        sub = Subproblem(source.problem, source.oracle, prices, incumbent)
        source.price(sub, sweeps, clock if sweeps == math.inf else None)
        found |= sub.columns
        demands = np.flatnonzero((sub.incumbent == -np.inf) & (sub.unexplored > -np.inf))
    return dict(sorted(found.items())), demands
