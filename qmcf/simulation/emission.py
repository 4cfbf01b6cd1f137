"""When links make their pairs, and the windows of time that hold a bounded number of them."""

import heapq
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from qmcf.domain.schedule import Slot

Floats = NDArray[np.float64]


@attrs.frozen(eq=False)
class Emitter:
    """One link's work for one route. A pair appears whenever the work done reaches a whole number.

    Attributes:
        frame: Seconds.
        per_frame: The pairs made in a frame, which need not be whole.
        busy: The seconds of all its slots in a frame.
        starts: Of each slot, in order.
        durations: Of each slot.
        done: The fraction of a frame's work that is done before each slot.
    """

    frame: float
    per_frame: float
    busy: float
    starts: Floats
    durations: Floats
    done: Floats

    def frames_done(self, time: float) -> float:
        """The frames' worth of work done by this time."""
        frames, offset = divmod(time, self.frame)
        slot = max(0, int(self.starts.searchsorted(offset, "right")) - 1)
        within = min(max(0.0, offset - self.starts[slot]), self.durations[slot])
        return float(frames + self.done[slot] + within / self.busy)

    def times(self, edges: Iterable[float], lead: float = 0.0) -> Iterator[Floats]:
        """For each window, the times in it that are `lead` seconds before a pair appears."""
        made = 0
        for edge in edges:
            most = int(self.frames_done(edge + lead) * self.per_frame) + 1
            times = self._time_of(np.arange(made + 1.0, most + 1.0)) - lead
            times = times[: times.searchsorted(edge, "right")]
            made += len(times)
            yield times

    def _time_of(self, numbers: Floats) -> Floats:
        work = numbers / self.per_frame
        early = work * (1 - 1e-13)  # A pair due as a slot ends belongs to that slot, whatever the rounding.
        frames = np.floor(early)
        slot = self.done.searchsorted(early - frames, "right") - 1 if len(self.done) > 1 else 0
        within = np.minimum((work - frames - self.done[slot]) * self.busy, self.durations[slot])
        return frames * self.frame + (self.starts[slot] + within)


def emitters(slots: Sequence[Sequence[Slot]], capacities: Sequence[float], frame: float) -> list[Emitter]:
    """The emitters of a route, from its slots and capacities link by link.

    Where links differ only by rounding, in their pairs per frame or in the work at which they change
    slot, they get the very same number. Otherwise a pair could come a whole frame after its partners.
    """
    durations = [np.array([slot.duration for slot in own]) for own in slots]
    busy = np.array([own.sum() for own in durations])
    per_frame = _snapped(busy * capacities, relative=2e-7)  # A valid schedule is within 1e-7 of its shares.
    marks = [np.append(0.0, own[:-1].cumsum()) / own.sum() for own in durations]
    done = np.split(_snapped(np.concatenate(marks), absolute=1e-12), np.cumsum(list(map(len, marks))))
    return [
        Emitter(
            frame,
            float(per_frame[i]),
            float(busy[i]),
            np.array([s.start for s in own]),
            durations[i],
            done[i],
        )
        for i, own in enumerate(slots)
    ]


def _snapped(values: Floats, relative: float = 0.0, absolute: float = 0.0) -> Floats:
    """Each value replaced by the least of those that lie this close together."""
    ordered = np.sort(values)
    least = ordered[np.diff(ordered, prepend=-np.inf) > absolute + relative * ordered]
    return least[least.searchsorted(values, "right") - 1]


def window_edges(sources: Sequence[Emitter], pairs: float, end: float, cutoff: float) -> list[float]:
    """The ends of windows up to `end`, in each of which at most about `pairs` pairs appear or expire."""
    if not sources:
        return []
    starts = np.concatenate([source.starts for source in sources])
    stops = starts + np.concatenate([source.durations for source in sources])
    made = np.concatenate([source.durations * (source.per_frame / source.busy) for source in sources])

    # The pairs made so far in a frame, which grow linearly between the knots.
    knots = np.unique(np.concatenate([starts, stops]))
    speed = made / np.maximum(stops - starts, np.spacing(stops))
    changes = np.bincount(knots.searchsorted(np.append(starts, stops)), np.append(speed, -speed))
    work = np.append(0.0, (np.maximum(changes.cumsum()[:-1], 0) * np.diff(knots)).cumsum())

    total = sum(source.frames_done(end) * source.per_frame for source in sources)
    frames, rest = np.divmod(np.arange(pairs, total, pairs), made.sum())
    edges = np.sort(frames * sources[0].frame + np.interp(rest, work, knots)).tolist()
    return [edge for edge in heapq.merge(edges, (edge + cutoff for edge in edges)) if edge < end] + [end]
