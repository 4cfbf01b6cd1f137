"""A recipe on a route's hardware, as the kernel's tables of nodes, stations and inputs."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from qmcf.base.errors import InputError
from qmcf.domain import steps
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.recipe import step_of
from qmcf.domain.state import eigenvalues, werner
from qmcf.hardware.kernel import records
from qmcf.hardware.kernel.records import NONE
from qmcf.hardware.lanes import Requirements, Supply
from qmcf.hardware.links import Attempts, attempts_of, flight_time, link_name
from qmcf.hardware.ticks import ticks_per_second
from qmcf.hardware.unfolding import Use

Row = dict[str, Any]  # a record's fields; those left out are 0
_DELIVERY: Row = {"left_queue": NONE, "right_queue": NONE, "segment": NONE, "parent": NONE}
_SLOWEST = 1e-100  # pairs per second


class Wiring:
    """The tables of one route. Each station's row also says where its pairs go.

    Attributes:
        ticks: Per second.
        longest_wait: The mean seconds that the slowest lane takes for a pair.
        sources: By supply, the number of its station.
        rules: By station, the user's rule that Python must apply.
        segments: The most that one tree of swaps joins under `asap`.
        weight: What each counted pair counts for. It is 1, unless the last swap is `averaged`: then each
            attempt of that swap is counted, whatever its outcome, and this is its chance of success.
    """

    def __init__(
        self,
        network: Network,
        links: Sequence[Link],
        nodes: Sequence[Node],
        last: Use,
        needs: Requirements,
        asap: bool,
        averaged: bool,
    ) -> None:
        uses = {supply: use for use, supply in needs.supply_of.items()}
        attempts = {
            s: attempts_of(network, links[s.place], 1 / use.recipe.cost[0]) for s, use in uses.items()
        }
        for supply, own in attempts.items():
            if own.rate < _SLOWEST:
                raise InputError(
                    f"{link_name(network, links[supply.place])} has no capacity or no whole qubit."
                )
        flights = [flight_time(network, link) for link in links]
        durations = [
            *(own.duration for own in attempts.values()),
            *flights,
            *(n.operation_time for n in nodes),
        ]
        self.longest_wait = 1 / min(own.rate for own in attempts.values())
        self.ticks = ticks_per_second(durations, self.longest_wait)

        self._positions = list(accumulate(map(self.in_ticks, flights), initial=0.0))
        self._operation_times = [self.in_ticks(node.operation_time) for node in nodes]
        self._needs, self._asap = needs, asap
        self._decays = any(node.coherence_time for node in nodes)
        self._stations = [self._source(use, attempts[supply]) for supply, use in uses.items()]
        self._inputs: list[Row] = []
        self._queues: dict[Supply, int] = {}
        self.sources = {supply: number for number, supply in enumerate(uses)}
        self.rules: dict[int, steps.Rule] = {}
        self.segments = 0
        self._wire(last, {})
        joints = last.parts[1:] if averaged and last.step.kind == steps.SWAP and not asap else ()
        self.weight = math.prod((nodes[part.start].swap_success for part in joints), start=1.0)

        self.stations, self.inputs = (
            _table(self._stations, records.STATION),
            _table(self._inputs, records.INPUT),
        )
        self.any_shared = any(station.get("shared") for station in self._stations)
        rates = [1 / (node.coherence_time * self.ticks) if node.coherence_time else 0.0 for node in nodes]
        swaps = [node.swap_success for node in nodes], [werner(node.swap_fidelity) for node in nodes]
        rows = zip(self._positions, rates, self._operation_times, *swaps, strict=True)
        self.nodes = np.array(list(rows), records.NODE)

    def in_ticks(self, seconds: float | None) -> float:
        """The nearest whole number of ticks; None is for ever."""
        return math.inf if seconds is None else round(seconds * self.ticks, 0)

    def _source(self, use: Use, attempts: Attempts) -> Row:
        success = attempts.success or 0.0
        return {
            **_DELIVERY,
            **dict(zip("xyz", eigenvalues(use.recipe.state), strict=True)),
            "kind": records.SOURCE,
            "left": use.start,
            "duration": self.in_ticks(attempts.duration),
            "success": success,
            "log_failure": math.log1p(-success) if success < 1 else -math.inf,
            "random": (use.start << 32) + self._needs.supplies[use.start].index(self._needs.supply_of[use]),
        }

    def _wire(self, use: Use, outlet: Row, group: int | None = None) -> int:
        """Make the station of a use and those below it, and give its number.

        `outlet` says where its pairs go, and `group` is the first of the stations whose lanes it shares.
        """
        if supply := self._needs.supply_of.get(use):
            self._stations[self.sources[supply]] |= outlet | {"parent": NONE}
            return self.sources[supply]
        if use.step.kind != steps.SWAP:
            return self._wire_operation(use, outlet, group)
        return self._wire_asap(use, outlet) if self._asap else self._wire_swap(use, outlet)

    def _add_station(self, kind: int, left: int, inputs: int, outlet: Row) -> tuple[int, range]:
        """A new station's number, and those of its inputs, each with a queue of its own."""
        own = range(len(self._inputs), len(self._inputs) + inputs)
        self._inputs += [{"queue": at, "needed": 1, "head": NONE, "tail": NONE} for at in own]
        row = {"kind": kind, "left": left, "first_input": own.start, "end_input": own.stop}
        self._stations.append(_DELIVERY | outlet | row | {"random": (1 << 62) + own.start})
        return len(self._stations) - 1, own

    def _wire_swap(self, use: Use, outlet: Row) -> int:
        number, inputs = self._add_station(records.SWAP, use.start, len(use.parts), outlet)
        first, last = self._positions[use.parts[1].start], self._positions[use.parts[-1].start]
        for at, part in zip(inputs, use.parts, strict=True):
            onward = {
                "left_queue": at,
                "leftmost": math.inf if at == inputs[0] else first,
                "rightmost": -math.inf if at == inputs[-1] else last,
                "first_taker": number,
                "end_taker": number + 1,
            }
            self._inputs[at]["feeder"] = self._wire(part, onward)
        return number

    def _wire_asap(self, use: Use, outlet: Row) -> int:
        """A station for each repeater in a tree of swaps. Whichever completes a pair sends it on."""
        parts = list(_segments(use))
        joints = [self._add_station(records.SWAP_ASAP, use.start, 2, outlet) for _ in parts[1:]]
        self.segments, first = max(self.segments, len(parts)), joints[0][0]
        for segment, part in enumerate(parts):
            onward = {
                "left_queue": joints[segment - 1][1][1] if segment else NONE,
                "right_queue": joints[segment][1][0] if segment < len(joints) else NONE,
                "segment": segment,
                "leftmost": self._positions[part.start],
                "rightmost": self._positions[part.start + part.step.hops],
                "first_taker": first + max(segment - 1, 0),
                "end_taker": first + min(segment + 1, len(joints)),
            }
            feeder = self._wire(part, onward)
            if segment:
                self._inputs[joints[segment - 1][1][1]]["feeder"] = feeder
        return first

    def _wire_operation(self, use: Use, outlet: Row, group: int | None) -> int:
        kind = {steps.PURIFY: records.BBPSSW, steps.DEJMPS: records.DEJMPS}.get(
            use.step.kind, records.FIXED_RULE
        )
        number, inputs = self._add_station(kind, use.start, len(use.parts) * use.copies, outlet)
        station, ends = self._stations[number], (use.start, use.start + use.step.hops)
        station["duration"] = max(self._operation_times[end] for end in ends)
        if kind == records.FIXED_RULE:
            rule = step_of(use.recipe).setting
            station.update(zip("xyz", eigenvalues(rule.state), strict=True), success=rule.success)
            if self._decays and rule.closure:  # Without decay, its inputs are always the planned ones.
                station["kind"], self.rules[number] = records.PYTHON_RULE, rule
        station["takes_turns"] = use.step.hops == 1 and len(use.parts) > 1
        if station["takes_turns"] and group is None:
            group = number
        station["shared"] = group is not None

        for place, part in reversed(list(enumerate(use.parts))):
            supply = self._needs.supply_of.get(part)
            queue = self._queues.setdefault(supply, inputs[place]) if supply else inputs[place]
            onward = {
                "left_queue": queue,
                "leftmost": self._positions[ends[0]],
                "rightmost": self._positions[ends[1]],
                "first_taker": number if group is None else group,
                "end_taker": number + 1,
                "parent": NONE if group is None else number,
            }
            row = {"queue": queue, "feeder": self._wire(part, onward, group)}
            for at in inputs[place :: len(use.parts)]:
                self._inputs[at] |= row | {"priority": self._needs.order[use].index(part)}
        queues = [self._inputs[at]["queue"] for at in inputs]
        for at, queue in zip(inputs, queues, strict=True):
            self._inputs[at]["needed"] = queues.count(queue)
        if group == number:  # Any pair of the group may let any of its stations run.
            for feeder in self._stations:
                if feeder.get("first_taker") == group:
                    feeder["end_taker"] = len(self._stations)
        return number


def _segments(use: Use) -> Iterator[Use]:
    """What a tree of swaps joins."""
    for part in use.parts:
        yield from _segments(part) if part.step.kind == steps.SWAP else [part]


def _table(rows: Sequence[Row], dtype: Any) -> bytes:
    """The rows as records, in bytes, which are quick to copy for each run."""
    blank = dict.fromkeys(dtype.names, 0)
    return np.array([tuple((blank | row).values()) for row in rows], dtype).tobytes()
