"""The runs that give a plan's figures, on seeds that the search never used."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.hardware import Simulator
from qmcf.memories.options import Options
from qmcf.memories.outcome import Figures, Outcome
from qmcf.memories.phases import Instance
from qmcf.memories.sampling import Estimate, in_threads, slowdown
from qmcf.optimize.problem import Flags

_ROUTE_ERROR, _VALUE_ERROR = 0.014, 0.0095  # standard errors to stay within, as parts of a rate and the value
_FIRM_ERROR = 0.005  # of a rate that must hold
_AIM = 0.9  # of the value's error, when runs are lengthened for it
_CLEARANCE = 2.5  # standard errors of the run, by which a fidelity is expected to clear the least
_FIRST_PAIRS = 20  # that a run is expected to deliver, however short the time
_FIRST_MADE = 3e3, 1e5  # the fewest and the most elementary pairs for that
_MOST_MADE, _MOST_IN_ALL = 1e8, 2e8  # elementary pairs: in one run, and in all of them
_ASSURED = 3e6  # elementary pairs that a run may make however many others there are
_LENGTHENINGS = 4


@attrs.define(eq=False)
class _Run:
    """It is `done` at this relative `error` and so many `pairs`, or once it is `spent`.

    Attributes:
        slowdown: The work of one of its elementary pairs.
        spent: Whether it has done all the work that it may.
    """

    simulator: Simulator
    slowdown: float
    error: float
    pairs: int
    done: bool = False
    spent: bool = False

    @property
    def work(self) -> float:
        return self.simulator.made * self.slowdown


class FinalRuns:
    """One run for each route. They are lengthened in turn, so that a time limit leaves none far behind."""

    def __init__(self, options: Options, firm: Flags, seed: tuple[int, int], effort: float) -> None:
        self._options, self._firm, self._seed = options, firm, seed
        self._looseness = 1 / min(1, effort**0.5)
        self._runs: dict[Instance, _Run] = {}

    def measured(self, empty: Outcome, routes: Mapping[Instance, list[int]], clock: Clock) -> Outcome:
        """With the figures of these routes, each in its phases."""
        for instance in routes:
            if instance.option.setting.pick.circuit and instance not in self._runs:
                self._runs[instance] = self._started(instance)
        for _ in range(_LENGTHENINGS + 1):
            self._advance([own for own in routes if own in self._runs], clock)
            figures = [self._figures(*route, empty.shares) for route in routes.items()]
            outcome = attrs.evolve(empty, routes=figures)
            if clock.expired or not self._lengthened(outcome):
                break
        return outcome

    def _started(self, instance: Instance) -> _Run:
        """Its first stretch has a set length, as stopping at the n-th delivery overstates a rate by 1/n."""
        demand, setting = instance.option
        assert setting.pick.circuit is not None
        seed, slow = (*self._seed, len(self._runs)), slowdown(setting)
        known = self._options.sampler.by_cutoff(setting).get(setting.cutoff, Estimate())
        needed = _FIRST_PAIRS * known.made / known.delivered if known.delivered else math.inf
        first = min(max(needed, _FIRST_MADE[0] / slow), _FIRST_MADE[1] / slow) + 50 * sum(setting.lanes)
        simulator = setting.pick.circuit.started(setting.lanes, setting.cutoff, seed, None, first)
        simulator.advance(None, None, simulator.made + first)
        least = self._options.problem.fidelity[demand]
        doubt = _CLEARANCE * known.fidelity_error / max(known.fidelity - least, 1e-12)
        error = (_FIRM_ERROR if self._firm[demand] else _ROUTE_ERROR) * self._looseness
        return _Run(simulator, slow, error, math.ceil(known.delivered * min(1, doubt) ** 2))

    def _advance(self, instances: list[Instance], clock: Clock) -> None:
        """Until all are done or the clock expires, in turns of ever more work. They share what is left."""
        turn = most = _FIRST_MADE[0]

        def advance(instance: Instance) -> None:
            run = self._runs[instance]
            if not clock.expired:
                run.simulator.clock, made = clock, min(turn, most) / run.slowdown
                precise = run.simulator.advance_to_precision(run.error, made, run.pairs)
                run.spent = not precise and turn >= most
                run.done = precise or run.spent

        while not clock.expired and (instances := [own for own in instances if not self._runs[own].done]):
            left = _MOST_IN_ALL - sum(run.work for run in self._runs.values() if run.done)
            turn, most = 2 * turn, min(max(left / len(instances), _ASSURED), _MOST_MADE)
            in_threads(advance, instances, (own.option.setting for own in instances))

    def _lengthened(self, outcome: Outcome) -> bool:
        """Ask more of the runs that lower the value's error most cheaply, if it is too large and they can.

        A run that adds v to the variance, and has cost c, is lengthened in proportion to √(v / c), as in
        Neyman's allocation.
        """
        if (excess := outcome.relative_error / (_VALUE_ERROR * self._looseness)) <= 1:
            return False
        variance, runs = (
            outcome.variances(),
            [(own.run, self._runs.get(own.instance)) for own in outcome.routes],
        )
        cost = np.array([run.work if run else 1 for _, run in runs])
        factors = (
            np.sqrt(variance / cost) * np.sqrt(variance * cost).sum() / variance.sum() * (excess / _AIM) ** 2
        )
        longer = False
        for (got, run), factor in zip(runs, factors.tolist(), strict=True):
            if got and run and factor > 1 and not run.spent:
                run.pairs, run.done, longer = math.ceil(got.delivered * min(factor, 25)), False, True
        return longer

    def _figures(self, instance: Instance, phases: list[int], shares: list[float]) -> Figures:
        if instance in self._runs:
            run = self._runs[instance].simulator.measurement()
            worth = run.worth_rate(self._options.worth.of_state)
            whole = Figures(instance, phases, run.rate, run.rate_error, *worth, run.state, run)
        else:
            own = self._options.sampler[instance.option.setting]
            whole = Figures(
                instance, phases, own.rate, 0, own.rate * self._options.worth_of(own)[0], 0, own.state
            )
        return whole.times(math.fsum(shares[phase] for phase in phases))
