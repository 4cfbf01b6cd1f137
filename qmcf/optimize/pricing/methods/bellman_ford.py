"""Pricing by Bellman and Ford's method, where only a route's hops and the sum of its prices matter.

A walk is dropped if a shorter one reached its node at no higher price, which also drops every loop, or if it
has already spent too much to gain. So it visits a small part of the layered graph. It is exact where all
routes of a length have one recipe, which takes the same from each link, and a longer one is no better.
"""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qmcf.domain.recipe import Recipe, has_choices
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS, Region
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.subproblem import FEW_ROUTES, Subproblem
from qmcf.optimize.problem import Floats, Ints, ranks

_DETOUR = 2  # hops past the fewest, which one sweep tries where any route will do
_AT_ONCE = 1500  # demands
_MOST_ARCS = 8  # for each state. For more, `Walks` is quicker: it has them sorted by layer.
_MOST_PER_TARGET = 16  # demands with one target. For more, `Walks` is quicker: it searches once for them all.


class _Walks(NamedTuple):
    """Walks of one length."""

    arc: Ints  # the last
    parent: Ints  # among the walks one link shorter


class _Arrivals(NamedTuple):
    """Walks that have reached their target at a price that their demand could afford."""

    row: Ints  # of the demand
    hops: Ints
    arc: Ints
    parent: Ints
    gain: Floats


class _Table(NamedTuple):
    """What the searches of one region share."""

    places: Ints  # by state: its first in `least`, where it has one for each demand of its copy
    least: Floats  # the highest price at which a walk may still come. It is infinite between searches.
    ahead: Ints  # by arc: the hops from its head to the target
    enters: Ints  # by arc: the first place of its head


