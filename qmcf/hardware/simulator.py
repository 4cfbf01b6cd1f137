"""One run of a route: the kernel's arrays, and what the kernel leaves to Python."""

import hashlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError
from qmcf.domain.operations import outcome
from qmcf.domain.state import checked_state, eigenvalues, from_eigenvalues
from qmcf.hardware.kernel import records
from qmcf.hardware.kernel.engine import advance
from qmcf.hardware.measurement import Batches, Measurement
from qmcf.hardware.wiring import Wiring

Seed = int | tuple[int, ...]
_STRETCH = 200_000  # elementary pairs between two looks at the clock and at Ctrl-C
_STRETCH_WITH_RULES = 2_000
_UNLIMITED = 2**62
_FEWEST_PAIRS = 1000  # from which an error is trusted
_FEWEST_PAIRS_PER_LANE = 100  # A batch must outlast the pairs that wait in memory.
_OVERSHOOT = 1.2  # A run is lengthened by more than seems needed, since its error is itself an estimate.
# Bell weights are linear in a count of pairs and the sums of their eigenvalues.
_BELL_WEIGHTS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4


class Simulator:
    """A route's lanes, from empty memories on. `lanes` are counted by source, as the wiring numbers them.

    Attributes:
        clock: It stops advancing when this expires.
    """

    def __init__(
        self,
        wiring: Wiring,
        lanes: Sequence[int],
        cutoff: float | None,
        handshake: bool,
        seed: Seed,
        clock: Clock | None = None,
        watcher: Callable[[int], None] | None = None,
    ) -> None:
        qubits, segments = 2 * sum(lanes), 0 if cutoff is None else wiring.segments
        self._wiring, self.clock, self._watcher = wiring, clock, watcher
        self._arrays = records.Arrays(
            run=np.zeros(1, records.RUN),
            stations=np.frombuffer(bytearray(wiring.stations), records.STATION),
            inputs=np.frombuffer(bytearray(wiring.inputs), records.INPUT),
            nodes=wiring.nodes,
            lanes=np.zeros(sum(lanes), records.LANE),
            qubits=np.zeros(qubits, records.QUBIT),
            pairs=np.zeros(qubits, records.PAIR),
            expiries=np.zeros((qubits, segments), records.EXPIRY),
            events=np.zeros(4 * qubits + 2 * segments + 32, records.EVENT),
            batches=np.zeros((records.BATCHES, 4)),
        )
        self._arrays.lanes["source"] = np.arange(len(lanes)).repeat(lanes)
        run = self._run = self._arrays.run[0]
        words = repr([int(word) for word in (seed if isinstance(seed, tuple) else (seed,))])
        run["seed"] = int.from_bytes(hashlib.blake2b(words.encode(), digest_size=8).digest(), "little")
        run["cutoff"], run["handshake"] = wiring.in_ticks(cutoff), handshake
        run["any_shared"], run["counts_failures"] = wiring.any_shared, wiring.weight < 1
        run["batch_length"] = wiring.longest_wait * wiring.ticks
        self._settled = 0  # elementary pairs that met their fate in the warm-up
        self._next_look = max(_FEWEST_PAIRS, _FEWEST_PAIRS_PER_LANE * max(lanes))  # pairs, at the error

    @property
    def made(self) -> int:
        """Elementary pairs so far, with those of the warm-up."""
        return int(self._run["made"])

    def warm_up(self, seconds: float | None, most_made: float) -> None:
        """Run until each lane has made a few pairs and one more is delivered, and begin to measure there.

        Memories that start empty deliver late and wait little, which would bias a short run.
        """
        self.advance(1, seconds, most_made)
        run = self._run
        self._settled = sum(run["fates"].tolist())
        for tally in (
            "cold_lanes",
            "delivered",
            "discarded",
            "fates",
            "attempting",
            "in_handshake",
            "max_wait",
        ):
            run[tally] = 0
        run["measured_from"] = run["now"]
        span = min(self._wiring.longest_wait, seconds or math.inf) * self._wiring.ticks
        run["batch_length"] = span / records.BATCHES
        self._arrays.batches.fill(0)

    def advance(self, pairs: int | None, seconds: float | None, most_made: float) -> bool:
        """Go on until `pairs` or `seconds` are measured. False if `most_made` or the clock ends it first."""
        run, stretch = self._run, _STRETCH_WITH_RULES if self._wiring.rules else _STRETCH
        until = float(run["measured_from"]) + self._wiring.in_ticks(seconds)
        while True:
            before = int(run["made"])
            limits = until, int(pairs or _UNLIMITED), math.ceil(min(before + stretch, most_made))
            while (status := advance(self._arrays, *limits)) in (records.NEEDS_RULE, records.NEEDS_SPACE):
                if status == records.NEEDS_RULE:
                    self._apply_rule()
                else:
                    self._arrays = self._arrays._replace(events=np.tile(self._arrays.events, 2))
            if status == records.DEADLOCKED:
                raise InputError("a recipe's steps hold all its lanes and none can run. Give it more qubits.")
            if self._watcher:
                self._watcher(int(run["made"]) - before)
            if status == records.FINISHED:
                return True
            if run["made"] >= most_made or (self.clock and self.clock.expired):
                return False

    def advance_to_precision(self, relative_error: float, most_made: float, pairs: int = 0) -> bool:
        """Go on until the rate's standard error is that share of it, and at least `pairs` are measured.

        False if `most_made` or the clock ends it first. A later call goes on from there.
        """
        while self.advance(max(pairs, self._next_look), None, most_made):
            measured = self.measurement()
            if (excess := measured.rate_error / (relative_error * measured.rate)) <= 1:
                return True
            self._next_look = math.ceil(measured.delivered * min(excess, 10) ** 2 * _OVERSHOOT)
        return False

    def _apply_rule(self) -> None:
        run = self._run
        station = self._arrays.stations[run["operating"]]
        inputs = self._arrays.inputs[station["first_input"] : station["end_input"]]
        given = [checked_state(from_eigenvalues(row["x"], row["y"], row["z"])) for row in inputs]
        run["success"], state = outcome(self._wiring.rules[run["operating"]], given)
        run["x"], run["y"], run["z"] = eigenvalues(state)

    def measurement(self) -> Measurement:
        """The figures so far."""
        run, ticks = self._run, self._wiring.ticks
        span, length = max(1.0, float(run["now"] - run["measured_from"])), float(run["batch_length"])
        sums = self._arrays.batches[: math.ceil(span / length)]
        seconds = np.full(len(sums), length / ticks)
        seconds[-1] = (span - length * (len(sums) - 1)) / ticks
        fates, lane_time = run["fates"].tolist(), span * len(self._arrays.lanes)
        return Measurement(
            seconds=span / ticks,
            delivered=int(run["delivered"]),
            weight=self._wiring.weight,
            made=int(run["made"]) - self._settled,
            batches=Batches(seconds, sums[:, 0].copy(), sums @ _BELL_WEIGHTS),
            pairs_delivered=fates[records.DELIVERED],
            pairs_failed=fates[records.FAILED],
            pairs_expired=fates[records.EXPIRED],
            discarded=int(run["discarded"]),
            attempting=float(run["attempting"]) / lane_time,
            in_handshake=float(run["in_handshake"]) / lane_time,
            max_wait=float(run["max_wait"]) / ticks,
        )
