"""What a simulation measured."""

import attrs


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
class Simulation:
    """What a plan delivered when its schedule was run pair by pair.

    Attributes:
        seconds: The simulated time.
        seed: The seed of everything random.
        cutoff: The seconds after which a waiting pair was discarded, or None.
        elementary_pairs: How many the links made.
        planned_rate: The pairs per second that the plan's routes promise, over all demands.
        total_rate: Delivered pairs per second, over all demands; None if any recipe is only a formula.
        rate_error: One standard error of `total_rate`.
        faults: A sentence for each rate, cost or fidelity of the plan that the run contradicts.
        demands: One for each of the plan's, in order, with `source`, `target`, `planned_rate`, `rate`,
            `rate_error`, `planned_fidelity`, `fidelity`, `fidelity_error`, `max_wait` and `discarded`.
        memories: One for each node on a route, with `node`, `memory` and `peak`.
    """

    seconds: float
    seed: int
    cutoff: float | None
    elementary_pairs: int
    planned_rate: float
    total_rate: float | None
    rate_error: float | None
    faults: tuple[str, ...]
    demands: tuple[SimulatedDemand, ...]
    memories: tuple[SimulatedMemory, ...]

    def __repr__(self) -> str:
        measured = "not measured" if self.total_rate is None else f"measured {self.total_rate:.6g}"
        return f"<Simulation of {self.seconds:g} s: planned {self.planned_rate:.6g} pairs/s, {measured}>"
