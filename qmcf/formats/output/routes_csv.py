"""A plan's routes as a table."""

import json
from collections.abc import Iterable

from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.formats.output.csv_cells import csv_line


def routes_to_csv(plan: Plan) -> str:
    """A heading, then a row per route. A cell that holds a list holds it as JSON."""
    title = titles(plan.scenario.network)
    lines = ["demand,route,source,target,rate,fidelity,hops,storage_time,nodes,labels,links,steps\n"]
    for number, demand in enumerate(plan.demands):
        for place, route in enumerate(demand.routes):
            figures = route.rate, route.fidelity, len(route.links), route.storage_time
            lists = map(_listed, (route.nodes, map(title.get, route.nodes), route.links))
            lines.append(
                csv_line([number, place, demand.source, demand.target, *figures, *lists, route.steps])
            )
    return "".join(lines)


def _listed(items: Iterable[object]) -> str:
    return json.dumps(list(items), ensure_ascii=False)
