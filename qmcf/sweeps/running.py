"""Running a design: doing the solves that are missing, and keeping each result as it comes."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from qmcf.base.errors import SolverError, warn
from qmcf.base.progress import progress_bar
from qmcf.formats.output.atomic import ending_of, reserved
from qmcf.formats.output.sweep_csv import Rows, SweepFile
from qmcf.sweeps.design import Design
from qmcf.sweeps.harm import sense_of
from qmcf.sweeps.identity import sweep_id
from qmcf.sweeps.rechecking import difference, solves_to_recheck
from qmcf.sweeps.results import Sweep, unchanging_keys
from qmcf.sweeps.solving import Answer, without_a_plan
from qmcf.sweeps.workers import Workers, workers_for

_MOST_WARNINGS = 10
_PATIENCE = 2.0  # Seconds without an answer, after which the workers are looked in on.
_DIED = "its worker died. The solve may need more memory than there is."


@contextmanager
def begun(design: Design, output: str | os.PathLike[str] | None) -> Iterator["Run"]:
    """A run of the design, which has `output` to itself."""
    if output is None:
        yield Run(design, None)
        return
    ending_of(output, (".csv",))
    path, columns = Path(output), list(design.columns.values())
    with reserved(path):
        yield Run(
            design, SweepFile(path, design.keys, columns, design.labels(), sweep_id(design), design.row_count)
        )


class Run:
    """A sweep under way.

    Attributes:
        results: Those known so far, by the number of their solve; at first, those in the file that did
            not fail.
        bad_input: Whether a solve of this run failed on input that the user can put right.
    """

    def __init__(self, design: Design, file: SweepFile | None) -> None:
        self._design, self._file, self.bad_input = design, file, False
        kept = file.read() if file else {}
        self.results = {number: rows for number, rows in kept.items() if rows[0]["status"] != "failed"}

    def finish(self, jobs: int, cluster: str | None) -> Sweep:
        """Do every solve that has no result, and leave the file in order."""
        design, chosen = self._design, workers_for(self._design, jobs, cluster)
        missing = [number for number in range(design.size) if number not in self.results]
        if (doubted := solves_to_recheck(design, self.results)) or missing:
            try:
                with chosen as workers, progress_bar("solving", design.size, len(self.results)) as advance:
                    self._recheck(_answers(design, workers, doubted))
                    self._collect(_answers(design, workers, missing), advance)
            except SolverError as error:
                raise SolverError(f"{error} {self.how_to_resume()}") from error
        if self._file:
            self._file.write(self.results)
        rows = [
            dict(zip((*design.keys, "trial"), labels, strict=True)) | row
            for number, labels in enumerate(design.labels())
            for row in self.results[number]
        ]
        for key in unchanging_keys(sweep := _sweep_of(design, rows, self.results)):
            unread = design.options.ideal and key.endswith(("qubits", "coherence_time"))
            hint = " --ideal ignores it." * (unread and not design.options.hardware)
            warn(f"varying {key} changed nothing: every row is the same at all its values.{hint}")
        if "lost" in design.keys and any(not r["lost"] and r["value"] != r["routable_value"] for r in rows):
            warn(
                "a demand has no route even with nothing lost, so no loss can make this value worse. "
                "Leave that demand out to see the harm to the others."
            )
        return sweep

    def how_to_resume(self) -> str:
        """What has been kept of a sweep that was cut short."""
        done = f"{len(self.results):,} of {self._design.size:,} solves"
        if self._file:
            return f"Stopped after {done}. Run again to go on from {self._file.path}."
        return f"Stopped after {done}. With -o FILE.csv, or output= in Python, they would be kept."

    def _recheck(self, answers: Iterable[tuple[int, Answer]]) -> None:
        for number, answer in answers:
            if self._file and (change := difference(self._design, self.results[number], answer.rows)):
                raise self._file.refusal(
                    f"holds a row that a fresh solve does not repeat: {change}. "
                    "A module or a data file that a component reads may have changed"
                )

    def _collect(self, answers: Iterable[tuple[int, Answer]], advance: Callable[[float], None]) -> None:
        warned: set[str] = set()
        for count, (number, (result, messages, bad_input)) in enumerate(answers):
            self.bad_input |= bad_input
            self.results[number] = result
            if self._file and count:
                self._file.append(number, result)
            elif self._file:
                self._file.write(self.results)  # A header, and no torn line for the next row to follow.
            advance(1)
            for message in messages:
                if message not in warned and len(warned) < _MOST_WARNINGS:
                    warned.add(message)
                    warn(message)


def _sweep_of(design: Design, rows: Rows, results: Mapping[int, Rows]) -> Sweep:
    sought = design.threshold.key if design.threshold else None
    if sought:  # A file's numbers are read as floats.
        kind = int if design.seeks_whole_number else float
        rows = [row | {sought: None if row[sought] is None else kind(row[sought])} for row in rows]
    senses = _senses(design, results) if "lost" in design.keys and not sought else {}
    scenario = design.scenario if design.seed is None else attrs.evolve(design.scenario, demands=())
    return Sweep(
        design.keys, rows, sought, design.names, None if "network" in design.keys else scenario, senses
    )


def _senses(design: Design, results: Mapping[int, Rows]) -> dict[Any, float]:
    """Which way each objective goes, by its label, as a solve that has a plan shows."""
    planned = {
        dict(zip(design.keys, labels, strict=False)).get("objective"): number
        for number, labels in enumerate(design.labels())
        if results[number][0]["served"]
    }
    with warnings.catch_warnings(action="ignore"):  # The solves gave them.
        return {label: sense_of(design.scenario_of(number)) for label, number in planned.items()}


def _answers(design: Design, workers: Workers, numbers: list[int]) -> Iterator[tuple[int, Answer]]:
    """Each solve's answer. A dying worker takes other solves with it, so those are tried again alone."""
    lost = []
    for number, answer in _completed(workers, numbers, workers.backlog):
        if answer:
            yield number, answer
        else:
            lost.append(number)
    for number, answer in _completed(workers, lost, 1):
        yield number, answer or Answer(without_a_plan(design, number, "failed", _DIED))


def _completed(workers: Workers, numbers: list[int], backlog: int) -> Iterator[tuple[int, Answer | None]]:
    """Solves as they end, with None for an answer where the worker died."""
    waiting = iter(numbers)
    pending: dict[Future[Answer], int] = {}
    while True:
        for number in islice(waiting, backlog - len(pending)):
            pending[workers.executor.submit(workers.task, number)] = number
        if not pending:
            return
        while not (done := wait(pending, _PATIENCE, FIRST_COMPLETED).done):
            workers.look_in()
        for future in done:
            try:
                answer = future.result()
            except workers.died:
                answer = None
            yield pending.pop(future), answer
