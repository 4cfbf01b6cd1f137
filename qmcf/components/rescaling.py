"""Rewriting a convex program so that every variable and every atom works on numbers near 1.

CVXPY turns `sqrt(x)` into a cone that holds both x and 1, which no solver can rescale. At x = 1e6 they
fail on it, or report a wrong optimum. `1000 · sqrt(x / 1e6)` is the same function, and gives no trouble.
Every rewriting here is an identity, so a poor guess at a size costs accuracy and never changes the program.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import product, starmap
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality

from qmcf.components.forms import Floats, dense, under_cones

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
_COMPARING = (cp.Constraint, AddExpression, Hstack, Vstack, cp.maximum, cp.minimum, cp.kl_div, cp.rel_entr)


class Rescaling:
    """Expressions and constraints, rewritten as `parts`.

    Args:
        parts: What to rewrite.
        typical: A usual value of each variable that must keep its meaning.
        units: For other variables, what 1 is to stand for. That is guessed for the rest.
        wide: Whether to guess the largest size that an entry could have, and not the likeliest.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        typical: Mapping[Any, Any],
        units: Mapping[Any, Any] | None = None,
        wide: bool = False,
    ) -> None:
        self._variables = {variable.id: variable for part in parts for variable in part.variables()}
        self._typical = {variable.id: dense(value) for variable, value in typical.items()}
        self._units = {variable.id: unit for variable, unit in (units or {}).items()}
        self._bounded: dict[int, Any] = {}
        self._wide = wide
        nodes = [node for part in reversed(parts) for node in _nodes(part)]
        with np.errstate(all="ignore"):
            if rewritten := all(map(_open, nodes)):
                self._guess_units([node for node in nodes if isinstance(node, _COMPARING)])
                for key, variable in self._variables.items():
                    if key in self._units and not _by_entry(variable):
                        self._units[key] = np.max(self._units[key])
                parts = [self._rewritten(part) for part in parts]
        self.parts = list(parts)  # As they were, if some variables lie where no rewriting reaches them.
        self._meanings = {own: self._rewritten(own) if rewritten else own for own in self._variables.values()}
        self._units = {}

    def values(self) -> dict[Any, Floats]:
        """Once `parts` are solved, what each variable that was given comes to."""
        for variable in self._meanings:
            variable.save_value(dense(variable.value))  # CVXPY's atoms fail on a diagonal matrix's own.
        return {variable: np.array(meaning.value) for variable, meaning in self._meanings.items()}

    def swing(self, expression: Any) -> float:
        """How much a scalar of `parts` moves when every variable is halved; 0 if that cannot be told.

        Where the moves of its terms happen to cancel, it is the largest of those.
        """
        with np.errstate(all="ignore"):
            whole, halved = self._values(expression)
            swing = float(abs(whole - halved)) if np.isfinite(whole - halved) else 0.0
        is_sum = isinstance(expression, AddExpression | NegExpression) and not any(
            a.shape for a in expression.args
        )
        largest = max(map(self.swing, expression.args)) if is_sum else 0.0
        return swing if swing > 1e-9 * largest else largest

    def _values(self, expression: Any) -> Floats:
        """At the variables' usual values, and at half of them."""
        values = np.empty((2, *expression.shape))
        for row, factor in enumerate((1, 0.5)):
            for variable in expression.variables():
                usual = self._typical.get(variable.id, self._units.get(variable.id, 1.0))
                variable.save_value(
                    np.full(variable.shape, (-factor if variable.is_nonpos() else factor) * usual)
                )
            values[row] = (
                np.reshape(expression.value, expression.shape)
                if all(map(_open, _nodes(expression)))
                else np.nan
            )
        return values

    def size(self, expression: Any) -> Floats:
        """Each entry's usual size; 0 where it has none. Where terms happen to cancel, it is the largest's."""
        with np.errstate(all="ignore"):
            size = np.nan_to_num(np.abs(self._values(expression)), posinf=0).max(axis=0)
        if isinstance(expression, AddExpression):
            largest = reduce(np.maximum, map(self.size, expression.args))
            size = np.where(size > 1e-13 * largest, size, largest)
        return size

    def _guess_units(self, comparisons: list[Any]) -> None:
        """Give each other variable the size at which it matches what it is added to or compared with.

        Other variables are a better guide than constants, and a term with one variable than one with many.
        """
        unknown = self._variables.keys() - self._typical.keys() - self._units.keys()

        def spread(with_constants: bool, most: float) -> bool:
            before = len(unknown)
            for node in comparisons:
                open_ = [[v for v in arg.variables() if v.id in unknown] for arg in node.args]
                known = [
                    a
                    for a, own in zip(node.args, open_, strict=True)
                    if any(open_) and not own and (with_constants or a.variables())
                ]
                size = max((self.size(arg) for arg in known), key=np.max, default=np.zeros(1))
                for arg, own in zip(node.args, open_, strict=True):
                    for variable in own if size.any() and len(own) <= most else ():
                        if variable.id in unknown and self._match(variable, arg, size, unknown):
                            unknown.remove(variable.id)
            return len(unknown) < before

        for node in comparisons if not self._wide else ():
            own = [variable for variable in node.variables() if variable.id in unknown]
            if (
                isinstance(node, Inequality)
                and len(own) == 1
                and own[0].id in under_cones(node)
                and self._bind(own[0], node)
            ):
                unknown.remove(own[0].id)
        while unknown and any(starmap(spread, product((False, True), (1, math.inf)))):
            pass

    def _bind(self, variable: Any, inequality: Any) -> bool:
        """Set the variable's unit to where an inequality begins to hold, as for `log(x) + log(t) >= c`."""

        def holds(power: Floats) -> Any:
            self._units[variable.id] = 10**power
            met = self._values(inequality.expr)[0] <= 0
            return met if met.shape == variable.shape else met.all()

        low, high = np.full(variable.shape, -40.0), np.full(variable.shape, 40.0)
        if not np.all((at_low := holds(low)) != holds(high)):
            del self._units[variable.id]
            return False
        for _ in range(8):
            below = holds(middle := (low + high) / 2) == at_low
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return True

    def _match(self, variable: Any, term: Any, size: Floats, unknown: set[int]) -> bool:
        """Set the variable's unit so that a term, if it is like a power of the variable, moves by `size`."""
        values, others = [], {v.id for v in term.variables()} & unknown
        uneven = np.linspace(1, 2, variable.size).reshape(variable.shape)
        for unit in (1.0, 10.0, 100.0, 1 + 9 * uneven):  # Other variables move along where it is not affine.
            self._units |= dict.fromkeys(others, 0.0 if term.is_affine() else np.max(unit))
            self._units[variable.id] = unit
            values.append(self._values(term)[0])
        self._units = {key: unit for key, unit in self._units.items() if key not in others}
        step = np.abs(values[1] - values[0])
        near, far = step.max(), np.abs(values[2] - values[1]).max()
        degree = 1.0 if term.is_affine() else np.log10(far / near)
        by_entry = variable.ndim == 1 and size.shape == step.shape == variable.shape and step.all()
        if self._wide:
            target = size.max()
        elif by_entry and np.allclose(np.abs(values[3] - values[0]) / step, uneven):
            target, near = np.where(size > 0, size, size.max()), step
        else:
            target = np.exp(np.log(size[size > 0]).mean())
        unit = (target * abs(10**degree - 1) / near) ** (1 / degree)
        if fits := abs(degree) > 0.1 and np.isfinite(unit).all() and np.all(unit > 0):
            self._units[variable.id] = unit
        return bool(fits)

    def _in_unit(self, variable: Any) -> Any:
        """A variable with bounds of its own gives way to one whose bounds are in the unit."""
        if variable.attributes.get("bounds") is None:
            return cp.multiply(self._units[variable.id], variable)
        if variable.id not in self._bounded:
            self._bounded[variable.id], unit = variable, np.ones(())
            plain = sum(bool(value) for name, value in variable.attributes.items() if name != "bounds") == 0
            if plain and not any(isinstance(bound, cp.Expression) for bound in variable.bounds):
                low, high = variable.bounds
                unit = np.clip(self._units[variable.id], np.maximum(low, -high), np.maximum(-low, high))
                unit = np.where(unit > 0, unit, 1.0)
                scaled = cp.Variable(variable.shape, bounds=[low / unit, high / unit])
                self._bounded[variable.id] = cp.multiply(unit, scaled)
            self._units[variable.id] = unit
        return self._bounded[variable.id]

    def _rewritten(self, part: Any) -> Any:
        if isinstance(part, cp.Variable):
            return self._in_unit(part) if part.id in self._units else part
        if not part.variables():
            return part
        args = [self._rewritten(arg) for arg in part.args]
        if rule := _rule(part):
            sizes = [self.size(arg) for arg in part.args]
            largest = max(size.max(initial=0) for size in sizes) or 1.0
            if rule is _comparison:  # A side that is 0 has no say.
                sizes = [np.maximum(*sizes)]
            even = self._wide and rule in (_homogeneous, _comparison)
            return rule(part, [np.where((size > 0) & (not even), size, largest) for size in sizes], *args)
        return part if all(new is old for new, old in zip(args, part.args, strict=True)) else part.copy(args)


