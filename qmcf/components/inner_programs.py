"""Atoms that hold a program of their own, as plain expressions and constraints.

CVXPY evaluates those atoms to absolute tolerances, which mean nothing at small rates.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.reductions.dcp2cone.canonicalizers.suppfunc_canon import suppfunc_canon
from cvxpy.transforms.partial_optimize import PartialProblem

from qmcf.components.forms import COMPOUND, compiled, domain_of, with_args, with_constants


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
    if (
        isinstance(part, SuppFuncAtom) and args[0].is_constant()
    ):  # It may stand on either side of a comparison.
        size = np.abs(args[0].value).max() or 1.0
        return cp.Constant(size * part._parent(args[0] / size).value)
    if isinstance(part, SuppFuncAtom | cp.perspective) and part.is_dcp():
        bound, cones = suppfunc_canon(part, args) if isinstance(part, SuppFuncAtom) else _perspective(part)
        hidden += cones
        return bound
    if isinstance(part := with_args(part, args), GeoMean) and len(part.w) == 1:
        hidden += domain_of(part)  # CVXPY compiles a mean of one entry without it.
    return part


def _perspective(part: Any) -> tuple[Any, list[Any]]:
    """`s · f(x / s)`: the program of f, with its constants times s. CVXPY 1.9 merges its cones wrongly."""
    (s, *variables), sign, hidden = part.args, 1 if part.f.is_convex() else -1, list[Any]()
    ratios = {id(variable): _unbounded(variable) for variable in variables}
    x, ratio = (cp.hstack([cp.vec(own, order="F") for own in some]) for some in (variables, ratios.values()))
    f, *within = (with_constants(own, {}) for own in [opened(part.f.tree_copy(ratios), hidden), *hidden])
    problem = cp.Problem(cp.Minimize(sign * cp.sum(f)), [(marker := cp.Variable(x.size)) == ratio, *within])
    data, _, inverse = compiled(problem, cp.CLARABEL)
    z, start = cp.Variable(len(data["c"])), data[cp.settings.PARAM_PROB].var_id_to_col[marker.id]
    cones = _cones(cp.sum(s) * data["b"] - data["A"] @ z, data["dims"])
    value = data["c"] @ z + float(inverse[-1]["offset"]) * cp.sum(s)
    return sign * value, [z[start : start + x.size] == x, *cones]


def _unbounded(variable: Any) -> Any:
    """A variable of the same kind. Bounds on x say nothing of `x / s` but its sign."""
    if variable.bounds is None:
        return cp.Variable(variable.shape, **variable.attributes)
    return cp.Variable(
        variable.shape, nonneg=(up := variable.is_nonneg()), nonpos=variable.is_nonpos() and not up
    )


def _cones(rows: Any, kinds: Any) -> Iterator[Any]:
    """Clarabel's cones, which these rows lie in one after the other."""
    taken = 0

    def take(count: int) -> Any:
        nonlocal taken
        return rows[taken : (taken := taken + count)]

    yield take(kinds.zero) == 0
    if kinds.nonneg:
        yield take(kinds.nonneg) >= 0
    for own in map(take, kinds.soc):
        yield cp.SOC(own[0], own[1:])
    for side in kinds.psd:  # a triangle, times √2 off the diagonal
        low, high = np.sort(np.indices((side, side)), axis=0)
        places = (high * (high + 1) // 2 + low).ravel()
        matrix = cp.reshape(take(side * (side + 1) // 2)[places], (side, side), order="C")
        yield cp.multiply(np.where(low == high, 1, 0.5**0.5), matrix) >> 0
    for own in map(take, [3] * kinds.exp):
        yield cp.ExpCone(own[0], own[1], own[2])
    for weights in [*([alpha, 1 - alpha] for alpha in kinds.p3d), *kinds.pnd]:
        yield cp.PowConeND(take(len(weights)), take(1), np.array(weights))
