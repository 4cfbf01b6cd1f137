"""The rounds of search, packing and mixing."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, takewhile

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import worth_of
from qmcf.components.protocol import CheckedProtocol
from qmcf.hardware import Rules
from qmcf.memories.mixing import Mix, Mixer
from qmcf.memories.options import Option, Options, Placement, Weights
from qmcf.memories.packing import Packing, free_in
from qmcf.memories.paths import Paths
from qmcf.memories.picks import Picks
from qmcf.memories.resources import Path, Resources
from qmcf.memories.sampling import Sampler
from qmcf.memories.search import HEATS, MOST_EFFORT, PricedProposal, Proposal, Race, Search
from qmcf.optimize.problem import Floats, Problem

_WORK, _MOST_WORK = 7e6, 7e7  # elementary pairs to simulate: for one demand, and for many
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 60
_PROGRESS, _PATIENCE = 3e-3, 0.3  # It ends once it has gained less of the value for this part of its budget,
_LEAST_PATIENCE = 0.6  # or of the budget of one demand, if that is more.
_FEWEST_STALLS = 6  # It also ends after so many rounds, and one more for every few options.
_ROUND_WORK = 4e4  # what the master and the packing take, for each option in use, in elementary pairs
_FIRST_SHARE, _SEARCH_SHARE = 0.4, 0.65  # of the time that is left
_OVERRUN = 1.5  # times the budget, at which even a round that has begun is cut short
_FEWEST_FIRST = 3  # demands that get a first route however short the time
_GRACE = 0.05  # of the time that those took, for the others
_SLIGHT, _RARE = 0.01, 300  # a part of the whole gain, and elementary pairs for each one delivered
_RIVALS = 2  # other picks that are improved beside one in use
_PROPOSALS = 10  # demands for which a path is sought in each free space
_CHALLENGES, _OPENINGS, _TRIALS = 12, 6, 12  # races in one round, or more where there are many demands


@attrs.frozen
class Settings:
    """What a plan for real memories is made under.

    Attributes:
        cutoff: One for every route, or else the planner's choice for each.
        effort: Scales the length of the search.
    """

    seed: int = 0
    asap: bool = False
    handshake: bool = False
    cutoff: float | None = None
    effort: float = 1.0


class Planner:
    """Finds options and phases for the demands that have a `first` path on ideal memories.

    Attributes:
        budget: The elementary pairs that the search may simulate.
    """

    def __init__(
        self,
        problem: Problem,
        first: Mapping[int, Path],
        settings: Settings,
        solver: str | None,
        clock: Clock,
    ) -> None:
        scenario, self._first, self.settings = problem.scenario, first, settings
        self._clock = self._watched = clock
        self._reserve = 0.0  # seconds
        self._random, self._resources = np.random.default_rng(settings.seed), Resources(scenario.network)
        self._sampler, self._paths = Sampler(self._resources, settings.seed), Paths(problem, self._resources)
        self.options = Options(problem, self._resources, self._sampler, worth_of(scenario.objective))
        picks = Picks(
            scenario.network, CheckedProtocol(scenario.protocol), Rules(settings.asap, settings.handshake)
        )
        self.search = Search(self.options, picks, settings.cutoff, self._random)
        self.mixer = Mixer(self.options, solver, self._random)
        count = max(len(first), 3 * self._paths.has_cycles)
        self.budget = settings.effort * min(_MOST_WORK, _WORK * count**0.85)
        self._opened: set[tuple[int, Path, bytes]] = set()
        self._tried: set[Placement] = set()
        self._challenged: Counter[Option] = Counter()

    def run(self) -> None:
        """Search until that gains no more, or the work or the time is spent."""
        self._begin()
        best, improved_at, stalls = (False, -math.inf), 0.0, 0
        patience = max(_PATIENCE * self.budget, _LEAST_PATIENCE * _WORK * self.settings.effort)
        most = self._sampler.work + _OVERRUN * max(self.budget, _WORK)
        for number in range(_MOST_ROUNDS):
            if self._clock.expired or not (mix := self.mixer.solve(6, self._clock)):
                return
            solution, before = mix.solution, self._sampler.work
            if mix.feasible:
                self._watched.tick(solution.program.sign * solution.gain, math.nan)
            stalls += 1
            if (mix.feasible, solution.gain - _PROGRESS * solution.terms) > best:
                best, improved_at, stalls = (mix.feasible, solution.gain), before, 0
            settled = stalls > _FEWEST_STALLS + len(self.mixer.table.options) / 4 or (
                stalls > 3 and before - improved_at > patience
            )
            spent = before > (
                self.budget if number >= _FEWEST_ROUNDS * min(1, self.settings.effort) else most
            )
            if settled or spent or self._clock.expired:
                return
            prices, self.search.in_use = self._weigh(mix), {}
            for demand, setting in mix.shares:
                self.search.in_use.setdefault(demand, []).append(setting)
            heats = len(HEATS) if stalls > 1 and len(mix.shares) < _CHALLENGES else len(HEATS) - 1
            options = self._worth_improving(mix)
            self.search.refine(dict.fromkeys(options, HEATS[heats - 1]), self._clock)
            races = chain(self._challenges(mix, options, stalls, heats), self._openings(mix))
            self.search.run(chain(self._trials(mix, prices), races), self._clock, most)
            self._sampler.work += _ROUND_WORK * len(mix.shares)

    def clock_for(self, share: float) -> Clock:
        """For a share of the time that can be spared. Finishing takes as long as the first plan did."""
        return self._watched.within(share * max(0.0, self._watched.left - self._reserve))

    def _begin(self) -> None:
        """Give each demand a few options, each as if it had the network alone."""
        problem, search, limits = self.options.problem, self.search, self._resources.limits
        by_worth = ("worth" in self.mixer.quantities) | (problem.min_worth > 0)
        by_rate = np.where(
            by_worth, 1e-6 * (problem.min_rate > 0) + 1e-3 * ("rates" in self.mixer.quantities), 1
        )
        search.weights = Weights(by_rate, by_worth.astype(float), np.zeros(len(problem.capacity)))
        search.prices, lacking = np.zeros(len(limits)), list(self._first)
        search.first_options(self._first_in_time())
        self._clock = self.clock_for(_SEARCH_SHARE)
        for tries, kept, effort in ((6, 2, 1), (20, 4, 3), (0, 1, 100)):  # Then only for those still lacking.
            if not lacking or self._clock.expired:
                break
            choices = [self._paths.lengths(limits, search.prices, self._random) for _ in range(tries or 6)]
            choices.append([1 + 1e-4 * length for length in choices[0]])  # The fewest hops decay least.
            search.most_effort = effort * MOST_EFFORT
            demands = takewhile(lambda _: not self._clock.expired, lacking)
            races = (race for demand in demands for race in self._first_races(demand, choices, kept))
            self._confirm_winners(search.run(races, self._clock))
            seen = self.mixer.seen()
            lacking = [demand for demand in lacking if not seen[demand]]
        search.most_effort = MOST_EFFORT * min(1, self.settings.effort)
        search.weights = Weights(np.zeros_like(by_rate), np.zeros_like(by_rate), search.weights.lane)
        self._direction = by_rate, by_worth.astype(float)

    def _first_in_time(self) -> Iterator[tuple[int, Path]]:
        """The demands with their first paths, while there is time for a first plan.

        The first run loads the simulator, or compiles it, so the time is shared out only after that.
        """
        start, paths = time.monotonic(), list(self._first.items())
        yield from paths[:_FEWEST_FIRST]
        loaded = time.monotonic()
        clocks = self._clock.part(_FIRST_SHARE), Clock(_GRACE * (loaded - start))
        yield from takewhile(lambda _: not all(own.expired for own in clocks), paths[_FEWEST_FIRST:])
        self._reserve = time.monotonic() - loaded

    def _first_races(self, demand: int, choices: list[list[float]], kept: int) -> Iterator[Race]:
        """On the `kept` most promising of its first path and those that are shortest by some `choices`."""
        found = dict.fromkeys([self._first[demand], *(self._paths.shortest(demand, own) for own in choices)])
        paths = takewhile(lambda _: not self._clock.expired, filter(None, found))
        proposals = filter(None, (self.search.proposal(demand, own, self._resources.limits) for own in paths))
        ranked = sorted(proposals, key=lambda own: -own.gain)
        hops = [len(own.path.links) for own in ranked]
        for place, own in enumerate(ranked):
            # The ranking is blind to waits, so any with fewer hops than all above it runs too.
            if (place < kept or hops[place] < min(hops[:place])) and not self._clock.expired:
                yield attrs.evolve(self.search.opening(own), heats=2)

    def _confirm_winners(self, races: list[Race]) -> None:
        """Make sure of the fidelity of the winners, where they are too near the edge to count."""
        winners = [Option(race.demand, own) for race in races for own in race.candidates[:1]]
        self.search.refine({own: HEATS[1] for own in winners if not self.options.serves(own)}, self._clock, 3)

    def _weigh(self, mix: Mix) -> Floats:
        """Average the marginal values, which jump from round to round. No demand is left with none.

        Gives the prices of the resources at these weights, by row.
        """
        search, (by_rate, by_worth), scales = (
            self.search,
            self._direction,
            mix.solution.program.quantities.scales,
        )
        size = np.full(len(by_rate), np.inf)
        size[scales.served[:-1]] = scales.rate[:-1]
        size = np.minimum(size, np.median(scales.rate[:-1]) * np.where(size < np.inf, np.inf, 1))
        floor = (
            0.02
            * (mix.solution.terms or 1)
            / len(self._first)
            / (size * (by_rate + by_worth * scales.worth[:-1]))
        )
        new = Weights(
            np.maximum(mix.weights.rate, floor * by_rate),
            np.maximum(mix.weights.worth, floor * by_worth),
            mix.weights.lane,
        )
        share = 0.6 if search.weights.rate.any() or search.weights.worth.any() else 1
        search.weights = Weights(
            *(share * a + (1 - share) * b for a, b in zip(new, search.weights, strict=True))
        )
        table, users = self.mixer.table, np.zeros(len(search.prices))
        gains = table.gains(search.weights)
        for _, path in {table.placements[place][:2] for place in np.flatnonzero(gains)}:
            users[self._resources.block(path)[0]] += 1
        prices = Packing(self._resources, table.lanes, gains, central=True).prices
        search.prices = (prices * (users > 1) + search.prices) / 2
        return prices

    def _worth_improving(self, mix: Mix) -> list[Option]:
        """Those in use, but for any whose pairs are so rare that its runs would cost much and gain little."""
        gains = {
            own: share * self.options.gain(own, self.search.weights)[0] for own, share in mix.shares.items()
        }
        least, sampler = _SLIGHT * sum(gains.values()), self._sampler
        return [
            own
            for own, gain in gains.items()
            if gain >= least or sampler[own.setting].made <= _RARE * sampler[own.setting].delivered
        ]

    def _challenges(self, mix: Mix, options: list[Option], stalls: int, heats: int) -> Iterator[Race]:
        """For the options in use that matter most and were tried least; after `stalls`, for rivals too."""
        weights = self.search.weights

        def gain(option: Option) -> float:
            return self.options.gain(option, weights)[0]

        def promise(option: Option) -> float:
            return gain(option) / 1.4 ** self._challenged[option]

        ranked = sorted(options, key=lambda own: -mix.shares[own] * promise(own))
        for place, option in enumerate(ranked[: max(_CHALLENGES, len(self._first) // 3)]):
            holding = [phase for phase in mix.phases if option.placement in phase]
            others = list(max(holding, key=mix.phases.__getitem__, default=(option.placement,)))
            others.remove(option.placement)
            free, (demand, path, _) = free_in(self._resources, others), option.placement
            leaps = min(12, 4 * self._challenged[option])
            self._challenged[option] += 1
            yield attrs.evolve(self.search.challenge(option, free, leaps), heats=heats)
            if stalls and place < _CHALLENGES - len(ranked):  # Another pick may win once its lanes suit it.
                own = (
                    k for k in self.mixer.table.options if k.demand == demand and k.setting.pick.path == path
                )
                rivals = {other.setting.pick: other for other in sorted(own, key=gain)}
                rivals.pop(option.setting.pick, None)
                for rival in sorted(rivals.values(), key=promise)[-_RIVALS:]:
                    self._challenged[rival] += 1
                    yield self.search.challenge(rival, free, 0)

    def _trials(self, mix: Mix, prices: Floats) -> list[Race]:
        """For the placements that seem to gain most at the prices: on the paths in use, and on cheap ones.

        This is the pricing of a column generation for the packing. As that is in whole numbers, a placement
        that loses a little can help too.
        """
        search, limits = self.search, self._resources.limits
        if not search.prices.any():  # No two paths compete.
            return []
        found, ratios = list[PricedProposal | None](), list[float]()
        for option in takewhile(lambda _: not self._clock.expired, mix.shares):
            (demand, (pick, _, cutoff)), per_pair = option, search.per_rough_pair(option)
            found.append(search.priced(demand, pick.path, pick.recipe, per_pair, prices, cutoff))
            if rough := search.proposal(demand, pick.path, limits):
                ratios.append(per_pair / rough.per_pair)
        ratio = float(np.median(ratios or 1))  # It corrects the proposals' figures by those that were run.
        for _ in range(max(2, 2 * _TRIALS // len(self._first))):
            lengths = self._paths.lengths(limits, prices, self._random, by_price=True)
            for demand in takewhile(lambda _: not self._clock.expired, self._first):
                path = self._paths.shortest(demand, lengths)
                if path and (rough := search.proposal(demand, path, limits)):
                    found.append(search.priced(demand, path, rough.recipe, ratio * rough.per_pair, prices))
        races = list[Race]()
        for own in sorted(filter(None, found), key=lambda own: -own.net_gain):
            if len(races) >= max(_TRIALS, len(self._first)) or self._clock.expired:
                break
            if own.placement not in self._tried and own.placement not in self.mixer.table.numbers:
                self._tried.add(own.placement)
                races.append(search.trial(own))
        return races

    def _openings(self, mix: Mix) -> Iterator[Race]:
        """For new paths with all the lanes that they can have: alone, and on what phases leave free."""
        shares, spaces = np.array(list(mix.phases.values())), [self._resources.limits]
        for place in self._random.choice(len(shares), 5, p=shares / shares.sum()) if len(shares) else ():
            phase = list(mix.phases)[place]
            kept = [own for own in phase if len(spaces) % 2 or self._random.random() > 1.5 / len(phase)]
            spaces.append(free_in(self._resources, kept))
        proposals = dict[tuple[int, Path, bytes], Proposal]()
        demands, in_use = list(self._first), {own.demand for own in mix.shares}
        odds = np.where(self.mixer.seen()[demands], 1, 0.2) * np.array(
            [1 + 2 * (d in in_use) for d in demands]
        )
        for free in spaces * max(1, 8 // len(self._first)):
            lengths = self._paths.lengths(free, self.search.prices, self._random)
            size = min(len(demands), max(_PROPOSALS, len(demands) // 4))
            chosen_demands = self._random.choice(demands, size, False, odds / odds.sum()).tolist()
            for demand in takewhile(lambda _: not self._clock.expired, chosen_demands):
                if path := self._paths.shortest(demand, lengths):
                    key = demand, path, free[self._resources.block(path)[0]].tobytes()
                    if key not in self._opened and (proposal := self.search.proposal(demand, path, free)):
                        proposals[key] = proposal
        count = max(_OPENINGS, len(self._first) // 4)
        chosen = sorted(proposals, key=lambda key: -proposals[key].gain)[:count]
        self._opened.update(chosen)
        yield from (self.search.opening(proposals[key]) for key in chosen)
