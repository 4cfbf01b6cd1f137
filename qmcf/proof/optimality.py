"""A bound from a plan's prices, by weak duality.

Charge any price, 0 or more, for each pair that a link makes. No plan is worth more than what the full links
would earn, plus what each demand's best route still gains at those prices, times the most rate it could have.
"""

import math
import typing
from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from qmcf.components.appraisal import LinearGoal
from qmcf.components.objective import Worth, needs_worth
from qmcf.components.protocol import MAX_COST
from qmcf.domain.fibre import holding_times
from qmcf.domain.picks import count_picks
from qmcf.domain.plan import Plan
from qmcf.domain.reach import shared_fibres
from qmcf.domain.recipe import Recipe, step_of
from qmcf.domain.scenario import least_fidelity
from qmcf.proof.paths import TooManyRoutesError, simple_paths
from qmcf.proof.recipes import Rebuilder, chain_of

_MOST_BUILT = 1_000_000  # links of all the recipes that are built
_MOST_TRIED = 1_000_000  # recipes, counted once for each path


class Routes(typing.Protocol):
    """All routes of a scenario."""

    def routable(self, demands: list[int]) -> list[int] | None:
        """Those of these demands that some route can serve; None if that cannot be told."""

    def best(self, prices: Any, goal: LinearGoal, at_least: Any) -> tuple[Any, Any] | None:
        """By demand, the most that a route gains at these prices, and the least that any takes from a link.

        A gain below `at_least` may be given as that. None if they cannot be told.
        """


class ListedRoutes:
    """Every simple path with every pick of every recipe, or else `TooManyRoutesError`."""

    def __init__(self, plan: Plan, rebuilder: Rebuilder, worth: Worth) -> None:
        scenario, nodes = plan.scenario, plan.scenario.network.nodes
        limits = [0 if demand.rate == 0 else demand.max_hops or len(nodes) for demand in scenario.demands]
        paths = simple_paths(scenario, room_of(plan) > 0, limits)
        keys = [rebuilder.physics(links, [nodes[v].name for v in path[1:-1]]) for _, path, links in paths]
        offered: dict[Any, list[Recipe]] = {key: [] for key in keys}
        if (built := sum(len(links) for links, _ in offered)) > _MOST_BUILT / 2:
            raise TooManyRoutesError
        for key in sorted(offered, key=lambda key: -len(key[0])):
            offered[key] = rebuilder.protocol.recipes(chain_of(key))
            if (
                built := built + len(key[0]) * sum(count_picks(step_of(r)) for r in offered[key])
            ) > _MOST_BUILT:
                raise TooManyRoutesError
        tables = {}
        for key, recipes in offered.items():
            picks = rebuilder.protocol.picks(recipes)
            rows = [
                (p.fidelity, worth.of(p), *p.cost)
                for p in picks
                if p.fidelity > 0.5 and max(p.cost) < MAX_COST
            ]
            tables[key] = np.array(rows, float).reshape(-1, 2 + len(key[0]))
        if sum(len(tables[key]) for key in keys) > _MOST_TRIED:
            raise TooManyRoutesError
        self._routes, self._needs_worth = defaultdict(list), needs_worth(scenario.objective)
        for (demand, _, links), key in zip(paths, keys, strict=True):
            if len(good := tables[key][tables[key][:, 0] >= least_fidelity(scenario.demands[demand])]):
                self._routes[demand].append((list(links), good[:, 1], good[:, 2:]))

    def routable(self, demands: list[int]) -> list[int]:
        """See `Routes`."""
        own = {demand: self._routes[demand] for demand in demands if demand in self._routes}
        return [
            d
            for d, routes in own.items()
            if not self._needs_worth or any(worth.any() for _, worth, _ in routes)
        ]

    def best(self, prices: Any, goal: LinearGoal, at_least: Any) -> tuple[Any, Any]:
        """See `Routes`."""
        gain, least = np.full(len(at_least), -np.inf), np.full(len(at_least), np.inf)
        for demand, routes in self._routes.items():
            for links, worth, cost in routes:
                gains = goal.per_pair[demand] + goal.per_worth[demand] * worth - cost @ prices[links]
                gain[demand], least[demand] = max(gain[demand], gains.max()), min(least[demand], cost.min())
        return gain, least


def room_of(plan: Plan) -> Any:
    """The most load that each link could carry alone: its capacity, or less where a memory is short."""
    network, room = plan.scenario.network, np.array([link.capacity for link in plan.links], float)
    for name, times in holding_times(network).items():
        for link, seconds in times.items():
            room[link] = min(room[link], (network.node(name).memory or 0) / seconds if seconds else math.inf)
    return np.where(room > 1e-100, room, 0)


def most_rates(plan: Plan, least_cost: Any) -> Any:
    """By demand, a rate that no plan exceeds, if each route takes at least `least_cost` from each link."""
    around: dict[str, float] = defaultdict(float)
    for link, room in zip(plan.scenario.network.links, room_of(plan).tolist(), strict=True):
        around[link.source] += room
        around[link.target] += room
    demands = plan.scenario.demands
    ends = np.array([min(around[demand.source], around[demand.target]) for demand in demands])
    return np.minimum([demand.rate or math.inf for demand in demands], ends / least_cost)


def price_bound(
    plan: Plan, routes: Routes, served: list[int], goal: LinearGoal, worth: Worth, extra: float
) -> float | None:
    """What no plan gains. Prices are first raised, at a total cost of `extra`, to absorb their rounding."""
    network, demands, room = plan.scenario.network, plan.scenario.demands, room_of(plan)
    prices = np.maximum([link.price for link in plan.links], 0.0)
    total = goal.offset + extra + prices @ [link.capacity for link in plan.links]
    for fibre, users in shared_fibres(
        network.links
    ).items():  # Each pays for its share of the fibre's pulses.
        earnings = max(plan.links[fibre].price, 0) * plan.links[fibre].capacity
        for user in users[1:]:
            prices[user] += earnings / plan.links[user].capacity if room[user] else 0
    for memory, times in zip(plan.memories, holding_times(network).values(), strict=True):
        total += max(memory.price, 0) * memory.memory
        prices[list(times)] += max(memory.price, 0) * np.array(list(times.values()))
    total += 2e-15 * abs(total)  # Large terms may cancel below, and leave only their rounding.
    prices[room > 0] += extra / np.count_nonzero(room) / room[room > 0]

    per_worth = goal.per_worth.copy()
    for number in served:  # A `min_worth` may be given any price too. Take the one that its main route pays.
        if demands[number].min_worth and (routes_used := plan.demands[number].routes):
            route = routes_used[0]
            loss = (
                prices[list(route.links)] @ route.cost
                - goal.per_pair[number]
                - per_worth[number] * worth.of(route)
            )
            price = max(0.0, loss) / worth.of(route) if worth.of(route) else 0.0
            per_worth[number] += price
            total -= price * demands[number].min_worth
    goal, at_least = attrs.evolve(goal, per_worth=per_worth), np.full(len(demands), np.inf)
    at_least[served] = [-np.inf if demands[demand].min_rate else 0 for demand in served]
    if (best := routes.best(prices, goal, at_least)) is None:
        return None
    for number, gain, most in zip(served, best[0][served], most_rates(plan, best[1])[served], strict=True):
        total += gain * (most if gain > 0 else demands[number].min_rate)
    return float(total)
