"""What makes a plan the best."""

from typing import Any

import cvxpy as cp

import qmcf


class SquareRoot(qmcf.Objective):
    """Maximise `Σ weight · √rate`."""

    def goal(self, model: qmcf.Model) -> Any:
        return cp.Maximize(model.weights @ cp.sqrt(model.rates))
