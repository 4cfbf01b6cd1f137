"""Pricing by label setting, for protocols whose cost grows link by link.

A label is the beginning of a route: what it has spent, the factor by which its swaps multiply the price
of the next link, and its W. One that is no better in any of these than another at the same node, with no
fewer hops, is dropped. That also drops every loop, and needs no limit on hops.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.domain.recipe import elementary, from_werner, werner
from qmcf.optimize.pricing.patterns import Pattern, purified
from qmcf.optimize.pricing.shortest import ShortestPaths
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.pricing.walks import WalkPricing
from qmcf.optimize.problem import Floats, Ints, ranks, run_starts
from qmcf.optimize.solvers.clock import Clock

MOST_ENTRIES = 10_000_000  # targets × nodes, for each table of distances
_STATES_AT_ONCE = 500_000  # demands × nodes
_FIRST_WIDTH = 32  # labels of one demand and length, in a first sweep


class _Labels(NamedTuple):
    row: Ints  # of the demand
    node: Ints
    link: Ints  # the last
    parent: Ints  # among the labels one link shorter
    marks: Floats  # spent, factor and -W, each the lower the better

    def only(self, chosen: Ints) -> "_Labels":
        return _Labels(
            self.row[chosen], self.node[chosen], self.link[chosen], self.parent[chosen], self.marks[chosen]
        )


@attrs.frozen(eq=False)
class _Supply:
    """The links after some rounds of purification."""

    cost: Floats
    werner: Floats
    best_werner: Floats  # by target and node, of the rest of a route


class LabelPricing:
    """Prices the routes of a `Pattern`, and leaves to `general` the markets in which less is not better."""

    def __init__(self, general: WalkPricing, pattern: Pattern) -> None:
        self.problem, self.oracle, self._general = general.problem, general.oracle, general
        self._at_once, self._backwards = pattern.order == "at once", pattern.order == "from the target"
        problem, network = self.problem, self.problem.scenario.network
        if self._backwards:
            problem = attrs.evolve(
                problem, ends=problem.ends[:, ::-1], source=problem.target, target=problem.source
            )
        self._oriented = problem
        self._targets, self._target_row = np.unique(problem.target, return_inverse=True)
        with np.errstate(divide="ignore", over="ignore"):
            self._tries = 1 / np.array([node.swap_success for node in network.nodes])
            self._noise = werner(np.array([node.swap_fidelity for node in network.nodes]))
            graph = ShortestPaths(problem, np.ones(len(problem.capacity)))
            self._hops = graph.search(self._targets)[0]
            self._factor = np.exp(graph.search(self._targets, np.log(self._tries)[graph.tail])[0])
            self._supplies = [self._supply(rounds) for rounds in pattern.rounds]

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""
        return self._general.open_ended

    def price(self, sub: Subproblem, sweeps: float = math.inf, clock: Clock | None = None) -> None:
        """Fill in `sub`. With few `sweeps`, or out of time, some routes may be left unexplored."""
        if sub.negative_prices or (sub.worth_dual < 0).any():
            self._general.price(sub, sweeps, clock)
            return
        wanted = np.flatnonzero((sub.incumbent < np.inf) & (self._general.limit > 0))
        wanted = wanted[np.argsort(self._target_row[wanted], kind="stable")]
        step = max(1, _STATES_AT_ONCE // len(self._tries))
        for supply in self._supplies:
            graph = ShortestPaths(self._oriented, sub.prices * supply.cost)
            for demands in (wanted[low : low + step] for low in range(0, len(wanted), step)):
                ahead = self._ahead(sub, graph, demands)
                with np.errstate(over="ignore", invalid="ignore"):
                    self._grow(
                        sub,
                        supply,
                        demands,
                        ahead,
                        _FIRST_WIDTH * 8 ** max(0, sweeps - 1),
                        clock or Clock(),
                    )

    def _supply(self, rounds: int) -> _Supply:
        fidelity: Any = np.array([link.fidelity for link in self.problem.scenario.network.links])
        pair: Any = purified(elementary(0, fidelity, ()), rounds)
        w = np.minimum(werner(pair.fidelity), 1)
        graph = ShortestPaths(self._oriented, np.abs(np.log(w + 1e-300)))
        loss, _ = graph.search(self._targets, graph.length - np.log(self._noise + 1e-300)[graph.tail])
        return _Supply(np.broadcast_to(pair.cost[0], len(w)), w, np.exp(-loss))

    def _ahead(self, sub: Subproblem, graph: ShortestPaths, demands: Ints) -> Floats:
        """By demand and node, the least that the rest of a route spends. Tries the cheapest path."""
        rows, place = np.unique(self._target_row[demands], return_inverse=True)
        if self._at_once:
            spent, onward = graph.search(self._targets[rows])
            spent = np.where(np.isfinite(self._factor[rows]), self._factor[rows], 1) * spent
        else:  # A link's price is multiplied at the node before it, and at all nodes after it.
            tries = np.minimum(self._tries, 1e100)[graph.tail] * graph.length
            later = (np.minimum(self._factor[row, graph.head], 1e150) for row in rows)
            spent, onward = map(
                np.array,
                zip(*map(graph.search, self._targets[rows], (tries * f for f in later)), strict=True),
            )
        source = self._oriented.source[demands]
        unswapped = spent[place, source] / np.minimum(self._tries[source], 1e100)
        hopeful = sub.beats(demands, sub.bound(demands, unswapped, 1.0))
        for demand, row in zip(demands[hopeful].tolist(), place[hopeful].tolist(), strict=True):
            nodes, links = graph.path(self._oriented.source[demand], onward[row])
            if 0 < len(links) <= self._general.limit[demand] and self.problem.relays[nodes[1:-1]].all():
                self._offer(sub, demand, nodes, links)
        return spent[place]

    def _grow(
        self, sub: Subproblem, supply: _Supply, demands: Ints, ahead: Floats, width: float, clock: Clock
    ) -> None:
        """Extend all labels by one link at a time, and hand those that arrive to the sub."""
        problem, count = self._oriented, len(demands)
        table, target, limit = (
            self._target_row[demands],
            problem.target[demands],
            self._general.limit[demands],
        )
        none = np.full(count, -1)
        layers = [
            _Labels(
                np.arange(count), problem.source[demands], none, none, np.tile([0.0, 1.0, -1.0], (count, 1))
            )
        ]
        front = _Front(count * len(self._tries))
        front.admit(layers[0].row * len(self._tries) + layers[0].node, layers[0].marks)
        while len(layers[-1].row):
            labels = self._extended(sub, supply, layers[-1], first=len(layers) == 1)
            row, node, (spent, factor, w) = labels.row, labels.node, labels.marks.T
            onward = self._factor[table[row], node]
            if len(layers) == 1:
                np.minimum.at(sub.least_cost, demands[row], onward if self._at_once else 1)
            fidelity = from_werner(-w * supply.best_werner[table[row], node]) + 1e-14
            bound = sub.bound(demands[row], spent * onward + factor * ahead[row, node], fidelity)
            bound[np.isnan(bound) | (len(layers) + self._hops[table[row], node] > limit[row])] = -np.inf

            arrived = np.flatnonzero((node == target[row]) & sub.beats(demands[row], bound))
            for label in arrived[ranks(row[arrived], bound[arrived]) == 0].tolist():
                self._offer(sub, int(demands[row[label]]), *_traced([*layers, labels], label))
            going = np.flatnonzero((node != target[row]) & sub.beats(demands[row], bound))
            going = going[front.admit(row[going] * len(self._tries) + node[going], labels.marks[going])]
            if (most := min(width, _FIRST_WIDTH) if clock.expired else width) < len(going):
                wide = ranks(row[going], bound[going]) >= most
                sub.leave(demands[row[going[wide]]], bound[going[wide]])
                going = going[~wide]
            layers.append(labels.only(going))

    def _extended(self, sub: Subproblem, supply: _Supply, labels: _Labels, *, first: bool) -> _Labels:
        arcs = self._oriented.arcs
        parent, out = arcs.leaving(labels.node)
        link, (spent, factor, w) = arcs.link[out], labels.marks[parent].T
        tries, noise = (1.0, 1.0) if first else (self._tries[arcs.tail[out]], self._noise[arcs.tail[out]])
        marks = [
            (spent + factor * (sub.prices[link] * supply.cost[link])) * tries,
            factor * tries if self._at_once else factor,
            w * noise * supply.werner[link],
        ]
        return _Labels(labels.row[parent], arcs.head[out], link, parent, np.stack(marks, axis=1))

    def _offer(self, sub: Subproblem, demand: int, nodes: list[int], links: list[int]) -> None:
        step = -1 if self._backwards else 1
        sub.consider(demand, nodes[::step], links[::step])


def _traced(layers: list[_Labels], label: int) -> tuple[list[int], list[int]]:
    nodes, links = [], []
    for layer in reversed(layers):
        nodes.append(layer.node.item(label))
        links.append(layer.link.item(label))
        label = layer.parent.item(label)
    return nodes[::-1], links[-2::-1]


class _Front:
    """The marks of the labels kept at each state, as linked lists in flat arrays."""

    def __init__(self, states: int) -> None:
        self._newest = np.full(states, -1)
        self._older, self._marks, self._count = np.zeros(0, int), np.zeros((0, 3)), 0

    def admit(self, states: Ints, marks: Floats) -> Ints:
        """Keep the labels that no other at their state is as good as, and give their places."""
        hopeful = np.flatnonzero(~self._beaten(self._newest[states], marks))
        hopeful = hopeful[np.lexsort((*marks[hopeful].T[::-1], states[hopeful]))]
        kept = [hopeful[:0]]
        while len(hopeful):  # The first at each state is beaten by none; it may beat those after it.
            begins = run_starts(states[hopeful])
            kept.append(hopeful[begins])
            self._append(states[kept[-1]], marks[kept[-1]])
            leader = np.repeat(kept[-1], np.diff(begins, append=len(hopeful)))
            hopeful = hopeful[~_as_good(marks[leader], marks[hopeful])]
        return np.concatenate(kept)

    def _beaten(self, rival: Ints, marks: Floats) -> Ints:
        beaten, open_ = np.zeros(len(rival), bool), np.arange(len(rival))
        while len(open_ := open_[(some := rival >= 0)]):
            rival = rival[some]
            beaten[open_] = lost = _as_good(self._marks[rival], marks[open_])
            rival = np.where(lost, -1, self._older[rival])
        return beaten

    def _append(self, states: Ints, marks: Floats) -> None:
        start, self._count = self._count, self._count + len(states)
        if self._count > len(self._older):
            self._older, self._marks = (
                np.resize(self._older, 2 * self._count),
                np.resize(self._marks, (2 * self._count, 3)),
            )
        self._older[start : self._count], self._marks[start : self._count] = self._newest[states], marks
        self._newest[states] = np.arange(start, self._count)


def _as_good(one: Floats, other: Floats) -> Ints:
    better = one <= other
    return better[:, 0] & better[:, 1] & better[:, 2]
