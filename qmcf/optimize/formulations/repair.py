"""From a solver's nearly feasible rates to rates that hold in floating point, on few routes."""

from collections.abc import Iterator
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import SolverError
from qmcf.objectives import Model, Objective
from qmcf.optimize.formulations.columns import ColumnGeneration
from qmcf.optimize.model.builder import Scales, Stage
from qmcf.optimize.model.columns import Pool
from qmcf.optimize.problem import Floats, inverse, ranks
from qmcf.optimize.solvers.highs import HighsMaster


def repaired(pool: Pool, scales: Scales, rates: Floats, negligible: float = 1e-11) -> Floats:
    """The rates but for `negligible` ones, within all limits of demands, links and memories."""
    problem, demands, matrix = pool.problem, pool.demands(), pool.matrix()
    rates = pool.padded(rates)
    total, _, _ = problem.split(matrix @ rates)
    relative = rates / scales.of_columns(pool)
    rates[(relative < negligible) & ((rates < negligible * total[demands]) | (relative < 1e-14))] = 0

    total, _, _ = problem.split(matrix @ rates)
    rates *= np.where(total > problem.max_rate, np.minimum(problem.max_rate, total) * inverse(total), 1)[
        demands
    ]
    if (short := problem.min_rate - total).max() > 0:  # It was so small that the solver took it for 0.
        main = np.flatnonzero(
            ranks(demands, np.where(short[demands] < total[demands], rates, pool.bottlenecks(problem.room)))
            == 0
        )
        rates[main] += np.maximum(short, 0)[demands[main]]

    _, worth, _ = problem.split(matrix @ rates)
    rates *= np.where(worth < problem.min_worth, np.maximum(1, problem.min_worth * inverse(worth)), 1)[
        demands
    ]

    _, _, loads = problem.split(matrix @ rates)
    excess, held = np.maximum(1, loads * inverse(problem.capacity)), problem.holding.tocoo()
    np.maximum.at(excess, held.col, (problem.holding @ loads * inverse(problem.supply))[held.row])
    by_row = np.concatenate([np.ones(2 * len(total)), np.where(excess > 1 + 1e-13, excess, 1)])
    return rates / np.maximum.reduceat(by_row[matrix.indices], matrix.indptr[:-1])


@attrs.frozen(eq=False)
class SameService(Objective):
    """The least utilisation that gives each demand the same rate and worth, and with `loads` no link more."""

    rates: Floats
    value: Floats
    loads: Floats | None

    def goal(self, model: Model) -> Any:
        return cp.Minimize(cp.sum(model.utilisation))

    def constraints(self, model: Model) -> Iterator[Any]:
        yield model.rates == self.rates
        if not np.array_equal(self.rates, self.value):
            yield model.worth >= self.value
        if self.loads is not None:
            yield model.loads <= self.loads


def vertices(generation: ColumnGeneration, rates: Floats) -> Iterator[Floats]:
    """Plans with few routes that serve as an interior-point solution does, ever more closely."""
    pool, scales = generation.pool, generation.scales
    total, _, _ = pool.problem.split(pool.matrix() @ rates)
    noise = np.zeros(len(total), bool)
    noise[scales.served] = total[scales.served] < 1e-6 * scales.rate
    clean = np.where((noise & (pool.problem.min_rate == 0))[pool.demands()], 0, rates)
    for start, keep_loads in ((clean, False), (clean, True), (rates, True)):
        total, worth, loads = pool.problem.split(pool.matrix() @ start)
        seen = pool.problem.seen(scales.served)
        same = SameService(total[seen], worth[seen], loads if keep_loads else None)
        master = HighsMaster(Stage(same).program(scales))
        restricted = generation.restricted(master)
        try:
            solution = master.solve(Clock())
        except SolverError:
            continue
        if solution is not None:
            yield repaired(pool, scales, restricted.rates(solution), negligible=1e-7)
