"""The cheapest purchase that meets the requirements."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import attrs
import numpy as np

from qmcf.base.clock import OutOfTimeError
from qmcf.designs.catalogue import NOTHING, Items
from qmcf.designs.covering import Covering
from qmcf.designs.needs import required_needs
from qmcf.designs.requirements import Requirements
from qmcf.designs.screening import Screen, screens

_CLOSE = 0.1  # A gap below this part of the cost is closed in one search, and a wider one is halved.


@attrs.define
class Cheapest:
    """The search for the cheapest good purchase within a limit.

    Attributes:
        purchase: The best so far, or None.
        bound: What any good purchase within the limit costs at least. Infinite where there is none.
        favoured: The items that a good purchase sheds last.
    """

    requirements: Requirements
    limit: float = math.inf
    purchase: Items | None = None
    bound: float = 0.0
    favoured: Items = NOTHING

    @property
    def cost(self) -> float:
        """That of `purchase`."""
        return math.inf if self.purchase is None else self.requirements.catalogue.cost(self.purchase)

    def run(self, starts: Iterable[Items], *, prove: bool = True, share: float = 1.0) -> "Cheapest":
        """From the `starts` until one is found and, if need be, proven; or for a `share` of the time."""
        with suppress(OutOfTimeError), self.requirements.clock.search(share):
            for start in starts:
                if self.cost > self.bound and not self._take(start):
                    self.requirements.missed(start)  # Its covers may show at once that none is good.
            if self.requirements.suit_prices and self.cost > self.bound and (prove or self.purchase is None):
                self._by_prices(prove)
            if self.bound < self.cost and (prove or self.purchase is None):
                self._branch_and_cut(prove)

        self.bound = min(self.bound, self.cost)
        return self

    @property
    def _ceiling(self) -> float:
        """The most that a better purchase can cost."""
        catalogue = self.requirements.catalogue
        most = min(self.limit, catalogue.cost(catalogue.everything))
        return most if self.purchase is None else catalogue.just_under(self.cost)

    def _by_prices(self, prove: bool) -> None:
        requirements, step = self.requirements, self.requirements.catalogue.step
        if requirements.failure(requirements.catalogue.everything):  # Its cover says that none is good.
            return
        networks, routed = requirements.intact.networks, [own.demand for own in requirements.tiers[0]]
        needs = required_needs(networks.problem, np.array(routed, int))
        screen = next(screens(networks, needs, self._ceiling, requirements.clock), None)
        while screen and screen.complete and self.bound < self.cost:
            wide = self.cost - self.bound > _CLOSE * self.cost
            screen.limit = min((self.bound + self.cost) / 2 if wide else math.inf, self._ceiling)
            if not self._exhaust(screen, prove):
                return
            beyond = (math.floor(screen.limit / step) + 1) * step
            self.bound = self.cost if screen.limit >= self._ceiling else float(f"{beyond:.12g}")
            self._report()

    def _exhaust(self, screen: Screen, prove: bool) -> bool:
        """Try the purchases that a screen lets through. Whether all were tried, and decided."""
        requirements = self.requirements
        for candidate in screen.candidates(NOTHING):
            screen.learn(share := requirements.intact.share(candidate))
            if share.bound < 1 - 1e-6:
                continue
            if (failure := requirements.failure(candidate)) is None:
                self._take(candidate)
                screen.limit = min(screen.limit, self._ceiling)
            if not (failure.proven if failure else prove):
                return False
        return True

    def _branch_and_cut(self, prove: bool) -> None:
        requirements = self.requirements
        sound = all(cover.proven for cover in requirements.covers)

        def bounded(bound: float) -> None:
            self.bound = max(self.bound, bound) if sound else self.bound
            self._report()

        covering = Covering(requirements.catalogue, self._ceiling, requirements.clock, bounded)
        covering.add(requirements.covers)
        for candidate in covering.candidates():
            covering.add(covers := requirements.missed(candidate))
            sound &= all(cover.proven for cover in covers)
            if not covers:
                self._take(candidate)
                covering.limit = self._ceiling
                if not prove:
                    break

    def _take(self, purchase: Items) -> bool:
        """Whether a purchase is good. If so, it sheds what it can, and is kept if it is the cheapest."""
        requirements = self.requirements
        if requirements.failure(purchase, tiers=1):
            return False
        if len(requirements.tiers) == 2:  # Paths alone then tell, as a rule, and far sooner than routes.
            *_, lean = self._shedding(purchase, tiers=1)
            if not requirements.failure(lean):
                self._keep(lean)
                return True
        if requirements.failure(purchase):
            return False
        self._keep(purchase)
        for leaner in self._shedding(purchase):
            self._keep(leaner)
        return True

    def _shedding(self, purchase: Items, tiers: int | None = None) -> Iterator[Items]:
        """Ever smaller parts of a purchase that is good in so many tiers, which are so too.

        It tries to drop several items at once: twice as many after a success, and half after a failure.
        """
        requirements, costs = self.requirements, self.requirements.catalogue.costs
        yield (purchase := requirements.needed(purchase, tiers))
        untried, size = sorted(purchase, key=lambda item: (item in self.favoured, -costs[item], item)), 1
        while untried := [item for item in untried if item in purchase]:
            if tiers is None:
                requirements.clock.check()
            size = min(size, len(untried))
            if not requirements.failure(rest := purchase.difference(untried[:size]), tiers):
                simulated = requirements.catalogue.real and tiers is None
                yield (purchase := requirements.needed(rest) if simulated else rest)
                size *= 2
            elif size > 1:
                size //= 2
            else:
                del untried[0]

    def _keep(self, purchase: Items) -> None:
        cost = self.requirements.catalogue.cost(purchase)
        if cost < self.cost and cost <= self.limit:
            self.purchase = purchase
            self._report()

    def _report(self) -> None:
        bound = min(self.bound, self.cost)
        self.requirements.clock.progress(-self.cost, -bound)
        self.requirements.report(self.cost, bound)
