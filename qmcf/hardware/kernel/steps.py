"""What swaps, purification and a user's steps do to pairs, and when they may run."""

from typing import Any

from qmcf.base.kernels import subroutine
from qmcf.domain import state as states
from qmcf.hardware.kernel.memory import (
    decayed_state,
    free_pair,
    free_qubit,
    hold,
    release_pair,
    set_deadline,
    set_fate,
)
from qmcf.hardware.kernel.primitives import dequeue, schedule, uniform
from qmcf.hardware.kernel.records import (
    BBPSSW,
    DEJMPS,
    FAILED,
    GOOD,
    NONE,
    OUTCOME,
    SOURCE,
    SWAP_ASAP,
    Arrays,
)

bbpssw, dejmps, werner = subroutine(states.bbpssw), subroutine(states.dejmps), subroutine(states.werner)
eigenvalues, from_eigenvalues = subroutine(states.eigenvalues), subroutine(states.from_eigenvalues)


@subroutine
def can_run(stations: Any, inputs: Any, number: int) -> bool:
    """Whether a station has all its inputs and, where it shares lanes, whether it is its turn."""
    station = stations[number]
    for at in range(station.first_input, station.end_input):
        if inputs[inputs[at].queue].length < inputs[at].needed:
            return False
    feeder, parent = number, station.parent
    while parent != NONE:
        if stations[parent].takes_turns and _whose_turn(stations, inputs, parent) != feeder:
            return False
        feeder, parent = parent, stations[parent].parent
    return True


@subroutine
def _whose_turn(stations: Any, inputs: Any, number: int) -> int:
    """Of a station's feeders, the first by priority that has the fewest pairs ready or on their way."""
    station, turn, least = stations[number], NONE, 0
    for at in range(station.first_input, station.end_input):
        feeder, waiting = stations[inputs[at].feeder], inputs[inputs[at].queue].length
        ready = waiting >> 1 if feeder.kind == SOURCE else waiting + feeder.unconfirmed
        rank = ready * len(inputs) + inputs[at].priority
        if turn == NONE or rank < least:
            turn, least = inputs[at].feeder, rank
    return turn


@subroutine
def _take(inputs: Any, qubits: Any, at: int) -> int:
    """The qubit that has waited longest for an input."""
    index = inputs[inputs[at].queue].head
    dequeue(inputs, qubits, index)
    return int(index)


@subroutine
def swap(sim: Arrays, number: int) -> int:
    """Join a station's inputs. Gives the pair if it is ready for the next station, and otherwise NONE."""
    run, station = sim.run[0], sim.stations[number]
    joined = sim.qubits[_take(sim.inputs, sim.qubits, station.first_input)].pair
    pair = sim.pairs[joined]
    for at in range(station.first_input + 1, station.end_input):
        other = sim.qubits[_take(sim.inputs, sim.qubits, at)].pair
        _join(sim, station, sim.nodes[sim.stations[sim.inputs[at].feeder].left], joined, other)
    run.max_wait = max(run.max_wait, run.now - pair.born)
    pair.maker = number
    left, right = sim.qubits[pair.left], sim.qubits[pair.right]
    failure = pair.failure_leftward - left.position, pair.failure_rightward + right.position
    if station.kind != SWAP_ASAP:
        last = station.left_queue == NONE and station.right_queue == NONE
        if pair.fate == GOOD or (last and run.counts_failures):
            return int(joined)
        free_pair(sim, joined, *failure)
        return NONE

    # Either outer qubit may have been freed already, or be swapped before it hears of this.
    if left.pair == joined:
        set_deadline(run, sim.events, sim.qubits, pair.left, failure[0])
    if right.pair == joined:
        set_deadline(run, sim.events, sim.qubits, pair.right, failure[1])
    if left.pair != joined and right.pair != joined:
        release_pair(run, sim.pairs, joined)
    whole = left.queue == NONE and right.queue == NONE
    return int(joined) if whole and pair.fate == GOOD else NONE


