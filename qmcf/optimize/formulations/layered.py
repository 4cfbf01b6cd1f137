"""The `layered` formulation: the paper's Table I, and its Algorithm 1 for reading routes off the flow.

A commodity is a demand, a number of hops and a recipe. It has a variable for each arc of the layered
graph that lies on a walk of just that many hops: the delivered pairs per second that cross the arc.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from qmcf.base.errors import InputError
from qmcf.components.objective import Worth
from qmcf.components.protocol import same
from qmcf.domain.picks import count_picks
from qmcf.domain.recipe import MOST_RECIPES, Recipe, step_of
from qmcf.optimize.model.builder import Scales
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing import LayeredArcs, Pricing, on
from qmcf.optimize.problem import Floats, Ints

MOST_ARCS = 400_000


class UnfitError(InputError):
    """The layered formulation cannot take this scenario."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"the layered formulation {reason}. Use the columns formulation, which takes any.")


class TableOne:
    """The variables of Table I, as far as the pricing's layers reach."""

    def __init__(self, pricing: Pricing, served: Ints, most_arcs: int = MOST_ARCS) -> None:
        problem = self._problem = pricing.problem
        self._oracle, needed = pricing.oracle, np.full(len(problem.fidelity), np.inf)
        needed[served] = problem.fidelity[served]  # Other demands may have walks, but have no route.
        self._blocks: list[tuple[LayeredArcs, Recipe]] = []
        for walks in pricing.layered_arcs():
            for recipe in self._recipes(walks.hops):
                if len((block := walks.only(recipe.fidelity >= needed[walks.demand])).link):
                    self._blocks.append((block, recipe))
                if (most_arcs := most_arcs - len(block.link)) < 0:
                    raise UnfitError(f"would need over {MOST_ARCS:,} variables for this scenario")

    def _recipes(self, hops: int) -> list[Recipe]:
        """Those of every route this long, to judge by the extremes. The table only proposes routes."""
        oracle = self._oracle
        best = worst = oracle.best(hops)
        if best is not None and sum(count_picks(step_of(recipe)) for recipe in best) > MOST_RECIPES:
            raise UnfitError(f"would need a commodity for each of over {MOST_RECIPES:,} picks")
        if best is not None and not oracle.uniform(hops):
            worst = oracle.ask(oracle.protocol.recipes, oracle.hardware.worst(hops))
        if best is not None and worst is not None:
            best, worst = map(oracle.protocol.picks, (best, worst))
            if len(best) == len(worst) and all(map(same, best, worst)):
                return best
        raise UnfitError(
            "needs cost and fidelity to depend on hop count and position alone, "
            "and on this scenario's hardware they differ between routes"
        )

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def matrices(self, scales: Scales, worth: Worth) -> tuple[Any, Any]:
        """From the variables to the stacked vector, and to what flows into a stop less what flows out."""
        demands, links = len(self._problem.source), len(self._problem.capacity)
        stacked, balances = [], []
        for block, recipe in self._blocks:
            unit, relative = self._units(block, recipe, scales)
            first, count = block.layer == 0, len(unit)
            rows = np.concatenate([block.demand, demands + block.demand, 2 * demands + block.link])
            entries = np.concatenate([first, first * worth.of(recipe), np.take(recipe.cost, block.layer)])
            arcs = np.arange(count)
            stacked.append(
                sp.csc_array(
                    (entries * np.tile(unit, 3), (rows, np.tile(arcs, 3))), (2 * demands + links, count)
                )
            )
            stops = np.concatenate([block.head, block.tail])
            inner = stops >= 0
            names, stop = np.unique(stops[inner], return_inverse=True)
            flow = np.concatenate([relative, -relative])[inner]
            balances.append(sp.csc_array((flow, (stop, np.tile(arcs, 2)[inner])), (len(names), count)))
        matrix = sp.hstack(stacked, format="csc")
        matrix.eliminate_zeros()
        return matrix, sp.block_diag(balances, format="csc")

    def routes(self, scales: Scales, flows: Floats) -> Iterator[tuple[Column, float]]:
        """Algorithm 1: follow the flow from source to target, take out its narrowest amount, and repeat."""
        for block, recipe in self._blocks:
            own, flows = flows[: len(block.link)], flows[len(block.link) :]
            left = own * self._units(block, recipe, scales)[0]
            onward = defaultdict(list)
            for arc in np.flatnonzero(own > 1e-11).tolist():
                onward[block.demand[arc], block.tail[arc]].append(arc)
            for demand in np.unique(block.demand[own > 1e-11]).tolist():
                while onward[demand, -1]:
                    walk: list[int] = []
                    stop = -1
                    while len(walk) < block.hops and onward[demand, stop]:
                        walk.append(max(onward[demand, stop], key=left.__getitem__))
                        stop = block.head[walk[-1]]
                    whole = len(walk) == block.hops  # Otherwise its last arc held only rounding error.
                    emptied = min(walk, key=left.__getitem__) if whole else walk[-1]
                    onward[demand, block.tail[emptied]].remove(emptied)
                    if whole and (rate := left[emptied]) > 0:
                        left[walk] -= rate
                        yield from self._simple(demand, block.only(walk), recipe, rate)

    def _units(self, block: LayeredArcs, recipe: Recipe, scales: Scales) -> tuple[Floats, Floats]:
        """Each arc's unit of flow, in pairs per second and relative to its demand's."""
        of_demand = scales.rate[np.searchsorted(scales.served, block.demand)]
        bottleneck = scales.load[block.link] / np.take(recipe.cost, block.layer)
        unit = np.minimum(of_demand, bottleneck)
        return unit, unit / of_demand

    def _simple(
        self, demand: int, walk: LayeredArcs, recipe: Recipe, rate: float
    ) -> Iterator[tuple[Column, float]]:
        """The walk as a route. Any loops are cut, and the protocol is asked about what is left."""
        visited = [int(self._problem.source[demand]), *walk.node.tolist()]
        places = _without_loops(visited)
        nodes = [visited[place] for place in places]
        links = [int(walk.link[place - 1]) for place in places[1:]]
        chain = self._oracle.hardware.chain(links, nodes[1:-1], len(links))
        recipes = self._oracle.recipes(links, nodes[1:-1])
        if sum(count_picks(step_of(own)) for own in recipes) > MOST_RECIPES:
            return
        picks = [
            pick
            for pick in self._oracle.protocol.picks(recipes)
            if pick.fidelity >= self._problem.fidelity[demand]
        ]
        good = [pick for pick in picks if same(pick, recipe)] or [
            p for p in picks if p.fidelity >= recipe.fidelity
        ]
        if good:
            yield (
                Column(demand, tuple(nodes), tuple(links), on(chain, min(good, key=lambda r: sum(r.cost)))),
                rate,
            )


def _without_loops(walk: Sequence[int]) -> list[int]:
    """The places of a walk's nodes that are left when its loops are cut out."""
    first: dict[int, int] = {}
    for place, node in enumerate(walk):
        first.setdefault(node, place)
        while next(reversed(first)) != node:
            first.popitem()
    return list(first.values())
