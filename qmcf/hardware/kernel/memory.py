"""Lanes, qubits and pairs: attempts, decay, cutoffs and freeing."""

import math
from typing import Any

import numpy as np

from qmcf.base.kernels import subroutine
from qmcf.hardware.kernel.primitives import dequeue, schedule, uniform
from qmcf.hardware.kernel.records import ALARM, EXPIRED, GOOD, HERALD, NONE, WARM_UP_PAIRS, Arrays


@subroutine
def start_attempts(sim: Arrays, index: int) -> None:
    """Let a lane whose two qubits are free attempt until it succeeds."""
    run, lane, left, right = sim.run[0], sim.lanes[index], sim.qubits[2 * index], sim.qubits[2 * index + 1]
    source, flight = sim.stations[lane.source], right.position - left.position
    lane.handshake_from = lane.attempts_from = max(left.since, right.since)
    if run.handshake:
        lane.attempts_from = max(left.since + flight, right.since) + flight
    chance = math.log(uniform(lane))
    if source.success:
        wait = (np.floor(chance / source.log_failure) + 1) * source.duration
    else:
        wait = np.ceil(-chance * source.duration)
    schedule(run, sim.events, lane.attempts_from + wait, HERALD, index, 0)


@subroutine
def count_lane_time(run: Any, lane: Any) -> None:
    """Add a lane's handshake and attempts, as far as they have gone, to the tallies."""
    run.in_handshake += max(0.0, min(lane.attempts_from, run.now) - lane.handshake_from)
    run.attempting += max(0.0, run.now - lane.attempts_from)
    lane.handshake_from = max(lane.handshake_from, run.now)
    lane.attempts_from = max(lane.attempts_from, run.now)


@subroutine
def herald(sim: Arrays, index: int) -> int:
    """The new pair of a lane whose attempt has worked."""
    run, lane, left, right = sim.run[0], sim.lanes[index], sim.qubits[2 * index], sim.qubits[2 * index + 1]
    count_lane_time(run, lane)
    lane.handshake_from = lane.attempts_from = math.inf
    lane.made += 1
    run.made += 1
    run.cold_lanes -= lane.made == WARM_UP_PAIRS

    number = left.pair = right.pair = run.unused_pair
    pair, source = sim.pairs[number], sim.stations[lane.source]
    run.unused_pair = pair.next_unused
    pair.left, pair.right, pair.weight, pair.fate = 2 * index, 2 * index + 1, 1, GOOD
    pair.x, pair.y, pair.z, pair.decay = source.x, source.y, source.z, 0.0
    pair.born = left.since = right.since = run.now - (right.position - left.position)
    pair.leftward, pair.rightward = run.now + left.position, run.now - right.position
    pair.failure_leftward = pair.failure_rightward = math.inf
    pair.maker, pair.first_segment = lane.source, NONE
    return int(number)


@subroutine
def hold(pair: Any, qubit: Any, time: float) -> None:
    """Count the decay of a pair's qubit up to this time."""
    pair.decay += (time - qubit.since) * qubit.decay_rate
    qubit.since = time


@subroutine
def decayed_state(pair: Any) -> tuple[float, float, float]:
    """A pair's eigenvalues, with the decay that has been counted."""
    factor = math.exp(-pair.decay)
    return pair.x * factor, pair.y * factor, pair.z * factor


@subroutine
def release_pair(run: Any, pairs: Any, number: int) -> None:
    """Give back the record of a pair to which no qubit points."""
    pairs[number].serial += 1
    pairs[number].next_unused, run.unused_pair = run.unused_pair, number


@subroutine
def free_qubit(run: Any, lanes: Any, qubits: Any, index: int, time: float) -> None:
    """Free a qubit, now or at a later time that nothing can change any more."""
    qubit = qubits[index]
    qubit.pair, qubit.since, qubit.deadline = NONE, max(time, qubit.since), math.inf
    if qubits[index ^ 1].pair == NONE:
        lanes[index >> 1].next_idle, run.idle_lane = run.idle_lane, index >> 1


@subroutine
def free_pair(sim: Arrays, number: int, left_time: float, right_time: float) -> None:
    """Free both qubits of a pair, each at its time or else at its deadline."""
    run, pair = sim.run[0], sim.pairs[number]
    for index, time in ((pair.left, left_time), (pair.right, right_time)):
        free_qubit(run, sim.lanes, sim.qubits, index, min(time, sim.qubits[index].deadline))
    release_pair(run, sim.pairs, number)


@subroutine
def set_fate(run: Any, pair: Any, fate: int) -> None:
    """Note a pair's fate, unless it has one."""
    if pair.fate == GOOD:
        pair.fate = fate
        run.fates[fate] += pair.weight
        run.discarded += fate == EXPIRED


@subroutine
def set_deadline(run: Any, heap: Any, qubits: Any, index: int, time: float) -> None:
    """Free a qubit at this time, if not sooner. One alarm serves many pairs, to keep the heap small."""
    qubit = qubits[index]
    qubit.deadline = min(qubit.deadline, time)
    if time < qubit.alarm:
        qubit.alarm = time
        run.alarms += 1
        schedule(run, heap, time, ALARM, index, 0)


@subroutine
def check_deadline(sim: Arrays, index: int) -> None:
    """At an alarm, free a qubit whose deadline has come, or set the next alarm."""
    run, qubit = sim.run[0], sim.qubits[index]
    run.alarms -= 1
    if qubit.alarm != run.now:
        return
    qubit.alarm = math.inf
    if qubit.deadline > run.now:
        set_deadline(run, sim.events, sim.qubits, index, qubit.deadline)
        return
    number = qubit.pair
    pair = sim.pairs[number]
    set_fate(run, pair, EXPIRED)
    # Under `asap` each qubit waits on its own. Otherwise the left one stands in the queue for the pair.
    waiting = index if pair.first_segment != NONE else pair.left
    if sim.qubits[waiting].pair == number:
        dequeue(sim.inputs, sim.qubits, waiting)
    free_qubit(run, sim.lanes, sim.qubits, index, run.now)
    if sim.qubits[pair.left].pair != number and sim.qubits[pair.right].pair != number:
        release_pair(run, sim.pairs, number)


@subroutine
def break_deadlock(sim: Arrays) -> None:
    """Where steps that share lanes hold them all and none can run, drop the newest of their pairs."""
    run, newest = sim.run[0], NONE
    for index in range(len(sim.qubits)):
        qubit = sim.qubits[index]
        if qubit.pair == NONE:
            continue
        pair = sim.pairs[qubit.pair]
        if pair.fate != GOOD:  # Its qubits are about to be freed.
            return
        shared = qubit.queue != NONE and sim.stations[sim.stations[pair.maker].first_taker].shared
        if shared and (newest == NONE or pair.born > sim.pairs[newest].born):
            newest = qubit.pair
    if newest != NONE:
        set_fate(run, sim.pairs[newest], EXPIRED)
        dequeue(sim.inputs, sim.qubits, sim.pairs[newest].left)
        free_pair(sim, newest, run.now, run.now)
