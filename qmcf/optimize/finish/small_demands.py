"""What is left once the optimum is found: capacity too small to count, and demands without a route."""

from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.appraisal import linear_goal
from qmcf.objectives import Model, Objective
from qmcf.optimize.finish import reasons
from qmcf.optimize.formulations.allocation import Allocation, optimum
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Floats, Ints, Problem

_NEGLIGIBLE = 1e-6  # A demand that earns less of the value than this may have been lost in tolerances.
_FULL = 1e-9  # A link or a memory with less of itself to spare is full.


def serve_small_demands(allocation: Allocation, pricing: Pricing, clock: Clock) -> dict[int, str]:
    """Serve the demands too small to count beside the others, and say why any other gets nothing."""
    served, problem = allocation.served, pricing.problem
    crowded = _share_out(allocation, pricing, clock) if len(served) and not clock.expired else served[:0]
    unserved = served[problem.split(allocation.stacked)[0][served] == 0]
    if clock.expired or not len(unserved):
        return dict.fromkeys(unserved.tolist(), reasons.STOPPED)
    roomy, doubtful = pricing.wide_routes(np.setdiff1d(unserved, crowded), _remaining(allocation).room, clock)
    return (
        dict.fromkeys(unserved.tolist(), reasons.CROWDED_OUT)
        | dict.fromkeys(roomy, reasons.STOPPED if clock.expired else reasons.WORTHLESS)
        | dict.fromkeys(doubtful.tolist(), reasons.STOPPED if clock.expired else reasons.UNDECIDED)
    )


def _remaining(allocation: Allocation) -> Problem:
    """The problem of what the allocation leaves over."""
    problem = allocation.pool.problem
    rates, _, loads = problem.split(allocation.stacked)

    def spare(whole: Floats, used: Floats) -> Floats:
        return np.where(used < whole * (1 - _FULL), whole - used, 0.0)

    return attrs.evolve(
        problem,
        capacity=spare(problem.capacity, loads),
        supply=spare(problem.supply, problem.holding @ loads),
        max_rate=spare(problem.max_rate, rates),
        min_rate=np.zeros_like(rates),
        min_worth=np.zeros_like(rates),
    )


def _share_out(allocation: Allocation, pricing: Pricing, clock: Clock) -> Ints:
    """Plan again, on spare capacity alone, for the smallest demands. Only a plain sum allows it.

    Gives some demands that are known to have no route with room.
    """
    if allocation.staged:
        return allocation.served[:0]
    problem, pool, objective = pricing.problem, allocation.pool, pricing.problem.scenario.objective
    weights = linear_goal(
        objective,
        problem.usage(allocation.served, allocation.stacked),
        problem.seen(allocation.served),
        len(problem.source),
    )
    if weights is None or (weights.per_pair < 0).any() or (weights.per_worth < 0).any():
        return allocation.served[:0]
    rates, worth, _ = problem.split(allocation.stacked)
    total = scale = (weights.per_pair * rates + weights.per_worth * worth).sum()
    small = weights.per_pair + weights.per_worth > 0
    while scale > 0 and not clock.expired:
        rest = _remaining(allocation)
        rates, worth, _ = problem.split(allocation.stacked)
        small &= (weights.per_pair * rates + weights.per_worth * worth < _NEGLIGIBLE * scale) & (
            rest.max_rate > 0
        )
        seeds, doubtful = pricing.wide_routes(np.flatnonzero(small), rest.room, clock)
        if not seeds:
            return np.setdiff1d(np.flatnonzero(small), doubtful)
        rest = attrs.evolve(
            rest, max_rate=np.where(np.isin(np.arange(len(small)), list(seeds)), rest.max_rate, 0)
        )
        served = np.array(list(seeds))
        part = _WeightedSum(weights.per_pair[served], weights.per_worth[served])
        extra = optimum(Pricing(rest, clock, pricing.lengths), seeds, part, clock)
        routes = extra.routes()
        places = pool.add(column for column, _ in routes)
        allocation.rates = pool.padded(allocation.rates)
        allocation.rates[places] += [rate for _, rate in routes]
        for prices, more, whole in (
            (allocation.link_prices, extra.link_prices, problem.capacity),
            (allocation.resource_prices, extra.resource_prices, problem.supply),
        ):  # A price found here is kept unless it would weaken the proof of the whole.
            prices += np.where(more * whole < 1e-8 * total / max(1, np.count_nonzero(more)), more, 0)
        scale = min(extra.bound, scale * _NEGLIGIBLE * len(seeds)) if routes else 0
    return allocation.served[:0]


@attrs.frozen(eq=False)
class _WeightedSum(Objective):
    per_pair: Floats
    per_worth: Floats

    def goal(self, model: Model) -> Any:
        return cp.Maximize(
            self.per_pair @ model.rates + (self.per_worth @ model.worth if self.per_worth.any() else 0)
        )
