"""Secret bits instead of pairs."""

from math import log2
from typing import Any

import attrs
import cvxpy as cp

from qmcf import Model, Objective


@attrs.frozen
class SecretKey(Objective):
    """Maximise the BB84 key rate `Σ weight · route rate · max(0, 1 - h(X + Y) - h(Y + Z))`.

    h is the binary entropy, and `X + Y` and `Y + Z` are the rates of bit and phase errors of a pair.
    """

    def goal(self, model: Model) -> Any:
        return cp.Maximize(model.weights @ model.worth)

    def worth(self, fidelity: float) -> float:
        error = (1 - fidelity) / 3
        return self.state_worth((fidelity, error, error, error))

    def state_worth(self, state: tuple[float, float, float, float]) -> float:
        _, x, y, z = state
        return max(0.0, 1 - _entropy(x + y) - _entropy(y + z))


def _entropy(p: float) -> float:
    return -p * log2(p) - (1 - p) * log2(1 - p) if 0 < p < 1 else 0.0
