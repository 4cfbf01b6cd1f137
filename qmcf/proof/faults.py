"""Checking a plan from its routes alone, in plain Python that shares nothing with the search."""

import math
from collections.abc import Iterator
from itertools import pairwise

from qmcf.domain.fibre import capacity, holding_times
from qmcf.domain.network import Network
from qmcf.domain.plan import Plan, Route, shares
from qmcf.domain.reach import shared_fibres
from qmcf.domain.scenario import Demand, least_fidelity
from qmcf.domain.schedule import schedule_faults, storage_times

_ROUNDING = 1e-9
_RATE_TOLERANCE = 1e-6


def named_routes(plan: Plan, *, checked: bool = False) -> Iterator[tuple[str, Route]]:
    """Each route that is a path for its demand, as all are once `checked`, with what a message calls it."""
    for number, (wish, result) in enumerate(zip(plan.scenario.demands, plan.demands, strict=False)):
        for place, route in enumerate(result.routes):
            if checked or not _path_fault(plan.scenario.network, wish, route):
                yield f"route {place} of demand {number} ({wish.source} → {wish.target})", route


def flow_faults(plan: Plan) -> Iterator[str]:
    """Everything about a plan's paths, rates and loads that is not as its scenario demands."""
    yield from (faults := list(demand_faults(plan)))
    if not faults or (_matches(plan) and len(list(named_routes(plan))) == len(plan.routes)):
        yield from _load_faults(plan, holding_times(plan.scenario.network))


def _matches(plan: Plan) -> bool:
    network = plan.scenario.network
    counts = len(plan.demands), len(plan.links), [memory.node for memory in plan.memories]
    limited = [node.name for node in network.nodes if node.memory is not None]
    return counts == (len(plan.scenario.demands), len(network.links), limited)


def demand_faults(plan: Plan) -> Iterator[str]:
    """The same for paths and rates alone."""
    scenario, counts = plan.scenario, (len(plan.demands), len(plan.links))
    if not _matches(plan):
        yield "its demands, links or memories are not those of its scenario"
        return
    if (prices := plan.certificate) and (*map(len, (prices.rates, prices.loads)), len(prices.worth)) != (
        *counts,
        counts[0],
    ):
        yield "its certificate does not have a price for each demand and link"
    for number, (wish, result) in enumerate(zip(scenario.demands, plan.demands, strict=True)):
        name = f"demand {number} ({wish.source} → {wish.target})"
        for place, route in enumerate(result.routes):
            if fault := _path_fault(scenario.network, wish, route):
                yield f"route {place} of {name} {fault}"
        rate = math.fsum(route.rate for route in result.routes)
        if (result.source, result.target) != (wish.source, wish.target):
            yield f"{name} is shown as {result.source} → {result.target}"
        if not close(rate, result.rate):
            yield f"{name} is shown with rate {result.rate:.9g}, and its routes deliver {rate:.9g}"
        if wish.rate is not None and rate > wish.rate * (1 + _RATE_TOLERANCE):
            yield f"{name} gets {rate:.9g}, more than its rate {wish.rate:.9g}"
        if rate < wish.min_rate * (1 - _RATE_TOLERANCE):
            yield f"{name} gets {rate:.9g}, less than its min_rate {wish.min_rate:.9g}"
        if (result.worth or 0) < wish.min_worth * (1 - _RATE_TOLERANCE):
            yield f"{name} gets worth {result.worth or 0:.9g}, less than its min_worth {wish.min_worth:.9g}"
        if bool(result.routes) == bool(result.unserved):
            yield f"{name} must say why it is unserved exactly when it has no route"
    if not close(total := math.fsum(route.rate for route in plan.routes), plan.total_rate):
        yield f"total_rate is {plan.total_rate:.9g}, and the routes deliver {total:.9g}"


