"""What CVXPY can tell of an expression's form."""

import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from cvxpy.utilities.power_tools import is_power2
from numpy.typing import NDArray

from qmcf.base.errors import warn

Floats = NDArray[np.float64]
_FROM_0 = (Power, GeoMean, Pnorm, cp.entr, cp.kl_div, cp.rel_entr)  # where their domains begin
COMPOUND = (Atom, cp.Constraint, cp.Maximize, cp.Minimize)


def domain_of(*parts: Any) -> list[Any]:
    """Where these expressions are defined. Outside it, CVXPY still gives `inv_pos` and others a value."""
    return [constraint for part in parts for constraint in part.domain if constraint.is_dcp()]


def value_of(part: Any) -> Any:
    """An expression's value, also outside its domain, as for `sqrt(-1e-12)`. `domain_of` tells how far."""
    if np.isfinite(dense(value := evaluate(part))).all() or not isinstance(part, Atom):
        return value
    args = list(map(value_of, part.args))
    if np.isfinite(value := numeric(part, args)).all() or not isinstance(part, _FROM_0):
        return value
    return numeric(part, [np.maximum(arg, 0) for arg in args])


def evaluate(part: Any) -> Any:
    """CVXPY's `value`, by `numeric`."""
    if not any(issubclass(kind, Pnorm) for kind in part.atoms()):
        return part.value
    return numeric(part, list(map(evaluate, part.args)))


def numeric(atom: Any, args: list[Any]) -> Any:
    """An atom at these numbers. CVXPY's own `pnorm` overflows, or underflows to 0, for a large p."""
    if not isinstance(atom, Pnorm):
        return atom.numeric(args)
    size = (np.max if atom.p > 0 else np.min)(np.abs(x := dense(args[0])), axis=atom.axis, keepdims=True)
    size = np.where((size > 0) & (size < np.inf), size, 1)
    return atom.numeric([x / size]) * size.reshape(atom.shape)


def with_constants(part: Any, values: Mapping[int, Any]) -> Any:
    """An expression or a constraint with numbers for its parameters, and for the variables with these ids.

    Its powers, norms and geometric means are made exact.
    """
    if (inequality := _as_inequality(part)) is not None:
        return with_constants(inequality, values)
    if isinstance(part, Power) and part.p.value == 0:  # CVXPY 1.9 takes all of it for a single 1.
        return cp.Constant(np.ones(part.shape))
    if (
        isinstance(part, cp.Expression)
        and (part.parameters() or part.variables() or not isinstance(part, AffAtom | cp.Constant))
        and all(v.id in values for v in part.variables())
    ):
        for variable in part.variables():
            variable.value = values[variable.id]
        return cp.Constant(value_of(part))
    if not isinstance(part, COMPOUND):
        return part
    args = [with_constants(arg, values) for arg in part.args]
    if isinstance(part, Power):
        return _exact_power(part, *args)
    if isinstance(part, cp.sum_largest) and part.k * part.size > args[0].size:  # CVXPY's form is unbounded.
        return cp.sum(args[0], axis=part.axis, keepdims=part.keepdims)
    if isinstance(part, QuadForm) and args[1].is_constant():
        return _as_squares(args[0], np.atleast_2d(dense(args[1].value)))
    if isinstance(part, GeoMean | Pnorm) and part.approx_error > 1e-12:
        if isinstance(part, Pnorm):
            return Pnorm(args[0], *part.get_data())
        weights = np.zeros(len(part._keep))
        weights[part._keep] = part.p  # It leaves out the weights of 0.
        return GeoMean(args[0], weights, *part.get_data()[1:])
    return with_args(part, args)


def at_values(values: Mapping[Any, Floats], *parts: Any) -> list[Any]:
    """Expressions or constraints `with_constants` for these variables."""
    ids = {variable.id: value for variable, value in values.items()}
    return [with_constants(part, ids) for part in parts]


def with_args(part: Any, args: list[Any]) -> Any:
    """The part itself, or a copy if any of its arguments are new."""
    return part if all(new is old for new, old in zip(args, part.args, strict=True)) else part.copy(args)


def _exact_power(part: Any, x: Any) -> Any:
    """The power that a solver is given, in a form of which CVXPY also tells the right domain and value."""
    exponent = float(part.p.value)
    exponent = int(exponent) if exponent.is_integer() else exponent  # To CVXPY, `x ** 2.0` needs x ≥ 0.
    if exponent > 1 and not (is_power2(exponent) or x.is_nonneg()):
        if not x.is_affine():
            x = cp.pos(x)
        elif type(part) is Power and exponent % 2 == 0:
            x = cp.abs(x)
        elif exponent % 2 == 0:
            _warn_of_domain(exponent)
    rounded = cp.power(x, exponent)  # A solver is given a nearby fraction.
    return rounded if rounded.approx_error <= 1e-12 else cp.power(x, exponent, approx=False)


@cache
def _warn_of_domain(exponent: float) -> None:
    warn(
        f"CVXPY defines x ** {exponent} only for x ≥ 0, so plans with x < 0 are ruled out. "
        f"To allow them, write cvxpy.abs(x) ** {exponent}."
    )


