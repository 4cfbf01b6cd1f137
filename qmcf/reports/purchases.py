"""What every report says about a design, and the design as JSON."""

import math
from typing import Any

import attrs

from qmcf.base.text import counted, figure
from qmcf.designs.result import Design
from qmcf.domain.network import titles
from qmcf.formats.output.plan_json import around_plan

HEADINGS = ("buy", "without it", "cost", "value then", "change")
LEGEND = "Each row takes one purchase away, and plans the rest again."


def facts(design: Design) -> list[tuple[str, str]]:
    """What was asked, what to buy and how sure that is, as headings and phrases."""
    asked = "the cheapest purchase that serves every demand"
    if design.budget is not None:
        asked = f"the best objective for a cost of at most {figure(design.budget, 9)}"
    failures = [f"{counted(design.survive, 'repeater')} may fail"] * bool(design.survive)
    failures += [f"{counted(design.cuts, 'fibre')} may be cut"] * bool(design.cuts)
    bought = [counted(len(design.repeaters), "repeater")] * bool(design.repeaters)
    bought += [counted(len(design.links), "link")] * bool(design.links)
    proof = {"optimal": "optimal", "feasible": "not proven optimal", "simulated": "judged by simulation"}
    bound = ""
    if design.status != "optimal" and design.bound is not None:
        bound = f": bound {figure(design.bound, 8)}, gap {figure(100 * design.gap, 3)}%"
    return [
        ("Design", asked + f", where any {' and any '.join(failures)}" * bool(failures)),
        ("Purchase", f"{' and '.join(bought) or 'nothing'}, for {figure(design.cost, 9)}"),
        ("Status", proof[design.status] + bound),
    ]


def rows(design: Design) -> list[tuple[str, ...]]:
    """A row under `HEADINGS` for each purchase."""
    network, whole = design.plan.scenario.network, design.plan.value
    title, losses = titles(network), {(loss.repeater, loss.link): loss for loss in design.losses}
    items: list[tuple[Any, str, Any]] = [
        ((name, None), f"repeater at {title[name]}", network.node(name).repeater_cost)
        for name in design.repeaters
    ]
    items += [
        ((None, index), f"link {title[link.source]} – {title[link.target]}", link.link_cost)
        for index, link in enumerate(network.links)
        if index in design.links
    ]
    table: list[tuple[str, ...]] = []
    for key, name, cost in items:
        reason, value, change = "not measured", "", ""
        if loss := losses.get(key):
            reason = loss.reason or ""
        if loss and loss.value is not None:
            value = figure(loss.value, 3 if design.status == "simulated" else 6)
            if whole and math.isfinite(loss.value - whole):
                change = f"{round(100 * (loss.value - whole) / abs(whole), 1) + 0.0:+g}%"
        table.append((name, reason, figure(cost, 9), value, change))
    return table


def design_to_json(design: Design) -> str:
    """Its attributes, with the whole plan last. A number that is not finite is null."""

    def finite(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: None if own in (math.inf, -math.inf) else own for key, own in fields.items()}

    keys = (key for key in attrs.fields_dict(Design) if key != "plan" and not key.startswith("_"))
    fields = finite({key: getattr(design, key) for key in keys})
    return around_plan(fields | {"losses": [finite(attrs.asdict(own)) for own in design.losses]}, design.plan)
