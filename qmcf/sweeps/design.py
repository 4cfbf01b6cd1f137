"""A sweep before it is run: which scenario each of its solves has."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from qmcf.base.clock import Clock
from qmcf.base.errors import InputError, expect, warn
from qmcf.components.naming import names_of
from qmcf.components.registry import KINDS, with_components
from qmcf.designs.brief import Brief
from qmcf.domain.fibre import capacity
from qmcf.domain.names import KEY_UNIT, Names
from qmcf.domain.network import Network
from qmcf.domain.one_element import element_key, spelt, with_element_value
from qmcf.domain.scenario import DEMAND_VALUES, Demand, Scenario
from qmcf.domain.simulated_plan import has_real_memories
from qmcf.simulation.options import Options
from qmcf.sweeps.axes import Axis, axes_of, changed, range_of, takes_whole_numbers
from qmcf.sweeps.listing import whole
from qmcf.sweeps.losses import without
from qmcf.sweeps.rows import OF_A_DEMAND, OF_A_PURCHASE, OF_A_SOLVE, ON_HARDWARE, THRESHOLD, column_for

MOST_SOLVES = 1_000_000
_NO_CUTOFF = 1e30  # seconds


@attrs.frozen
class Design:
    """Solves are numbered as nested loops would: the first axis outermost, and the trials innermost.

    Attributes:
        scenario: What every solve starts from. Its components are instances.
        axes: What varies.
        trials: The solves at each point.
        seed: Decides the new ends that each trial gives the demands. With None they keep their own.
        time_limit: As for `solve`.
        options: How each scenario is planned and, with `hardware`, then simulated.
        per_demand: Whether a solve has a row for each demand.
        real: Whether any plan may be for real memories.
        fixed: Axes of one value and no column, which are set after the varied values of all nodes or links.
        threshold: The key whose threshold each solve looks for, with the two ends as its values.
    """

    scenario: Scenario
    axes: tuple[Axis, ...]
    trials: int
    seed: int | None
    time_limit: float | None
    options: Options
    per_demand: bool = False
    real: bool = False
    fixed: tuple[Axis, ...] = ()
    threshold: Axis | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        vary: Mapping[str, Any],
        components: Mapping[str, Any],
        *,
        trials: int,
        random_demands: int | None,
        time_limit: float | None,
        per_demand: bool,
        options: Options,
        threshold: Any = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> "Design":
        """The design of `sweep`'s arguments, if every point of it is a valid scenario."""
        expect(scenario, Scenario, "sweep")
        trials = whole("trials", trials, 1)
        Clock(time_limit)
        scenario = with_components(scenario, **components)
        settings = axes_of({key: [value] for key, value in (fixed or {}).items()}, scenario, options)
        if threshold is not None and isinstance(vary, Mapping):  # Until all is checked, it is one more axis.
            key, ends = range_of(threshold)
            if key in (spelt(str(own)) for own in vary):
                raise InputError(f"{key} is both varied and the threshold. Do one or the other.")
            vary = {**vary, key: ends}
        axes = axes_of(vary, scenario, options)
        if {"lost", "network"} <= {axis.key for axis in axes}:
            raise InputError("lost lists the parts of one network, so network cannot vary. Sweep each apart.")
        real = not options.ideal and _states_memories(scenario, (*axes, *settings))
        _check_running(options, axes, real)
        counts = next((axis.values for axis in axes if axis.kind == "demands"), ())
        if counts and random_demands is not None:
            raise InputError("the count of demands is both set and varied. Do one or the other.")
        for axis in axes:
            if components.get(axis.key) is not None or (
                axis.kind == "running" and getattr(options, axis.key) is not None
            ):
                raise InputError(f"{axis.key} is both set and varied. Do one or the other.")
        if random_demands is not None or counts:  # Their ends are drawn for each trial.
            limits = Demand("a", "b", **_shared_limits(scenario.demands, axes))
            count = max(counts) if counts else whole("random_demands", random_demands, 1)
            networks = next((axis.values for axis in axes if axis.kind == "network"), [scenario.network])
            drawn, *_ = (Scenario(network).with_random_demands(count) for network in networks)
            demands = [attrs.evolve(limits, source=ends.source, target=ends.target) for ends in drawn.demands]
            scenario = attrs.evolve(scenario, network=drawn.network, demands=demands)
        random = random_demands is not None or trials > 1 or bool(counts)
        seed = options.seed if random else None
        if not (real or options.hardware):  # It then changes no row, so a sweep can resume under another.
            options = attrs.evolve(options, seed=0)
        design = cls(scenario, axes, trials, seed, time_limit, options, bool(per_demand), real, settings)
        design._check()
        if threshold is None:
            return design
        design._check_threshold()
        return attrs.evolve(design, axes=axes[:-1], threshold=axes[-1])

    def at(self, value: float) -> "Design":
        """The design whose threshold's key is set to this value."""
        assert self.threshold is not None
        axis = attrs.evolve(self.threshold, values=(value,), labels=(value,))
        return attrs.evolve(self, fixed=(*self.fixed, axis), threshold=None)

    @property
    def seeks_whole_number(self) -> bool:
        """Whether the threshold is a count. On real memories, a node's `memory` is one."""
        if (axis := self.threshold) is None:
            return False
        if self.real and not axis.parameter and axis.key.rpartition(".")[2] == "memory":
            return True
        return takes_whole_numbers(axis, self.at(axis.values[0]).scenario_of(0))

    @cached_property
    def names(self) -> Names:
        """Those of the objective; where it varies, those that all agree on."""
        axes = [axis for axis in self.axes if axis.kind == "objective"]
        weights = [value for axis in self.axes if axis.key == "weight" for value in axis.values]
        demands = [Demand("a", "b", weight=weight) for weight in weights] or self.scenario.demands
        every = [names_of(self._component("objective", own), demands) for own in _combinations(axes)]
        columns = zip(*map(attrs.astuple, every), strict=True)
        return Names(*(own[0] if len(set(own)) == 1 else None for own in columns))

    @property
    def keys(self) -> tuple[str, ...]:
        """The varied keys."""
        return tuple(axis.key for axis in self.axes)

    @property
    def columns(self) -> dict[str, str]:
        """The column of each result, in order."""
        sought = [self.threshold.key] if self.threshold else []
        one_key = len(self.scenario.demands) == 1 and self.names.value_unit == KEY_UNIT
        names = (
            *(OF_A_DEMAND if self.per_demand else OF_A_SOLVE),
            *ON_HARDWARE * self.options.hardware,
            "routable_value",
            *["value_error"] * self.real,
            *["rate_error", "worth_error"] * (self.real and self.per_demand),
            *OF_A_PURCHASE * self.buys,
            *["direct_limit"] * (self.per_demand or one_key),
            "reason",
        )
        results = {name: column_for(name, [*self.keys, *sought]) for name in names}
        return dict.fromkeys([THRESHOLD] * len(sought), "".join(sought)) | results

    @property
    def buys(self) -> bool:
        """Whether each solve is a network design."""
        return any(axis.kind == "designing" for axis in (*self.axes, *self.fixed, self.threshold) if axis)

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

    def row_count(self, number: int) -> int:
        """How many rows a solve has."""
        return self._setting(number, "demands", len(self.scenario.demands)) if self.per_demand else 1

    def scenario_of(self, number: int) -> Scenario:
        """The scenario of one solve."""
        settings, network = self._settings(number), self._setting(number, "network", self.scenario.network)
        components = {kind: self._component(kind, settings) for kind in KINDS}
        scenario = Scenario(network, self._demands(number, network), **components)
        scenario = scenario.with_values(**{axis.key: value for axis, value in settings if not axis.kind})
        network, in_order = scenario.network, settings[::-1]
        for axis, value in sorted(in_order, key=lambda setting: _turn(setting[0])):
            if element := element_key(axis.key):
                network = with_element_value(network, *element, value)
            elif axis.kind == "lost" and value:
                network = without(network, value)
        return scenario if network is scenario.network else attrs.evolve(scenario, network=network)

    def options_of(self, number: int) -> Options:
        """How one solve is planned and simulated. Each trial has its own seed."""
        varied = {axis.key: value for axis, value in self._settings(number) if axis.kind == "running"}
        if self.real and varied.get("cutoff", 0) is None:  # None would ask for each route's best.
            varied["cutoff"] = _NO_CUTOFF
        return attrs.evolve(self.options, seed=self.options.seed + number % self.trials, **varied).plain()

    def brief_of(self, number: int) -> Brief:
        """What one solve's network design is asked for."""
        return Brief(
            **{axis.key: value for axis, value in self._settings(number) if axis.kind == "designing"}
        )

    def _settings(self, number: int) -> list[tuple[Axis, Any]]:
        point, settings = number // self.trials, []
        for axis in reversed(self.axes):
            point, place = divmod(point, len(axis.values))
            settings.append((axis, axis.values[place]))
        return settings + [(axis, axis.values[0]) for axis in reversed(self.fixed)]

    def _setting(self, number: int, kind: str, otherwise: Any) -> Any:
        return next((value for axis, value in self._settings(number) if axis.kind == kind), otherwise)

    def _demands(self, number: int, network: Network) -> list[Demand]:
        own = self.scenario.demands[: self._setting(number, "demands", None)]
        if self.seed is None:
            return list(own)
        # No two seeds share a trial, since no sweep has more than MOST_SOLVES of them.
        drawn = (
            Scenario(network)
            .with_random_demands(len(own), self.seed * MOST_SOLVES + number % self.trials)
            .demands
        )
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
        firsts, step = {0: ""}, self.size  # the first solve on each network
        for axis in self.axes:
            step //= len(axis.values)
            if axis.kind == "network":
                firsts = {place * step: f"on {label}, " for place, label in enumerate(axis.labels)}
        for number, place in firsts.items():
            try:
                with warnings.catch_warnings(action="ignore"):  # The solve gives them.
                    network = self.scenario_of(number).network
                for link in network.links:
                    capacity(network, link)
            except InputError as error:
                raise InputError(f"{place}{error}") from None

    def _check_threshold(self) -> None:
        """Refuse a threshold, which is still the last axis, that has nothing to meet or no fixed rows."""
        asked = any(demand.min_rate or demand.min_worth for demand in self.scenario.demands)
        if not (asked or self.buys or {"min_rate", "min_worth"} & {*self.keys}):
            raise InputError(
                "a threshold is where the demands' min_rate and min_worth can just be met, and none has "
                "either. Give one, as with --set min_rate=30."
            )
        if (
            self.options.ideal
            and not self.options.hardware
            and self.keys[-1].endswith(("qubits", "coherence_time"))
        ):
            raise InputError(f"--ideal ignores {self.keys[-1]}, so it has no threshold. Leave out --ideal.")
        if self.keys[-1] == "demands" and self.per_demand:
            raise InputError("a threshold of demands has no row for each demand. Leave out --per-demand.")


def _turn(axis: Axis) -> int:
    """A loss comes after any one link's capacity, which would undo it, and before any one span's values."""
    return 0 if axis.key.endswith(".capacity") else 1 if axis.kind == "lost" else 2


def _states_memories(scenario: Scenario, axes: Sequence[Axis]) -> bool:
    networks = next((axis.values for axis in axes if axis.kind == "network"), [scenario.network])
    return any(has_real_memories(Scenario(network)) for network in networks) or any(
        axis.kind in (None, "element") and axis.key.endswith(("qubits", "coherence_time")) for axis in axes
    )


def _check_running(options: Options, axes: Sequence[Axis], real: bool) -> None:
    """Refuse the rules and the run's length where nothing would read them."""
    varied = {axis.key for axis in axes if axis.kind == "running"}
    for key, read in {"seconds": options.hardware, "cutoff": options.hardware or real}.items():
        if not read and (key in varied or getattr(options, key) is not None):
            raise InputError(f"this sweep takes {key} only on hardware. Add --hardware, or hardware=True.")
    if not real:
        options.check_for_ideal_plan()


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
