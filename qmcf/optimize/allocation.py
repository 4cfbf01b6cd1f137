"""From a problem to rates on routes: choosing a formulation, solving, and sharing out what is left."""

from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf.errors import SolverError
from qmcf.objectives import Model, Objective
from qmcf.optimize import reasons
from qmcf.optimize.appraisal import Tariff, tariff
from qmcf.optimize.clock import Clock
from qmcf.optimize.generation import Generator
from qmcf.optimize.layered import TableOne, UnfitError
from qmcf.optimize.market import Column
from qmcf.optimize.menu import Menu
from qmcf.optimize.model import Scales, worth_of
from qmcf.optimize.paths import Enumeration
from qmcf.optimize.pool import Pool
from qmcf.optimize.pricing import Pricer
from qmcf.optimize.problem import Floats, Ints, Problem, inverse
from qmcf.optimize.routes import RouteSource, pricer_for, wide_routes
from qmcf.optimize.stages import Stages

FORMULATIONS = ("auto", "layered", "paths", "columns")
_SMALL_TABLE = 2_000  # `auto` takes Table I up to this many variables. Beyond, columns are much faster.
_NEGLIGIBLE = 1e-6  # A demand that earns less of the value than this may have been lost in tolerances.
_FULL = 1e-9  # A link or a memory with less of itself to spare is full.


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
    formulation: str = "columns"
    unserved: dict[int, str] = attrs.Factory(dict)

    @property
    def stacked(self) -> Floats:
        """Rates and worth by demand, and loads by link."""
        return self.pool.matrix() @ self.pool.padded(self.rates)

    def routes(self) -> list[tuple[Column, float]]:
        """The columns in use, with their rates."""
        return [(self.pool.columns[place], float(self.rates[place])) for place in np.flatnonzero(self.rates)]


def allocate(problem: Problem, formulation: str, solver: str | None, clock: Clock) -> Allocation:
    """The best rates for the scenario's own components, with a reason for each demand that gets none."""
    menu, objective = Menu(problem.scenario.network, problem.scenario.protocol), problem.scenario.objective
    sources: dict[str, Any] = {"paths": Enumeration, "layered": Pricer}
    source: RouteSource = sources.get(formulation, pricer_for)(problem, menu)
    table = _table(source, formulation)
    everyone = np.arange(len(problem.source))
    seeds, doubtful = wide_routes(source, everyone, problem.room, clock)
    if len(doubtful):
        raise SolverError("stopped before it was known which demands have a route. Allow more time.")
    unserved = reasons.unroutable(problem, menu, np.setdiff1d(everyone, list(seeds)))
    for demand, reason in unserved.items():
        if problem.min_rate[demand]:
            raise reasons.unmet(problem, demand, reason)

    allocation = _optimum(source, seeds, objective, clock, solver, table)
    allocation.formulation = (
        "layered" if table is not None else "paths" if formulation == "paths" else "columns"
    )
    if seeds and not clock.expired and type(objective).next_stage is Objective.next_stage:
        _share_leftovers(allocation, source, tariff(problem, allocation.served, objective), clock)
    allocation.unserved = unserved | _left_out(allocation, source, clock)
    return allocation


def _table(source: RouteSource, formulation: str) -> TableOne | None:
    if not isinstance(source, Pricer) or formulation == "columns":
        return None
    if formulation == "layered":
        return TableOne(source)
    if (
        source.menu.chooses
        or source.open_ended
        or sum(len(r.arcs.head) for r in source.regions) > _SMALL_TABLE / 2
    ):
        return None
    try:
        return TableOne(source, _SMALL_TABLE)
    except UnfitError:
        return None


