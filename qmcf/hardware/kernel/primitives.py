"""The event queue, the queues of waiting qubits, and random numbers."""

from typing import Any

import numpy as np

from qmcf.base.kernels import subroutine
from qmcf.hardware.kernel.records import NONE

_KIND_SHIFT = 60  # An event's `order` is its kind, and then its number.
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@subroutine
def _precedes(time: float, order: int, other: Any) -> Any:
    return (time < other.time) | ((time == other.time) & (order < other.order))


@subroutine
def schedule(run: Any, heap: Any, time: float, kind: int, subject: int, serial: int) -> None:
    """Add an event to the binary heap."""
    order, at = (kind << _KIND_SHIFT) + run.scheduled, run.events
    run.scheduled += 1
    run.events += 1
    while at and _precedes(time, order, heap[(at - 1) >> 1]):
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    event = heap[at]
    event.time, event.order, event.subject, event.serial = time, order, subject, serial


@subroutine
def next_event(run: Any, heap: Any) -> tuple[int, int, int]:
    """Remove the first event, move the clock to it, and give its kind, subject and serial."""
    run.now = heap[0].time
    first = heap[0].order >> _KIND_SHIFT, heap[0].subject, heap[0].serial
    run.events -= 1
    size, at, child = run.events, 0, 1
    last = heap[size]
    while child < size:
        child += _precedes(heap[child + 1].time, heap[child + 1].order, heap[child])
        if child == size or _precedes(last.time, last.order, heap[child]):
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = last
    return first


@subroutine
def enqueue(inputs: Any, qubits: Any, number: int, index: int) -> None:
    """Put a qubit at the tail of a queue, which is a doubly linked list."""
    queue, qubit = inputs[number], qubits[index]
    qubit.queue, qubit.previous, qubit.next = number, queue.tail, NONE
    if queue.length:
        qubits[queue.tail].next = index
    else:
        queue.head = index
    queue.tail = index
    queue.length += 1


@subroutine
def dequeue(inputs: Any, qubits: Any, index: int) -> None:
    """Take a qubit out of its queue, if it is in one."""
    qubit = qubits[index]
    if qubit.queue == NONE:
        return
    queue = inputs[qubit.queue]
    if qubit.previous == NONE:
        queue.head = qubit.next
    else:
        qubits[qubit.previous].next = qubit.next
    if qubit.next == NONE:
        queue.tail = qubit.previous
    else:
        qubits[qubit.next].previous = qubit.previous
    queue.length -= 1
    qubit.queue = NONE


@subroutine
def mixed(bits: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@subroutine
def uniform(owner: Any) -> Any:
    """The next number of a lane's or a station's own stream, strictly between 0 and 1."""
    owner.random += _GOLDEN_GAMMA
    return (np.int64(mixed(owner.random) >> np.uint64(12)) + 0.5) * 2.0**-52
