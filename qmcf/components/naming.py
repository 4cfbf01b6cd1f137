"""The names and units that an objective states, and the worth of routes that goes under them."""

from collections.abc import Iterable

import attrs

from qmcf.base.blame import blaming, fault
from qmcf.base.errors import InputError
from qmcf.components.registry import resolve
from qmcf.domain.names import Names
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Demand
from qmcf.objectives import Objective

_NAMED = {"value": ("goal",), "worth": ("worth", "state_worth")}


def names_of(objective: Objective, demands: Iterable[Demand]) -> Names:
    """Its names, less any that were given to a method which a subclass has since replaced."""
    classes = [vars(kind) for kind in type(objective).__mro__]
    stated: dict[str, str | None] = {}
    for key in attrs.fields_dict(Names):
        with blaming(objective):
            text = getattr(objective, key)
        if not isinstance(text, str | None):
            raise fault(objective, key, f"must be text or None, not {text!r:.40}.")
        methods = _NAMED[key.partition("_")[0]]
        nearest = next(names for names in classes if names.keys() & {key, *methods})
        stated[key] = text if key in nearest or key in getattr(objective, "__dict__", ()) else None
    if stated["value_name"] and any(demand.weight != 1 for demand in demands):
        stated["value_name"] = f"weighted {stated['value_name']}"
    return Names(**stated)


def worth_by_route(plan: Plan) -> list[list[float]] | None:
    """By demand, each route's `rate · worth`. None for a saved plan whose objective is not installed."""
    from qmcf.components.objective import worth_of

    try:
        worth = worth_of(resolve("objective", plan.scenario.objective, trusted=False))
    except InputError:
        return None
    return [[route.rate * worth.of(route) for route in demand.routes] for demand in plan.demands]
