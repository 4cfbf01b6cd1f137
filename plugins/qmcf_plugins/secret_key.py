"""Secret bits instead of pairs."""

from math import log2
from typing import Any

import attrs
import cvxpy as cp

from qmcf import Model, Objective


@attrs.frozen
class SecretKey(Objective):
    """Maximise the BB84 key rate `Σ weight · route rate · max(0, 1 - 2 h(2(1 - F)/3))`.

    h is the binary entropy, and `2(1 - F)/3` the error rate of a Werner pair of fidelity F.
    """

    def goal(self, model: Model) -> Any:
        return cp.Maximize(model.weights @ model.worth)

    def worth(self, fidelity: float) -> float:
        error = 2 * (1 - fidelity) / 3
        entropy = -sum(p * log2(p) for p in (error, 1 - error) if p > 0)
        return max(0.0, 1 - 2 * entropy)
