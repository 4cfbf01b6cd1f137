"""The paper's objective."""

import attrs

from qmcf.objectives import Expression, Model, Objective


@attrs.frozen
class MaxRate(Objective):
    """Maximise `Σ weight · rate`."""

    def goal(self, model: Model) -> Expression:
        import cvxpy as cp

        return cp.Maximize(model.weights @ model.rates)
