"""Ruling out purchases in bulk by prices, where the routes can be listed.

Give the fibres and memories any prices. If the `Needs`, each on the cheapest route that a purchase has, cost
more than the whole network is worth, that purchase cannot meet them. Each purchase that is solved adds its
prices, and a search over the items applies them all.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.garbage import rarely_collected
from qmcf.components.objective import worth_of
from qmcf.designs.catalogue import Items
from qmcf.designs.kernels import RULED_OUT, SETTLED, affordable, next_item
from qmcf.designs.needs import Needs
from qmcf.designs.networks import Networks
from qmcf.designs.service import Valuation
from qmcf.optimize.model.columns import Column, Pool
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Floats, inverse

_FEW_ROUTES, _MOST_ROUTES = 60_000, 500_000
_MOST_DETOUR = 3  # hops beyond the fewest, in a short route
_WIDTH = 32  # sets of prices in a table
_MOST_ROWS = 2_000_000  # of all tables together. Later prices replace the earliest.
_MOST_TABLES = 64
_ROWS_TRIED = 6000  # at one step of the search; but always one whole table
_STEP_WORK, _ROW_WORK, _ROUTE_WORK = 20_000, 20, 30_000  # operations: see `Clock.spend`
_BATCH = 10_000  # routes that are taken in between looks at the clock
_ROUNDING = 1 - 2e-7  # Tables are in single precision, rounded down.


class Screen:
    """The purchases that may beat `level` within `limit`. Both may be tightened during a search.

    Attributes:
        complete: Whether it knows every route. If not, it makes good guesses and proves nothing.
    """

    @rarely_collected()
    def __init__(
        self, networks: Networks, needs: Needs, routes: list[Column], clock: Clock, complete: bool
    ) -> None:
        self.level, self.limit, self.complete = -math.inf, math.inf, complete
        self._catalogue, self._clock, problem = networks.catalogue, clock, networks.problem
        self._problem, self._needs = problem, needs
        pool, for_sale = Pool(problem, worth_of(problem.scenario.objective)), self._catalogue.everything
        numbers: dict[tuple[int, Items], int] = {}
        numbered: list[int] = []
        for start in range(0, len(routes), _BATCH):
            clock.check()
            pool.add(routes[start : start + _BATCH])
            for route in pool.columns[len(numbered) :]:
                key = 0 if needs.summed else route.demand, for_sale.intersection(networks.items_of(route))
                numbered.append(numbers.setdefault(key, len(numbers)))
        clock.spend(_ROUTE_WORK * len(routes))
        count, demands, matrix = len(problem.source), pool.demands(), pool.matrix().tocsr()
        worth, loads = matrix[count : 2 * count].sum(axis=0), matrix[2 * count :]
        yields = needs.per_pair[demands] + needs.per_worth[demands] * worth

        groups = np.array(numbered)
        order = np.argsort(groups, kind="stable")
        self._starts = np.searchsorted(groups[order], np.arange(len(numbers)))
        self._loads, self._demands, self._yields = loads.T.tocsr()[order], demands[order], yields[order]
        self._need = np.array([need for need, _ in numbers], np.int64)
        self._first = np.cumsum([0, *(len(items) for _, items in numbers)], dtype=np.int64)
        self._items = np.array([item for _, items in numbers for item in items], np.int64)
        tables = max(1, min(_MOST_TABLES, _MOST_ROWS // len(numbers)))
        self._tables = np.zeros((tables, len(numbers), _WIDTH), np.float32)
        self._order, self._learnt = np.zeros(1, np.int64), 0
        self._unit = float(np.median(problem.end_room[demands])) * float(yields.max()) or 1.0

    def learn(self, valuation: Valuation) -> None:
        """Apply the prices of a solved purchase from now on."""
        if valuation.prices is None:
            return
        (links, rate_duals, total), capped = valuation.prices, self._problem.max_rate < np.inf
        paid = self._loads @ links
        if self._needs.summed and capped.any():  # A demand's `rate` has a price too.
            caps = np.maximum(self._needs.per_pair - rate_duals, 0) * capped
            paid, total = paid + caps[self._demands], total + caps[capped] @ self._problem.max_rate[capped]
        if total > 0:
            each = np.minimum(paid * inverse(self._yields) * (_ROUNDING * self._unit / total), 1e30)
            table, place = divmod(self._learnt % (len(self._tables) * _WIDTH), _WIDTH)
            each[self._yields <= 0] = np.inf
            self._tables[table, :, place] = np.minimum.reduceat(each, self._starts)
            self._order = np.array([table, *self._order[self._order != table]])
            self._learnt += 1

    def candidates(self, bought: Items, most_steps: float = math.inf) -> Iterator[Items]:
        """Purchases with `bought`. Any other that may beat the level has no route beyond one of these."""
        costs = self._catalogue.costs
        unpaid = np.zeros(max(costs) + 1)
        unpaid[list(costs)] = list(costs.values())
        unpaid[list(bought)] = 0
        branches = [(np.arange(len(self._need)), bought, self._catalogue.cost(bought), unpaid)]
        while branches and (most_steps := most_steps - 1) >= 0:
            self._clock.check()
            groups, bought, spent, unpaid = branches.pop()
            groups = affordable(groups, self._first, self._items, unpaid, self.limit * (1 + 1e-12) - spent)
            tried = self._order[: max(1, _ROWS_TRIED // max(1, len(groups)))]
            self._clock.spend(_STEP_WORK + _ROW_WORK * len(groups) * len(tried))
            amounts = self._needs.amounts(self.level) / self._unit
            item = next_item(
                groups, self._first, self._items, unpaid, self._need, amounts, self._tables, tried
            )
            if item == SETTLED:
                yield bought
            elif item != RULED_OUT:
                barred, paid = unpaid, unpaid.copy()
                barred[item], paid[item] = np.inf, 0
                branches += [
                    (groups, bought, spent, barred),
                    (groups, bought | {item}, spent + costs[item], paid),
                ]


def screens(networks: Networks, needs: Needs, budget: float, clock: Clock) -> Iterator[Screen]:
    """Ever better ones: on the short routes, and then on all."""
    if not (affordable.ready_within(clock.left) and next_item.ready_within(clock.left)):
        return
    catalogue = networks.catalogue
    whole = networks.pricing_of(catalogue.everything, relaxed=False)
    prices = np.cumsum(sorted(catalogue.costs[site] for site in catalogue.sites))
    most_hops = int(1 + whole.problem.relays.sum() - np.count_nonzero(prices > budget * (1 + 1e-12)))

    @rarely_collected()
    def listed(hops: Floats | int, most: int) -> list[Column] | None:
        problem = attrs.evolve(whole.problem, max_hops=np.minimum(whole.problem.max_hops, hops))
        return Pricing(problem, clock, whole.lengths).every_route(most, clock)

    if routes := listed(most_hops, _FEW_ROUTES):
        yield Screen(networks, needs, routes, clock, complete=networks.monotone)
        return
    fewest = whole.fewest_hops(np.arange(len(whole.problem.source)))
    for detour in range(_MOST_DETOUR + 1):
        if not (more := listed(np.minimum(fewest + detour, most_hops), _FEW_ROUTES)):
            break
        routes = more
    if routes:
        yield Screen(networks, needs, routes, clock, complete=False)
    if networks.monotone and (routes := listed(most_hops, _MOST_ROUTES)):
        yield Screen(networks, needs, routes, clock, complete=True)
