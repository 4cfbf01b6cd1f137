"""The rows of a finished sweep, and their means."""

import itertools
import math
import statistics
from typing import Any

import attrs

from qmcf.errors import InputError, suggestion

STATUSES = ("optimal", "feasible", "infeasible", "failed")
STATISTICS = ("mean", "margin", *STATUSES)
QUANTITIES = ("total_rate", "value")


@attrs.frozen(repr=False)
class Sweep:
    """What `sweep` found.

    Attributes:
        varied: The varied keys, in the order given.
        rows: A dict for each solve, ready for `pandas.DataFrame`: the varied keys, `trial`, `status`,
            `value`, `total_rate` and `reason`. The status is `optimal`, `feasible` (a plan that is not
            proven optimal), `infeasible` or `failed`. The last two have None for both numbers, and
            only they have a reason. The first key changes slowest, and the trial fastest.
    """

    varied: tuple[str, ...]
    rows: list[dict[str, Any]]

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.rows)} solves over {', '.join(self.varied) or 'trials'}>"

    def means(self, of: str = "total_rate") -> list[dict[str, Any]]:
        """The mean over the trials at each point.

        Args:
            of: `total_rate` or `value`.

        Returns:
            A dict for each point: the varied keys, `mean`, `margin`, and how many trials were
            `optimal`, `feasible`, `infeasible` and `failed`. The mean is over the trials that have a
            plan, and None if none has. `mean ± margin` is the 95% confidence interval, by Student's t.
            The margin is None for a single trial, and unless every trial is optimal: the rest are
            then no fair sample.
        """
        check_quantity(of)
        means = []
        for point, group in itertools.groupby(self.rows, lambda row: {key: row[key] for key in self.varied}):
            rows = list(group)
            numbers = [row[of] for row in rows if row[of] is not None]
            counts = {status: sum(row["status"] == status for row in rows) for status in STATUSES}
            mean = statistics.fmean(numbers) if numbers else None
            margin = _margin(numbers) if counts["optimal"] == len(rows) > 1 else None
            means.append(point | {"mean": mean, "margin": margin} | counts)
        return means


def check_quantity(name: str) -> None:
    """Refuse what is not a number in the rows."""
    if name not in QUANTITIES:
        raise InputError(f'a sweep has no quantity "{name}".{suggestion(str(name), QUANTITIES)}')


def _margin(sample: list[float]) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(len(sample) - 1, 0.975)) * statistics.stdev(sample) / math.sqrt(len(sample))