@subroutine
def _join(sim: Arrays, station: Any, node: Any, first: int, second: int) -> None:
    """Swap at the node where two pairs meet. The first pair's record takes the result."""
    run, pair, other = sim.run[0], sim.pairs[first], sim.pairs[second]
    done = run.now + node.operation_time
    leftward, rightward = done + node.position, done - node.position
    for index in (pair.right, other.left):
        hold(pair, sim.qubits[index], done)
        free_qubit(run, sim.lanes, sim.qubits, index, done)
    pair.right = other.right
    if sim.qubits[other.right].pair == second:
        sim.qubits[other.right].pair = first

    pair.x *= other.x * node.swap_werner
    pair.y *= other.y * node.swap_werner
    pair.z *= other.z * node.swap_werner
    pair.decay += other.decay
    pair.born = min(pair.born, other.born)
    pair.leftward = max(max(pair.leftward, other.leftward), leftward)
    pair.rightward = max(max(pair.rightward, other.rightward), rightward)
    if (pair.fate == GOOD) != (other.fate == GOOD):  # A good pair shares the fate of a lost one.
        run.fates[pair.fate + other.fate] += pair.weight if pair.fate == GOOD else other.weight
        pair.fate += other.fate
    pair.weight += other.weight

    if station.kind == SWAP_ASAP:
        _pass_on_news(sim, first, second, leftward, rightward)
    if uniform(station) >= node.swap_success:
        set_fate(run, pair, FAILED)
        pair.failure_leftward = min(pair.failure_leftward, leftward)
        pair.failure_rightward = min(pair.failure_rightward, rightward)
    release_pair(run, sim.pairs, second)


@subroutine
def _pass_on_news(sim: Arrays, first: int, second: int, leftward: float, rightward: float) -> None:
    """Under `asap`, each side learns of the other's failures and ages no sooner than of the swap itself."""
    run, pair, other = sim.run[0], sim.pairs[first], sim.pairs[second]
    pair.failure_leftward = min(pair.failure_leftward, max(other.failure_leftward, leftward))
    pair.failure_rightward = min(other.failure_rightward, max(pair.failure_rightward, rightward))
    pair.last_segment = other.last_segment
    if not sim.expiries.shape[1]:
        return
    for segment in range(pair.first_segment, pair.last_segment + 1):
        if segment < other.first_segment:
            expiry, index = sim.expiries[first, segment], pair.right
            expiry.rightward = max(expiry.rightward, rightward)
            heard = expiry.rightward + sim.qubits[index].position
        else:
            sim.expiries[first, segment] = sim.expiries[second, segment]
            expiry, index = sim.expiries[first, segment], pair.left
            expiry.leftward = max(expiry.leftward, leftward)
            heard = expiry.leftward - sim.qubits[index].position
        if sim.qubits[index].pair == first:
            set_deadline(run, sim.events, sim.qubits, index, max(expiry.time, heard))


@subroutine
def begin_operation(sim: Arrays, number: int) -> None:
    """Take the inputs of a step over the same links, and put its outcome in `run`, unless Python must."""
    run, station = sim.run[0], sim.stations[number]
    done, run.operating = run.now + station.duration, number
    for at in range(station.first_input, station.end_input):
        taken = sim.qubits[_take(sim.inputs, sim.qubits, at)].pair
        pair, given = sim.pairs[taken], sim.inputs[at]
        hold(pair, sim.qubits[pair.left], done)
        hold(pair, sim.qubits[pair.right], done)
        given.x, given.y, given.z = decayed_state(pair)
        if at == station.first_input:
            run.kept = taken
        else:
            kept = sim.pairs[run.kept]
            kept.born, kept.weight = min(kept.born, pair.born), kept.weight + pair.weight
            free_pair(sim, taken, done, done)

    first, last = sim.inputs[station.first_input], sim.inputs[station.end_input - 1]
    one = from_eigenvalues(first.x, first.y, first.z)
    other = from_eigenvalues(last.x, last.y, last.z)
    if station.kind == BBPSSW:
        run.success, fidelity = bbpssw(one[0], other[0])
        run.x = run.y = run.z = werner(fidelity)
    elif station.kind == DEJMPS:
        run.success, state = dejmps(one, other)
        run.x, run.y, run.z = eigenvalues(state)
    else:
        run.success, run.x, run.y, run.z = station.success, station.x, station.y, station.z


@subroutine
def end_operation(sim: Arrays) -> int:
    """Give the kept pair the outcome in `run`. Gives that pair if the step worked, and otherwise NONE."""
    run = sim.run[0]
    number, run.operating = run.operating, NONE
    station, pair = sim.stations[number], sim.pairs[run.kept]
    left, right = sim.qubits[pair.left].position, sim.qubits[pair.right].position
    done = run.now + station.duration
    heard = done + (right - left)  # Each end needs the other's result.
    pair.x, pair.y, pair.z, pair.decay = run.x, run.y, run.z, 0.0
    pair.leftward, pair.rightward = done + right, done - left
    pair.maker, pair.first_segment = number, NONE
    run.max_wait = max(run.max_wait, run.now - pair.born)
    if station.parent != NONE:
        station.unconfirmed += 1
        schedule(run, sim.events, heard, OUTCOME, number, 0)
    if uniform(station) < run.success:
        return int(run.kept)
    set_fate(run, pair, FAILED)
    free_pair(sim, run.kept, heard, heard)
    return NONE
