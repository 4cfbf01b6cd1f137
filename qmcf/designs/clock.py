"""When the searches of a design stop: at their share of a time limit, or else once they make no progress."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from qmcf.base.clock import Clock


class SearchClock(Clock):
    """It expires with the design's own clock, and for the rest of a `search` that is to end.

    The solves that a search makes count towards its work, and their progress is not its own.

    Attributes:
        stalled: Whether any search ended for want of progress.
    """

    def __init__(self, whole: Clock) -> None:
        super().__init__()
        self._whole, self._search = whole, Clock()

    @property
    def left(self) -> float:
        """Seconds until the deadline."""
        return min(super().left, self._whole.left, self._search.left)

    @contextmanager
    def search(self, share: float = 1.0) -> Iterator[None]:
        """For a search that may take this share of the time left; without a limit, `PATIENCE` at a time."""
        search, outer = Clock(), self._search
        search.stop_within(share * self.left)
        if search.left == math.inf:
            search.expect_progress()
        self._search = search
        try:
            yield
        finally:
            self._search, self.stalled = outer, self.stalled or search.stalled

    def spend(self, operations: float) -> None:
        """Count work towards the present search."""
        self._search.spend(operations)

    def progress(self, gain: float, bound: float) -> None:
        """Note how far the present search has come."""
        self._search.reached(gain, bound)


def for_one_plan(clock: Clock) -> Clock:
    """One that expires with this clock, and also if the search for the plan stops making progress."""
    return SearchClock(clock).part(1.0)
