"""Rewriting a convex program so that every variable and every atom works on numbers near 1.

CVXPY turns `sqrt(x)` into a cone that holds both x and 1, which no solver can rescale. At x = 1e6 they
fail on it, or report a wrong optimum. `1000 · sqrt(x / 1e6)` is the same function, and gives no trouble.
Every rewriting here is an identity, so a poor guess at a size costs accuracy and never changes the program.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality

from qmcf.components.forms import Floats, dense, with_args
from qmcf.components.sizes import NEARBY, Sizes, nodes_of

# f(s · x) = s · f(x) for these, with all their arguments scaled alike.
_HOMOGENEOUS = (
    *(
        Pnorm,
        cp.norm1,
        cp.norm_inf,
        cp.max,
        cp.min,
        cp.cummax,
        cp.sum_largest,
        cp.abs,
        cp.maximum,
        cp.minimum,
    ),
    *(cp.lambda_max, cp.sigma_max, cp.normNuc),
)
_LEAST = 1e-6  # A variable's unit shrinks by no more than this at a time.
_MOST_SHIFT = 300  # of an exponent


class Rescaling:
    """Expressions and constraints, rewritten as `parts` for these `sizes`.

    A variable that has a typical value and no unit keeps its meaning. Other units are guessed.
    """

    def __init__(self, parts: Sequence[Any], sizes: Sizes) -> None:
        self._given, self._sizes, self._units, self._bounded = parts, sizes, sizes.units, dict[int, Any]()
        self.local = sizes.change == NEARBY  # whether the sizes are those around a solution
        variables = {variable.id: variable for part in parts for variable in part.variables()}
        with np.errstate(all="ignore"):
            sizes.guess_units(parts)
            for key, variable in variables.items():
                if key in self._units and not _by_entry(variable):
                    self._units[key] = np.max(self._units[key])
            self.parts = [self._rewritten(part) for part in parts]
        self._meanings = {own: self._rewritten(own) for own in variables.values()}

    def values(self) -> dict[Any, Floats]:
        """Once `parts` are solved, what each variable that was given comes to."""
        for variable in self._meanings:
            variable.save_value(dense(variable.value))  # CVXPY's atoms fail on a diagonal matrix's own.
        return {variable: np.array(meaning.value) for variable, meaning in self._meanings.items()}

    def cleaned(self, values: Mapping[Any, Floats], dust: float) -> dict[Any, Floats]:
        """These values, with 0 for what is less than `dust` in its unit."""
        return {
            own: value * (np.abs(value) >= dust * self._units.get(own.id, 1) * (own.bounds is None))
            for own, value in values.items()
        }

    def around(self, values: Mapping[Any, Floats]) -> "Rescaling":
        """The same parts, for a solution near these values: no one size suits a steep part everywhere."""
        typical, units = {}, {}
        for own, value in values.items():
            size = np.maximum(np.abs(value), _LEAST * self._units.get(own.id, 1))
            typical[own] = np.where(value < 0, -size, size) if _by_entry(own) else value
            if own.id in self._units or own.id not in self._sizes.typical:
                units[own] = size
        return Rescaling(self._given, Sizes(typical, units, change=NEARBY))

    def _in_unit(self, variable: Any) -> Any:
        """A variable with bounds of its own gives way to one whose bounds are in the unit."""
        if variable.attributes.get("bounds") is None:
            return cp.multiply(self._units[variable.id], variable)
        if variable.id not in self._bounded:
            self._bounded[variable.id], unit = variable, np.ones(())
            if _by_entry(variable):
                low, high = (getattr(bound, "value", bound) for bound in variable.bounds)
                low = np.maximum(low, 0) if variable.is_nonneg() else low
                high = np.minimum(high, 0) if variable.is_nonpos() else high
                unit = np.clip(self._units[variable.id], np.maximum(low, -high), np.maximum(-low, high))
                unit = np.where(unit > 0, unit, 1.0)
                scaled = cp.Variable(variable.shape, bounds=[low / unit, high / unit])
                self._bounded[variable.id] = cp.multiply(unit, scaled)
            self._units[variable.id] = unit
        return self._bounded[variable.id]

    def _rewritten(self, part: Any, cap: float | None = None) -> Any:
        """With a `cap`, its exponentials matter near that size."""
        if isinstance(part, cp.Variable):
            return self._in_unit(part) if part.id in self._units else part
        if not part.variables():
            return part
        if capped := _rule(part) is _comparison and self._capped(part):
            cap = float(self._sizes.size(part.args[1]).max()) or None
        args = [self._rewritten(arg, cap) for arg in part.args]
        if type(part) is cp.exp and (cap or self._fits(part)):
            usual = np.log(cap) if cap else self._sizes.values(part.args[0])[0]
            shift = np.clip(np.nan_to_num(usual), -_MOST_SHIFT, _MOST_SHIFT)
            return cp.multiply(np.exp(shift), cp.exp(args[0] - shift))
        if rule := _rule(part):
            sizes = [self._sizes.size(arg) for arg in part.args]
            largest = max(size.max(initial=0) for size in sizes) or 1.0
            if rule is _comparison:  # A side that is 0 has no say.
                sizes = [sizes[1] if capped else np.maximum(*sizes)]
            even = self._sizes.wide and rule in (_homogeneous, _comparison)
            spares = [
                largest if even or rule is _comparison else size.max(initial=0) or largest for size in sizes
            ]
            sizes = [
                np.where((size > 0) & (not even), size, spare)
                for size, spare in zip(sizes, spares, strict=True)
            ]
            return rule(part, sizes, *args)
        return with_args(part, args)

    def _fits(self, part: Any) -> bool:
        """Whether its variables' usual values come from the program or a solution, not from the network."""
        return self.local or all(own.id in self._units for own in part.variables())

    def _capped(self, comparison: Any) -> bool:
        """Whether its left side, however large the network would have it, lies between 0 and a constant."""
        left, right = comparison.args
        steep = any(type(node) is cp.exp for node in nodes_of(left)) and left.is_nonneg()
        return steep and right.is_constant() and not (self._sizes.wide or self._fits(left))


