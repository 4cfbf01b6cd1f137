"""A plan as a notebook shows it."""

from qmcf.domain.plan import Plan
from qmcf.reports import summary
from qmcf.reports.markup import element, facts_table, routes_table

_MOST_ROWS = 60


def as_html(plan: Plan) -> str:
    """The totals and the routes, as HTML that takes its style from the notebook."""
    recipes = summary.needs_steps(plan)
    return element(
        "div",
        facts_table(summary.totals(plan)),
        routes_table(plan, _MOST_ROWS, recipes=recipes),
        element("p", summary.STEPS_LEGEND) if recipes else "",
        class_="tex2jax_ignore mathjax_ignore",  # Or two names with a dollar sign would enclose a formula.
    )
