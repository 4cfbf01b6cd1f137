"""Whether a constraint holds, but for a solver's last digits.

It does if it would once each of its sums were off by a small part of its own terms. A tolerance for the
constraint as a whole will not do: `exp(60 - x) + exp(y) ≤ 1` has no one size.
"""

from collections.abc import Collection
from functools import reduce
from itertools import product
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import PSD, Equality, Inequality

from qmcf.components.forms import dense, evaluate, numeric

_NOISE = 1e-9  # what a solver leaves in a variable of unit size


@attrs.frozen
class Tolerance:
    """A `share` of each sum's terms. Variables whose ids are `noisy` are a solver's, in a fitting unit."""

    share: float = 1e-6
    noisy: Collection[int] = ()

    def holds(self, constraint: Any) -> bool:
        """At the variables' values."""
        with np.errstate(all="ignore"):
            if isinstance(constraint, PSD):
                matrix, leeway = dense(constraint.expr.value), self._leeway(constraint.expr)
                root = np.sqrt(np.maximum(np.diagonal(leeway, axis1=-2, axis2=-1), 1e-150))
                matrix = (matrix + matrix.conj().swapaxes(-1, -2)) / 2 / root[..., None] / root[..., None, :]
                return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix).min() >= -2)
            if not isinstance(constraint, Inequality | Equality):
                allowed = sum(self._leeway(arg).sum() for arg in constraint.args)
                return bool(np.all(np.abs(constraint.residual) <= allowed))
            difference = constraint.expr
            excess = abs(constraint.residual) if difference.is_affine() else self._eased(difference, -1)
            return bool(np.all(excess <= self._leeway(difference) + 1e-300))

    def is_zero(self, gain: Any) -> bool:
        """Whether 0 is among the values that it could have."""
        with np.errstate(all="ignore"):
            way = -1 if evaluate(gain) > 0 else 1
            return bool(way * self._eased(gain, way) >= -self._leeway(gain))

    def _leeway(self, part: Any) -> Any:
        return self.share * np.nan_to_num(dense(self._terms(part)), posinf=0)

    def _terms(self, part: Any) -> Any:
        """By entry, the sum of the sizes of the terms."""
        if isinstance(part, cp.imag):
            return self._terms(part.args[0])
        if isinstance(part, AffAtom) and not part.is_constant():
            return abs(part.numeric(list(map(self._terms, part.args))))
        size = abs(evaluate(part))
        return size + _NOISE / self.share if isinstance(part, cp.Variable) and part.id in self.noisy else size

    def _eased(self, part: Any, way: int) -> Any:
        """A value within its affine parts' leeway: a high one if `way` is 1, and a low one if it is -1."""
        if part.is_constant() or part.is_complex():
            return evaluate(part)
        if part.is_affine():
            value = dense(part.value) + way * self._leeway(part)
            return np.clip(value, 0 if part.is_nonneg() else -np.inf, 0 if part.is_nonpos() else np.inf)
        if isinstance(part, Power) and part.p.value > 1 and part.is_incr(0):
            return part.numeric([np.maximum(self._eased(part.args[0], way), 0)])
        options = []
        for place, arg in enumerate(part.args):
            if arg.is_constant() or arg.is_complex():
                options.append([arg.value])
            elif part.is_incr(place) or part.is_decr(place):
                options.append([self._eased(arg, way if part.is_incr(place) else -way)])
            else:
                low, high = self._eased(arg, -1), self._eased(arg, 1)
                aims = [0, *(evaluate(own) for own in part.args if own.shape == arg.shape)]  # as for `kl_div`
                options.append([low, high, *(np.clip(dense(aim), low, high) for aim in aims)])
        return reduce(
            np.fmax if way > 0 else np.fmin, [numeric(part, list(own)) for own in product(*options)]
        )
