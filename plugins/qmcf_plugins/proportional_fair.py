"""Proportional fairness."""

from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from qmcf import Model, Objective


@attrs.frozen
class ProportionalFair(Objective):
    """Maximise `Σ weight · ln rate`."""

    def goal(self, model: Model) -> Any:
        # ln rate = ln(rate / scale) + ln scale, and the solver is at its best near ln 1.
        return cp.Maximize(model.weights @ (cp.log(model.rates / model.scale) + np.log(model.scale)))
