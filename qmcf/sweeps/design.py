"""A sweep before it is run: which scenario each of its solves has."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import attrs

from qmcf.domain.fibre import capacity
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario
from qmcf.errors import InputError, expect, warn
from qmcf.optimize.solvers.clock import Clock
from qmcf.registry import KINDS, with_components
from qmcf.sweeps.axes import Axis, axes_of, changed

MOST_SOLVES = 1_000_000


@attrs.frozen
class Design:
    """Solves are numbered as nested loops would: the first axis outermost, and the trials innermost.

    Attributes:
        scenario: What every solve starts from. Its components are instances.
        axes: What varies.
        trials: The solves at each point.
        seed: Decides the new ends that each trial gives the demands. With None they keep their own.
        formulation: As for `solve`.
        solver: Likewise.
        time_limit: Likewise.
    """

    scenario: Scenario
    axes: tuple[Axis, ...]
    trials: int
    seed: int | None
    formulation: str
    solver: str | None
    time_limit: float | None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        vary: Mapping[str, Any],
        components: Mapping[str, Any],
        *,
        trials: int,
        random_demands: int | None,
        seed: int,
        formulation: str,
        solver: str | None,
        time_limit: float | None,
    ) -> "Design":
        """The design of `sweep`'s arguments, if every point of it is a valid scenario."""
        expect(scenario, Scenario, "sweep")
        trials, seed = whole("trials", trials, 1), whole("seed", seed, 0)
        Clock(time_limit)
        scenario = with_components(scenario, **components)
        axes = axes_of(vary, scenario)
        for axis in axes:
            if components.get(axis.key) is not None:
                raise InputError(f"{axis.key} is both set and varied. Do one or the other.")
        if random_demands is not None:
            drawn = scenario.with_random_demands(whole("random_demands", random_demands, 1))
            scenario = drawn.with_values(**_shared_limits(scenario.demands, axes))
        random = random_demands is not None or trials > 1
        design = cls(scenario, axes, trials, seed if random else None, formulation, solver, time_limit)
        design._check()
        return design

    @property
    def keys(self) -> tuple[str, ...]:
        """The varied keys."""
        return tuple(axis.key for axis in self.axes)

    @property
    def size(self) -> int:
        """The number of solves."""
        return math.prod(len(axis.values) for axis in self.axes) * self.trials

    def labels(self) -> Iterator[tuple[Any, ...]]:
        """For each solve in order, the label of each axis and then the trial."""
        return itertools.product(*(axis.labels for axis in self.axes), range(self.trials))

    def components(self) -> list[Any]:
        """Every component that a solve starts from."""
        varied = {axis.key: axis.values for axis in self.axes}
        return [one for kind in KINDS for one in varied.get(kind, [getattr(self.scenario, kind)])]

    def scenario_of(self, number: int) -> Scenario:
        """The scenario of one solve."""
        point, trial = divmod(number, self.trials)
        settings = []
        for axis in reversed(self.axes):
            point, place = divmod(point, len(axis.values))
            settings.append((axis, axis.values[place]))
        components = {kind: self._component(kind, settings) for kind in KINDS}
        scenario = attrs.evolve(self.scenario, demands=self._demands(trial), **components)
        return scenario.with_values(**{axis.key: value for axis, value in settings if not axis.kind})

    def _demands(self, trial: int) -> list[Demand]:
        own = self.scenario.demands
        if self.seed is None:
            return list(own)
        # No two seeds share a trial, since no sweep has more than MOST_SOLVES of them.
        drawn = self.scenario.with_random_demands(len(own), self.seed * MOST_SOLVES + trial).demands
        return [
            attrs.evolve(demand, source=ends.source, target=ends.target)
            for demand, ends in zip(own, drawn, strict=True)
        ]

    def _component(self, kind: str, settings: list[tuple[Axis, Any]]) -> Any:
        given = {axis.parameter: value for axis, value in settings if axis.kind == kind}
        component = given.pop(None, getattr(self.scenario, kind))
        return changed(kind, component, {str(key): value for key, value in given.items()})

    def _check(self) -> None:
        """Refuse what is wrong only in combination. Each axis has checked its own values."""
        if self.size > MOST_SOLVES:
            raise InputError(
                f"this sweep has {self.size:,} solves, and the most is {MOST_SOLVES:,}. "
                "Vary fewer values, or run fewer trials."
            )
        if not self.scenario.demands:
            raise InputError(
                "the scenario has no demands. List some, or give --demand A:B or --random-demands N."
            )
        for kind in KINDS:
            for settings in _combinations([axis for axis in self.axes if axis.kind == kind]):
                self._component(kind, settings)
        rates = {(demand.rate, demand.min_rate) for demand in self.scenario.demands}
        for settings in _combinations([axis for axis in self.axes if axis.key in ("rate", "min_rate")]):
            for rate, min_rate in rates:
                given = {axis.key: value for axis, value in settings}
                Demand("a", "b", rate=given.get("rate", rate), min_rate=given.get("min_rate", min_rate))
        with warnings.catch_warnings(action="ignore"):  # The first solve gives them.
            network = self.scenario_of(0).network
        for link in network.links:
            capacity(network, link)


def whole(name: str, value: Any, least: int) -> int:
    """An argument that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def _combinations(axes: list[Axis]) -> Iterator[list[tuple[Axis, Any]]]:
    return map(list, itertools.product(*([(axis, value) for value in axis.values] for axis in axes)))


def _shared_limits(demands: Sequence[Demand], axes: tuple[Axis, ...]) -> dict[str, Any]:
    """The values that all the demands agree on. Any other that is not varied warns."""
    shared = {}
    for key in DEMAND_VALUES:
        values = {getattr(demand, key) for demand in demands}
        if len(values) == 1:
            shared[key] = values.pop()
        elif values and all(axis.key != key for axis in axes):
            warn(
                f"the scenario's demands differ in {key}, so the random demands have the default. "
                f"Choose one with scenario.with_values({key}=...), or leave out random_demands."
            )
    return shared
