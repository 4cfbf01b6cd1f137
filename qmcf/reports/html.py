"""A plan as one page that needs no other file, no network and no script."""

import re
from collections.abc import Iterator, Sequence

from qmcf.base.provenance import written_by
from qmcf.base.text import figure
from qmcf.designs.result import Design
from qmcf.domain.network import titles
from qmcf.domain.plan import Plan
from qmcf.domain.simulated_plan import SimulatedPlan
from qmcf.reports import memories, purchases, summary
from qmcf.reports.map import map_bytes
from qmcf.reports.markup import (
    Html,
    element,
    facts_table,
    joined,
    purchases_table,
    routes_table,
    table,
    text_cell,
)
from qmcf.reports.timeline import schedule_bytes

_MOST_ROUTE_ROWS = 3000
_MOST_LIMITS = 100

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>Entanglement distribution plan</title>
<style>
body { max-width: 56rem; margin: 2.5rem auto; padding: 0 1rem; color: #1a1a1a; background: white;
       font: 15px/1.45 system-ui, sans-serif; }
h1 { font-size: 1.7rem; margin-bottom: .6rem; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; border-bottom: 1px solid #c3c7cd; break-after: avoid; }
p, code, th { color: #5c6168; }
nav a { margin-right: 1.2rem; color: #0072b2; }
nav, table { margin: .8rem 0; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: right; vertical-align: baseline; }
th, td:first-child, td:not([style]) { white-space: nowrap; }
td bdi { display: inline-block; white-space: normal; overflow-wrap: anywhere; }
thead th { border-bottom: 1px solid #7d838c; }
code { font-size: .8rem; }
figure { margin: 0; break-inside: avoid; }
svg { width: 100%; height: auto; }
.facts th { width: 6rem; padding-left: 0; }
.demand { background: #f3f4f6; }
</style>
</head>
"""


def plan_to_html(whole: Plan | Design) -> str:
    """The totals, any purchases, and the assumptions, map, routes, bottlenecks and schedule."""
    design, plan = (whole, whole.plan) if isinstance(whole, Design) else (None, whole)
    sections: dict[str, Sequence[str]] = {
        **({"Purchases": [purchases_table(design)]} if design else {}),
        "Assumptions": [
            facts_table([*summary.assumptions(plan), *summary.provenance(plan.scenario.network)])
        ],
        "Map": [_picture(map_bytes(whole, ".svg"), "The network, with each demand's routes")],
        "Routes": [
            element("p", f"Wait is the longest that a pair waits for its partners. {summary.STEPS_LEGEND}"),
            routes_table(plan, _MOST_ROUTE_ROWS, recipes=True),
            *_through_links(plan),
        ],
        **(_phases(plan) if isinstance(plan, SimulatedPlan) else _prices_and_slots(plan)),
    }
    body = element(
        "body",
        element("h1", "Network design" if design else "Entanglement distribution plan"),
        facts_table([*(purchases.facts(design) if design else ()), *summary.totals(plan)]),
        element("nav", *(Html(element("a", name, href=f"#{name.lower()}") + " ") for name in sections)),
        *(
            element("section", element("h2", name), *parts, id=name.lower())
            for name, parts in sections.items()
        ),
        element("footer", element("p", f"Written by {plan.written_by or written_by()}.")),
    )
    return f"{_HEAD}{body}\n</html>\n"


def _prices_and_slots(plan: Plan) -> dict[str, Sequence[str]]:
    frame = f"A frame of {figure(plan.schedule.frame)} s repeats. Slots bear their route's number."
    return {
        "Bottlenecks": [*_bottlenecks(plan)] or [element("p", "No link or memory has a price.")],
        "Schedule": [
            element("p", frame),
            _picture(schedule_bytes(plan, ".svg"), "When each link serves each route"),
        ],
    }


def _phases(plan: SimulatedPlan) -> dict[str, Sequence[str]]:
    rows = (element("tr", *map(text_cell, row)) for row in memories.phase_rows(plan))
    headings = dict.fromkeys(("Phase", "Share", "Routes"), "left")
    return {
        "Phases": [
            element("p", f"Routes take turns, each on lanes of its own. {memories.LEGEND}"),
            _picture(
                schedule_bytes(plan, ".svg"), "The lanes that each link gives each route, phase by phase"
            ),
            table(headings, rows, len(plan.phases), _MOST_ROUTE_ROWS, "Save the plan as .json for them all."),
        ]
    }


def _through_links(plan: Plan) -> Iterator[Html]:
    if through := summary.through_links(plan, titles(plan.scenario.network)):
        rows = (
            element(
                "tr", *map(text_cell, texts), element("td", figure(km, 4)), element("td", figure(busy, 3))
            )
            for *texts, km, busy in through
        )
        headings = {"Through link": "left", "Passes": "left", "km": "right", "Utilisation": "right"}
        yield table(headings, rows, len(through), _MOST_ROUTE_ROWS, "Save the plan as .json for them all.")


def _bottlenecks(plan: Plan) -> Iterator[Html]:
    title = titles(plan.scenario.network)
    links = [
        (joined((title[k.source], title[k.target]), " – "), number, k.capacity, k.load, k.price)
        for number, k in summary.limiting_links(plan)
    ]
    memories = [
        (element("bdi", title[memory.node]), memory.memory, memory.occupancy, memory.price)
        for memory in summary.limiting_memories(plan)
    ]
    for limits, unit, (first, *others) in (
        (
            links,
            "pair per second",
            ("Limiting link", "Index", "Capacity (pairs/s)", "Load (pairs/s)", "Price"),
        ),
        (memories, "qubit", ("Limiting memory", "Qubits", "Mean in use", "Price")),
    ):
        if limits:
            rows = (
                element("tr", text_cell(name), *(element("td", figure(number)) for number in numbers))
                for name, *numbers in limits
            )
            headings = {first: "left"} | dict.fromkeys(others, "right")
            yield element("p", f"A price is how much the value improves with one more {unit}.")
            yield table(headings, rows, len(limits), _MOST_LIMITS, "Save the plan as .json for them all.")


def _picture(svg: bytes, description: str) -> Html:
    """An SVG file as part of a page: without its preamble, metadata, namespaces or ids of groups."""
    text = svg.decode()
    opening, _, rest = text[text.index("<svg") :].partition(">")
    rest = re.sub(r"<metadata>.*?</metadata>", "", rest, count=1, flags=re.DOTALL)
    inline = re.sub(r' xmlns\S*="[^"]*"', "", opening) + ">" + re.sub(r'<g id="[^"]*"', "<g", rest)
    return element("figure", Html(inline), role="img", **{"aria-label": description})
