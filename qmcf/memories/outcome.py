"""The routes of a plan with their figures, and what the objective makes of them."""

import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.components.appraisal import Appraisal, Usage, appraise
from qmcf.domain.state import State
from qmcf.hardware import Measurement
from qmcf.memories.phases import Instance
from qmcf.optimize.problem import Flags, Floats, Problem

_DRAWS = 24  # of the demands' errors, from which the value's follows


class Figures(NamedTuple):
    """What a route delivers over all time, with standard errors. A formula has no `run`."""

    instance: Instance
    phases: list[int]
    rate: float
    rate_error: float
    worth: float
    worth_error: float
    state: State
    run: Measurement | None = None

    @property
    def demand(self) -> int:
        """Its index."""
        return self.instance.option.demand

    def times(self, factor: float) -> "Figures":
        """Of the route when it runs for only this part of the time."""
        rate, rate_error, worth, worth_error = (float(own * factor) for own in self[2:6])
        return self._replace(rate=rate, rate_error=rate_error, worth=worth, worth_error=worth_error)


@attrs.frozen(eq=False)
class Outcome:
    """A plan's phases and routes.

    Attributes:
        lane_load: By link, the part of its capacity that one lane reserves.
        seen: By demand, whether the objective sees it.
    """

    problem: Problem
    lane_load: Floats
    seen: Flags
    shares: list[float] = attrs.Factory(list)
    routes: list[Figures] = attrs.Factory(list)

    def total(self, name: str, power: int = 1) -> Floats:
        """By demand, the sum of a figure of its routes."""
        demands, figures = (
            [own.demand for own in self.routes],
            [getattr(own, name) ** power for own in self.routes],
        )
        return np.bincount(np.array(demands, int), figures, len(self.seen)).astype(float)

    @cached_property
    def lanes(self) -> Floats:
        """By link, the mean number in use."""
        lanes = np.zeros(len(self.lane_load))
        for route in self.routes:
            _, path, counts = route.instance.option.placement
            lanes[list(path.links)] += np.multiply(
                counts, math.fsum(self.shares[own] for own in route.phases)
            )
        return lanes

    @cached_property
    def appraisal(self) -> Appraisal:
        """The objective at these figures."""
        return appraise(self.problem.scenario.objective, self._usage)

    @property
    def holds(self) -> bool:
        """Whether it meets each `min_rate` and `min_worth`, and the objective's own constraints."""
        rates, worth = self.total("rate") * (1 + 1e-9), self.total("worth") * (1 + 1e-9)
        enough = (rates >= self.problem.min_rate).all() and (worth >= self.problem.min_worth).all()
        return bool(enough) and self.appraisal.gain > -math.inf

    def capped(self, most: Floats) -> "Outcome":
        """With each demand's routes pausing once it has so many pairs per second."""
        factor = np.minimum(1, most / np.maximum(self.total("rate"), 1e-300))
        return attrs.evolve(self, routes=[own.times(factor[own.demand]) for own in self.routes])

    @cached_property
    def value_error(self) -> float:
        """The standard error of the value, by drawing each demand's figures from within theirs."""
        if not (self._errors[0].any() or self._errors[1].any()):
            return 0.0
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(self._errors[0])))
        values = np.array([self._value_at(z) for z in (draws - draws.mean(axis=0)) / draws.std(axis=0)])
        return float(np.std(finite)) if len(finite := values[np.isfinite(values)]) else 0.0

    def variances(self) -> Floats:
        """By route, roughly in proportion to what it adds to the variance of the value."""
        effect, value = np.zeros(len(self.seen)), self.appraisal.value
        effect[self.seen] = [self._value_at(-2 * own) - value for own in np.eye(self.seen.sum())]
        effect = np.where(np.isfinite(effect), effect, self.value_error) ** 2 + (0.01 * self.value_error) ** 2
        demands, own = [own.demand for own in self.routes], np.array([own.worth_error for own in self.routes])
        return effect[demands] * (own**2 + 1e-200) / (self.total("worth_error", 2)[demands] + 1e-200)

    def _value_at(self, errors: Floats) -> float:
        """With each demand's figures moved by so many standard errors."""
        usage, (rate_error, worth_error) = self._usage, self._errors
        moved = usage._replace(
            rates=usage.rates + errors * rate_error, worth=usage.worth + errors * worth_error
        )
        return appraise(self.problem.scenario.objective, moved).value

    @cached_property
    def _errors(self) -> list[Floats]:
        return [self.total(name, 2)[self.seen] ** 0.5 for name in ("rate_error", "worth_error")]

    @property
    def relative_error(self) -> float:
        """Of the value; or, for a logarithm near 0, of what a change of the plan does to it."""
        return self.value_error / (max(abs(self.appraisal.value), self.appraisal.sensitivity / 3) or math.inf)

    @cached_property
    def _usage(self) -> Usage:
        stacked = np.r_[self.total("rate"), self.total("worth"), self.lanes * self.lane_load]
        return self.problem.usage(np.flatnonzero(self.seen), stacked)
