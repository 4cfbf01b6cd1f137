"""Local search for a purchase that meets covers within a limit, by row weighting. It proves nothing."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from qmcf.optimize.problem import Flags, Floats


def weighting_search(
    rows: Any, least: Floats, costs: Floats, limit: float, start: Flags, random: np.random.Generator
) -> Iterator[Flags | None]:
    """For each step, an x with `rows @ x >= least` and `costs @ x <= limit`, or None. It ends at the first.

    A step buys the best item of a row that is not met, and drops the least useful others until the rest is
    affordable. Each row that is then not met gains weight.
    """
    if (rows.data < 0).any():
        return
    columns, chosen = rows.T.tocsr(), start.copy()
    weights, changed, met = np.ones(len(least)), np.zeros(len(costs)), rows @ chosen
    added = -1

    def flip(item: int, step: int) -> None:
        own = slice(*columns.indptr[item : item + 2])
        chosen[item], changed[item] = not chosen[item], step
        met[columns.indices[own]] += columns.data[own] if chosen[item] else -columns.data[own]

    def best(items: Any, scores: Floats) -> int:
        return int(items[np.lexsort((changed[items], -scores[items] / costs[items]))[0]])

    for step in count(1):
        while costs @ chosen > limit * (1 + 1e-12) and len(bought := chosen.nonzero()[0]):
            others = bought[bought != added] if len(bought) > 1 else bought
            flip(best(others, -(columns @ (weights * (met <= least)))), step)
        if not len(unmet := (short := met < least).nonzero()[0]):
            yield chosen
            return
        weights[unmet] += 1
        row = unmet[random.integers(len(unmet))]
        items = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
        if not len(items := items[~chosen[items]]):
            return
        rested = items[changed[items] < step]  # What was just dropped is not bought again at once.
        flip(added := best(rested if len(rested) else items, columns @ (weights * short)), step)
        yield None
