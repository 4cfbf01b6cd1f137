"""What a solver is given, and what it gives back."""

import typing
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.optimize.model.builder import Program
from qmcf.optimize.problem import Floats, dot


@attrs.frozen(eq=False)
class Solution:
    """A solver's claim about the variables it has been given so far.

    Attributes:
        flows: Their values.
        stacked: The rates, worth and loads that these give.
        gain: The program's gain.
        dual_gain: What the prices show no flow on these variables can beat.
        duals: By tie, the gain from one more unit of its variable.
        steps: Roughly how much work it took, in simplex iterations.
        zero: A gain this small cannot be told from 0, for the solver's tolerance.
        provisional: Whether solving again, with no new variables, would refine it.
        vertex: Whether it is known to be one, and so to use few routes.
        primal_feasible: Whether it keeps the constraints. If not, only its bound is true.
    """

    program: Program
    flows: Floats
    stacked: Floats
    gain: float
    dual_gain: float
    duals: Floats
    steps: int
    zero: float = 0.0
    provisional: bool = False
    vertex: bool = False
    primal_feasible: bool = True

    @cached_property
    def gains(self) -> Floats:
        """The gain from one more of each entry of the stacked vector: minus its price, for a load."""
        return self.program.untie @ self.duals

    @cached_property
    def magnitude(self) -> float:
        """The size that small errors are measured against: the gain, unless its terms nearly cancel."""
        return max(abs(self.gain), 1e-3 * self.terms)

    @property
    def resolution(self) -> float:
        """A gain this small is 0, for all that the solver or rounding can tell."""
        return max(self.zero, min(1e-7, 1e-10 * self.terms), 1e-14 * self.terms * self.program.linear)

    @cached_property
    def terms(self) -> float:
        """The sum of the sizes of the terms that make up the gain, at these prices."""
        return dot(np.abs(self.duals), np.abs(self.program.ties @ self.stacked))

    def scarcity(self, name: str) -> Floats:
        """Each link's (`utilisation`) or memory's (`occupancy`) price, times its size."""
        gains = -self.program.part(name, self.duals * (self.program.ties @ self.stacked))
        noise = 1e-13 if self.program.linear else 1e-7
        return np.where(np.abs(gains) > noise * self.magnitude, gains, 0.0)


class Master(typing.Protocol):
    """A program under a solver, to which non-negative variables can be added."""

    program: Program
    name: str

    def add(self, matrix: Any, balance: Any = None) -> None:
        """Add variables x, which add `matrix @ x` to the stacked vector and must keep `balance @ x == 0`."""

    def solve(self, clock: Clock) -> Solution | None:
        """The optimum, or None if the variables so far allow no solution."""
