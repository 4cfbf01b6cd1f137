"""What every report says about a plan, as plain text."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import attrs

from qmcf.base.errors import InputError
from qmcf.base.text import counted, figure, span, with_error
from qmcf.components.registry import KINDS, spec_of
from qmcf.domain.names import KEY_UNIT, Names
from qmcf.domain.network import Network
from qmcf.domain.plan import DemandResult, LinkResult, MemoryResult, Plan, Route
from qmcf.domain.reach import shared_fibres
from qmcf.domain.simulated_plan import PhasedDemand, PhasedRoute, SimulatedPlan
from qmcf.domain.steps import DEJMPS, PURIFY, SWAP, as_text, from_text
from qmcf.reports import memories

STEPS_LEGEND = "In a recipe, the numbers are the route's links, counted from 0."


def assumptions(plan: Plan) -> list[tuple[str, str]]:
    """What the plan rests on, as headings and phrases."""
    scenario, network = plan.scenario, plan.scenario.network
    nodes, links = network.nodes, network.links
    sharing = "links are directed" if network.directed else "both directions share a link's capacity"
    extent = counted(len(links), "link")
    if network.reach:
        through = counted(len(links) - len(network.fibres), "link")
        extent = f"{counted(len(network.fibres), 'fibre')}, {through} over several"
        extent += f" within {figure(network.reach)} km"
    memory = "memory unlimited"
    if plan.memories:
        memory = f"memory {span(m.memory for m in plan.memories)} at {counted(len(plan.memories), 'node')}"
    swaps = (
        f"swap success {span(node.swap_success for node in nodes)}, "
        f"swap fidelity {span(node.swap_fidelity for node in nodes)}"
    )
    kinds, method = list(KINDS), f"{plan.formulation} formulation, {plan.solver} solver"
    if isinstance(plan, SimulatedPlan):
        kinds.remove("scheduler")
        method = f"search and simulation, seed {plan.seed}"
    return [
        ("Network", f"{counted(len(nodes), 'node')}, {extent}; {sharing}"),
        (
            "Links",
            f"{span(k.capacity for k in plan.links)} pairs/s, fidelity {span(k.fidelity for k in links)}",
        ),
        ("Nodes", f"{swaps}, {memory}"),
        *memories.assumptions(plan),
        *((kind.capitalize(), spec_of(kind, getattr(scenario, kind))) for kind in kinds),
        ("Method", method),
    ]


def provenance(network: Network) -> list[tuple[str, str]]:
    """Where the network came from and whose it is, as far as that is known."""
    return [(name, text) for name, text in (("Origin", network.origin), ("Credit", network.credit)) if text]


def source_of(network: Network) -> str | None:
    """The same in one line, for a picture's metadata."""
    return "; ".join(text for _, text in provenance(network)) or None


def totals(plan: Plan) -> list[tuple[str, str]]:
    """The total rate and the value, as headings and phrases."""
    served = sum(bool(demand.routes) for demand in plan.demands)
    proof = str(plan.status)
    if plan.status == "feasible":
        bound = figure(plan.routable_bound or 0, 8)
        proof = f"feasible, not proven optimal: bound {bound}, gap {figure(100 * plan.gap, 3)}%"
    total, value, beside = figure(plan.total_rate, 8), figure(plan.routable_value, 8), []
    if isinstance(plan, SimulatedPlan):
        total = with_error(plan.total_rate, math.hypot(*(demand.rate_error for demand in plan.demands)))
        value = with_error(plan.routable_value, plan.value_error)
        beside = [*memories.comparisons(plan)]
    value = f"{plan.names.of_value(value)}, {proof}"
    if plan.value != plan.routable_value:
        whole = figure(plan.value).replace("inf", "infinity")
        value = f"{whole}, as a demand has no route. Over those that have one: {value}"
    return [
        (
            "Total rate",
            f"{total} pairs/s, to {served:,} of {counted(len(plan.demands), 'demand')}",
        ),
        ("Value", value),
        *beside,
    ]


def rate_of(demand: DemandResult, digits: int = 8) -> str:
    """A demand's pairs per second, with any error."""
    if isinstance(demand, PhasedDemand):
        return with_error(demand.rate, demand.rate_error)
    return figure(demand.rate, digits)


