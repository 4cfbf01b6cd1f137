"""A design, and what each of its purchases is worth."""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import attrs

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, QmcfWarning, SolverError
from qmcf.designs.catalogue import without
from qmcf.designs.clock import for_one_plan
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan, relative_gap
from qmcf.domain.views import Displayed
from qmcf.planning.solve import Request, plan_for

_EFFORT = 0.5  # of the plans without each purchase, on real memories


@attrs.frozen
class Loss:
    """What is left of a design without one of its purchases, once the rest is planned again.

    Attributes:
        repeater: The name of its node, or None for a link.
        link: Its index, or None for a repeater.
        cost: What it costs.
        value: The objective without it; None if no plan then meets what is required.
        reason: What then fails: demands that lose their routes, or required rates. None if nothing does.
    """

    repeater: str | None
    link: int | None
    cost: float
    value: float | None
    reason: str | None


@attrs.frozen(repr=False)
class Design(Displayed):
    """What to buy.

    Attributes:
        status: `optimal` where `value` and `bound` agree, as for a plan, and under a budget no cheaper
            purchase is as good; `simulated` on real memories; otherwise `feasible`.
        value: The cost or, under a budget, the objective.
        bound: What no purchase can beat; None where none is known.
        cost: Of the repeaters and the links.
        repeaters: The names of the nodes that get one.
        links: The indices of the scenario's links that are bought.
        plan: For the network as bought, in which other sites cannot swap and other links are dead.
        budget: As asked, or None.
        survive: As asked.
        cuts: As asked.
    """

    status: Literal["optimal", "feasible", "simulated"]
    value: float
    bound: float | None
    cost: float
    repeaters: tuple[str, ...]
    links: tuple[int, ...]
    plan: Plan
    budget: float | None = None
    survive: int = 0
    cuts: int = 0
    _request: Request = attrs.field(default=Request(), eq=False)
    _measured: tuple[Loss, ...] | None = attrs.field(default=None, eq=False)

    @cached_property
    def losses(self) -> tuple[Loss, ...]:
        """For each purchase: `repeater` or `link`, `cost`, and the `value` and the `reason` without it.

        They take a solve each, when they are first asked for.
        """
        return tuple(_losses(self, Clock())) if self._measured is None else self._measured

    @property
    def written_by(self) -> str | None:
        """`qmcf` and the version that made it."""
        return self.plan.written_by

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`, relative to the larger; 1 without a finite bound."""
        if self.bound is None or (self.value != self.bound and math.isinf(self.value - self.bound)):
            return 1.0
        return relative_gap(self.value, self.bound)

    def __repr__(self) -> str:
        return f"<Design: {self.status}, value {self.value:.9g}, cost {self.cost:.9g}>"


def with_losses(design: Design, clock: Clock) -> Design:
    """The design, with those of its losses that there is time for."""
    return attrs.evolve(design, measured=tuple(_losses(design, clock)))


def appraisal_of(plan: Plan, demands: Any) -> Any:
    """The objective at a plan over these demands, by index, whether they have routes or not."""
    import numpy as np

    from qmcf.components.appraisal import Usage, appraise

    usage = Usage(
        tuple(plan.scenario.demands[demand] for demand in demands),
        plan.scenario.network.links,
        np.array([plan.demands[demand].rate for demand in demands]),
        np.array([plan.demands[demand].worth for demand in demands]),
        np.array([link.load for link in plan.links]),
        np.array([link.utilisation for link in plan.links]),
    )
    return appraise(plan.scenario.objective, usage)


def _losses(design: Design, clock: Clock) -> Iterator[Loss]:
    scenario, network = design.plan.scenario, design.plan.scenario.network
    bought: list[tuple[int, str | None, int | None, float | None]] = [
        (item, node.name, None, node.repeater_cost)
        for item, node in enumerate(network.nodes)
        if node.name in design.repeaters
    ]
    bought += [(len(network.nodes) + k, None, k, network.links[k].link_cost) for k in design.links]
    request = attrs.evolve(design._request, effort=_EFFORT)
    for item, repeater, link, cost in bought:
        value, reason = None, None
        try:
            with warnings.catch_warnings(action="ignore", category=QmcfWarning):
                plan = plan_for(for_one_plan(clock), without(scenario, [item]), request)
            value, reason = plan.value, _stranded(design.plan, plan)
        except InfeasibleError as error:
            share = error.fraction and f"{100 * error.fraction:.3g}% of the required rates can be met"
            reason = share or str(error).removeprefix("infeasible: ").rstrip(".").split(". ")[-1]
        except SolverError:
            continue
        if clock.expired:
            return
        yield Loss(repeater, link, cost or 0.0, value, reason)


def _stranded(whole: Plan, rest: Plan) -> str | None:
    """The demands that have a route in one plan, and could have none in the other."""
    from qmcf.domain.simulated_plan import CROWDED_OUT
    from qmcf.optimize.finish import reasons

    def routable(unserved: str | None) -> bool:
        return unserved in (None, CROWDED_OUT, reasons.CROWDED_OUT, reasons.WORTHLESS)

    title = titles(whole.scenario.network)
    names = [
        f"{title[before.source]} → {title[before.target]}"
        for before, after in zip(whole.demands, rest.demands, strict=True)
        if routable(before.unserved) and not routable(after.unserved)
    ]
    more = f" and {len(names) - 2:,} more" * (len(names) > 2)
    return f"no route for {', '.join(names[:2])}{more}" if names else None
