"""`solve`: a plan that uses all the physics that its scenario states."""

from numbers import Integral, Real
from typing import Any, Literal

import attrs

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, expect
from qmcf.components.registry import with_components
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.domain.simulated_plan import has_real_memories


@attrs.frozen
class Request:
    """The arguments of `solve` that say how to plan.

    Attributes:
        effort: Scales the search and the runs for real memories. Below 1, errors are larger and there is no
            bound.
    """

    formulation: str = "auto"
    solver: str | None = None
    ideal: bool = False
    seed: int = 0
    asap: bool = False
    handshake: bool = False
    cutoff: float | Literal["auto"] | None = None
    effort: float = 1.0

    def __attrs_post_init__(self) -> None:
        if isinstance(self.seed, bool) or not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"seed must be a whole number, 0 or more, not {self.seed!r:.40}.")
        seconds = (
            isinstance(self.cutoff, Real) and not isinstance(self.cutoff, bool) and 0 <= self.cutoff < 1e100
        )
        if not (seconds or self.cutoff in (None, "auto")):
            raise InputError(
                f"cutoff must be a finite number of seconds, 0 or more, or auto, not {self.cutoff!r:.40}."
            )

    def is_real(self, scenario: Scenario) -> bool:
        """Whether the plan is to be for memories that block and decay."""
        return not self.ideal and has_real_memories(scenario)

    def check_rules(self, scenario: Scenario) -> None:
        """Refuse a rule for real memories where they are ideal."""
        rules = {"asap": self.asap, "handshake": self.handshake, "cutoff": self.cutoff is not None}
        for name in (name for name, given in rules.items() if given and not self.is_real(scenario)):
            fix = "Leave out --ideal" if self.ideal else "Give the links qubits, as with --set qubits=4"
            raise InputError(f"{name} is a rule for real memories, and this plan is for ideal ones. {fix}.")


def solve(
    scenario: Scenario,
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
) -> Plan:
    """The best plan for a scenario, checked from its routes before it is returned.

    If any link has `qubits` or any node a `coherence_time`, it is a plan for memories that block and decay,
    and its status is `simulated`.

    Args:
        scenario: The network and the demands.
        protocol: An instance, or a name with any `:key=value`, in place of the scenario's.
        objective: Likewise.
        scheduler: Likewise.
        formulation: `auto`, `layered`, `paths` or `columns`. All give the same optimum on ideal memories.
        solver: Any installed CVXPY solver. By default HiGHS, and ECOS or Clarabel for a conic
            objective that is small or that HiGHS cannot prove.
        time_limit: Seconds after which the best plan so far is returned, with its bound.
        ideal: Plan as if memories neither blocked nor decayed.
        seed: On real memories, one seed gives one plan.
        asap: On real memories, each repeater swaps as soon as it holds a pair on both sides.
        handshake: On real memories, a link's ends agree before each pair is attempted.
        cutoff: On real memories, the age in seconds at which every route discards a pair. By default, or
            with `"auto"`, each route gets the one that serves it best.

    Raises:
        InputError: The scenario, an argument or a component cannot be used.
        InfeasibleError: No plan meets the required rates; on real memories, none that was found.
        SolverError: The solver gave no usable plan.
    """
    expect(scenario, Scenario, "solve")
    scenario = with_components(scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    request = Request(formulation, solver, bool(ideal), seed, bool(asap), bool(handshake), cutoff)
    return plan_for(Clock(time_limit), scenario, request)


def plan_for(clock: Clock, scenario: Scenario, request: Request) -> Plan:
    """`solve`, for a scenario whose components are instances."""
    from qmcf.optimize.solve import checked_method, checked_scenario, solve_by

    if not request.is_real(scenario):
        request.check_rules(scenario)
        return solve_by(clock, scenario, request.formulation, request.solver)

    from qmcf.memories.planner import Settings
    from qmcf.memories.solve import solve_for_memories

    _, solver = checked_method(request.formulation, request.solver)
    cutoff = None if request.cutoff in (None, "auto") else float(request.cutoff)
    settings = Settings(int(request.seed), request.asap, request.handshake, cutoff, request.effort)
    return solve_for_memories(clock, checked_scenario(scenario), settings, solver)
