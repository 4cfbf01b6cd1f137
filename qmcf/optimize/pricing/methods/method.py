"""The interface of a pricing method.

To add one, subclass `Method` in a module of this folder, say in its docstring when it is exact, and put it in
`pricer.METHODS`. Its `price` reads `sub.prices`, `sub.effort` and `sub.clock`, and needs four calls:

    bounds = sub.bound(demands, spent, fidelity)  # of routes that pay at least, and have at most, so much
    sub.beats(demands, bounds)                    # where that is above the best route so far
    sub.consider(demand, nodes, links)            # hand over a simple path; the protocol gives its recipes
    sub.leave(demands, bounds)                    # a bound on every path that was not handed over

A bound may rest on the three rules, a documented hook, or what is certain by construction; never on a sample.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from qmcf.base.clock import Clock
from qmcf.optimize.pricing.graph.layers import Layers
from qmcf.optimize.pricing.methods.parallel import ParallelLinks
from qmcf.optimize.pricing.oracle.lengths import Lengths
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Ints, Problem


class SearchSpace(NamedTuple):
    """What all methods share from round to round."""

    problem: Problem
    lengths: Lengths  # bounds by number of hops, and the oracle
    limit: Ints  # by demand, the most hops
    layers: Layers
    parallel: ParallelLinks
    clock: Clock  # of the whole solve
    listed: bool  # whether all routes are to be listed


class Method(ABC):
    """A way to price routes.

    Attributes:
        exact: Whether, at full effort, it leaves nothing. Otherwise the next method takes what it leaves.
    """

    exact = True

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._problem = space, space.problem
        self._lengths, self._limit, self._layers = space.lengths, space.limit, space.layers

    @abstractmethod
    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """Consider or leave every route of these demands; or give False, if the method does not apply."""
