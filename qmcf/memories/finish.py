"""From the search's options to a plan whose figures played no part in choosing it.

The best of many noisy runs is a lucky one. So the routes in use are first run for long, and the shares are
set by that. Then each is run once more, on a seed of its own, for the figures of the plan.
"""

import math

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError
from qmcf.domain.network import titles
from qmcf.hardware import Measurement
from qmcf.memories.mixing import Mix
from qmcf.memories.options import Option, Options
from qmcf.memories.outcome import Figures, Outcome
from qmcf.memories.phases import Instance, timetable
from qmcf.memories.planner import Planner
from qmcf.memories.sampling import Setting, in_threads, slowdown
from qmcf.optimize.problem import Flags, Floats

_ROUTE_ERROR, _VALUE_ERROR = 0.013, 0.0095  # standard errors to stay within, as parts of a rate and the value
_FIRM_ERROR = 0.005  # of a rate that must hold
_MARGIN = 3.0  # standard errors
_CONFIRMING_SHARE = 0.4  # of the search's budget
_CONFIRMING_PAIRS = 2500, 30_000  # the fewest and the most
_MOST_MADE = 1e8  # elementary pairs in one route's last run
_PAIRS_PER_SECOND = 1.5e6  # that a slow machine simulates, to size the last runs when time is short
_LEAST_SECONDS = 0.2  # for those
_TRIES = 4


def finished(planner: Planner, clock: Clock) -> Outcome:
    """The plan, confirmed and measured. Where a run misses what is required, it is made more cautiously."""
    options, mixer, problem = planner.options, planner.mixer, planner.options.problem
    required = (problem.min_rate > 0) | (problem.min_worth > 0)
    firm = required | (problem.max_rate < np.inf) | planner.constrained
    for attempt in range(_TRIES):
        mixer.caution = np.where(firm, _MARGIN + 1.5 * attempt, 0.0)
        mix = _confirmed(planner, firm, clock.within(0.4 * clock.left))
        if (required & ~options.demands(with_worth=False)).any() or (mix and not mix.feasible):
            break
        outcome = Outcome(problem, options.lane_load, mixer.seen())
        if mix is None:
            return outcome
        outcome = _measured(planner, _as_planned(options, mix, outcome), firm, attempt, clock)
        missing = [own for own in outcome.routes if own.state[0] < problem.fidelity[own.demand]]
        planned = np.clip(mix.solution.stacked[: len(firm)], problem.min_rate, problem.max_rate)
        for most in () if missing else (problem.max_rate, planned):  # Chance may break an objective's limit.
            if (capped := outcome.capped(most)).holds:
                return capped
        for route in missing:
            options.remove(route.instance.option)
    raise _unmet(planner, required, clock)


def _confirmed(planner: Planner, firm: Flags, clock: Clock) -> Mix | None:
    """The best mix of options that have all been run for long, as far as there is time for that."""
    options, mixer, confirmed = planner.options, planner.mixer, set[Setting]()
    options.confirmed, options.margin = None, 1.0
    for turn in range(1, 4 if not clock.expired else 1):
        mix = mixer.solve(10, clock, stages=True)
        options.margin = _MARGIN
        if not mix or not (new := [own for own in mix.shares if own.setting not in confirmed]):
            return mix
        work = _CONFIRMING_SHARE * planner.budget / len(mix.shares) / turn
        pairs = {own: _confirming_pairs(planner, own, math.inf if firm[own.demand] else work) for own in new}
        confirmed.update(planner.search.refine(pairs, clock, 3))
        if clock.expired:
            break
    before = options.demands(with_worth=False)
    options.confirmed, options.margin = confirmed, 1.0 if clock.expired else _MARGIN
    if clock.expired or (options.demands(with_worth=False) != before).any():
        options.confirmed = None
    return mixer.solve(10, clock, stages=True)


