"""The atoms that CVXPY would solve or evaluate as another function than the one that was written.

CVXPY documents no way to look inside an expression. So this module alone uses `args`, `copy`, `numeric` and
the atoms' own attributes, and `tests/optimize/test_atoms.py` holds each case to a closed form.
"""

from collections.abc import Collection
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.base.errors import InputError
from qmcf.convex.compiler import compile_program

_EXACT = 1e-12  # the error up to which a fraction counts as the exponent itself
_DEFINED_FROM_0 = (cp.GeoMean, cp.entr, cp.kl_div, cp.rel_entr, cp.log)
_PERSPECTIVES = ("perspective", "PerspectiveAtom")  # in CVXPY 1.9 and 1.10
_INNER_PROGRAMS = (*_PERSPECTIVES, "SuppFuncAtom")


def exact(part: Any, hidden: list[Any], fixed: Collection[int] = ()) -> Any:
    """An expression or a constraint that CVXPY compiles as it is written.

    Parameters, and the variables whose ids are `fixed`, become numbers. The constraints inside an `indicator`
    or a `partial_optimize` join `hidden`.
    """
    kind = type(part).__name__
    if kind == "indicator":
        hidden += [exact(constraint, hidden, fixed) for constraint in part.args]
        return cp.Constant(0)
    if kind == "PartialProblem":
        hidden += [exact(constraint, hidden, fixed) for constraint in part.args[0].constraints]
        return exact(cp.sum(part.args[0].objective.expr), hidden, fixed)
    if kind == "SuppFuncAtom":
        return _support_function(part)
    if kind in _PERSPECTIVES:
        return _checked_perspective(part) if part.is_dcp() else part
    if isinstance(part, cp.Constant | cp.Variable):
        return cp.Constant(part.value) if getattr(part, "id", None) in fixed else part
    args = [exact(arg, hidden, fixed) for arg in part.args]
    if isinstance(part, cp.Power) and part.p.value == 0:  # CVXPY 1.9 takes all of it for a single 1.
        return cp.Constant(np.ones(part.shape))
    if isinstance(part, cp.Expression) and all(isinstance(arg, cp.Constant) for arg in args):
        return cp.Constant(_numeric(part, [arg.value for arg in args]) if args else part.value)
    if isinstance(part, cp.Power):
        return _power(float(part.p.value), *args)
    if isinstance(part, cp.Pnorm) and part.approx_error > _EXACT:
        return cp.pnorm(args[0], part.original_p, part.axis, part.keepdims, approx=False)
    if isinstance(part, cp.GeoMean) and len(part.w) == 1:  # CVXPY compiles it without its domain.
        hidden += part.copy(args).domain
    elif isinstance(part, cp.GeoMean) and part.approx_error > _EXACT:
        return cp.geo_mean(args[0], _weights(part), approx=False, axis=part.axis, keepdims=part.keepdims)
    if isinstance(part, cp.sum_largest) and part.k * part.size > args[0].size:  # CVXPY's form is unbounded.
        return cp.sum(args[0], axis=part.axis, keepdims=part.keepdims)
    if isinstance(part, cp.QuadForm) and args[1].is_constant():
        return _as_squares(args[0], np.atleast_2d(dense(args[1].value)))
    return part if all(new is old for new, old in zip(args, part.args, strict=True)) else part.copy(args)


def value_of(part: Any) -> Any:
    """An expression's `value`, with an argument that lies outside an atom's domain moved to its edge.

    So `sqrt(-1e-16)` is 0, and `inv_pos(-1e-16)` is infinite, where CVXPY gives NaN and -1e16.
    """
    return _numeric(part, list(map(value_of, part.args))) if part.args else part.value


def sides_of(constraint: Any) -> list[Any]:
    """The expressions in a constraint."""
    return list(constraint.args)


def has_inner_program(part: Any) -> bool:
    """Whether only a solver can evaluate it."""
    return any(kind.__name__ in _INNER_PROGRAMS for kind in part.atoms())


def dense(value: Any) -> Any:
    """A value of CVXPY's, which may be sparse, as NumPy takes it."""
    return value.toarray() if sp.issparse(value) else value


