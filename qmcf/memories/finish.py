"""From the search's options to a plan whose figures played no part in choosing it.

The best of many noisy runs is a lucky one. So the routes in use are first run for long, and the shares are
set by that. Then each is run once more, on a seed of its own, for the figures of the plan.
"""

import math
from itertools import count

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError
from qmcf.components.objective import needs_worth
from qmcf.domain.network import titles
from qmcf.memories.final_runs import FinalRuns
from qmcf.memories.mixing import Mix
from qmcf.memories.options import Option
from qmcf.memories.outcome import Outcome
from qmcf.memories.phases import Instance, timetable
from qmcf.memories.planner import Planner
from qmcf.memories.sampling import Setting, slowdown
from qmcf.optimize.problem import Flags

_MARGIN = 3.0  # standard errors
_CONFIRMING_SHARE = 0.15  # of the search's budget
_CONFIRMING_PAIRS = 2500, 30_000  # the fewest and the most
_DEAREST = 6  # times its part of that share, that an option with rare pairs may take
_TRIES = 4


def finished(planner: Planner, clock: Clock) -> Outcome:
    """The plan, confirmed and measured. Where a run misses what is required, it is made more cautiously."""
    options, mixer, problem = planner.options, planner.mixer, planner.options.problem
    required = (problem.min_rate > 0) | (problem.min_worth > 0)
    firm = required | (problem.max_rate < np.inf) | mixer.constrained
    for attempt in range(_TRIES):
        mixer.caution = np.where(firm, _MARGIN + 1.5 * attempt, 0.0)
        mix = _confirmed(planner, firm, planner.clock_for(0.6))
        if (required & ~options.demands(with_worth=False)).any() or (mix and not mix.feasible):
            break
        empty = Outcome(problem, options.lane_load, mixer.seen())
        if mix is None:
            return empty
        runs = FinalRuns(options, firm, (planner.settings.seed, 1 + attempt), planner.settings.effort)
        outcome, missing = _measured(planner, mix, empty, runs, clock)
        planned = np.clip(mix.solution.stacked[: len(firm)], problem.min_rate, problem.max_rate)
        if not missing or clock.expired or attempt == _TRIES - 1:
            for most in (problem.max_rate, planned):  # Chance may break an objective's limit.
                if (capped := outcome.capped(most)).holds:
                    return capped
        for option in missing:
            options.remove(option)
    raise _unmet(planner, required, clock)


def _confirmed(planner: Planner, firm: Flags, clock: Clock) -> Mix | None:
    """The best mix of options that have all been run for long, as far as there is time for that."""
    options, mixer, confirmed = planner.options, planner.mixer, set[Setting]()
    options.confirmed, options.margin, early = None, 1.0, clock.part(0.7)
    for turn in range(1, 4 if not early.expired else 1):
        mix = mixer.solve(10, early.part(0.4), stages=True)
        options.margin = _MARGIN
        if not mix or not (new := [own for own in mix.shares if own.setting not in confirmed]):
            return mix
        work = _CONFIRMING_SHARE * planner.budget / len(mix.shares) / turn
        pairs = {own: _confirming_pairs(planner, own, math.inf if firm[own.demand] else work) for own in new}
        confirmed.update(planner.search.refine(pairs, early, 3))
        if early.expired:
            break
    before = options.demands(with_worth=False)
    options.confirmed, options.margin = confirmed, 1.0 if early.expired else _MARGIN
    if early.expired or (options.demands(with_worth=False) != before).any():
        options.confirmed = None
    return mixer.solve(10, clock, stages=True)


def _confirming_pairs(planner: Planner, option: Option, work: float) -> int:
    own, (fewest, most) = planner.options.sampler[option.setting], _CONFIRMING_PAIRS
    cost = max(1, own.made / own.delivered * slowdown(option.setting))
    pairs = min(max(work / cost, fewest), most, min(planner.budget, _DEAREST * work) / cost + 100)
    return round(pairs * min(1, planner.settings.effort**0.5))


def _measured(
    planner: Planner, mix: Mix, empty: Outcome, runs: FinalRuns, clock: Clock
) -> tuple[Outcome, set[Option]]:
    """The mix as it was measured, without the options that miss their fidelity; and those options.

    One that misses it is first tried again with a shorter cutoff, in the same phases. A demand that
    is left with nothing of what it was to get counts as having no route.
    """
    options, missing = planner.options, set[Option]()
    rates, worths, _ = mix.solution.program.quantities.scales.problem.split(mix.solution.stacked)

    def part(option: Option) -> float:
        own, demand = options.sampler[option.setting], option.demand
        return own.rate * max(
            1 / (rates[demand] or math.inf), options.worth_of(own)[0] / (worths[demand] or math.inf)
        )

    shares, routes = timetable(mix.shares, mix.phases, {option: part(option) for option in mix.shares})
    owed = np.bincount([own.option.demand for own in routes], minlength=len(empty.seen)) > 0
    for again in count():
        outcome = runs.measured(attrs.evolve(empty, shares=shares), routes, clock.part(0.7))
        if not (low := [own for own in outcome.routes if own.state[0] < empty.problem.fidelity[own.demand]]):
            break
        for own in low:
            (option, copy), phases = own.instance, routes.pop(own.instance)
            stricter = own.run and again < _TRIES - 1 and planner.search.stricter(option, own.run)
            if stricter and Instance(stricter, copy) not in routes:
                routes[Instance(stricter, copy)] = phases
            else:
                missing.add(option)
    gets = outcome.total("worth" if needs_worth(empty.problem.scenario.objective) else "rate") > 0
    return attrs.evolve(outcome, seen=empty.seen & (gets | ~owed)), missing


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
