"""Saving a plan in the format that a file's ending names."""

import os

from qmcf.domain.plan import Plan
from qmcf.errors import expect
from qmcf.formats.output.atomic import ending_of, write_atomically
from qmcf.formats.output.plan_json import plan_to_json
from qmcf.formats.output.routes_csv import routes_to_csv

PICTURES = (".png", ".svg", ".pdf")
ENDINGS = (".json", ".csv", ".html", *PICTURES)


def save(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan, all at once or not at all.

    Args:
        plan: What to write.
        path: By its ending, `.json` is the whole plan, `.csv` a row per route, `.html` a self-contained
            report, and `.png`, `.svg` or `.pdf` a map.

    Raises:
        InputError: If the ending is another, or the file cannot be written.
    """
    expect(plan, Plan, "save")
    write_atomically(path, _content(plan, ending_of(path, ENDINGS)))


def _content(plan: Plan, ending: str) -> str | bytes:
    if ending == ".json":
        return plan_to_json(plan)
    if ending == ".csv":
        return routes_to_csv(plan)

    from qmcf.reports.html import plan_to_html  # These import matplotlib, which takes a second.
    from qmcf.reports.map import map_bytes

    return plan_to_html(plan) if ending == ".html" else map_bytes(plan, ending)
