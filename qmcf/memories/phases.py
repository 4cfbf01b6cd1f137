"""From shares of time to phases in which each route runs throughout."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from qmcf.memories.options import Option, Placement
from qmcf.memories.packing import Phase

_ROUNDING = 1e-4  # of a share
_TRACE = 1e-3  # of what a demand gets


class Instance(NamedTuple):
    """An option as one route. The same option may run several times side by side."""

    option: Option
    copy: int


def timetable(
    shares: Mapping[Option, float], phases: Mapping[Phase, float], parts: Mapping[Option, float]
) -> tuple[list[float], dict[Instance, list[int]]]:
    """Each phase's share, and each route's phases. A phase is split where a route needs only a part of it.

    `parts` tells what each option would give in the whole time, as a part of what its demand gets. Options
    and phases that give only a trace are left out.
    """
    waiting: dict[Placement, list[Option]] = defaultdict(list)
    for option, share in shares.items():
        if share * parts[option] > _TRACE:
            waiting[option.placement].append(option)
    left, merged = dict(shares), dict[tuple[Instance, ...], float]()
    for phase, length in sorted(phases.items(), key=lambda item: -item[1]):
        spans, copies = list[tuple[float, float, Instance]](), Counter[Placement]()
        for placement in phase:
            start, queue = 0.0, waiting[placement]
            while queue and start < length:
                end = start + left[option := queue[0]]
                end = length if end > length * (1 - _ROUNDING) else end
                spans.append((start, end, Instance(option, copies[placement])))
                left[option], start = left[option] - (end - start), end
                if left[option] <= _ROUNDING * shares[option]:
                    queue.pop(0)
            copies[placement] += 1
        for start, end in pairwise(sorted({0.0, *(end for _, end, _ in spans)})):
            running = tuple(own for low, high, own in spans if low <= start and end <= high)
            merged[running] = merged.get(running, 0) + end - start
    routes: dict[Instance, list[int]] = defaultdict(list)
    kept = [own for own in merged if merged[own] * max(parts[option] for option, _ in own) > _TRACE]
    kept.sort(key=lambda own: -merged[own])
    for number, running in enumerate(kept):
        for instance in running:
            routes[instance].append(number)
    whole = min(1.0, sum(merged.values()))  # A solver may exceed 1 by rounding.
    used = sum(merged[own] for own in kept)
    return [float(merged[own] * whole / used) for own in kept], dict(routes)
