"""What CVXPY can tell of an expression's form."""

import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.elementwise.power import Power
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def domain_of(*parts: Any) -> list[Any]:
    """Where these expressions are defined. Outside it, CVXPY still gives `inv_pos` and others a value."""
    try:
        return [constraint for part in parts for constraint in part.domain if constraint.is_dcp()]
    except TypeError:  # CVXPY cannot tell the domain of anything that holds an `indicator`.
        return []


def with_constants(part: Any, values: Mapping[int, Any]) -> Any:
    """An expression or a constraint with numbers for its parameters, and for the variables with these ids."""
    variables = {variable.id for variable in part.variables()}
    if not (part.parameters() or variables & values.keys()):
        return part
    if isinstance(part, cp.Expression) and variables <= values.keys():
        for variable in part.variables():
            variable.value = values[variable.id]
        return cp.Constant(part.value)
    args = [with_constants(arg, values) for arg in part.args]
    return (
        cp.power(args[0], part.p.value)
        if isinstance(part, Power) and part.p.parameters()
        else part.copy(args)
    )


def is_linear(gain: Any, constraints: list[Any]) -> bool:
    """Whether CVXPY turns these into a linear program."""
    simple = (cp.constraints.Inequality, cp.constraints.Equality, cp.constraints.NonNeg, cp.constraints.Zero)
    return (
        gain.is_pwl()
        and all(isinstance(constraint, simple) and constraint.expr.is_pwl() for constraint in constraints)
        and not any(v.is_psd() and v.ndim == 2 for part in (gain, *constraints) for v in part.variables())
    )


def compiled(problem: Any, solver: str) -> Any:
    """CVXPY's data for a solver, with a linear goal, and its chain of reductions and their inverse."""
    for variable in problem.variables():  # CVXPY 1.9 fails on a `sum_largest` of entries that have values.
        variable.save_value(None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*backend")  # CVXPY tells when it must take a slower one.
        return problem.get_problem_data(solver, ignore_dpp=True, solver_opts={"use_quad_obj": False})


def standard_form(problem: Any) -> tuple[Any, Floats, float, Floats]:
    """A linear `Minimize` problem as its matrix, costs, offset, and lower and upper bounds by row.

    It is compiled as if for Clarabel. For a solver that takes bounds on variables, as HiGHS does, CVXPY 1.9
    works some out for those that it adds, and gets them wrong for the likes of `max(2 * (M @ x))`.
    """
    data, _, inverse_data = compiled(problem, cp.CLARABEL)
    matrix, upper = sp.csr_array(data["A"]), data["b"]
    matrix.eliminate_zeros()
    lower = np.where(np.arange(len(upper)) < data["dims"].zero, upper, -np.inf)
    return matrix, data["c"], float(inverse_data[-1]["offset"]), np.array([lower, upper])
