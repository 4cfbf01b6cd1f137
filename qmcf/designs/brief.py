"""`design`: from a scenario with costs to a purchase and its plan."""

import math
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import attrs

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, expect
from qmcf.components.registry import with_components
from qmcf.domain.scenario import Scenario
from qmcf.planning.solve import Request

if TYPE_CHECKING:
    from qmcf.designs.result import Design


@attrs.frozen
class Brief:
    """The arguments of `design` that say what is wanted."""

    budget: float | None = None
    survive: int = 0
    cuts: int = 0

    def __attrs_post_init__(self) -> None:
        budget = 0 if self.budget is None else self.budget
        if isinstance(budget, bool) or not (isinstance(budget, Real) and 0 <= float(budget) < math.inf):
            raise InputError(f"budget must be a finite number, 0 or more, not {budget!r:.40}.")
        for name, count in (("survive", self.survive), ("cuts", self.cuts)):
            if isinstance(count, bool) or not (isinstance(count, Integral) and count >= 0):
                raise InputError(f"{name} must be a whole number, 0 or more, not {count!r:.40}.")


def design(
    scenario: Scenario,
    budget: float | None = None,
    survive: int = 0,
    cuts: int = 0,
    *,
    protocol: Any = None,
    objective: Any = None,
    scheduler: Any = None,
    formulation: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    ideal: bool = False,
    seed: int = 0,
    asap: bool = False,
    handshake: bool = False,
    cutoff: float | Literal["auto"] | None = None,
) -> "Design":
    """The cheapest repeaters and links that give each demand a route, its `min_rate` and its `min_worth`.

    The keywords are those of `solve`. At the `time_limit`, the best purchase so far is returned.

    Args:
        scenario: Its nodes may have a `repeater_cost`, and its links a `link_cost`.
        budget: Find instead the best objective for at most this cost, and the cheapest purchase that has it.
            Only a demand with a `min_rate` or a `min_worth` must then be served.
        survive: What is required must hold whichever so many bought repeaters fail.
        cuts: And whichever so many fibres are cut.

    Raises:
        InputError: The scenario, an argument or a component cannot be used, or there is nothing to buy.
        InfeasibleError: No purchase serves; on real memories, none that was found.
        SolverError: It stopped before it had a purchase.
    """
    from qmcf.designs.designer import design_by

    expect(scenario, Scenario, "design")
    scenario = with_components(scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    request = Request(formulation, solver, bool(ideal), seed, bool(asap), bool(handshake), cutoff)
    return design_by(Clock(time_limit), scenario, Brief(budget, survive, cuts), request)
