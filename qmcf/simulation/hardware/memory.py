"""One route's lanes, qubits and pairs, and the queue of events that moves them.

Time is counted in whole ticks, so that events which the rules make simultaneous are so exactly.
"""

import itertools
import math
import random
from collections import deque
from collections.abc import Callable, Iterable
from fractions import Fraction
from heapq import heappop, heappush
from typing import Any

import attrs

BATCHES = 32  # equal stretches of a run, whose scatter gives its standard errors
NEW_PAIR, NEWS, CUTOFF = range(3)  # the order of events within one instant
DELIVERED, FAILED, EXPIRED = range(1, 4)  # the fates of a pair


def ticks_per_second(seconds: float, durations: Iterable[float]) -> float:
    """As many as floats count exactly, and such that each duration that is a simple fraction is whole."""
    most, ticks = 2.0**50 / seconds, 1
    for duration in durations:
        simple = Fraction(duration).limit_denominator(10**7)
        if math.isclose(simple, duration, rel_tol=1e-14) and math.lcm(ticks, simple.denominator) <= most:
            ticks = math.lcm(ticks, simple.denominator)
    return ticks * 2.0 ** math.floor(math.log2(most / ticks))


@attrs.define
class Tally:
    """What happened on one route. Times are in ticks.

    Attributes:
        made: Elementary pairs.
        fates: By fate, the elementary pairs that went into pairs which met it.
        discarded: The pairs lost to the cutoff.
        attempting: The lanes' time spent on attempts.
        shaking_hands: And on handshakes.
        wait: The greatest age of a pair that went into a step.
        delivered: By batch, the pairs.
        fidelity: By batch, the sum of theirs.
    """

    made: int = 0
    fates: list[int] = attrs.Factory(lambda: [0] * 4)
    discarded: int = 0
    attempting: float = 0.0
    shaking_hands: float = 0.0
    wait: float = 0.0
    delivered: list[int] = attrs.Factory(lambda: [0] * BATCHES)
    fidelity: list[float] = attrs.Factory(lambda: [0.0] * BATCHES)


@attrs.define(eq=False)
class Qubit:
    """One end of a lane.

    Attributes:
        position: The time that news takes to it from the route's source.
        decay: 1 over its coherence time.
        since: The time up to which its decay has been counted, or at which it was freed.
        serial: How often it has been freed.
        deadline: When the cutoff frees it, by what its node knows.
        alarm: When it will next be looked at for that.
        queue: Where it waits for a swap, under `asap`.
    """

    lane: "Lane"
    position: float
    decay: float
    pair: "Pair | None" = None
    since: float = 0.0
    serial: int = 0
    deadline: float = math.inf
    alarm: float = math.inf
    queue: "deque[Qubit] | None" = None


@attrs.define(eq=False)
class Pair:
    """A pair between two qubits. Either may have been freed since, and then no longer points to it.

    Attributes:
        born: The birth of its oldest part.
        weight: The elementary pairs that went into it.
        eigenvalues: Its state, less the decay since each qubit's `since`.
        leftward: A node at position x to its left has heard of all its steps at `leftward - x`.
        rightward: And one to its right at `rightward + x`.
        fate: 0 while it is good.
        queue: Where it waits for a step.
        spans: Under `asap`, the segments that it joins.
        warnings: Under `asap`, by direction, each time at which it ends and when that is heard, as above.
    """

    left: Qubit
    right: Qubit
    born: float
    weight: int
    eigenvalues: tuple[float, ...]
    leftward: float
    rightward: float
    fate: int = 0
    queue: "deque[Pair] | None" = None
    spans: int = 1
    warnings: Any = None


@attrs.frozen
class Source:
    """How lanes make pairs.

    Attributes:
        attempt: How long one lasts; or, without a `success`, the mean of an exponential wait.
        success: The probability of each.
        eigenvalues: Of a pair at its birth.
        positions: Of the link's two ends.
        decays: Likewise.
    """

    attempt: float
    success: float | None
    eigenvalues: tuple[float, ...]
    positions: tuple[float, float]
    decays: tuple[float, float]


class Lane:
    """A qubit at each end of a link, and whom to hand their pairs to."""

    __slots__ = ("deliver", "flight", "left", "per_log", "right", "source")

    def __init__(self, source: Source, deliver: Callable[[Pair], None]) -> None:
        self.source, self.deliver, self.flight = source, deliver, source.positions[1] - source.positions[0]
        self.left, self.right = (
            Qubit(self, *end) for end in zip(source.positions, source.decays, strict=True)
        )
        self.per_log = 1 / math.log1p(-source.success) if source.success and source.success < 1 else 0.0


