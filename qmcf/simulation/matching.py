"""Which waiting pairs go into which attempt.

A step runs as soon as it has what it needs, on the oldest pairs that have not expired. In a queue,
both the times at which pairs are ready and the times at which they expire are in order.
"""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from qmcf.simulation.emission import Floats

Indices = NDArray[np.intp]


def match_across_queues(ready: Sequence[Floats], expiry: Sequence[Floats]) -> tuple[list[Indices], float]:
    """For each queue, its pair in each swap; and a time before which no later swap can be."""
    count = min(map(len, ready))
    times = np.max([own[:count] for own in ready], axis=0)
    if all((times <= own[:count]).all() for own in expiry):
        return [np.arange(count)] * len(ready), float(times[-1])
    swaps, reached = _swap_times(ready, expiry)
    # Each swap takes the first pair that has not expired and that comes after the last swap's.
    times, order = np.array(swaps), np.arange(len(swaps))
    return [order + np.maximum.accumulate(own.searchsorted(times) - order) for own in expiry], reached


def _swap_times(ready: Sequence[Floats], expiry: Sequence[Floats]) -> tuple[list[float], float]:
    """The times of the swaps where pairs expire. Each depends on the last, so this is a plain loop."""
    queues = [zip(a.tolist(), b.tolist(), strict=True) for a, b in zip(ready, expiry, strict=True)]
    size, times, now, present = len(queues), [], 0.0, 0
    heads = [-math.inf] * size  # When the first pair of each queue expires.
    for place in cycle(range(size)):
        if heads[place] < now:
            for arrives, expires in queues[place]:
                if expires >= now:
                    heads[place] = expires
                    if arrives > now:
                        now, present = arrives, 0
                    break
            else:
                break
        present += 1
        if present == size:
            times.append(now)
            heads, present = [-math.inf] * size, 0
    return times, now


def match_within_queue(ready: Floats, expiry: Floats) -> tuple[Indices, float]:
    """The first of the two pairs in each purification; and a time before which no later one can be."""
    meets_next = ready[1:] <= expiry[:-1]
    places = np.arange(len(meets_next))
    run_starts = np.maximum.accumulate(np.where(meets_next, 0, places + 1))
    return places[meets_next & ((places - run_starts) % 2 == 0)], float(ready[-1])
