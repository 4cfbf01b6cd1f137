"""The event loop, and the way of a pair from one station to the next."""

import math
from typing import Any

import numpy as np

from qmcf.base.kernels import kernel, subroutine
from qmcf.hardware.kernel import records
from qmcf.hardware.kernel.memory import (
    break_deadlock,
    check_deadline,
    count_lane_time,
    decayed_state,
    free_pair,
    herald,
    hold,
    set_deadline,
    set_fate,
    start_attempts,
)
from qmcf.hardware.kernel.primitives import enqueue, mixed, next_event, schedule
from qmcf.hardware.kernel.records import BATCHES, DELIVERED, EXPIRED, FAILED, GOOD, NONE, Arrays
from qmcf.hardware.kernel.steps import begin_operation, can_run, end_operation, swap


@kernel
def advance(sim: Arrays, until: float, delivered: int, made: int) -> int:
    """Go on to a time, or until so many pairs are delivered, or so many made. Says why it returned."""
    return _advance(sim, until, delivered, made)


@subroutine
def _advance(sim: Arrays, until: float, delivered: int, made: int) -> int:
    run, heap = sim.run[0], sim.events
    if not run.started:
        _initialise(sim)
    most_events = len(heap) - len(sim.qubits) - 2 * sim.expiries.shape[1] - 8  # One turn adds no more.
    while True:
        if run.events > most_events:
            return records.NEEDS_SPACE
        new = arrived = NONE
        if run.operating != NONE:
            new = end_operation(sim)
        elif run.first_taker < run.end_taker:
            number = run.first_taker
            while number < run.end_taker and not can_run(sim.stations, sim.inputs, number):
                number += 1
            if number == run.end_taker:
                run.end_taker = 0
            elif sim.stations[number].kind in (records.SWAP, records.SWAP_ASAP):
                new = swap(sim, number)
            else:
                begin_operation(sim, number)
                if sim.stations[number].kind == records.PYTHON_RULE:
                    return records.NEEDS_RULE
        else:
            if run.any_shared and run.events == run.alarms and run.idle_lane == NONE:
                break_deadlock(sim)
            while run.idle_lane != NONE:
                lane = run.idle_lane
                run.idle_lane = sim.lanes[lane].next_idle
                start_attempts(sim, lane)
            if not run.events:
                return records.DEADLOCKED
            time = heap[0].time
            if time > until or (run.delivered >= delivered and time > run.now) or run.made >= made:
                break
            kind, subject, serial = next_event(run, heap)
            if kind == records.HERALD:
                new = herald(sim, subject)
            elif kind == records.ALARM:
                check_deadline(sim, subject)
            elif kind == records.OUTCOME:
                station = sim.stations[subject]
                station.unconfirmed -= 1
                run.first_taker, run.end_taker = station.first_taker, station.end_taker
            elif sim.pairs[subject].serial == serial:
                arrived = subject
        if new != NONE and _send(sim, new):
            arrived = new
        if arrived != NONE:
            _arrive(sim, arrived)

    enough = run.delivered >= delivered and time > run.now
    if time > until and not enough:
        run.now = until
    for lane in range(len(sim.lanes)):
        count_lane_time(run, sim.lanes[lane])
    _current_batch(run, sim.batches)
    return records.FINISHED if enough or time > until else records.PAUSED


@subroutine
def _initialise(sim: Arrays) -> None:
    """Make every lane idle. Each has its own random stream, whatever the number of the others."""
    run, place = sim.run[0], 0
    for number in range(len(sim.stations)):
        sim.stations[number].random = mixed(run.seed + sim.stations[number].random)
    for number in range(len(sim.lanes)):
        lane = sim.lanes[number]
        source = sim.stations[lane.source]
        place = place + 1 if number and sim.lanes[number - 1].source == lane.source else 0
        lane.random, lane.next_idle = mixed(source.random + np.uint64(place)), number - 1
    for index in range(len(sim.qubits)):
        qubit = sim.qubits[index]
        node = sim.nodes[sim.stations[sim.lanes[index >> 1].source].left + (index & 1)]
        qubit.position, qubit.decay_rate = node.position, node.decay_rate
        qubit.pair = qubit.queue = NONE
        qubit.deadline = qubit.alarm = math.inf
        sim.pairs[index].next_unused = index + 1
    run.started, run.operating = 1, NONE
    run.idle_lane, run.cold_lanes = len(sim.lanes) - 1, len(sim.lanes)


