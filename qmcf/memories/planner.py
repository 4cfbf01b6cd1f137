"""The rounds of search, packing and mixing."""

import math
from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import worth_of
from qmcf.components.protocol import CheckedProtocol
from qmcf.hardware import Rules
from qmcf.memories.mixing import Mix, Mixer, reads
from qmcf.memories.options import Option, Options, Weights
from qmcf.memories.packing import Packing, free_in
from qmcf.memories.paths import Paths
from qmcf.memories.picks import Picks
from qmcf.memories.resources import Path, Resources
from qmcf.memories.sampling import Sampler
from qmcf.memories.search import HEATS, MOST_EFFORT, Proposal, Race, Search
from qmcf.optimize.problem import Problem

_WORK, _MOST_WORK = 7e6, 1.1e8  # elementary pairs to simulate: for one demand, and for many
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 40
_PATIENCE, _PROGRESS = 4, 2e-3  # It ends after so many rounds that together gain less of the value.
_SEARCH_SHARE = 0.6  # of a time limit
_CHALLENGES, _OPENINGS = 12, 10  # races in one round, or one for every few demands if that is more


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
    """Finds options and phases for the demands that have a `first` path on ideal memories."""

    def __init__(
        self,
        problem: Problem,
        first: Mapping[int, Path],
        settings: Settings,
        solver: str | None,
        clock: Clock,
    ) -> None:
        scenario, self._first, self._clock, self.settings = problem.scenario, first, clock, settings
        self._random, self._resources = np.random.default_rng(settings.seed), Resources(scenario.network)
        self._sampler, self._paths = Sampler(self._resources, settings.seed), Paths(problem, self._resources)
        self.options = Options(problem, self._resources, self._sampler, worth_of(scenario.objective))
        picks = Picks(
            scenario.network, CheckedProtocol(scenario.protocol), Rules(settings.asap, settings.handshake)
        )
        self.search = Search(self.options, picks, settings.cutoff, self._random, clock)
        self.mixer = Mixer(self.options, solver, self._random)
        self.quantities, self.constrained = reads(self.options)
        self._opened: set[tuple[int, Path, bytes]] = set()
        self._challenged: Counter[Option] = Counter()

    def run(self) -> None:
        """Search until that gains no more, or the work or the time is spent."""
        self._begin()
        count = max(len(self._first), 3 * self._paths.has_cycles)
        budget, gains = self.settings.effort * min(_MOST_WORK, _WORK * count**0.85), list[float]()
        for number in range(_MOST_ROUNDS):
            if not (mix := self.mixer.solve(6, self._clock)):
                return
            self.search.refine(mix.shares, HEATS[-1], self._clock)
            solution = mix.solution
            gains.append(solution.gain if mix.feasible else solution.gain - 1e300)
            if mix.feasible:
                self._clock.tick(solution.program.sign * solution.gain, math.nan)
            size = max(abs(solution.gain), solution.terms) if solution.program.linear else solution.terms
            stalled = (
                len(gains) > _PATIENCE
                and mix.feasible
                and (max(gains[-_PATIENCE:]) - gains[-_PATIENCE - 1] <= _PROGRESS * size)
            )
            spent = self._sampler.work > budget and number >= _FEWEST_ROUNDS * min(1, self.settings.effort)
            if stalled or spent or self._clock.expired or self._clock.used > _SEARCH_SHARE:
                return
            self._weigh(mix)
            self.search.run(self._challenges(mix) + self._openings(mix))

    def _begin(self) -> None:
        """Give each demand a few options, each as if it had the network alone."""
        problem, search, limits = self.options.problem, self.search, self._resources.limits
        by_worth = ("worth" in self.quantities) | (problem.min_worth > 0)
        by_rate = np.where(by_worth, 1e-6 * (problem.min_rate > 0) + 1e-3 * ("rates" in self.quantities), 1)
        search.weights = Weights(by_rate, by_worth.astype(float), np.zeros(len(problem.capacity)))
        search.prices, lacking = np.zeros(len(limits)), list(self._first)
        for tries, kept, effort in ((6, 2, 1), (20, 4, 3), (0, 1, 100)):  # Then only for those still lacking.
            choices = [self._paths.lengths(limits, search.prices, self._random) for _ in range(tries or 6)]
            races, search.most_effort = list[Race](), effort * MOST_EFFORT
            for demand in lacking:
                paths = dict.fromkeys(
                    [self._first[demand], *(self._paths.shortest(demand, own) for own in choices)]
                )
                proposals = filter(None, (search.proposal(demand, path, limits) for path in paths if path))
                races += map(search.opening, sorted(proposals, key=lambda own: -own.gain)[:kept])
            search.run(races, heats=2)
            self._hold(races)
            lacking = [demand for demand in lacking if not self.mixer.seen()[demand]]
            if not lacking or self._clock.expired:
                break
        search.most_effort = MOST_EFFORT
        search.weights = Weights(np.zeros_like(by_rate), np.zeros_like(by_rate), search.weights.lane)
        self._direction = by_rate, by_worth.astype(float)

    def _hold(self, races: list[Race]) -> None:
        """Make sure of the fidelity of the winners, where they are too near the edge to count."""
        winners = [Option(race.demand, own) for race in races for own in race.candidates[:1]]
        self.search.refine([own for own in winners if not self.options.serves(own)], HEATS[1], self._clock, 3)

    def _weigh(self, mix: Mix) -> None:
        """Average the marginal values, which jump from round to round. No demand is left with none."""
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
        gains = self.options.best_by_placement(search.weights)
        users = sum(
            (self._resources.usage(path, [1] * len(path.links)) > 0) * 1
            for _, path in {own[:2] for own in gains}
        )
        search.prices = (Packing(self._resources, gains).prices * (users > 1) + search.prices) / 2

    def _challenges(self, mix: Mix) -> list[Race]:
        """For the options in use that matter most, and have been challenged least."""

        def urgency(option: Option) -> float:
            gain = self.options.gain(option, self.search.weights)[0]
            return -mix.shares[option] * gain / 1.5 ** self._challenged[option]

        races = []
        for option in sorted(mix.shares, key=urgency)[: max(_CHALLENGES, len(self._first) // 3)]:
            holding = [phase for phase in mix.phases if option.placement in phase]
            others = list(max(holding, key=mix.phases.__getitem__, default=(option.placement,)))
            others.remove(option.placement)
            races.append(self.search.challenge(option, free_in(self._resources, others)))
            self._challenged[option] += 1
        return races

    def _openings(self, mix: Mix) -> list[Race]:
        """For new paths: on the whole network at the prices, and on what phases leave free."""
        shares, spaces = np.array(list(mix.phases.values())), [self._resources.limits]
        for place in self._random.choice(len(shares), 5, p=shares / shares.sum()) if len(shares) else ():
            phase = list(mix.phases)[place]
            kept = [own for own in phase if len(spaces) % 2 or self._random.random() > 1.5 / len(phase)]
            spaces.append(free_in(self._resources, kept))
        proposals = dict[tuple[int, Path, bytes], Proposal]()
        for free in spaces * max(1, 8 // len(self._first)):
            lengths = self._paths.lengths(free, self.search.prices, self._random)
            for demand in self._first:
                if path := self._paths.shortest(demand, lengths):
                    key = demand, path, free[self._resources.block(path)[0]].tobytes()
                    if key not in self._opened and (proposal := self.search.proposal(demand, path, free)):
                        proposals[key] = proposal
        count = max(_OPENINGS, len(self._first) // 2)

        def net(key: tuple[int, Path, bytes]) -> float:
            own = proposals[key]
            return -own.gain * min(1, own.gain / (own.price + 1e-300)) ** 2

        chosen = sorted(proposals, key=net)[:count]
        self._opened.update(chosen)
        return [self.search.opening(proposals[key]) for key in chosen]
