"""Meeting given rates with the least strain on the links."""

import math
from collections.abc import Iterator
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.objectives import Expression, Model, Objective, Outcome


@attrs.frozen
class MinCongestion(Objective):
    """Give every routable demand its `rate`, and minimise the peak or the total utilisation.

    `peak` minimises `max utilisation`, then `Σ utilisation` so that nothing is wasted elsewhere.
    `total` minimises `Σ congestion_weight · utilisation`.

    Under `reach`, these are the utilisations of the fibres, each by all the links over it.
    """

    measure: str = attrs.field(default="peak")

    unroutable_value = math.inf

    @measure.validator
    def _known(self, _: Any, measure: str) -> None:
        if measure not in ("peak", "total"):
            hint = suggestion(str(measure), ["peak", "total"])
            raise InputError(f'measure must be peak or total, not "{measure}".{hint}')

    def goal(self, model: Model) -> Expression:
        import cvxpy as cp
        import numpy as np

        if self.measure == "peak":
            return cp.Minimize(cp.max(_of_fibres(model)))
        return cp.Minimize(np.array([link.congestion_weight for link in model.links]) @ model.utilisation)

    def constraints(self, model: Model) -> Iterator[Expression]:
        import numpy as np

        for demand in model.demands:
            if demand.rate is None:
                raise InputError(
                    f"demand {demand.source} → {demand.target} has no rate to meet. "
                    "Give each demand a rate, or all of them one with --rate."
                )
        yield model.rates >= np.array([demand.rate for demand in model.demands])

    def next_stage(self, outcome: Outcome) -> Objective | None:
        return _WasteNothing() if self.measure == "peak" else None


class _WasteNothing(Objective):
    def goal(self, model: Model) -> Expression:
        import cvxpy as cp

        return cp.Minimize(cp.sum(_of_fibres(model)))


def _of_fibres(model: Model) -> Expression:
    import scipy.sparse as sp

    if not any(link.fibres for link in model.links):
        return model.utilisation
    pairs = [(fibre, index) for index, link in enumerate(model.links) for fibre in link.fibres or [index]]
    return sp.csr_array(([1.0] * len(pairs), tuple(zip(*pairs, strict=True)))) @ model.utilisation
