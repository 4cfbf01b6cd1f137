"""Why no purchase serves, in the user's terms."""

import heapq
import math

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, QmcfError, SolverError
from qmcf.base.text import figure
from qmcf.designs.catalogue import Catalogue
from qmcf.designs.requirements import Failure
from qmcf.domain.fibre import known_length
from qmcf.domain.network import Network, titles
from qmcf.domain.reach import FibreGraph
from qmcf.domain.scenario import Demand
from qmcf.optimize.finish.reasons import unroutable
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Problem
from qmcf.planning.solve import Request, plan_for

_ANY_LENGTH = 1e7  # km


def defeat(catalogue: Catalogue, failure: Failure, request: Request, clock: Clock) -> QmcfError:
    """The error for a failure that defeats the purchase of everything."""
    scenario = catalogue.as_bought(catalogue.everything - failure.lost, failure.cut)
    events = [f"{catalogue.name(item)} fails" for item in sorted(failure.lost)]
    events += [f"{catalogue.name(item)} is cut" for item in sorted(failure.cut)]
    when = "With everything bought" + (f", if {' and '.join(events)}" if events else "")
    title, fraction = titles(scenario.network), None
    if (demand := failure.requirement.demand) is not None:
        wish, problem = scenario.demands[demand], Problem.of(scenario, occupancy=not catalogue.real)
        reason = (
            _gap(scenario.network, wish)
            or unroutable(Pricing(problem, clock), np.array([demand]), clock)[demand]
        )
        what, fraction = f"{title[wish.source]} → {title[wish.target]} has no route: {reason}.", 0.0
    else:
        what = "what the demands require is not met."
        try:
            plan = plan_for(clock, scenario, attrs.evolve(request, effort=0.5))
        except InfeasibleError as error:
            what, fraction = str(error).removeprefix("infeasible: "), error.fraction
            asking = [own for own in scenario.demands if own.min_rate or own.min_worth]
            names = ", ".join(f"{title[own.source]} → {title[own.target]}" for own in asking[:4])
            what += f" Rates are required by {names}{' and others' * (len(asking) > 4)}." * bool(asking)
        else:
            idle = (own for own in plan.demands if own.unserved and not own.unserved.startswith("crowded"))
            what = next((f"{title[d.source]} → {title[d.target]}: {d.unserved}." for d in idle), what)
    if not failure.proven:
        return SolverError(f"no purchase was found, and none was ruled out. {when}, {what}")
    serves = "serves" if failure.requirement.certain else "was found that serves"
    return InfeasibleError(f"infeasible: no purchase {serves}. {when}, {what}", fraction)


def _gap(network: Network, demand: Demand) -> str | None:
    """The longest stretch with no repeater that a demand cannot avoid, if that is beyond reach."""
    if not network.reach:
        return None
    nodes = {node.name: node for node in network.nodes}
    lit = [attrs.evolve(link, length=known_length(network, link)) for link in network.fibres]
    graph = FibreGraph(lit, nodes, _ANY_LENGTH, network.directed)
    waiting, reached = [((0, "", ""), demand.source)], set()
    while waiting:  # Dijkstra's method, for the least longest hop.
        longest, node = heapq.heappop(waiting)
        if node == demand.target:
            kilometres, title = longest[0] / 1e9, titles(network)
            if kilometres <= network.reach or math.isclose(kilometres, network.reach):
                return None
            return (
                f"nothing can swap in the {figure(kilometres, 5)} km from {title[longest[1]]} to "
                f"{title[longest[2]]}, and the reach is {figure(network.reach)} km. "
                "Raise it, or add a site there"
            )
        if node not in reached and (node == demand.source or nodes[node].swap_success):
            reached.add(node)
            for head, (length, _) in graph.shortest_from(node).items():
                heapq.heappush(waiting, (max(longest, (length, node, head)), head))
    return None
