"""What any pair between two nodes spends and loses, at least, if it is made by swaps and BBPSSW.

For each of a rising list of multipliers λ, `G(λ, i, j)` is at most `spent + λ · loss` for every such pair,
where the loss is `-ln W`. It covers all walks, any order of swaps and any number of rounds. A mix of two of
these inequalities holds too, so G is interpolated between the multipliers. A swap at k gives

    G(λ, i, j) ≤ (G(λq, i, k) + G(λq, k, j)) / q + λ · noise[k],    with q = swap_success[k].

A round on pairs that lose `x = s - d` and `y = s + d` takes `1 + tanh s` tries, and its pair loses
`ln(3 cosh s / (cosh d + 2 exp(-s)))`. It is of use only if that is below x. Then y is below ln 3, and

    tries ≥ 1 + 0.72 · y,    loss ≥ (x + y) / 3 + 0.15 · (x² + y²).

At any s, both are tightest at the greatest useful d. Along that curve the factors are least at s = ln 3,
with 0.8 / ln 3 and 1 / (6 ln 3). Swaps and rounds look at lower multipliers, so the tables fill from λ = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from qmcf.base.kernels import inlined, kernel
from qmcf.optimize.pricing.methods.swap_trees.min_plus import lesser, lower
from qmcf.optimize.problem import Floats, Ints

TRIES_PER_LOSS, LOSS_PER_SQUARE, MOST_LOSS = 0.72, 0.15, math.log(3)
RATIO = 1.3  # of one multiplier to the last
_BELOW = 6, 2  # A round is bounded by the tables from so many multipliers below to so many, around λ/3.
TOLERANCE = 1e-12  # An entry that falls by less is not passed on.
ROUND, LINK = -1, -2  # in a traced tree, where a swap is the node that it is at


class Tables(NamedTuple):
    """G, and what it is made from.

    Attributes:
        least: By multiplier, start and end.
        success: By node; 0 where it cannot swap.
        noise: By node, the loss in a swap.
    """

    least: Floats
    multipliers: Floats
    success: Floats
    noise: Floats


@kernel
def purify_all(tables: Tables, level: int) -> None:
    """Lower a table by every round, once those below it are final."""
    least, size = tables.least[level], len(tables.success)
    for line in range(max(0, level - _BELOW[0]), max(0, level - _BELOW[1]) + 1):
        for i in range(size):
            for j in range(size):
                least[i, j] = lesser(
                    least[i, j], _purified(tables, tables.multipliers[level], level, line, i, j)
                )


@kernel
def swap_all(tables: Tables, level: int, pivots: Ints, cap: float, seen: Floats) -> int:
    """Lower a table by a swap at each node in turn. Gives the rows that it took; 0 once the table is final.

    Pairs whose entry is `cap` or more are not swapped. `seen` has those that were, into and out of each node.
    """
    least, size, rows = tables.least[level], len(tables.success), 0
    for k in pivots:
        success, noise = tables.success[k], tables.multipliers[level] * tables.noise[k]
        low, high, part = _around(tables, tables.multipliers[level] * success)
        into, onward, fell = seen[0, k], seen[1, k], False
        for j in range(size):
            own = _mixed(tables, low, high, part, k, j) / success
            if own < min(onward[j] * (1 - TOLERANCE), cap) and j != k:
                onward[j], fell = own, True
        for i in range(size):
            own = _mixed(tables, low, high, part, i, k) / success + noise
            newer = own < min(into[i] * (1 - TOLERANCE), cap) and i != k
            if newer:
                into[i] = own
            if newer or (fell and into[i] < np.inf):
                lower(least[i], into[i], onward, 1.0)
                rows += 1
    return rows


@kernel
def trace(
    tables: Tables, links: Ints, figures: Floats, ends: tuple[int, int], multiplier: float, room: Floats
) -> int:
    """Follow the tables down from a whole route, with no node twice. Counts its steps; 0 at a dead end.

    `links` is by start and end, and `figures` has their prices and their losses. The steps go in `room[0]`,
    each before its parts.
    """
    steps, starts, stops, multipliers, used = room[0], room[1], room[2], room[3], room[4]
    used[:] = 0
    starts[0], stops[0], multipliers[0], waiting, count = ends[0], ends[1], multiplier, 1, 0
    used[ends[0]] = used[ends[1]] = 1
    while waiting and count < len(steps):
        waiting -= 1
        i, j, own = int(starts[waiting]), int(stops[waiting]), multipliers[waiting]
        link, step, after = links[i, j], LINK, 0.0
        best = figures[0, link] + own * figures[1, link] if link >= 0 else np.inf
        for k, success in enumerate(tables.success):
            if success and not used[k]:
                low, high, part = _around(tables, own * success)
                both = _mixed(tables, low, high, part, i, k) + _mixed(tables, low, high, part, k, j)
                total = both / success + own * tables.noise[k]
                if total < best:
                    best, step, after = total, k, own * success
        level = _around(tables, own)[1]
        for line in range(max(0, level - _BELOW[0]), level - _BELOW[1] + 1):
            total = _purified(tables, own, level, line, i, j)
            if total < best:
                best, step, after = total, ROUND, own / 3
        if not best < np.inf:
            return 0
        steps[count], count = step, count + 1
        if step != LINK:
            multipliers[waiting], waiting = after, waiting + 1
        if step >= 0:
            starts[waiting - 1], used[step] = step, 1
            starts[waiting], stops[waiting], multipliers[waiting], waiting = i, step, after, waiting + 1
    return 0 if waiting else count


@inlined
def _around(tables: Tables, multiplier: float) -> tuple[int, int, float]:
    """The levels on either side of a multiplier, and the weight of the higher."""
    own = tables.multipliers
    if multiplier <= 0:
        return 0, 0, 0.0
    high = min(math.ceil(math.log(max(multiplier / own[1], 1)) / math.log(RATIO) - 1e-9) + 1, len(own) - 1)
    return high - 1, high, min((multiplier - own[high - 1]) / (own[high] - own[high - 1]), 1.0)


@inlined
def _mixed(tables: Tables, low: int, high: int, part: float, i: int, j: int) -> float:
    """G between two levels. Where either is infinite, so is this, or it is not a number."""
    return tables.least[low, i, j] * (1 - part) + tables.least[high, i, j] * part


@inlined
def _purified(tables: Tables, multiplier: float, level: int, line: int, i: int, j: int) -> float:
    """The least `spent + multiplier · loss` of a round on pairs that lie on one line of the lower envelope.

    Each pair spends at least `G(λ) - λx` if it loses x. The lines below a `level` share all x between them.
    """
    least, own = tables.least, tables.multipliers
    height, slope, one, other = least[line, i, j], own[line], MOST_LOSS, 0.0
    if line > max(0, level - _BELOW[0]):
        one = (height - least[line - 1, i, j]) / (slope - own[line - 1])
    if line < level - _BELOW[1]:
        other = (least[line + 1, i, j] - height) / (own[line + 1] - slope)
    one, other = min(max(one, 0.0), MOST_LOSS), min(max(other, 0.0), MOST_LOSS)
    low, high = min(one, other), max(one, other)
    square = multiplier * LOSS_PER_SQUARE - TRIES_PER_LOSS * slope
    linear = TRIES_PER_LOSS * height - slope + multiplier / 3
    inner = min(max(-linear / (2 * square), low), high) if square > 0 else low
    each = height + min(inner * (linear + square * inner), high * (linear + square * high))
    return 2 * max(each, least[0, i, j])
