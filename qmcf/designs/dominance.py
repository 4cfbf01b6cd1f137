"""Columns and rows that a covering problem, `rows @ x >= least` in zeros and ones, can do without.

The rules hold where every entry of `rows` is 0 or 1. Otherwise they leave out nothing.
"""

from typing import Any

import numpy as np

from qmcf.optimize.problem import Flags, Floats

_MOST_COMPARED = 3000  # rows. Comparing takes time and memory as the square of their number.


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
        sizes = np.diff(rows.indptr)
        compared = np.argsort(sizes, kind="stable")[:_MOST_COMPARED]
        shared = (rows[compared] @ rows[compared].T).tocoo()
        within = shared.data == sizes[compared][shared.row]
        small, large = compared[shared.row[within]], compared[shared.col[within]]
        earlier = (sizes[small] < sizes[large]) | (small < large)
        flags[large[earlier & (least[small] >= least[large])]] = True
    return flags
