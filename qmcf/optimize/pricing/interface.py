"""What goes into a round of pricing, and what comes out."""

from enum import IntEnum
from typing import NamedTuple

from qmcf.components.objective import Worth
from qmcf.optimize.model.columns import Column
from qmcf.optimize.problem import Flags, Floats


class Prices(NamedTuple):
    """A route's reduced cost is `per_pair + per_worth · worth(pair) - Σ links · cost`.

    Attributes:
        links: By link, the price of one of its pairs. Infinity bars a link.
        per_pair: By demand, the dual of its rate; or one for all.
        per_worth: Likewise, the dual of its worth.
        worth: Of a pair; by default, its fidelity.
        tie_scale: The two duals against which rounding errors are measured, if not those above.
    """

    links: Floats
    per_pair: Floats | float = 0.0
    per_worth: Floats | float = 0.0
    worth: Worth | None = None
    tie_scale: tuple[Floats, Floats] | None = None


class Effort(IntEnum):
    """How hard to look. Bounds hold at any effort; a higher one leaves fewer routes unexplored."""

    KNOWN_PATHS = 0  # only the paths that gained before, or nearly
    RELAXED = 1  # only the Lagrangian relaxation
    QUICK = 2
    MODERATE = 3
    CAREFUL = 4
    EXHAUSTIVE = 5


class Priced(NamedTuple):
    """The columns that were found, and bounds on the rest. Arrays are by demand, over all of the problem's.

    Attributes:
        best: The best route of each demand for which one beat `at_least`.
        improving: Every route that was seen to have a positive reduced cost.
        reduced_costs: That of the `best` route, or else `at_least`. Infinite for a demand that was left out.
        bounds: A reduced cost that none of the demand's routes exceeds.
        unsettled: Whether a route that was not explored might beat `reduced_costs`.
        least_cost: What each route takes from each of its links, at least.
        most_gain: Where `at_least` was 0, the most by which any plan beats the dual value of the prices.
    """

    best: dict[int, Column]
    improving: list[Column]
    reduced_costs: Floats
    bounds: Floats
    unsettled: Flags
    least_cost: Floats
    most_gain: float
