"""The cheapest purchases that meet a growing list of covers, by local search and branch and bound."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice

import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.designs.catalogue import Catalogue, Items
from qmcf.designs.covers import Cover
from qmcf.designs.dominance import dominated, implied
from qmcf.designs.relaxation import Relaxation
from qmcf.designs.weighting import weighting_search
from qmcf.optimize.problem import Flags, Floats

_FIRST_STEPS = 300  # of local search, before it takes turns with branch and bound
_LOCAL_SHARE = 0.4  # of the work of branch and bound, that local search then gets
_GROWTH = 1.2  # of the number of covers, between bounds
_STEP_WORK, _SETUP_WORK, _ENTRY_WORK = 40_000, 300_000, 600  # operations: see `Clock.spend`


class Covering:
    """The search. Whoever takes its `candidates` adds covers and lowers `limit` as it goes.

    Attributes:
        limit: The most that a candidate may cost.
        report: Is told what every purchase within `limit` costs at least, if it meets the covers and was not
            given, whenever that rises.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        limit: float,
        clock: Clock,
        report: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.limit, self.report, self._catalogue, self._clock = limit, report, catalogue, clock
        self._bound, self._bounded = 0.0, 0  # and the number of covers when it was last sought
        self._items = np.array(sorted(catalogue.everything), int)
        self._costs = np.array([catalogue.costs[item] for item in self._items.tolist()], float)
        self._covers: set[Cover] = set()
        self._rows, self._least = sp.csr_array((0, len(self._items))), np.zeros(0)  # `rows @ x >= least`
        self._last = np.zeros(len(self._items), bool)  # the latest candidate
        self._random = np.random.default_rng(0)

    def add(self, covers: Iterable[Cover]) -> None:
        """Rule out the purchases that miss any of these."""
        if not (new := [cover for cover in dict.fromkeys(covers) if cover not in self._covers]):
            return
        self._covers.update(new)
        entries = [
            (row, item, factor)
            for row, cover in enumerate(new)
            for part, factor in zip(cover[:3], (1, cover.times, -cover.times), strict=True)
            for item in part & self._catalogue.everything
        ]
        row, item, factor = np.array(entries, int).reshape(-1, 3).T
        rows = sp.csr_array((factor, (row, self._items.searchsorted(item))), (len(new), len(self._items)))
        least = [cover.times * (1 - len(cover.unless & self._catalogue.everything)) for cover in new]
        self._rows, self._least = sp.vstack([self._rows, rows], "csr", float), np.append(self._least, least)

    def candidates(self) -> Iterator[Items]:
        """Purchases within `limit` that meet the covers so far, until there is none that was not given."""
        everything = self._catalogue.everything
        while (chosen := next(filter(self._admits, self._guesses()), None)) is not None:
            self._last = chosen
            yield (purchase := frozenset(self._items[chosen].tolist()))
            if self._admits(chosen):
                self.add([Cover(everything - purchase, unless=purchase)])
        self.report(math.inf)

    def _guesses(self) -> Iterator[Flags]:
        """Purchases among which is one that is admitted, if any is.

        Which items are dominated depends on the covers, so the search begins anew for each candidate. Local
        search goes first, unless the covers have grown enough to call for a new bound.
        """
        self._clock.check()
        kept = np.flatnonzero(~dominated(self._rows, self._least, self._costs))
        rows, costs = self._rows[:, kept], self._costs[kept]
        self._clock.spend(_SETUP_WORK + _ENTRY_WORK * self._rows.nnz)
        local = weighting_search(rows, self._least, costs, self.limit, self._last[kept], self._random)
        step_work = _STEP_WORK + 3 * rows.nnz

        def steps(count: int) -> Iterator[Flags]:
            for found in islice(local, count):
                self._clock.check()
                self._clock.spend(step_work)
                if found is not None:
                    yield found

        def searched() -> Iterator[Flags]:
            yield from steps(_FIRST_STEPS * (len(self._least) < _GROWTH * self._bounded))
            self._bounded, needed = len(self._least), ~implied(rows, self._least)
            program = Relaxation(rows[needed], self._least[needed], costs, self.limit, self._clock)
            taken = 0
            for rounded in self._branch_and_bound(program):
                yield rounded
                due = _FIRST_STEPS + int(_LOCAL_SHARE * program.work / step_work)
                yield from steps(due - taken)
                taken = due

        for found in searched():
            chosen = np.zeros(len(self._items), bool)
            chosen[kept[found]] = True
            yield chosen

    def _branch_and_bound(self, program: Relaxation) -> Iterator[Flags]:
        """The rounded optimum of each node that may hold a purchase within the limit."""
        order, size = count(), len(program.costs)
        waiting = [(0.0, 0, np.zeros(size, bool), np.ones(size, bool))]
        while waiting and self._rounded(waiting[0][0]) <= self.limit:
            bound, _, lower, upper = heapq.heappop(waiting)
            while True:  # It dives, buying one item at a time, and leaves the other branches for later.
                upper = program.undominated(lower, upper)
                node = program.solve(lower, upper)
                bound = max(bound, node.bound)
                least = self._rounded(min(bound, waiting[0][0]) if waiting else bound)
                if least > self._bound:
                    self._bound = float(least)
                    self.report(float(f"{least:.12g}"))
                if self._rounded(bound) > self.limit:
                    break
                yield node.x > 0.5
                if not (free := upper & ~lower).any():
                    break
                beyond = free & (self._rounded(node.bound + np.abs(node.reduced)) > self.limit)
                lower, upper = lower | (beyond & (node.reduced < 0)), upper & ~(beyond & (node.reduced > 0))
                if not (upper & ~lower).any():
                    continue
                item, without, having = program.branch(node, lower, upper)
                if self._rounded(having) > self.limit:
                    upper, bound = upper & ~item, max(bound, without)
                    continue
                heapq.heappush(waiting, (max(bound, without), -next(order), lower, upper & ~item))
                lower = lower | item

    def _admits(self, chosen: Flags) -> bool:
        met = bool((self._rows @ chosen >= self._least).all())
        return met and self._catalogue.cost(self._items[chosen].tolist()) <= self.limit

    def _rounded(self, cost: Floats | float) -> Floats:
        """The least that a purchase can cost, if it costs at least this but for rounding."""
        step = self._catalogue.step
        return np.ceil(cost * (1 - 1e-10) / step) * step * (1 - 1e-14)
