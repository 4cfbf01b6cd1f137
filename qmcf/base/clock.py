"""When to stop, and whom to tell how far the solve has come."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qmcf.base.errors import InputError

_FINISHING = 0.07  # The part of a time limit that is kept for checking and scheduling the plan.
PATIENCE = 4e10  # operations, of very roughly a nanosecond each, that a search may take without progress
_CLOSING, _RISING = 0.1, 1e-3  # It is progress if the gap loses this part, or the value gains this part.


class OutOfTimeError(Exception):
    """The clock expired before the solver was done."""


@contextmanager
def interrupts_postponed() -> Iterator[list[int]]:
    """Note each Ctrl-C in a list, and handle them all on leaving."""
    pressed: list[int] = []
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield pressed
        return
    previous = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
        for number in pressed:
            signal.raise_signal(number)


class Clock:
    """A deadline that can also be brought forward, as by Ctrl-C.

    Attributes:
        stalled: Whether it expired because a search went on for too long without progress.
    """

    def __init__(
        self, seconds: float | None = None, watcher: Callable[[int, float, float], None] | None = None
    ) -> None:
        if seconds is not None and not (isinstance(seconds, int | float) and seconds >= 0):
            raise InputError(f"the time limit must be a number of seconds, 0 or more, not {seconds!r}.")
        self._seconds, self._watcher = math.inf if seconds is None else seconds, watcher
        self._deadline = time.monotonic() + self._seconds * (1 - _FINISHING)
        self._kept = self._seconds * _FINISHING
        self._rounds, self._timed, self.stalled = 0, seconds is not None, False
        self._work_left, self._reached = math.inf, (-math.inf, math.inf)
        self._outer: Clock | None = None

    @property
    def left(self) -> float:
        """Seconds until the deadline."""
        left = max(0.0, self._deadline - time.monotonic())
        return min(left, self._outer.left) if self._outer else left

    @property
    def expired(self) -> bool:
        """Whether it is time to hand in the best plan so far."""
        return self.left == 0

    @property
    def used(self) -> float:
        """The part of a time limit that has gone, or is kept back; 0 without one."""
        return 1 - self.left / self._seconds if 0 < self._seconds < math.inf else 0.0

    def within(self, seconds: float, *, watched: bool = False) -> "Clock":
        """A clock for a part of the work, which also expires with this one, and may have its watcher."""
        inner = Clock(seconds, self._watcher if watched else None)
        inner._outer = self
        return inner

    def check(self) -> None:
        """Raise `OutOfTimeError` if it has expired."""
        if self.expired:
            raise OutOfTimeError

    @contextmanager
    def interruptible(self) -> Iterator["Clock"]:
        """Let a first Ctrl-C stop the clock, and a second the program."""
        if threading.current_thread() is not threading.main_thread():
            yield self
            return

        def interrupt(*_: object) -> None:
            signal.signal(signal.SIGINT, previous)
            self.stop()

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield self
        finally:
            signal.signal(signal.SIGINT, previous)

    def part(self, share: float) -> "Clock":
        """One for a step that may take this share of the time left. It also expires when this one does."""
        own = Clock(share * self.left if self._timed else None)
        own._outer = self
        own.expect_progress()
        return own

    def expect_progress(self) -> None:
        """From now on, without a time limit, expire after `PATIENCE` operations that made no progress.

        Work is counted, not timed, so that such a solve always gives the same plan.
        """
        if not self._timed:
            self._work_left, self._reached = PATIENCE, (-math.inf, math.inf)

    def spend(self, operations: float) -> None:
        """Count the work of a search."""
        self._work_left -= operations
        if self._work_left < 0 and not self.expired:
            self.stalled = True
            self.stop()

    def reached(self, gain: float, bound: float) -> None:
        """Note how far a search has come. Progress renews its allowance of work."""
        last, gap = self._reached
        if self._work_left < math.inf and (
            gain - last > _RISING * abs(gain) or 0 <= bound - gain < (1 - _CLOSING) * gap
        ):
            self._work_left, self._reached = PATIENCE, (gain, bound - gain)

    def keep_back(self, seconds: float) -> None:
        """Keep at least this long for finishing."""
        self._deadline -= max(0.0, seconds - self._kept)
        self._kept = max(self._kept, seconds)

    def stop_within(self, seconds: float) -> None:
        """Expire after so long, at the latest."""
        self._deadline = min(self._deadline, time.monotonic() + seconds)

    def stop(self) -> None:
        """Expire now."""
        self._deadline = -math.inf

    def tick(self, value: float, bound: float) -> None:
        """Tell the watcher that a round has ended, with its number, value and bound."""
        self._rounds += 1
        if self._watcher:
            self._watcher(self._rounds, value, bound)
