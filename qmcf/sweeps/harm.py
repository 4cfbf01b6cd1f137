"""What each loss costs, against the whole network."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import Any

from qmcf.domain.scenario import Scenario

Row = dict[str, Any]
_ROUNDING = 1e-6  # of a value: the tolerance of an optimum


def ranked(rows: Sequence[Row], varied: Sequence[str], sense: Callable[[Row], float]) -> list[Row]:
    """The rows of `Sweep.harms`. `sense` is 1 for a row whose value is maximised, and otherwise -1."""
    others = [key for key in varied if key != "lost"]
    groups: dict[Any, dict[Any, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if not row.get("demand"):
            groups[tuple(row[key] for key in others)][row["lost"]].append(row)
    harms = []
    for labels, by_loss in groups.items():
        point, whole = dict(zip(others, labels, strict=True)), by_loss[None]
        sign = sense(whole[0])
        own = [point | _harm(trials, whole, sign) for trials in by_loss.values()]
        harms += [own[0], *sorted(own[1:], key=partial(_worst_first, sense=sign))]
    return harms


def sense_of(scenario: Scenario) -> float:
    """1 if its objective maximises its value, and -1 if it minimises it."""
    import numpy as np

    from qmcf.components.appraisal import Usage, sign_of

    by_demand, by_link = np.ones(len(scenario.demands)), np.ones(len(links := scenario.network.links))
    return sign_of(
        scenario.objective, Usage(tuple(scenario.demands), links, *[by_demand] * 2, *[by_link] * 2)
    )


def _harm(trials: list[Row], whole: list[Row], sense: float) -> Row:
    statuses = {row["status"] for row in trials}
    status = next(
        (own for own in ("failed", "infeasible", "feasible") if own in statuses), trials[0]["status"]
    )
    value, before = _mean(trials, "value"), _mean(whole, "value")
    harm = error = None
    if value is not None and before is not None:
        harm = 0.0 if math.isclose(value, before, rel_tol=_ROUNDING) else sense * (before - value)
    elif status == "infeasible" and before is not None:
        harm = math.inf
    if trials is not whole and harm is not None and math.isfinite(harm) and "value_error" in trials[0]:
        errors = (
            row["value_error"] or 0 for row in (*trials, *whole) if row["value"] == row["routable_value"]
        )
        error = math.hypot(*errors) / len(trials)
    return {
        "lost": trials[0]["lost"],
        "status": status,
        "value": value,
        "harm": harm,
        "harm_error": error,
        "served": _mean(trials, "served"),
        "routable_value": _mean(trials, "routable_value"),
        "total_rate": _mean(trials, "total_rate"),
    }


def _mean(trials: list[Row], column: str) -> float | None:
    numbers = [row[column] for row in trials]
    return None if None in numbers else fmean(numbers)


def _worst_first(row: Row, sense: float) -> tuple[float, ...]:
    """A tie, as between two losses that both make a fair value 0, goes by what the other demands get."""
    harm = -math.inf if row["harm"] is None else row["harm"]
    figures = -harm, row["served"] or 0, sense * (row["routable_value"] or 0), row["total_rate"] or 0
    return tuple(float(f"{own:.6g}") for own in figures)
