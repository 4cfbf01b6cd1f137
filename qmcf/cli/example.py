"""`qmcf example`."""

from typing import Annotated

import typer

from qmcf.cli.console import console


def command(name: Annotated[str | None, typer.Argument(help="The example to print.")] = None) -> None:
    """List the bundled scenarios, or print one to start from."""
    from qmcf import examples
    from qmcf.reports.terminal import print_facts

    if name is None:
        print_facts(console(), examples.names().items())
    else:
        # UTF-8 in any locale, since it is saved as a file.
        typer.echo(examples.text(name).encode(), nl=False)
