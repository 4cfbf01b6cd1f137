"""The rows of a finished sweep, and their means."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.domain.names import Names
from qmcf.domain.scenario import Scenario
from qmcf.domain.views import Displayed, data_frame
from qmcf.sweeps.harm import ranked
from qmcf.sweeps.rows import column_for

FINISHED, UNFINISHED = ("optimal", "simulated"), ("feasible", "infeasible", "failed")
STATUSES = (*FINISHED, *UNFINISHED)
STATISTICS = ("mean", "margin", *STATUSES)
QUANTITIES = (
    "total_rate",
    "value",
    "routable_value",
    "fidelity",
    "served",
    "rate",
    "worth",
    "delivered_rate",
    "delivered_fidelity",
    "cost",
    "direct_limit",
)
_OF_THE_SOLVE = ("total_rate", "value", "routable_value", "served", "cost")


@attrs.frozen(repr=False)
class Sweep(Displayed):
    """What `sweep` found.

    Attributes:
        varied: The varied keys, in the order given.
        rows: A dict for each solve: the varied keys, `trial`, `status`, `value`, `total_rate`, `fidelity`,
            `served`, `routable_value` and `reason`. The status is `optimal`, `simulated` (for real memories),
            `feasible` (not proven optimal), `infeasible` or `failed`. The last two have None for the numbers,
            and only they have a reason. A `value` can be infinite, as a plan's can. On real memories there is
            a `value_error`, and a demand's `rate_error` and `worth_error`.
            The first key changes slowest, and the trial fastest. With `per_demand`, a solve has a dict for
            each demand, with its `demand`, `source`, `target`, `rate`, `fidelity` and `worth`. With
            `hardware`, each has `delivered_rate`, `delivered_rate_error` and `delivered_fidelity`. Where
            `fidelity` or `rate` is varied, the result is `planned_fidelity` or `planned_rate`. A demand
            has its `direct_limit`, as has the solve of a lone demand for key.
        threshold: The key whose threshold was sought, or None. Each row has its value under that key, beside
            the figures of the plan there; or None and a `reason`, where both ends give one answer.
        names: What the objective calls its value and its worth, as in a `Plan`.
        scenario: What every solve started from, less any random demands. None if the network varies.
    """

    varied: tuple[str, ...]
    rows: list[dict[str, Any]]
    threshold: str | None = None
    names: Names = attrs.Factory(Names)
    scenario: Scenario | None = attrs.field(default=None, eq=False)
    _senses: dict[Any, float] = attrs.field(factory=dict, eq=False)  # by objective: 1 to maximise, or -1

    def __repr__(self) -> str:
        solves = sum(not row.get("demand") for row in self.rows)
        return f"<Sweep of {solves} solves over {', '.join(self.varied) or 'trials'}>"

    def to_dataframe(self) -> Any:
        """The rows as a pandas table."""
        return data_frame(self.rows, list(self.rows[0]) if self.rows else self.varied)

    def harms(self) -> list[dict[str, Any]]:
        """For a sweep over `lost`: the whole network, and then each loss, the most harmful first.

        Returns:
            A dict for each: the varied keys, `status`, `value`, `harm`, `harm_error`, `served`,
            `routable_value` and `total_rate`, as means over the trials. The harm is how much worse the
            value is than the whole network's. It is infinite where what is required can no longer be met,
            and None where a solve failed. On real memories it has a standard error. Each combination of any
            other keys is ranked apart.
        """
        if "lost" not in self.varied:
            raise InputError('only a sweep over lost has harms. Vary it, as in {"lost": "links"}.')
        return ranked(self.rows, self.varied, lambda row: self._senses.get(row.get("objective"), 1))

    def means(self, of: str = "total_rate") -> list[dict[str, Any]]:
        """The mean over the trials at each point.

        Args:
            of: A number in the rows. One that belongs to a demand gets a mean for each `demand` too.

        Returns:
            A dict for each point: the varied keys, `mean`, `margin`, and how many trials were
            `optimal`, `simulated`, `feasible`, `infeasible` and `failed`. The mean is over the trials that
            have a plan, and None if none has. `mean ± margin` is the 95% confidence interval, by Student's t.
            The margin is None for a single trial or an infinite mean, and unless every trial is optimal or
            simulated: the rest are then no fair sample. For a threshold, `outside` counts the trials that
            meet what is required at both ends, which the mean leaves out too.
        """
        check_quantity(of, self.rows[0], self.varied, self.threshold)
        sought = of == self.threshold
        apart = "demand" in self.rows[0] and not sought and of.removeprefix("planned_") not in _OF_THE_SOLVE
        of = column_for(of, self.varied)
        keys, groups, means = (*self.varied, *["demand"] * apart), defaultdict(list), []
        for row in self.rows:
            if apart or not row.get("demand"):
                groups[tuple(row[key] for key in keys)].append(row)
        for labels, rows in groups.items():
            point, numbers = (
                dict(zip(keys, labels, strict=True)),
                [row[of] for row in rows if row[of] is not None],
            )
            counts = {status: sum(row["status"] == status for row in rows) for status in STATUSES}
            if sought:
                counts["outside"] = sum(row[of] is None and row["value"] is not None for row in rows)
            mean = statistics.fmean(numbers) if numbers else None
            fair = sum(counts[status] for status in FINISHED) == len(numbers) == len(rows) > 1
            margin = _margin(numbers) if fair and all(map(math.isfinite, numbers)) else None
            means.append(point | {"mean": mean, "margin": margin} | counts)
        return means


def check_quantity(
    name: str, columns: Collection[str], varied: Collection[str], threshold: str | None
) -> None:
    """Refuse what is not a number in the rows."""
    varied = [*varied, *(sought := [threshold] if threshold else [])]
    known = [*sought, *(quantity for quantity in QUANTITIES if column_for(quantity, varied) in columns)]
    if name not in known and name not in [column_for(quantity, varied) for quantity in known]:
        needs = {
            "rate": "--per-demand",
            "worth": "--per-demand",
            "direct_limit": "--per-demand",
            "cost": "--vary budget",
        }.get(name, "--hardware")
        hint = f" That needs {needs}." if name in QUANTITIES else suggestion(str(name), known)
        raise InputError(f'this sweep has no quantity "{name}".{hint}')


def usual_quantity(columns: Collection[str], names: Names, threshold: str | None) -> str:
    """What a plot shows unless it is told."""
    if threshold:
        return threshold
    usual = {"delivered_rate": "delivered_rate", "demand": "rate", "value_error": "value"}
    if "bought" in columns and "demand" not in columns:
        return "value" if "budget" in columns else "cost"
    if names.has_worth and "delivered_rate" not in columns and ("demand" in columns or names.value_name):
        return "worth" if "demand" in columns else "value"
    return next((quantity for column, quantity in usual.items() if column in columns), "total_rate")


def ranks_losses(sweep: Sweep) -> bool:
    """Whether its reports rank losses by their harm to the value, as they do for plain solves."""
    return "lost" in sweep.varied and not sweep.threshold and "bought" not in sweep.rows[0]


def unchanging_keys(sweep: Sweep) -> Iterator[str]:
    """The keys that had several values, and at every one the same plans' numbers."""
    names = [name for quantity in QUANTITIES if (name := column_for(quantity, sweep.varied)) in sweep.rows[0]]
    names += [sweep.threshold] if sweep.threshold else []
    for key in (key for key in sweep.varied if key != "lost"):  # That no loss does harm is an answer.
        groups = defaultdict(list)
        for row in sweep.rows:
            groups[
                row["trial"], row.get("demand"), *(row[other] for other in sweep.varied if other != key)
            ].append(row)
        if len({row[key] for row in sweep.rows}) > 1 and all(
            row["value"] is not None
            and all(math.isclose(row[name] or 0, rows[0][name] or 0) for name in names)
            for rows in groups.values()
            for row in rows
        ):
            yield key


def _margin(sample: list[float]) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(len(sample) - 1, 0.975)) * statistics.stdev(sample) / math.sqrt(len(sample))
