"""The state of a simulation, as arrays of records that refer to each other by index.

Times are whole ticks, so that events which the rules make simultaneous are so exactly. A node's position
is the time that news takes to it from the route's source. News of an event is kept as two numbers: a node
at position p to its left hears of it at `leftward - p`, and one to its right at `rightward + p`.
A state is kept as its three eigenvalues `x`, `y` and `z`, which decay and swaps multiply.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

NONE = -1  # in place of an index
GOOD, DELIVERED, FAILED, EXPIRED = range(4)  # the fates of a pair
HERALD, ARRIVAL, OUTCOME, ALARM = range(4)  # the kinds of event, in their order within one instant
SOURCE, SWAP, SWAP_ASAP, BBPSSW, DEJMPS, FIXED_RULE, PYTHON_RULE = range(7)  # the kinds of station
PAUSED, FINISHED, NEEDS_RULE, NEEDS_SPACE, DEADLOCKED = range(5)  # why the kernel returns
BATCHES = 64  # A run fills more than half of them.
WARM_UP_PAIRS = 3  # that each lane makes before measuring begins
_STATE = [("x", float), ("y", float), ("z", float)]
_INDEX = np.int64
_record = partial(np.dtype, align=True)

# A step of the recipe, or the source of a link's pairs.
STATION = _record(
    [
        ("kind", _INDEX),
        ("first_input", _INDEX),
        ("end_input", _INDEX),
        ("left", _INDEX),  # the node at the left end of its pairs
        ("duration", float),  # of an operation or an attempt, or the mean of an exponential wait
        ("success", float),  # of a fixed rule or an attempt; 0 for an exponential wait
        *_STATE,  # that a source or a fixed rule makes
        ("left_queue", _INDEX),  # where its pairs go, by their left qubit; with neither, they are delivered
        ("right_queue", _INDEX),  # and under `asap` by their right qubit
        ("segment", _INDEX),  # under `asap`, their place among those that the swaps join
        ("leftmost", float),  # the outermost positions that must hear of a pair before it is used
        ("rightmost", float),
        ("first_taker", _INDEX),  # the stations that a new pair may let run, by priority
        ("end_taker", _INDEX),
        ("shared", _INDEX),  # whether it draws on the same lanes as other stations
        ("parent", _INDEX),  # the one of those that it feeds
        ("takes_turns", _INDEX),  # whether its own inputs compete for those lanes
        ("unconfirmed", _INDEX),  # its pairs whose outcome is still travelling
        ("log_failure", float),  # ln(1 - success) of an attempt
        ("random", np.uint64),
    ]
)
# One pair that a station takes. It also holds the ends of a queue, which several inputs may share.
INPUT = _record(
    [
        ("queue", _INDEX),
        ("needed", _INDEX),  # pairs that the station takes from that queue in all
        ("feeder", _INDEX),  # the station that makes them
        ("priority", _INDEX),  # in taking turns, lowest first
        ("head", _INDEX),
        ("tail", _INDEX),
        ("length", _INDEX),
        *_STATE,  # of the pair last taken
    ]
)
NODE = _record(
    [
        ("position", float),
        ("decay_rate", float),
        ("operation_time", float),
        ("swap_success", float),
        ("swap_werner", float),
    ]
)
# Lane k has the qubits 2k and 2k + 1.
LANE = _record(
    [
        ("source", _INDEX),
        ("made", _INDEX),
        ("next_idle", _INDEX),
        ("handshake_from", float),  # Both are infinite while it holds a pair.
        ("attempts_from", float),
        ("random", np.uint64),
    ]
)
QUBIT = _record(
    [
        ("pair", _INDEX),
        ("position", float),
        ("decay_rate", float),
        ("since", float),  # up to when its decay has been counted, or when it was freed
        ("deadline", float),  # when a cutoff or news of a failure frees it
        ("alarm", float),  # when it is next checked for that
        ("queue", _INDEX),
        ("previous", _INDEX),
        ("next", _INDEX),
    ]
)
# A pair lasts while either of its qubits points to it.
PAIR = _record(
    [
        ("left", _INDEX),
        ("right", _INDEX),
        ("born", float),  # when its oldest part was
        ("weight", _INDEX),  # the elementary pairs that went into it
        *_STATE,
        ("decay", float),  # the exponent that is yet to be applied to the state
        ("leftward", float),  # the news of all its steps
        ("rightward", float),
        ("failure_leftward", float),  # the first news of a swap that failed
        ("failure_rightward", float),
        ("fate", _INDEX),
        ("maker", _INDEX),
        ("first_segment", _INDEX),  # under `asap`; NONE otherwise
        ("last_segment", _INDEX),
        ("serial", _INDEX),  # how often this record has been released
        ("next_unused", _INDEX),
    ]
)
# Under `asap`, when one segment of a pair passes the cutoff, and the news of that.
EXPIRY = _record([("time", float), ("leftward", float), ("rightward", float)])
EVENT = _record([("time", float), ("order", np.int64), ("subject", _INDEX), ("serial", _INDEX)])
RUN = _record(
    [
        ("seed", np.uint64),
        ("cutoff", float),
        ("handshake", _INDEX),
        ("any_shared", _INDEX),
        ("counts_failures", _INDEX),  # whether a pair is counted even if the last swap fails
        ("started", _INDEX),
        ("now", float),
        ("events", _INDEX),  # in the heap
        ("alarms", _INDEX),  # among them
        ("scheduled", _INDEX),  # ever
        ("idle_lane", _INDEX),  # the heads of two linked lists
        ("unused_pair", _INDEX),
        ("first_taker", _INDEX),  # the stations to try before the next event
        ("end_taker", _INDEX),
        ("operating", _INDEX),  # the station whose outcome is being worked out,
        ("kept", _INDEX),  # the pair that will hold it,
        ("success", float),  # and the outcome
        *_STATE,
        ("cold_lanes", _INDEX),  # that have not warmed up
        ("measured_from", float),
        ("batch_length", float),
        ("made", _INDEX),
        ("delivered", _INDEX),
        ("discarded", _INDEX),
        ("fates", _INDEX, 4),
        ("attempting", float),
        ("in_handshake", float),
        ("max_wait", float),
    ]
)


class Arrays(NamedTuple):
    """All that a simulation reads and writes.

    Attributes:
        run: One record.
        expiries: By pair and segment. It has no columns without `asap` or without a cutoff.
        batches: By batch, the delivered pairs and the sums of their eigenvalues.
    """

    run: Any
    stations: Any
    inputs: Any
    nodes: Any
    lanes: Any
    qubits: Any
    pairs: Any
    expiries: Any
    events: Any
    batches: Any
