"""Choosing a formulation, and taking a problem through it."""

from typing import Any

import numpy as np

from qmcf.errors import SolverError
from qmcf.optimize.finish import reasons
from qmcf.optimize.finish.small_demands import serve_small_demands
from qmcf.optimize.formulations.allocation import Allocation, optimum
from qmcf.optimize.formulations.layered import TableOne, UnfitError
from qmcf.optimize.pricing.choice import Pricing, pricing_for, wide_routes
from qmcf.optimize.pricing.listing import Listing
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.walks import WalkPricing
from qmcf.optimize.problem import Problem
from qmcf.optimize.solvers.clock import Clock

FORMULATIONS = ("auto", "layered", "paths", "columns")
_SMALL_TABLE = 2_000  # `auto` takes Table I up to this many variables. Beyond, columns are much faster.


def allocate(problem: Problem, formulation: str, solver: str | None, clock: Clock) -> Allocation:
    """The best rates for the scenario's own components, with a reason for each demand that gets none."""
    oracle, objective = (
        Oracle(problem.scenario.network, problem.scenario.protocol),
        problem.scenario.objective,
    )
    sources: dict[str, Any] = {"paths": Listing, "layered": WalkPricing}
    source: Pricing = sources.get(formulation, pricing_for)(problem, oracle)
    table = _table(source, formulation)
    everyone = np.arange(len(problem.source))
    seeds, doubtful = wide_routes(source, everyone, problem.room, clock)
    if len(doubtful):
        raise SolverError("stopped before it was known which demands have a route. Allow more time.")
    unserved = reasons.unroutable(problem, oracle, np.setdiff1d(everyone, list(seeds)))
    for demand, reason in unserved.items():
        if problem.min_rate[demand]:
            raise reasons.unmet(problem, demand, reason)

    allocation = optimum(source, seeds, objective, clock, solver, table)
    allocation.formulation = (
        "layered" if table is not None else "paths" if formulation == "paths" else "columns"
    )
    allocation.unserved = unserved | serve_small_demands(allocation, source, clock)
    return allocation


def _table(source: Pricing, formulation: str) -> TableOne | None:
    if not isinstance(source, WalkPricing) or formulation == "columns":
        return None
    if formulation == "layered":
        return TableOne(source)
    if (
        source.oracle.chooses
        or source.open_ended
        or sum(len(r.arcs.head) for r in source.regions) > _SMALL_TABLE / 2
    ):
        return None
    try:
        return TableOne(source, _SMALL_TABLE)
    except UnfitError:
        return None
