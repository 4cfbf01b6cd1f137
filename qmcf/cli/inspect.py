"""`qmcf inspect`."""

from qmcf.cli.console import console, print_json
from qmcf.cli.options import AsJson, Input, grouped


@grouped
def command(given: Input, as_json: AsJson = False) -> None:
    """Show what was read, and what was assumed."""
    from qmcf.reports.inspection import inspection_data, print_inspection

    reading, scenario = given.read()
    if as_json:
        print_json(inspection_data(reading, scenario))
    else:
        print_inspection(console(), reading, scenario)
