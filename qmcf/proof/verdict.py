"""Checking a plan from scratch, and proving it optimal again from its prices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal

import attrs
import numpy as np

from qmcf.components.appraisal import Appraisal, Usage, appraise, linear_goal
from qmcf.components.objective import needs_worth, whole_value, worth_of
from qmcf.components.protocol import CheckedProtocol, TooManyRecipesError
from qmcf.domain.plan import Plan
from qmcf.proof.certificate import certificate_bound
from qmcf.proof.faults import flow_faults, named_routes, slot_faults
from qmcf.proof.optimality import ListedRoutes, Routes, price_bound
from qmcf.proof.paths import TooManyRoutesError
from qmcf.proof.recipes import Rebuilder

Method = Literal["listing", "search"]


@attrs.frozen
class Verdict:
    """What `verify` found. It is true when there are no faults.

    Attributes:
        faults: A sentence for each thing that is wrong.
        proven: Whether the plan's own prices prove it optimal: for an objective of several stages, its first.
        method: What the proof rests on: `listing`, where every route was tried, or `search`, where they
            were too many and the optimiser's own search was used. None without a proof.
        doubts: A sentence for each thing that could be neither confirmed nor refuted.
    """

    faults: tuple[str, ...]
    proven: bool = False
    method: Literal["listing", "search"] | None = attrs.field(default=None, eq=False)
    doubts: tuple[str, ...] = attrs.field(default=(), eq=False)

    def __bool__(self) -> bool:
        return not self.faults


def verdict_on(plan: Plan, search: Callable[[], Routes]) -> Verdict:
    """The verdict on a plan whose components are instances. `search` serves where routes cannot be listed."""
    scenario, worth = plan.scenario, worth_of(plan.scenario.objective)
    rebuilder = Rebuilder(scenario.network, CheckedProtocol(scenario.protocol))
    faults, doubts = list(flow_faults(plan)), []
    for name, route in named_routes(plan):
        what = f"{name} has a cost, a fidelity or steps that {rebuilder.protocol.name}"
        if (offered := rebuilder.offers(route)) is None:
            doubts.append(f"{what} was not seen to give, among recipes too many to list")
        elif not offered:
            faults.append(f"{what} does not give on its links")
    if faults := faults or list(slot_faults(plan)):
        return Verdict(tuple(faults))
    worths = [math.fsum(route.rate * worth.of(route) for route in demand.routes) for demand in plan.demands]
    for number, (demand, own) in enumerate(zip(plan.demands, worths, strict=True)):
        if demand.worth is not None and not math.isclose(
            demand.worth, own, rel_tol=1e-9, abs_tol=1e-12 * demand.rate
        ):
            faults.append(
                f"demand {number} is shown with worth {demand.worth:.9g}, and its routes give {own:.9g}"
            )

    routes: Routes
    method: Method = "listing"
    try:
        routes = ListedRoutes(plan, rebuilder, worth)
    except (TooManyRoutesError, TooManyRecipesError):
        routes, method = search(), "search"
    got = worths if needs_worth(scenario.objective) else [len(demand.routes) for demand in plan.demands]
    idle = [number for number, own in enumerate(got) if not own]
    if (routable := routes.routable(idle)) is None:
        doubts.append("it is not known whether each unserved demand has a route")
    served = sorted({*range(len(plan.demands))} - {*idle} | {*(routable or ())})
    usage = Usage(
        tuple(scenario.demands[demand] for demand in served),
        scenario.network.links,
        np.array([plan.demands[demand].rate for demand in served]),
        np.array(worths)[served],
        np.array([link.load for link in plan.links]),
        np.array([link.utilisation for link in plan.links]),
    )
    appraisal = appraise(scenario.objective, usage)
    if faults := list(filter(None, [_value_fault(plan, appraisal, served)])) or faults:
        return Verdict(tuple(faults))
    if doubts or plan.status != "optimal":
        return Verdict((), doubts=tuple(doubts))
    if not served:
        return Verdict((), True, method)
    carried = sorted({*served, *(number for number in idle if plan.demands[number].routes)})
    if plan.certificate is not None:
        bound_at = partial(certificate_bound, plan, routes, carried, served, usage, worth)
        return _proof(plan, appraisal, bound_at, abs(plan.routable_value) + appraisal.sensitivity, method)
    if (goal := linear_goal(scenario.objective, usage, served, len(plan.demands))) is None:
        return Verdict(())
    slopes = np.abs(goal.per_pair) + np.abs(goal.per_worth) * worth.of_werner(1.0)
    earned = np.abs(goal.per_pair)[served] @ usage.rates + np.abs(goal.per_worth)[served] @ usage.worth
    paid = sum(abs(link.price) * link.load for link in plan.links)
    paid += sum(abs(memory.price) * memory.occupancy for memory in plan.memories)
    size = abs(plan.routable_value) + float(min(slopes[served] @ usage.rates, earned + paid))
    return _proof(plan, appraisal, partial(price_bound, plan, routes, carried, goal, worth), size, method)


def _proof(
    plan: Plan, appraisal: Appraisal, bound_at: Callable[[float], float | None], size: float, method: Method
) -> Verdict:
    """`bound_at` takes what to spend on raising the prices. Rounding is measured against `size`."""
    conic = [3e-6 * abs(plan.routable_value)] * (not appraisal.linear)
    for extra in (2e-7 * abs(plan.routable_value), 1e-9 * size, *conic, 1e-14 * size):
        if (gain := bound_at(extra)) is None:
            return Verdict((), doubts=("the search could not settle whether a better route exists",))
        bound = appraisal.bound(gain)
        if appraisal.agrees(bound) or max(abs(bound), abs(plan.routable_value)) <= 1e-12 * size * (
            not plan.certificate
        ):
            return Verdict((), True, method)
    finding = f"its prices only bound the value {plan.routable_value:.9g} at {bound:.9g}"
    if plan.certificate is not None:  # A solver's tolerance can leave a small gap, or no bound at all.
        if not (
            size and 1e-2 * size < abs(bound - plan.routable_value) and bound != appraisal.bound(math.inf)
        ):
            return Verdict((), doubts=(finding,))
    elif any(demand.min_worth for demand in plan.scenario.demands):
        return Verdict((), doubts=("its prices do not say what each min_worth costs",))
    return Verdict((f"its status is optimal, but {finding}",))


def _value_fault(plan: Plan, appraisal: Appraisal, served: list[int]) -> str | None:
    value, bound = plan.routable_value, plan.routable_bound
    if not appraisal.admissible:
        return f"it does not meet the constraints of {type(plan.scenario.objective).__name__}"
    tolerance = 1e-9 if appraisal.linear else 1e-7
    if not abs(value - appraisal.value) <= tolerance * max(abs(appraisal.value), appraisal.sensitivity):
        return f"its value is {value:.9g}, and its routes give {appraisal.value:.9g}"
    if bound is None:
        return "it has no bound"
    for name, own, routable in (
        ("value", plan.value, value),
        ("bound", plan.bound, bound),
    ):
        if own not in (
            routable,
            whole := whole_value(plan.scenario, served, routable),
        ):  # 1.1.0 saved the first.
            return f"its {name} is {own}, and over all demands it comes to {whole:.9g}"
    if not appraisal.agrees(bound):
        if not appraisal.sign * bound > appraisal.gain:
            return f"its value {value:.9g} beats its bound {bound:.9g}"
        if plan.status == "optimal":
            return f"its status is optimal, but its value {value:.9g} is not its bound {bound:.9g}"
    return None
