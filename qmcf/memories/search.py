"""A local search for better options, in which candidates race: only those that may win are run for longer."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, takewhile
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.recipe import Recipe
from qmcf.domain.state import from_werner, werner
from qmcf.hardware import Measurement
from qmcf.memories.cutoffs import cutoff_for, decay, effective, rounded, scaled
from qmcf.memories.options import Option, Options, Placement, Weights
from qmcf.memories.picks import NARROW, WIDE, Pick, Picks
from qmcf.memories.resources import Lanes, Path, rough_rate
from qmcf.memories.sampling import Estimate, Setting, slowdown
from qmcf.optimize.problem import Floats

HEATS = (120, 480, 1900, 7000)  # delivered pairs
_SURVIVORS = (9, 4, 2, 2)  # of one race after each heat
_WORTHWHILE = 0.015  # Telling smaller gains from chance would take all the runs.
MOST_EFFORT, _BRIEF_EFFORT = 1000, 100  # elementary pairs for each pair that a run is asked for
_SPARE_EFFORT = 4  # times the effort that a run is expected to need
_PLAIN_ENOUGH = 0.3  # of a perfect pair's gain. Above it, purifying seldom pays for the pairs that it takes.
_BATCH = 8  # races that are held together
_POOR, _FAIR = 0.06, 0.35  # A pair with only the first part of its best worth is retuned to the second.


@attrs.define(eq=False)
class Race:
    """Candidates for one demand, to beat an `incumbent` if there is one.

    Attributes:
        free: By row of the resources, what they may use without taking it from another route.
        heats: How many of `HEATS` it goes through.
    """

    demand: int
    candidates: list[Setting]
    free: Floats
    incumbent: Setting | None = None
    heats: int = 3


class Proposal(NamedTuple):
    """A recipe on a path, with rough figures for its gain in all, and from each pair.

    It is the best of the `plain` picks, or else of all.
    """

    demand: int
    path: Path
    recipe: Recipe
    free: Floats
    gain: float
    per_pair: float
    plain: bool


class PricedProposal(NamedTuple):
    """A recipe on lanes, with a rough figure for its gain beyond their price."""

    placement: Placement
    recipe: Recipe
    cutoff: float | None
    net_gain: float


class Search:
    """Adds to the options. `cutoff`, if given, holds for every route.

    Attributes:
        weights: What the options are judged by.
        prices: By row of the resources, what other routes would gain from it.
        in_use: By demand, the settings that run in the plan so far.
    """

    weights: Weights
    prices: Floats

    def __init__(self, options: Options, picks: Picks, cutoff: float | None, random: Any) -> None:
        self._options, self._picks, self._cutoff, self._random = options, picks, cutoff, random
        self._resources, self._sampler, self._problem = options.resources, options.sampler, options.problem
        self._fronts: dict[tuple[Path, float, bool], list[Recipe]] = {}
        self._decays = {
            v.name: 1 / v.coherence_time for v in self._problem.scenario.network.nodes if v.coherence_time
        }
        self.most_effort: float = MOST_EFFORT
        self.in_use: dict[int, list[Setting]] = {}

    def proposal(self, demand: int, path: Path, free: Floats) -> Proposal | None:
        """The path's most promising recipe within what is `free`, judged without a run."""
        plain = self._best_of(demand, path, free, plain=True)
        perfect = self.weights.rate[demand] + self.weights.worth[demand] * self._options.worth.of_werner(1.0)
        if (plain and plain.per_pair >= _PLAIN_ENOUGH * perfect) or not self._picks.may_purify(path):
            return plain
        return self._best_of(demand, path, free, plain=False)

    def _best_of(self, demand: int, path: Path, free: Floats, *, plain: bool) -> Proposal | None:
        best, (rows, block), least = None, self._resources.block(path), self._problem.fidelity.item(demand)
        decays = 0.01 * len(self._decays.keys() & path.nodes) ** 0.5
        for recipe in self._front(demand, path, plain):
            rate = float((free[rows] / (block @ self._need(path, recipe))).min())
            w, most = werner(recipe.fidelity), werner(self._picks.best_case(path, recipe).fidelity)
            worth = self._options.worth.of_werner(from_werner(min(most, w * math.exp(-decays))))
            margin = math.log(most / werner(least)) / (decays + 1e-12)  # With little, most pairs expire.
            per_pair = self.weights.rate[demand] + self.weights.worth[demand] * worth
            per_pair *= min(1, 0.05 + margin / 3) * self._random.lognormal(0, 0.15)
            if rate * per_pair > (best.gain if best else 0):
                best = Proposal(demand, path, recipe, free, rate * per_pair, per_pair, plain)
        return best

    def _front(self, demand: int, path: Path, plain: bool) -> list[Recipe]:
        """The picks that suit all of the path's lanes."""
        if (key := (path, self._problem.fidelity.item(demand), plain)) not in self._fronts:
            waits = self._waits(path, self._resources.qubits[list(path.links)])
            self._fronts[key] = self._picks.front(path, waits, key[1], plain=plain)
        return self._fronts[key]

    def first_options(self, paths: Iterable[tuple[int, Path]]) -> None:
        """Give each demand an option on its path, from few picks and brief runs."""
        effort, self.most_effort, self._picks.width = self.most_effort, _BRIEF_EFFORT, NARROW
        for demand, path in paths:
            if proposal := self.proposal(demand, path, self._resources.limits):
                self.run([attrs.evolve(self.opening(proposal, reorder=False), heats=1)], Clock())
        self.most_effort, self._picks.width = effort, WIDE
        self._fronts.clear()

    def opening(self, proposal: Proposal, *, reorder: bool = True) -> Race:
        """A race of a proposal's lanes and its neighbours; with `reorder`, of a pick to suit those lanes."""
        demand, path, recipe, free, _, _, plain = proposal
        front = self._front(demand, path, plain)
        place, candidates = next(k for k, own in enumerate(front) if own is recipe), []
        for own in front[max(0, place - 1) : place + 2]:
            for surplus in (1.2, 2.5) if own is recipe else (1.5,):
                if lanes := self._balanced(pick := self._picks.pick(path, own), free, surplus):
                    candidates.append(Setting(pick, lanes, self._cutoff if pick.circuit else None))
        if candidates and reorder:
            candidates += self._other_picks(demand, candidates[0], free, 1, plain=plain)
        return Race(demand, candidates, free)

    def per_rough_pair(self, option: Option) -> float:
        """What an option gains, over its `rough_rate`."""
        pick, lanes, _ = option.setting
        rate = float(rough_rate(self._need(pick.path, pick.recipe), lanes))
        return self._options.gain(option, self.weights)[0] / rate

    def priced(
        self,
        demand: int,
        path: Path,
        recipe: Recipe,
        per_pair: float,
        prices: Floats,
        cutoff: float | None = None,
    ) -> PricedProposal | None:
        """The recipe on the lanes that seem worth their price, with the prices disturbed."""
        prices, (rows, _) = prices.copy(), self._resources.block(path)
        prices[rows] *= self._random.lognormal(0, 0.2, len(rows))
        found = self._resources.priced(path, self._need(path, recipe), per_pair, prices)
        return found and PricedProposal(Placement(demand, path, found[0]), recipe, cutoff, found[1])

    def trial(self, proposal: PricedProposal) -> Race:
        """A short race of it alone."""
        (demand, path, lanes), recipe, cutoff, _ = proposal
        pick = self._picks.pick(path, recipe)
        cutoff = (cutoff or self._cutoff) if pick.circuit else None
        setting = Setting(pick, tuple(map(max, lanes, pick.least_lanes)), cutoff)
        return Race(demand, [setting] * self._possible(pick, setting.lanes), self._resources.limits, heats=2)

    def challenge(self, option: Option, free: Floats, leaps: int) -> Race:
        """A race of an option's neighbours, each with one change, and of `leaps` with several."""
        setting, (pick, lanes, _) = option.setting, option.setting
        candidates = [setting._replace(lanes=own) for own in self._other_lanes(pick, lanes, free)]
        candidates += self._other_picks(option.demand, setting, free, 3)
        candidates += self._other_cutoffs(option.demand, setting, (-0.5, -0.2, 0.2, 0.5, math.inf))
        picks = [own for own in candidates if own.pick is not pick]
        candidates += [self._leap([*picks, setting][k % (1 + len(picks))], free) for k in range(leaps)]
        return Race(option.demand, [own for own in candidates if own != setting], free, setting)

    def run(self, races: Iterable[Race], clock: Clock, most_work: float = math.inf) -> list[Race]:
        """Hold the races a few at a time, until the clock or the sampler's work ends it. Gives those held."""
        held, waiting = list[Race](), takewhile(lambda _: not clock.expired, races)
        while self._sampler.work < most_work and not clock.expired and (batch := [*islice(waiting, _BATCH)]):
            self._hold(batch, clock)
            held += batch
        return held

    def _hold(self, races: list[Race], clock: Clock) -> None:
        """Keep what gets into the second heat."""
        for heat, (pairs, survivors) in enumerate(zip(HEATS, _SURVIVORS, strict=True)):
            races = [race for race in races if race.heats > heat and race.candidates]
            for again in range(3 if heat == 0 else 2):
                for race in races if again else ():
                    race.candidates = [self.retuned(race.demand, own, pairs) for own in race.candidates]
                efforts = {own: self._effort_in(race, own) for race in races for own in race.candidates}
                efforts |= {race.incumbent: self._effort(race.incumbent) for race in races if race.incumbent}
                most = self.most_effort * HEATS[1] / pairs  # Rare pairs would spend the budget in one heat.
                self._sampler.measure({own: (pairs, min(k, most)) for own, k in efforts.items()}, clock)
            for race in races:
                for setting in race.candidates if heat or race.heats == 1 or clock.expired else ():
                    self._options.add(Option(race.demand, setting))
                race.candidates = self._leaders(race, survivors)
                if heat == 0 and not race.incumbent and race.candidates:
                    race.candidates += self._other_cutoffs(race.demand, race.candidates[0], (-0.5, 0.5))
                if heat == 1 and (combined := self._combined(race)):
                    race.candidates.append(combined)
            if clock.expired:
                break

    def refine(self, wanted: Mapping[Option, float], clock: Clock, tries: int = 2) -> list[Setting]:
        """Run options for so many pairs, and again with the cutoff that seems right. Gives what ran."""
        settings: list[Setting] = []
        for _ in range(tries):
            self._sampler.measure(
                {own.setting: (pairs, self._effort(own.setting)) for own, pairs in wanted.items()}, clock
            )
            for option in wanted:
                self._options.add(option)
                settings.append(option.setting)
            wanted = {Option(own.demand, self.retuned(*own, pairs)): pairs for own, pairs in wanted.items()}
        return settings

    def retuned(self, demand: int, setting: Setting, pairs: float) -> Setting:
        """The setting, with another cutoff if its fidelity is too low, or is higher than is of any use."""
        own, ideal = self._sampler[setting], setting.pick.best.fidelity
        if not self._chooses_cutoff(setting) or not own.runs:
            return setting
        if not own.delivered:
            return setting._replace(cutoff=setting.cutoff and scaled(setting, setting.cutoff, 3))
        error = own.fidelity_error * math.sqrt(min(1, own.pairs / pairs))
        least = self._problem.fidelity[demand] + self._options.margin * error
        wanted = min(least + 1.2 * error + 1e-4, (least + ideal) / 2)
        worth = self._options.worth.of_werner
        if not self._wants_rate_alone(demand) and worth(own.fidelity) < _POOR * worth(ideal):
            wanted = next(
                f for f in np.linspace(wanted, ideal, 60) if worth(f) >= _FAIR * worth(ideal) or f == ideal
            )
        elif own.fidelity >= least and (
            not self._wants_rate_alone(demand)
            or setting.cutoff is None
            or own.fidelity < wanted + 1.5 * error
        ):
            return setting
        cutoff = cutoff_for(setting, self._sampler.by_cutoff(setting), wanted)
        if (
            cutoff and decay(setting, own.fidelity) > 1
        ):  # Fully decayed pairs do not tell by how much they are late.
            rate = np.mean([self._decays.get(node, 0) for node in setting.pick.path.nodes])
            cutoff = min(cutoff, rounded(setting.pick.best.age + 2 * decay(setting, wanted) / rate))
        return setting._replace(cutoff=cutoff)

    def stricter(self, option: Option, run: Measurement) -> Option | None:
        """With a shorter cutoff, if it can have one, for an option whose new `run` missed the fidelity."""
        (demand, setting), own = option, Estimate()
        if not (self._chooses_cutoff(setting) and run.delivered):
            return None
        own.pool(run)
        least = self._problem.fidelity.item(demand)
        wanted = min(least + 2 * own.fidelity_error, (least + setting.pick.best.fidelity) / 2)
        cutoff = cutoff_for(setting, {setting.cutoff: own}, wanted)
        if cutoff is None or cutoff >= (setting.cutoff or math.inf):
            return None
        return Option(demand, setting._replace(cutoff=cutoff))

    def _leaders(self, race: Race, most: int) -> list[Setting]:
        """The candidates that may beat the incumbent, or without one each other; the likeliest first."""
        scores = {own: self._score(race, own) for own in race.candidates if own != race.incumbent}
        if race.incumbent:
            bar, bar_error = self._score(race, race.incumbent)
            bar += _WORTHWHILE * abs(bar)
        else:
            bar, bar_error = max(scores.values(), default=(0, 0))
            bar, most = 0.85 * bar, (most + 1) // 2
        hopeful = [
            own for own, (score, error) in scores.items() if score + math.hypot(error, bar_error) > bar
        ]
        hopeful = [own for own in hopeful if self._sampler[own].delivered]
        return sorted(hopeful, key=lambda own: -scores[own][0])[:most]

    def _score(self, race: Race, setting: Setting) -> tuple[float, float]:
        """Its gain at just the fidelity that is needed, less the price of lanes that others could use."""
        own, (gain, error) = (
            self._sampler[setting],
            self._options.gain(Option(race.demand, setting), self.weights),
        )
        least = self._problem.fidelity[race.demand]
        if own.fidelity < least and not self._chooses_cutoff(setting):
            gain = 0
        elif own.delivered and (own.fidelity < least or self._wants_rate_alone(race.demand)):
            elasticity = max(1.5 * own.expired / max(own.made, 1), 0.4 * (own.fidelity < least))
            gain *= min(1.3, (decay(setting, least) / decay(setting, own.fidelity)) ** elasticity)
        if race.incumbent:
            now, before = (self._resources.usage(s.pick.path, s.lanes) for s in (setting, race.incumbent))
            gain -= float(self.prices @ (np.maximum(now - race.free, 0) - np.maximum(before - now, 0) / 2))
        return gain, error

    def _combined(self, race: Race) -> Setting | None:
        """The incumbent with every change that seems to help."""
        if not (base := race.incumbent):
            return None
        bar, combined = self._score(race, base)[0], base
        for own in (own for own in race.candidates if self._score(race, own)[0] > bar):
            lanes = tuple(
                c if b == o else o for b, o, c in zip(base.lanes, own.lanes, combined.lanes, strict=True)
            )
            changed = Setting(
                own.pick if combined.pick is base.pick else combined.pick,
                lanes,
                own.cutoff if combined.cutoff == base.cutoff else combined.cutoff,
            )
            combined = changed if self._possible(changed.pick, lanes) else combined
        return None if combined == base or combined in race.candidates else combined

    def _leap(self, setting: Setting, free: Floats) -> Setting:
        """With lanes dealt afresh or changed on several links, and perhaps another cutoff."""
        random, (pick, lanes, cutoff) = self._random, setting
        if random.random() < 0.5:
            need = self._need(pick.path, pick.recipe) * random.lognormal(0, 0.25, len(lanes))
            new = self._resources.balanced(pick.path, need, pick.least_lanes, free, random.uniform(1, 2))
        else:
            changes = random.choice(
                [-1, 0, 1], len(lanes), p=np.array([1, len(lanes) / 1.5, 1]) / (2 + len(lanes) / 1.5)
            )
            counts = np.clip(
                lanes + changes * np.maximum(1, np.array(lanes) // 5),
                pick.least_lanes,
                self._resources.qubits[list(pick.path.links)],
            )
            new = tuple(counts.astype(int).tolist())
        if cutoff and self._chooses_cutoff(setting):
            cutoff = rounded(cutoff * random.lognormal(0, 0.12))
        return Setting(pick, new, cutoff) if new and self._possible(pick, new) else setting

    def _other_cutoffs(self, demand: int, setting: Setting, logarithms: Iterable[float]) -> list[Setting]:
        """Where rate alone counts there are none, since `retuned` finds the best."""
        if not self._chooses_cutoff(setting) or self._wants_rate_alone(demand):
            return []
        usual = effective(setting.cutoff, self._sampler[setting])
        cutoffs = (usual * math.exp(own) for own in logarithms if usual)
        return [setting._replace(cutoff=rounded(own) if own < math.inf else None) for own in cutoffs]

    def _other_lanes(self, pick: Pick, lanes: Lanes, free: Floats) -> Iterator[Lanes]:
        smaller = [tuple(max(1, round(count * factor)) for count in lanes) for factor in (0.5, 0.75)]
        others = [
            self._balanced(pick, own, self._random.uniform(1, 3)) for own in (free, self._resources.limits)
        ]
        for link, count in enumerate(lanes):
            step = max(1, int(count * self._random.uniform(0.05, 0.3)))
            fewer, more = ((*lanes[:link], own, *lanes[link + 1 :]) for own in (count - step, count + step))
            others += [fewer, more]
            if not self._possible(pick, more):  # A node's memory may be full: take from its other link.
                for taken in ([link - 1], [link + 1], [link - 1, link + 1]):
                    others.append(tuple(own - step * (at in taken) for at, own in enumerate(more)))
                    if self._possible(pick, others[-1] or ()):
                        break
        return (own for own in dict.fromkeys([*others, *smaller]) if own and self._possible(pick, own))

    def _other_picks(
        self, demand: int, setting: Setting, free: Floats, tries: int, *, plain: bool = False
    ) -> list[Setting]:
        path, fidelity, others = setting.pick.path, setting.pick.recipe.fidelity, dict[Setting, None]()
        for attempt in range(tries):
            waits, random = self._waits(path, np.array(setting.lanes)), self._random if tries > 1 else None
            front = self._picks.front(path, waits, self._problem.fidelity.item(demand), random, plain=plain)
            nearest = sorted(front, key=lambda recipe: abs(recipe.fidelity - fidelity))
            for pick in (self._picks.pick(path, recipe) for recipe in nearest[: 3 if attempt else 1]):
                cutoff = (setting.cutoff if setting.pick.circuit else self._cutoff) if pick.circuit else None
                if pick.least_lanes == setting.pick.least_lanes:
                    others[Setting(pick, setting.lanes, cutoff)] = None
                elif lanes := self._balanced(pick, free, 1.5):
                    others[Setting(pick, lanes, cutoff)] = None
        return list(others)

    def _possible(self, pick: Pick, lanes: Lanes) -> bool:
        enough = all(own >= least for own, least in zip(lanes, pick.least_lanes, strict=True))
        return enough and self._resources.fit(pick.path, lanes, self._resources.limits)

    def _balanced(self, pick: Pick, free: Floats, surplus: float) -> Lanes | None:
        need = self._need(pick.path, pick.recipe)
        return self._resources.balanced(
            pick.path, need, pick.least_lanes, free, surplus if pick.circuit else 1
        )

    def _need(self, path: Path, recipe: Recipe) -> Floats:
        """By link, roughly the lanes for one delivered pair per second."""
        links, waits_for_news = list(path.links), recipe.steps is not None and len(path.links) > 1
        news = self._resources.flight[links].sum() / 2 * waits_for_news
        return np.array(recipe.cost) * (1 / self._resources.lane_rate[links] + news)

    def _waits(self, path: Path, lanes: Floats) -> list[float]:
        links = list(path.links)
        return ((1 / self._resources.lane_rate[links] + self._resources.flight[links]) / lanes).tolist()

    def _effort_in(self, race: Race, setting: Setting) -> float:
        """A candidate whose pairs are far rarer than those of its demand's routes is not run to the end."""
        if race.incumbent:
            return self._effort(race.incumbent)
        usual = max(map(self._effort, self.in_use.get(race.demand, ())), default=math.inf)
        return min(self._effort(setting), max(usual, _SPARE_EFFORT * sum(setting.pick.recipe.cost)))

    def _effort(self, setting: Setting) -> float:
        """The elementary pairs that a run may make for each that it is to deliver."""
        known = self._sampler.by_cutoff(setting).get(setting.cutoff)
        usual = _SPARE_EFFORT * known.made / known.delivered if known and known.delivered > 10 else math.inf
        return max(10, min(usual, self.most_effort / slowdown(setting) ** 0.5))

    def _chooses_cutoff(self, setting: Setting) -> bool:
        decays = not self._decays.keys().isdisjoint(setting.pick.path.nodes)
        return self._cutoff is None and setting.pick.circuit is not None and decays

    def _wants_rate_alone(self, demand: int) -> bool:
        """Whether any fidelity that the demand accepts is as good as another."""
        worth = self._options.worth.of_werner
        return self.weights.worth[demand] <= 0 or worth(self._problem.fidelity.item(demand)) == worth(1.0)
