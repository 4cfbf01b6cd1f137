"""Small plans, stated without the optimiser."""

import attrs

import qmcf
from qmcf.components.registry import resolve
from qmcf.components.scheduler import schedule_of
from qmcf.domain.plan import scheduled, shares
from qmcf.domain.replay import replay
from qmcf.domain.steps import from_text


def line(capacities, **values):
    """The network n0 – n1 – ..., with these values on every link and node."""
    links = [qmcf.Link(f"n{i}", f"n{i + 1}", capacity) for i, capacity in enumerate(capacities)]
    return qmcf.Network(links).with_values(**values)


def all_at_once(hops):
    return "0" if hops == 1 else f"swap({', '.join(map(str, range(hops)))})"


def plan_on(network, wishes, scheduler="round-robin", fill=1.0):
    """A plan on a line, with a demand for each (first link, steps, relative rate).

    The rates are scaled until the fullest link is busy for the fraction `fill` of the time.
    """
    routes = []
    for first, steps, rate in wishes:
        links = tuple(range(first, first + from_text(steps).hops))
        nodes = tuple(f"n{i}" for i in (*links, links[-1] + 1))
        recipe = replay(
            steps,
            qmcf.Chain(network.links[first : links[-1] + 1], tuple(map(network.node, nodes[1:-1]))).pairs,
        )
        routes.append(qmcf.Route(nodes, links, rate, recipe.fidelity, recipe.cost, steps, 0.0))
    capacities, busy = [link.capacity for link in network.links], [0.0] * len(network.links)
    for share in shares([routes], capacities):
        busy[share.link] += share.fraction
    routes = [attrs.evolve(route, rate=route.rate * fill / max(busy)) for route in routes]
    schedule = schedule_of(resolve("scheduler", scheduler), shares([[r] for r in routes], capacities))
    demands = tuple(
        qmcf.DemandResult(r.nodes[0], r.nodes[-1], r.rate, None, (r,))
        for (r,) in scheduled([[r] for r in routes], schedule)
    )
    total = sum(route.rate for route in routes)
    scenario = qmcf.Scenario(network, [qmcf.Demand(d.source, d.target) for d in demands])
    return qmcf.Plan("feasible", total, total, total, "paths", "highs", demands, (), (), schedule, scenario)


def edited(plan, **changes):
    """The plan with these changes to its first route."""
    first, *others = plan.demands
    routes = (attrs.evolve(first.routes[0], **changes), *first.routes[1:])
    return attrs.evolve(plan, demands=(attrs.evolve(first, routes=routes), *others))
