"""The pieces of HTML that the report and the notebook share. They escape all the text they are given."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import islice

from qmcf.base.text import figure, printable
from qmcf.designs.result import Design
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import PhasedRoute, SimulatedPlan
from qmcf.reports import memories, purchases, summary
from qmcf.reports.palette import OTHERS, demand_colours


class Html(str):
    """Text that is already markup, and must not be escaped again."""


def element(tag: str, *children: str, **attributes: object) -> Html:
    """An element around its children. A trailing underscore, as in `class_`, is dropped."""
    opening = "".join(f' {name.rstrip("_")}="{escape(str(value))}"' for name, value in attributes.items())
    content = "".join(child if isinstance(child, Html) else escape(printable(child)) for child in children)
    return Html(f"<{tag}{opening}>{content}</{tag}>" + "\n" * (tag in ("tr", "table", "p", "section")))


def joined(names: Iterable[str], joint: str) -> Html:
    """Names in a row. Each is isolated, so that right-to-left ones keep their order."""
    return Html(escape(joint).join(element("bdi", name) for name in names))


def text_cell(*children: str, **attributes: object) -> Html:
    """A cell of words."""
    return element("td", *children, style="text-align:left", **attributes)


def table(headings: Mapping[str, str], rows: Iterable[Html], count: int, most: int, advice: str) -> Html:
    """The first `most` of `count` rows, and a note if any are cut. `headings` gives each one's side."""
    head = element(
        "tr", *(element("th", name, style=f"text-align:{side}") for name, side in headings.items())
    )
    whole = element("table", element("thead", head), element("tbody", *islice(rows, most)))
    note = element("p", f"These are the first {most:,} of {count:,} rows. {advice}") if count > most else ""
    return Html(whole + note)


def routes_table(plan: Plan, most: int, *, recipes: bool) -> Html:
    """A row for each demand, then one for each of its routes."""
    headings = {
        "Route": "left",
        "Pairs/s": "right",
        "Fidelity": "right",
        "Wait (s)": "right",
        "Nodes": "left",
    }
    if isinstance(plan, SimulatedPlan):
        headings["Nodes and settings"] = headings.pop("Nodes")
    rows = _route_rows(plan, recipes)
    count = len(plan.demands) + len(plan.routes)
    return table(headings, rows, count, most, "Save the plan as .csv for every route.")


def purchases_table(design: Design) -> Html:
    """What to buy, and what is lost without each purchase."""
    headings = {
        name.capitalize(): "left" if at < 2 else "right" for at, name in enumerate(purchases.HEADINGS)
    }
    rows = [
        element("tr", text_cell(name), text_cell(reason), *(element("td", number) for number in numbers))
        for name, reason, *numbers in purchases.rows(design)
    ]
    return Html(
        table(headings, rows, len(rows), len(rows), "") + element("p", purchases.LEGEND) if rows else ""
    )


def facts_table(facts: Sequence[tuple[str, str]]) -> Html:
    """Headings with a phrase beside each."""
    rows = (
        element("tr", element("th", name, style="text-align:left"), text_cell(fact)) for name, fact in facts
    )
    return element("table", *rows, class_="facts")


def _route_rows(plan: Plan, recipes: bool) -> Iterator[Html]:
    title, colours = titles(plan.scenario.network), demand_colours(plan)
    for number, demand in enumerate(plan.demands):
        ends = element("b", joined((title[demand.source], title[demand.target]), " → "))
        gets = summary.worth_of(demand, plan.names)
        if comparison := summary.against_limit(demand, plan.names):
            gets += f", {comparison}"
        swatch = element(
            "span", "■ " if demand.routes else "□ ", style=f"color:{colours.get(number, OTHERS)}"
        )
        yield element(
            "tr",
            text_cell(swatch, element("b", str(number))),
            element("td", element("b", summary.rate_of(demand, 6))),
            element("td", colspan=2),
            text_cell(ends, f" is unserved: {demand.unserved}" if demand.unserved else gets),
            class_="demand",
        )
        for place, route in enumerate(demand.routes):
            figures, details = (figure(route.rate), f"{route.fidelity:.5f}"), []
            if isinstance(plan, SimulatedPlan) and isinstance(route, PhasedRoute):
                figures = memories.figures_of(route)
                facts = [
                    *summary.settings_of(plan, route, title),
                    ("fidelity without decay", f"{route.ideal_fidelity:.5f}"),
                ]
                details = [element("div", element("small", f"{name}: {fact}")) for name, fact in facts]
            elif recipes:
                purified = f" {summary.purified(route, title)}".rstrip()
                details = [element("div", element("code", summary.steps_of(route)), purified)]
            yield element(
                "tr",
                text_cell(f"{number}.{place}"),
                *(element("td", text) for text in (*figures, figure(route.storage_time, 3))),
                text_cell(joined((title[node] for node in route.nodes), " – "), *details),
            )
