"""From the search's options to a plan whose figures played no part in choosing it.

The best of many noisy runs is a lucky one. So the routes in use are first run for long, and the shares are
set by that. Then each is run once more, on a seed of its own, for the figures of the plan.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError
from qmcf.components.appraisal import Usage, appraise
from qmcf.domain.network import titles
from qmcf.domain.state import State
from qmcf.hardware import Measurement
from qmcf.memories.mixing import Mix
from qmcf.memories.phases import Instance, timetable
from qmcf.memories.planner import Planner
from qmcf.memories.sampling import in_threads, slowdown
from qmcf.optimize.problem import Flags, Floats

_ROUTE_ERROR, _VALUE_ERROR = 0.012, 0.009  # standard errors to stay within, as parts of a rate and the value
_FIRM_ERROR = 0.005  # of a rate that must hold
_MARGIN = 3.0  # standard errors
_CONFIRMING_PAIRS = 300_000  # over all routes; each gets within `_CONFIRMING_RANGE`
_CONFIRMING_RANGE = 4000, 25_000
_MOST_MADE = 1e8  # elementary pairs in one route's last run
_PAIRS_PER_SECOND = 1.5e6  # that a slow machine simulates, to size the last runs when time is short
_DRAWS = 24  # of the routes' errors, from which the value's follows
_TRIES = 4


class Figures(NamedTuple):
    """What a route delivers over all time. A formula has no `run`."""

    instance: Instance
    phases: list[int]
    rate: float
    rate_error: float
    worth: float
    worth_error: float
    state: State
    run: Measurement | None

    def throttled(self, factor: float) -> "Figures":
        """Of the route when it pauses so as to deliver no more than this part."""
        figures = ("rate", "rate_error", "worth", "worth_error")
        return self._replace(**{name: getattr(self, name) * factor for name in figures})


@attrs.frozen(eq=False)
class Outcome:
    """A plan's phases, routes and value. `seen` tells, by demand, whether the objective sees it."""

    shares: list[float]
    routes: list[Figures]
    seen: Flags
    value: float = 0.0
    value_error: float = 0.0


def finished(planner: Planner, clock: Clock) -> Outcome:
    """The plan, confirmed and measured."""
    options, mixer, problem = planner.options, planner.mixer, planner.options.problem
    required = (problem.min_rate > 0) | (problem.min_worth > 0)
    firm = required | (problem.max_rate < np.inf) | planner.constrained
    options.margin = _MARGIN
    for attempt in range(_TRIES):
        mixer.caution = np.where(firm, _MARGIN + 1.5 * attempt, 0.0)
        mix = _confirmed(planner, firm, clock)
        if (required & ~options.demands(with_worth=False)).any() or (mix and not mix.feasible):
            break
        if mix is None:
            return Outcome([], [], mixer.seen())
        shares, instances = timetable(mix.shares, mix.phases)
        error, seen = _ROUTE_ERROR, mixer.seen()
        for again in range(3):
            routes = _measured(
                planner,
                shares,
                instances,
                np.where(firm, min(error, _FIRM_ERROR), error),
                attempt * 3 + again,
                clock,
            )
            missing = [own for own in routes if own.state[0] < problem.fidelity[own.instance.option.demand]]
            if missing or not (outcome := _valued(planner, mix, Outcome(shares, routes, seen))):
                break
            size = _size(planner, outcome)
            if outcome.value_error <= _VALUE_ERROR * size or clock.expired or again == 2:
                return outcome
            error *= max(0.25, 0.8 * _VALUE_ERROR * size / outcome.value_error)
        for own in missing:
            options.remove(own.instance.option)
    raise _unmet(planner, required, clock)


def _confirmed(planner: Planner, firm: Flags, clock: Clock) -> Mix | None:
    """The best mix of options that have all been run for long."""
    options, mixer, pairs = planner.options, planner.mixer, 0.0
    options.least_pairs, margin, options.margin = 0, options.margin, 1.0
    for last in (False, False, False, True):
        if not (mix := mixer.solve(10, clock, stages=True)):
            break
        pairs = pairs or planner.settings.effort * float(
            np.clip(_CONFIRMING_PAIRS / len(mix.shares or [0]), *_CONFIRMING_RANGE)
        )
        options.margin = margin
        doubtful = [
            own for own in mix.shares if options.sampler[own.setting].pairs < pairs or not options.serves(own)
        ]
        if not doubtful:
            return mix
        for is_firm in (True, False):
            own = [option for option in doubtful if firm[option.demand] == is_firm]
            planner.search.refine(
                own, max(pairs, _CONFIRMING_RANGE[1] * is_firm * min(1, planner.settings.effort)), clock, 3
            )
        if clock.expired or last:
            break
    options.margin, before = margin, options.demands(with_worth=False)
    options.least_pairs = 0 if clock.expired else pairs
    if (options.demands(with_worth=False) != before).any():
        options.least_pairs = 0
    return mixer.solve(10, clock, stages=True)


