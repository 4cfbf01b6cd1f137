"""Pricing by label setting, for protocols whose cost grows link by link.

A label is the beginning of a route: what it has spent, the factor by which its swaps multiply the price
of the next link, and its W. One that is no better in any of these than another at the same node, with no
fewer hops, is dropped. That also drops every loop, and needs no limit on hops. It is exact where the
templates follow a `Pattern`, and no price or worth dual is negative.
"""

import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.state import from_werner, werner
from qmcf.domain.steps import Step
from qmcf.optimize.pricing.graph.distances import Distances
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS, Layers
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.long_routes import LongRoutes
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.oracle.lengths import SHORT
from qmcf.optimize.pricing.oracle.patterns import AT_ONCE, FROM_THE_TARGET, Pattern, link_picks, pattern_of
from qmcf.optimize.pricing.subproblem import FEW_ROUTES, RUNNERS_UP, Subproblem
from qmcf.optimize.problem import Floats, Ints, Problem, ranks, run_lengths, run_starts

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
        return _Labels(*[part.take(chosen, axis=0) for part in self])


@attrs.frozen(eq=False)
class _LinkPicks:
    """The links as one way of treating them leaves them, by pick and then by link."""

    cost: Floats
    werner: Floats
    best_werner: Floats  # by target and node, of the rest of a route


class LabelSetting(Method):
    """Applies where the layered graph alone would not settle the matter."""

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        problem, lengths, limit = space.problem, space.lengths, space.limit
        self._long_routes = LongRoutes(problem, lengths, limit)
        self._horizon = int(limit.max(initial=0))  # The pattern has been seen to hold up to here.
        if lengths.oracle.protocol.longer_is_no_better:
            self._horizon = min(self._horizon, SHORT)

    @cached_property
    def _search(self) -> "_Search | None":
        problem, bounds = self._problem, map(self._lengths.bound, range(1, self._horizon + 1))
        settled = self._horizon <= MAX_LAYERED_HOPS and all(bound.exact for bound in bounds if bound)
        fits = max(len(set(problem.source)), len(set(problem.target))) * len(problem.relays) <= MOST_ENTRIES
        pattern = None if settled or not fits else pattern_of(self._lengths.oracle.templates, self._horizon)
        return _Search(problem, pattern, self._limit, self._layers) if pattern else None

    @property
    def applies(self) -> bool:
        """Whether the problem is of its kind."""
        return self._search is not None

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        if sub.negative_prices or sub.negative_worth:
            return False
        while self._search and self._search.pattern.holds(self._horizon):
            least = self._search.run(sub, demands, np.minimum(self._limit, self._horizon))
            beyond = demands[self._limit[demands] > self._horizon]
            bound, least_beyond = self._long_routes.bounds(
                sub, beyond, np.full(len(beyond), self._horizon), sub.clock
            )
            least[beyond] = np.minimum(least[beyond], least_beyond)
            sub.least_cost[demands] = np.maximum(sub.least_cost, least)[demands]
            unsettled = sub.beats(beyond, bound)
            if sub.effort < Effort.EXHAUSTIVE or not (unsettled.any() and self._grown(sub.clock)):
                sub.leave(beyond[unsettled], bound[unsettled])
                return True
            demands = beyond[unsettled]
        return False

    def _grown(self, clock: Clock) -> bool:
        """Double the horizon, unless there is no time to ask about the new lengths."""
        wanted = min(2 * self._horizon, int(self._limit.max()))
        for hops in range(self._horizon + 1, wanted + 1):
            if clock.expired:
                return False
            self._lengths.oracle.templates.of(hops)
        self._horizon = wanted
        return True


