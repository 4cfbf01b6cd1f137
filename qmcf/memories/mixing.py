"""The shares of time that phases and routes get.

    maximise  goal    subject to    Σ y ≤ 1,    Σ x of a placement's options ≤ Σ y of the phases that hold it.

y is a phase's share, and x the share in which an option runs. It is the master of a column generation whose
pricing is `packing`. To the model builder, time is one more demand, with a `rate` of 1, that no objective
sees.
"""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from qmcf.base.clock import Clock
from qmcf.base.errors import SolverError
from qmcf.components.appraisal import Usage, appraise
from qmcf.components.objective import has_stages, needs_worth, next_stage_of, stated_by
from qmcf.convex.conic import UnboundedError
from qmcf.memories.options import Option, Options, Placement, Weights
from qmcf.memories.packing import Packing, Phase
from qmcf.objectives import Objective, Outcome
from qmcf.optimize.formulations.repair import SameService
from qmcf.optimize.model.builder import Program, Quantities, Scales, Stage, elastic
from qmcf.optimize.problem import Flags, Floats
from qmcf.optimize.solvers.conic import ConicMaster
from qmcf.optimize.solvers.highs import HighsMaster
from qmcf.optimize.solvers.master import Solution
from qmcf.optimize.solvers.matrix_form import MatrixForm

_GAINFUL = 1e-3  # A phase joins the master if it would gain this part of what time is worth.
_SLACK = 1e-6  # that a later stage may give up
_MOST_PHASES = 60  # beside those in use


@attrs.frozen(eq=False)
class Mix:
    """A solution of the master.

    Attributes:
        shares: Of the options that run, in time.
        phases: Likewise.
        feasible: Whether it meets all that is required. If not, it comes as near as it can.
    """

    shares: dict[Option, float]
    phases: dict[Phase, float]
    weights: Weights
    solution: Solution
    feasible: bool


