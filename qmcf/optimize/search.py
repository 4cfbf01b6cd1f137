"""Branch and bound over simple paths of one length, for many demands at once.

An unfinished route is bounded by what the protocol says of it when the rest is the network's best
hardware, and by the layered graph's cheapest walk to the target.
"""

from typing import NamedTuple

import numpy as np

from qmcf.blame import fault
from qmcf.optimize.clock import Clock
from qmcf.optimize.layers import Region
from qmcf.optimize.market import TIE, Market
from qmcf.optimize.menu import Offer
from qmcf.optimize.problem import Floats, Ints, ranks

_FIRST_SWEEP = 4_000  # routes of one length that a first sweep extends
_ARCS_AT_ONCE = 200_000
_WAITING = 1_000_000  # With more unfinished routes than this, the longest go first.


class _Beginnings(NamedTuple):
    """Unfinished routes of one length, a row each."""

    demand: Ints
    state: Ints
    nodes: Ints
    links: Ints
    spent: Floats  # at the offer's profile
    ceiling: Floats

    def only(self, rows: Ints) -> "_Beginnings":
        return _Beginnings(*(part[rows] for part in self))


def _joined(parts: list[_Beginnings]) -> _Beginnings:
    return parts[0] if len(parts) == 1 else _Beginnings(*map(np.concatenate, zip(*parts, strict=True)))


class Search:
    """The search for routes of as many hops as `offer` covers. `walks[r]` prices the walks of r hops."""

    def __init__(
        self, market: Market, region: Region, offer: Offer, walks: list[Floats], prices: Floats
    ) -> None:
        self.market, self.region, self.offer, self.walks, self.prices = market, region, offer, walks, prices
        self.hops = len(offer.profile)

    def ceilings(self, demands: Ints, spent: Floats) -> Floats:
        """The most that routes can gain which spend this much at the offer's profile."""
        if self.market.subsidised and not self.offer.exact:
            spent = np.where(spent < np.inf, -1e200 / self.offer.scale.max(), np.inf)
        options = zip(self.offer.scale, self.offer.fidelity, strict=True)
        return np.max([self.market.ceiling(demands, scale * spent, f) for scale, f in options], axis=0)

    def run(self, demands: Ints, start: Ints, ceiling: Floats, sweeps: float, clock: Clock) -> None:
        """Sweep from source to target, each time taking more of every demand's most promising routes."""
        nodes, links = self.region.node[start, None], np.zeros((len(start), 0), int)
        waiting: list[list[_Beginnings]] = [[] for _ in range(self.hops)]
        waiting[0].append(_Beginnings(demands, start, nodes, links, np.zeros(len(start)), ceiling))
        width, swept = max(4, min(64, _FIRST_SWEEP // len(demands))), 0
        while any(waiting) and swept < sweeps and not (swept and clock.expired):
            crowded = sum(len(part.demand) for level in waiting for part in level) > _WAITING
            first = max(done for done, level in enumerate(waiting) if level) if crowded else 0
            for done in range(first, self.hops):
                if not waiting[done]:
                    continue
                now, later = self._choose(_joined(waiting[done]), width)
                waiting[done] = [later] if len(later.demand) else []
                longer = self._extend(now)
                if done + 1 == self.hops:
                    self._finish(longer, clock if swept else Clock())
                elif len(longer.demand):
                    waiting[done + 1].append(longer)
            width, swept = min(16 * width, _ARCS_AT_ONCE), swept + 1
        for level in waiting:
            for part in level:
                self.market.leave(part.demand, part.ceiling)

    def _choose(self, routes: _Beginnings, width: int) -> tuple[_Beginnings, _Beginnings]:
        """The routes to extend now, and those that wait. Those that can no longer win are dropped."""
        rows = np.flatnonzero(self.market.beats(routes.demand, routes.ceiling))
        rank = ranks(routes.demand[rows], routes.ceiling[rows])
        rows, now = rows[np.argsort(rank, kind="stable")], np.count_nonzero(rank < width)
        first, states = self.region.arcs.first, routes.state[rows[:now]]
        fit = np.searchsorted(np.cumsum(first[states + 1] - first[states]), _ARCS_AT_ONCE) + 1
        now = min(now, max(int(fit), np.count_nonzero(rank == 0)))
        return routes.only(rows[:now]), routes.only(rows[now:])

    def _extend(self, routes: _Beginnings) -> _Beginnings:
        """Every way to add one link that leaves a route simple and able to win."""
        market, arcs, done = self.market, self.region.arcs, routes.links.shape[1] + 1
        which, out = arcs.leaving(routes.state)
        spent = routes.spent[which] + self.offer.profile[done - 1] * self.prices[arcs.link[out]]
        ahead = self.walks[self.hops - done][arcs.head[out]]
        ceiling = np.minimum(self.ceilings(routes.demand[which], spent + ahead), routes.ceiling[which])
        rows = np.flatnonzero(market.beats(routes.demand[which], ceiling))
        nodes, node = routes.nodes[which[rows]], self.region.node[arcs.head[out[rows]], None]
        simple = (nodes != node).all(axis=1)
        rows = rows[simple]
        which, out = which[rows], out[rows]
        nodes = np.hstack([nodes, node])[simple]
        links = np.hstack([routes.links[which], arcs.link[out, None]])
        longer = _Beginnings(routes.demand[which], arcs.head[out], nodes, links, spent[rows], ceiling[rows])
        if self.offer.exact or market.subsidised or not len(rows):
            return longer
        closer = np.full(len(rows), -np.inf)
        quotes = market.menu.quotes(links, nodes[:, 1 : self.hops], self.prices[links], self.offer)
        with np.errstate(invalid="ignore", over="ignore"):
            for so_far, factor, fidelity in quotes:
                closer = np.fmax(
                    closer, market.ceiling(longer.demand, so_far + factor * ahead[rows], fidelity)
                )
        np.minimum(longer.ceiling, closer, out=longer.ceiling)
        return longer.only(np.flatnonzero(market.beats(longer.demand, longer.ceiling)))

    def _finish(self, routes: _Beginnings, clock: Clock) -> None:
        """Hand whole routes to the market, the most promising first, while they can still win."""
        market = self.market
        rank = ranks(routes.demand, routes.ceiling)
        for row in np.argsort(rank, kind="stable").tolist():
            demand, ceiling = int(routes.demand[row]), routes.ceiling[row]
            if ceiling <= market.bar[demand] + TIE * (abs(market.income[demand]) + abs(ceiling)):
                continue
            if clock.expired:
                market.leave(routes.demand[row], ceiling)
                continue
            gain = market.consider(demand, routes.nodes[row].tolist(), routes.links[row].tolist())
            check_ceiling(market, demand, gain, ceiling)


def check_ceiling(market: Market, demand: int, gain: float, ceiling: float) -> None:
    """Refuse to go on with a protocol whose route beats what it said was the best possible."""
    size = abs(market.income[demand]) + abs(market.premium[demand]) + abs(ceiling)
    if gain > ceiling + 1e-9 * size:
        raise fault(
            market.menu.protocol,
            "recipes",
            "a route does better than the same chain on better hardware, or than the protocol's own "
            "limits. Better hardware must never cost more or deliver less; `qmcf check` shows a small case.",
        )