class Memory:
    """The events of one route, up to the time `end`."""

    def __init__(self, end: float, cutoff: float, handshake: bool, seed: str) -> None:
        self.end, self.cutoff, self._handshake = end, cutoff, handshake
        self.now, self.tally, self.random = 0.0, Tally(), random.Random(seed).random
        self._events: list[tuple[float, int, int, Callable[[Any], None], Any]] = []
        self._order = itertools.count()

    def at(self, time: float, rank: int, action: Callable[[Any], None], subject: Any) -> None:
        """Have something done later."""
        heappush(self._events, (time, rank, next(self._order), action, subject))

    def run(self, until: float, unblock: Callable[[], bool]) -> None:
        """Go on to this time. Where nothing more can happen, `unblock` may change that."""
        events = self._events
        while (events or unblock()) and (not events or events[0][0] <= until):
            if events:
                self.now, _, _, action, subject = heappop(events)
                action(subject)

    def start(self, lane: Lane) -> None:
        """Let a lane whose two qubits are free attempt until it succeeds."""
        source, left, right, tally = lane.source, lane.left.since, lane.right.since, self.tally
        free = begin = max(left, right)
        if self._handshake:
            begin = max(left + lane.flight, right) + lane.flight
        chance = math.log(1 - self.random())
        if source.success is None:
            done = begin + max(1.0, -chance * source.attempt // 1)
        else:
            done = begin + (chance * lane.per_log // 1 + 1) * source.attempt
        if done <= self.end:
            tally.shaking_hands += begin - free
            tally.attempting += done - begin
        else:
            tally.shaking_hands += min(begin, self.end) - min(free, self.end)
            tally.attempting += self.end - min(begin, self.end)
        heappush(self._events, (done, NEW_PAIR, next(self._order), self._herald, lane))

    def _herald(self, lane: Lane) -> None:
        left, right, now = lane.left, lane.right, self.now
        left.since = right.since = born = now - lane.flight
        pair = Pair(left, right, born, 1, lane.source.eigenvalues, now + left.position, now - right.position)
        left.pair = right.pair = pair
        self.tally.made += 1
        if self.cutoff < math.inf:
            self.expire(left, max(now, born + self.cutoff))
            self.expire(right, max(now, born + self.cutoff))
            if born + self.cutoff < now:
                return
        lane.deliver(pair)

    def decayed(self, qubit: Qubit, time: float) -> float:
        """The factor on W from holding a qubit until this time, which then counts as accounted for."""
        held, qubit.since = time - qubit.since, time
        return math.exp(-held * qubit.decay) if qubit.decay else 1.0

    def free(self, qubit: Qubit, time: float) -> None:
        """Free a qubit, now or at a time that nothing can change any more."""
        qubit.pair, qubit.since, qubit.deadline, lane = None, time, math.inf, qubit.lane
        qubit.serial += 1
        if lane.left.pair is None and lane.right.pair is None:
            self.start(lane)

    def lose(self, pair: Pair, fate: int) -> None:
        """Note a pair's fate, unless it has one."""
        if not pair.fate:
            pair.fate = fate
            self.tally.fates[fate] += pair.weight
            self.tally.discarded += fate == EXPIRED

    def expire(self, qubit: Qubit, time: float) -> None:
        """Have the cutoff free a qubit at this time, if not sooner."""
        if time < qubit.deadline:
            qubit.deadline = time
            if (
                time < qubit.alarm and time <= self.end
            ):  # One alarm serves many pairs, so that few events wait.
                qubit.alarm = time
                self.at(time, CUTOFF, self._alarm, qubit)

    def hear_of_failure(self, qubit: Qubit, time: float) -> None:
        """Free a qubit at this time, if it has not been freed by then."""
        self.at(time, NEWS, self._heard, (qubit, qubit.serial))

    def discard(self, qubit: Qubit) -> None:
        """Free a qubit whose pair is of no more use."""
        if pair := qubit.pair:
            self.lose(pair, EXPIRED)
            if pair.queue is not None:
                pair.queue.remove(pair)
            if qubit.queue is not None:
                qubit.queue.remove(qubit)
            pair.queue = qubit.queue = None
            self.free(qubit, max(self.now, qubit.since))

    def _heard(self, news: tuple[Qubit, int]) -> None:
        if news[0].serial == news[1]:
            self.discard(news[0])

    def _alarm(self, qubit: Qubit) -> None:
        if qubit.alarm == self.now:
            deadline, qubit.alarm, qubit.deadline = qubit.deadline, math.inf, math.inf
            if deadline <= self.now:
                self.discard(qubit)
            else:
                self.expire(qubit, deadline)
