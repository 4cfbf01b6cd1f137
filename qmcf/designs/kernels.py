"""The inner loops of `screening`. Routes that need the same items are one group, with a row in each table."""

import numpy as np
from numpy.typing import NDArray

from qmcf.base.kernels import kernel
from qmcf.optimize.problem import Floats, Ints

RULED_OUT, SETTLED = -2, -1


@kernel
def affordable(groups: Ints, first: Ints, items: Ints, unpaid: Floats, spare: float) -> Ints:
    """Those of the groups whose items can still be bought. `unpaid` is by item, and infinite if barred."""
    kept, count = np.empty(len(groups), np.int64), 0
    for group in groups:
        cost = 0.0
        for place in range(first[group], first[group + 1]):
            cost += unpaid[items[place]]
        if cost <= spare:
            kept[count] = group
            count += 1
    return kept[:count]


@kernel
def next_item(
    groups: Ints,
    first: Ints,
    items: Ints,
    unpaid: Floats,
    need: Ints,
    amounts: Floats,
    tables: NDArray[np.float32],
    order: Ints,
) -> int:
    """`RULED_OUT` if at some prices the needs cost more than 1, with these groups alone; or else the item
    that the cheapest groups lack most often, or `SETTLED` if no group lacks any.

    `tables[t, g, k]` is what a unit of its need costs by group g at the prices (t, k). They are tried in
    `order`, and the one that rules out moves to its front.
    """
    width = tables.shape[2]
    least = np.empty((len(amounts), width), np.float32)
    tightest, highest, its_least = (0, 0), -1.0, np.empty(len(amounts), np.float32)
    for rank in range(len(order)):
        table = order[rank]
        least[:] = np.inf
        for group in groups:
            row = need[group]
            for k in range(width):
                least[row, k] = min(least[row, k], tables[table, group, k])
        for k in range(width):
            total = 0.0
            for row in range(len(amounts)):
                if amounts[row] > 0:
                    total += amounts[row] * least[row, k]
            if total > 1:
                for later in range(rank, 0, -1):
                    order[later] = order[later - 1]
                order[0] = table
                return RULED_OUT
            if total > highest:
                tightest, highest = (table, k), total
                for row in range(len(amounts)):
                    its_least[row] = least[row, k]
    votes = np.zeros(len(unpaid))
    for group in groups:
        cheapest = tables[tightest[0], group, tightest[1]] <= 1.02 * its_least[need[group]]
        for place in range(first[group], first[group + 1]):
            if unpaid[items[place]] > 0:
                votes[items[place]] += 1.0 if cheapest else 1e-6
    item = int(np.argmax(votes))
    return item if votes[item] else SETTLED
