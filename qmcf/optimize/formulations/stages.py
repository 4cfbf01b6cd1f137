"""Solving an objective, stage by stage, in one formulation."""

import math
from contextlib import suppress

import attrs
import cvxpy as cp
import numpy as np

from qmcf.base.blame import fault
from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import InfeasibleError, SolverError, warn
from qmcf.components.appraisal import Appraisal, Usage, appraise
from qmcf.components.objective import has_stages, keeps_earlier_stages, next_stage_of
from qmcf.convex.conic import UnboundedError
from qmcf.objectives import Objective, Outcome
from qmcf.optimize.formulations.columns import ColumnGeneration, Result
from qmcf.optimize.formulations.infeasibility import overload_error
from qmcf.optimize.formulations.layered import TableOne
from qmcf.optimize.formulations.repair import repaired, vertices
from qmcf.optimize.model.builder import Program, Stage, elastic
from qmcf.optimize.problem import Floats
from qmcf.optimize.solvers.conic import ConicMaster
from qmcf.optimize.solvers.highs import HighsMaster
from qmcf.optimize.solvers.master import Master, Solution
from qmcf.optimize.solvers.tangents import TangentMaster

_FEASIBLE = -1e-10  # the gain of an elastic program whose ties all hold
_INFEASIBLE = -1e-8
_LATER_GAP = 1e-5
LARGE_CONIC = 20_000  # demands × links. Below this, solving afresh each round costs little.
_LONG_ROUTES = 10  # times as large is a program whose routes may be long
_WEIGHTS = (1e-2, 1e-5)  # of a goal beside the broken ties
_NO_PLAN = (
    "the solver found no plan, and no proof that there is none. The goal may be infinite "
    "in every plan, as the logarithm of a load that must be 0 is."
)


@attrs.frozen(eq=False)
class Optimum:
    """The rates of the pool's columns after the last stage, and the first stage's result."""

    rates: Floats
    first: Result
    finished: bool
    staged: bool = True  # whether the objective named a later stage

    def bounded(self, bound: float) -> "Optimum":
        """With another bound on the first stage."""
        return attrs.evolve(self, first=attrs.evolve(self.first, bound=bound))


