"""Whether kept rows still hold. No digest sees all that a component reads, so some are solved again."""

import math
from collections import defaultdict
from collections.abc import Mapping

from qmcf.base.errors import warn
from qmcf.components.registry import KINDS
from qmcf.formats.output.sweep_csv import Rows
from qmcf.sweeps.design import Design
from qmcf.sweeps.sources import modules_of

_FIXED = ("qmcf", "abc", "builtins")  # The versions of qmcf and of Python speak for these.
_TOLERANCE = 1e-6


def solves_to_recheck(design: Design, kept: Mapping[int, Rows]) -> list[int]:
    """The first and the last kept solve of each set of components, if possible among those that deliver."""
    if all(module.__name__.partition(".")[0] in _FIXED for module in modules_of(design.components())):
        return []
    groups = defaultdict(list)
    for number, labels in enumerate(design.labels()):
        if number in kept and not _cut_short(design, kept[number]):
            named = zip(design.keys, labels, strict=False)
            groups[tuple(label for key, label in named if key in KINDS)].append(number)
    if kept and not groups:
        warn("a time limit ended every kept solve, so none can be checked against a fresh one.")
    chosen = set()
    for numbers in groups.values():
        telling = [number for number in numbers if kept[number][0]["total_rate"]] or numbers
        chosen |= {telling[0], telling[-1]}
    return sorted(chosen)


def difference(design: Design, kept: Rows, fresh: Rows) -> str | None:
    """The first figure in which two results of one solve differ, in words."""
    if _cut_short(design, fresh):
        warn("the time limit ended a solve that was to check a kept row, so that row is taken unchecked.")
        return None
    if fresh[0]["status"] == "failed":
        return f"it now fails ({fresh[0]['reason']})"
    for old, new in zip(kept, fresh, strict=True):
        for column in (column for column in old if column not in ("reason", "source", "target", "bought")):
            was, now = old[column], new[column]
            figures = isinstance(was, float) and isinstance(now, float)
            if was != now and not (figures and math.isclose(was, now, rel_tol=_TOLERANCE)):
                return f"its {column} was {was}, and is now {now}"
    return None


def _cut_short(design: Design, rows: Rows) -> bool:
    """Whether a time limit may have decided these figures, so that they need not repeat."""
    return bool(design.time_limit) and rows[0]["status"] not in ("optimal", "infeasible", "failed")
