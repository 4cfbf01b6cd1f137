"""The columns of the path model, and their matrix."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qmcf.components.objective import Worth
from qmcf.domain.recipe import Recipe
from qmcf.optimize.problem import Floats, Problem, inverse


class Column(NamedTuple):
    """A demand, a simple path for it, and a recipe with no choices left."""

    demand: int
    nodes: tuple[int, ...]
    links: tuple[int, ...]
    recipe: Recipe


class Pool:
    """Distinct columns, in the order they were found."""

    def __init__(self, problem: Problem, worth: Worth) -> None:
        self.problem, self.worth = problem, worth
        self.columns: list[Column] = []
        self._places: dict[tuple[Any, ...], int] = {}
        self._demands = np.zeros(0, int)
        self._matrices = [sp.csc_array((2 * len(problem.source) + len(problem.capacity), 0))]

    def __len__(self) -> int:
        return len(self.columns)

    def add(self, columns: Iterable[Column]) -> list[int]:
        """Take in the columns that are new, and give the place of each."""
        known, places = len(self.columns), []
        for column in columns:
            demand, _, links, recipe = column
            key = demand, links, recipe.cost, recipe.fidelity, recipe._state
            places.append(place := self._places.setdefault(key, len(self.columns)))
            if place == len(self.columns):
                self.columns.append(column)
        if len(self.columns) > known:
            self._append(self.columns[known:])
        return places

    def matrix(self, start: int = 0) -> Any:
        """From the rates of the columns from `start` on, to rates, worth and loads stacked."""
        if start and start + self._matrices[-1].shape[1] == len(self):
            return self._matrices[-1]
        if len(self._matrices) > 1:
            self._matrices = [sp.hstack(self._matrices, format="csc")]
        return self._matrices[0][:, start:] if start else self._matrices[0]

    def demands(self, start: int = 0) -> Any:
        """The demand of each column from `start` on."""
        return self._demands[start:]

    def bottlenecks(self, room: Floats, start: int = 0) -> Floats:
        """The rate that each column from `start` on could have alone, on links with this much room."""
        matrix = self.matrix(start)
        per_pair = np.concatenate([np.zeros(2 * len(self.problem.source)), inverse(room)])
        return 1 / np.maximum.reduceat(matrix.data * per_pair[matrix.indices], matrix.indptr[:-1])

    def padded(self, rates: Floats) -> Floats:
        """Rates of the first columns, with 0 for those found since."""
        return np.pad(rates, (0, len(self) - len(rates)))

    def _append(self, columns: list[Column]) -> None:
        (demands, _, links, recipes), count = zip(*columns, strict=True), len(self.problem.source)
        first = np.cumsum([0, *map(len, links)]) + 2 * np.arange(len(columns) + 1)
        rows, entries, loads = np.empty(first[-1], int), np.ones(first[-1]), np.ones(first[-1], bool)
        rate, worth = first[:-1], first[:-1] + 1
        loads[rate] = loads[worth] = False
        rows[rate], rows[worth] = demands, np.add(demands, count)
        rows[loads] = np.fromiter(chain.from_iterable(links), int) + 2 * count
        entries[worth] = list(map(self.worth.of, recipes))
        entries[loads] = np.fromiter(chain.from_iterable([recipe.cost for recipe in recipes]), float)
        self._demands = np.concatenate([self._demands, demands])
        self._matrices.append(
            sp.csc_array((entries, rows, first), (self._matrices[0].shape[0], len(columns)))
        )
