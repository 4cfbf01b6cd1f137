"""Branch and bound over simple paths of one length, for many demands at once.

An unfinished route is bounded by what the protocol says of it when the rest is the network's best
hardware, and by the layered graph's cheapest walk to the target.
"""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qmcf.blame import fault
from qmcf.domain.recipe import from_werner, werner
from qmcf.optimize.clock import Clock
from qmcf.optimize.layers import Region
from qmcf.optimize.market import TIE, Market
from qmcf.optimize.menu import Offer
from qmcf.optimize.problem import Flags, Floats, Ints, ranks

_FIRST_SWEEP = 4_000  # routes of one length that a first sweep extends
_ARCS_AT_ONCE = 200_000
_WAITING = 1_000_000  # With more unfinished routes than this, the longest go first.
CAREFUL = 3  # sweeps. A search of so many also finishes, in these, routes that nearly win:
_NEAR = 0.15  # those that miss by this part of what they earn.
_NEAR_MISSES = 40  # kept for each demand and length


class Routes(NamedTuple):
    """Routes, or beginnings of routes, of one length, a row each."""

    demand: Ints
    state: Ints
    nodes: Ints
    links: Ints
    spent: Floats  # at the offer's profile
    ceiling: Floats  # on the gain

    def only(self, rows: Ints) -> "Routes":
        """These rows."""
        return Routes(*(part[rows] for part in self))


def _joined(parts: list[Routes]) -> Routes:
    return parts[0] if len(parts) == 1 else Routes(*map(np.concatenate, zip(*parts, strict=True)))


