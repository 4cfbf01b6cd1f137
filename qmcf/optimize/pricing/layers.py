"""The hop-layered graph, pruned to the arcs that lie on a short enough route.

Demands with one target share a copy of the nodes around it. Many such copies sit side by side in flat
arrays, so that one layer of all of them is one NumPy operation. A *state* is a node in one copy.
"""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from qmcf.optimize.problem import Arcs, Flags, Floats, Ints, Problem

_SCRATCH = 4_000_000  # copies × nodes in one region
_AT_ONCE = 30_000  # arcs, so that their sums stay in the processor's cache
_KEPT_ARCS = 20_000_000  # Beyond this many layered arcs, layers are rebuilt whenever they are used.

_Layer = tuple[Ints, Ints, Ints]  # by arc: its tail, its head and its link


@attrs.frozen(eq=False)
class Region:
    """The layered graphs of some demands."""

    demands: Ints
    start: Ints  # by demand: its source's state
    shortest: Ints  # by demand: its fewest hops
    horizon: Ints  # by demand: the most hops that the graph holds
    node: Ints  # by state
    target: Ints  # by state: that of its copy
    distance: Ints  # by state: hops to the target
    budget: Ints  # by state: the most hops that a route can have left here
    arcs: Arcs  # between states
    _layers: dict[int, _Layer] | None

    def arrived(self) -> Floats:
        """The price of the walks of no hops, by state."""
        return np.where(self.distance == 0, 0.0, np.inf)

    def extend(self, walks: Floats, hops: int, prices: Floats, out: Floats | None = None) -> Floats:
        """The price of each state's cheapest walk of `hops` links, from those one link shorter."""
        tails, heads, links = self._layer(hops)
        longer = np.empty(len(walks)) if out is None else out[: len(walks)]
        longer.fill(np.inf)
        for low in range(0, len(tails), _AT_ONCE):
            some = slice(low, low + _AT_ONCE)
            through = walks.take(heads[some])
            through += prices.take(links[some])
            np.minimum.at(longer, tails[some], through)
        return longer

    @cached_property
    def _spans(self) -> tuple[Ints, Ints]:
        """By arc, the fewest and the most hops that a route can have left as it takes it."""
        small = np.min_scalar_type(self.budget.max(initial=0) + 1)
        return self.distance.astype(small)[self.arcs.head] + 1, self.budget.astype(small)[self.arcs.tail]

    def _layer(self, hops: int) -> _Layer:
        if self._layers and hops in self._layers:
            return self._layers[hops]
        fewest, most = self._spans
        (arcs,) = ((fewest <= hops) & (hops <= most)).nonzero()
        layer = self.arcs.tail.take(arcs), self.arcs.head.take(arcs), self.arcs.link.take(arcs)
        if self._layers is not None:
            self._layers[hops] = layer
        return layer


def regions(problem: Problem, limit: Ints, slack: Ints) -> Iterator[Region]:
    """Regions for every demand that has a route within `limit`, out to `slack` hops past its shortest."""
    wanted = np.flatnonzero(limit)
    targets, copy = np.unique(problem.target[wanted], return_inverse=True)
    step, kept = max(1, _SCRATCH // max(1, len(problem.relays))), 0
    for low in range(0, len(targets), step):
        here = (low <= copy) & (copy < low + step)
        demands = wanted[here]
        region = _region(problem, targets[low : low + step], demands, copy[here] - low, limit, slack)
        kept += (region.budget[region.arcs.tail] - region.distance[region.arcs.head]).sum()
        if len(region.demands):
            yield region if kept < _KEPT_ARCS else attrs.evolve(region, layers=None)


def _region(problem: Problem, targets: Ints, demands: Ints, copy: Ints, limit: Ints, slack: Ints) -> Region:
    """A node in a copy is addressed by the key `copy · nodes + node`."""
    size, all_relay = len(problem.relays), problem.relays.all()
    sources, limit, slack = copy * size + problem.source[demands], limit[demands], slack[demands]
    distance = np.full(len(targets) * size, np.iinfo(np.int32).max // 2, np.int32)
    scratch = np.empty(len(distance), np.int32)

    def neighbours(keys: Ints, arcs: Arcs) -> tuple[Ints, Ints, Ints]:
        nodes = keys % size
        which, out = arcs.leaving(nodes)
        return which, (keys - nodes)[which] + arcs.head[out], arcs.link[out]

    def distinct(keys: Ints) -> Ints:
        scratch[keys] = order = np.arange(len(keys), dtype=np.int32)
        return keys[scratch[keys] == order]

    def enterable(keys: Ints, among: Flags) -> Ints:
        (places,) = among.nonzero()
        return (
            places
            if all_relay
            else places[problem.relays[keys[places] % size] | (distance[keys[places]] == 0)]
        )

    # Outwards from each target, as far as any of its demands can need.
    frontier, hops = np.arange(len(targets)) * size + targets, 0
    while len(frontier):
        distance[frontier] = hops
        hops += 1
        going = np.zeros(len(targets), bool)
        going[copy[hops <= np.minimum(limit, distance[sources] + slack)]] = True
        _, reached, _ = neighbours(
            frontier[enterable(frontier, going[frontier // size])], problem.reversed_arcs
        )
        frontier = distinct(reached[distance[reached] > hops])

    near = distance[sources] <= limit
    demands, sources = demands[near], sources[near]
    shortest = distance[sources].astype(int)
    horizon = np.minimum(limit[near], shortest + slack[near])

    # Onwards from the sources, through the nodes from which the target can still be reached in time.
    state = np.full(len(distance), -1, np.int32)
    empty = np.zeros(0, int)
    keys, budgets, tails, heads, links = [empty], [empty], [empty], [empty], [empty]
    reached, states = empty, 0
    for left in range(horizon.max(initial=-1), -1, -1):
        reached = np.concatenate([reached, sources[horizon == left]])
        frontier = distinct(reached[state[reached] < 0])
        state[frontier] = np.arange(states, states + len(frontier))
        keys.append(frontier)
        budgets.append(np.full(len(frontier), left))
        (going,) = distance[frontier].nonzero()
        which, reached, link = neighbours(frontier[going], problem.arcs)
        useful = enterable(reached, distance[reached] < left)
        reached = reached[useful]
        tails.append(states + going[which[useful]])
        heads.append(reached)
        links.append(link[useful])
        states += len(frontier)

    key, budget, tail, head, link = map(np.concatenate, (keys, budgets, tails, heads, links))
    arcs = Arcs(np.bincount(tail + 1, minlength=states + 1).cumsum(), tail, state[head].astype(int), link)
    by_state = key % size, targets[key // size], distance[key], budget
    return Region(demands, state[sources].astype(int), shortest, horizon, *by_state, arcs, {})
