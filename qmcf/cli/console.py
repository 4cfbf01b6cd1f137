"""Where the commands write: results on standard output, all else on standard error."""

import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Any

from rich.console import Console
from rich.text import Text

from qmcf.base.text import plain


def console(*, stderr: bool = False) -> Console:
    """A console that never reads text as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def complain(kind: str, message: str) -> None:
    """An `error` or a `warning`, on one line."""
    heading = Text(f"{kind}: ", "bold red" if kind == "error" else "bold yellow")
    console(stderr=True).print(Text.assemble(heading, plain(message)), soft_wrap=True)


def print_json(data: Any) -> None:
    """The whole of a command's output under `--json`."""
    print(json.dumps(data, indent=1, allow_nan=False))


def output_reserved() -> AbstractContextManager[Any]:
    """Sends whatever a user's component prints to standard error."""
    return redirect_stdout(sys.stderr)
