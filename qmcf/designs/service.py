"""What a purchase can do on ideal memories: routes, the required rates, and the objective."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, SolverError
from qmcf.components.appraisal import Appraisal, appraise
from qmcf.components.objective import stated_by
from qmcf.designs.catalogue import Catalogue, Items
from qmcf.designs.covers import Outcome
from qmcf.designs.networks import Networks
from qmcf.domain.elements import Link
from qmcf.domain.network import Network
from qmcf.memories.resources import never_blocking
from qmcf.objectives import Model, Objective
from qmcf.optimize.formulations.allocation import Allocation, optimum
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Floats, Ints, Problem

_SOLVE_WORK, _SOLVE_LINK_WORK, _ROUTE_WORK = 12_000_000, 5000, 30_000  # operations: see `Clock.spend`


class Valuation(NamedTuple):
    """The objective's first stage on a purchase, as something to maximise.

    Attributes:
        gain: That of a plan; minus infinity if none was found.
        bound: What no plan gains.
        usage: The plan's repeaters and fibres, with the pairs per second through each, the busiest first.
        prices: By link, what one pair costs; by demand, what one of its `rate` does; and what all is worth.
    """

    gain: float
    bound: float
    usage: dict[int, float]
    prices: tuple[Floats, Floats, float] | None = None


class Service:
    """The tests of purchases, once the `cut` fibres are gone."""

    def __init__(self, catalogue: Catalogue, cut: Items, solver: str | None, clock: Clock) -> None:
        self.networks = Networks(catalogue, cut, clock)
        self._catalogue, self._solver, self._clock = catalogue, solver, clock
        problem = self.networks.problem
        self._everyone = np.flatnonzero(problem.max_rate > 0)
        self._required = np.flatnonzero((problem.min_rate > 0) | (problem.min_worth > 0))
        self._known: dict[int, list[Column]] = defaultdict(list)
        self._searched = lru_cache(64)(self._search)
        self.rates = lru_cache(4096)(self._rates)

    def route(self, demand: int, purchase: Items, relaxed: bool) -> Outcome:
        """Whether a demand has a route, with a recipe that is good enough."""
        route, doubtful = self._known_route(demand, purchase, relaxed), np.zeros(0, int)
        if route is None:
            doubtful = self._searched(purchase, relaxed)
            route = self._known_route(demand, purchase, relaxed)
        return Outcome(self.networks.items_of(route)) if route else Outcome(None, demand not in doubtful)

    def routable(self) -> tuple[Ints, bool]:
        """The demands that the objective sees on some purchase, and whether that is known of all."""
        found, doubtful, _ = self.networks.pricing.first_routes(self._everyone, self._clock)
        return np.array(list(found), int), not len(doubtful)

    def value(self, seen: Ints, purchase: Items, relaxed: bool) -> Valuation:
        """The objective over the `seen` demands. Those with no route count too, and get nothing."""
        pricing, objective = self.networks.pricing_of(purchase, relaxed), self._catalogue.scenario.objective
        problem = pricing.problem
        seeds, doubtful, worthless = pricing.first_routes(np.union1d(seen, self._required), self._clock)
        if len(lacking := np.setdiff1d(seen, [*seeds, *doubtful])) and (
            (gain := _gain_without(problem, seen, lacking)) is not None
        ):
            return Valuation(gain, gain, {})
        seeds |= pricing.wide_routes(worthless, problem.room, self._clock)[0]
        seeds = dict(sorted(seeds.items()))
        try:
            over_all = _OverAll(objective, problem, seen, list(seeds))
            allocation = self._optimum(pricing, seeds, over_all, self._required)
        except (InfeasibleError, SolverError) as error:
            self._clock.check()
            certain = isinstance(error, InfeasibleError) and not len(doubtful)
            return Valuation(-math.inf, -math.inf if certain else math.inf, {})
        appraisal = appraise(objective, problem.usage(seen, allocation.stacked))
        bound = appraisal.sign * appraisal.bound(allocation.bound) if seeds else appraisal.gain
        if appraisal.is_zero(bound, allocation.zero):
            bound = appraisal.gain
        bound = math.inf if len(doubtful) else max(bound, appraisal.gain)
        return Valuation(appraisal.gain, bound, self._usage(allocation), self._prices(allocation))

    def share(self, purchase: Items) -> Valuation:
        """A bound on the share of every `min_rate` and `min_worth` that can be met at once, with prices."""
        allocation, bound = self._shared(purchase)
        return Valuation(0.0, bound, {}, None if allocation is None else self._prices(allocation))

    def short_of_rate(self, purchase: Items) -> tuple[int, ...] | None:
        """Demands whose required rates alone are too much for a purchase's relaxed network, if it finds any.

        They are those that have a price when the share is greatest, and as a rule they are few.
        """
        if (allocation := self._shared(purchase)[0]) is None or allocation.gains is None:
            return None
        problem = self.networks.problem
        per_pair, per_worth, _ = problem.split(allocation.gains)
        parts = per_pair * problem.min_rate + per_worth * problem.min_worth
        demands = tuple(np.flatnonzero(parts > 1e-9 * parts.max()).tolist())
        some = 0 < len(demands) < len(self._required)
        return demands if some and self.rates(purchase, True, demands).refuted else None

    def _shared(self, purchase: Items) -> tuple[Allocation | None, float]:
        pricing = self.networks.pricing_of(purchase, relaxed=True, required=False)
        seeds, doubtful = pricing.wide_routes(self._required, pricing.problem.room, self._clock)
        try:
            allocation = self._optimum(pricing, seeds, _Share(), self._required)
        except (InfeasibleError, SolverError) as error:
            return None, 0.0 if isinstance(error, InfeasibleError) and not len(doubtful) else math.inf
        return allocation, allocation.bound

    def _rates(self, purchase: Items, relaxed: bool, demands: tuple[int, ...] | None) -> Outcome:
        """Whether the `min_rate` and `min_worth` of these demands, or of all, can be met at once."""
        required = self._required if demands is None else np.array(demands, int)
        kept = np.isin(np.arange(len(self.networks.problem.source)), required)
        pricing = self.networks.pricing_of(purchase, relaxed, kept)
        seeds, doubtful = pricing.wide_routes(required, pricing.problem.room, self._clock)
        try:
            return Outcome(list(self._usage(self._optimum(pricing, seeds, _AnyPlan(), required))))
        except (InfeasibleError, SolverError) as error:
            self._clock.check()
            return Outcome(None, isinstance(error, InfeasibleError) and not len(doubtful))

    def _optimum(
        self, pricing: Pricing, seeds: dict[int, Column], objective: Objective, required: Ints
    ) -> Allocation:
        if len(np.setdiff1d(required, list(seeds))):
            raise InfeasibleError("a demand that must be served has no route.")
        self._clock.spend(_SOLVE_WORK + _SOLVE_LINK_WORK * len(pricing.problem.capacity))
        allocation = optimum(pricing, seeds, objective, self._clock, self._solver)
        self._clock.spend(_ROUTE_WORK * len(allocation.pool))
        return allocation

    def _usage(self, allocation: Allocation) -> dict[int, float]:
        usage: dict[int, float] = defaultdict(float)
        for route, rate in allocation.routes():
            for item in self.networks.items_of(route):
                usage[item] += rate
        return dict(sorted(usage.items(), key=lambda used: -used[1]))

    def _prices(self, allocation: Allocation) -> tuple[Floats, Floats, float] | None:
        """The plan's prices, put on the fibres and memories so that they hold for the links it lacks too."""
        if allocation.gains is None:
            return None
        problem, memories = self.networks.problem, len(self.networks.problem.memory_nodes)
        own, shared = np.maximum(allocation.link_prices, 0), np.maximum(allocation.resource_prices, 0)
        earnings = problem.on_fibres(own * problem.capacity, shared)
        shared[memories:] = earnings[problem.shared_fibres]
        earnings[problem.shared_fibres] = 0
        links = problem.holding.T @ shared + earnings / np.where(problem.capacity > 0, problem.capacity, 1)
        return links, problem.split(allocation.gains)[0], float(earnings.sum() + shared @ problem.supply)

    def _known_route(self, demand: int, purchase: Items, relaxed: bool) -> Column | None:
        live, unbought = self.networks.live(purchase, relaxed), self._catalogue.sites - purchase
        for route in reversed(self._known[demand]):
            if unbought.isdisjoint(route.nodes[1:-1]) and all(map(live.item, route.links)):
                return route
        return None

    def _search(self, purchase: Items, relaxed: bool) -> Ints:
        """Find a route for each demand that has none yet. Gives those that are left in doubt."""
        wanted = [d for d in self._everyone.tolist() if not self._known_route(d, purchase, relaxed)]
        pricing = self.networks.pricing_of(purchase, relaxed)
        found, doubtful = pricing.wide_routes(np.array(wanted, int), pricing.problem.room, self._clock)
        for demand, route in found.items():
            self._known[demand].append(route)
        if len(doubtful):
            self._clock.check()
        return doubtful


