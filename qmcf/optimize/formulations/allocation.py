"""Rates on routes, with their prices and their bound."""

import math
from operator import attrgetter, itemgetter

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import SolverError
from qmcf.components.objective import worth_of
from qmcf.objectives import Objective
from qmcf.optimize.formulations.columns import ColumnGeneration
from qmcf.optimize.formulations.layered import TableOne
from qmcf.optimize.formulations.stages import Optimum, Stages
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Column, Pool
from qmcf.optimize.pricing import Effort, Pricing
from qmcf.optimize.problem import Floats, Ints, inverse

_SMALL_WORTH = 1e-5  # A demand whose pairs are worth this part of others' gets a unit of its own.


@attrs.define(eq=False)
class Allocation:
    """Rates for the columns of a pool, and what is known about them."""

    pool: Pool
    served: Ints  # the demands that some route can serve
    solver: str
    rates: Floats
    link_prices: Floats
    resource_prices: Floats
    bound: float = 0.0  # on the gain
    finished: bool = True  # whether every stage was solved
    staged: bool = False  # whether there was more than one
    zero: float = 0.0  # A gain this small is 0, to the accuracy of the solver.
    gains: Floats | None = None  # by entry of the stacked vector, at the first stage's prices

    @property
    def stacked(self) -> Floats:
        """Rates and worth by demand, and loads by link."""
        return self.pool.matrix() @ self.pool.padded(self.rates)

    def routes(self) -> list[tuple[Column, float]]:
        """The columns in use, with their rates."""
        return [used for used in zip(self.pool.columns, self.rates.tolist(), strict=False) if used[1]]


def optimum(
    pricing: Pricing,
    seeds: dict[int, Column],
    objective: Objective,
    clock: Clock,
    solver: str | None = None,
    table: TableOne | None = None,
) -> Allocation:
    """The best rates for the demands that have a route in `seeds`."""
    problem, served = pricing.problem, np.array(list(seeds), int)
    pool = Pool(problem, worth_of(problem.scenario.objective))
    if not seeds:
        nothing = np.zeros(0), np.zeros_like(problem.capacity), np.zeros_like(problem.supply)
        return Allocation(pool, served, (solver or "highs").lower(), *nothing)
    pool.add(seeds.values())
    scales = Scales.of(pool, objective, _good_worth(pricing, pool, clock))
    if pricing.listed:
        pool.add(pricing.listed_columns)
    best = _with_fitting_units(
        Stages(ColumnGeneration(pricing, pool, scales, clock), objective, solver, table)
    )
    if best.first.failure and not pricing.obstacle:
        pricing.obstacle = f"{best.first.failure.rstrip('.')} once routes were added. Try another solver"
    solution = best.first.solution
    link_prices = solution.scarcity("utilisation") * inverse(problem.capacity)
    resource_prices = solution.scarcity("occupancy") * inverse(problem.supply)
    return Allocation(
        pool,
        served,
        best.first.solver,
        best.rates,
        link_prices,
        resource_prices,
        best.first.bound,
        best.finished,
        best.staged,
        solution.resolution,
        solution.gains,
    )


def _good_worth(pricing: Pricing, seeds: Pool, clock: Clock) -> Floats:
    """By demand, the worth of a perfect pair; or less, where no route comes near that."""
    served, perfect = seeds.demands(), seeds.worth.of_werner(1.0)
    _, best, _ = seeds.problem.split(seeds.matrix() @ np.ones(len(seeds)))
    poor = served if 0 < 100 * best.max() < perfect else served[best[served] < _SMALL_WORTH * perfect]
    if len(poor):
        best[poor] = pricing.best_pairs(seeds.worth, poor, Effort.CAREFUL, clock, at_least=best).bounds[poor]
    common = min(perfect, 100 * best.max() or math.inf) or 1.0
    return np.where((best > 0) & (best < _SMALL_WORTH * common), 100 * best, common)


def _with_fitting_units(stages: Stages) -> Optimum:
    """The optimum. Where the units of the first routes fail, it tries larger ones, and then smaller."""
    pricing, pool, scales, clock = attrgetter("pricing", "pool", "scales", "clock")(stages.generation)
    found, least, bound, failure, accepted = [], math.inf, math.inf, None, None
    for _ in range(4):
        rates = np.zeros(len(scales.served))
        try:
            best = stages.solve()
        except SolverError as error:
            failure = failure or error
        else:
            solution, appraisal = best.first.solution, stages.appraise(stages.objective, best.rates)
            found.append((appraisal.gain, best))
            agrees = appraisal.agrees(stated := appraisal.bound(least := min(least, best.first.bound)))
            # What is_zero, or is unproven, beside the capacities may not be so beside the plan's rates.
            good = appraisal.admissible and (agrees or appraisal.is_zero(stated, solution.resolution))
            accepted = best.bounded(least) if good else None
            bound = bound if scales.narrowed else least  # Small units prove only an optimum near them.
            if accepted and best.finished and agrees:
                break
            rates = (pool.matrix() @ pool.padded(best.rates) if good else solution.stacked)[scales.served]
        if clock.expired or pricing.obstacle or ((rates > scales.rate / 3).all() and not scales.narrow):
            break
        scales = scales.widened() if scales.narrow else scales.around(rates)
        stages = attrs.evolve(stages, generation=ColumnGeneration(pricing, pool, scales, clock), table=None)
    if not found:
        raise failure or SolverError("the solver gave no plan.")
    return accepted or max(found, key=itemgetter(0))[1].bounded(bound)
