"""A sweep's CSV file, which grows by a row with each solve and from which the sweep can go on."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qmcf.errors import InputError
from qmcf.formats.output.atomic import write_atomically
from qmcf.formats.output.csv_cells import csv_line


class Result(NamedTuple):
    """What one solve gave. The reason is a single line."""

    status: str
    value: float | None = None
    total_rate: float | None = None
    reason: str | None = None


COLUMNS = ("trial", *Result._fields, "sweep_id")  # After the varied keys. A whole id ends a whole row.


def holds_sweep(path: Path) -> bool:
    """Whether a file begins as a sweep's does."""
    with suppress(OSError), path.open("rb") as file:
        return file.readline(100_000).rstrip().endswith(",".join(COLUMNS).encode())
    return False


class SweepFile:
    """The file of one sweep. Results go by the number of their solve.

    Args:
        path: Where it is or will be.
        keys: The varied keys.
        labels: For each solve, the values of those keys and then the trial.
        sweep_id: What tells this sweep's rows from any other's.
    """

    def __init__(
        self, path: Path, keys: Sequence[str], labels: Iterable[Sequence[Any]], sweep_id: str
    ) -> None:
        self.path = path
        self._header = csv_line([*keys, *COLUMNS])
        self._labels = list(labels)
        self._id = sweep_id

    def read(self) -> dict[int, Result]:
        """The results that the file holds, less a row that was cut short. It may hold nothing else."""
        try:
            text = self.path.read_text("utf-8-sig", errors="replace")
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}. Choose another name.") from None
        if self._header.startswith(text):
            return {}
        header, *lines = text.split("\n")
        if _cells(header) != _cells(self._header):
            sweep = tuple(_cells(header)[-len(COLUMNS) :]) == COLUMNS
            raise self._refusal("holds a sweep over other keys" if sweep else "is not a sweep's file")
        if lines and self._torn(lines[-1]):
            lines.pop()
        numbers = {tuple(_cells(csv_line(labels))): number for number, labels in enumerate(self._labels)}
        results = {}
        for place, line in enumerate(lines, 2):
            if line.strip():
                labels, result = self._row(place, line)
                if labels not in numbers:
                    raise self._refusal(
                        f"has a row on line {place} that is beyond this sweep's trials or values"
                    )
                results[numbers[labels]] = result
        return results

    def write(self, results: Mapping[int, Result]) -> None:
        """Replace the file with these rows, in order."""
        lines = (self._line(number, results[number]) for number in sorted(results))
        write_atomically(self.path, self._header + "".join(lines))

    def append(self, number: int, result: Result) -> None:
        """Add a row to a file that `write` began."""
        try:
            with self.path.open("ab") as file:
                file.write(self._line(number, result).encode(errors="replace"))
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}. Mend that and run again."
            ) from None

    def _line(self, number: int, result: Result) -> str:
        return csv_line([*self._labels[number], *result, self._id])

    def _torn(self, line: str) -> bool:
        cells = _cells(line.rstrip("\0"))
        return len(cells) < len(_cells(self._header)) or len(cells[-1]) < len(self._id)

    def _row(self, place: int, line: str) -> tuple[tuple[str, ...], Result]:
        cells = _cells(line.rstrip("\0"))
        damaged = self._refusal(f"is damaged on line {place}")
        if len(cells) != len(_cells(self._header)):
            raise damaged
        *labels, status, value, total_rate, reason, sweep_id = cells
        if sweep_id != self._id:
            raise self._refusal(
                "holds a different sweep: the scenario, the values, the seed, the method, "
                "a component or the version of qmcf has changed"
            )
        if status in ("infeasible", "failed") and not value and not total_rate:
            return tuple(labels), Result(status, reason=reason)
        try:
            numbers = float(value), float(total_rate)
        except ValueError:
            raise damaged from None
        if status not in ("optimal", "feasible") or not all(map(math.isfinite, numbers)):
            raise damaged
        return tuple(labels), Result(status, *numbers)

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path} {problem}. It is untouched: delete it, or choose another name.")


def _cells(line: str) -> list[str]:
    try:
        return next(csv.reader([line]))
    except csv.Error:
        return []
