"""The two inner loops of the tables of costs."""

import numpy as np

from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.problem import Floats, Ints

_PRODUCTS = 200_000_000  # between two looks at the clock
_PIVOTS = 32  # rows of `far` at once, so that they stay in the processor's cache


@kernel
def product(
    least: Floats, near: Floats, far: Floats, row_of: Ints, pivots: Ints, tries: Floats, most: float
) -> int:
    """Lower `least[i, j]` to `near[i, k] + far[row_of[k], j] · tries[k]` at pivots k, if below `most`.

    Returns how many rows are done.
    """
    rows = min(len(least), max(16, _PRODUCTS // (1 + len(pivots) * len(tries))))
    for low in range(0, len(pivots), _PIVOTS):
        for i in range(rows):
            row, held = least[i], -1
            for place in range(low, min(low + _PIVOTS, len(pivots))):
                k = pivots[place]
                if not near[i, k] < most:
                    continue
                if held < 0:
                    held = k
                    continue
                one, other = far[row_of[held]], far[row_of[k]]
                a, b, s, t = near[i, held], near[i, k], tries[held], tries[k]
                for j in range(len(row)):  # Two at once take fewer stores.
                    row[j] = lesser(row[j], lesser(a + one[j] * s, b + other[j] * t))
                held = -1
            if held >= 0:
                lower(row, near[i, held], far[row_of[held]], tries[held])
    return rows


@kernel
def swap_at(least: Floats, caps: Floats, seen: Floats, k: int, tries: float, low: int, high: int) -> bool:
    """Try node k as the last swap between the nodes `low` to `high`, on its entries that are below their cap.

    `caps` and `seen` have k's column at `[0, k]` and its row at `[1, k]`. Returns whether one of those fell.
    """
    into, onward, first, last, fell = seen[0, k], seen[1, k], high, low, False
    for j in range(low, high):
        if least[k, j] < min(onward[j], caps[1, k, j]):
            onward[j], first, last = least[k, j], min(first, j), j + 1
    for i in range(low, high):
        if least[i, k] < min(into[i], caps[0, k, i]):
            into[i], fell = least[i, k], True
            lower(least[i, low:high], into[i] * tries, onward[low:high], tries)
        elif into[i] < np.inf and first < last:
            lower(least[i, first:last], into[i] * tries, onward[first:last], tries)
    return fell or first < last


@inlined
def lower(row: Floats, near: float, far: Floats, tries: float) -> None:
    """Lower `row` to `near + far · tries`."""
    for j in range(len(row)):
        row[j] = lesser(row[j], near + far[j] * tries)


@inlined
def lesser(one: float, other: float) -> float:
    """The first, unless the other is below it. Unlike `min`, this is one instruction for many numbers."""
    return other if other < one else one