def _load_faults(plan: Plan, times: dict[str, dict[int, float]]) -> Iterator[str]:
    network, loads = plan.scenario.network, [0.0] * len(plan.links)
    for route in plan.routes:
        for number, cost in zip(route.links, route.cost, strict=True):
            loads[number] += cost * route.rate
    capacities, shared = [capacity(network, link) for link in network.links], shared_fibres(network.links)
    for number, (link, shown) in enumerate(zip(plan.scenario.network.links, plan.links, strict=True)):
        load, most, faults = loads[number], capacities[number], []
        if load > most * (1 + _ROUNDING):
            faults.append(f"carries {load:.9g}, over its capacity {most:.9g}")
        if not close(load, shown.load):
            faults.append(f"is shown with load {shown.load:.9g}, and its routes take {load:.9g}")
        if (shown.source, shown.target) != (link.source, link.target) or not close(most, shown.capacity):
            faults.append(f"is shown as {shown.source} – {shown.target} with capacity {shown.capacity:.9g}")
        if shown.fibres != link.fibres:
            faults.append(f"is shown over the fibres {list(shown.fibres)}, not {list(link.fibres)}")
        users = [user for user in shared.get(number, ()) if capacities[user]]
        if (busy := math.fsum(loads[user] / capacities[user] for user in users)) > 1 + _ROUNDING:
            faults.append(f"is shared by links whose utilisations sum to {busy:.9g}")
        for fault in faults:
            yield f"link {number} ({link.source} – {link.target}) {fault}"
    for memory in plan.memories:
        limit = network.node(memory.node).memory or 0.0
        held = math.fsum(loads[link] * seconds for link, seconds in times[memory.node].items())
        if held > limit * (1 + _ROUNDING):
            yield f"node {memory.node} holds {held:.9g} qubits on average, over its memory {limit:.9g}"
        if not (close(held, memory.occupancy) and close(limit, memory.memory)):
            yield f"node {memory.node} holds {held:.9g} of {limit:.9g} qubits, which is not as shown"


def slot_faults(plan: Plan) -> Iterator[str]:
    """Everything that is wrong with the schedule of a plan that has no other fault."""
    needs = shares([demand.routes for demand in plan.demands], [link.capacity for link in plan.links])
    if not close(plan.schedule.frame, plan.scenario.scheduler.frame):
        yield f"the frame of {plan.schedule.frame:g} s is not the scheduler's"
    if faults := list(schedule_faults(plan.schedule, needs)):
        yield from faults
        return
    for (demand, place), wait in storage_times(plan.schedule).items():
        stated = plan.demands[demand].routes[place].storage_time
        if abs(wait - stated) > _ROUNDING * plan.schedule.frame:
            yield f"route {place} of demand {demand} has storage_time {stated:.9g}, not {wait:.9g}"


def _path_fault(network: Network, wish: Demand, route: Route) -> str | None:
    nodes, links = route.nodes, route.links
    if not links or not len(nodes) - 1 == len(links) == len(route.cost):
        return "does not have one link and one cost for each hop"
    if (nodes[0], nodes[-1]) != (wish.source, wish.target):
        return f"runs from {nodes[0]} to {nodes[-1]}"
    if len(set(nodes)) < len(nodes):
        return "repeats a node"
    every = network.links
    for (here, there), index in zip(pairwise(nodes), links, strict=True):
        link = every[index] if 0 <= index < len(every) else None
        if link is None or not (
            (link.source == here and link.target == there)
            or (link.source == there and link.target == here and not network.directed)
        ):
            return f"uses link {index}, which does not lead from {here} to {there}"
    if not 0 < route.rate < math.inf or not all(0 < cost < math.inf for cost in route.cost):
        return "has a rate or a cost that is not above 0"
    if wish.max_hops is not None and len(links) > wish.max_hops:
        return f"has {len(links)} hops, and max_hops is {wish.max_hops}"
    if not route.fidelity >= least_fidelity(wish):
        return f"has fidelity {route.fidelity:.9g}, which is too low"
    return None


def close(one: float, other: float) -> bool:
    """Whether they differ by rounding at most."""
    return math.isclose(one, other, rel_tol=_ROUNDING)