class _Search:
    def __init__(self, problem: Problem, pattern: Pattern, limit: Ints, layers: Layers) -> None:
        self.problem, self.pattern, network = problem, pattern, problem.scenario.network
        self._at_once, self._backwards = pattern.order == AT_ONCE, pattern.order == FROM_THE_TARGET
        if self._backwards:
            problem = attrs.evolve(
                problem, ends=problem.ends[:, ::-1], source=problem.target, target=problem.source
            )
            layers = Layers(problem, limit)
        self._oriented = problem
        self._distances = distances = Distances(
            problem, layers.regions if limit.max() <= MAX_LAYERED_HOPS else None
        )
        with np.errstate(divide="ignore", over="ignore"):
            self._tries = 1 / np.array([node.swap_success for node in network.nodes])
            self._noise = werner(np.array([node.swap_fidelity for node in network.nodes]))
            ones, swaps = np.ones(len(problem.capacity)), np.log(self._tries)
            self._hops = distances.hops()
            self._factor = _exp(distances.least(ones, lambda _, row, tail, head: swaps[tail]))
            self._supplies = list(map(self._supply, pattern.ways))

    def run(self, sub: Subproblem, wanted: Ints, limit: Ints) -> Floats:
        """Consider or leave the routes of up to `limit` hops. Gives, by demand, their least cost."""
        self._limit, self._least_tries = limit, np.full(len(limit), np.inf)
        step = max(1, _STATES_AT_ONCE // len(self._tries))
        for supply in self._supplies:
            with np.errstate(over="ignore", invalid="ignore"):
                ahead = self._ahead(sub.prices * supply.cost.min(axis=0), wanted)
                for demands in (wanted[low : low + step] for low in range(0, len(wanted), step)):
                    for width in _widths(sub.incumbent[demands], sub.effort):
                        left = self._grow(sub, supply, demands, ahead, width, sub.clock)
                        if not len(demands := demands[unsettled := sub.beats(demands, left)]):
                            break
                    sub.leave(demands, left[unsettled])
        return self._least_tries * min(supply.cost.min() for supply in self._supplies)

    def _supply(self, way: Step) -> _LinkPicks:
        cost, w = link_picks(way, self.problem.scenario.network)
        noise = np.log(self._noise + 1e-300)
        loss = self._distances.least(
            np.abs(np.log(w.max(axis=0) + 1e-300)),
            (lambda own, _, tail, head: own - noise[tail]) if noise.any() else None,
        )
        return _LinkPicks(cost, w, 1 / _exp(loss))

    def _ahead(self, prices: Floats, demands: Ints) -> Floats:
        """By target and node, the least that the rest of a route spends."""
        rows = np.unique(self._distances.row[demands])
        if self._at_once:
            least = self._distances.least(prices, rows=rows)
            return np.multiply(least, self._factor, out=least, where=self._factor < np.inf)

        def weighing(own: Floats, row: Ints, tail: Ints, head: Ints) -> Floats:
            """A link's price is multiplied at the node before it, and at all nodes after it."""
            return own * np.minimum(self._tries[tail], 1e100) * np.minimum(self._factor[row, head], 1e150)

        return self._distances.least(prices, weighing, rows)

    def _grow(
        self, sub: Subproblem, supply: _LinkPicks, demands: Ints, ahead: Floats, width: float, clock: Clock
    ) -> Floats:
        """Extend labels link by link, and consider those that arrive. Gives a bound on those passed over."""
        problem, count = self._oriented, len(demands)
        table, target, limit = (
            self._distances.row[demands],
            problem.target[demands],
            self._limit[demands],
        )
        none, left = np.full(count, -1), np.full(count, -np.inf)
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
            demand, place = demands.take(row), (table * len(self._tries)).take(row) + node  # in the tables
            onward, hops = self._factor.take(place), self._hops.take(place)
            if len(layers) == 1:
                np.minimum.at(self._least_tries, demand, onward if self._at_once else 1)
            fidelity = from_werner(-w * supply.best_werner.take(place)) + 1e-14
            bound = sub.bound(demand, spent * onward + factor * ahead.take(place), fidelity)
            promising = ((hops <= (limit - len(layers)).take(row)) & sub.beats(demand, bound)).nonzero()[0]
            there = node.take(promising) == target.take(row.take(promising))

            arrived, going = promising[there], promising[~there]
            while len(arrived):
                rank, spare = ranks(row[arrived], bound[arrived]), len(sub.improving) < FEW_ROUTES
                best = (rank == 0) | ((rank <= RUNNERS_UP * spare) & (bound[arrived] > 0))
                nodes, links = _traced([*layers, labels], arrived[best], -1 if self._backwards else 1)
                for route in zip(demand[arrived[best]].tolist(), nodes, links, strict=True):
                    sub.consider(*route)
                arrived = arrived[~best & sub.beats(demand[arrived], bound[arrived])]
            going = going[sub.beats(demand[going], bound[going])]
            if (most := min(width, _FIRST_WIDTH) if clock.expired else width) < width:
                going = _narrowed(going, most, row, bound, left)  # Comparing them all would take too long.
            going = going[
                front.admit(row[going] * len(self._tries) + node[going], labels.marks.take(going, 0))
            ]
            layers.append(labels.only(_narrowed(going, most, row, bound, left)))
        return left

    def _extended(self, sub: Subproblem, supply: _LinkPicks, labels: _Labels, *, first: bool) -> _Labels:
        arcs = self._oriented.arcs
        parent, out = arcs.leaving(labels.node)
        if (picks := len(supply.cost)) > 1:
            parent, out = np.tile(parent, picks), np.tile(out, picks)
        link, (spent, factor, w) = arcs.link.take(out), (marks := labels.marks.take(parent, axis=0)).T
        pick = link + (np.arange(picks) * len(sub.prices)).repeat(len(out) // picks)  # in the supply's tables
        spent += factor * (sub.prices.take(link) * supply.cost.take(pick))
        if not first:
            spent *= (tries := self._tries.take(labels.node).take(parent))
            factor *= tries if self._at_once else 1
            w *= self._noise.take(labels.node).take(parent)
        w *= supply.werner.take(pick)
        return _Labels(labels.row.take(parent), arcs.head.take(out), link, parent, marks)


def _narrowed(going: Ints, width: float, row: Ints, bound: Floats, left: Floats) -> Ints:
    """The `width` most promising of each demand's labels. `left` takes the bound of the others."""
    if len(going) <= width:
        return going
    wide = ranks(row[going], bound[going]) >= width
    np.maximum.at(left, row[going[wide]], bound[going[wide]])
    return going[~wide]


def _exp(table: Floats) -> Floats:
    """In place. Most entries may be infinite, and those would take the longest."""
    return np.exp(table, out=table, where=table < np.inf)


def _widths(incumbent: Floats, effort: Effort) -> list[float]:
    """The labels to keep of one demand and length, pass by pass. A narrow pass finds a route to beat."""
    width = math.inf if effort == Effort.EXHAUSTIVE else _FIRST_WIDTH * 8 ** (effort - Effort.QUICK)
    return [1, width] if (incumbent == -np.inf).any() else [width]


def _traced(layers: list[_Labels], labels: Ints, step: int) -> tuple[list[list[int]], list[list[int]]]:
    """The nodes and the links of some labels of the last layer, reversed if `step` is -1."""
    nodes, links = np.zeros((2, len(labels), len(layers)), int)
    for done, layer in reversed(list(enumerate(layers))):
        nodes[:, done], links[:, done], labels = layer.node[labels], layer.link[labels], layer.parent[labels]
    return nodes[:, ::step].tolist(), links[:, 1:][:, ::step].tolist()


class _Front:
    """The marks of the labels kept at each state, as linked lists in flat arrays."""

    def __init__(self, states: int) -> None:
        self._newest = np.full(states, -1)
        self._older, self._marks, self._count = np.zeros(0, int), np.zeros((0, 3)), 0

    def admit(self, states: Ints, marks: Floats) -> Ints:
        """Keep the labels that no other at their state is as good as, and give their places."""
        promising = np.flatnonzero(~self._beaten(self._newest[states], marks))
        spent, factor, w = marks.take(promising, axis=0).T
        promising = promising[np.lexsort((spent, factor + w, states[promising]))]
        kept = [promising[:0]]
        while len(promising):  # The first at each state may beat those after it.
            begins, own = run_starts(states[promising]), marks.take(promising, axis=0)
            kept.append(promising[begins])
            self._append(states[kept[-1]], leaders := own.take(begins, axis=0))
            promising = promising[~_as_good(leaders.repeat(run_lengths(begins, len(own)), axis=0), own)]
        return np.concatenate(kept)

    def _beaten(self, rival: Ints, marks: Floats) -> Ints:
        beaten, open_ = np.zeros(len(rival), bool), np.arange(len(rival))
        while len(open_ := open_[(some := rival >= 0)]):
            rival = rival[some]
            beaten[open_] = lost = _as_good(self._marks.take(rival, axis=0), marks.take(open_, axis=0))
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
