"""The `Objective` interface, and what it is handed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar

import attrs

from qmcf.domain.network import Link
from qmcf.domain.scenario import Demand

Expression = Any  # A CVXPY expression. CVXPY is slow to import, so this module leaves it alone.
Array = Any  # A NumPy array.


@attrs.frozen(eq=False)
class Model:
    """The quantities of a plan, as non-negative CVXPY vectors.

    Capacities, memories, `rate` and `min_rate` are already enforced.

    Attributes:
        demands: The demands that some route can serve.
        links: The network's links.
        weights: The `weight` of each of `demands`, as a NumPy array.
    """

    demands: tuple[Demand, ...]
    links: Sequence[Link]
    weights: Array
    _quantity: Callable[[str], Expression]

    @property
    def rates(self) -> Expression:
        """Delivered pairs per second, for each of `demands`."""
        return self._quantity("rates")

    @property
    def worth(self) -> Expression:
        """`Σ route rate · worth of its pair`, for each of `demands`."""
        return self._quantity("worth")

    @property
    def loads(self) -> Expression:
        """Elementary pairs per second, for each of `links`."""
        return self._quantity("loads")

    @property
    def utilisation(self) -> Expression:
        """Load over capacity, for each of `links`."""
        return self._quantity("utilisation")


@attrs.frozen(eq=False)
class Outcome:
    """The optimum of one stage of an objective. The vectors are NumPy arrays, ordered as in `Model`.

    Attributes:
        demands: The demands that some route can serve.
        value: The stage's goal.
        rates: Delivered pairs per second.
        utilisation: Load over capacity.
        marginal_costs: How much the goal would suffer from carrying one more pair per second for a
            demand. Where it is 0, that demand has a route with room to spare.
        worth: As in `Model`.
        marginal_worth_costs: As `marginal_costs`, for one more unit of a demand's worth.
    """

    demands: tuple[Demand, ...]
    value: float
    rates: Array
    utilisation: Array
    marginal_costs: Array
    worth: Array = None
    marginal_worth_costs: Array = None


class Objective(ABC):
    """What makes a plan the best. Write `goal`; the rest is optional.

    Attributes:
        needs_worth: If True, a demand whose every route makes worthless pairs is left out of the
            model, and gets only its `min_rate`. A goal such as the logarithm of each worth needs that.
        unroutable_value: The goal's value if some demand has no route, and so is not in the model: 0 for the
            least rate, or -∞ for a sum of logarithms. With None, such a demand adds nothing, as in a sum.
        keeps_earlier_stages: Set it to True on a later stage whose `constraints` keep the optimum of every
            stage before it. Routes that are in none of those optima are then left out, which keeps a long
            series of stages quick and stable.
        value_name: What reports call the goal's value, such as `total key`.
        value_unit: Its unit, such as `bits/s`.
        worth_name: What they call a demand's worth, such as `key`.
        worth_unit: Its unit. A worth in `bits/s` is compared with the demand's `direct_limit`.
    """

    needs_worth = False
    unroutable_value: ClassVar[float | None] = None
    keeps_earlier_stages = False
    value_name: ClassVar[str | None] = None
    value_unit: ClassVar[str | None] = None
    worth_name: ClassVar[str | None] = None
    worth_unit: ClassVar[str | None] = None

    @abstractmethod
    def goal(self, model: Model) -> Any:
        """`cvxpy.Maximize` of a concave expression, or `cvxpy.Minimize` of a convex one."""

    def constraints(self, model: Model) -> Iterable[Any]:
        """Further convex CVXPY constraints."""
        return ()

    def worth(self, fidelity: float) -> float:
        """What a pair of this fidelity adds to `model.worth`: 0 or more, and never less for a better pair."""
        return 1.0

    def state_worth(self, state: tuple[float, float, float, float]) -> float:
        """The same for a pair with the Bell weights `(I, X, Y, Z)`; by default, the `worth` of its fidelity.

        It is never less for a pair whose three error rates `X + Y`, `Y + Z` and `X + Z` are no higher.
        """
        return self.worth(state[0])

    def next_stage(self, outcome: Outcome) -> "Objective | None":
        """An objective to solve next, to break ties or to go on in a lexicographic order.

        Every later stage keeps the first stage's constraints, `worth` and value, and the plan reports
        that value. To keep anything else, a stage states it in its own `constraints`.
        """
        return None
