"""The steps of one route, as they wait for pairs, act on them and send word."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from qmcf.domain import state as states
from qmcf.domain.operations import outcome
from qmcf.domain.steps import DEJMPS, PURIFY
from qmcf.hardware.unfolding import Use
from qmcf.simulation.hardware.memory import BATCHES, DELIVERED, EXPIRED, FAILED, NEWS, Memory, Pair, Qubit

Consumer = Callable[[Pair], None]


class Site(NamedTuple):
    """A node of the route, with its times in ticks."""

    position: float
    operation: float
    success: float
    noise: float


def deliver(memory: Memory, pair: Pair) -> None:
    """Each end frees its qubit on hearing of the last success, and the pair counts when both have."""
    heard, factor = (pair.leftward - pair.left.position, pair.rightward + pair.right.position), 1.0
    for qubit, time in zip((pair.left, pair.right), heard, strict=True):
        if qubit.pair is pair and time <= qubit.deadline:
            factor *= memory.decayed(qubit, time)
            memory.free(qubit, time)
    if (time := max(heard)) > pair.born + memory.cutoff:
        memory.lose(pair, EXPIRED)
    elif not pair.fate and time <= memory.end:
        memory.lose(pair, DELIVERED)
        batch = min(BATCHES - 1, int(time / memory.end * BATCHES))
        memory.tally.delivered[batch] += 1
        memory.tally.fidelity[batch] += (1 + factor * sum(pair.eigenvalues)) / 4


def joined(memory: Memory, one: Pair, other: Pair, site: Site) -> tuple[Pair, bool]:
    """Swap two pairs at the node where they meet. Gives the pair beyond, and whether the swap worked."""
    done, (a, b, c), (x, y, z) = memory.now + site.operation, one.eigenvalues, other.eigenvalues
    factor = site.noise * memory.decayed(one.right, done) * memory.decayed(other.left, done)
    memory.free(one.right, done)
    memory.free(other.left, done)
    pair = Pair(
        one.left,
        other.right,
        min(one.born, other.born),
        one.weight + other.weight,
        (a * x * factor, b * y * factor, c * z * factor),
        max(one.leftward, other.leftward, done + site.position),
        max(one.rightward, other.rightward, done - site.position),
        one.fate or other.fate,
    )
    memory.tally.wait = max(memory.tally.wait, memory.now - pair.born)
    if pair.fate:  # A good pair that is joined to a lost one shares its fate.
        memory.tally.fates[pair.fate] += sum(own.weight for own in (one, other) if not own.fate)
    if one.left.pair is one:
        one.left.pair = pair
    if other.right.pair is other:
        other.right.pair = pair
    if not (worked := memory.random() < site.success):
        memory.lose(pair, FAILED)
    return pair, worked


class Station:
    """A step that runs once its nodes have heard that all its inputs are there.

    Attributes:
        queues: For each part, its pairs in the order they became usable.
        retry: What to try when a pair arrives or a step ends.
    """

    def __init__(self, memory: Memory, sites: Sequence[Site], parts: int, onward: Consumer) -> None:
        self.memory, self.sites, self.onward = memory, sites, onward
        self.queues: list[deque[Pair]] = [deque() for _ in range(parts)]
        self.retry: Callable[[], Any] = self.run

    def run(self) -> bool:
        """Run as often as the queues allow, and say whether that was at all."""
        raise NotImplementedError

    def usable_at(self, part: int, pair: Pair) -> float:
        """When its nodes have heard of a part's pair."""
        raise NotImplementedError

    def take(self, part: int, pair: Pair) -> None:
        """Queue a part's pair once it is usable."""
        if (time := self.usable_at(part, pair)) <= self.memory.now and pair.weight == 1:
            self._arrive((part, pair))
        else:
            self.memory.at(time, NEWS, self._arrive, (part, pair))

    def _arrive(self, given: tuple[int, Pair]) -> None:
        part, pair = given
        if pair.born + self.memory.cutoff < self.memory.now:
            self.memory.lose(pair, EXPIRED)
        if not pair.fate:
            pair.queue = self.queues[part]
            pair.queue.append(pair)
        self.retry()

    def _announce(self, pair: Pair, failed: tuple[float, float] | None) -> None:
        """Send the outcome to the pair's ends. `failed` is a failure's `leftward` and `rightward`."""
        memory, (leftward, rightward) = self.memory, failed or (pair.leftward, pair.rightward)
        for qubit, time in (
            (pair.left, leftward - pair.left.position),
            (pair.right, rightward + pair.right.position),
        ):
            if failed:
                memory.hear_of_failure(qubit, time)
            elif memory.cutoff < math.inf:
                memory.expire(qubit, max(time, pair.born + memory.cutoff))
        if not failed:
            self.onward(pair)


class Swap(Station):
    """An all-or-nothing swap at `sites`."""

    def usable_at(self, part: int, pair: Pair) -> float:
        on_the_left = pair.leftward - self.sites[0].position if part else 0.0
        return max(on_the_left, pair.rightward + self.sites[-1].position if part < len(self.sites) else 0.0)

    def run(self) -> bool:
        memory, ran = self.memory, False
        while all(self.queues):
            pair, *others = inputs = [queue.popleft() for queue in self.queues]
            for own in inputs:
                own.queue = None
            failures = []
            for other, site in zip(others, self.sites, strict=True):
                pair, worked = joined(memory, pair, other, site)
                if not worked:
                    failures.append(
                        (
                            memory.now + site.operation + site.position,
                            memory.now + site.operation - site.position,
                        )
                    )
            self._announce(
                pair, (min(f[0] for f in failures), min(f[1] for f in failures)) if failures else None
            )
            ran = True
        return ran


