"""The routes that a plan can choose from, and what each is worth at the objective's marginal values."""

import math
from collections.abc import Iterator
from operator import mul
from typing import NamedTuple

import numpy as np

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
        self._settings: dict[Placement, dict[Setting, None]] = {}

    def add(self, option: Option) -> None:
        """Keep an option that has been run."""
        self._settings.setdefault(option.placement, {})[option.setting] = None

    def remove(self, option: Option) -> None:
        """Forget it."""
        self._settings[option.placement].pop(option.setting, None)

    def __iter__(self) -> Iterator[Option]:
        """Those that serve."""
        return (option for placement in self._settings for option in self.at(placement))

    def at(self, placement: Placement) -> list[Option]:
        """Those that serve on these lanes."""
        options = (Option(placement.demand, setting) for setting in self._settings[placement])
        return [option for option in options if self.serves(option)]

    def serves(self, option: Option) -> bool:
        """Whether it delivers pairs that its demand accepts, with the margin."""
        own = self.sampler[option.setting]
        fidelity = own.fidelity - self.margin * own.fidelity_error
        counts = self.confirmed is None or option.setting in self.confirmed
        return counts and own.rate > 0 and fidelity >= self.problem.fidelity[option.demand]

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

    def best_by_placement(self, weights: Weights) -> dict[Placement, float]:
        """The most that each gains, where that is above 0. Few runs count for a little less."""
        best: dict[Placement, float] = {}
        for option in self:
            gain, error = self.gain(option, weights)
            if (cautious := gain - min(error, gain) / 2) > best.get(option.placement, 0):
                best[option.placement] = cautious
        return best

    def demands(self, *, with_worth: bool) -> Flags:
        """By demand, whether it has an option; or one whose pairs are worth something."""
        found = np.zeros(len(self.problem.source), bool)
        for option in self:
            found[option.demand] |= not with_worth or self.worth_of(self.sampler[option.setting])[0] > 0
        return found
