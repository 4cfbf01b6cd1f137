"""Why a demand gets nothing, in the user's terms."""

from functools import partial

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError
from qmcf.components.objective import Worth
from qmcf.domain.network import titles
from qmcf.optimize.pricing import Effort, Priced, Pricing
from qmcf.optimize.problem import Ints, Problem

CROWDED_OUT = "crowded out: each of its routes needs a link or a memory that other demands fill"
WORTHLESS = "a route has room for it, but the objective gains nothing from serving it"
NO_WORTH = "each of its routes makes pairs that are worth nothing to the objective"
UNDECIDED = "no route was found for it, and none was ruled out"
STOPPED = "the solve was stopped before it was given a route"
_MOST_SECONDS = 5.0  # to spend on a figure that only a reason shows


def unroutable(pricing: Pricing, demands: Ints, clock: Clock) -> dict[int, str]:
    """For each of these demands, why no route can serve it even on an empty network."""
    if not len(demands):
        return {}
    problem = pricing.problem
    requests, shortest = problem.scenario.demands, pricing.fewest_hops(demands)
    every_link = problem.arcs_of(np.arange(len(problem.capacity)))
    _, part = connected_components(every_link.matrix(), directed=False)
    best = _best_fidelities(pricing, np.isfinite(shortest) & (shortest <= problem.max_hops), clock)

    reasons = {}
    for demand in demands.tolist():
        request = requests[demand]
        within = f" within {request.max_hops} hops" if request.max_hops else ""
        if request.rate == 0:
            reason = "it asks for a rate of 0"
        elif part[problem.source[demand]] != part[problem.target[demand]]:
            reason = "no connection: no chain of links joins its ends"
        elif np.isinf(shortest[demand]):
            obstacles = {
                "a dead link" + ", a fibre beyond reach" * bool(problem.scenario.network.reach): (
                    problem.capacity == 0
                ).any(),
                "a node without memory": (problem.supply == 0).any(),
                "a node that cannot swap": not problem.relays.all(),
                "a link against its direction": problem.scenario.network.directed,
            }
            met = " or ".join(obstacle for obstacle, exists in obstacles.items() if exists) or "a dead link"
            reason = f"no connection: every chain of links between its ends has {met}"
        elif shortest[demand] > problem.max_hops[demand]:
            reason = f"the shortest route has {shortest[demand]:.0f} hops, and max_hops is {request.max_hops}"
        elif np.isinf(best.reduced_costs[demand]):
            usable = "usable recipe" if best.bounds[demand] == -np.inf else "recipe of enough fidelity"
            reason = f"the protocol has no {usable} for any of its routes{within}"
        else:
            needed = max(request.min_fidelity or 0, 0.5)
            digits = next((n for n in range(4, 16) if round(best.reduced_costs[demand], n) < needed), 4)
            sure = "" if best.bounds[demand] <= best.reduced_costs[demand] else " found"
            rule = f"min_fidelity is {needed}" if needed > 0.5 else "a pair is entangled only above 0.5"
            reason = f"the best fidelity{sure}{within} is {best.reduced_costs[demand]:.{digits}f}, and {rule}"
        reasons[demand] = reason
    return reasons


def _best_fidelities(pricing: Pricing, wanted: Ints, clock: Clock) -> Priced:
    """Pricing in which a route's reduced cost is its fidelity."""
    count = len(wanted)
    lenient = attrs.evolve(pricing.problem, fidelity=np.zeros(count), max_rate=np.where(wanted, np.inf, 0))
    pricing = Pricing(lenient, Clock(0), pricing.lengths)
    search = partial(pricing.best_pairs, Worth(float), np.arange(count))
    quick = search(Effort.QUICK, at_least=-np.inf)
    if not quick.unsettled.any():
        return quick
    return search(Effort.CAREFUL, Clock(min(_MOST_SECONDS, clock.left / 10)), at_least=quick.reduced_costs)


def unmet(problem: Problem, demand: int, reason: str) -> InfeasibleError:
    """The error for a demand that has a `min_rate` or a `min_worth`, and no route."""
    request, title = problem.scenario.demands[demand], titles(problem.scenario.network)
    return InfeasibleError(
        f"infeasible: 0% of the required rates can be met. {title[request.source]} → {title[request.target]} "
        f"has {'min_rate' if request.min_rate else 'min_worth'} {request.min_rate or request.min_worth:g} "
        f"and no route: {reason}.",
        fraction=0.0,
    )