def worth_of(demand: DemandResult, names: Names) -> str:
    """A demand's worth as a phrase to follow its rate; empty where they are the same and it has no name."""
    if demand.worth is None or (math.isclose(demand.worth, demand.rate) and not names.has_worth):
        return ""
    if isinstance(demand, PhasedDemand):
        return f", {names.of_worth(with_error(demand.worth, demand.worth_error))}"
    return f", {names.of_worth(figure(demand.worth, 8))}"


def against_limit(demand: DemandResult, names: Names) -> str:
    """How a demand's key compares with the most that it could get with no repeater; empty if unknown."""
    if names.worth_unit != KEY_UNIT or demand.worth is None or not demand.direct_limit:
        return ""
    ratio = figure(demand.worth / demand.direct_limit, 3)
    return f"{ratio} times the repeaterless limit of {figure(demand.direct_limit, 3)} {KEY_UNIT} on one path"


def limiting_links(plan: Plan) -> list[tuple[int, LinkResult]]:
    """The links that have a price, with their indices, the dearest first.

    The load of a shared fibre is that of all the links over it, counted in its own pairs.
    """
    shared, limiting = shared_fibres(plan.scenario.network.links), []
    for index, link in enumerate(plan.links):
        if link.price > 0:
            others = sum(plan.links[user].utilisation for user in shared.get(index, ()) if user != index)
            limiting.append((index, attrs.evolve(link, load=link.load + others * link.capacity)))
    return sorted(limiting, key=lambda numbered: -numbered[1].price)


def passed(network: Network, link: int) -> list[str]:
    """The nodes that a link passes without stopping, from its source."""
    nodes = [network.links[link].source]
    for fibre in (network.links[index] for index in network.links[link].fibres[:-1]):
        nodes.append(fibre.target if fibre.source == nodes[-1] else fibre.source)
    return nodes[1:]


def through_links(plan: Plan, title: Mapping[str, str]) -> list[tuple[str, str, float, float]]:
    """The links in use that pass nodes: their ends, what they pass, their kilometres and utilisation."""
    network = plan.scenario.network
    return [
        (
            f"{title[link.source]} – {title[link.target]}",
            ", ".join(title[node] for node in passed(network, index)),
            network.links[index].length or 0.0,
            link.utilisation,
        )
        for index, link in enumerate(plan.links)
        if link.fibres and link.load
    ]


def limiting_memories(plan: Plan) -> list[MemoryResult]:
    """The memories that have a price, the dearest first."""
    return sorted((memory for memory in plan.memories if memory.price > 0), key=lambda memory: -memory.price)


def settings_of(plan: SimulatedPlan, route: PhasedRoute, title: Mapping[str, str]) -> list[tuple[str, str]]:
    """What an experimenter would set for a route, and where its pairs go, as headings and phrases."""
    steps = "; ".join(filter(None, (steps_of(route), purified(route, title))))
    return [("steps", steps), *memories.settings(plan, route)]


def needs_steps(plan: Plan) -> bool:
    """Whether any route does something other than swap all its pairs at once."""
    return not all(re.fullmatch(r"0|swap\([\d, ]+\)", route.steps or "") for route in plan.routes)


def steps_of(route: Route) -> str:
    """The route's swap order and purification."""
    if route.steps == "0":
        return "the link's own pairs"
    brief = re.sub(r"\d\.\d{5,}", lambda digits: f"{float(digits[0]):.4g}", route.steps or "")
    return brief or f"a formula with costs {', '.join(figure(cost, 4) for cost in route.cost)}"


def purified(route: Route, title: Mapping[str, str]) -> str:
    """Which stretches of the route were purified and how often, shortest first; empty if none."""
    rounds: Counter[tuple[int, int]] = Counter()
    with suppress(InputError):
        waiting = [(from_text(route.steps or ""), 0)]
        while waiting:
            step, start = waiting.pop()
            rounds[step.hops, start] += step.kind in (PURIFY, DEJMPS)
            parts = list(step.placed_parts(start))
            waiting += (
                parts if step.kind == SWAP else sorted(parts, key=lambda part: len(as_text(part[0])))[-1:]
            )
    told = [
        f"{title[route.nodes[start]]} {'–' if hops == 1 else 'to'} {title[route.nodes[start + hops]]} "
        + {1: "once", 2: "twice"}.get(count, f"{count} times")
        for (hops, start), count in sorted((+rounds).items())
        if start + hops < len(route.nodes)
    ]
    return f"purified: {', '.join(told)}" if told else ""
