"""Branch and bound over simple paths of one length, for many demands at once.

An unfinished route is bounded by what the protocol says of it when the rest is the network's best
hardware, and by the layered graph's cheapest walk to the target.
"""

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.state import from_werner, werner
from qmcf.optimize.pricing.graph.layers import Region
from qmcf.optimize.pricing.interface import Effort
from qmcf.optimize.pricing.oracle.lengths import LengthBound
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.pricing.subproblem import Routes, Subproblem
from qmcf.optimize.problem import Flags, Floats, Ints, narrowed, ranks

_FIRST_SWEEP = 4_000  # routes of one length that a first sweep extends
_ARCS_AT_ONCE = 200_000
_PLACES_AT_ONCE = 20_000_000  # arcs × the size of their template
_ARC_WORK, _PLACE_WORK, _STEP_WORK = 300, 20, 50_000  # in the clock's operations
_FEWEST_FOR_TEMPLATE = 100  # Fewer unfinished routes are not worth a pass over a template with choices.
_WAITING = 1_000_000  # With more unfinished routes than this, the longest go first.
SWEEPS = {Effort.QUICK: 1, Effort.MODERATE: 2, Effort.CAREFUL: 3, Effort.EXHAUSTIVE: math.inf}
_NEAR_MISS = 0.06  # A route nearly wins if it misses by this part of what it earns.


def joined(parts: list[Routes]) -> Routes:
    """All their rows."""
    return parts[0] if len(parts) == 1 else Routes(*map(np.concatenate, zip(*parts, strict=True)))


