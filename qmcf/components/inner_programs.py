"""Atoms that hold a program of their own, as plain expressions and constraints.

CVXPY evaluates those atoms to absolute tolerances, which mean nothing at small rates.
"""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.transforms.partial_optimize import PartialProblem

from qmcf.base.errors import SolverError
from qmcf.components.forms import COMPOUND, compiled, domain_of, in_cones, with_args, with_constants
from qmcf.components.own_variables import best_gain

_PERSPECTIVE = type(cp.perspective(cp.square(cp.Variable()), cp.Variable(nonneg=True)))


def opened(part: Any, hidden: list[Any]) -> Any:
    """An expression or a constraint without such atoms. Their constraints join `hidden`."""
    if isinstance(part, cp.transforms.indicator):
        hidden += [opened(constraint, hidden) for constraint in part.args]
        return cp.Constant(0)
    if isinstance(part, PartialProblem):
        hidden += [opened(constraint, hidden) for constraint in part.args[0].constraints]
        return opened(cp.sum(part.args[0].objective.expr), hidden)
    if not isinstance(part, COMPOUND):
        return part
    args = [opened(arg, hidden) for arg in part.args]
    if isinstance(part, SuppFuncAtom):
        return _support(part._parent.x, _plain(*part._parent.constraints), args[0], hidden)
    if isinstance(part, _PERSPECTIVE) and part.is_dcp():
        return _perspective(part, hidden)
    if isinstance(part := with_args(part, args), GeoMean) and len(part.w) == 1:
        hidden += domain_of(part)  # CVXPY compiles a mean of one entry without it.
    return part


def _plain(*parts: Any) -> list[Any]:
    """An inner program's parts, as exact as an objective's own; and then the constraints that they hide."""
    hidden: list[Any] = []
    return [with_constants(own, {}) for own in [*(opened(part, hidden) for part in parts), *hidden]]


def _conic_form(cost: Any, x: Any, constraints: list[Any]) -> tuple[Any, float, slice]:
    """Clarabel's data for the least cost, its constant term, and where x is among its variables."""
    problem = cp.Problem(cp.Minimize(cost), [(marker := cp.Variable(x.size)) == x, *constraints])
    data, _, inverse = compiled(problem, cp.CLARABEL)
    start = data[cp.settings.PARAM_PROB].var_id_to_col[marker.id]
    return data, float(inverse[-1]["offset"]), slice(start, start + x.size)


def _support(x: Any, within: list[Any], y: Any, hidden: list[Any]) -> Any:
    """The most `y · x` within a set: the least of its dual program."""
    x, y = cp.vec(x, order="F"), cp.vec(y, order="F")
    data, _, place = _conic_form(0, x, within)
    dual, lift = cp.Variable(len(data["b"])), sp.eye_array(len(data["c"]), format="csc")[:, place]
    cones = [data["A"].T @ dual == lift @ y, *in_cones(dual, data["dims"], dual=True)]
    if not y.is_constant():
        hidden += cones
        return data["b"] @ dual
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # DCP takes it for a number.
        low, high = best_gain(y.value @ x, within, {}), -best_gain(-data["b"] @ dual, _plain(*cones), {})
    if not math.isclose(low, high, rel_tol=5e-7):
        raise SolverError("a support function of constants could not be evaluated. Give its value instead.")
    return cp.Constant(low)


def _perspective(part: Any, hidden: list[Any]) -> Any:
    """`s · f(x / s)`: the program of f, with its constants times s. CVXPY 1.9 merges its cones wrongly."""
    (s, *variables), sign = part.args, 1 if part.f.is_convex() else -1
    ratios = {id(variable): _unbounded(variable) for variable in variables}
    x, ratio = (cp.hstack([cp.vec(own, order="F") for own in some]) for some in (variables, ratios.values()))
    f, *within = (own.tree_copy(ratios) for own in _plain(part.f))
    data, offset, place = _conic_form(sign * cp.sum(f), ratio, within)
    z = cp.Variable(len(data["c"]))
    hidden += [z[place] == x, *in_cones(cp.sum(s) * data["b"] - data["A"] @ z, data["dims"])]
    return sign * (data["c"] @ z + offset * cp.sum(s))


def _unbounded(variable: Any) -> Any:
    """A variable of the same kind. Bounds on x say nothing of `x / s` but its sign."""
    if variable.bounds is None:
        return cp.Variable(variable.shape, **variable.attributes)
    return cp.Variable(
        variable.shape, nonneg=(up := variable.is_nonneg()), nonpos=variable.is_nonpos() and not up
    )