def _optimum(
    source: RouteSource,
    seeds: dict[int, Column],
    objective: Objective,
    clock: Clock,
    solver: str | None = None,
    table: TableOne | None = None,
) -> Allocation:
    problem, served = source.problem, np.array(list(seeds), int)
    pool = Pool(problem, worth_of(objective))
    if not seeds:
        nothing = np.zeros(0), np.zeros_like(problem.capacity), np.zeros_like(problem.memory)
        return Allocation(pool, served, (solver or "highs").lower(), *nothing)
    pool.add(seeds.values())
    scales = Scales.of(pool, objective)
    if isinstance(source, Enumeration):
        pool.add(source.columns)
    optimum = Stages(Generator(source, pool, scales, clock), objective, solver, table).solve()
    solution = optimum.first.solution
    link_prices = solution.scarcity("utilisation") * inverse(problem.capacity)
    memory_prices = solution.scarcity("occupancy") * inverse(problem.memory)
    return Allocation(
        pool,
        served,
        optimum.first.solver,
        optimum.rates,
        link_prices,
        memory_prices,
        optimum.first.bound,
        optimum.finished,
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
        memory=spare(problem.memory, problem.holding @ loads),
        max_rate=spare(problem.max_rate, rates),
        min_rate=np.zeros_like(rates),
    )


def _share_leftovers(
    allocation: Allocation, source: RouteSource, earned: Tariff | None, clock: Clock
) -> None:
    """Plan again, on spare capacity alone, for the demands too small to count beside the others."""
    problem, pool = source.problem, allocation.pool
    if earned is None or (earned.income < 0).any() or (earned.premium < 0).any():
        return
    rates, worth, _ = problem.split(allocation.stacked)
    total = scale = (earned.income * rates + earned.premium * worth).sum()
    small = earned.income + earned.premium > 0
    while scale > 0 and not clock.expired:
        rest = _remaining(allocation)
        rates, worth, _ = problem.split(allocation.stacked)
        small &= (earned.income * rates + earned.premium * worth < _NEGLIGIBLE * scale) & (rest.max_rate > 0)
        seeds, _ = wide_routes(source, np.flatnonzero(small), rest.room, clock)
        if not seeds:
            return
        rest = attrs.evolve(
            rest, max_rate=np.where(np.isin(np.arange(len(small)), list(seeds)), rest.max_rate, 0)
        )
        served = np.array(list(seeds))
        part = _Earnings(earned.income[served], earned.premium[served], problem.scenario.objective)
        extra = _optimum(pricer_for(rest, source.menu), seeds, part, clock)
        routes = extra.routes()
        places = pool.add(column for column, _ in routes)
        allocation.rates = pool.padded(allocation.rates)
        allocation.rates[places] += [rate for _, rate in routes]
        for prices, more, whole in (
            (allocation.link_prices, extra.link_prices, problem.capacity),
            (allocation.memory_prices, extra.memory_prices, problem.memory),
        ):  # A price found here is kept unless it would weaken the proof of the whole.
            prices += np.where(more * whole < 1e-8 * total / max(1, np.count_nonzero(more)), more, 0)
        scale = min(extra.bound, scale * _NEGLIGIBLE * len(seeds)) if routes else 0


@attrs.frozen(eq=False)
class _Earnings(Objective):
    income: Floats
    premium: Floats
    whole: Objective

    def goal(self, model: Model) -> Any:
        return cp.Maximize(
            self.income @ model.rates + (self.premium @ model.worth if self.premium.any() else 0)
        )

    def worth(self, fidelity: float) -> float:
        return self.whole.worth(fidelity)


def _left_out(allocation: Allocation, source: RouteSource, clock: Clock) -> dict[int, str]:
    """Why each demand that has a route gets nothing."""
    rates, _, _ = source.problem.split(allocation.stacked)
    demands = allocation.served[rates[allocation.served] == 0]
    if clock.expired:
        return dict.fromkeys(demands.tolist(), reasons.STOPPED)
    roomy, doubtful = wide_routes(source, demands, _remaining(allocation).room, clock)
    return (
        dict.fromkeys(demands.tolist(), reasons.CROWDED_OUT)
        | dict.fromkeys(roomy, reasons.WORTHLESS)
        | dict.fromkeys(doubtful.tolist(), reasons.STOPPED)
    )
