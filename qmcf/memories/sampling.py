"""Estimates of what routes deliver, pooled over as many runs as they have earned."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.state import State
from qmcf.hardware import Measurement
from qmcf.memories.picks import Pick
from qmcf.memories.resources import Lanes, Resources

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_MOST_THREADS = 8
_OVERHEAD = 600  # of one run, in elementary pairs
_PYTHON_SLOWDOWN = 30  # of a run in which a user's rule is applied pair by pair


class Setting(NamedTuple):
    """All that an experimenter sets for one route."""

    pick: Pick
    lanes: Lanes
    cutoff: float | None


@attrs.define(eq=False)
class Estimate:
    """One setting's figures while it runs. The errors are standard errors.

    Attributes:
        pairs: How many were asked for. Fewer are `delivered` where they take too many elementary pairs.
        expired: The elementary pairs that were lost to the cutoff.
    """

    rate: float = 0.0
    state: State = (0.25, 0.25, 0.25, 0.25)
    rate_error: float = 0.0
    fidelity_error: float = 0.0
    pairs: float = 0
    delivered: float = 0
    made: int = 0
    expired: int = 0
    seconds: float = 0.0
    max_wait: float = 0.0
    runs: int = 0

    @property
    def fidelity(self) -> float:
        """The mean."""
        return self.state[0]

    def pool(self, run: Measurement) -> None:
        """Take in one more run."""
        seconds, delivered = self.seconds + run.seconds, self.delivered + run.delivered
        if run.delivered:
            old, new = self.delivered / delivered, run.delivered / delivered
            i, x, y, z = (old * a + new * b for a, b in zip(self.state, run.state, strict=True))
            self.state = i, x, y, z
            self.fidelity_error = math.hypot(old * self.fidelity_error, new * min(run.fidelity_error, 0.2))
        error = min(run.rate_error * run.seconds, 2 * run.weight * math.sqrt(run.delivered + 1))
        self.rate_error = math.hypot(self.rate_error * self.seconds, error) / seconds
        self.rate, self.seconds, self.delivered = run.weight * delivered / seconds, seconds, delivered
        self.made, self.expired = self.made + run.made, self.expired + run.pairs_expired
        self.max_wait, self.runs = max(self.max_wait, run.max_wait), self.runs + 1


class Sampler:
    """Runs settings. The k-th runs of all share a seed, so that they differ less by chance.

    Attributes:
        work: The elementary pairs simulated so far. Budgets are in these, so that one seed gives one plan.
    """

    def __init__(self, resources: Resources, seed: int) -> None:
        self._resources, self._seed, self.work = resources, seed, 0.0
        self._estimates: dict[tuple[Pick, Lanes], dict[float | None, Estimate]] = {}

    def __getitem__(self, setting: Setting) -> Estimate:
        return self.by_cutoff(setting)[setting.cutoff]

    def by_cutoff(self, setting: Setting) -> dict[float | None, Estimate]:
        """Of all that have been run with its pick and its lanes."""
        return self._estimates.setdefault((setting.pick, setting.lanes), {})

    def measure(self, wanted: Mapping[Setting, tuple[float, float]], clock: Clock) -> None:
        """Bring each setting up to so many pairs, with at most so many elementary pairs for each."""
        jobs = []
        for setting, (pairs, effort) in wanted.items():
            estimate = self.by_cutoff(setting).setdefault(setting.cutoff, Estimate())
            if setting.pick.circuit is None and not estimate.pairs:
                self.by_cutoff(setting)[setting.cutoff] = self._of_formula(setting)
            elif estimate.pairs < pairs:
                more = math.ceil(pairs - estimate.pairs)
                jobs.append((setting, estimate, more, more * effort))

        def run(job: tuple[Setting, Estimate, int, float]) -> Measurement | None:
            (pick, lanes, cutoff), estimate, more, most = job
            assert pick.circuit is not None
            if clock.expired:
                return None
            seed = self._seed, 0, estimate.runs
            return pick.circuit.run(lanes, cutoff, seed, pairs=more, most_made=most, clock=clock)

        for (setting, estimate, *_), result in zip(
            jobs, in_threads(run, jobs, (j[0] for j in jobs)), strict=True
        ):
            if result and result.seconds > 0:
                estimate.pool(result)
                estimate.pairs = estimate.delivered if clock.expired else wanted[setting][0]
                self.work += _OVERHEAD + result.made * slowdown(setting)

    def _of_formula(self, setting: Setting) -> Estimate:
        """A formula is taken as it states, on lanes that never block."""
        path, recipe = setting.pick.path, setting.pick.recipe
        speeds = self._resources.lane_rate[list(path.links)] * setting.lanes
        self.work += _OVERHEAD
        return Estimate(float(np.min(speeds / recipe.cost)), recipe.state, pairs=math.inf, delivered=math.inf)


def slowdown(setting: Setting) -> float:
    """How many times as long as usual its elementary pairs take to simulate."""
    return _PYTHON_SLOWDOWN if setting.pick.circuit and setting.pick.circuit.calls_python else 1


def in_threads(
    function: Callable[[_Job], _Result], jobs: list[_Job], settings: Iterable[Setting]
) -> list[_Result]:
    """The kernel releases the GIL. A user's rule need not be safe in threads, and so gets none."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS, len(jobs))
    if threads < 2 or any(slowdown(setting) > 1 for setting in settings):
        return list(map(function, jobs))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, jobs))
