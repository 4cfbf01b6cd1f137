"""One recipe on one route's hardware, ready to be run on any lanes and with any cutoff."""

from collections.abc import Callable, Sequence

import attrs

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError
from qmcf.domain.network import Network
from qmcf.domain.steps import EITHER, FORMULA, Step
from qmcf.hardware.lanes import Requirements, apportion
from qmcf.hardware.measurement import Measurement
from qmcf.hardware.simulator import Seed, Simulator
from qmcf.hardware.unfolding import pairs_along, unfolded
from qmcf.hardware.wiring import Wiring

MOST_LANES = 1_000_000  # of one route
_WARM_UP_SHARE = 0.25  # the most of a run's elementary pairs


@attrs.frozen
class Rules:
    """How the nodes behave.

    Attributes:
        asap: Repeaters swap as soon as they can, whatever the recipe's order.
        handshake: A link's ends agree before each pair.
    """

    asap: bool = False
    handshake: bool = False


class Circuit:
    """The steps of a recipe on the given links, by index, and nodes, by name. Threads may share one.

    Whether the last swap works is independent of all that came before it. So where it is `averaged`, a run
    counts each of its attempts, weighted by the chance of success. The rate and the state have the same
    means, and far smaller errors where swaps often fail.

    Attributes:
        last: The last use of a step, whose `recipe` is what ideal memories would give.
        least_lanes: Link by link, the fewest on which the recipe can finish.
        calls_python: Whether a user's rule is applied pair by pair, which makes a run far slower.
    """

    def __init__(
        self,
        network: Network,
        links: Sequence[int],
        nodes: Sequence[str],
        step: Step,
        rules: Rules,
        *,
        averaged: bool = False,
    ) -> None:
        if step.uses & (EITHER | FORMULA):
            raise InputError("only a recipe with steps and without choices can run on hardware.")
        self.last, self._rules = unfolded(step, pairs_along(network, links, nodes))[-1], rules
        needs = self._needs = Requirements(self.last)
        self.least_lanes = tuple(sum(needs.lanes[supply] for supply in own) for own in needs.supplies)
        hardware = [network.links[index] for index in links], [network.node(name) for name in nodes]
        self._wiring = Wiring(network, *hardware, self.last, needs, rules.asap, averaged)
        self.calls_python = bool(self._wiring.rules)

    def run(
        self,
        lanes: Sequence[int],
        cutoff: float | None,
        seed: Seed,
        *,
        pairs: int | None = None,
        seconds: float | None = None,
        most_made: float = 1e7,
        clock: Clock | None = None,
        watcher: Callable[[int], None] | None = None,
    ) -> Measurement:
        """Warm up, and then measure `pairs` or `seconds`, unless `most_made` elementary pairs come first.

        Each lane and each step has a random stream of its own, so runs with one seed are correlated.
        The run also ends with the `clock`. `watcher` is told of the elementary pairs as they are made.
        """
        simulator = self._simulator(lanes, cutoff, seed, clock, watcher)
        simulator.warm_up(seconds, most_made * _WARM_UP_SHARE)
        simulator.advance(pairs, seconds, most_made)
        return simulator.measurement()

    def run_to_precision(
        self,
        lanes: Sequence[int],
        cutoff: float | None,
        seed: Seed,
        relative_error: float,
        clock: Clock | None = None,
        most_made: float = 1e8,
    ) -> Measurement:
        """Run until the rate's standard error is that share of it, or `most_made` or the clock ends it."""
        simulator = self.started(lanes, cutoff, seed, clock, most_made)
        simulator.advance_to_precision(relative_error, most_made)
        return simulator.measurement()

    def started(
        self, lanes: Sequence[int], cutoff: float | None, seed: Seed, clock: Clock | None, most_made: float
    ) -> Simulator:
        """A run that has warmed up, for a caller that will advance it by at most `most_made` in all."""
        simulator = self._simulator(lanes, cutoff, seed, clock, None)
        simulator.warm_up(None, most_made * _WARM_UP_SHARE)
        return simulator

    def _simulator(
        self,
        lanes: Sequence[int],
        cutoff: float | None,
        seed: Seed,
        clock: Clock | None,
        watcher: Callable[[int], None] | None,
    ) -> Simulator:
        if sum(lanes) > MOST_LANES:
            raise InputError(f"a route has over {MOST_LANES:,} lanes. Give its links fewer qubits.")
        needs, given = self._needs, {}
        for count, least, supplies in zip(lanes, self.least_lanes, needs.supplies, strict=True):
            if count < least:
                raise InputError(f"the recipe needs lanes {self.least_lanes}, and has {tuple(lanes)}.")
            if len(supplies) == 1:
                given[supplies[0]] = count
            else:
                given |= apportion(count, {supply: needs.work[supply] for supply in supplies}, needs.lanes)
        by_source = [given[supply] for supply in self._wiring.sources]
        return Simulator(self._wiring, by_source, cutoff, self._rules.handshake, seed, clock, watcher)
