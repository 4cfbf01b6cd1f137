"""The best objective for a budget, and the cheapest purchase that has it.

Local search finds a good purchase. Then levels ever closer to its gain are proven out of reach, so that
there is a bound whenever time runs out.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import combinations, islice

from qmcf.base.clock import OutOfTimeError
from qmcf.designs.catalogue import NOTHING, Items
from qmcf.designs.covering import Covering
from qmcf.designs.covers import Cover, Outcome, cover_of
from qmcf.designs.needs import objective_needs
from qmcf.designs.requirements import Requirements
from qmcf.designs.screening import Screen, screens
from qmcf.designs.service import Valuation, at_ends
from qmcf.optimize.problem import Ints

_GAPS = (2, 1, 0.5, 0.24, 0.1, 0.03)  # of the levels above the best gain, before the last
_DROPPED = (0, 1, 2)  # items of the best purchase, in a search around it
_LOCAL_STEPS, _GLOBAL_STEPS = 1500, 20_000  # of a screened search that proves nothing


class BestWithin:
    """The search, from a purchase that meets the requirements within the budget.

    Attributes:
        purchase: The best so far.
        gain: Its objective, as something to maximise.
        bound: What no purchase within the budget gains.
        finished: Whether `bound` is `gain`, and no cheaper purchase has that, but for the tolerance.
    """

    def __init__(self, requirements: Requirements, seen: Ints, budget: float, start: Items) -> None:
        self._requirements, self._seen, self._budget = requirements, seen, budget
        self._catalogue, self._clock = requirements.catalogue, requirements.clock
        self.purchase, self.gain, self.bound, self.finished = start, -math.inf, math.inf, False
        linear = at_ends(requirements.intact.networks.problem, seen, seen[:0]).linear
        self._precision = 2e-7 if linear else 3e-6
        self._screen: Screen | None = None
        self._top = Valuation(-math.inf, math.inf, {})  # of everything
        self._unsettled = -math.inf  # the highest bound of a purchase that could not be settled
        self._values = lru_cache(20_000)(self._value)

    def run(self, *, prove: bool = True, share: float = 1.0) -> "BestWithin":
        """Search until it is finished or for a `share` of the time."""
        with suppress(OutOfTimeError), self._clock.search(share):
            self._try(self.purchase)
            self._top = self.value(self._catalogue.everything, relaxed=True)
            self.bound = self._top.bound
            self._fill()
            self._shrink()
            self._improve()
            if prove:
                self._prove()
        self.bound = max(self.bound, self.gain)
        return self

    def value(self, purchase: Items, relaxed: bool = False) -> Valuation:
        """The objective on a purchase's own network, or its relaxed one."""
        return self._values(purchase, relaxed and not self._requirements.intact.networks.monotone)

    def swaps(self, purchase: Items) -> Iterator[Items]:
        """The affordable purchases with one further item, beside the others or in place of one."""
        catalogue, usage = self._catalogue, self._top.usage
        others = sorted(catalogue.everything - purchase, key=lambda item: (-usage.get(item, 0), item))
        for kept in (purchase, *(purchase - {item} for item in sorted(purchase))):
            yield from (kept | {item} for item in others if catalogue.cost(kept | {item}) <= self._budget)

    @property
    def _tolerance(self) -> float:
        size = abs(self.gain) or 1e-3 * abs(self._top.gain)
        return self._precision * size if math.isfinite(size) else 0.0

    def _level(self, gap: float = 0.0) -> float:
        return self.gain + gap * abs(self.gain) + 2 * self._tolerance if self.gain > -math.inf else -math.inf

    def _value(self, purchase: Items, relaxed: bool) -> Valuation:
        self._clock.check()
        valuation = self._requirements.intact.value(self._seen, purchase, relaxed)
        if self._screen:
            self._screen.learn(valuation)
        return valuation._replace(prices=None)

    def _try(self, purchase: Items) -> bool:
        """Whether a purchase is the best so far, or as good and cheaper. If so, it is kept."""
        catalogue, requirements = self._catalogue, self._requirements
        if catalogue.cost(purchase) > self._budget:
            return False
        if failure := requirements.failure(purchase):
            if self._screen and failure.requirement.demand is None and not (failure.lost or failure.cut):
                self._screen.learn(requirements.intact.share(purchase))
            if not failure.proven:
                self._unsettled = max(self._unsettled, self.value(purchase).bound)
            return False
        gain, bound, usage, _ = self.value(purchase)
        if gain >= self.gain - self._tolerance and gain > -math.inf:
            purchase = requirements.needed(purchase) | purchase.intersection(usage)
        better = gain > self.gain + self._tolerance
        cheaper = catalogue.cost(purchase) < catalogue.cost(self.purchase)
        if kept := better or (cheaper and gain >= self.gain - self._tolerance):
            self.purchase, self.gain = purchase, gain if better else self.gain
        if bound > self._level():
            self._unsettled = max(self._unsettled, bound)
        self._report()
        return kept

    def _report(self) -> None:
        self._clock.progress(self.gain, bound := max(self.bound, self.gain))
        self._requirements.report(self.gain, bound)

    def _fill(self) -> None:
        """Add what carries the most for its cost when everything is bought: an answer after one solve."""
        catalogue, usage, purchase = self._catalogue, self._top.usage, self.purchase
        used = catalogue.everything.intersection(usage)
        for item in sorted(used, key=lambda item: (-usage[item] / catalogue.costs[item], item)):
            if catalogue.cost(purchase | {item}) <= self._budget:
                purchase |= {item}
        self._try(purchase)

    def _shrink(self) -> None:
        """Begin with everything, and drop what carries the least for its cost until it is affordable."""
        catalogue, requirements = self._catalogue, self._requirements
        purchase = catalogue.everything
        while catalogue.cost(purchase) > self._budget and not requirements.failure(purchase):
            usage, size = self.value(purchase).usage, len(purchase)
            enough = self._budget + 0.7 * (catalogue.cost(purchase) - self._budget)
            for item in sorted(purchase, key=lambda item: (usage.get(item, 0) / catalogue.costs[item], item)):
                wanted = item not in usage or catalogue.cost(purchase) > enough
                if wanted and not requirements.failure(purchase - {item}):
                    purchase -= {item}
            if len(purchase) == size:
                return
        self._try(purchase)

    def _improve(self) -> None:
        """Local search with each screen in turn, and by plain swaps where none can prove anything."""
        if self._catalogue.is_small or self.bound <= self._level():
            return
        networks = self._requirements.intact.networks
        needs = objective_needs(networks.problem, self._seen, self._clock)
        for screen in screens(networks, needs, self._budget, self._clock) if needs else ():
            self._screen = screen
            self._climb(lambda: self._screened(_DROPPED, _LOCAL_STEPS))
            if not self._proving_screen():
                self._climb(lambda: self._screened([len(self.purchase)], _GLOBAL_STEPS))
        if not self._proving_screen():
            self._climb(lambda: self.swaps(self.purchase))

    def _climb(self, nearby: Callable[[], Iterator[Items]]) -> None:
        while self.bound > self._level() and any(map(self._try, nearby())):
            pass

    def _screened(self, counts: Iterable[int], steps: int) -> Iterator[Items]:
        """Purchases that may beat the best, and lack no more than so many of its items."""
        if (screen := self._screen) and self.gain > -math.inf:
            screen.level, screen.limit = self._level(), self._budget
            for count in counts:
                for dropped in combinations(sorted(self.purchase), count):
                    yield from islice(
                        screen.candidates(self.purchase.difference(dropped), steps), steps // 25
                    )

    def _proving_screen(self) -> Screen | None:
        """The screen, if it misses no purchase. It knows nothing of the routes that cuts bring about."""
        able = self._screen and self._screen.complete and not self._requirements.cuts
        return self._screen if able and self.gain > -math.inf else None

    def _prove(self) -> None:
        for gap in (*(() if self._catalogue.is_small else _GAPS), 0.0):
            if self._level(gap) < self.bound and (self.gain or not gap):
                self._exhaust(partial(self._level, gap), lambda: self._budget)
                self.bound = min(self.bound, max(self._level(gap), self._unsettled))
                self._report()
        if self.gain > -math.inf:
            self._exhaust(
                lambda: self.gain - self._tolerance,
                lambda: self._catalogue.just_under(self._catalogue.cost(self.purchase)),
            )
        self.finished = min(self._top.bound, self._unsettled) <= self._level()
        if self.finished and not self.gain:
            self.bound = self.gain

    def _exhaust(self, level: Callable[[], float], limit: Callable[[], float]) -> None:
        """Try every purchase within the limit that may beat the level. Both tighten on the way."""
        if limit() < 0:
            return
        if screen := self._proving_screen():
            screen.level, screen.limit = level(), limit()
            for candidate in screen.candidates(NOTHING):
                self._try(candidate)
                screen.level, screen.limit = level(), limit()
            return

        def beats(purchase: Items, relaxed: bool) -> Outcome:
            gain, bound, usage, _ = self.value(purchase, relaxed)
            return Outcome(list(usage)) if gain > level() else Outcome(None, bound <= level())

        catalogue = self._catalogue
        covering = Covering(catalogue, min(limit(), catalogue.cost(catalogue.everything)), self._clock)
        covering.add(self._requirements.covers)
        for candidate in covering.candidates():
            covers: list[Cover] = self._requirements.missed(candidate)
            if not covers:
                self._try(candidate)
                if beats(candidate, False).witness is None:
                    covers = [cover_of(catalogue, beats, candidate, catalogue.everything)]
            covering.add(covers)
            covering.limit = min(covering.limit, limit())
        if not all(cover.proven for cover in self._requirements.covers):
            self._unsettled = math.inf
