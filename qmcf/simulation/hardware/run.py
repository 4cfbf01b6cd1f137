"""Running the routes of a plan on their lanes, for a given time or to a given precision."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs

from qmcf.base.errors import InputError
from qmcf.base.text import figure
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.hardware import Circuit, Measurement, Rules
from qmcf.hardware.links import require_lengths
from qmcf.proof.phases import phase_faults
from qmcf.simulation.hardware.allocation import allocate
from qmcf.simulation.hardware.assignment import Assignment, circuit_of
from qmcf.simulation.hardware.summary import demand_summary, rate_of
from qmcf.simulation.layout import Key
from qmcf.simulation.options import Options
from qmcf.simulation.result import HardwareDemand, HardwareSimulation
from qmcf.simulation.worth import own_worth, total_worth

Progress = Callable[[float], None]

_PRECISION = 0.01  # the standard error of a demand's rate, as a share of it, at which a run ends by default
_FEWEST_PAIRS_PER_LANE = 100  # that it delivers by default, so that a batch outlasts the pairs in memory
_EFFORT = 1e8  # the most elementary pairs by default, shared among the demands
_LEAST_EFFORT = 3e6  # for one demand
_PYTHON_SLOWDOWN = 200  # where a user's rule is applied to each pair
_PILOT_DELIVERED, _PILOT_MADE = 200, 20_000  # A pilot run tells how fast a route makes and delivers pairs.
_SHORT_PILOT = 20  # times shorter where the seconds are given, as it then only estimates the work
_MOST_PAIRS = 1e10


def simulate_hardware(plan: Plan, options: Options, progress: Progress | None = None) -> HardwareSimulation:
    """Run a plan for ideal memories. `progress` is told each share of the work as it is done."""
    assignments, faults = allocate(plan, options)
    return simulate_assignments(plan, assignments, options, faults, progress)


def simulate_phases(
    plan: SimulatedPlan, options: Options, progress: Progress | None = None
) -> HardwareSimulation:
    """Run a plan for real memories as it stands, with any rules that the options add."""
    if options.ideal:
        raise InputError(
            "this plan was made for real memories, which ideal cannot change. "
            "Leave it out, or solve the scenario with --ideal and simulate that plan."
        )
    for fault in phase_faults(plan):
        raise InputError(f"cannot simulate this plan: {fault}. Solve it again.")
    rules = Rules(plan.asap or options.asap, plan.handshake or options.handshake)
    cutoff = None if options.cutoff == "auto" else options.cutoff
    assignments = {
        (d, r): Assignment(
            circuit_of(plan, (d, r), rules),
            route.lanes,
            route.cutoff if cutoff is None else cutoff,
            plan.share_of(route),
        )
        for d, demand in enumerate(plan.demands)
        for r, route in enumerate(demand.routes)
    }
    cutoff = plan.cutoff if cutoff is None else cutoff
    options = attrs.evolve(options, **attrs.asdict(rules), cutoff="auto" if cutoff is None else cutoff)
    return simulate_assignments(plan, assignments, options, (), progress)


def simulate_assignments(
    plan: Plan,
    assignments: Mapping[Key, Assignment],
    options: Options,
    faults: Sequence[str] = (),
    progress: Progress | None = None,
) -> HardwareSimulation:
    """Run each route of a plan as it is assigned, and set the results beside the plan's figures."""
    require_lengths(plan.scenario.network, {index for route in plan.routes for index in route.links})
    runs = [
        _DemandRun({(d, r): assignments[d, r] for r in range(len(demand.routes))}, options)
        for d, demand in enumerate(plan.demands)
    ]
    made_per_second, busy = sum(run.made_per_second for run in runs), sum(bool(run.routes) for run in runs)
    if options.seconds and options.seconds * made_per_second > _MOST_PAIRS:
        raise InputError(
            f"{options.seconds:g} seconds would make {options.seconds * made_per_second:.1e} elementary "
            f"pairs, and the most is {_MOST_PAIRS:.0e}. "
            f"Give at most {_MOST_PAIRS / made_per_second:.2g} seconds."
        )
    worth, demands = own_worth(plan, decays=True), []
    for number, run in enumerate(runs):
        seconds, measured = options.seconds, {}
        if run.routes and seconds:
            measured = run.for_seconds(seconds, progress, run.made_per_second / made_per_second)
        elif run.routes:
            seconds, measured = run.to_precision(max(_EFFORT / busy, _LEAST_EFFORT), progress, 1 / busy)
        demands.append(demand_summary(plan, number, assignments, measured, seconds, worth))

    whole = all(demand.rate is not None for demand in demands)
    return HardwareSimulation(
        names=plan.names,
        seconds=max((demand.seconds or 0 for demand in demands), default=0) or options.seconds or 1.0,
        seed=options.seed,
        cutoff=options.cutoff,
        elementary_pairs=sum(demand.pairs_made or 0 for demand in demands),
        planned_rate=math.fsum(route.rate for route in plan.routes),
        total_rate=math.fsum(demand.rate or 0 for demand in demands) if whole else None,
        rate_error=math.hypot(*(demand.rate_error or 0 for demand in demands)) if whole else None,
        faults=(*faults, *(fault for demand in demands for fault in _shortfalls(plan, demand, options))),
        demands=tuple(demands),
        memories=(),
        asap=options.asap,
        handshake=options.handshake,
        **total_worth(demands),
    )


