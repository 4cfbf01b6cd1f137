"""`qmcf check`."""

from typing import Annotated

import typer

from qmcf.base.provenance import signed
from qmcf.base.text import plain
from qmcf.cli.console import console, output_reserved, print_json
from qmcf.cli.options import AsJson


def command(
    spec: Annotated[str, typer.Argument(help="NAME, file.py:Class or module:Class, then any :key=value.")],
    as_json: AsJson = False,
) -> None:
    """Run the conformance checks on a component. Exits with 1 if one fails."""
    from qmcf.testing import checks

    failures: dict[str, str | None] = {}
    with output_reserved():
        for check in (all_checks := checks(spec)):
            try:
                failures[check.name] = None
                check()
            except AssertionError as failure:
                failures[check.name] = str(failure)
    if as_json:
        print_json([signed({"name": name, "failure": failure}) for name, failure in failures.items()])
    else:
        out, told = console(), ""
        for check in all_checks:
            failure_text = failures[check.name]
            verdict = plain("FAIL", "bold red") if failure_text else plain("ok  ", "green")
            if failure_text and failure_text in told:  # One mistake often fails several checks.
                out.print(verdict, plain(check.name), plain("(by the same mistake)", "dim"), soft_wrap=True)
                continue
            out.print(verdict, plain(check.name), soft_wrap=True)
            if failure_text:
                out.print(plain(f"     {check.description}", "dim"), soft_wrap=True)
                out.print(plain(f"     {failure_text}"), soft_wrap=True)
                told += failure_text
    if any(failures.values()):
        raise typer.Exit(1)