class Mixer:
    """The master over the options as they are now estimated.

    Attributes:
        caution: By demand, by how many standard errors its options' figures are lowered.
    """

    def __init__(self, options: Options, solver: str | None, random: Any) -> None:
        self.options, self._solver, self._random = options, solver, random
        self._objective: Objective = options.problem.scenario.objective
        self._phases: dict[Phase, None] = {}
        self.caution: Floats = np.zeros(len(options.problem.source))

    def solve(self, rounds: int, clock: Clock, *, stages: bool = False) -> Mix | None:
        """After so many rounds of new phases; None if no demand has an option."""
        if not (scales := self._scales()):
            return None
        stage = Stage(self._objective)
        if not (mix := self._generated(stage.program(scales), rounds, clock)):
            nearest = self._generated(elastic(stage.program(scales)), rounds, clock)
            if not (mix := self._generated(stage.program(scales), rounds, clock)):
                return nearest and attrs.evolve(nearest, feasible=False)
        if stages:
            mix = self._sparse(self._later_stages(mix, scales, clock), scales)
        idle = [phase for phase in self._phases if phase not in mix.phases]
        self._phases = dict.fromkeys([*idle[-_MOST_PHASES:], *mix.phases])
        return mix

    def least_time(self, clock: Clock) -> float:
        """The least multiple of the whole time in which the required rates could be met; or infinity."""
        if not (scales := self._scales()):
            return math.inf
        problem = attrs.evolve(scales.problem, max_rate=np.r_[scales.problem.max_rate[:-1], np.inf])
        program = Stage(self._objective).program(attrs.evolve(scales, problem=problem))
        limits = (quantities := program.quantities).limits()
        time = quantities.expression("rates")[-1]
        constraints = program.constraints[: -len(limits)] + quantities.limits(time)
        mix = self._generated(attrs.evolve(program, gain=-time, constraints=constraints), 10, clock)
        return float(-mix.solution.gain) if mix else math.inf

    def usage(self, solution: Solution) -> Usage:
        """What the objective sees of a solution."""
        scales = solution.program.quantities.scales
        return scales.problem.usage(scales.served, solution.stacked)

    def seen(self) -> Flags:
        """By demand, whether the objective sees it."""
        return self.options.demands(with_worth=needs_worth(self._objective))

    def _scales(self) -> Scales | None:
        """The units, on a problem with time as its last demand. Each demand's best option gets a phase."""
        options, problem, seen = self.options, self.options.problem, self.seen()
        rates, worths, best = np.zeros(len(seen)), np.zeros(len(seen)), dict[tuple[int, bool], Placement]()
        for option in options:
            demand, (rate, worth) = option.demand, self._figures(option)
            for by_worth, most, own in ((False, rates, rate), (True, worths, worth)):
                if own > most[demand]:
                    most[demand], best[demand, by_worth] = own, option.placement
        if not len(served := np.flatnonzero((rates > 0) & (seen | (problem.min_rate > 0)))):
            return None
        self._phases |= dict.fromkeys((placement,) for placement in best.values())
        timed = attrs.evolve(
            problem,
            **{name: np.r_[getattr(problem, name), 0] for name in ("min_rate", "min_worth")},
            **{
                name: np.r_[getattr(problem, name), getattr(problem, name)[0]]
                for name in ("source", "target")
            },
            max_rate=np.r_[np.where(seen, problem.max_rate, problem.min_rate), 1],
            left_out=np.r_[~seen, True],
        )
        per_pair = np.where(worths > 0, worths / np.where(rates > 0, rates, 1), 1)
        unit = np.minimum(rates, timed.max_rate[:-1])[served]
        return Scales(timed, np.r_[served, len(seen)], np.r_[unit, 1], np.r_[per_pair, 1])

    def _figures(self, option: Option) -> tuple[float, float]:
        """Its rate and its worth per second, with the caution of its demand."""
        own, caution = self.options.sampler[option.setting], self.caution[option.demand]
        worth, worth_error = self.options.worth_of(own)
        rate = max(own.rate - caution * own.rate_error, own.rate / 2)
        error = math.hypot(own.rate_error * worth, own.rate * worth_error)
        return rate, max(own.rate * worth - caution * error, own.rate * worth / 2)

    def _generated(self, program: Program, rounds: int, clock: Clock, *, exact: bool = True) -> Mix | None:
        """The optimum of a program, as new phases are found for it."""
        mix = self._mixed(program, form := MatrixForm.of(program))
        for _ in range(rounds):
            if mix is None or clock.expired:
                break
            gains = self.options.best_by_placement(mix.weights)
            packing = Packing(self.options.resources, gains)

            def gain(phase: Phase, gains: dict[Placement, float] = gains) -> float:
                return sum(gains.get(placement, 0) for placement in phase)

            known = max(self._phases, key=gain)
            if packing.bound <= (enough := gain(known) * (1 + _GAINFUL)):
                break
            new = [phase for phase in packing.greedy(self._random, 8) if gain(phase) > enough]
            if not new and exact and gain(best := packing.best(known, clock)) > enough:
                new = [best]
            if not new:
                break
            self._phases |= dict.fromkeys(new)
            mix = self._mixed(program, form) or mix
        return mix

    def _mixed(self, program: Program, form: MatrixForm) -> Mix | None:
        """The optimum over the phases at hand."""
        scales, phases = program.quantities.scales, list(self._phases)
        demands, served = (
            len(scales.problem.source),
            dict(zip(scales.served.tolist(), scales.rate, strict=True)),
        )
        placements = dict.fromkeys(own for phase in phases for own in phase if own.demand in served)
        row = {placement: number for number, placement in enumerate(placements)}
        options = [option for placement in row for option in self._undominated(placement)]
        units, stacked, balance = np.ones(len(options)), _Entries(), _Entries()
        for column, option in enumerate(options):
            (rate, worth), (demand, path, lanes) = self._figures(option), option.placement
            unit = units[column] = min(1, served[demand] / rate)
            loads = self.options.lane_load[list(path.links)] * lanes
            rows = [demand, demands + demand, *(2 * demands + link for link in path.links)]
            stacked.add(column, rows, unit * np.r_[rate, worth, loads])
            balance.add(column, [row[option.placement]], [unit])
        for column, phase in enumerate(phases, len(options)):
            stacked.add(column, [demands - 1], [1])
            counts = Counter(row[placement] for placement in phase if placement in row)
            balance.add(column, list(counts), [-count for count in counts.values()])
        for number in range(len(row)):
            balance.add(len(options) + len(phases) + number, [number], [1])  # The placement may stand idle.
        width, height = len(options) + len(phases) + len(row), 2 * demands + len(scales.problem.capacity)
        master = ConicMaster(program, self._solver, form) if len(form.cones) else HighsMaster(program, form)
        master.add(stacked.matrix(height, width), balance.matrix(len(row), width))
        with suppress(SolverError, UnboundedError):
            if solution := master.solve(Clock()):
                x, y = solution.flows[: len(options)], solution.flows[len(options) :][: len(phases)]
                per_pair, per_worth, relief = scales.problem.split(solution.gains)
                return Mix(
                    {
                        option: own * unit
                        for option, own, unit in zip(options, x, units, strict=True)
                        if own > 1e-7
                    },
                    {
                        phase: own
                        for phase, own in zip(phases, y.tolist(), strict=True)
                        if own > 1e-7 * units.min()
                    },
                    Weights(per_pair[:-1], per_worth[:-1], relief * self.options.lane_load),
                    solution,
                    feasible=True,
                )
        return None

    def _undominated(self, placement: Placement) -> list[Option]:
        """Its options that no other beats in both rate and worth."""
        kept, most = [], -1.0
        for option in sorted(self.options.at(placement), key=self._figures, reverse=True):
            if (worth := self._figures(option)[1]) > most:
                kept.append(option)
                most = worth
        return kept

    def _later_stages(self, mix: Mix, scales: Scales, clock: Clock) -> Mix:
        held, objective = mix.solution.gain - _SLACK * mix.solution.magnitude, self._objective
        for _ in range(2 * len(scales.served) + 100 if has_stages(objective) else 0):
            usage, seen = self.usage(mix.solution), scales.problem.seen(scales.served)
            value, (rate, worth, _) = mix.solution.program.sign * mix.solution.gain, mix.weights
            rates, worths = usage.rates * (1 - _SLACK), usage.worth * (1 - _SLACK)
            outcome = Outcome(usage.demands, value, rates, usage.utilisation, rate[seen], worths, worth[seen])
            if (following := next_stage_of(objective, outcome)) is None:
                break
            program = Stage(following, self._objective, held).program(scales)
            if not (later := self._generated(program, 3, clock, exact=False)):
                break
            mix, objective = later, following
        return mix

    def _sparse(self, mix: Mix, scales: Scales) -> Mix:
        """As good a mix on few phases, where an interior-point solver has spread it over all."""
        usage = self.usage(mix.solution)
        if mix.solution.vertex or not usage.demands:
            return mix
        had = appraise(self._objective, usage)
        for loads in (None, usage.loads):
            same = SameService(usage.rates * (1 - _SLACK), usage.worth * (1 - _SLACK), loads)
            if vertex := self._generated(Stage(same).program(scales), 0, Clock()):
                gain = appraise(self._objective, self.usage(vertex.solution)).gain
                if gain >= had.gain - 1e-4 * max(abs(had.value), had.sensitivity):
                    return vertex
        return mix


def reads(options: Options) -> tuple[set[str], bool]:
    """The quantities that the objective reads, and whether it has constraints of its own."""
    problem = options.problem
    served = np.flatnonzero(problem.max_rate > 0)
    quantities = Quantities(Scales(problem, served, np.ones(len(served)), np.ones(len(problem.source))))
    _, _, constraints = stated_by(problem.scenario.objective, quantities.model)
    return set(quantities.variables), bool(constraints)


class _Entries:
    """A sparse matrix, column by column."""

    def __init__(self) -> None:
        self._rows, self._columns, self._values = list[int](), list[int](), list[float]()

    def add(self, column: int, rows: list[int], values: Any) -> None:
        self._rows += rows
        self._columns += [column] * len(rows)
        self._values += list(values)

    def matrix(self, height: int, width: int) -> Any:
        return sp.csc_array((self._values, (self._rows, self._columns)), (height, width), dtype=float)