def _as_inequality(cone: Any) -> Any:
    """A cone as a comparison, which can be rescaled and has a tolerance; None for anything else."""
    if isinstance(cone, cp.ExpCone):
        x, y, z = cone.args
        return cp.rel_entr(y, z) <= -x
    if isinstance(cone, cp.SOC):
        t, x = cone.args
        return cp.pnorm(x, 2, axis=cone.axis if x.ndim == 2 else None) <= t
    if isinstance(cone, cp.PowCone3D):
        x, y, z = (cp.vec(side, order="F") for side in cone.args)
        alpha = np.ravel(cone.alpha.value, order="F")
        bases, weights = cp.vstack([x, y]).T, np.stack([alpha, 1 - alpha], axis=1)
    elif isinstance(cone, cp.PowConeND):
        (bases, z), weights = cone.args, np.atleast_2d(cone.alpha.value if cone.axis else cone.alpha.value.T)
        bases = cp.reshape(bases if cone.axis else bases.T, weights.shape, order="C")
    elif isinstance(cone, cp.constraints.NonNeg | cp.constraints.Zero):
        return cone.expr == 0 if isinstance(cone, cp.constraints.Zero) else cone.expr >= 0
    else:
        return None
    return cp.abs(z) <= cp.hstack([cp.geo_mean(bases[k], own) for k, own in enumerate(weights)])


def _as_squares(x: Any, matrix: Any) -> Any:
    """A `quad_form` as squares less squares. CVXPY loses small terms, and takes any tiny matrix for PSD."""
    matrix = (matrix + matrix.conj().T) / 2
    matrix = matrix if x.is_complex() else matrix.real
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = np.sqrt(np.abs(matrix).max()) or 1
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    plain = np.linalg.eigvalsh(matrix)
    main = 1 if plain[-1] >= -plain[0] else -1
    mixed = (main * values).min() < -1e-9 and (main * plain).min() < -1e-14 * np.abs(plain).max()

    def squares(sign: int) -> Any:
        root = (vectors * np.sqrt(np.where(sign * values > 1e-14, sign * values, 0))).conj().T * size
        return sign * cp.sum_squares(sp.csr_array(root) @ cp.vec(x, order="F"))

    return squares(1) + squares(-1) if mixed else squares(main)


def dense(value: Any) -> Any:
    """A value of CVXPY's, which may be sparse, as NumPy takes it."""
    return value.toarray() if sp.issparse(value) else value


def under_cones(part: Any) -> set[int]:
    """The ids of the variables that an expression or a constraint puts into a cone."""
    if isinstance(part, cp.Variable):
        return {part.id} if part.attributes["PSD"] or part.attributes["NSD"] else set()
    if isinstance(part, AffAtom | Inequality | Equality) or (isinstance(part, Atom) and part.is_pwl()):
        return set().union(*map(under_cones, part.args))
    return {variable.id for variable in part.variables()}


def is_linear(gain: Any, constraints: list[Any]) -> bool:
    """Whether CVXPY turns these into a linear program."""
    parts = (gain, *constraints)
    return (
        gain.is_pwl()
        and all(
            isinstance(constraint, Inequality | Equality) and constraint.expr.is_pwl()
            for constraint in constraints
        )
        and not any(leaf.is_complex() for part in parts for leaf in (*part.variables(), *part.constants()))
        and not any(v.attributes["PSD"] or v.attributes["NSD"] for part in parts for v in part.variables())
    )


def compiled(problem: Any, solver: str) -> Any:
    """CVXPY's data for a solver, and its chain of reductions and their inverse. A conic goal is linear."""
    for variable in problem.variables():  # CVXPY 1.9 fails on a `sum_largest` of entries that have values.
        variable.save_value(None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*backend")  # CVXPY tells when it must take a slower one.
        warnings.filterwarnings("ignore", r".*approximated.*error: 0\.00e\+00")
        options = {"use_quad_obj": False} if solver in (cp.CLARABEL, cp.SCS) else {}
        return problem.get_problem_data(solver, ignore_dpp=True, solver_opts=options)


def raw_solution(problem: Any, data: Any, chain: Any, options: Mapping[str, Any]) -> Any:
    """What the solver makes of a `compiled` problem."""
    try:
        return chain.solve_via_data(problem, data, solver_opts=dict(options))
    except BaseException as error:
        # Clarabel's Rust code gave up. That type cannot be imported.
        if type(error).__module__ == "pyo3_runtime":
            raise cp.SolverError(str(error)) from None
        raise


def standard_form(problem: Any) -> tuple[Any, Floats, float, Floats, Any]:
    """A `Minimize` problem as its matrix, costs, offset, lower and upper bounds by row, and CVXPY's cones.

    The rows of any cones come last. There, what a row leaves of its upper bound must lie in the cone.
    It is compiled as if for Clarabel. For a solver that takes bounds on variables, as HiGHS does, CVXPY 1.9
    works some out for those that it adds, and gets them wrong for the likes of `max(2 * (M @ x))`.
    """
    data, _, inverse_data = compiled(problem, cp.CLARABEL)
    matrix, upper = sp.csr_array(data["A"]), data["b"]
    matrix.eliminate_zeros()
    lower = np.where(np.arange(len(upper)) < data["dims"].zero, upper, -np.inf)
    return matrix, data["c"], float(inverse_data[-1]["offset"]), np.array([lower, upper]), data["dims"]


def in_cones(rows: Any, kinds: Any, dual: bool = False) -> Iterator[Any]:
    """Clarabel's cones, or their duals, which these rows lie in one after the other."""
    taken = 0

    def take(count: int) -> Any:
        nonlocal taken
        return rows[taken : (taken := taken + count)]

    zero = take(kinds.zero)
    if not dual:
        yield zero == 0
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
        yield cp.ExpCone(-own[1], -own[0], np.e * own[2]) if dual else cp.ExpCone(own[0], own[1], own[2])
    for weights in [*([alpha, 1 - alpha] for alpha in kinds.p3d), *kinds.pnd]:
        yield cp.PowConeND(take(len(weights)) / np.array(weights) ** dual, take(1), np.array(weights))