def _confirming_pairs(planner: Planner, option: Option, work: float) -> int:
    own, (fewest, most) = planner.options.sampler[option.setting], _CONFIRMING_PAIRS
    cost = max(1, own.made / own.delivered * slowdown(option.setting))
    return round(
        min(max(work / cost, fewest), most, planner.budget / cost + 100)
        * min(1, planner.settings.effort**0.5)
    )


def _as_planned(options: Options, mix: Mix, empty: Outcome) -> Outcome:
    """The mix's routes and phases, with the search's figures, and the errors of runs to `_ROUTE_ERROR`."""
    rates, worths, _ = mix.solution.program.quantities.scales.problem.split(mix.solution.stacked)

    def part(option: Option) -> float:
        own, demand = options.sampler[option.setting], option.demand
        return own.rate * max(
            1 / (rates[demand] or math.inf), options.worth_of(own)[0] / (worths[demand] or math.inf)
        )

    shares, instances = timetable(mix.shares, mix.phases, {option: part(option) for option in mix.shares})

    def figures(instance: Instance, phases: list[int]) -> Figures:
        own = options.sampler[instance.option.setting]
        (worth, error), scale = (
            options.worth_of(own),
            own.rate_error and _ROUTE_ERROR * own.rate / own.rate_error,
        )
        errors = own.rate_error * scale, math.hypot(own.rate_error * worth, own.rate * error) * scale
        whole = Figures(instance, phases, own.rate, errors[0], own.rate * worth, errors[1], own.state)
        return whole.times(math.fsum(shares[phase] for phase in phases))

    return attrs.evolve(empty, shares=shares, routes=[figures(*route) for route in instances.items()])


def _measured(planner: Planner, planned: Outcome, firm: Flags, attempt: int, clock: Clock) -> Outcome:
    """The same routes, with figures from runs on seeds that the search never used."""
    outcome, error, looseness = planned, _ROUTE_ERROR, 1 / min(1, planner.settings.effort**0.5)
    for again in range(3):
        if outcome.relative_error > (_VALUE_ERROR if again else 0.8 * _VALUE_ERROR) * looseness ** (
            again > 0
        ):
            error *= max(0.2, 0.8 * _VALUE_ERROR * looseness ** (again > 0) / outcome.relative_error)
        elif again:
            break
        errors = np.where(firm, min(error, _FIRM_ERROR), error) * looseness
        outcome = attrs.evolve(
            planned, routes=_runs(planner, planned, errors, 1 + 3 * attempt + again, clock)
        )
        if clock.left < 1 or any(own.run and own.run.made > _MOST_MADE / 2 for own in outcome.routes):
            break
    return outcome


def _runs(planner: Planner, planned: Outcome, errors: Floats, turn: int, clock: Clock) -> list[Figures]:
    """Each route, run to the relative error of its demand."""
    most = min(_MOST_MADE, _PAIRS_PER_SECOND * max(clock.left, _LEAST_SECONDS) / max(1, len(planned.routes)))

    def run(number: int) -> Measurement | None:
        demand, setting = planned.routes[number].instance.option
        if (circuit := setting.pick.circuit) is None:
            return None
        seed = planner.settings.seed, turn, number
        return circuit.run_to_precision(
            setting.lanes, setting.cutoff, seed, errors[demand], None, most / slowdown(setting)
        )

    routes, settings = list(planned.routes), (own.instance.option.setting for own in planned.routes)
    for number, own in enumerate(in_threads(run, list(range(len(routes))), settings)):
        if own is not None:
            instance, phases = routes[number][:2]
            worth = own.worth_rate(planner.options.worth.of_state)
            whole = Figures(instance, phases, own.rate, own.rate_error, *worth, own.state, own)
            routes[number] = whole.times(math.fsum(planned.shares[phase] for phase in phases))
    return routes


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
    doubt = ", and a few percent more are needed to be sure despite the simulation's error" * bool(
        fraction > 0.99
    )
    return InfeasibleError(f"{start}. {best}{doubt}. {advice}", min(fraction, 1.0))
