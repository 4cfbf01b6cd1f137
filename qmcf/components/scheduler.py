"""Asking a scheduler for slots, and checking them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import attrs

from qmcf.base.blame import blaming, fault
from qmcf.domain.schedule import Schedule, Share, Slot, in_order, schedule_faults
from qmcf.schedulers import Scheduler


def schedule_of(scheduler: Scheduler, shares: Iterable[Share]) -> Schedule:
    """The scheduler's slots for these shares, by link and then by time."""
    needs, by_link = list(shares), defaultdict(list)
    for share in needs:
        by_link[share.link].append(share)
    frame = scheduler.frame
    if isinstance(frame, bool) or not isinstance(frame, int | float) or not 0 < frame < math.inf:
        raise fault(scheduler, "frame", f"must be a number of seconds above 0, not {frame!r}.")
    with blaming(scheduler):
        given: Any = scheduler.slots({link: tuple(by_link[link]) for link in sorted(by_link)})
        slots = list(given) if isinstance(given, Iterable) else [given]
    for slot in slots:
        if not isinstance(slot, Slot):
            raise fault(
                scheduler, "slots", f"must yield share.slot(start, duration), not {type(slot).__name__}."
            )
    with blaming(scheduler):
        used = [  # A full link's fractions can add up to a hair over 1, and put a start a hair before 0.
            attrs.evolve(slot, start=0.0) if -1e-12 * frame < slot.start < 0 else slot
            for slot in slots
            if slot.duration != 0
        ]
        schedule = Schedule(float(frame), tuple(in_order(used)))
        problem = next(schedule_faults(schedule, needs), None)
    if problem:
        raise fault(scheduler, "slots", f"{problem}.")
    return schedule
