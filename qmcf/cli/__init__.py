"""The `qmcf` command. Each module is one subcommand, and imports what is slow only when it runs."""

import atexit
import codecs
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from qmcf.base.errors import InfeasibleError, QmcfError, QmcfWarning, SolverError
from qmcf.base.garbage import rarely_collected
from qmcf.base.text import stand_in
from qmcf.cli.console import complain

_COMMANDS = ("solve", "design", "verify", "simulate", "sweep", "inspect", "example", "plugins", "check")


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


def _bare_flags(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, but Typer's help would show it as `--json <bool>`."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _name in _COMMANDS:
    app.command(_name, cls=_Command)(import_module(f"qmcf.cli.{_name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qmcf {version('qmcf')}")
        raise typer.Exit


@app.callback()
def _qmcf(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Provably optimal plans for entanglement distribution in quantum networks.

    To begin: qmcf solve surfnet
    """


@rarely_collected()
def main() -> None:
    """Run the command line, with errors and warnings as plain sentences on standard error."""
    atexit.register(gc.freeze)  # Python would walk all objects once more, just to end.
    codecs.register_error("qmcf", stand_in)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="qmcf")
    with warnings.catch_warnings():
        warnings.simplefilter("default", QmcfWarning)
        warnings.showwarning = _show_warning
        try:
            app(prog_name="qmcf")
        except QmcfError as error:
            complain("error", str(error))
            sys.exit(3 if isinstance(error, InfeasibleError) else 4 if isinstance(error, SolverError) else 2)
        except MemoryError:
            complain("error", "out of memory. Lower max_hops, or solve fewer demands at once.")
            sys.exit(4)
        except BrokenPipeError:  # Whoever read the output has stopped, as `head` does.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    complain("warning", str(message) if isinstance(message, QmcfWarning) else " ".join(str(message).split()))