class Operation(Station):
    """A round of purification, or a user's step, at the two `sites` at the ends of its pairs.

    Attributes:
        on_its_way: The pairs that it has made and whose news is still travelling.
        allowed: Whether it is its turn, where it shares a link's pairs with other steps.
        feeding: There, the step that makes each part; None for the link itself.
    """

    def __init__(self, memory: Memory, sites: Sequence[Site], use: Use, onward: Consumer) -> None:
        super().__init__(memory, sites, len(use.parts), onward)
        self._step, self._copies, self.on_its_way = use.step, use.copies, 0
        self.allowed: Callable[[], bool] = lambda: True
        self.feeding: dict[Use, Operation | None] = {}

    def usable_at(self, part: int, pair: Pair) -> float:
        return max(pair.leftward - self.sites[0].position, pair.rightward + self.sites[1].position)

    def run(self) -> bool:
        taken, ran = self.queues * self._copies, False
        while (
            all(len(queue) >= sum(queue is other for other in taken) for queue in self.queues)
            and self.allowed()
        ):
            self._operate([queue.popleft() for queue in taken])
            ran = True
        return ran

    def _operate(self, inputs: list[Pair]) -> None:
        memory, (left, right), given = self.memory, self.sites, []
        done = memory.now + max(left.operation, right.operation)
        for own in inputs:
            factor, own.queue = memory.decayed(own.left, done) * memory.decayed(own.right, done), None
            given.append(states.from_eigenvalues(*(value * factor for value in own.eigenvalues)))
        for own in inputs[1:]:
            memory.free(own.left, done)
            memory.free(own.right, done)
        if self._step.kind == PURIFY:
            success, fidelity = states.bbpssw(given[0][0], given[1][0])
            state = states.werner_state(fidelity)
        elif self._step.kind == DEJMPS:
            success, state = states.dejmps(*given)
        else:
            success, state = outcome(self._step.setting, [states.checked_state(own) for own in given])
        kept, born, weight = inputs[0], min(own.born for own in inputs), sum(own.weight for own in inputs)
        heard = done + right.position, done - left.position  # Each end needs the other's result.
        pair = kept.left.pair = kept.right.pair = Pair(
            kept.left, kept.right, born, weight, states.eigenvalues(state), *heard
        )
        memory.tally.wait = max(memory.tally.wait, memory.now - born)
        if not (worked := memory.random() < success):
            memory.lose(pair, FAILED)
        self.on_its_way += 1
        self._announce(pair, None if worked else heard)
        memory.at(heard[0] - left.position, NEWS, self._heard, None)

    def _heard(self, _: None) -> None:
        self.on_its_way -= 1
        self.retry()


class SwapAsap:
    """Repeaters at `sites` that each swap as soon as they hold a qubit on both sides."""

    def __init__(self, memory: Memory, sites: Sequence[Site], onward: Consumer) -> None:
        self._memory, self._sites, self._onward = memory, sites, onward
        self._queues: list[tuple[deque[Qubit], deque[Qubit]]] = [(deque(), deque()) for _ in sites]

    def take(self, segment: int, pair: Pair) -> None:
        """Queue the qubits of a segment's pair, once its own ends have heard of it."""
        if (
            time := max(pair.leftward - pair.left.position, pair.rightward + pair.right.position)
        ) > self._memory.now:
            self._memory.at(time, NEWS, partial(self.take, segment), pair)
            return
        if (end := pair.born + self._memory.cutoff) < self._memory.now or pair.fate:
            return
        pair.spans, pair.warnings = (
            1,
            [[(end, heard)] * (end < math.inf) for heard in (pair.leftward, pair.rightward)],
        )
        ends = [
            (joint, side, qubit)
            for joint, side, qubit in ((segment - 1, 1, pair.left), (segment, 0, pair.right))
            if 0 <= joint < len(self._sites)
        ]
        for joint, side, qubit in ends:
            qubit.queue = self._queues[joint][side]
            qubit.queue.append(qubit)
            if all(self._queues[joint]):
                self._swap(joint)

    def _swap(self, joint: int) -> None:
        memory, site, (before, after) = (
            self._memory,
            self._sites[joint],
            (q.popleft() for q in self._queues[joint]),
        )
        one, other, before.queue, after.queue = before.pair, after.pair, None, None
        assert one is not None
        assert other is not None
        pair, worked = joined(memory, one, other, site)
        pair.spans, pair.warnings, done = one.spans + other.spans, [], memory.now + site.operation
        for way, sign, qubit, near, far in ((0, 1, pair.left, one, other), (1, -1, pair.right, other, one)):
            sent = done + sign * site.position
            news = [(end, max(heard, sent)) for end, heard in far.warnings[way]] + [(-math.inf, sent)] * (
                not worked
            )
            pair.warnings.append(near.warnings[way] + news)
            for end, heard in news if qubit.pair is pair else ():
                if end == -math.inf:
                    memory.hear_of_failure(qubit, heard - sign * qubit.position)
                else:
                    memory.expire(qubit, max(end, heard - sign * qubit.position))
        if pair.spans > len(self._sites) and not pair.fate:
            self._onward(pair)
