"""For each target, the nodes and arcs that lie on a short enough route to it, by breadth-first search."""

from typing import NamedTuple

import numpy as np

from qmcf.optimize.problem import Arcs, Flags, Ints, Problem

_MEETING = 16  # hops. Up to this limit, it pays to search from both ends.


class Copies(NamedTuple):
    """The fields of a `Region`, for some of its targets, with each state's number of arcs."""

    demands: Ints
    start: Ints
    shortest: Ints
    horizon: Ints
    node: Ints
    target: Ints
    distance: Ints
    budget: Ints
    degree: Ints
    head: Ints
    link: Ints


def copies_of(
    problem: Problem, targets: Ints, demands: Ints, copy: Ints, limit: Ints, slack: Ints, states: int
) -> Copies:
    """The copies for these targets, after so many `states`."""
    keys, limit, slack = _Keys(problem, targets), limit[demands], slack[demands]
    sources = copy * keys.size + problem.source[demands]
    distance = keys.distances(sources, limit, slack)
    near = distance[sources] <= limit
    demands, sources = demands[near], sources[near]
    shortest = distance[sources].astype(int)
    horizon = np.minimum(limit[near], shortest + slack[near])

    # Onwards from the sources, through the nodes from which the target can still be reached in time.
    state, seen, empty = keys.places, np.zeros(len(distance), bool), np.zeros(0, int)
    found, budgets, degrees, heads, links = ([empty.astype(np.int32)] for _ in range(5))
    reached = empty
    for left in range(horizon.max(initial=-1), -1, -1):
        reached = np.concatenate([reached, sources[horizon == left]])
        frontier = keys.distinct(reached[~seen[reached]])
        seen[frontier], state[frontier] = True, np.arange(states, states := states + len(frontier))
        if left < horizon.max():
            heads.append(state[reached[: len(links[-1])]])
        which, reached, out = keys.neighbours(frontier, problem.arcs)
        useful = keys.enterable(reached, (distance[reached] < left) & (distance[frontier] > 0)[which])
        reached = reached[useful]
        found.append(frontier)
        budgets.append(np.full(len(frontier), left, np.int32))
        degrees.append(np.bincount(which[useful], minlength=len(frontier)).astype(np.int32))
        links.append(problem.arcs.link[out[useful]].astype(np.int32))

    key, budget, degree, head, link = map(np.concatenate, (found, budgets, degrees, heads, links))
    copy, node = np.divmod(key.astype(np.int32), keys.size)
    by_state = node, targets.astype(np.int32)[copy], distance[key], budget, degree
    return Copies(demands, state[sources].astype(int), shortest, horizon, *by_state, head, link)


class _Keys:
    """A copy of the network for each target. A node in a copy has the key `copy · nodes + node`.

    Attributes:
        places: By key, room for a number. `distinct` overwrites it for the keys that it is given.
    """

    def __init__(self, problem: Problem, targets: Ints) -> None:
        self._problem, self._targets, self.size = problem, targets, len(problem.relays)
        self.places, self._all_relay = np.empty(len(targets) * self.size, np.int32), problem.relays.all()

    def neighbours(self, keys: Ints, arcs: Arcs) -> tuple[Ints, Ints, Ints]:
        """For each arc out of these: which of them it leaves, the key that it enters, and its own index."""
        nodes = keys - keys // self.size * self.size
        which, out = arcs.leaving(nodes)
        return which, (keys - nodes)[which] + arcs.head[out], out

    def distinct(self, keys: Ints) -> Ints:
        """Each of them once."""
        self.places[keys] = order = np.arange(len(keys), dtype=np.int32)
        return keys.compress(self.places[keys] == order)

    def enterable(self, keys: Ints, among: Flags) -> Ints:
        """The places `among` these keys of the relays and the targets."""
        (places,) = among.nonzero()
        if self._all_relay:
            return places
        copy, node = np.divmod(keys[places], self.size)
        return places[self._problem.relays[node] | (node == self._targets[copy])]

    def distances(self, sources: Ints, limit: Ints, slack: Ints) -> Ints:
        """By key, the hops to the target; or more than any `limit`, where no route can pass.

        A search from the sources meets this one half way, and from there on shows it where to go.
        """
        far = left = limit.max() + 1
        copy, hops = sources // self.size, 0
        distance = np.full(len(self.places), far, np.min_scalar_type(-far - 1))
        spare = np.zeros_like(distance)  # the hops that a route can have left, where that is `left` or more
        frontier, onward = np.arange(len(self._targets)) * self.size + self._targets, sources[:0]
        while len(frontier):
            distance[frontier] = hops
            hops += 1
            while far <= _MEETING + 1 and left > hops and len(onward) < len(frontier):
                left -= 1
                onward = np.concatenate(
                    [self.neighbours(onward, self._problem.arcs)[1], sources[limit == left]]
                )
                onward = self.distinct(onward.compress(spare[onward] == 0))
                spare[onward] = left
            going = np.zeros(len(self._targets), bool)
            going[copy[hops <= np.minimum(limit, distance[sources] + slack)]] = True
            frontier = frontier[self.enterable(frontier, going[frontier // self.size])]
            reached = self.neighbours(frontier, self._problem.reversed_arcs)[1]
            if hops >= left:
                reached = reached.compress(spare[reached] >= hops)
            frontier = self.distinct(reached.compress(distance[reached] > hops))
        return distance
