"""Plans, simulations and sweeps as a notebook shows them: HTML that takes its style from the notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from qmcf.base.text import figure
from qmcf.designs.result import Design
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.domain.views import flat
from qmcf.reports import memories, purchases, summary
from qmcf.reports.markup import Html, element, facts_table, purchases_table, routes_table, table, text_cell
from qmcf.reports.simulation import total_worth
from qmcf.simulation.result import Simulation
from qmcf.sweeps.results import Sweep

_MOST_ROWS = 60


def as_html(result: Design | Plan | Simulation | Sweep) -> str:
    """The totals and the rows of a result."""
    if isinstance(result, Design):
        parts = [
            facts_table([*purchases.facts(result), *summary.totals(result.plan)]),
            purchases_table(result),
        ]
    elif isinstance(result, Plan):
        recipes = summary.needs_steps(result) or isinstance(result, SimulatedPlan)
        facts = [*summary.totals(result), *memories.assumptions(result)]
        parts = [facts_table(facts), routes_table(result, _MOST_ROWS, recipes=recipes)]
        parts += [element("p", summary.STEPS_LEGEND)] * recipes
    elif isinstance(result, Simulation):
        measured = (
            "not simulated"
            if result.total_rate is None
            else f"{figure(result.total_rate)} ± {figure(result.rate_error or 0, 2)}"
        )
        facts = [
            (
                "Total rate",
                f"{measured} pairs/s over {figure(result.seconds)} s, planned {figure(result.planned_rate)}",
            )
        ]
        parts = [
            facts_table([*total_worth(result), *facts, *(("Note", fault) for fault in result.faults[:20])]),
            _rows(list(map(flat, result.demands))),
        ]
    else:
        parts = [_rows(result.rows)]
    # Or two dollar signs would make a formula.
    return element("div", *parts, class_="tex2jax_ignore mathjax_ignore")


def _rows(rows: Sequence[Mapping[str, Any]]) -> Html:
    """The columns that are not empty."""
    names = [name for name in (rows[0] if rows else ()) if any(row[name] is not None for row in rows)]
    sides = {name: "left" if any(isinstance(row[name], str) for row in rows) else "right" for name in names}

    def cell(value: Any) -> Html:
        if isinstance(value, str):
            return text_cell(value)
        return element(
            "td", "" if value is None else figure(value) if isinstance(value, float) else str(value)
        )

    lines = (element("tr", *(cell(row[name]) for name in names)) for row in rows)
    return table(sides, lines, len(rows), _MOST_ROWS, "to_dataframe() has them all.")
