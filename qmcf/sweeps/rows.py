"""The columns of a sweep, and the rows of one solve."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from qmcf.base.text import printable
from qmcf.designs.result import Design
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import PhasedDemand, SimulatedPlan
from qmcf.formats.output.sweep_csv import Rows
from qmcf.simulation.result import Simulation

OF_A_SOLVE = ("status", "value", "total_rate", "fidelity", "served")
OF_A_DEMAND = (
    "status",
    "value",
    "total_rate",
    "served",
    "demand",
    "source",
    "target",
    "rate",
    "fidelity",
    "worth",
)
ON_HARDWARE = ("delivered_rate", "delivered_rate_error", "delivered_fidelity")
OF_A_PURCHASE = ("cost", "bound", "bought")
FURTHER = ("routable_value", "value_error", "rate_error", "worth_error", "direct_limit")
THRESHOLD = "threshold"  # The result whose column has the name of its key.


def column_for(name: str, varied: Collection[str]) -> str:
    """The column of a result. A varied key keeps its name, so a `fidelity` may become `planned_fidelity`."""
    return f"planned_{name}" if name in varied else name


def rows_of(plan: Plan, simulation: Simulation | None, *, per_demand: bool) -> Rows:
    """A row, or one for each demand, by the results' own names."""
    whole: dict[str, Any] = {
        "status": plan.status,
        "value": float(plan.value),
        "total_rate": float(plan.total_rate),
        "routable_value": float(plan.routable_value),
        "value_error": plan.value_error if isinstance(plan, SimulatedPlan) else None,
    }
    whole["served"] = sum(bool(demand.routes) for demand in plan.demands)
    if not per_demand:
        whole["direct_limit"] = plan.demands[0].direct_limit  # It has a column only for a lone demand.
        whole["fidelity"] = _mean_fidelity(plan.routes)
        if simulation:
            known = simulation.total_rate is not None
            delivered = (
                simulation.total_rate,
                simulation.rate_error,
                _mean_fidelity(simulation.demands) if known else None,
            )
            whole |= zip(ON_HARDWARE, delivered, strict=True)
        return [whole]
    rows = []
    for number, demand in enumerate(plan.demands):
        ends = {"demand": number, "source": printable(demand.source), "target": printable(demand.target)}
        rows.append(
            whole
            | ends
            | {"rate": demand.rate, "fidelity": _mean_fidelity(demand.routes), "worth": demand.worth}
        )
        rows[-1]["direct_limit"] = demand.direct_limit
        if isinstance(demand, PhasedDemand):
            rows[-1] |= {"rate_error": demand.rate_error, "worth_error": demand.worth_error}
        if simulation:
            got = simulation.demands[number]
            rows[-1] |= zip(ON_HARDWARE, (got.rate, got.rate_error, got.fidelity), strict=True)
    return rows


def purchase_of(design: Design) -> dict[str, Any]:
    """What a network design adds to each of its plan's rows, or changes in them."""
    title = titles(network := design.plan.scenario.network)
    links = (network.links[index] for index in design.links)
    names = [*map(title.get, design.repeaters), *(f"{title[k.source]} – {title[k.target]}" for k in links)]
    return {
        "status": design.status,
        "value": float(design.plan.value if design.budget is None else design.value),
        "cost": design.cost,
        "bound": design.bound,
        "bought": printable(", ".join(map(str, names))) or None,
    }


def _mean_fidelity(flows: Iterable[Any]) -> float | None:
    """Over delivered pairs."""
    delivering = [flow for flow in flows if flow.rate]
    total = math.fsum(flow.rate for flow in delivering)
    return math.fsum(flow.rate / total * flow.fidelity for flow in delivering) if total else None
