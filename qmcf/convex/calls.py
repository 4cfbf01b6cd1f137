"""One call to a CVXPY solver: its tolerances, its deadline, Ctrl-C, and what its status means.

| Solver   | Time limit        | On Ctrl-C                                                              |
| -------- | ----------------- | ---------------------------------------------------------------------- |
| ECOS     | none              | takes the signal; exit flag -4, or 10 if it had all but converged      |
| SCS      | `time_limit_secs` | takes the signal; status -5                                            |
| OSQP     | `time_limit`      | takes the signal; status "interrupted"                                 |
| Clarabel | `time_limit`      | leaves it to Python, which sees it when the call returns               |

ECOS and Clarabel give their inaccurate statuses only where a looser tolerance, which is set here, is met.
SCS and OSQP give theirs for whatever they have when iterations or time run out, so those do not count.
"""

import math
import signal
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.base.errors import InputError, suggestion
from qmcf.convex.compiler import problem_data

UNFIT, FAILED = "lacks a cone", "failed"
_REFUSALS = cp.SolverError, ValueError  # The latter where CVXPY bounds a variable of its own wrongly.
_TIME_LIMITS = {cp.SCS: "time_limit_secs"} | dict.fromkeys([cp.CLARABEL, cp.OSQP, cp.HIGHS], "time_limit")

installed = cache(cp.installed_solvers)


def solver_named(name: str) -> str:
    """CVXPY's name for an installed solver given in any letter case."""
    if str(name).upper() in installed():
        return name.upper()
    known = [solver.lower() for solver in installed()]
    if getattr(cp, str(name).upper(), None) == str(name).upper():
        raise InputError(f'the solver "{name}" is not installed. These are: {", ".join(known)}.')
    raise InputError(f'no solver "{name}".{suggestion(str(name), known)}')


def default_solvers(clock: Clock) -> list[str]:
    """ECOS and then Clarabel; the other way round under a deadline, which ECOS cannot keep."""
    order = (cp.ECOS, cp.CLARABEL) if clock.left == math.inf else (cp.CLARABEL, cp.ECOS)
    return [name for name in order if name in installed()]


def call(problem: Any, solver: str, aim: float, nearly: float, clock: Clock) -> str:
    """Solve to the tolerance `aim`, or at least `nearly`. Gives a CVXPY status, `UNFIT` or `FAILED`.

    An optimum is left in the problem's variables.
    """
    clock.check()
    options = _tolerances(solver, aim, nearly)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # The status tells all.
        try:
            data, chain, inverse = problem_data(problem, solver)
        except _REFUSALS:
            return UNFIT
        if solver in _TIME_LIMITS and clock.left < math.inf:
            options[_TIME_LIMITS[solver]] = max(clock.left, 1e-3)
        status = FAILED
        with suppress(*_REFUSALS):
            raw = _raw_solution(problem, data, chain, options)
            if _interrupted(solver, raw):
                signal.raise_signal(signal.SIGINT)  # Hand it on to Python's handler.
                raise OutOfTimeError
            problem.unpack_results(raw, chain, inverse)
            status = problem.status
    if status == cp.OPTIMAL or (status == cp.OPTIMAL_INACCURATE and solver in (cp.ECOS, cp.CLARABEL)):
        return cp.OPTIMAL
    clock.check()
    return status


def _tolerances(solver: str, aim: float, nearly: float) -> dict[str, Any]:
    if solver == cp.ECOS:
        names = ("abstol", "reltol", "feastol")
        return {"max_iters": 300} | dict.fromkeys(names, aim) | {f"{n}_inacc": nearly for n in names}
    if solver == cp.CLARABEL:
        names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
        return dict.fromkeys(names, aim) | {f"reduced_{name}": nearly for name in names}
    return {"eps_abs": aim, "eps_rel": aim} if solver in (cp.SCS, cp.OSQP) else {}


def _interrupted(solver: str, raw: Any) -> bool:
    if solver == cp.OSQP:
        return raw.info.status == "interrupted"
    key, code = {cp.ECOS: ("exitFlag", -4), cp.SCS: ("status_val", -5)}.get(solver, (None, None))
    return key is not None and raw["info"][key] == code


def _raw_solution(problem: Any, data: Any, chain: Any, options: dict[str, Any]) -> Any:
    try:
        return chain.solve_via_data(problem, data, solver_opts=options)
    except BaseException as error:
        if type(error).__module__ == "pyo3_runtime":  # Clarabel gave up. That type cannot be imported.
            raise cp.SolverError(str(error)) from None
        raise
