"""A sweep's CSV file, which grows with each solve and from which the sweep can go on."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qmcf.base.errors import InputError
from qmcf.formats.output.atomic import write_atomically
from qmcf.formats.output.csv_cells import csv_line, csv_text

Rows = list[dict[str, Any]]  # What one solve gave: a row, or one for each demand. No cell holds a line break.

_TEXT, _WHOLE = ("status", "reason", "source", "target", "bought"), ("served", "demand")
_HAS_PLAN = {"optimal": True, "simulated": True, "feasible": True, "infeasible": False, "failed": False}


def holds_sweep(path: Path) -> bool:
    """Whether a file begins as a sweep's does."""
    with suppress(OSError), path.open("rb") as file:
        return file.readline(100_000).rstrip().endswith(b",reason,sweep_id")
    return False


class SweepFile:
    """The file of one sweep. Rows go by the number of their solve, and a whole id ends a whole row.

    Args:
        path: Where it is or will be.
        keys: The varied keys.
        columns: Those of the results.
        labels: For each solve, the values of the keys and then the trial.
        sweep_id: What tells this sweep's rows from any other's.
        count: How many rows a solve has.
    """

    def __init__(
        self,
        path: Path,
        keys: Sequence[str],
        columns: Sequence[str],
        labels: Iterable[Sequence[Any]],
        sweep_id: str,
        count: Callable[[int], int],
    ) -> None:
        self.path, self._keys, self._columns = path, list(keys), columns
        self._header = csv_line([*keys, "trial", *columns, "sweep_id"])
        self._labels, self._id, self._count = list(labels), sweep_id, count

    def read(self) -> dict[int, Rows]:
        """The solves that the file holds, less one that was cut short. It may hold nothing else."""
        try:
            text = self.path.read_text("utf-8-sig", errors="replace")
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}. Choose another name.") from None
        if self._header.startswith(text):
            return {}
        first, *lines = text.split("\n")
        if (header := _cells(first)) != _cells(self._header):
            sweep = header[-2:] == ["reason", "sweep_id"]
            raise self.refusal(
                "holds a sweep over other keys or columns" if sweep else "is not a sweep's file"
            )
        if lines and (
            len(last := _cells(lines[-1].rstrip("\0"))) < len(header) or len(last[-1]) < len(self._id)
        ):
            lines.pop()
        numbers = {tuple(_cells(csv_line(labels))): number for number, labels in enumerate(self._labels)}
        solves: dict[int, dict[Any, Any]] = defaultdict(dict)
        for place, line in enumerate(lines, 2):
            if line.strip():
                labels, row = self._row(place, _cells(line.rstrip("\0")))
                if labels not in numbers:
                    raise self.refusal(
                        f"has a row on line {place} that is beyond this sweep's trials or values"
                    )
                solves[numbers[labels]][row.get("demand")] = row
        return {
            number: list(rows.values()) for number, rows in solves.items() if len(rows) == self._count(number)
        }

    def write(self, solves: Mapping[int, Rows]) -> None:
        """Replace the file with these rows, in order."""
        write_atomically(self.path, self._header + "".join(self._lines(n, solves[n]) for n in sorted(solves)))

    def append(self, number: int, rows: Rows) -> None:
        """Add a solve to a file that `write` began."""
        try:
            with self.path.open("ab") as file:
                file.write(self._lines(number, rows).encode(errors="replace"))
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}. Mend that and run again."
            ) from None

    def _lines(self, number: int, rows: Rows) -> str:
        return "".join(
            csv_line([*self._labels[number], *map(row.get, self._columns), self._id]) for row in rows
        )

    def _row(self, place: int, cells: list[str]) -> tuple[tuple[str, ...], dict[str, Any]]:
        damaged, first = self.refusal(f"is damaged on line {place}"), len(self._keys) + 1
        if len(cells) != first + len(self._columns) + 1:
            raise damaged
        if cells[-1] != self._id:
            raise self.refusal(
                "holds a different sweep: the scenario, the values, the seed, the method, "
                "a component or the version of qmcf has changed"
            )
        try:
            row = {
                name: _value(name, cell) for name, cell in zip(self._columns, cells[first:-1], strict=True)
            }
        except ValueError:
            raise damaged from None
        planned = _HAS_PLAN.get(row["status"])
        figures = (own for name, own in row.items() if name != "value" or own not in (math.inf, -math.inf))
        finite = all(math.isfinite(own) for own in figures if isinstance(own, float))
        if not (finite and planned is (row["value"] is not None) is (row["total_rate"] is not None)):
            raise damaged
        return tuple(cells[:first]), row

    def refusal(self, problem: str) -> InputError:
        """The error for a file that cannot be gone on from."""
        return InputError(f"{self.path} {problem}. It is untouched: delete it, or choose another name.")


def _value(column: str, cell: str) -> Any:
    if not cell:
        return None
    if column in _TEXT:
        return csv_text(cell)
    return int(cell) if column in _WHOLE else float(cell)


def _cells(line: str) -> list[str]:
    try:
        return next(csv.reader([line]))
    except csv.Error:
        return []