def has_route(catalogue: Catalogue, demand: int, nodes: list[int], links: list[Link], clock: Clock) -> bool:
    """Whether a demand was found to have a route on a network of just these nodes and links."""
    scenario = catalogue.scenario
    network = Network(
        links, [scenario.network.nodes[node] for node in nodes], directed=scenario.network.directed
    )
    network = never_blocking(network) if catalogue.real else network
    problem = Problem.of(attrs.evolve(scenario, network=network, demands=[scenario.demands[demand]]))
    clock.spend(_SOLVE_WORK / 5)
    return bool(Pricing(problem, clock).wide_routes(np.arange(1), problem.room, clock)[0])


def model_of(problem: Problem, seen: Ints, quantity: Callable[[str], Any]) -> Model:
    """What an objective is handed, for these demands."""
    demands = tuple(problem.scenario.demands[demand] for demand in seen.tolist())
    return Model(demands, problem.scenario.network.links, np.array([own.weight for own in demands]), quantity)


def at_ends(problem: Problem, seen: Ints, lacking: Ints) -> Appraisal:
    """The objective if the `lacking` demands got nothing, and the others all that their ends allow."""
    rates = np.minimum(problem.max_rate, problem.end_room)
    rates[lacking] = 0
    stacked = np.concatenate([rates, rates, problem.room / 2])
    return appraise(problem.scenario.objective, problem.usage(seen, stacked))


