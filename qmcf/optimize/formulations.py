"""Choosing a formulation, and taking a problem through it."""

from typing import Any

import numpy as np

from qmcf.errors import SolverError
from qmcf.optimize import reasons
from qmcf.optimize.allocation import Allocation, optimum
from qmcf.optimize.clock import Clock
from qmcf.optimize.layered import TableOne, UnfitError
from qmcf.optimize.leftovers import settle_leftovers
from qmcf.optimize.menu import Menu
from qmcf.optimize.paths import Enumeration
from qmcf.optimize.pricing import Pricer
from qmcf.optimize.problem import Problem
from qmcf.optimize.routes import RouteSource, pricer_for, wide_routes

FORMULATIONS = ("auto", "layered", "paths", "columns")
_SMALL_TABLE = 2_000  # `auto` takes Table I up to this many variables. Beyond, columns are much faster.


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

    allocation = optimum(source, seeds, objective, clock, solver, table)
    allocation.formulation = (
        "layered" if table is not None else "paths" if formulation == "paths" else "columns"
    )
    allocation.unserved = unserved | settle_leftovers(allocation, source, clock)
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
