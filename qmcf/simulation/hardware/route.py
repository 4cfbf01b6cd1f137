"""One route on hardware: its lanes and steps, wired together."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import accumulate

from qmcf.domain.fibre import LIGHT_IN_FIBRE, capacity, known_length
from qmcf.domain.network import Network
from qmcf.domain.plan import Route
from qmcf.domain.state import eigenvalues, werner
from qmcf.domain.steps import SWAP
from qmcf.hardware.lanes import Needs, Supply
from qmcf.hardware.unfolding import Use
from qmcf.simulation.hardware.memory import BATCHES, Lane, Memory, Pair, Source, ticks_per_second
from qmcf.simulation.hardware.stations import Consumer, Operation, Site, Swap, SwapAsap, deliver
from qmcf.simulation.options import Options


class RouteRun:
    """A route with its lanes. Nothing else uses those, so it runs on its own.

    Attributes:
        ticks: Per second.
    """

    def __init__(
        self,
        network: Network,
        route: Route,
        last: Use,
        lanes: Mapping[Supply, int],
        needs: Needs,
        options: Options,
        seed: str,
    ) -> None:
        links, nodes = [network.links[index] for index in route.links], list(map(network.node, route.nodes))
        flights = [(known_length(network, link) or 0) / LIGHT_IN_FIBRE for link in links]
        attempts = [(link.qubits or 1) / link.attempt_rate for link in links if link.attempt_rate]
        seconds, cutoff = (
            options.seconds or 1.0,
            options.cutoff if isinstance(options.cutoff, float) else None,
        )
        durations = [*attempts, *flights, cutoff or 0, *(node.operation_time for node in nodes)]
        ticks = self.ticks = ticks_per_second(seconds, durations)

        def whole(duration: float) -> float:
            return float(round(min(duration, 2 * seconds) * ticks))

        self.memory = Memory(
            whole(seconds), math.inf if cutoff is None else whole(cutoff), options.handshake, seed
        )
        positions = accumulate(map(whole, flights), initial=0.0)
        self._sites = [
            Site(position, whole(node.operation_time), node.swap_success, werner(node.swap_fidelity))
            for position, node in zip(positions, nodes, strict=True)
        ]
        self._needs, self._asap = needs, options.asap
        self._takers: dict[Supply, Consumer] = {}
        self._pools: dict[Supply, deque[Pair]] = {}
        self._sharing: list[Operation] = []
        self._wire(last, partial(deliver, self.memory))

        decays = [1 / (node.coherence_time * ticks) if node.coherence_time else 0.0 for node in nodes]
        for supply, use in {supply: use for use, supply in needs.supply_of.items()}.items():
            at, link = supply.place, links[supply.place]
            rate, qubits = capacity(network, link) / use.recipe.cost[0], link.qubits or 1
            if link.attempt_rate:  # A faster source raises the success, and beyond 1 the attempt rate.
                attempt, success = (
                    max(1.0, whole(qubits / max(link.attempt_rate, rate))),
                    min(1.0, rate / link.attempt_rate),
                )
            else:
                attempt, success = qubits / rate * ticks, None
            ends = (self._sites[at].position, self._sites[at + 1].position), (decays[at], decays[at + 1])
            source = Source(attempt, success, eigenvalues(use.recipe.state), *ends)
            for _ in range(lanes[supply]):
                self.memory.start(Lane(source, self._takers[supply]))

    def batches(self) -> Iterator[None]:
        """Run to the end, with a pause after each batch."""
        for batch in range(BATCHES):
            self.memory.run(self.memory.end * (batch + 1) / BATCHES, self._unblock)
            yield

    def _wire(
        self, use: Use, onward: Consumer, above: tuple[tuple[Operation, Use, Use], ...] = ()
    ) -> Operation | None:
        """Make the station of a use and those below it. `above` are the steps that it takes turns under."""
        if use in self._needs.supply_of:
            self._takers[self._needs.supply_of[use]] = onward
            return None
        if use.step.kind == SWAP:
            parts = list(_segments(use) if self._asap else use.parts)
            sites = [self._sites[part.start] for part in parts[1:]]
            swap = (
                SwapAsap(self.memory, sites, onward)
                if self._asap
                else Swap(self.memory, sites, len(parts), onward)
            )
            for number, part in enumerate(parts):
                self._wire(part, partial(swap.take, number))
            return None
        station = Operation(
            self.memory, (self._sites[use.start], self._sites[use.start + use.step.hops]), use, onward
        )
        shares = use.step.hops == 1 and len(use.parts) > 1
        feeding: dict[Use, Operation | None] = {}
        for number, part in enumerate(use.parts):
            if supply := self._needs.supply_of.get(part):
                station.queues[number] = self._pools.setdefault(supply, station.queues[number])
            feeding[part] = self._wire(
                part, partial(station.take, number), (*above, (station, use, part)) if shares else above
            )
        if shares or above:
            self._sharing.append(station)
            station.retry, station.feeding = self._retry_all, feeding
            station.allowed = lambda: all(self._turn(own, step) is part for own, step, part in above)
        return station

    def _turn(self, station: Operation, use: Use) -> Use:
        """Of parts that share a link's pairs, the one to work on: the first that has the fewest ready."""

        def ready(part: Use) -> int:
            queue, feeder = station.queues[use.parts.index(part)], station.feeding[part]
            return len(queue) + feeder.on_its_way if feeder else len(queue) // 2

        return min(self._needs.order[use], key=ready)

    def _retry_all(self) -> None:
        while any(station.run() for station in reversed(self._sharing)):
            pass

    def _unblock(self) -> bool:
        """Where steps that share a link hold all its lanes and none can run, drop the newest pair."""
        waiting = [pair for station in self._sharing for queue in station.queues for pair in queue]
        if pair := max(waiting, key=lambda pair: pair.born, default=None):
            self.memory.discard(pair.left)
            self.memory.discard(pair.right)
        return pair is not None


def _segments(use: Use) -> Iterator[Use]:
    """What a tree of swaps joins."""
    for part in use.parts:
        yield from _segments(part) if part.step.kind == SWAP else [part]
