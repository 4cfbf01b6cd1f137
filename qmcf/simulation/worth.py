"""What delivered pairs are worth to an objective that values them by their state."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from qmcf.base.errors import QmcfError, warn
from qmcf.components.hooks import replaces
from qmcf.components.registry import resolve
from qmcf.domain.plan import DemandResult, Plan
from qmcf.objectives import Objective
from qmcf.simulation.result import SimulatedDemand

StateWorth = Callable[[Any], float]  # of a pair's Bell weights


def own_worth(plan: Plan, *, decays: bool) -> StateWorth | None:
    """The worth of a pair under the plan's objective, or None if that only counts pairs.

    A saved plan's objective is loaded only where it may matter: if the plan shows a worth, or pairs decay.
    """
    objective = plan.scenario.objective
    shown = any(own.worth is not None and not math.isclose(own.worth, own.rate) for own in plan.demands)
    if not (isinstance(objective, Objective) or shown or decays):
        return None
    try:
        objective = resolve("objective", objective, trusted=False)
    except QmcfError:
        if shown:
            warn("no worth is reported, as the plan's objective cannot be loaded. Simulate its scenario.")
        return None
    if not any(replaces(objective, Objective, method) for method in ("worth", "state_worth")):
        return None
    from qmcf.components.objective import worth_of  # It loads CVXPY.

    return worth_of(objective).of_state


def planned_worth(demand: DemandResult, worth: StateWorth | None) -> float | None:
    """`Σ route rate · worth of its state`, as planned."""
    return math.fsum(route.rate * worth(tuple(route.state)) for route in demand.routes) if worth else None


def sample_worth(counts: Sequence[int], worth: StateWorth) -> tuple[float, float]:
    """The worth of the mean state of pairs with these counts of I, X, Y and Z, and its jackknife error."""
    if not (total := sum(counts)):
        return 0.0, 0.0
    value = worth(tuple(count / total for count in counts))
    if total == 1:
        return value, value
    without_one = [
        (count, worth(tuple((own - (at == kind)) / (total - 1) for at, own in enumerate(counts))))
        for kind, count in enumerate(counts)
        if count
    ]
    mean = math.fsum(count * own for count, own in without_one) / total
    return value, math.sqrt(
        (1 - 1 / total) * math.fsum(count * (own - mean) ** 2 for count, own in without_one)
    )


def total_worth(demands: Sequence[SimulatedDemand]) -> dict[str, Any]:
    """A `Simulation`'s figures of worth, from those of its demands."""
    if not demands or demands[0].planned_worth is None:
        return {}
    totals = {"planned_worth": math.fsum(demand.planned_worth or 0 for demand in demands)}
    if all(demand.worth is not None for demand in demands):
        totals["total_worth"] = math.fsum(demand.worth or 0 for demand in demands)
        totals["worth_error"] = math.hypot(*(demand.worth_error or 0 for demand in demands))
    return totals