def _numeric(atom: Any, args: list[Any]) -> Any:
    if isinstance(atom, cp.Pnorm):  # CVXPY's own overflows, or underflows to 0, for a large p.
        x = np.abs(dense(args[0])) if atom.p > 1 else np.maximum(dense(args[0]), 0)
        size = (np.max if atom.p > 0 else np.min)(x, axis=atom.axis, keepdims=True)
        size = np.where((size > 0) & (size < np.inf), size, 1)
        return atom.numeric([x / size]) * size.reshape(atom.shape)
    if isinstance(atom, cp.quad_over_lin):
        args = [args[0], np.maximum(args[1], 1e-300)]
    elif isinstance(atom, cp.log1p):
        args = [np.maximum(args[0], -1)]
    elif isinstance(atom, _DEFINED_FROM_0) or (
        isinstance(atom, cp.Power) and not _has_negative_domain(float(atom.p.value), atom.args[0])
    ):
        args = [np.maximum(dense(arg), 0.0) + 0.0 for arg in args]
    return atom.numeric(args)


def _has_negative_domain(exponent: float, x: Any) -> bool:
    return exponent == 1 or (exponent > 0 and exponent % (1 if x.is_constant() else 2) == 0)


def _power(exponent: float, x: Any) -> Any:
    """To CVXPY, `x ** 2.0` and `x ** 6` need x ≥ 0, and any exponent is a nearby fraction."""
    exponent = int(exponent) if exponent.is_integer() else exponent
    if exponent > 1 and exponent not in (2, 4, 8) and not x.is_nonneg():
        x = cp.pos(x) if not x.is_affine() else cp.abs(x) if exponent % 2 == 0 else x
    rounded = cp.power(x, exponent)
    return rounded if rounded.approx_error <= _EXACT else cp.power(x, exponent, approx=False)


def _weights(mean: Any) -> Any:
    """The weights of a geometric mean, with the zeros that it does not list."""
    (x,), weights = mean.args, np.array(mean.p, float)
    if mean.axis is not None or len(weights) == x.size:
        return weights
    whole = np.zeros(x.size)
    whole[[mean.numeric([1 + unit.reshape(x.shape, order="F")]) > 1 for unit in np.eye(x.size)]] = weights
    return whole


def _as_squares(x: Any, matrix: Any) -> Any:
    """A `quad_form` as squares less squares. CVXPY loses small terms, and takes any tiny matrix for PSD."""
    matrix = (matrix + matrix.conj().T) / 2
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = np.sqrt(np.abs(matrix).max()) or 1
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    roots = {
        sign: (vectors * np.sqrt(np.abs(values))).conj().T[sign * values > 1e-12 * np.abs(values).max()]
        * size
        for sign in (1, -1)
    }
    column = cp.vec(x, order="F")
    terms = [sign * cp.sum_squares(sp.csr_array(root) @ column) for sign, root in roots.items() if len(root)]
    return sum(terms[1:], terms[0]) if terms else cp.Constant(0)


def _support_function(atom: Any) -> Any:
    if atom.is_constant():
        raise InputError("CVXPY evaluates a suppfunc of constants only roughly. Give its value instead.")
    within: list[Any] = []
    within += [exact(constraint, within) for constraint in atom._parent.constraints]
    try:
        return cp.suppfunc(atom._parent.x, within)(*atom.args)
    except NotImplementedError:
        raise InputError("a suppfunc of a set with such a power needs CVXPY 1.10. Upgrade it.") from None


def _checked_perspective(atom: Any) -> Any:
    cones, hidden = compile_program(atom.f if atom.f.is_concave() else -atom.f, []).cones, list[Any]()
    kinds = {kind.__name__ for kind in exact(atom.f, hidden).atoms()}
    if (
        len(np.unique(cones.number[cones.exponent > 0])) > 1
        or hidden
        or kinds & {"Power", "Pnorm", "GeoMean"}  # Their exponents are no simple fractions.
        or any(variable.bounds is not None for variable in atom.f.variables())
    ):
        raise InputError(
            "CVXPY compiles a perspective wrongly where its function has several powers or norms, an "
            "irrational exponent, an indicator, or a variable with bounds. "
            "Write it with geo_mean, quad_over_lin or rel_entr."
        )
    return atom
