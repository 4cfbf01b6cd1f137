"""Dropping candidates that another beats."""

import numpy as np

from qmcf.optimize.problem import Floats, Ints, run_starts

_GRAIN = 2.0**44  # Eigenvalues that differ by less than its inverse differ by rounding.


def undominated(row: Ints, price: Floats, marks: Floats, *, only_equal: bool) -> Ints:
    """The candidates, by `row`, for which no other in that row is as cheap and as high in all `marks`.

    With `only_equal`, another must have just the same marks. Marks lie from -1 to 1.
    """
    grades = np.rint(marks * _GRAIN).astype(np.int64)
    if len(grades) == 1 and not only_equal and row.max(initial=0) < 2**17:
        keys = (row << 46) - grades[0]
        order = np.argsort(keys)
        # Complex numbers compare by their real part first, so this running maximum starts anew in each row.
        record = np.empty(len(order), complex)
        record.real, record.imag = row[order], -price[order]
        order = order[run_starts(np.maximum.accumulate(record))]
        return order[::-1][run_starts(keys[order][::-1])][::-1]
    order = np.lexsort((price, *grades, row))
    keys = np.vstack([row, grades])[:, order]
    order = order[np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)][: len(order)]]
    if only_equal:
        return order
    order = order[np.lexsort((-grades[:, order].sum(axis=0), price[order], row[order]))]
    kept = [order[:0]]
    while len(order):  # The cheapest of each row is beaten by none, and may beat those after it.
        begins = run_starts(row[order])
        kept.append(order[begins])
        leader = np.repeat(kept[-1], np.diff(begins, append=len(order)))
        order = order[(grades[:, order] > grades[:, leader]).any(axis=0)]
    order = np.concatenate(kept)
    return order[np.argsort(row[order], kind="stable")]
