"""`qmcf inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from qmcf.base.provenance import signed
from qmcf.cli.console import console, print_json
from qmcf.cli.options import AsJson, Input, grouped

_OUTPUT = "Save a map as .png, .svg or .pdf, the scenario as .yaml or .json, or the network as .graphml."


@grouped
def command(
    given: Input,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None, typer.Option("-o", "--output", metavar="FILE", help=_OUTPUT)
    ] = None,
) -> None:
    """Show what was read, and what was assumed."""
    from qmcf.formats.output.atomic import ending_of
    from qmcf.reports.inspection import inspection_data, print_inspection
    from qmcf.reports.saving import SCENARIO_ENDINGS, save

    for output in outputs or []:
        ending_of(output, SCENARIO_ENDINGS)
    reading, scenario = given.read(outputs or [])
    for output in outputs or []:
        save(scenario, output)
    if as_json:
        print_json(signed(inspection_data(reading, scenario)))
    else:
        print_inspection(console(), reading, scenario)
