"""Rates on routes, with their prices and their bound."""

import attrs
import numpy as np

from qmcf.components.objective import worth_of
from qmcf.objectives import Objective
from qmcf.optimize.formulations.columns import ColumnGeneration
from qmcf.optimize.formulations.layered import TableOne
from qmcf.optimize.formulations.stages import Stages
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Column, Pool
from qmcf.optimize.pricing.choice import Pricing
from qmcf.optimize.problem import Floats, Ints, inverse
from qmcf.optimize.solvers.clock import Clock


@attrs.define(eq=False)
class Allocation:
    """Rates for the columns of a pool, and what is known about them."""

    pool: Pool
    served: Ints  # the demands that some route can serve
    solver: str
    rates: Floats
    link_prices: Floats
    memory_prices: Floats
    bound: float = 0.0  # on the gain
    finished: bool = True  # whether every stage was solved
    zero: float = 0.0  # A gain this small is 0, to the accuracy of the solver.

    @property
    def stacked(self) -> Floats:
        """Rates and worth by demand, and loads by link."""
        return self.pool.matrix() @ self.pool.padded(self.rates)

    def routes(self) -> list[tuple[Column, float]]:
        """The columns in use, with their rates."""
        return [(self.pool.columns[place], float(self.rates[place])) for place in np.flatnonzero(self.rates)]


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
        nothing = np.zeros(0), np.zeros_like(problem.capacity), np.zeros_like(problem.memory)
        return Allocation(pool, served, (solver or "highs").lower(), *nothing)
    pool.add(seeds.values())
    scales = Scales.of(pool, objective)
    if pricing.listing.always:
        pool.add(pricing.listing.columns)
    best = Stages(ColumnGeneration(pricing, pool, scales, clock), objective, solver, table).solve()
    solution = best.first.solution
    link_prices = solution.scarcity("utilisation") * inverse(problem.capacity)
    memory_prices = solution.scarcity("occupancy") * inverse(problem.memory)
    return Allocation(
        pool,
        served,
        best.first.solver,
        best.rates,
        link_prices,
        memory_prices,
        best.first.bound,
        best.finished,
        max(solution.zero, 1e-10 * solution.terms),
    )
