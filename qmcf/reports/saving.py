"""Saving a plan, a scenario or a network in the format that a file's ending names."""

import os

from qmcf.base.errors import InputError
from qmcf.designs.result import Design
from qmcf.domain.network import Network, doubts_of
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.formats.output.atomic import ending_of, write_atomically
from qmcf.formats.output.graphml import network_to_graphml
from qmcf.formats.output.plan_json import plan_to_json, scenario_to_text
from qmcf.formats.output.routes_csv import routes_to_csv
from qmcf.reports.purchases import design_to_json

PICTURES = (".png", ".svg", ".pdf")
ENDINGS = (".json", ".csv", ".html", *PICTURES)
SCENARIO_ENDINGS = (".yaml", ".yml", ".json", ".graphml", *PICTURES)


def save(plan: Plan | Design | Scenario | Network, path: str | os.PathLike[str]) -> None:
    """Write a plan, a design, a scenario or a network, all at once or not at all.

    Args:
        plan: What to write.
        path: For a plan or a design, `.json` is all of it, `.csv` a row per route, and `.html` a
            self-contained report.
            For a scenario or a network, `.yaml` and `.json` are a scenario, and `.graphml` the network alone.
            For any of them, `.png`, `.svg` or `.pdf` is a map.

    Raises:
        InputError: If the ending is another, or the file cannot be written.
    """
    if not isinstance(plan, Plan | Design | Scenario | Network):
        raise InputError(
            f"save takes a qmcf.Plan, not a {type(plan).__name__}. Make one with qmcf.solve. "
            "It also takes a design, a scenario or a network."
        )
    whole = Scenario(plan) if isinstance(plan, Network) else plan
    write_atomically(
        path,
        _content(whole, ending_of(path, ENDINGS if isinstance(plan, Plan | Design) else SCENARIO_ENDINGS)),
    )


def _content(whole: Plan | Design | Scenario, ending: str) -> str | bytes:
    if ending in PICTURES:
        from qmcf.reports.map import map_bytes  # This imports matplotlib, which takes a second.

        return map_bytes(whole, ending)
    if isinstance(whole, Scenario):
        for doubt in doubts_of(whole.network).values():  # The new file would state what was only guessed.
            raise InputError(doubt)
        return network_to_graphml(whole.network) if ending == ".graphml" else scenario_to_text(whole, ending)
    if ending == ".html":
        from qmcf.reports.html import plan_to_html

        return plan_to_html(whole)
    if isinstance(whole, Design):
        return design_to_json(whole) if ending == ".json" else routes_to_csv(whole.plan)
    return plan_to_json(whole) if ending == ".json" else routes_to_csv(whole)