def _by_entry(variable: Any) -> bool:
    """Whether it stays what it is when each entry has its own unit, as a symmetric matrix does not."""
    stated = {name for name, value in variable.attributes.items() if value is not None and value is not False}
    return stated <= {"nonneg", "nonpos", "pos", "neg", "bounds"}


def _rule(part: Any) -> Any:
    if isinstance(part, GeoMean):
        return _geo_mean if part.args[0].ndim == 1 else _homogeneous
    if isinstance(part, Power):
        return _power
    return _RULES.get(type(part), _homogeneous if isinstance(part, _HOMOGENEOUS) else None)


def _homogeneous(part: Any, sizes: list[Floats], *args: Any) -> Any:
    if isinstance(part, Elementwise):
        each = np.broadcast_arrays(*sizes)
        size = np.min(each, axis=0) if isinstance(part, cp.minimum) else np.max(each, axis=0)
        args = tuple(arg if arg.shape == part.shape else arg + np.zeros(part.shape) for arg in args)
    else:
        smallest = isinstance(part, cp.min) or (isinstance(part, Pnorm) and part.p < 0)
        size = sizes[0].min() if smallest else sizes[0].max()
    return cp.multiply(size, part.copy([arg / size for arg in args]))


def _comparison(part: Any, sizes: list[Floats], left: Any, right: Any) -> Any:
    return type(part)((left - right) / sizes[0], cp.Constant(0))


def _power(part: Any, sizes: list[Floats], x: Any) -> Any:
    return cp.multiply(part.numeric(sizes), part.copy([x / sizes[0]]))


def _geo_mean(part: Any, sizes: list[Floats], x: Any) -> Any:
    return part.numeric(sizes) * part.copy([x / sizes[0]])


def _log(_: Any, sizes: list[Floats], x: Any) -> Any:
    return cp.log(x / sizes[0]) + np.log(sizes[0])


def _log1p(part: Any, sizes: list[Floats], x: Any) -> Any:
    return _log(part, [1 + sizes[0]], 1 + x)


def _entr(_: Any, sizes: list[Floats], x: Any) -> Any:
    return cp.multiply(sizes[0], cp.entr(x / sizes[0])) - cp.multiply(np.log(sizes[0]), x)


def _rel_entr(_: Any, sizes: list[Floats], x: Any, y: Any) -> Any:
    above, below = sizes
    return cp.multiply(above, cp.rel_entr(x / above, y / below)) + cp.multiply(np.log(above / below), x)


def _kl_div(part: Any, sizes: list[Floats], x: Any, y: Any) -> Any:
    return _rel_entr(part, sizes, x, y) - x + y


def _huber(part: Any, sizes: list[Floats], x: Any) -> Any:
    size = np.sqrt(sizes[0].max() * min(sizes[0].max(), float(part.M.value) or 1))
    return size**2 * cp.huber(x / size, float(part.M.value) / size)


def _quad_over_lin(part: Any, sizes: list[Floats], x: Any, y: Any) -> Any:
    above, below = (size.max() for size in sizes)
    return above**2 / below * part.copy([x / above, y / below])


def _quad_form(part: Any, sizes: list[Floats], x: Any, matrix: Any) -> Any:
    size = sizes[0].max() * np.sqrt(sizes[1].max())
    return size**2 * part.copy([x / size, matrix])


def _matrix_frac(part: Any, sizes: list[Floats], x: Any, matrix: Any) -> Any:
    root = np.sqrt(np.diag(sizes[1]))
    rows = root.reshape(-1, *[1] * (x.ndim - 1))
    size = (sizes[0] / rows).max()
    return size**2 * part.copy([x / (size * rows), matrix / np.outer(root, root)])


def _log_det(part: Any, sizes: list[Floats], matrix: Any) -> Any:
    diagonal = np.diag(sizes[0])
    return part.copy([matrix / np.sqrt(np.outer(diagonal, diagonal))]) + np.log(diagonal).sum()


def _definite(part: Any, sizes: list[Floats], matrix: Any) -> Any:
    root = np.sqrt(np.diagonal(sizes[0], axis1=-2, axis2=-1))
    return type(part)(matrix / (root[..., None] * root[..., None, :]))


_RULES = {
    **{cp.constraints.PSD: _definite, cp.atoms.MatrixFrac: _matrix_frac},
    **dict.fromkeys([Inequality, Equality], _comparison),
    **{cp.log: _log, cp.log1p: _log1p, cp.entr: _entr, cp.rel_entr: _rel_entr, cp.kl_div: _kl_div},
    **{cp.quad_over_lin: _quad_over_lin, QuadForm: _quad_form, cp.log_det: _log_det},
    type(cp.huber(0)): _huber,
}