class _DemandRun:
    """The routes of one demand that can be simulated. They run for the same time."""

    def __init__(self, assignments: Mapping[Key, Assignment], options: Options) -> None:
        self._seed, brevity = options.seed, _SHORT_PILOT if options.seconds else 1
        self.routes = {key: own for key, own in assignments.items() if any(own.lanes) and own.share}
        if any(own.circuit is None for own in assignments.values()):
            self.routes = {}
        self._pilots = {
            key: _circuit(own).run(
                own.lanes,
                own.cutoff,
                (self._seed, *key, 0),
                pairs=_PILOT_DELIVERED // brevity,
                most_made=_PILOT_MADE // brevity + 20 * sum(own.lanes),
            )
            for key, own in self.routes.items()
        }
        self.made_per_second = sum(
            m.made / m.seconds * self.routes[key].share for key, m in self._pilots.items()
        )

    def for_seconds(self, seconds: float, progress: Progress | None, work: float) -> dict[Key, Measurement]:
        """One run of each route. Together they move `progress` on by about `work`."""
        per_pair = work / (self.made_per_second * seconds)
        return {
            key: _circuit(own).run(
                own.lanes,
                own.cutoff,
                (self._seed, *key),
                seconds=seconds * own.share,
                most_made=4 * _MOST_PAIRS,
                watcher=(lambda made: progress(made * per_pair)) if progress else None,
            )
            for key, own in self.routes.items()
        }

    def to_precision(
        self, effort: float, progress: Progress | None, work: float
    ) -> tuple[float, dict[Key, Measurement]]:
        """Ever longer runs, until the rate is known well enough or one takes `effort` elementary pairs."""
        if any(_circuit(own).calls_python for own in self.routes.values()):
            effort /= _PYTHON_SLOWDOWN
        longest = _round_down(effort / self.made_per_second)
        rate, error = rate_of(self.routes, self._pilots)
        pairs = max(
            _PRECISION**-2, _FEWEST_PAIRS_PER_LANE * max(max(own.lanes) for own in self.routes.values())
        )
        seconds = pairs / (rate + error)
        while True:
            seconds = min(_round_down(2.5 * seconds), longest)  # That is, rounded up.
            measured = self.for_seconds(seconds, progress, work)
            rate, error = rate_of(self.routes, measured)
            if error <= _PRECISION * rate or seconds == longest:
                return seconds, measured
            seconds *= (error / (_PRECISION * max(rate, error))) ** 2
            progress = None


def _circuit(assignment: Assignment) -> Circuit:
    assert assignment.circuit is not None
    return assignment.circuit


def _round_down(seconds: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    digits, exponent = f"{seconds:e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(digits))}e{exponent}")


def _shortfalls(plan: Plan, demand: HardwareDemand, options: Options) -> list[str]:
    """Where a demand misses its fidelity, or a run of the default length cannot tell its rate."""
    faults, rate, error = [], demand.rate or 0.0, demand.rate_error or 0.0
    if demand.misses_fidelity:
        faults.append(f"gets fidelity {demand.fidelity:.4f}, below its min_fidelity {demand.min_fidelity:g}")
    if options.seconds is None and demand.seconds and error > 2 * _PRECISION * rate:
        got = f"so few pairs that its rate is known only to {error / rate:.0%}" if rate else "no pair"
        faults.append(f"gets {got} in {figure(demand.seconds)} s; --seconds gives a longer run")
    title = titles(plan.scenario.network) if faults else {}
    return [f"{title[demand.source]} → {title[demand.target]} {fault}" for fault in faults]
