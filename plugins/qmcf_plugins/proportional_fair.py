"""Proportional fairness."""

import math
from typing import Any

import attrs
import cvxpy as cp

from qmcf import Model, Objective


@attrs.frozen
class ProportionalFair(Objective):
    """Maximise `Σ weight · ln rate`."""

    unroutable_value = -math.inf

    def goal(self, model: Model) -> Any:
        return cp.Maximize(model.weights @ cp.log(model.rates))
