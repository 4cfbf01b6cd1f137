"""What a simulation measured."""

import math
from typing import Any, Literal

import attrs

from qmcf.domain.names import Names
from qmcf.domain.plan import DemandResult
from qmcf.domain.views import Displayed, columns_of, data_frame, flat


@attrs.frozen
class SimulatedDemand:
    """What a demand got. Every measurement is None if one of its recipes is only a formula.

    Attributes:
        source: A node's name.
        target: A node's name.
        planned_rate: The pairs per second that the plan's routes promise.
        rate: Delivered pairs per second.
        rate_error: One standard error of `rate`.
        planned_fidelity: The mean fidelity that the plan's routes promise; None if there is no route.
        fidelity: The share of delivered pairs that carry no error; None if none was delivered.
        fidelity_error: One standard error of `fidelity`.
        max_wait: The most seconds from the making of an elementary pair to a step that used it.
        discarded: The pairs lost to the cutoff.
        planned_worth: `Σ route rate · worth of its state`, as planned; None if only pairs count.
        worth: The same of the delivered rates and mean states: for a key, bits per second.
        worth_error: One standard error of `worth`.
    """

    source: str
    target: str
    planned_rate: float
    rate: float | None = None
    rate_error: float | None = None
    planned_fidelity: float | None = None
    fidelity: float | None = None
    fidelity_error: float | None = None
    max_wait: float | None = None
    discarded: int | None = None
    planned_worth: float | None = None
    worth: float | None = None
    worth_error: float | None = None


@attrs.frozen
class SimulatedMemory:
    """How full a node's memory got.

    Attributes:
        node: Its name.
        memory: The qubits it has; None is unlimited. The simulation does not enforce it.
        peak: The most qubits in use at once; None if a route through it is only a formula.
    """

    node: str
    memory: float | None
    peak: int | None


@attrs.frozen(repr=False)
class Simulation(Displayed):
    """What a plan delivered when its schedule was run pair by pair.

    Attributes:
        seconds: The simulated time; on hardware, the longest of any demand.
        seed: The seed of everything random.
        cutoff: The seconds after which a waiting pair was discarded, `auto`, or None.
        elementary_pairs: How many the links made.
        planned_rate: The pairs per second that the plan's routes promise, over all demands.
        total_rate: Delivered pairs per second, over all demands; None if any recipe is only a formula.
        rate_error: One standard error of `total_rate`.
        faults: A sentence for each rate, cost or fidelity of the plan that the run contradicts.
        demands: One for each of the plan's, in order, with `source`, `target`, `planned_rate`, `rate`,
            `rate_error`, `planned_fidelity`, `fidelity`, `fidelity_error`, `max_wait`, `discarded`,
            `planned_worth`, `worth` and `worth_error`.
        memories: One for each node on a route, with `node`, `memory` and `peak`.
        planned_worth: The demands' worth per second, as planned; None if the objective only counts pairs.
        total_worth: The same, as delivered: for a key, bits per second.
        worth_error: One standard error of `total_worth`.
        names: The plan's.

    On hardware it has no `memories`, and each demand has further attributes; see the manual.
    """

    seconds: float
    seed: int
    cutoff: float | Literal["auto"] | None
    elementary_pairs: int
    planned_rate: float
    total_rate: float | None
    rate_error: float | None
    faults: tuple[str, ...]
    demands: tuple[SimulatedDemand, ...]
    memories: tuple[SimulatedMemory, ...]
    planned_worth: float | None = None
    total_worth: float | None = None
    worth_error: float | None = None
    names: Names = attrs.Factory(Names)

    def to_dataframe(self) -> Any:
        """The demands as a pandas table, with the names of the JSON."""
        return data_frame(
            map(flat, self.demands), columns_of(type(self.demands[0]) if self.demands else SimulatedDemand)
        )

    def __repr__(self) -> str:
        measured = "not measured" if self.total_rate is None else f"measured {self.total_rate:.6g}"
        return f"<Simulation of {self.seconds:g} s: planned {self.planned_rate:.6g} pairs/s, {measured}>"


@attrs.frozen
class HardwareRoute:
    """A route on hardware.

    Attributes:
        lanes: How many it got, link by link; all 0 if it could not run.
        cutoff: The age at which its pairs were discarded, or None.
        planned_rate: Pairs per second.
        rate: Likewise, as delivered; None for a formula.
    """

    lanes: tuple[int, ...]
    cutoff: float | None
    planned_rate: float
    rate: float | None


@attrs.frozen
class HardwareDemand(SimulatedDemand):
    """What a demand got on hardware. Its `fidelity` is the mean of the delivered states'.

    Attributes:
        seconds: The time for which its routes were simulated; None if none was.
        min_fidelity: What it asks for, or None.
        misses_fidelity: Whether `fidelity` is below that.
        lanes_blocked: The share of its lanes' time in which a qubit was in use, so that they stood idle.
        lanes_in_handshake: The share in which they waited for a handshake.
        pairs_made: Its elementary pairs.
        pairs_delivered: Those that went into delivered pairs.
        pairs_failed: Those lost with a failed step.
        pairs_expired: Those lost to the cutoff.
        routes: One for each of the plan's.
    """

    seconds: float | None = None
    min_fidelity: float | None = None
    misses_fidelity: bool = False
    lanes_blocked: float | None = None
    lanes_in_handshake: float | None = None
    pairs_made: int | None = None
    pairs_delivered: int | None = None
    pairs_failed: int | None = None
    pairs_expired: int | None = None
    routes: tuple[HardwareRoute, ...] = ()


@attrs.frozen(repr=False, kw_only=True)
class HardwareSimulation(Simulation):
    """What a plan delivered on memories that block and decay. `faults` are where it falls short."""

    demands: tuple[HardwareDemand, ...]
    asap: bool
    handshake: bool


def planned_fidelity(demand: DemandResult) -> float | None:
    """The mean over a demand's routes, by rate."""
    rate = math.fsum(route.rate for route in demand.routes)
    return math.fsum(route.rate / rate * route.fidelity for route in demand.routes) if rate else None
