"""`verify`: checking a plan from scratch, and proving it optimal again from its prices."""

from typing import Any

import attrs
import numpy as np

from qmcf.components.objective import worth_of
from qmcf.domain.plan import Plan
from qmcf.errors import expect
from qmcf.optimize.appraisal import Appraisal, LinearGoal, appraise, linear_goal
from qmcf.optimize.faults import plan_faults, slot_faults
from qmcf.optimize.pricing.bounds import most_rate, with_floor
from qmcf.optimize.pricing.choice import Pricing, pricing_for, wide_routes
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Ints, Problem
from qmcf.optimize.solvers.clock import Clock
from qmcf.registry import warn_of_other_parameters, with_components


@attrs.frozen
class Verdict:
    """What `verify` found. It is true when there are no faults.

    Attributes:
        faults: A sentence for each thing that is wrong.
        proven: Whether the plan's own prices prove it optimal. They can where the objective is a
            weighted sum of rates or worth, as `max-rate` is.
    """

    faults: tuple[str, ...]
    proven: bool = False

    def __bool__(self) -> bool:
        return not self.faults


def verify(plan: Plan, *, protocol: Any = None, objective: Any = None, scheduler: Any = None) -> Verdict:
    """Check a plan against its own scenario, trusting none of its numbers.

    A saved plan that was made with components of your own needs them passed again here.
    """
    expect(plan, Plan, "verify")
    scenario = with_components(plan.scenario, protocol=protocol, objective=objective, scheduler=scheduler)
    warn_of_other_parameters(plan.scenario, scenario)
    plan, problem = attrs.evolve(plan, scenario=scenario), Problem.of(scenario)
    if faults := tuple(plan_faults(plan, problem)) or tuple(slot_faults(plan, problem)):
        return Verdict(faults)

    pricer, worth = (
        pricing_for(problem, Oracle(scenario.network, scenario.protocol)),
        worth_of(scenario.objective),
    )
    rates = np.array([demand.rate for demand in plan.demands])
    values = [sum(route.rate * worth(route.fidelity) for route in demand.routes) for demand in plan.demands]
    stacked = np.concatenate([rates, values, [link.load for link in plan.links]])
    routable, _ = wide_routes(pricer, np.flatnonzero(rates == 0), problem.room, Clock())
    served = np.union1d(np.flatnonzero(rates), list(routable)).astype(int)
    appraisal = appraise(problem, served, scenario.objective, stacked)
    if fault := _value_fault(plan, appraisal):
        return Verdict((fault,))
    if not len(served):
        return Verdict((), proven=True)
    if plan.status != "optimal" or (earned := linear_goal(problem, served, scenario.objective)) is None:
        return Verdict(())
    for floor in (2e-7, 1e-9):
        if appraisal.agrees(bound := appraisal.sign * _bound(plan, pricer, served, earned, floor)):
            return Verdict((), proven=True)
    return Verdict(
        (f"its status is optimal, but its prices only bound the value {plan.value:.9g} at {bound:.9g}",)
    )


def _value_fault(plan: Plan, appraisal: Appraisal) -> str | None:
    if not appraisal.admissible:
        return f"it does not meet the constraints of {type(plan.scenario.objective).__name__}"
    if not abs(plan.value - appraisal.value) <= 1e-9 * max(abs(appraisal.value), appraisal.swing):
        return f"its value is {plan.value:.9g}, and its routes give {appraisal.value:.9g}"
    if not appraisal.agrees(plan.bound):
        if not appraisal.sign * plan.bound > appraisal.gain:
            return f"its value {plan.value:.9g} beats its bound {plan.bound:.9g}"
        if plan.status == "optimal":
            return f"its status is optimal, but its value {plan.value:.9g} is not its bound {plan.bound:.9g}"
    return None


def _bound(plan: Plan, pricer: Pricing, served: Ints, earned: LinearGoal, floor: float) -> float:
    """What no plan gains, by weak duality: all that is priced, plus what routes still gain at the prices."""
    problem = pricer.problem
    of_links = np.maximum([link.price for link in plan.links], 0)
    of_memories = np.maximum([memory.price for memory in plan.memories], 0)
    prices, charge = with_floor(problem, of_links + problem.holding.T @ of_memories, floor * abs(plan.value))
    incumbent = np.full(len(problem.source), np.inf)
    incumbent[served] = np.where(problem.min_rate[served] > 0, -np.inf, 0)
    worth = worth_of(plan.scenario.objective)
    sub = Subproblem(
        problem,
        pricer.oracle,
        prices,
        incumbent,
        rate_dual=earned.rate_dual,
        worth_dual=earned.worth_dual,
        worth=worth,
    )
    pricer.price(sub)
    gains = sub.gains[served]
    rates = np.where(gains > 0, most_rate(sub)[served], problem.min_rate[served])
    return float(
        earned.offset + of_links @ problem.capacity + of_memories @ problem.memory + charge + gains @ rates
    )
