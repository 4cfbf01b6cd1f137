"""Running steps on pairs, one window of time after another.

A pair's error is the Pauli operator that sets it apart from the intended Bell state, as two bits.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import attrs
import numpy as np
from numpy.typing import NDArray

from qmcf.domain.state import State, werner_state
from qmcf.simulation.emission import Floats
from qmcf.simulation.layout import Emit, Operate, Purify, Step, Swap
from qmcf.simulation.matching import Indices, match_across_queues, match_within_queue
from qmcf.simulation.occupancy import Occupancy

_BIT_FLIP, _PHASE_FLIP = 1, 2
_ROTATED = np.array([0, 1, 3, 2], np.uint8)  # The opening rotations of DEJMPS exchange Y and Z.
_LONG_QUEUE = 4096  # pairs

Errors = NDArray[np.uint8]
Flags = NDArray[np.bool_]


@attrs.define
class Pairs:
    """Pairs in the order they were made.

    Attributes:
        ready: When each was made.
        born: When the oldest elementary pair in it was made.
        errors: The error of each.
    """

    ready: Floats
    born: Floats
    errors: Errors

    def __len__(self) -> int:
        return len(self.ready)

    def __getitem__(self, which: slice | Indices | Flags) -> "Pairs":
        return Pairs(self.ready[which], self.born[which], self.errors[which])

    def pauli_counts(self) -> NDArray[np.intp]:
        """How many carry each of I, X, Y and Z."""
        return np.bincount(self.errors, minlength=4)[[0, _BIT_FLIP, _BIT_FLIP | _PHASE_FLIP, _PHASE_FLIP]]


_NONE = Pairs(np.empty(0), np.empty(0), np.empty(0, np.uint8))


def _joined(batches: Sequence[Pairs]) -> Pairs:
    if len(batches := [batch for batch in batches if len(batch)]) < 2:
        return batches[0] if batches else _NONE
    columns = zip(*((batch.ready, batch.born, batch.errors) for batch in batches), strict=True)
    return Pairs(*map(np.concatenate, columns))


@attrs.define
class Tally:
    """What happened at one step.

    Attributes:
        attempts: How often it ran.
        made: The pairs it made.
        with_error: Those of them that carry an error.
        discarded: The pairs that expired while they waited for it.
        wait: The greatest age of a pair that it used.
    """

    attempts: int = 0
    made: int = 0
    with_error: int = 0
    discarded: int = 0
    wait: float = 0.0


@attrs.frozen
class Execution:
    """One run. The pairs that a step makes depend on the seed alone, so they can be made again.

    Attributes:
        edges: The end of each window.
        seed: The seed of everything random.
        cutoff: The age at which a pair expires; infinite for never.
        occupancy: Where freed qubits are counted. None in a replay, which counts nothing twice.
        tallies: What has happened at each step.
    """

    edges: Sequence[float]
    seed: int
    cutoff: float
    occupancy: Occupancy | None
    tallies: dict[Step, Tally] = attrs.field(factory=lambda: defaultdict(Tally), init=False)

    def random(self, *key: int) -> np.random.Generator:
        """The random numbers that belong to this key."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def windows(self, step: Step) -> Iterator[Pairs]:
        """The pairs that a step makes in each window."""
        tally, random = self.tallies[step], self.random(*step.key)
        for pairs in self._emitted(step, random) if isinstance(step, Emit) else self._built(step, random):
            tally.made += len(pairs)
            tally.with_error += int(np.count_nonzero(pairs.errors))
            yield pairs

    def _emitted(self, link: Emit, random: np.random.Generator) -> Iterator[Pairs]:
        for times in link.emitter.times(self.edges):
            yield Pairs(times, times, _errors(random.random(len(times)), link.state))

    def _built(self, step: Step, random: np.random.Generator) -> Iterator[Pairs]:
        queues = [_Queue(self, part) for part in step.parts]
        for edge in self.edges:
            for queue in queues:
                queue.open_window()
            made = []
            while True:
                if all(len(queue.pairs) >= step.copies for queue in queues):
                    made.append(self._attempt(step, self._matched(step, queues), random))
                elif not sum(self._expire(step, queue, edge) for queue in queues):
                    break
                for queue in queues:
                    queue.refill()
            yield _joined(made)

    def _matched(self, step: Step, queues: "Sequence[_Queue]") -> list[Pairs]:
        """Take out the inputs of as many attempts as the queues allow."""
        ready, expiry = [q.pairs.ready for q in queues], [q.pairs.born + self.cutoff for q in queues]
        if step.copies == 1:
            places, reached = match_across_queues(ready, expiry)
            inputs = [self._take(step, queue, own) for queue, own in zip(queues, places, strict=True)]
        else:
            firsts, reached = match_within_queue(ready[0], expiry[0])
            both = self._take(step, queues[0], np.column_stack([firsts, firsts + 1]).ravel())
            inputs = [both[::2], both[1::2]]
        for queue in queues:
            self._expire(step, queue, reached)
        return inputs

    def _take(self, step: Step, queue: "_Queue", places: Indices) -> Pairs:
        """Take these pairs out of a queue. Any that they pass over have expired."""
        front = queue.pop(int(places[-1]) + 1 if len(places) else 0)
        if len(front) == len(places):
            return front
        self._discard(step, queue, np.delete(front.born, places))
        return front[places]

    def _expire(self, step: Step, queue: "_Queue", time: float) -> int:
        """Discard the pairs of a queue that expire before this time, and say how many."""
        if not len(queue.pairs) or queue.pairs.born[0] + self.cutoff >= time:
            return 0
        count = int((queue.pairs.born + self.cutoff).searchsorted(time))
        self._discard(step, queue, queue.pop(count).born)
        return count

    def _discard(self, step: Step, queue: "_Queue", born: Floats) -> None:
        self.tallies[step].discarded += len(born)
        self._free(queue.step.ends, born + self.cutoff)

    def _attempt(self, step: Step, inputs: Sequence[Pairs], random: np.random.Generator) -> Pairs:
        times = np.max([pairs.ready for pairs in inputs], axis=0)
        born = np.min([pairs.born for pairs in inputs], axis=0)
        if isinstance(step, Swap):
            succeeded, errors = _swapped(step, inputs, random)
            self._free([joint.name for joint in step.joints] * 2, times)
        else:
            succeeded, errors = _operated(step, [pairs.errors for pairs in inputs], random)
            self._free(step.ends * (len(inputs) - 1), times)
        self._free(step.ends, times[~succeeded])
        tally = self.tallies[step]
        tally.attempts += len(times)
        tally.wait = float((times - born).max(initial=tally.wait))
        return Pairs(times, born, errors)[succeeded.nonzero()[0]]

    def _free(self, nodes: Sequence[str], times: Floats) -> None:
        if self.occupancy:
            self.occupancy.free(nodes, times)


