"""`verify`: the checks of `qmcf.proof`, with the optimiser's search in reserve."""

from typing import Any

import attrs

from qmcf.base.errors import expect
from qmcf.components.registry import warn_of_other_parameters, with_components
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.proof.optimality import Routes
from qmcf.proof.verdict import Verdict, verdict_on


def verify(plan: Plan, *, protocol: Any = None, objective: Any = None, scheduler: Any = None) -> Verdict:
    """Check a plan against its own scenario, trusting none of its numbers.

    Each route of a plan for real memories is run again. A saved plan that was made with components of your
    own needs them passed again here.
    """
    expect(plan, Plan, "verify")
    scenario = with_components(plan.scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    warn_of_other_parameters(plan.scenario, scenario)

    if isinstance(plan, SimulatedPlan):
        from qmcf.proof.phases import figure_faults, phase_faults

        own, doubts = attrs.evolve(plan, scenario=scenario), list[str]()
        return Verdict(tuple(phase_faults(own)) or tuple(figure_faults(own, doubts)), doubts=tuple(doubts))

    def search() -> Routes:
        from qmcf.optimize.pricing import SearchedRoutes

        return SearchedRoutes(scenario)

    return verdict_on(attrs.evolve(plan, scenario=scenario), search)