def _nodes(part: Any) -> Iterator[Any]:
    """Each part of an expression or a constraint that holds a variable."""
    if part.variables():
        yield part
        for arg in part.args if _open(part) else ():
            yield from _nodes(arg)


def _by_entry(variable: Any) -> bool:
    """Whether it stays what it is when each entry has its own unit, as a symmetric matrix does not."""
    stated = {name for name, value in variable.attributes.items() if value is not None and value is not False}
    return stated <= {"nonneg", "nonpos", "pos", "neg", "bounds"}


def _open(part: Any) -> bool:
    """Whether all that it depends on is among its arguments."""
    return isinstance(part, Atom | cp.Constraint | cp.Variable) and not isinstance(part, cp.perspective)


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


def _log_det(part: Any, sizes: list[Floats], matrix: Any) -> Any:
    diagonal = np.diag(sizes[0])
    return part.copy([matrix / np.sqrt(np.outer(diagonal, diagonal))]) + np.log(diagonal).sum()


_RULES = {
    **dict.fromkeys([Inequality, Equality], _comparison),
    **{cp.log: _log, cp.log1p: _log1p, cp.entr: _entr, cp.rel_entr: _rel_entr, cp.kl_div: _kl_div},
    **{cp.quad_over_lin: _quad_over_lin, QuadForm: _quad_form, cp.log_det: _log_det},
    type(cp.huber(0)): _huber,
}
