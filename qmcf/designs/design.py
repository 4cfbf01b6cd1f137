"""`design`: from a scenario with costs to a purchase and its plan."""

from typing import TYPE_CHECKING, Any, Literal

from qmcf.base.clock import Clock
from qmcf.base.errors import expect
from qmcf.components.registry import with_components
from qmcf.designs.brief import Brief
from qmcf.domain.scenario import Scenario
from qmcf.planning.solve import Request

if TYPE_CHECKING:
    from qmcf.designs.result import Design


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
    Without one, so it is once the search has stopped closing its gap, with a warning.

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
    expect(scenario, Scenario, "design")
    scenario = with_components(scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    request = Request(formulation, solver, bool(ideal), seed, bool(asap), bool(handshake), cutoff)
    clock, brief = Clock(time_limit), Brief(budget, survive, cuts)

    from qmcf.designs.designer import design_by  # It loads the solvers, which counts towards the time limit.

    return design_by(clock, scenario, brief, request)