def _measured(
    planner: Planner,
    shares: list[float],
    instances: dict[Instance, list[int]],
    errors: Floats,
    turn: int,
    clock: Clock,
) -> list[Figures]:
    """Each route, from a run on a seed that the search never used, to the relative error of its demand."""
    options, jobs = planner.options, list(enumerate(instances))
    most = min(_MOST_MADE, _PAIRS_PER_SECOND * max(clock.left, 0.5) / len(jobs or [0]))

    def figures(job: tuple[int, Instance]) -> Figures:
        number, instance = job
        (demand, setting), share = instance.option, math.fsum(shares[own] for own in instances[instance])
        if setting.pick.circuit is None:
            own = options.sampler[setting]
            rate = own.rate * share
            return Figures(
                instance,
                instances[instance],
                rate,
                0,
                rate * options.worth.of_state(own.state),
                0,
                own.state,
                None,
            )
        seed, error = (
            (planner.settings.seed, 1 + turn, number),
            errors[demand] / min(1, planner.settings.effort) ** 0.5,
        )
        run = setting.pick.circuit.run_to_precision(
            setting.lanes, setting.cutoff, seed, error, None, most / slowdown(setting)
        )
        return Figures(
            instance, instances[instance], run.rate * share, run.rate_error * share, 0, 0, run.state, run
        )

    routes = in_threads(figures, jobs, (instance.option.setting for instance in instances))
    for place, route in enumerate(routes):  # A user's worth need not be safe in threads.
        if route.run and route.rate:
            worth, error = (
                np.array(route.run.worth_rate(options.worth.of_state)) * route.rate / route.run.rate
            )
            routes[place] = route._replace(worth=float(worth), worth_error=float(error))
    return routes


def _valued(planner: Planner, mix: Mix, outcome: Outcome) -> Outcome | None:
    """With each demand held to its `rate`, and with the value; None if something that is required is missed.

    Where the objective's own constraints are broken by chance, each is held to what was planned for it.
    """
    problem, objective = planner.options.problem, planner.options.problem.scenario.objective
    planned = mix.solution.stacked[: len(problem.source)]
    for most in (problem.max_rate, np.minimum(problem.max_rate, np.maximum(planned, problem.min_rate))):
        factor = np.minimum(1, most / np.maximum(_totals(outcome, "rate"), 1e-300))
        outcome = attrs.evolve(
            outcome, routes=[own.throttled(factor[own.instance.option.demand]) for own in outcome.routes]
        )
        short = (_totals(outcome, "rate") < problem.min_rate * (1 - 1e-9)) | (
            _totals(outcome, "worth") < problem.min_worth
        )
        appraisal = appraise(objective, usage := _usage(planner, outcome))
        if appraisal.gain > -math.inf and not short.any():
            rate_error, worth_error = (
                _totals(outcome, name, 2)[outcome.seen] ** 0.5 for name in ("rate_error", "worth_error")
            )
            rate_error[factor[outcome.seen] < 1] = 0
            draws = np.random.default_rng(0).standard_normal(
                (_DRAWS * bool(rate_error.any() or worth_error.any()), len(rate_error))
            )
            values = (
                [
                    appraise(
                        objective,
                        usage._replace(
                            rates=usage.rates + z * rate_error, worth=usage.worth + z * worth_error
                        ),
                    ).value
                    for z in (draws - draws.mean(axis=0)) / draws.std(axis=0)
                ]
                if len(draws)
                else []
            )
            error = np.std(finite) if len(finite := np.array(values)[np.isfinite(values)]) else 0.0
            return attrs.evolve(outcome, value=appraisal.value, value_error=float(error))
    return None


def _size(planner: Planner, outcome: Outcome) -> float:
    """What the value's error is measured against. A logarithm near 0 has no relative error."""
    appraisal = appraise(planner.options.problem.scenario.objective, _usage(planner, outcome))
    return max(abs(appraisal.value), appraisal.sensitivity / 3)


def _totals(outcome: Outcome, name: str, power: int = 1) -> Floats:
    """By demand, the sum of a figure of its routes."""
    demands = np.array([own.instance.option.demand for own in outcome.routes], int)
    return np.bincount(
        demands, [getattr(own, name) ** power for own in outcome.routes], len(outcome.seen)
    ).astype(float)


def loads_of(planner: Planner, outcome: Outcome) -> Floats:
    """By link, the capacity that its lanes reserve, on average."""
    loads = np.zeros(len(planner.options.lane_load))
    for route in outcome.routes:
        _, path, lanes = route.instance.option.placement
        loads[list(path.links)] += np.multiply(lanes, math.fsum(outcome.shares[own] for own in route.phases))
    return loads * planner.options.lane_load


def _usage(planner: Planner, outcome: Outcome) -> Usage:
    stacked = np.r_[_totals(outcome, "rate"), _totals(outcome, "worth"), loads_of(planner, outcome)]
    return planner.options.problem.usage(np.flatnonzero(outcome.seen), stacked)


def _unmet(planner: Planner, required: Flags, clock: Clock) -> InfeasibleError:
    """The error for what is required, with the best that was found."""
    problem, start = (
        planner.options.problem,
        "no plan was found that meets what is required on these memories",
    )
    advice = "Lower the rates or the fidelity, or improve the hardware. --ideal plans for ideal memories."
    for demand in np.flatnonzero(required & ~planner.options.demands(with_worth=False))[:1].tolist():
        wish = problem.scenario.demands[demand]
        ends = " → ".join(titles(problem.scenario.network)[end] for end in (wish.source, wish.target))
        return InfeasibleError(f"{start}. The best gives 0% of the rates: {ends} has no route. {advice}", 0.0)
    planner.mixer.caution = np.zeros_like(planner.mixer.caution)
    fraction = 1 / planner.mixer.least_time(clock)
    best = f"The best gives {100 * fraction:.3g}% of the required rates at once"
    doubt = ", which is within the simulation's error of them" * bool(fraction > 0.99)
    return InfeasibleError(f"{start}. {best}{doubt}. {advice}", min(fraction, 1.0))
