"""The routes that a plan can choose from, and what each is worth at the objective's marginal values."""

import math
from collections.abc import Iterator, Sequence
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from qmcf.components.objective import Worth
from qmcf.memories.resources import Lanes, Path, Resources
from qmcf.memories.sampling import Estimate, Sampler, Setting
from qmcf.optimize.problem import Flags, Floats, Problem, inverse


class Placement(NamedTuple):
    """A demand's lanes along a path. Phases are made of these, whatever pick and cutoff run on them."""

    demand: int
    path: Path
    lanes: Lanes


class Option(NamedTuple):
    """A setting for a demand."""

    demand: int
    setting: Setting

    @property
    def placement(self) -> Placement:
        """Where it runs."""
        return Placement(self.demand, self.setting.pick.path, self.setting.lanes)


class Weights(NamedTuple):
    """The objective's gain from one more pair per second and unit of worth, by demand, and lane, by link."""

    rate: Floats
    worth: Floats
    lane: Floats


class Options:
    """All that were found worth keeping.

    Attributes:
        margin: By how many standard errors an option's fidelity must clear its demand's least.
        confirmed: If it is set, only these settings count.
    """

    def __init__(self, problem: Problem, resources: Resources, sampler: Sampler, worth: Worth) -> None:
        self.problem, self.resources, self.sampler, self.worth = problem, resources, sampler, worth
        self.lane_load = problem.capacity * inverse(resources.qubits)  # what one lane reserves of its link
        self.margin = 1.0
        self.confirmed: set[Setting] | None = None
        self._worths: dict[tuple[Estimate, int], tuple[float, float]] = {}
        self._settings: dict[Placement, dict[Option, Estimate]] = {}

    def add(self, option: Option) -> None:
        """Keep an option that has been run."""
        self._settings.setdefault(option.placement, {})[option] = self.sampler[option.setting]

    def remove(self, option: Option) -> None:
        """Forget it."""
        self._settings[option.placement].pop(option, None)

    def serving(self) -> Iterator[tuple[Placement, Option, Estimate]]:
        """Those that serve, placement by placement."""
        for placement, options in self._settings.items():
            for option, estimate in options.items():
                if self._serves(option, estimate):
                    yield placement, option, estimate

    def serves(self, option: Option) -> bool:
        """Whether it delivers pairs that its demand accepts, with the margin."""
        return self._serves(option, self.sampler[option.setting])

    def _serves(self, option: Option, own: Estimate) -> bool:
        accepted = own.fidelity - self.margin * own.fidelity_error >= self.problem.fidelity.item(
            option.demand
        )
        return accepted and own.rate > 0 and (self.confirmed is None or option.setting in self.confirmed)

    def gain(self, option: Option, weights: Weights) -> tuple[float, float]:
        """What it gains while it runs, and the standard error of that."""
        own, (pick, lanes, _) = self.sampler[option.setting], option.setting
        per_worth, (worth, worth_error) = weights.worth.item(option.demand), self.worth_of(own)
        per_pair = weights.rate.item(option.demand) + per_worth * worth
        gain = own.rate * per_pair + sum(map(mul, map(weights.lane.item, pick.path.links), lanes))
        return gain, math.hypot(own.rate_error * per_pair, own.rate * per_worth * worth_error)

    def worth_of(self, estimate: Estimate) -> tuple[float, float]:
        """The worth of its mean state, and the standard error of that."""
        if (key := (estimate, estimate.runs)) not in self._worths:
            fidelity, error, worth = estimate.fidelity, estimate.fidelity_error, self.worth.of_werner
            spread = worth(min(1, fidelity + error)) - worth(max(0.25, fidelity - error))
            self._worths[key] = self.worth.of_state(estimate.state), abs(spread) / 2
        return self._worths[key]

    def demands(self, *, with_worth: bool) -> Flags:
        """By demand, whether it has an option; or one whose pairs are worth something."""
        found = np.zeros(len(self.problem.source), bool)
        for _, (demand, _), estimate in self.serving():
            found[demand] = found[demand] or not with_worth or self.worth_of(estimate)[0] > 0
        return found


class Table:
    """The options that serve, with their figures as they now stand, in arrays by option.

    Attributes:
        numbers: Of the placements, in order.
        placement: The number of each option's.
        lanes: By link and placement.
        worth: Of one pair.
    """

    def __init__(self, options: Options) -> None:
        self.options, self.numbers, places, rows = list[Option](), dict[Placement, int](), list[int](), []
        for placement, option, own in options.serving():
            self.options.append(option)
            places.append(self.numbers.setdefault(placement, len(self.numbers)))
            rows.append((own.rate, own.rate_error, *options.worth_of(own)))
        self.placements, self.placement = list(self.numbers), np.array(places, int)
        self.demand = np.array([option.demand for option in self.options], int)
        self.rate, self.rate_error, self.worth, self.worth_error = np.reshape(rows, (-1, 4)).T
        self.lanes = lanes_of(self.placements, len(options.lane_load))

    def gains(self, weights: Weights) -> Floats:
        """By placement, the most that an option gains, or 0. Few runs count for a little less."""
        per_worth, best = weights.worth[self.demand], np.zeros(len(self.placements))
        per_pair = weights.rate[self.demand] + per_worth * self.worth
        gain = self.rate * per_pair + (self.lanes.T @ weights.lane)[self.placement]
        error = np.hypot(self.rate_error * per_pair, self.rate * per_worth * self.worth_error)
        np.maximum.at(best, self.placement, gain - np.minimum(error, gain) / 2)
        return best

    def lowered(self, caution: Floats) -> tuple[Floats, Floats]:
        """The rates and the worth per second, less so many standard errors by demand."""
        errors, worth = caution[self.demand], self.rate * self.worth
        worth_error = np.hypot(self.rate_error * self.worth, self.rate * self.worth_error)
        rate = np.maximum(self.rate - errors * self.rate_error, self.rate / 2)
        return rate, np.maximum(worth - errors * worth_error, worth / 2)


def lanes_of(placements: Sequence[Placement], links: int) -> Any:
    """A sparse matrix of them, by link and placement."""
    counts = [float(count) for own in placements for count in own.lanes]
    rows = [link for own in placements for link in own.path.links]
    starts = np.cumsum([0, *(len(own.lanes) for own in placements)])
    return sp.csc_array((counts, rows, starts), (links, len(placements)))
