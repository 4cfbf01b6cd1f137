"""Branch and cut: the cheapest purchases that meet a growing list of covers.

HiGHS solves the linear relaxations, and each bound is worked out again from its duals.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count

import highspy
import numpy as np

from qmcf.base.clock import Clock
from qmcf.designs.catalogue import Catalogue, Items
from qmcf.designs.covers import Cover
from qmcf.optimize.problem import Flags, Floats

_WHOLE = 1e-6  # A variable this near 0 or 1 is taken for it.


class Covering:
    """The search. Whoever takes its `candidates` adds covers and lowers `limit` as it goes.

    Attributes:
        limit: The most that a candidate may cost.
        bound: What every purchase within `limit` costs at least, if it meets the covers.
    """

    def __init__(self, catalogue: Catalogue, limit: float, clock: Clock) -> None:
        self.limit, self.bound, self._catalogue, self._clock = limit, 0.0, catalogue, clock
        self._items = np.array(sorted(catalogue.everything), int)
        self._costs = np.array([catalogue.costs[item] for item in self._items.tolist()], float)
        self._unit = float(np.median(self._costs)) if len(self._costs) else 1.0
        self._covers: dict[Cover, tuple[Floats, float]] = {}  # Each is `row @ x >= least`.
        self._rows, self._least = np.zeros((0, len(self._items))), np.zeros(0)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        # A last variable meets every cover, dearer than all else. So there are always duals.
        costs = np.append(self._costs, 10 * self._costs.sum() + 1) / self._unit
        self._columns = np.arange(len(costs), dtype=np.int32)
        self._highs.addVars(len(costs), np.zeros(len(costs)), np.full(len(costs), np.inf))
        self._highs.changeColsCost(len(costs), self._columns, costs)

    def add(self, covers: Iterable[Cover]) -> None:
        """Rule out the purchases that miss any of these."""
        for cover in (cover for cover in covers if cover not in self._covers):
            sites, fibres, unless = (np.isin(self._items, list(part)) * 1.0 for part in cover[:3])
            row, least = sites + cover.times * (fibres - unless), cover.times * (1 - unless.sum())
            self._covers[cover] = row, least
            used = np.flatnonzero(entries := np.append(row, 1.0)).astype(np.int32)
            self._highs.addRow(least, np.inf, len(used), used, entries[used])
        if len(self._covers) > len(self._least):
            self._rows, self._least = map(np.array, zip(*self._covers.values(), strict=True))

    def candidates(self) -> Iterator[Items]:
        """Purchases within `limit` that meet the covers so far, until there is none that was not given."""
        order, size = count(), len(self._items)
        waiting = [(0.0, 0, np.zeros(size), np.ones(size))]
        given: set[Items] = set()
        while waiting and waiting[0][0] <= self.limit:
            bound, _, lower, upper = heapq.heappop(waiting)
            while True:  # It dives, buying one item at a time, and leaves the other branches for later.
                self._clock.check()
                x, least, reduced = self._relaxation(lower, upper)
                bound = max(bound, float(self._rounded(least)))
                self.bound = float(f"{min(bound, waiting[0][0]) if waiting else bound:.12g}")
                if bound > self.limit:
                    break
                chosen, free = x > 0.5, lower < upper
                purchase = frozenset(self._items[chosen].tolist())
                if purchase not in given and self._admits(purchase, chosen):
                    given.add(purchase)
                    yield purchase
                    continue
                if not free.any():
                    break
                place = np.argmax(np.where(free, np.where(x < 1 - _WHOLE, x + 1, 0), -1))
                upper = np.where(
                    free & (self._rounded(least + np.maximum(reduced, 0)) > self.limit), 0, upper
                )
                if upper[place]:
                    bought = np.arange(size) == place
                    heapq.heappush(waiting, (bound, -next(order), lower, upper - bought))
                    lower = lower + bought
        self.bound = math.inf

    def _admits(self, purchase: Items, chosen: Flags) -> bool:
        met = bool((self._rows @ chosen >= self._least).all())
        return met and self._catalogue.cost(purchase) <= self.limit

    def _rounded(self, cost: Floats | float) -> Floats:
        """The least that a purchase can cost, if it costs at least this but for rounding."""
        step = self._catalogue.step
        return np.ceil(cost * (1 - 1e-10) / step) * step * (1 - 1e-14)

    def _relaxation(self, lower: Floats, upper: Floats) -> tuple[Floats, float, Floats]:
        """A fractional purchase; what any within these bounds costs at least; and the reduced costs."""
        self._highs.changeColsBounds(len(lower), self._columns[:-1], lower, upper)
        self._highs.run()
        solution = self._highs.getSolution()
        duals = np.maximum(np.nan_to_num(solution.row_dual), 0) * self._unit
        reduced = self._costs - duals @ self._rows
        least = duals @ self._least + reduced @ np.where(reduced > 0, lower, upper)
        rounding = 1e-14 * float(duals @ (np.abs(self._least) + np.abs(self._rows).sum(axis=1)))
        return np.clip(solution.col_value[:-1], lower, upper), float(least) - rounding, reduced