@subroutine
def _send(sim: Arrays, number: int) -> bool:
    """Deliver a station's new pair, or announce it to the next. Says whether that can have it at once."""
    run, pair = sim.run[0], sim.pairs[number]
    maker, left, right = sim.stations[pair.maker], sim.qubits[pair.left], sim.qubits[pair.right]
    heard, expiry = (pair.leftward - left.position, pair.rightward + right.position), pair.born + run.cutoff
    if maker.left_queue == NONE and maker.right_queue == NONE:
        since, late = (left.since, right.since), max(heard[0], heard[1]) > expiry
        hold(pair, left, min(heard[0], left.deadline))
        hold(pair, right, min(heard[1], right.deadline))
        set_fate(run, pair, EXPIRED if late else DELIVERED)
        if not late and run.cold_lanes <= 0:
            _count_delivery(run, sim.batches, pair)
        if pair.fate == FAILED:  # It was counted as if it had worked, but its qubits go by the failure.
            left.since, right.since = since
            heard = pair.failure_leftward - left.position, pair.failure_rightward + right.position
        free_pair(sim, number, heard[0], heard[1])
        return False
    if expiry < math.inf:
        set_deadline(run, sim.events, sim.qubits, pair.left, max(heard[0], expiry))
        set_deadline(run, sim.events, sim.qubits, pair.right, max(heard[1], expiry))
    pair.first_segment = NONE
    usable = max(pair.leftward - maker.leftmost, pair.rightward + maker.rightmost)
    if usable <= run.now and maker.kind == records.SOURCE:
        return True
    schedule(run, sim.events, max(usable, run.now), records.ARRIVAL, number, pair.serial)
    return False


@subroutine
def _arrive(sim: Arrays, number: int) -> None:
    """Queue a pair of which its next station has heard."""
    run, pair = sim.run[0], sim.pairs[number]
    maker = sim.stations[pair.maker]
    if pair.born + run.cutoff < run.now:
        set_fate(run, pair, EXPIRED)
    if pair.fate != GOOD:
        return
    pair.first_segment = pair.last_segment = maker.segment
    if maker.segment != NONE and sim.expiries.shape[1]:
        expiry = sim.expiries[number, maker.segment]
        expiry.time, expiry.leftward, expiry.rightward = pair.born + run.cutoff, pair.leftward, pair.rightward
    if maker.left_queue != NONE:
        enqueue(sim.inputs, sim.qubits, maker.left_queue, pair.left)
    if maker.right_queue != NONE:
        enqueue(sim.inputs, sim.qubits, maker.right_queue, pair.right)
    run.first_taker, run.end_taker = maker.first_taker, maker.end_taker


@subroutine
def _count_delivery(run: Any, batches: Any, pair: Any) -> None:
    batch, (x, y, z) = _current_batch(run, batches), decayed_state(pair)
    run.delivered += 1
    batches[batch, 0] += 1
    batches[batch, 1] += x
    batches[batch, 2] += y
    batches[batch, 3] += z


@subroutine
def _current_batch(run: Any, batches: Any) -> int:
    """The batch of this instant. When the batches run out, neighbours merge into ones twice as long."""
    while run.now - run.measured_from > BATCHES * run.batch_length:
        run.batch_length *= 2
        for batch in range(BATCHES):
            for column in range(4):
                total, batches[batch, column] = batches[batch, column], 0.0
                batches[batch >> 1, column] += total
    return max(0, math.ceil((run.now - run.measured_from) / run.batch_length) - 1)
