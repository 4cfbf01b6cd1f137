"""Choosing a formulation."""

from qmcf.domain.recipe import has_choices
from qmcf.optimize.formulations.layered import TableOne, UnfitError
from qmcf.optimize.pricing import Pricing
from qmcf.optimize.problem import Ints

FORMULATIONS = ("auto", "layered", "paths", "columns")
_SMALL_TABLE = 2_000  # `auto` takes Table I up to this many variables. Beyond, columns are much faster.


def table_for(pricing: Pricing, served: Ints, formulation: str) -> TableOne | None:
    """Table I, where it is asked for or small."""
    if formulation != "auto":
        return TableOne(pricing, served) if formulation == "layered" else None
    if pricing.open_ended:
        return None
    oracle, lengths = pricing.oracle, range(1, pricing.limit.max(initial=0) + 1)
    if oracle.protocol.chooses or any(
        oracle.picked_in_bulk(hops)
        or not oracle.uniform(hops)
        or any(map(has_choices, oracle.best(hops) or ()))
        for hops in lengths
    ):
        return None
    if pricing.count_arcs() > _SMALL_TABLE / 2:
        return None
    try:
        return TableOne(pricing, served, _SMALL_TABLE)
    except UnfitError:
        return None