class _Queue:
    """The pairs that one step has made and the next has yet to use. Only the first few are held.

    A queue can grow without end. Once it is long, the step that feeds it runs on only for its tallies,
    and a replay of that step makes the same pairs again when their turn comes.
    """

    def __init__(self, execution: Execution, step: Step) -> None:
        self.step, self.pairs = step, _NONE
        self._execution = execution
        self._source = execution.windows(step)
        self._original: Iterator[Pairs] | None = None
        self._opened = self._read = 0  # windows

    def open_window(self) -> None:
        """Let the next window's pairs join."""
        self._opened += 1
        self.refill()
        if self._read < self._opened and self._execution.occupancy and not self._original:
            replay = attrs.evolve(self._execution, occupancy=None).windows(self.step)
            self._original, self._source = self._source, islice(replay, self._read, None)
        if self._original:
            next(self._original)

    def refill(self) -> None:
        """Hold more of the waiting pairs, if there is room."""
        while self._read < self._opened and len(self.pairs) < _LONG_QUEUE:
            self.pairs = _joined([self.pairs, next(self._source)])
            self._read += 1

    def pop(self, count: int) -> Pairs:
        """Take out the first pairs."""
        front, self.pairs = self.pairs[:count], self.pairs[count:]
        return front


def _errors(uniform: Floats, state: State) -> Errors:
    """Each error as often as the state says."""
    _, x, y, z = state
    return (uniform < y).astype(np.uint8) + (uniform < y + z) + (uniform < y + z + x)


def _werner_errors(uniform: Floats, fidelity: float) -> Errors:
    return _errors(uniform, werner_state(fidelity))


def _swapped(step: Swap, inputs: Sequence[Pairs], random: np.random.Generator) -> tuple[Flags, Errors]:
    """Every joint must succeed. The errors of the inputs and of the joints compose."""
    uniform = random.random((len(inputs[0]), len(step.joints), 2))
    succeeded, errors = np.ones(len(uniform), bool), inputs[0].errors
    for place, (joint, pairs) in enumerate(zip(step.joints, inputs[1:], strict=True)):
        succeeded &= uniform[:, place, 0] < joint.swap_success
        errors = errors ^ pairs.errors ^ _werner_errors(uniform[:, place, 1], joint.swap_fidelity)
    return succeeded, errors


def _operated(step: Step, inputs: Sequence[Errors], random: np.random.Generator) -> tuple[Flags, Errors]:
    """In a round of purification the bit flips must agree, and a phase flip passes to the kept pair."""
    if isinstance(step, Operate):
        uniform = random.random((len(inputs[0]), 2))
        return uniform[:, 0] < step.success, _errors(uniform[:, 1], step.state)
    assert isinstance(step, Purify)
    uniform = random.random((len(inputs[0]), 1 if step.werner else 3)).T  # A row for each twirl.
    if step.dejmps:
        inputs = [_ROTATED[errors] for errors in inputs]
    elif not step.werner:
        inputs = list(map(_twirled, inputs, uniform[1:]))
    kept, measured = inputs
    errors = (kept ^ (measured & _PHASE_FLIP)).astype(np.uint8)
    return (kept ^ measured) & _BIT_FLIP == 0, errors if step.dejmps else _twirled(errors, uniform[0])


def _twirled(errors: Errors, uniform: Floats) -> Errors:
    return _werner_errors(uniform, 0.0) * (errors != 0)
