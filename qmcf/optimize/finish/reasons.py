"""Why a demand gets nothing, and why a scenario is infeasible, in the user's terms."""

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from qmcf.domain.network import titles
from qmcf.errors import InfeasibleError
from qmcf.objectives import Objective
from qmcf.optimize.pricing.choice import pricing_for
from qmcf.optimize.pricing.layers import regions
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Ints, Problem
from qmcf.optimize.solvers.master import Solution

CROWDED_OUT = "crowded out: each of its routes needs a link or a memory that other demands fill"
WORTHLESS = "a route has room for it, but the objective gains nothing from serving it"
STOPPED = "the solve was stopped before it was given a route"


def unroutable(problem: Problem, oracle: Oracle, demands: Ints) -> dict[int, str]:
    """For each of these demands, why no route can serve it even on an empty network."""
    if not len(demands):
        return {}
    wishes, size = problem.scenario.demands, len(problem.relays)
    limit = np.zeros(len(wishes), int)
    limit[demands] = np.where(problem.hop_limit[demands] > 0, size, 0)
    shortest = np.full(len(wishes), np.inf)
    for region in regions(problem, limit, np.zeros_like(limit)):
        shortest[region.demands] = region.shortest
    every_link = problem.arcs_of(np.arange(len(problem.capacity)))
    _, part = connected_components(every_link.matrix(), directed=False)
    best = _best_fidelities(problem, oracle, np.isfinite(shortest) & (shortest <= problem.max_hops))

    reasons = {}
    for demand in demands.tolist():
        wish = wishes[demand]
        within = f" within {wish.max_hops} hops" if wish.max_hops else ""
        if wish.rate == 0:
            reason = "it asks for a rate of 0"
        elif part[problem.source[demand]] != part[problem.target[demand]]:
            reason = "no connection: no chain of links joins its ends"
        elif np.isinf(shortest[demand]):
            obstacles = {
                "a dead link": (problem.capacity == 0).any(),
                "a node without memory": (problem.memory == 0).any(),
                "a node that cannot swap": not problem.relays.all(),
                "a link against its direction": problem.scenario.network.directed,
            }
            met = " or ".join(obstacle for obstacle, exists in obstacles.items() if exists) or "a dead link"
            reason = f"no connection: every chain of links between its ends has {met}"
        elif shortest[demand] > problem.max_hops[demand]:
            reason = f"the shortest route has {shortest[demand]:.0f} hops, and max_hops is {wish.max_hops}"
        elif np.isinf(best.incumbent[demand]):
            reason = f"the protocol has no usable recipe for any of its routes{within}"
        else:
            needed = max(wish.min_fidelity or 0, 0.5)
            digits = next((n for n in range(4, 16) if round(best.incumbent[demand], n) < needed), 4)
            sure = "" if best.unexplored[demand] <= best.incumbent[demand] else " found"
            rule = f"min_fidelity is {needed}" if needed > 0.5 else "a pair is entangled only above 0.5"
            reason = f"the best fidelity{sure}{within} is {best.incumbent[demand]:.{digits}f}, and {rule}"
        reasons[demand] = reason
    return reasons


def _best_fidelities(problem: Problem, oracle: Oracle, wanted: Ints) -> Subproblem:
    """A sub in which a route gains its fidelity."""
    count = len(wanted)
    lenient = attrs.evolve(problem, fidelity=np.zeros(count), max_rate=np.where(wanted, np.inf, 0))
    sub = Subproblem(
        lenient, oracle, np.zeros(len(problem.capacity)), np.full(count, -np.inf), worth_dual=np.ones(count)
    )
    if wanted.any():
        pricing_for(lenient, oracle).price(sub, sweeps=3)
    return sub


def unmet(problem: Problem, demand: int, reason: str) -> InfeasibleError:
    """The error for a demand that has a `min_rate` and no route."""
    wish, title = problem.scenario.demands[demand], titles(problem.scenario.network)
    return InfeasibleError(
        f"infeasible: 0% of the required rates can be met. {title[wish.source]} → {title[wish.target]} "
        f"has min_rate {wish.min_rate:g} and no route: {reason}.",
        fraction=0.0,
    )


def jam(stretched: Solution, *, exact: bool) -> InfeasibleError:
    """The error for required rates that need more capacity than there is."""
    problem = stretched.program.quantities.scales.problem
    network, fraction = problem.scenario.network, -1 / stretched.gain
    title = titles(network)
    links = (network.links[link] for link in np.flatnonzero(stretched.scarcity("utilisation") > 0).tolist())
    places = [f"link {title[link.source]} – {title[link.target]}" for link in links]
    nodes = np.flatnonzero(stretched.scarcity("occupancy") > 0)
    places += [f"the memory of {title[problem.memory_nodes[node]]}" for node in nodes]
    where = ", ".join(places[:6]) + (f" and {len(places) - 6} more" if len(places) > 6 else "")
    objective = type(problem.scenario.objective)
    sources = {
        "min_rate": problem.min_rate.any(),
        objective.__name__: objective.constraints is not Objective.constraints,
    }
    required = " and ".join(source for source, applies in sources.items() if applies)
    digits = 4 if fraction < 0.9999 else 10
    return InfeasibleError(
        f"infeasible: {'only' if exact else 'at least'} {100 * fraction:.{digits}g}% of the rates required "
        f"by {required} can be met at once.{f' The network jams at {where}.' * bool(where)} "
        f"Lower the rates, or add {'memory or ' * bool(len(nodes))}capacity there.",
        fraction,
    )
