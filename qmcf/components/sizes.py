"""How large the parts of a convex program are likely to be, and which unit suits each of its variables."""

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
from cvxpy.constraints import Inequality

from qmcf.components.forms import Floats, dense, evaluate, under_cones

NEARBY = 1e-5  # the part by which variables move, to measure a program around one point
_COMPARING = (cp.Constraint, AddExpression, Hstack, Vstack, cp.maximum, cp.minimum, cp.kl_div, cp.rel_entr)


class Sizes:
    """Measures expressions at their variables' usual values, and at a `change` less.

    Args:
        typical: A usual value of some variables.
        units: For others, what 1 is to stand for. `guess_units` adds to these.
        wide: Whether to guess the largest size that an entry could have, and not the likeliest.
    """

    def __init__(
        self,
        typical: Mapping[Any, Any],
        units: Mapping[Any, Any] | None = None,
        wide: bool = False,
        change: float = 0.5,
    ) -> None:
        self.typical = {variable.id: dense(value) for variable, value in typical.items()}
        self.units = {variable.id: unit for variable, unit in (units or {}).items()}
        self.wide, self.change = wide, change

    def swing(self, expression: Any) -> float:
        """How much a scalar moves when every variable is halved, at the pace measured; or else 0.

        Where the moves of its terms happen to cancel, it is the largest of those.
        """
        with np.errstate(all="ignore"):
            whole, halved = self.values(expression)
            swing = float(abs(whole - halved)) / (2 * self.change) if np.isfinite(whole - halved) else 0.0
        is_sum = isinstance(expression, AddExpression | NegExpression) and not any(
            a.shape for a in expression.args
        )
        largest = max(map(self.swing, expression.args)) if is_sum else 0.0
        return swing if swing > 1e-9 * largest else largest

    def values(self, expression: Any) -> Floats:
        """At the variables' usual values, and at a change less."""
        values = np.empty((2, *expression.shape))
        for row, factor in enumerate((1, 1 - self.change)):
            for variable in expression.variables():
                usual = self.typical.get(variable.id, self.units.get(variable.id, 1.0))
                variable.save_value(
                    np.full(variable.shape, factor * (-abs(usual) if variable.is_nonpos() else usual))
                )
            values[row] = np.reshape(evaluate(expression), expression.shape)
        return values

    def size(self, expression: Any) -> Floats:
        """Each entry's usual size; 0 where it has none. Where terms happen to cancel, it is the largest's."""
        with np.errstate(all="ignore"):
            size = np.nan_to_num(np.abs(self.values(expression)), posinf=0).max(axis=0)
        if isinstance(expression, AddExpression):
            largest = reduce(np.maximum, map(self.size, expression.args))
            size = np.where(size > 1e-13 * largest, size, largest)
        return size

    def guess_units(self, parts: Sequence[Any]) -> None:
        """Give each other variable the size at which it matches what it is added to or compared with.

        Other variables are a better guide than constants, and a term with one variable than one with many.
        """
        comparisons = [
            node for part in reversed(parts) for node in nodes_of(part) if isinstance(node, _COMPARING)
        ]
        unknown = (
            {variable.id for part in parts for variable in part.variables()}
            - self.typical.keys()
            - self.units.keys()
        )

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

        for node in comparisons if not self.wide else ():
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
            self.units[variable.id] = 10**power
            met = self.values(inequality.expr)[0] <= 0
            return met if met.shape == variable.shape else met.all()

        low, high = np.full(variable.shape, -40.0), np.full(variable.shape, 40.0)
        if not np.all((at_low := holds(low)) != holds(high)):
            del self.units[variable.id]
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
            self.units |= dict.fromkeys(others, 0.0 if term.is_affine() else np.max(unit))
            self.units[variable.id] = unit
            values.append(self.values(term)[0])
        for key in others:
            del self.units[key]
        step = np.abs(values[1] - values[0])
        near, far = step.max(), np.abs(values[2] - values[1]).max()
        degree = 1.0 if term.is_affine() else np.log10(far / near)
        by_entry = variable.ndim == 1 and size.shape == step.shape == variable.shape and step.all()
        if self.wide:
            target = size.max()
        elif by_entry and np.allclose(np.abs(values[3] - values[0]) / step, uneven):
            target, near = np.where(size > 0, size, size.max()), step
        else:
            target = np.exp(np.log(size[size > 0]).mean())
        unit = (target * abs(10**degree - 1) / near) ** (1 / degree)
        if fits := abs(degree) > 0.1 and np.isfinite(unit).all() and np.all(unit > 0):
            self.units[variable.id] = unit
        return bool(fits)


def nodes_of(part: Any) -> Iterator[Any]:
    """Each part of an expression or a constraint that holds a variable."""
    if part.variables():
        yield part
        for arg in part.args:
            yield from nodes_of(arg)
