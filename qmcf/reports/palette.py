"""Which demand has which colour, alike in every plot and table."""

from qmcf.domain.plan import Plan

# Okabe and Ito's palette without its faint yellow, then wine and indigo from Paul Tol's "muted".
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#332288")
OTHERS = "#7d838c"  # The demands that are left when the colours run out.


def demand_colours(plan: Plan) -> dict[int, str]:
    """The colours of the served demands, by index. Where there are too many, the fastest get them.

    While there are enough, a demand's colour follows from its index, so that plans can be compared.
    """
    served = [number for number, demand in enumerate(plan.demands) if demand.routes]
    if len(plan.demands) <= len(COLOURS):
        return {number: COLOURS[number] for number in served}
    fastest = sorted(served, key=lambda number: -plan.demands[number].rate)[: len(COLOURS)]
    return dict(zip(sorted(fastest), COLOURS, strict=False))