class BranchAndBound:
    """The search for routes of as many hops as `length` covers.

    By state, `walks[r]` prices the walks of r hops. Where the recipes only swap, `loss[r]` is the least by
    which those walks lower `ln W`, compared with the network's best links.
    """

    def __init__(
        self,
        sub: Subproblem,
        region: Region,
        length: LengthBound,
        walks: list[Floats],
        prices: Floats,
        loss: list[Floats] | None,
    ) -> None:
        self.sub, self.region, self.length, self.walks, self.prices = sub, region, length, walks, prices
        self.hops, self._least_loss = len(length.profile), loss
        self._margin = np.zeros(len(sub.incumbent))

    @cached_property
    def _size(self) -> tuple[int, int]:
        """The distinct steps of the template, and its `size`."""
        circuit = None if self.length.exact else self.sub.oracle.circuit(self.hops)
        return (len(circuit.starts), circuit.size) if circuit else (1, 1)

    def bounds(self, demands: Ints, spent: Floats, loss: Floats | None = None) -> Floats:
        """The most that routes can gain which spend this much at the length's profile, and `loss` of ln W."""
        if self.sub.negative_prices and not self.length.exact:
            spent = np.where(spent < np.inf, -1e200 / self.length.scale.max(), np.inf)
        options = zip(self.length.scale, self.length.fidelity, strict=True)
        return reduce(
            np.maximum, (self.sub.bound(demands, k * spent, _after_loss(f, loss)) for k, f in options)
        )

    def first_bounds(self, demands: Ints, start: Ints) -> Floats:
        """The most that any whole route can gain from these states."""
        return self.bounds(demands, self.walks[self.hops][start], self._loss(self.hops, start))

    def _loss(self, hops: int, states: Ints) -> Floats | None:
        """The least loss over so many more hops from each state, if it is known."""
        return self._least_loss[hops][states] if self._least_loss else None

    def run(self, demands: Ints, start: Ints, bound: Floats, sweeps: float, clock: Clock) -> None:
        """Sweep from source to target, each time taking more of every demand's most promising routes.

        It notes the routes that nearly won, which are the likely winners at the next prices. Where each is
        a call to the protocol, only a careful search does.
        """
        margin = _NEAR_MISS * (np.abs(self.sub.rate_dual) + np.abs(self.sub.worth_dual))
        nodes, links = self.region.node[start, None], np.zeros((len(start), 0), int)
        waiting: list[list[Routes]] = [[] for _ in range(self.hops + 1)]
        ones = np.ones(len(start))
        waiting[0].append(Routes(demands, start, nodes, links, 0 * ones, bound, np.inf * ones, ones))
        any_will_do = sweeps == 1 and not margin.any()
        width, swept = 4 if any_will_do else max(4, min(64, _FIRST_SWEEP // len(demands))), 0
        oracle = self.sub.oracle
        wants_near = not (any_will_do or self.length.exact or oracle.picked_in_bulk(self.hops)) and (
            sweeps >= SWEEPS[Effort.CAREFUL]
            or oracle.protocol.has_limits
            or oracle.circuit(self.hops) is not None
        )
        while any(waiting) and swept < sweeps and not clock.expired:
            collecting = wants_near and swept < SWEEPS[Effort.CAREFUL]
            self._margin = margin * collecting
            crowded = sum(len(part.demand) for level in waiting for part in level) > _WAITING
            first = max(done for done, level in enumerate(waiting) if level) if crowded else 0
            for done in range(first, self.hops):
                if waiting[done] and not clock.expired:
                    now, later = self._choose(joined(waiting[done]), width)
                    waiting[done] = [later] if len(later.demand) else []
                    if len((longer := self._extend(now)).demand):
                        waiting[done + 1].append(longer)
            if waiting[-1]:
                whole = waiting[-1].pop()
                settle(self.sub, whole, clock)
                self.sub.near_misses += [whole] * collecting
            width, swept = min(16 * width, _ARCS_AT_ONCE), swept + 1
        for level in waiting:
            for part in level:
                self.sub.leave(part.demand, part.bound)

    def _promising(self, demands: Ints, bound: Floats) -> Flags:
        return self.sub.beats(demands, bound + self._margin[demands])

    def _choose(self, routes: Routes, width: int) -> tuple[Routes, Routes]:
        """The routes to extend now, and those that wait. Those that can no longer win are dropped."""
        rows = np.flatnonzero(self._promising(routes.demand, routes.bound))
        first, states = self.region.arcs.first, routes.state[rows]
        arcs = first[states + 1] - first[states]
        most = min(_ARCS_AT_ONCE, _PLACES_AT_ONCE // self._size[1])
        if arcs.sum() <= most and np.bincount(routes.demand[rows]).max(initial=0) <= width:
            return routes.only(rows), routes.only(rows[:0])
        rank = ranks(routes.demand[rows], routes.bound[rows])
        order = np.argsort(narrowed(rank), kind="stable")
        fit = int(np.searchsorted(np.cumsum(arcs[order]), most))
        now = min(np.count_nonzero(rank < width), max(fit, np.count_nonzero(rank == 0)))
        return routes.only(rows[order[:now]]), routes.only(rows[order[now:]])

    def _extend(self, routes: Routes) -> Routes:
        """Every way to add one link that leaves a route simple and able to win."""
        arcs, done = self.region.arcs, routes.links.shape[1] + 1
        which, out = arcs.leaving(routes.state)
        self.sub.clock.spend(_STEP_WORK + _ARC_WORK * len(out))
        paid = self.length.profile[done - 1] * self.prices[arcs.link[out]]
        demand, spent, factor = routes.demand[which], routes.spent[which] + paid, routes.factor[which]
        ahead = self.walks[self.hops - done][arcs.head[out]]
        bound = np.minimum(self.bounds(demand, spent + ahead), routes.bound[which])
        with np.errstate(invalid="ignore", over="ignore"):
            gross = routes.gross[which] - factor * paid
            np.fmin(bound, gross - factor * ahead, out=bound)
        rows = np.flatnonzero(self._promising(demand, bound))
        nodes, node = routes.nodes.take(which[rows], axis=0), self.region.node[arcs.head[out[rows]]]
        simple = np.ones(len(rows), bool)
        simple[(nodes == node[:, None]).ravel().nonzero()[0] // done] = False  # `all` is slow on short rows.
        rows = rows[simple]
        which, out = which[rows], out[rows]
        nodes = np.hstack([nodes, node[:, None]]).compress(simple, axis=0)
        links = np.hstack([routes.links.take(which, axis=0), arcs.link[out, None]])
        longer = Routes(
            demand[rows], arcs.head[out], nodes, links, spent[rows], bound[rows], gross[rows], factor[rows]
        )
        if self.length.exact or not self.length.known or self.sub.negative_prices or not len(rows):
            return longer
        if len(rows) < _FEWEST_FOR_TEMPLATE and self.sub.oracle.picked_in_bulk(self.hops):
            return longer
        if done < self.hops and np.bincount(which).max() == 1:
            return longer  # No route forks here, so there is nothing to choose between.
        steps, size = self._size if self.sub.oracle.circuit(self.hops) else (1, self.hops**2)
        self.sub.clock.spend(_STEP_WORK * steps + _PLACE_WORK * size * len(rows))
        told = by_protocol(
            self.sub, self.length, longer, ahead[rows], self._loss(self.hops - done, longer.state)
        )
        np.minimum(told.bound, longer.bound, out=told.bound)
        return told.only(self._promising(told.demand, told.bound))


def by_protocol(
    sub: Subproblem,
    length: LengthBound,
    routes: Routes,
    ahead: Floats | float = 0.0,
    loss: Floats | None = None,
) -> Routes:
    """The routes with the protocol's account of what they can gain, if their rest spends `ahead` or more."""
    links, (bound, gross) = routes.links, np.full((2, len(routes.demand)), -math.inf)
    repeaters, least = routes.nodes[:, 1 : len(length.profile)], np.full(len(bound), 1e200)
    ways = sub.oracle.partial_bounds(
        links, repeaters, sub.prices[links], length.profile, length.ordered, sub.clock
    )
    rest: Any = 0.0
    if sub.least_spent is not None and links.shape[1] < len(length.profile):
        rest = sub.least_spent[routes.nodes[:, -1], sub.problem.target[routes.demand]]
    with np.errstate(invalid="ignore", over="ignore"):
        for so_far, stated, fidelity in ways:
            own = sub.bound(routes.demand, so_far, _after_loss(fidelity, loss))
            factor = np.clip(stated, length.scale.min(), 1e200)
            np.fmax(bound, own - np.maximum(factor * ahead, rest), out=bound)
            np.fmax(gross, own, out=gross)
            np.fmin(least, factor, out=least, where=own > -np.inf)
    return routes._replace(bound=bound, gross=gross, factor=least)


def _after_loss(fidelity: Any, loss: Floats | None) -> Any:
    return fidelity if loss is None else from_werner(werner(fidelity) * np.exp(1e-13 - loss))


def settle(sub: Subproblem, routes: Routes, clock: Clock) -> None:
    """Hand whole routes to the subproblem, the most promising first, while they can still win."""
    routes = routes.only(sub.beats(routes.demand, routes.bound))
    if sub.oracle.picked_in_bulk(routes.links.shape[1]):
        parts = routes.demand.tolist(), map(tuple, routes.nodes.tolist()), map(tuple, routes.links.tolist())
        sub.defer(map(Path, *parts, routes.bound.tolist()), clock)
        return
    for row in np.argsort(-routes.bound, kind="stable").tolist():
        demand, bound = int(routes.demand[row]), routes.bound[row]
        if bound <= sub.to_beat(demand):
            continue
        if clock.expired:
            sub.leave(routes.demand[row], bound)
        else:
            try_route(sub, demand, routes.nodes[row].tolist(), routes.links[row].tolist(), bound)


def try_route(sub: Subproblem, demand: int, nodes: list[int], links: list[int], bound: float) -> None:
    """Hand a route to the subproblem, and refuse to go on if it beats what the protocol said was the best."""
    if (excess := sub.consider(demand, nodes, links) - bound) > 0 and excess > 1e-9 * (
        abs(sub.rate_dual[demand]) + abs(sub.worth_dual[demand]) * sub.worth.of_werner(1.0) + abs(bound)
    ):
        raise sub.oracle.protocol.fault(
            "recipes",
            "a route does better than the same chain on better hardware, or than the protocol's own "
            "limits. Better hardware must never cost more or deliver less; `qmcf check` shows a small case.",
        )