@attrs.frozen
class Stages:
    """Solves `objective`. `table` and a `solver` for linear programs serve its first stage."""

    generation: ColumnGeneration
    objective: Objective
    solver: str | None = None
    table: TableOne | None = None

    def solve(self) -> Optimum:
        """Every stage in turn, or as many as there is time for."""
        generation, scales, stage = self.generation, self.generation.scales, Stage(self.objective)
        first = result = self._first(stage)
        rates = self._sparse_rates(stage, result)
        if not has_stages(self.objective) or self._following(stage, result, rates) is None:
            return Optimum(rates, first, finished=True, staged=False)
        solutions, unproven = [first.solution], dict[Result, Objective]()
        for _ in range(2 * (len(scales.served) + len(scales.problem.capacity)) + 100):
            if not result.finished:
                break
            for slack in _relaxations(first.solution, result.solution):
                if (following := self._following(stage, result, rates * (1 - slack))) is None:
                    checks = unproven | {result: stage.objective}
                    return self._last(first, rates, {} if stage.first is None else checks)
                kept = solutions if (series := keeps_earlier_stages(following)) else solutions[:1]
                generation.earlier.narrow(kept, series=series)
                later = Stage(following, self.objective, self._held(first.solution, rates, slack))
                if solved := self._later(later):
                    break
            else:
                break
            stage, (result, rates), solutions = later, solved, [*kept, solved[0].solution]
            if not _proven(result, self.appraise(following, rates)):
                unproven[result] = following  # The last plan may yet meet its bound.
        else:
            raise fault(stage.objective, "next_stage", "never returns None, so the stages do not end.")
        return Optimum(rates, first, finished=False)

    def _last(self, first: Result, rates: Floats, checks: dict[Result, Objective]) -> Optimum:
        """The last stage's rates, without negligible ones unless they are what meets a bound in `checks`."""
        clean = repaired(self.generation.pool, self.generation.scales, rates, negligible=1e-9)
        for plan in (clean, rates):
            if all(_proven(own, self.appraise(wish, plan)) for own, wish in checks.items()):
                return Optimum(plan, first, finished=True)
        return Optimum(clean, first, finished=False)

    def _later(self, stage: Stage) -> tuple[Result, Floats] | None:
        """A later stage's result and its rates, unless the solver or the time fails."""
        generation = self.generation
        with suppress(SolverError):
            if not generation.clock.expired and (
                result := self._generate(stage, stage.program(generation.scales))
            ):
                rates = self._sparse_rates(stage, result)
                if result.solution.program.linear or self.appraise(self.objective, rates).admissible:
                    return result, rates
        return None

    def _held(self, first: Solution, rates: Floats, slack: float) -> float:
        """The first stage's gain to hold: what the plan at hand has, less `slack`, but still an optimum."""
        least = first.gain - (7e-7 if first.program.linear else 5e-6) * first.magnitude
        reached = self.appraise(self.objective, rates).gain
        return max(
            least, (min(reached, first.gain) if reached >= least else first.gain) - slack * first.magnitude
        )

    def usage(self, rates: Floats) -> Usage:
        """What these rates of the pool's columns come to."""
        pool = self.generation.pool
        return pool.problem.usage(self.generation.scales.served, pool.matrix() @ pool.padded(rates))

    def appraise(self, objective: Objective, rates: Floats) -> Appraisal:
        """An objective at these rates of the pool's columns."""
        return appraise(objective, self.usage(rates))

    def _first(self, stage: Stage) -> Result:
        program, generation = stage.program(self.generation.scales), self.generation
        named = program.linear and self.solver not in (None, cp.HIGHS)
        solver, tangents = None, not (program.linear or self.solver)
        size = len(generation.scales.served) * len(generation.pool.problem.capacity)
        large = size * (_LONG_ROUTES if generation.pricing.open_ended else 1) >= LARGE_CONIC
        try:  # Table I, tangents or another solver find the routes; where that proves nothing, go on.
            if self.table:
                master = self._master(program, named)
                if result := self._from_table(master):
                    return result
                solver = master.name if named else None
            elif named and (result := generation.run(self._master(program, named), first=True)):
                solver = result.solver
            elif tangents and large and (result := self._by_tangents(program)):
                return result
        except (OutOfTimeError, UnboundedError):
            pass
        except SolverError as error:
            if named:
                warn(f"{error} HiGHS is used instead.")
        try:
            result = self._generate(stage, program)
        except SolverError as error:
            if (
                not (proof := self._infeasible(stage))
                and tangents
                and (result := self._by_tangents(program, -math.inf))
            ):
                return result
            raise proof or error from None
        if result is None:
            raise self._infeasible(stage) or SolverError(
                "stopped before it was known whether the required rates can be met: allow more time."
                if generation.clock.expired
                else _NO_PLAN
            )
        if tangents and result.failure:
            return self._by_tangents(program, result.solution.gain) or result
        return attrs.evolve(result, solver=solver or result.solver)

    def _master(self, program: Program, named: bool = False) -> Master:
        return HighsMaster(program) if program.linear and not named else ConicMaster(program, self.solver)

    def _from_table(self, master: Master) -> Result | None:
        """Solve Table I and put its routes in the pool. They are the result if its prices prove them best."""
        assert self.table is not None
        generation, pool = self.generation, self.generation.pool
        master.add(*self.table.matrices(generation.scales, pool.worth))
        if (solution := master.solve(generation.clock)) is None:
            return None
        routes = list(self.table.routes(generation.scales, solution.flows))
        places = np.array(pool.add(column for column, _ in routes), int)
        rates = np.bincount(places, [rate for _, rate in routes], len(pool)).astype(float)
        if not isinstance(master, HighsMaster):
            return None
        bound = generation.bound(solution, generation.last_floor)
        rates = repaired(pool, generation.scales, rates)
        gain = self.appraise(self.objective, rates).gain
        proven = (
            max(bound - gain, abs(solution.gain - gain)) <= 3 * generation.last_floor * solution.magnitude
        )
        return Result(rates, solution, bound, master.name, finished=True) if proven else None

    def _by_tangents(self, program: Program, reached: float | None = None) -> Result | None:
        """The result of a conic program as a linear one, if that is proven best or time is up.

        Where the conic solvers have failed, it need only beat the gain that they `reached`.
        """
        generation = self.generation
        with suppress(OutOfTimeError, UnboundedError, SolverError):
            suitable = (master := TangentMaster(program)).cones.three_dimensional or reached is not None
            if suitable and (result := generation.run(master, first=True)):
                rates = repaired(generation.pool, generation.scales, result.rates)
                appraisal = self.appraise(self.objective, rates)
                proven = appraisal.agrees(appraisal.sign * result.bound)
                good = proven or (generation.clock.expired if reached is None else appraisal.gain > reached)
                return result if good and -math.inf < appraisal.gain <= result.bound else None
        return None

    def _generate(self, stage: Stage, program: Program) -> Result | None:
        """The program's optimum over all routes; None if it is shown to have no solution.

        Where the pool allows none, routes are added that mend the ties. A conic program may also have no
        finite value on too few routes, on which solvers fail; then its goal gets a weight in that search.
        """
        generation, first, failure = self.generation, stage.first is None, None
        try:
            for weight in (None, 0.0, *(_WEIGHTS if first and not program.linear else ())):
                try:
                    if weight is not None:
                        phase_one = generation.run(
                            self._master(elastic(program, weight)), None if weight else _decided
                        )
                        if not weight and (phase_one is None or phase_one.bound < _INFEASIBLE):
                            return None
                        if (
                            phase_one
                            and not weight
                            and not phase_one.finished
                            and phase_one.solution.gain < _FEASIBLE
                        ):
                            raise OutOfTimeError
                    if result := generation.run(self._master(program), first=first):
                        return result
                except SolverError as error:
                    failure = error
        except UnboundedError:
            if {v.id for v in program.gain.variables()} <= {v.id for v in program.tied.variables()}:
                raise SolverError("the solver took the goal for unbounded, which it cannot be.") from None
            raise fault(
                stage.objective,
                "goal",
                "is unbounded, as far as the solver can tell. Constrain the variables that it adds, "
                "or state them in units that bring them near 1.",
            ) from None
        except OutOfTimeError:
            why = f": {generation.pricing.obstacle}" if generation.pricing.obstacle else ""
            raise SolverError(
                f"stopped before it was known whether the required rates can be met{why}."
            ) from None
        raise failure or SolverError(_NO_PLAN)

    def _infeasible(self, stage: Stage) -> InfeasibleError | None:
        """The error, if it can be proven that the required rates need more than there is."""
        generation = self.generation
        for scales in (generation.scales, generation.scales.for_overload()):
            stages = attrs.evolve(
                self,
                generation=ColumnGeneration(generation.pricing, generation.pool, scales, generation.clock),
            )
            with suppress(SolverError):
                program = stage.least_overload(scales)
                if (result := stages._generate(Stage(self.objective, self.objective), program)) is None:
                    if not program.linear:  # Only tangents prove that cones have no point in common.
                        stages.generation.restricted(master := TangentMaster(elastic(program)))
                        if master.solve(Clock()):
                            continue
                    what = " and ".join(
                        [f"the constraints of {type(self.objective).__name__}"]
                        + ["every min_worth"] * bool(scales.problem.min_worth.any())
                    )
                    return InfeasibleError(f"infeasible: no plan meets {what}, whatever the capacities.")
                solution = result.solution
                least = -max(solution.gain, solution.dual_gain if result.finished else result.bound)
                return (
                    overload_error(solution, least)
                    if least > 1 + 1e-6 * (not solution.program.linear)
                    else None
                )
        return None

    def _sparse_rates(self, stage: Stage, result: Result) -> Floats:
        """Rates that hold, on few routes if that costs nothing."""
        rates = repaired(self.generation.pool, self.generation.scales, result.rates)
        if result.solution.program.linear or result.solution.vertex:
            return rates
        objectives = [stage.objective, *([] if stage.first is None else [stage.first])]
        wanted = [self.appraise(objective, rates) for objective in objectives]
        for vertex in vertices(self.generation, rates):
            gains = (self.appraise(objective, vertex).gain for objective in objectives)
            if all(
                gain > -math.inf and gain >= had.gain - 1e-6 * max(abs(had.value), 1e-3 * had.sensitivity)
                for gain, had in zip(gains, wanted, strict=True)
            ):
                return vertex
        return rates

    def _following(self, stage: Stage, result: Result, rates: Floats) -> Objective | None:
        usage, solution, problem = self.usage(rates), result.solution, self.generation.pool.problem
        (rate_dual, worth_dual, _), served = (
            problem.split(solution.gains),
            problem.seen(self.generation.scales.served),
        )
        outcome = Outcome(
            solution.program.quantities.model.demands,
            solution.program.sign * solution.gain,
            usage.rates,
            usage.utilisation,
            rate_dual[served],
            usage.worth,
            worth_dual[served],
        )
        return next_stage_of(stage.objective, outcome)


def _proven(later: Result, appraisal: Appraisal) -> bool:
    """Whether a later stage's constraints hold and its bound meets its value, worked out afresh."""
    bound, solution = appraisal.bound(later.bound), later.solution
    close = abs(bound - appraisal.value) <= _LATER_GAP * abs(appraisal.value)
    met = close or appraisal.agrees(bound) or appraisal.is_zero(bound, solution.resolution)
    return met and appraisal.admissible


def _decided(gain: float, bound: float) -> bool:
    return gain >= _FEASIBLE or bound < _INFEASIBLE


def _relaxations(first: Solution, last: Solution) -> tuple[float, ...]:
    """By how much to ease what the next stage must keep, try by try.

    Earlier stages may leave a single feasible point, which rounding hides from the solver. That is
    likely once their last digits weigh far more in the prices than the last stage's own value.
    """
    if not (first.program.linear and last.program.linear):
        return 1e-7, 1e-6
    sensitive = last is not first and last.magnitude > 10 * abs(last.gain) > 0
    return (1e-8, 1e-7, 3e-7) if sensitive else (0, 1e-8, 1e-7, 3e-7)
