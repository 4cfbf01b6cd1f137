"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskProgressColumn, TimeRemainingColumn


@contextmanager
def progress_bar(name: str, total: int | None, done: int = 0) -> Iterator[Callable[[float], None]]:
    """A function that moves the bar, if standard error is a terminal. A total of 1 is shown in per cent."""
    console = Console(stderr=True, force_jupyter=False)
    shown = console.is_terminal and "ipykernel" not in sys.modules  # A notebook poses as a terminal.
    columns = (
        name,
        BarColumn(),
        MofNCompleteColumn() if total and total > 1 else TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not shown, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda step: bar.advance(task, step)
