"""Secret bits instead of pairs."""

from math import inf, log2
from typing import Any

import attrs
import cvxpy as cp

from qmcf import Model, Objective, Outcome
from qmcf_plugins.max_min_fair import filling


@attrs.frozen
class SecretKey(Objective):
    """BB84 key: a pair is worth `max(0, 1 - h(X + Y) - h(Y + Z))` bits.

    h is the binary entropy, and `X + Y` and `Y + Z` are the pair's rates of bit and phase errors. `fairness`
    is `sum` for the most `Σ weight · worth`, or `max-min` or `proportional` to share worth as the two fair
    objectives share rate.
    """

    fairness: str = attrs.field(
        default="sum", validator=attrs.validators.in_(["sum", "max-min", "proportional"])
    )

    worth_name = "key"
    worth_unit = "bits/s"

    @property
    def value_name(self) -> str:  # type: ignore[override]
        return {"sum": "total key", "max-min": "least key", "proportional": "sum of ln key"}[self.fairness]

    @property
    def value_unit(self) -> str | None:  # type: ignore[override]
        return None if self.fairness == "proportional" else "bits/s"

    @property
    def needs_worth(self) -> bool:  # type: ignore[override]
        return self.fairness != "sum"

    @property
    def unroutable_value(self) -> float | None:  # type: ignore[override]
        return {"max-min": 0.0, "proportional": -inf}.get(self.fairness)

    def goal(self, model: Model) -> Any:
        if self.fairness == "max-min":
            return cp.Maximize(cp.min(model.worth / model.weights))
        return cp.Maximize(model.weights @ (model.worth if self.fairness == "sum" else cp.log(model.worth)))

    def next_stage(self, outcome: Outcome) -> Objective | None:
        return filling("worth", outcome) if self.fairness == "max-min" else None

    def worth(self, fidelity: float) -> float:
        error = (1 - fidelity) / 3
        return self.state_worth((fidelity, error, error, error))

    def state_worth(self, state: tuple[float, float, float, float]) -> float:
        _, x, y, z = state
        return max(0.0, 1 - _entropy(x + y) - _entropy(y + z))


def _entropy(p: float) -> float:
    return -p * log2(p) - (1 - p) * log2(1 - p) if 0 < p < 1 else 0.0
