"""The shares of time that phases and routes get.

    maximise  goal    subject to    Σ y ≤ 1,    Σ x of a placement's options ≤ Σ y of the phases that hold it.

y is a phase's share, and x the share in which an option runs. It is the master of a column generation whose
pricing is `packing`. To the model builder, time is one more demand, with a `rate` of 1, that no objective
sees.

Where only a demand's rate counts, or only its worth, a placement has one best option, and it gains nothing by
pausing. Its x is then substituted, which spares most of the rows.
"""

import math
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
from qmcf.memories.options import Option, Options, Table, Weights
from qmcf.memories.packing import Packing, Phase, filling
from qmcf.objectives import Objective, Outcome
from qmcf.optimize.formulations.repair import SameService
from qmcf.optimize.model.builder import Program, Quantities, Scales, Stage, elastic
from qmcf.optimize.problem import Flags, Floats, Ints, Problem
from qmcf.optimize.solvers.conic import ConicMaster
from qmcf.optimize.solvers.highs import HighsMaster
from qmcf.optimize.solvers.master import Solution
from qmcf.optimize.solvers.matrix_form import MatrixForm

_GAINFUL = 1e-3  # A phase joins the master if it would gain this part of what time is worth.
_SLACK = 1e-6  # that a later stage may give up
_LOOSE = 2.0  # times the capacity of a link
_SPARE_PHASES, _MOST_PHASES = 6, 60  # kept beside those in use: for each of them, and in all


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
        table: The options as they stood at the last solve.
        quantities: Those of the model that the objective reads.
        constrained: Whether it has constraints of its own.
    """

    def __init__(self, options: Options, solver: str | None, random: Any) -> None:
        self.options, self._solver, self._random = options, solver, random
        self._objective: Objective = options.problem.scenario.objective
        self._phases: dict[Phase, Ints] = {}  # each with the numbers of its placements in the table
        self.table, problem = Table(options), options.problem
        self.quantities, self.constrained = _reads(problem)
        self._by_worth = self.quantities == {"worth"}
        one_quantity = (self._by_worth or self.quantities == {"rates"}) and not self.constrained
        other_minimum = problem.min_rate if self._by_worth else problem.min_worth
        self._substituted = one_quantity & (other_minimum == 0) & (problem.max_rate == np.inf)
        self.caution: Floats = np.zeros(len(options.problem.source))

    def solve(self, rounds: int, clock: Clock, *, stages: bool = False) -> Mix | None:
        """After so many rounds of new phases; None if no demand has an option."""
        if not (scales := self._scales()):
            return None
        stage = Stage(self._objective)
        if not (mix := self._generated(_program(stage, scales), rounds, clock)):
            nearest = self._generated(elastic(_program(stage, scales)), rounds, clock)
            if not (mix := self._generated(_program(stage, scales), rounds, clock)):
                return nearest and attrs.evolve(nearest, feasible=False)
        if stages:
            mix = self._sparse(self._later_stages(mix, scales, clock), scales)
        idle = [phase for phase in self._phases if phase not in mix.phases]
        for phase in idle[: -min(_MOST_PHASES, _SPARE_PHASES * len(mix.phases) + _SPARE_PHASES)]:
            del self._phases[phase]
        for phase in mix.phases:
            self._phases[phase] = self._phases.pop(phase)
        return mix

    def least_time(self, clock: Clock) -> float:
        """The least multiple of the whole time in which the required rates could be met; or infinity."""
        if not (scales := self._scales()):
            return math.inf
        problem = attrs.evolve(scales.problem, max_rate=np.r_[scales.problem.max_rate[:-1], np.inf])
        program = Stage(self._objective).program(attrs.evolve(scales, problem=problem))
        limits = (quantities := program.quantities).limits()
        time = quantities.expression("rates")[-1]
        constraints = program.constraints[: -len(limits)] + quantities.limits(_LOOSE * time)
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
        problem, seen, table = self.options.problem, self.seen(), Table(self.options)
        self.table, self._figures = table, table.lowered(self.caution)
        rates, worths = np.zeros((2, len(seen)))
        for most, own in zip((rates, worths), self._figures, strict=True):
            np.maximum.at(most, table.demand, own)
            for place in table.placement[(own == most[table.demand]) & (own > 0)].tolist():
                self._phases.setdefault((table.placements[place],), np.array([place]))
        for phase in self._phases:
            self._phases[phase] = np.array([n for n in map(table.numbers.get, phase) if n is not None], int)
        if not len(served := np.flatnonzero((rates > 0) & (seen | (problem.min_rate > 0)))):
            return None
        self._useful = np.intersect1d(self._undominated(), np.flatnonzero(np.isin(table.demand, served)))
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

    def _undominated(self) -> Ints:
        """The options that no other of their placement beats in all that counts, of rate and worth."""
        (rate, worth), placement = self._figures, self.table.placement
        alone = self._substituted[self.table.demand]
        rate, worth = np.where(alone & self._by_worth, worth, rate), np.where(alone, 0, worth)
        order = np.lexsort((-worth, -rate, placement))
        rank = (placement * len(worth) + np.unique(worth, return_inverse=True)[1])[order]
        return order[np.diff(np.maximum.accumulate(rank), prepend=-1) > 0]

    def _generated(self, program: Program, rounds: int, clock: Clock, *, exact: bool = True) -> Mix | None:
        """The optimum of a program, as new phases are found for it. The first round heeds no clock."""
        mix, table = self._mixed(program, form := MatrixForm.of(program)), self.table
        for number in range(rounds):
            if mix is None or (number and clock.expired):
                break
            gains = table.gains(mix.weights)
            packing = Packing(self.options.resources, table.lanes, gains)
            known = max(self._phases.values(), key=lambda own: gains[own].sum())
            if packing.bound <= (enough := gains[known].sum() * (1 + _GAINFUL)):
                break
            new = [counts for counts in packing.greedy(self._random, 8) if gains @ counts > enough]
            if not new and exact and not clock.expired:
                best = packing.best(np.bincount(known, minlength=len(gains)), clock)
                new = [best] if gains @ best > enough else []
            if not new:
                break
            for counts in new:
                self._add_phase(np.arange(len(gains)).repeat(counts))
            mix = self._mixed(program, form) or mix
        return mix

    def _add_phase(self, places: Ints) -> None:
        self._phases[tuple(sorted(self.table.placements[place] for place in places))] = places

    def _mixed(self, program: Program, form: MatrixForm, *, substitute: bool = True) -> Mix | None:
        """The optimum over the phases at hand. Its columns are phases, options, and idle placements."""
        scales, table, phases = program.quantities.scales, self.table, list(self._phases)
        demands, held = len(scales.problem.source), np.concatenate(list(self._phases.values()))
        options = self._useful[np.isin(table.placement[self._useful], held)]
        (rate, worth), demand = (own[options] for own in self._figures), table.demand[options]
        units = np.minimum(1, scales.rate[np.searchsorted(scales.served, demand)] / rate)
        numbers, places, columns = np.arange(len(options)), table.placement[options], np.arange(len(phases))
        loads, height = table.lanes[:, places].tocoo(), 2 * demands + len(scales.problem.capacity)
        gives = _matrix(
            (height, len(options)),
            (demand, numbers, rate),
            (demands + demand, numbers, worth),
            (2 * demands + loads.row, loads.col, self.options.lane_load[loads.row] * loads.data),
        )
        implied = self._substituted[demand] & substitute
        own, (rows, row) = numbers[~implied], np.unique(places[~implied], return_inverse=True)
        holding = columns.repeat(list(map(len, self._phases.values())))
        holds = _matrix((len(table.placements), len(phases)), (held, holding, 1))
        width, own_columns = len(phases) + len(own) + len(rows), len(phases) + np.arange(len(own))
        running, held_rows = holds[places[implied]].tocoo(), holds[rows].tocoo()
        shares = _matrix(
            (len(options), width),
            (numbers[implied][running.row], running.col, running.data),
            (own, own_columns, units[own]),
        )
        balance = _matrix(
            (len(rows), width),
            (held_rows.row, held_rows.col, -held_rows.data),
            (row, own_columns, units[own]),
            (np.arange(len(rows)), np.arange(width - len(rows), width), 1),
        )
        master = ConicMaster(program, self._solver, form) if len(form.cones) else HighsMaster(program, form)
        master.add(gives @ shares + _matrix((height, width), (demands - 1, columns, 1)), balance)
        with suppress(SolverError, UnboundedError):
            solution = master.solve(Clock())
            if implied.any() and (
                solution is None or (gives.T @ solution.gains)[implied].min() < -_SLACK * solution.terms
            ):  # Some would pause after all.
                return self._mixed(program, form, substitute=False)
            if solution:
                flows = solution.flows * (
                    solution.flows > np.where(np.arange(width) < len(phases), units.min(), 1) * 1e-7
                )
                x, y = shares @ flows, flows[columns]
                per_pair, per_worth, relief = scales.problem.split(solution.gains)
                return Mix(
                    {table.options[options[k]]: x.item(k) for k in np.flatnonzero(x)},
                    {phases[k]: y.item(k) for k in np.flatnonzero(y)},
                    Weights(per_pair[:-1], per_worth[:-1], relief * self.options.lane_load),
                    solution,
                    feasible=True,
                )
        return None

    def _later_stages(self, mix: Mix, scales: Scales, clock: Clock) -> Mix:
        held, objective = mix.solution.gain - _SLACK * mix.solution.magnitude, self._objective
        for _ in range(2 * len(scales.served) + 100 if has_stages(objective) else 0):
            if clock.expired:
                break
            usage, seen = self.usage(mix.solution), scales.problem.seen(scales.served)
            value, (rate, worth, _) = mix.solution.program.sign * mix.solution.gain, mix.weights
            rates, worths = usage.rates * (1 - _SLACK), usage.worth * (1 - _SLACK)
            outcome = Outcome(usage.demands, value, rates, usage.utilisation, rate[seen], worths, worth[seen])
            if (following := next_stage_of(objective, outcome)) is None:
                break
            program = _program(Stage(following, self._objective, held), scales)
            if not (later := self._generated(program, 3, clock, exact=False)):
                break
            mix, objective = self._filled(later, program), following
        return mix

    def _filled(self, mix: Mix, program: Program) -> Mix:
        """With its free lanes in use. Beside earlier stages' prices, that gain is too slight to see."""
        table, known = self.table, len(self._phases)
        gains = table.gains(mix.weights)
        for phase in mix.phases:
            if more := filling(self.options.resources, phase, table.lanes, gains):
                self._add_phase(np.r_[self._phases[phase], more])
        return (len(self._phases) > known and self._mixed(program, MatrixForm.of(program))) or mix

    def _sparse(self, mix: Mix, scales: Scales) -> Mix:
        """As good a mix on few phases, where an interior-point solver has spread it over all."""
        usage = self.usage(mix.solution)
        if mix.solution.vertex or not usage.demands:
            return mix
        had = appraise(self._objective, usage)
        for loads in (None, usage.loads):
            same = SameService(usage.rates * (1 - _SLACK), usage.worth * (1 - _SLACK), loads)
            if vertex := self._generated(_program(Stage(same), scales), 0, Clock()):
                gain = appraise(self._objective, self.usage(vertex.solution)).gain
                if gain >= had.gain - 1e-4 * max(abs(had.value), had.sensitivity):
                    return vertex
        return mix


def _program(stage: Stage, scales: Scales) -> Program:
    """Phases keep within the links' capacities. So those limits are loosened, and then take no price."""
    program = stage.program(scales)
    limits = program.quantities.limits(_LOOSE)
    return attrs.evolve(program, constraints=program.constraints[: -len(limits)] + limits)


def _reads(problem: Problem) -> tuple[set[str], bool]:
    """The quantities that the objective reads, and whether it has constraints of its own."""
    served = np.flatnonzero(problem.max_rate > 0)
    quantities = Quantities(Scales(problem, served, np.ones(len(served)), np.ones(len(problem.source))))
    _, _, constraints = stated_by(problem.scenario.objective, quantities.model)
    return set(quantities.variables), bool(constraints)


def _matrix(shape: tuple[int, int], *entries: tuple[Any, Any, Any]) -> Any:
    """A sparse one, from triples of rows, columns and values. Entries in one place add up."""
    rows, columns, values = map(
        np.concatenate, zip(*(np.broadcast_arrays(*own) for own in entries), strict=True)
    )
    return sp.csc_array((values, (rows, columns)), shape, dtype=float)