def _gain_without(problem: Problem, seen: Ints, lacking: Ints) -> float | None:
    """The gain if these demands have no route, where the objective states it or has no finite value."""
    objective = problem.scenario.objective
    with suppress(SolverError):
        appraisal = at_ends(problem, seen, lacking)
        if objective.unroutable_value is not None:
            return appraisal.sign * objective.unroutable_value + 0.0
        if appraisal.sign * appraisal.value == -math.inf:
            return -math.inf
    return None


class _AnyPlan(Objective):
    def goal(self, model: Model) -> Any:
        return cp.Maximize(0)


class _Share(Objective):
    def goal(self, model: Model) -> Any:
        shares = []
        for name, key in (("rates", "min_rate"), ("worth", "min_worth")):
            least = np.array([getattr(demand, key) for demand in model.demands])
            if len(some := np.flatnonzero(least)):
                shares.append(getattr(model, name)[some] / least[some])
        return cp.Maximize(cp.min(cp.hstack(shares)))


@attrs.frozen(eq=False)
class _OverAll(Objective):
    """An objective's first stage, as a gain, over the `seen` demands when only those `served` have routes."""

    objective: Objective
    problem: Problem
    seen: Ints
    served: list[int]
    _stated: dict[Model, tuple[Any, float, list[Any]]] = attrs.Factory(dict)

    def goal(self, model: Model) -> Any:
        return cp.Maximize(self._on(model)[0])

    def constraints(self, model: Model) -> list[Any]:
        return self._on(model)[2]

    def _on(self, model: Model) -> tuple[Any, float, list[Any]]:
        if model not in self._stated:
            self._stated[model] = stated_by(self.objective, self._padded(model))
        return self._stated[model]

    def _padded(self, model: Model) -> Model:
        if self.seen.tolist() == self.served:
            return model
        spread = sp.csr_array(np.equal.outer(self.seen, self.served).astype(float))

        @lru_cache
        def quantity(name: str) -> Any:
            return spread @ getattr(model, name) if name in ("rates", "worth") else getattr(model, name)

        return model_of(self.problem, self.seen, quantity)
