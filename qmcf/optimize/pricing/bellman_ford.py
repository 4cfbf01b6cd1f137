"""Pricing by Bellman and Ford's method, where only a route's hops and the sum of its prices matter.

A walk is dropped if a shorter one reached its node at no higher price, which also drops every loop, or if it
has already spent too much to gain. So it visits a small part of the layered graph. It is exact where all
routes of a length have one recipe, which takes the same from each link, and a longer one is no better.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qmcf.domain.recipe import Recipe, has_choices
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.layers import WHOLE, Layers, Region
from qmcf.optimize.pricing.lengths import Lengths
from qmcf.optimize.pricing.subproblem import Effort, Subproblem
from qmcf.optimize.problem import Floats, Ints, Problem, ranks

_DETOUR = 2  # hops past the fewest, which one sweep tries where any route will do
_AT_ONCE = 1500  # demands
_MOST_ARCS = 8  # for each state. For more, `Walks` is quicker: it has them sorted by layer.
_MOST_ALIKE = 16  # demands with one target. For more, `Walks` is quicker: it searches once for them all.


class _Walks(NamedTuple):
    """Walks of one length."""

    arc: Ints  # the last
    parent: Ints  # among the walks one link shorter


class BellmanFord:
    """Applies to the paper's protocol on uniform hardware, and to any like it."""

    exact = True

    def __init__(self, problem: Problem, lengths: Lengths, limit: Ints, layers: Layers) -> None:
        self._problem, self._lengths, self._limit, self._layers = problem, lengths, limit, layers
        self._rank = ranks(problem.target, limit.astype(float))  # tells apart the demands that share states

    @cached_property
    def _recipes(self) -> list[Recipe]:
        """The recipe of each length from 1; none if the method does not apply."""
        problem, longest, recipes = self._problem, self._limit.max(), []
        if longest > WHOLE or self._rank.max() >= _MOST_ALIKE or self._rank.mean() > 2:
            return []
        link, relay = int(problem.room.argmax()), int(problem.relays.argmax())
        for hops in range(1, longest + 1):
            if not ((bound := self._lengths.bound(hops)) and bound.exact and np.ptp(bound.profile) < 1e-13):
                return []
            own = self._lengths.oracle.recipes([link] * hops, [relay] * (hops - 1))
            if len(own) != 1 or has_choices(own[0]):
                return []
            recipes += own
        no_better = all(a.cost[0] <= b.cost[0] and a.fidelity >= b.fidelity for a, b in pairwise(recipes))
        sparse = (len(region.arcs.head) <= _MOST_ARCS * len(region.node) for region in self._layers.regions)
        return recipes if no_better and all(sparse) else []

    def price(self, sub: Subproblem, demands: Ints, effort: Effort) -> bool:
        """See `Method`."""
        if sub.negative_prices or sub.negative_worth or not self._recipes:
            return False
        worth = np.array([sub.worth.of(recipe) for recipe in self._recipes])
        if (np.diff(worth) > 0).any():
            return False
        self._cost = np.array([recipe.cost[0] for recipe in self._recipes])
        fidelity, hops = np.array([recipe.fidelity for recipe in self._recipes]), np.arange(len(worth)) + 1
        wanted = np.zeros(len(self._limit), bool)
        wanted[demands] = True
        hasty = wanted & (sub.incumbent == -np.inf) & (effort.sweeps == 1 and sub.prices.max() < np.inf)
        sub.unexplored[hasty] = np.inf
        for region in self._layers.regions:
            places = np.flatnonzero(wanted[region.demands])
            for local in (places[low : low + _AT_ONCE] for low in range(0, len(places), _AT_ONCE)):
                own = region.demands[local, None]
                serves = (hops <= self._limit[own]) & (fidelity >= self._problem.fidelity[own])
                serves &= ~hasty[own] | (hops <= region.shortest[local, None] + _DETOUR)
                earnings = np.where(serves, sub.rate_dual[own] + sub.worth_dual[own] * worth, -np.inf)
                sub.least_cost[own[:, 0]] = self._cost[region.shortest[local] - 1]
                self._search(sub, region, local, earnings)
        return True

    @cached_property
    def _least(self) -> Floats:
        """By rank and state, the lowest price of a walk so far. It is infinite between searches."""
        return np.full(
            (self._rank.max() + 1) * max(len(region.node) for region in self._layers.regions), np.inf
        )

    def _search(self, sub: Subproblem, region: Region, local: Ints, earnings: Floats) -> None:
        """Note each demand's best route, given its `earnings` by length."""
        demands, arcs, (count, longest) = region.demands[local], region.arcs, earnings.shape
        offset, incumbent, least = self._rank[demands] * len(region.node), sub.incumbent[demands], self._least
        row, state, price = np.arange(count), region.start[local], np.zeros(count)
        layers, keys = [_Walks(row, row)], [offset + state]
        least[keys[0]] = 0
        affordable = np.full((count, 2 * longest), -np.inf)  # by the hops of a whole route, less 1

        def afford(rows: Ints) -> None:
            with np.errstate(invalid="ignore"):
                bar = sub.bar(demands[rows], incumbent[rows])
                affordable[rows, :longest] = (earnings[rows] - bar[:, None]) / self._cost

        afford(row)
        best_hops, best = np.zeros(count, int), np.zeros(count, int)
        for done in range(longest):
            parent, arc = arcs.leaving(state)
            row, state = row.take(parent), arcs.head.take(arc).astype(int)
            price = price.take(parent) + sub.prices.take(arcs.link.take(arc))
            most = affordable.ravel()[done:].take(row * (2 * longest) + region.distance.take(state))
            (kept,) = (price < most).nonzero()
            key, own = offset.take(row.take(kept)) + state.take(kept), price.take(kept)
            before = least.take(key)
            np.minimum.at(least, key, own)
            (lowest,) = ((own < before) & (own == least.take(key))).nonzero()
            least[key := key.take(lowest)] = lowest  # Of equally cheap walks to a state, one stays.
            if not (stays := least.take(key) == lowest).all():
                key, lowest = key[stays], lowest[stays]
            kept = kept.take(lowest)
            row, state, price = row.take(kept), state.take(kept), own.take(lowest)
            least[key] = price
            layers.append(_Walks(arc.take(kept), parent.take(kept)))
            keys.append(key)
            if len(arrived := (region.distance.take(state) == 0).nonzero()[0]):
                rows = row[arrived]
                incumbent[rows] = earnings[rows, done] - self._cost[done] * price[arrived]
                best_hops[rows], best[rows] = done + 1, arrived
                afford(rows)
            if not len(row):
                break
        least[np.concatenate(keys)] = np.inf
        for place, nodes, links in _traced(region, local, layers, best_hops, best):
            column = Column(demands.item(place), nodes, links, self._recipes[len(links) - 1])
            sub.note(column, incumbent.item(place))


def _traced(
    region: Region, local: Ints, layers: list[_Walks], hops: Ints, last: Ints
) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...]]]:
    """For each row that has `hops`, the nodes and links of the walk at `last` in that layer."""
    (rows,) = hops.nonzero()
    hops, place = hops[rows], last[rows]
    arcs = np.zeros((len(rows), hops.max(initial=0)), int)
    for done in range(arcs.shape[1], 0, -1):
        (some,) = (hops >= done).nonzero()
        arcs[some, done - 1], place[some] = layers[done].arc[place[some]], layers[done].parent[place[some]]
    nodes = region.node[np.hstack([region.start[local[rows], None], region.arcs.head[arcs]])]
    for row, count, own, links in zip(
        rows.tolist(), hops.tolist(), nodes.tolist(), region.arcs.link[arcs].tolist(), strict=True
    ):
        yield row, tuple(own[: count + 1]), tuple(links[:count])
