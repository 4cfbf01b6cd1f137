"""Shares of links, the slots that give them out, and how long pairs wait as a result."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import attrs


@attrs.frozen
class Slot:
    """A stretch of each frame in which a link makes pairs for one route.

    Attributes:
        link: An index into the plan's links.
        demand: An index into the plan's demands.
        route: An index into that demand's routes.
        start: Seconds from the start of the frame.
        duration: Seconds.
    """

    link: int
    demand: int
    route: int
    start: float
    duration: float


@attrs.frozen
class Share:
    """What one route needs of one link.

    Attributes:
        link: An index into the plan's links.
        demand: An index into the plan's demands.
        route: An index into that demand's routes.
        load: The elementary pairs per second that the route takes from the link.
        capacity: The elementary pairs per second that the link makes.
    """

    link: int
    demand: int
    route: int
    load: float
    capacity: float

    @property
    def fraction(self) -> float:
        """The part of the link's time that the route needs."""
        return self.load / self.capacity

    def slot(self, start: float, duration: float) -> Slot:
        """A slot for this route on this link, in seconds from the start of the frame."""
        return Slot(self.link, self.demand, self.route, start, duration)


@attrs.frozen
class Schedule:
    """Slots in a frame that repeats for ever.

    Attributes:
        frame: Seconds.
        slots: No two overlap on a link.
    """

    frame: float
    slots: tuple[Slot, ...] = attrs.field(repr=lambda slots: f"<{len(slots)} slots>")


def slots_by_route(schedule: Schedule) -> dict[tuple[int, int], dict[int, list[Slot]]]:
    """For each (demand, route), the slots on each of its links in order of time."""
    grouped: dict[tuple[int, int], dict[int, list[Slot]]] = defaultdict(lambda: defaultdict(list))
    for slot in in_order(schedule.slots):
        grouped[slot.demand, slot.route][slot.link].append(slot)
    return grouped


def in_order(slots: Iterable[Slot]) -> list[Slot]:
    """By link, and then by time."""
    return sorted(slots, key=attrgetter("link", "start"))


def schedule_faults(schedule: Schedule, shares: Iterable[Share]) -> Iterator[str]:
    """Every way in which the slots leave the frame, overlap, or miss a route's share."""
    frame, slack = schedule.frame, 1e-9 * schedule.frame
    link, busy_until, given = None, 0.0, defaultdict[tuple[int, int, int], float](float)
    for slot in in_order(schedule.slots):
        if slot.link != link:
            link, busy_until = slot.link, 0.0
        end = slot.start + slot.duration
        if not (slot.start >= 0 and slot.duration > 0 and end <= frame + slack):
            yield f"link {link} has a slot from {slot.start:g} s to {end:g} s in a frame of {frame:g} s"
        elif slot.start < busy_until - slack:
            yield f"two slots overlap on link {link} at {slot.start:g} s"
        if end > busy_until:
            busy_until = end
        given[slot.link, slot.demand, slot.route] += slot.duration
    for share in shares:
        needs, gets = share.fraction * frame, given.pop(key := (share.link, share.demand, share.route), 0.0)
        if not math.isclose(needs, gets, rel_tol=1e-7):
            yield _missed(*key, needs, gets)
    yield from (_missed(*key, 0.0, gets) for key, gets in given.items() if gets)


def _missed(link: int, demand: int, route: int, needs: float, gets: float) -> str:
    return f"route {route} of demand {demand} needs {needs:.9g} s of link {link}, not {gets:.9g} s"


def storage_times(schedule: Schedule) -> dict[tuple[int, int], float]:
    """For each (demand, route), the longest that an elementary pair waits for its partners.

    Pairs are matched in order: one made when its link has done a fraction x of the frame's work for
    this route waits until every other link has done that fraction too.
    """
    grouped = defaultdict(list)
    for slot in schedule.slots:
        grouped[slot.demand, slot.route].append(slot)
    return {route: _storage_time(slots) for route, slots in grouped.items()}


def _storage_time(slots: list[Slot]) -> float:
    if len({slot.link for slot in slots}) == len(slots):
        starts, ends = sorted([s.start for s in slots]), sorted([s.start + s.duration for s in slots])
        return max(starts[-1] - starts[0], ends[-1] - ends[0])

    import numpy as np

    links = [list(own) for _, own in groupby(in_order(slots), attrgetter("link"))]
    durations = [np.array([slot.duration for slot in link]) for link in links]
    done = [np.cumsum(lengths) / lengths.sum() for lengths in durations]
    marks = np.unique(np.concatenate([[0.0], *done]))
    pieces = np.stack([marks[:-1], marks[1:]])[:, np.diff(marks) > 1e-12]  # In each, no link changes slot.
    times = []
    for link, lengths, fractions in zip(links, durations, done, strict=True):
        active = np.searchsorted(fractions, pieces.mean(axis=0))
        ends_at = np.array([slot.start for slot in link]) + lengths
        times.append(ends_at[active] - (fractions[active] - pieces) * lengths.sum())
    return float(np.ptp(times, axis=0).max())