class BellmanFord(Method):
    """Applies to the paper's protocol on uniform hardware, and to any like it."""

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        # This tells apart the demands that share states.
        self._rank = ranks(space.problem.target, space.limit.astype(float))
        self._tables: dict[Region, _Table] = {}

    @cached_property
    def _recipes(self) -> list[Recipe]:
        """The recipe of each length from 1; none if the method does not apply."""
        problem, longest, recipes = self._problem, self._limit.max(), []
        if longest > MAX_LAYERED_HOPS or self._rank.max() >= _MOST_PER_TARGET or self._rank.mean() > 2:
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

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        if sub.negative_prices or sub.negative_worth or not self._recipes:
            return False
        worth = np.array([sub.worth.of(recipe) for recipe in self._recipes])[:, None]
        if (worth[1:] > worth[:-1]).any():
            return False
        self._cost = np.array([recipe.cost[0] for recipe in self._recipes])
        fidelity = np.array([recipe.fidelity for recipe in self._recipes])[:, None]
        hops = np.arange(len(worth))[:, None] + 1
        wanted = np.zeros(len(self._limit), bool)
        wanted[demands] = True
        heuristic = (
            wanted & (sub.incumbent == -np.inf) & (sub.effort == Effort.QUICK and sub.prices.max() < np.inf)
        )
        sub.unexplored[heuristic] = np.inf
        for region in self._layers.regions:
            places = np.flatnonzero(wanted[region.demands])
            for local in (places[low : low + _AT_ONCE] for low in range(0, len(places), _AT_ONCE)):
                own, shortest = region.demands[local], region.shortest[local]
                most = np.minimum(
                    self._limit[own], np.where(heuristic[own], shortest + _DETOUR, MAX_LAYERED_HOPS)
                )
                serves = (hops <= most) & (fidelity >= self._problem.fidelity[own])
                revenue = np.where(serves, sub.rate_dual[own] + sub.worth_dual[own] * worth, -np.inf)
                sub.least_cost[own] = self._cost[shortest - 1]
                self._search(sub, region, local, revenue)
        return True

    def _search(self, sub: Subproblem, region: Region, local: Ints, revenue: Floats) -> None:
        """Note each demand's best route and some runners-up, given the `revenue` by length and demand."""
        demands, arcs, (longest, count) = region.demands[local], region.arcs, revenue.shape
        if region not in self._tables:
            self._tables[region] = _table(region, self._problem.target, self._rank)
        places, least, ahead, enters = self._tables[region]
        rank, incumbent = self._rank[demands], sub.incumbent[demands]
        row, state, price = np.arange(count), region.start[local], np.zeros(count)
        layers, keys = [_Walks(row, row)], [places[state] + rank]
        least[keys[0]] = -1  # No walk may return to its source.
        affordable = np.full((2 * longest, count), -np.inf)  # by the hops of a whole route, less 1
        with np.errstate(invalid="ignore"):
            affordable[:longest] = (revenue - sub.bar(demands, incumbent)) / self._cost[:, None]
        arrivals: list[_Arrivals] = []
        for done in range(longest):
            parent, arc = arcs.leaving(state)
            row, price = row.take(parent), price.take(parent)
            price += sub.prices.take(arcs.link.take(arc))
            cell = np.multiply(left := ahead.take(arc), count, dtype=int)
            cell += row
            (kept,) = (price < affordable[done:].take(cell)).nonzero()
            if len(arrived := kept.compress(left.take(kept) == 0)):
                own = revenue[done:].take(rows := row.take(arrived), axis=1)
                np.maximum.at(incumbent, rows, gain := own[0] - self._cost[done] * price.take(arrived))
                hops = np.full(len(rows), done + 1)
                arrivals.append(_Arrivals(rows, hops, arc[arrived], parent[arrived], gain))
                few = sum(len(some.row) for some in arrivals) <= FEW_ROUTES  # Then any gain will do.
                own -= sub.bar(demands.take(rows), np.minimum(incumbent.take(rows), 0 if few else np.inf))
                affordable[done:longest, rows] = own / self._cost[done:, None]
            key, price = rank.take(row.take(kept)), price.take(kept)
            key += enters.take(arc.take(kept))
            np.minimum.at(least, key, price)
            (lowest,) = (price == least.take(key)).nonzero()
            least[key := key.take(lowest)] = lowest  # Of equally cheap walks to a state, one stays.
            if np.count_nonzero(stays := least.take(key) == lowest) < len(key):
                key, lowest = key[stays], lowest[stays]
            if not len(kept := kept.take(lowest)):
                break
            row, price, arc = row.take(kept), price.take(lowest), arc.take(kept)
            state, least[key] = arcs.head.take(arc).astype(int), _just_below(price)
            layers.append(_Walks(arc, parent.take(kept)))
            keys.append(key)
        least[np.concatenate(keys)] = np.inf
        if arrivals:
            found = _Arrivals(*map(np.concatenate, zip(*arrivals, strict=True)))
            self._note(sub, region, local, layers, found)

    def _note(
        self, sub: Subproblem, region: Region, local: Ints, layers: list[_Walks], found: _Arrivals
    ) -> None:
        """Take in each demand's best arrival, and all that gain."""
        best = ranks(found.row, found.gain) == 0
        useful = best | (found.gain > 0)
        found = _Arrivals(*(part[useful] for part in found))
        nodes, links = _traced(region, region.start[local], layers, found)
        demands = region.demands[local[found.row]]
        recipes = [self._recipes[hops - 1] for hops in found.hops.tolist()]
        columns = map(Column._make, zip(demands.tolist(), nodes, links, recipes, strict=True))
        sub.note_each(list(columns), demands, found.gain, best[useful])


def _just_below(prices: Floats) -> Floats:
    """So that a later walk must be cheaper, which one with a loop is not."""
    return prices * (1 - 2e-16) - 1e-307  # `np.nextafter` takes ten times as long.


def _table(region: Region, target: Ints, rank: Ints) -> _Table:
    sharing = np.zeros(target.max() + 1, np.int32)
    np.maximum.at(sharing, target[region.demands], rank[region.demands] + 1)
    ends = (sharing := sharing.take(region.target)).cumsum(dtype=np.int32)
    places, head = ends - sharing, region.arcs.head
    return _Table(places, np.full(ends[-1], np.inf), region.distance.take(head), places.take(head))


def _traced(
    region: Region, start: Ints, layers: list[_Walks], found: _Arrivals
) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """The nodes and links of these walks, given the state at which each row starts."""
    hops, place, ends = found.hops, found.parent.copy(), (found.hops + 1).cumsum()
    arcs, starts = np.zeros(ends[-1], int), ends - hops - 1
    arcs[ends - 1] = found.arc
    for done in range(hops.max() - 1, 0, -1):
        own = place[some := (hops > done).nonzero()[0]]
        arcs[starts[some] + done], place[some] = layers[done].arc[own], layers[done].parent[own]
    states = region.arcs.head.take(arcs)
    states[starts] = start[found.row]
    nodes, links = tuple(region.node.take(states).tolist()), tuple(region.arcs.link.take(arcs).tolist())
    spans = list(zip(starts.tolist(), ends.tolist(), strict=True))
    return [nodes[low:high] for low, high in spans], [links[low + 1 : high] for low, high in spans]
