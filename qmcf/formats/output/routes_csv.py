"""A plan's routes as a table."""

import json
from collections.abc import Iterable

from qmcf.components.naming import worth_by_route
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan, Route
from qmcf.domain.simulated_plan import PhasedRoute, SimulatedPlan
from qmcf.domain.views import columns_of
from qmcf.formats.output.csv_cells import csv_line

_COLUMNS = "demand,route,source,target,rate,fidelity,hops,storage_time,nodes,labels,links,steps"
_ON_REAL_MEMORIES = [name for name in columns_of(PhasedRoute) if name not in columns_of(Route)]


def routes_to_csv(plan: Plan) -> str:
    """A heading, then a row per route. A list in a cell is JSON. A named worth comes last."""
    title = titles(plan.scenario.network)
    further = (*_ON_REAL_MEMORIES, "share") if isinstance(plan, SimulatedPlan) else ()
    worths = worth_by_route(plan) if plan.names.has_worth else None
    lines = [csv_line([*_COLUMNS.split(","), *further, *[plan.names.heading("worth")] * bool(worths)])]
    for number, demand in enumerate(plan.demands):
        for place, route in enumerate(demand.routes):
            figures = route.rate, route.fidelity, len(route.links), route.storage_time
            lists = map(_listed, (route.nodes, map(title.get, route.nodes), route.links))
            cells = [number, place, demand.source, demand.target, *figures, *lists, route.steps]
            if isinstance(plan, SimulatedPlan) and isinstance(route, PhasedRoute):
                settings = (getattr(route, name) for name in _ON_REAL_MEMORIES)
                cells += [_listed(own) if isinstance(own, tuple) else own for own in settings]
                cells.append(plan.share_of(route))
            lines.append(csv_line([*cells, worths[number][place]] if worths else cells))
    return "".join(lines)


def _listed(items: Iterable[object]) -> str:
    return json.dumps(list(items), ensure_ascii=False)
