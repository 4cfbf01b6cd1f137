"""Why a scenario is infeasible, in the user's terms."""

import numpy as np

from qmcf.base.errors import InfeasibleError
from qmcf.components.hooks import replaces
from qmcf.domain.network import titles
from qmcf.objectives import Objective
from qmcf.optimize.solvers.master import Solution


def overload_error(least_overload: Solution, least: float) -> InfeasibleError:
    """The error for required rates that need more capacity than there is: at `least` so many times."""
    problem = least_overload.program.quantities.scales.problem
    network, relaxed = problem.scenario.network, not least_overload.primal_feasible
    fraction = 1 / least if relaxed else -1 / least_overload.gain
    sure = "at most" if relaxed else "only" if least * fraction >= 1 - 1e-5 else "at least"
    title = titles(network)
    by_resource = least_overload.scarcity("occupancy")
    earnings = problem.on_fibres(least_overload.scarcity("utilisation"), by_resource)
    links = (network.links[link] for link in np.flatnonzero(earnings > 0).tolist())
    places = [f"link {title[link.source]} – {title[link.target]}" for link in links]
    nodes = np.flatnonzero(by_resource[: len(problem.memory_nodes)] > 0)
    places += [f"the memory of {title[problem.memory_nodes[node]]}" for node in nodes]
    where = ", ".join(places[:6]) + (f" and {len(places) - 6} more" if len(places) > 6 else "")
    objective = type(problem.scenario.objective)
    sources = {
        "min_rate": problem.min_rate.any(),
        "min_worth": problem.min_worth.any(),
        objective.__name__: replaces(problem.scenario.objective, Objective, "constraints"),
    }
    required = " and ".join(source for source, applies in sources.items() if applies) or objective.__name__
    digits = 4 if fraction < 0.9999 else 10
    return InfeasibleError(
        f"infeasible: {sure} {100 * fraction:.{digits}g}% of the rates required "
        f"by {required} can be met at once.{f' The network jams at {where}.' * bool(where)} "
        f"Lower the rates, or add {'memory or ' * bool(len(nodes))}capacity there.",
        fraction,
    )