class Search:
    """The search for routes of as many hops as `offer` covers.

    By state, `walks[r]` prices the walks of r hops. Where the recipes only swap, `fading[r]` is the least by
    which those walks lower `ln W`, compared with the network's best links.
    """

    def __init__(
        self,
        market: Market,
        region: Region,
        offer: Offer,
        walks: list[Floats],
        prices: Floats,
        fading: list[Floats] | None,
    ) -> None:
        self.market, self.region, self.offer, self.walks, self.prices = market, region, offer, walks, prices
        self.hops, self._fading = len(offer.profile), fading
        self._margin = np.zeros(len(market.bar))

    def ceilings(self, demands: Ints, spent: Floats, loss: Floats | None = None) -> Floats:
        """The most that routes can gain which spend this much at the offer's profile, and `loss` of ln W."""
        if self.market.subsidised and not self.offer.exact:
            spent = np.where(spent < np.inf, -1e200 / self.offer.scale.max(), np.inf)
        options = zip(self.offer.scale, self.offer.fidelity, strict=True)
        return reduce(
            np.maximum, (self.market.ceiling(demands, k * spent, _faded(f, loss)) for k, f in options)
        )

    def first_ceilings(self, demands: Ints, start: Ints) -> Floats:
        """The most that any whole route can gain from these states."""
        return self.ceilings(demands, self.walks[self.hops][start], self._loss(self.hops, start))

    def _loss(self, hops: int, states: Ints) -> Floats | None:
        """The least fading over so many more hops from each state, if it is known."""
        return self._fading[hops][states] if self._fading else None

    def run(self, demands: Ints, start: Ints, ceiling: Floats, sweeps: float, clock: Clock) -> Routes | None:
        """Sweep from source to target, each time taking more of every demand's most promising routes.

        A careful search gives the routes that nearly won, which are the likely winners at the next prices.
        """
        margin = _NEAR * (np.abs(self.market.income) + np.abs(self.market.premium))
        nodes, links = self.region.node[start, None], np.zeros((len(start), 0), int)
        waiting: list[list[Routes]] = [[] for _ in range(self.hops + 1)]
        waiting[0].append(Routes(demands, start, nodes, links, np.zeros(len(start)), ceiling))
        width, swept, near = max(4, min(64, _FIRST_SWEEP // len(demands))), 0, []
        while any(waiting) and swept < sweeps and not (swept and clock.expired):
            collecting = swept < CAREFUL <= sweeps and not self.offer.exact
            self._margin = margin * collecting
            crowded = sum(len(part.demand) for level in waiting for part in level) > _WAITING
            first = max(done for done, level in enumerate(waiting) if level) if crowded else 0
            for done in range(first, self.hops):
                if waiting[done]:
                    now, later = self._choose(_joined(waiting[done]), width)
                    waiting[done] = [later] if len(later.demand) else []
                    if len((longer := self._extend(now)).demand):
                        waiting[done + 1].append(longer)
            if waiting[-1]:
                whole = waiting[-1].pop()
                settle(self.market, whole, clock if swept else Clock())
                near += [whole] * collecting
            width, swept = min(16 * width, _ARCS_AT_ONCE), swept + 1
        for level in waiting:
            for part in level:
                self.market.leave(part.demand, part.ceiling)
        if not near:
            return None
        whole = _joined(near)
        return whole.only(ranks(whole.demand, whole.ceiling) < _NEAR_MISSES)

    def _hopeful(self, demands: Ints, ceiling: Floats) -> Flags:
        return self.market.beats(demands, ceiling + self._margin[demands])

    def _choose(self, routes: Routes, width: int) -> tuple[Routes, Routes]:
        """The routes to extend now, and those that wait. Those that can no longer win are dropped."""
        rows = np.flatnonzero(self._hopeful(routes.demand, routes.ceiling))
        first, states = self.region.arcs.first, routes.state[rows]
        arcs = first[states + 1] - first[states]
        if arcs.sum() <= _ARCS_AT_ONCE and np.bincount(routes.demand[rows]).max(initial=0) <= width:
            return routes.only(rows), routes.only(rows[:0])
        rank = ranks(routes.demand[rows], routes.ceiling[rows])
        order = np.argsort(rank, kind="stable")
        fit = int(np.searchsorted(np.cumsum(arcs[order]), _ARCS_AT_ONCE))
        now = min(np.count_nonzero(rank < width), max(fit, np.count_nonzero(rank == 0)))
        return routes.only(rows[order[:now]]), routes.only(rows[order[now:]])

    def _extend(self, routes: Routes) -> Routes:
        """Every way to add one link that leaves a route simple and able to win."""
        arcs, done = self.region.arcs, routes.links.shape[1] + 1
        which, out = arcs.leaving(routes.state)
        spent = routes.spent[which] + self.offer.profile[done - 1] * self.prices[arcs.link[out]]
        ahead = self.walks[self.hops - done][arcs.head[out]]
        ceiling = np.minimum(self.ceilings(routes.demand[which], spent + ahead), routes.ceiling[which])
        rows = np.flatnonzero(self._hopeful(routes.demand[which], ceiling))
        nodes, node = routes.nodes[which[rows]], self.region.node[arcs.head[out[rows]], None]
        simple = (nodes != node).all(axis=1)
        rows = rows[simple]
        which, out = which[rows], out[rows]
        nodes = np.hstack([nodes, node])[simple]
        links = np.hstack([routes.links[which], arcs.link[out, None]])
        longer = Routes(routes.demand[which], arcs.head[out], nodes, links, spent[rows], ceiling[rows])
        if self.offer.exact or self.market.subsidised or not len(rows):
            return longer
        quote = quoted(
            self.market, self.offer, longer, ahead[rows], self._loss(self.hops - done, longer.state)
        )
        np.minimum(longer.ceiling, quote, out=longer.ceiling)
        return longer.only(np.flatnonzero(self._hopeful(longer.demand, longer.ceiling)))


def quoted(
    market: Market, offer: Offer, routes: Routes, ahead: Floats | float = 0.0, loss: Floats | None = None
) -> Floats:
    """The most that each route can gain by the protocol's account, if its rest spends `ahead` or more."""
    links, ceiling = routes.links, np.full(len(routes.demand), -math.inf)
    quotes = market.menu.quotes(links, routes.nodes[:, 1 : len(offer.profile)], market.prices[links], offer)
    rest: Any = 0.0
    if market.least_spent is not None and links.shape[1] < len(offer.profile):
        rest = market.least_spent[routes.nodes[:, -1], market.problem.target[routes.demand]]
    with np.errstate(invalid="ignore", over="ignore"):
        for so_far, factor, fidelity in quotes:
            spent = so_far + np.maximum(factor * ahead, rest)
            ceiling = np.fmax(ceiling, market.ceiling(routes.demand, spent, _faded(fidelity, loss)))
    return ceiling


def _faded(fidelity: Any, loss: Floats | None) -> Any:
    return fidelity if loss is None else from_werner(werner(fidelity) * np.exp(1e-13 - loss))


def settle(market: Market, routes: Routes, clock: Clock) -> None:
    """Hand whole routes to the market, the most promising first, while they can still win."""
    routes = routes.only(market.beats(routes.demand, routes.ceiling))
    for row in np.argsort(-routes.ceiling, kind="stable").tolist():
        demand, ceiling = int(routes.demand[row]), routes.ceiling[row]
        if ceiling <= market.bar[demand] + TIE * (abs(market.income[demand]) + abs(ceiling)):
            continue
        if clock.expired:
            market.leave(routes.demand[row], ceiling)
        else:
            try_route(market, demand, routes.nodes[row].tolist(), routes.links[row].tolist(), ceiling)


def try_route(market: Market, demand: int, nodes: list[int], links: list[int], ceiling: float) -> None:
    """Hand a route to the market, and refuse to go on if it beats what the protocol said was the best."""
    size = abs(market.income[demand]) + abs(market.premium[demand]) + abs(ceiling)
    if market.consider(demand, nodes, links) > ceiling + 1e-9 * size:
        raise fault(
            market.menu.protocol,
            "recipes",
            "a route does better than the same chain on better hardware, or than the protocol's own "
            "limits. Better hardware must never cost more or deliver less; `qmcf check` shows a small case.",
        )
