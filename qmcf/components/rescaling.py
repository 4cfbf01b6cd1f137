"""Rewriting an expression so that each power and logarithm works on numbers near 1.

CVXPY turns `sqrt(x)` into a cone that holds both x and 1, which no solver can rescale. At x = 1e6 they
fail on it, or report a wrong optimum. `1000 · sqrt(x / 1e6)` is the same function, and gives no trouble.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean

from qmcf.components.forms import Floats

Size = Callable[[Any], Floats]  # The usual size of each entry of an expression, above 0.


def rescaled(part: Any, size: Size) -> Any:
    """An expression or a constraint that means the same as `part`."""
    if not part.args or not part.variables() or not isinstance(part, cp.atoms.atom.Atom | cp.Constraint):
        return part
    args = [rescaled(arg, size) for arg in part.args]
    if rule := _rule(part):
        return rule(part, [size(arg) for arg in part.args], *args)
    return part if all(new is old for new, old in zip(args, part.args, strict=True)) else part.copy(args)


def _rule(part: Any) -> Any:
    if isinstance(part, GeoMean):
        return _geo_mean if part.args[0].ndim == 1 else None
    return _power if isinstance(part, Power) else _RULES.get(type(part))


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


def _quad_over_lin(part: Any, sizes: list[Floats], x: Any, y: Any) -> Any:
    above, below = (size.max() for size in sizes)
    return above**2 / below * part.copy([x / above, y / below])


_RULES = {cp.log: _log, cp.log1p: _log1p, cp.entr: _entr, cp.quad_over_lin: _quad_over_lin}
