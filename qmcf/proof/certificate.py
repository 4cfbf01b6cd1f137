"""A bound on any objective from a plan's certificate, by Lagrangian duality.

Let L be what a plan's rates and worth earn at the certificate's prices, less what its loads cost. Then

    gain = (gain - L) + L.

The first part has no routes in it, and tangents bound it over all rates and loads within their limits. The
second is a sum over routes, and at most 0 if none of them gains.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from qmcf.components.appraisal import LinearGoal, Usage
from qmcf.components.objective import Worth, stated_by
from qmcf.convex.evaluation import upper_bound
from qmcf.domain.fibre import holding_times
from qmcf.domain.plan import Plan
from qmcf.domain.reach import shared_fibres
from qmcf.objectives import Model
from qmcf.proof.optimality import Routes, most_rates, room_of


def certificate_bound(
    plan: Plan,
    routes: Routes,
    carried: list[int],
    served: list[int],
    usage: Usage,
    worth: Worth,
    extra: float,
) -> float | None:
    """What no plan gains. Prices are first raised, at a total cost of `extra`, to absorb their rounding.

    The objective sees the `served` demands, which are among those `carried`.
    """
    assert plan.certificate is not None
    demands, room = [plan.scenario.demands[number] for number in carried], room_of(plan)
    per_pair, per_worth, prices = map(
        np.array, (plan.certificate.rates, plan.certificate.worth, plan.certificate.loads)
    )
    noise = 1e-7 * max(abs(plan.routable_value), np.abs(prices) @ usage.loads)
    prices = np.where(-prices * room <= noise, np.maximum(prices, 0), prices)  # Any prices give a true bound.
    perfect = worth.of_werner(1.0)
    at_stake = max(usage.worth.max(), 1e-3 * perfect * usage.rates.max())  # A goal may shun all worth.
    per_worth = np.where(-per_worth * at_stake <= noise, np.maximum(per_worth, 0), per_worth)
    prices[room > 0] += extra / np.count_nonzero(room) / room[room > 0]
    at_least = np.where(np.isin(np.arange(len(per_pair)), carried), 0, np.inf)
    if (best := routes.best(prices, LinearGoal(0, per_pair, per_worth), at_least)) is None:
        return None
    most = most_rates(plan, best[1])[carried]
    used = np.array([plan.demands[number].rate for number in carried])
    unit = np.where(used > 0, used, np.minimum(most, used.max() or np.inf))
    capacity = np.array([link.capacity for link in plan.links])

    limits: list[Any] = []
    variables = [cp.Variable(len(size), nonneg=True) for size in (unit, unit, room)]

    def within(variable: Any, unit: Any, low: Any, high: Any) -> Any:
        unit = np.where(unit > 0, unit, 1)
        limits.extend([variable >= np.asarray(low) / unit, variable <= high / unit])
        return cp.multiply(unit, variable)

    rates = within(variables[0], unit, [demand.min_rate for demand in demands], most)
    typical = usage.worth.sum() / usage.rates.sum() if usage.worth.any() else perfect
    worths = within(variables[1], unit * typical, [demand.min_worth for demand in demands], most * perfect)
    loads = within(variables[2], np.minimum(room, capacity * (usage.utilisation.max() or 1)), 0, room)
    for memory, times in zip(plan.memories, holding_times(plan.scenario.network).values(), strict=True):
        row = sp.csr_array((list(times.values()), list(times), [0, len(times)]), (1, len(room)))
        limits += [row @ loads <= memory.memory] * (row.nnz > 1)
    seen = np.searchsorted(carried, served)
    quantities = {"rates": rates[seen], "worth": worths[seen], "loads": loads}
    quantities["utilisation"] = cp.multiply(1 / np.where(capacity > 0, capacity, np.inf), loads)
    shared = shared_fibres(plan.scenario.network.links)
    limits += [cp.sum(quantities["utilisation"][users]) <= 1 for users in shared.values()]
    weights = np.array([demand.weight for demand in usage.demands])
    model = Model(usage.demands, usage.links, weights, quantities.__getitem__)
    gain, _, constraints = stated_by(plan.scenario.objective, model)
    earned = per_pair[carried] @ rates + per_worth[carried] @ worths - prices @ loads
    rest = upper_bound(
        gain - earned, constraints + limits, cp.hstack(variables), 1e-6 * abs(plan.routable_value)
    )
    return rest + float(np.maximum(best[0][carried], 0) @ most)
