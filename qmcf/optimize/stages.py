"""Solving an objective, stage by stage, in one formulation."""

import math
from contextlib import suppress

import attrs
import cvxpy as cp
import numpy as np

from qmcf.blame import blaming, fault
from qmcf.errors import InfeasibleError, SolverError, warn
from qmcf.objectives import Objective, Outcome
from qmcf.optimize.appraisal import Appraisal, appraise
from qmcf.optimize.cvxpy_master import CvxpyMaster
from qmcf.optimize.generation import Generator, Result
from qmcf.optimize.highs_master import HighsMaster
from qmcf.optimize.layered import TableOne
from qmcf.optimize.master import Master, OutOfTimeError, Solution, UnboundedError
from qmcf.optimize.model import Program, Stage, elastic
from qmcf.optimize.problem import Floats, inverse
from qmcf.optimize.reasons import jam
from qmcf.optimize.repair import repaired, vertices

_FEASIBLE = -1e-10  # the gain of an elastic program whose ties all hold


@attrs.frozen(eq=False)
class Optimum:
    """The rates of the pool's columns after the last stage, and the first stage's result."""

    rates: Floats
    first: Result
    finished: bool


@attrs.frozen
class Stages:
    """Solves `objective`. `table` and a `solver` for linear programs serve its first stage."""

    generator: Generator
    objective: Objective
    solver: str | None = None
    table: TableOne | None = None

    def solve(self) -> Optimum:
        """Every stage in turn, or as many as there is time for."""
        generator, scales, stage = self.generator, self.generator.scales, Stage(self.objective)
        first = result = self._first(stage)
        rates = self._tidy(stage, result)
        if type(self.objective).next_stage is Objective.next_stage:
            return Optimum(rates, first, finished=True)
        for _ in range(2 * (len(scales.served) + len(scales.problem.capacity)) + 100):
            if not result.finished or self._following(stage, result, rates) is None:
                return Optimum(repaired(generator.pool, scales, rates, dust=1e-9), first, result.finished)
            generator.face.narrow(result.solution)
            if (following := self._next(first.solution, stage, result, rates)) is None:
                return Optimum(rates, first, finished=False)
            stage, result = following
            rates = self._tidy(stage, result)
        raise fault(stage.objective, "next_stage", "never returns None, so the stages do not end.")

    def _next(self, first: Solution, stage: Stage, result: Result, rates: Floats) -> tuple[Stage, Result] | None:
        """The stage after `stage`, solved.

        Earlier stages may leave a single feasible point, which rounding hides from the solver. So it is
        asked to keep no more than the plan at hand has, and if that fails, a few last digits less.
        """
        sensitive = result.solution.magnitude > 10 * abs(result.solution.gain) > 0 and stage.first is not None
        for slack in (0, 1e-8, 1e-7)[int(sensitive) :] if first.program.linear else (1e-7, 1e-6):
            eased = rates * (1 - slack)
            following = self._following(stage, result, eased)
            if following is None or self.generator.clock.expired:
                break
            most = first.gain - slack * first.magnitude
            least = first.gain - (8e-7 if first.program.linear else 8e-6) * first.magnitude
            reached = self.appraise(self.objective, rates).gain - slack * first.magnitude
            later = Stage(following, self.objective, min(reached, most) if reached > least else max(most, least))
            with suppress(SolverError):
                if solved := self._generate(later, later.program(self.generator.scales)):
                    return later, solved
        return None

    def appraise(self, objective: Objective, rates: Floats) -> Appraisal:
        """An objective at these rates of the pool's columns."""
        pool = self.generator.pool
        return appraise(
            pool.problem, self.generator.scales.served, objective, pool.matrix() @ pool.padded(rates)
        )

    def _first(self, stage: Stage) -> Result:
        program = stage.program(self.generator.scales)
        foreign = program.linear and self.solver not in (None, cp.HIGHS)
        solver = None
        try:  # Table I, or another solver, finds the routes; where that proves nothing, the pool goes on.
            if self.table:
                master = self._master(program, foreign)
                if result := self._from_table(master):
                    return result
                solver = master.name if foreign else None
            elif foreign and (result := self.generator.run(self._master(program, foreign), watched=True)):
                solver = result.solver
        except (OutOfTimeError, Solution, UnboundedError):
            pass
        except SolverError as error:
            if foreign:
                warn(f"{error} HiGHS is used instead.")
        if (result := self._generate(stage, program)) is None:
            raise self._infeasible(stage)
        return attrs.evolve(result, solver=solver or result.solver)

    def _master(self, program: Program, foreign: bool = False) -> Master:
        return HighsMaster(program) if program.linear and not foreign else CvxpyMaster(program, self.solver)

    def _from_table(self, master: Master) -> Result | None:
        """Solve Table I and put its routes in the pool. They are the result if its prices prove them best."""
        assert self.table is not None
        generator, pool = self.generator, self.generator.pool
        master.add(*self.table.matrices(generator.scales, pool.worth))
        if (solution := master.solve(generator.clock)) is None:
            return None
        routes = list(self.table.routes(generator.scales, solution.flows))
        places = np.array(pool.add(column for column, _ in routes), int)
        rates = np.bincount(places, [rate for _, rate in routes], len(pool)).astype(float)
        if not isinstance(master, HighsMaster):
            return None
        bound = generator.bound(solution, generator.last_floor)
        rates = repaired(pool, generator.scales, rates)
        gain = self.appraise(self.objective, rates).gain
        proven = max(bound - gain, abs(solution.gain - gain)) <= 3 * generator.last_floor * solution.magnitude
        return Result(rates, solution, bound, master.name, finished=True) if proven else None

    def _generate(self, stage: Stage, program: Program) -> Result | None:
        """The program's optimum over all routes, after a search for routes that allow any solution."""
        generator, watched = self.generator, stage.first is None
        try:
            if result := generator.run(self._master(program), watched=watched):
                return result
            relaxed = generator.run(
                self._master(elastic(program)),
                lambda gain, bound: gain >= _FEASIBLE or bound < 100 * _FEASIBLE,
            )
            if result := generator.run(self._master(program), watched=watched):
                return result
        except UnboundedError:
            raise fault(
                stage.objective, "goal", "is unbounded. Constrain the variables that it adds."
            ) from None
        if relaxed and not relaxed.finished and relaxed.bound >= 100 * _FEASIBLE and generator.clock.expired:
            raise SolverError(
                "stopped before any plan that meets the required rates was found. Allow more time."
            )
        return None

    def _infeasible(self, stage: Stage) -> Exception:
        result = self._generate(Stage(self.objective, self.objective), stage.stretched(self.generator.scales))
        if result is None:
            name = type(self.objective).__name__
            return InfeasibleError(f"no plan meets the constraints of {name}, whatever the capacities.")
        if -result.solution.gain <= 1:
            return SolverError("the solver found no plan, though the required rates can be met.")
        return jam(result.solution, exact=result.finished)

    def _tidy(self, stage: Stage, result: Result) -> Floats:
        """Rates that hold, on few routes if that costs nothing."""
        rates = repaired(self.generator.pool, self.generator.scales, result.rates)
        if result.solution.program.linear:
            return rates
        objectives = [stage.objective, *filter(None, [stage.first])]
        wanted = [self.appraise(objective, rates) for objective in objectives]
        for vertex in vertices(self.generator, rates):
            gains = (self.appraise(objective, vertex).gain for objective in objectives)
            if all(
                gain > -math.inf and gain >= had.gain - 1e-6 * max(abs(had.value), 1e-3 * had.swing)
                for gain, had in zip(gains, wanted, strict=True)
            ):
                return vertex
        return rates

    def _following(self, stage: Stage, result: Result, rates: Floats) -> Objective | None:
        pool, solution, served = self.generator.pool, result.solution, self.generator.scales.served
        total, _, loads = pool.problem.split(pool.matrix() @ pool.padded(rates))
        outcome = Outcome(
            solution.program.quantities.model.demands,
            solution.program.sign * solution.gain,
            total[served],
            loads * inverse(pool.problem.capacity),
            solution.gains[served],
        )
        with blaming(stage.objective):
            following = stage.objective.next_stage(outcome)
        if following is None or isinstance(following, Objective):
            return following
        raise fault(
            stage.objective,
            "next_stage",
            f"must return an Objective or None, not {type(following).__name__}.",
        )
