"""The cheapest purchases that meet a growing list of covers, by branch and bound.

HiGHS solves the linear relaxations, and each bound is worked out again from its duals.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.designs.catalogue import Catalogue, Items
from qmcf.designs.covers import Cover
from qmcf.designs.weighting import weighting_search
from qmcf.optimize.problem import Flags, Floats, Ints

_WHOLE = 1e-6  # A variable this near 0 or 1 is taken for it.
_RELIABLE = 2  # So many trials of a branch make its pseudocost reliable.
_MOST_TRIALS = 6  # of branches at one node
_FIRST_STEPS, _LOCAL_SHARE = (
    300,
    0.4,
)  # Local search takes so many steps, and then this part of the solves' work.
_GROWTH = 1.2  # of the number of covers, between bounds
_STEP_WORK = 40_000
_SOLVE_WORK, _ENTRY_WORK, _PIVOT_WORK = 300_000, 30, 50  # operations; the last for each row and column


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
        self._clock.spend(_SOLVE_WORK + 20 * _ENTRY_WORK * self._rows.nnz)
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
            program = _Program(rows[needed], self._least[needed], costs, self.limit, self._clock)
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

    def _branch_and_bound(self, program: "_Program") -> Iterator[Flags]:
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


def dominated(rows: Any, least: Floats, costs: Floats) -> Flags:
    """Columns that some cheapest x of zeros and ones with `rows @ x >= least` does without, all at once.

    One column dominates another if it is in all its rows and costs no more. If as many do so as any of those
    rows asks for, then either one of them can take its place, or they meet its rows without it.
    """
    if (rows.data != 1).any():
        return np.zeros(len(costs), bool)
    sizes, shared = np.bincount(rows.indices, minlength=len(costs)), (rows.T @ rows).tocoo()
    within = shared.data == sizes[shared.row]
    own, other = shared.row[within], shared.col[within]
    rank = np.empty(len(costs), int)
    rank[np.lexsort((-sizes, costs))] = np.arange(len(costs))
    better = np.bincount(own[rank[other] < rank[own]], minlength=len(costs))
    return (sizes == 0) | (better >= least.max(initial=1))


def implied(rows: Any, least: Floats) -> Flags:
    """Rows that hold if the others do, since each has all the columns of one that asks for as much."""
    flags = np.zeros(len(least), bool)
    if (rows.data == 1).all():
        sizes, shared = np.diff(rows.indptr), (rows @ rows.T).tocoo()
        within = shared.data == sizes[shared.row]
        small, large = shared.row[within], shared.col[within]
        earlier = (sizes[small] < sizes[large]) | (small < large)
        flags[large[earlier & (least[small] >= least[large])]] = True
    return flags


class _Relaxed(NamedTuple):
    x: Floats  # a fractional purchase
    bound: float  # what any purchase within the same limits costs at least
    reduced: Floats  # by item, its reduced cost


class _Program:
    """The least `costs @ x` with `rows @ x >= least`, for x between a `lower` and an `upper` purchase."""

    def __init__(self, rows: Any, least: Floats, costs: Floats, limit: float, clock: Clock) -> None:
        self.rows, self.least, self.costs, self.work = rows, least, costs, 0.0
        self._limit, self._clock = limit, clock
        self._columns, self._unit = rows.T.tocsr(), float(np.median(costs)) if len(costs) else 1.0
        self._sizes = np.abs(least) + abs(rows).sum(axis=1)
        self._rises, self._trials = np.zeros((2, len(costs))), np.zeros(len(costs))
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        size, self._places = len(costs), np.arange(len(costs), dtype=np.int32)
        highs.addVars(size, np.zeros(size), np.ones(size))
        highs.changeColsCost(size, self._places, costs / self._unit)
        most, every = np.full(len(least), np.inf), np.arange(len(least), dtype=np.int32)
        highs.addRows(len(least), least, most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        # A last variable meets every cover, dearer than all else. So there are always duals.
        dear = 10 * max(costs.sum(), limit) / self._unit + 1
        highs.addCol(dear, 0, np.inf, len(every), every, np.ones(len(every)))

    def solve(self, lower: Flags, upper: Flags) -> _Relaxed:
        """The linear relaxation."""
        self._clock.check()
        highs = self._highs
        highs.changeColsBounds(len(lower), self._places, lower.astype(float), upper.astype(float))
        highs.run()
        solution, pivots = highs.getSolution(), highs.getInfoValue("simplex_iteration_count")[1]
        work = _SOLVE_WORK + _ENTRY_WORK * self.rows.nnz + _PIVOT_WORK * pivots * sum(self.rows.shape)
        self.work += work
        self._clock.spend(work)
        duals = np.array(solution.row_dual)
        duals = np.where((duals > 0) & (duals < np.inf), duals, 0) * self._unit
        reduced = self.costs - self._columns @ duals
        bound = duals @ self.least + reduced @ np.where(reduced > 0, lower, upper)
        x = np.minimum(np.maximum(solution.col_value[:-1], lower), upper)
        return _Relaxed(x, float(bound - 1e-14 * (duals @ self._sizes)), reduced)

    def undominated(self, lower: Flags, upper: Flags) -> Flags:
        """`upper`, without the items that are dominated once `lower` is bought."""
        if (self.rows.data != 1).any():
            return upper
        lacking, free = self.least - self.rows @ lower, np.flatnonzero(upper & ~lower)
        upper = upper.copy()
        upper[free] = ~dominated(self.rows[lacking > 0][:, free], lacking, self.costs[free])
        return upper

    def branch(self, node: _Relaxed, lower: Flags, upper: Flags) -> tuple[Flags, float, float]:
        """The item to branch on, as a mask, with the bounds without it and with it: reliability branching."""
        x, free = node.x, upper & ~lower
        places: Ints = np.flatnonzero(free & (x > _WHOLE) & (x < 1 - _WHOLE))
        if not len(places):
            return self._places == np.argmax(free), node.bound, node.bound
        moves, bounds = np.array([x, 1 - x]), np.full((2, len(x)), node.bound)
        tiny, most = _WHOLE * self._unit, max(self._limit - node.bound, self._unit)
        mean = (self._rises.sum(axis=1, keepdims=True) + tiny) / (self._trials.sum() + 1)
        rises = moves * np.where(self._trials > 0, self._rises / np.maximum(self._trials, 1), mean)
        places = places[np.argsort(-rises.prod(axis=0)[places], kind="stable")][:_MOST_TRIALS]
        for place in places[self._trials[places] < _RELIABLE]:
            item = self._places == place
            bounds[:, place] = self.solve(lower, upper & ~item).bound, self.solve(lower | item, upper).bound
            rises[:, place] = np.clip(bounds[:, place] - node.bound, tiny, most)
            self._rises[:, place] += rises[:, place] / np.maximum(moves[:, place], 0.05)
            self._trials[place] += 1
        place = places[np.argmax(rises.prod(axis=0)[places])]
        return self._places == place, *bounds[:, place]
