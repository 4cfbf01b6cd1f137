"""What a purchase must do whichever repeaters and fibres fail."""

import copy
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from qmcf.designs.catalogue import NOTHING, Catalogue, Items
from qmcf.designs.clock import SearchClock
from qmcf.designs.covers import Cover, Outcome, cover_of
from qmcf.designs.paths import Paths
from qmcf.designs.service import Service, has_route

_KEPT_CUTS, _KEPT_LINKS = 256, 300_000  # Networks with cut fibres are kept up to so many, and so many links.
_TEST_WORK = 50_000  # operations: see `Clock.spend`


class Requirement(NamedTuple):
    """A test of a purchase.

    Attributes:
        test: Takes the cut fibres, the purchase, and whether its network is relaxed.
        demand: Which one it is about, if only one.
        under_failures: Whether it must also hold once repeaters or fibres have failed.
        certain: Whether a purchase that fails the test cannot meet it. A search on real memories may err.
    """

    test: Callable[[Items, Items, bool], Outcome]
    demand: int | None = None
    under_failures: bool = True
    certain: bool = True


class Failure(NamedTuple):
    """A requirement that a purchase misses, once these repeaters are `lost` and these fibres `cut`."""

    requirement: Requirement
    lost: Items
    cut: Items
    proven: bool


class Requirements:
    """All that is required, under the failures.

    Attributes:
        tiers: The requirements, from the quickest to test. A tier is tested once those before it hold.
        rates: The requirement of every `min_rate` and `min_worth`, for `tiers`.
        covers: All that were found.
        promising: The items that are tried as a remedy, where a test is not `certain`.
        report: Is told the value and the bound as a search goes on.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        survive: int,
        cuts: int,
        solver: str | None,
        clock: SearchClock,
    ) -> None:
        self.catalogue, self.survive, self.cuts, self.clock = catalogue, survive, cuts, clock
        self.intact = Service(catalogue, NOTHING, solver, clock)
        kept = max(2, min(_KEPT_CUTS, _KEPT_LINKS // (len(self.intact.networks.under) + 1)))
        self._after = lru_cache(kept)(partial(Service, catalogue, solver=solver, clock=clock))
        self._paths = Paths(lambda cut: self.service(cut).networks, clock)
        self._routed: dict[tuple[int, tuple[int, ...], tuple[tuple[int, ...], ...]], bool] = {}
        self._passed: dict[Requirement, tuple[Items, Items]] = {}  # the fibres last had, and the items used
        self.rates = Requirement(self._rates)
        self.covers: list[Cover] = []
        self.tiers: list[list[Requirement]] = []
        self.promising = catalogue.everything
        self.report: Callable[[float, float], None] = lambda value, bound: None

    def require_routes(self, always: Sequence[int], intact: Sequence[int]) -> None:
        """Begin again, with routes for some demands `always`, and for others on the `intact` network."""
        self.covers = []
        self.tiers = [
            [Requirement(partial(test, d), d, d not in intact) for d in (*always, *intact)]
            for test in (self._path, self._route)
        ]

    @property
    def suit_prices(self) -> bool:
        """Whether prices rule out purchases sooner than covers do: for required rates, with no failures."""
        catalogue, rates = self.catalogue, [self.rates] in self.tiers
        plain = not (catalogue.real or catalogue.is_small or self.survive or self.cuts)
        return plain and rates and self.intact.networks.monotone

    @property
    def certain(self) -> bool:
        """Whether all tests are."""
        return all(own.certain for tier in self.tiers for own in tier)

    def relaxed(self) -> "Requirements":
        """Without the last tier, and with no reports."""
        other = copy.copy(self)
        other.tiers, other.report = self.tiers[:-1], lambda value, bound: None
        other.covers = [cover for cover in self.covers if cover.proven]
        return other

    def _rates(
        self, cut: Items, purchase: Items, relaxed: bool, demands: tuple[int, ...] | None = None
    ) -> Outcome:
        """The test of every `min_rate` and `min_worth`, or of those of some demands."""
        return self.service(cut).rates(purchase, relaxed and not self.intact.networks.monotone, demands)

    def service(self, cut: Items) -> Service:
        """The tests once these fibres are cut."""
        return self._after(cut) if cut else self.intact

    def failure(self, purchase: Items, tiers: int | None = None) -> Failure | None:
        """The first requirement that a purchase misses, in so many tiers."""
        found = (self._tried(own, purchase) for tier in self.tiers[:tiers] for own in tier)
        return next((own for own in found if isinstance(own, Failure)), None)

    def needed(self, purchase: Items, tiers: int | None = None) -> Items:
        """The part of a good purchase that its tests used, which is as good in so many tiers."""
        # Where there is a route, there is a path.
        telling = self.tiers[:1] if tiers == 1 else self.tiers[1:tiers]
        tried = [self._tried(own, purchase) for tier in telling for own in tier]
        used = [own for own in tried if not isinstance(own, Failure)]
        return NOTHING.union(*used) if len(used) == len(tried) else purchase

    def missed(self, purchase: Items) -> list[Cover]:
        """Covers that a purchase misses; none if it is good."""
        covers: list[Cover] = []
        for tier in self.tiers:
            for requirement in tier:
                self.clock.check()
                if isinstance(failure := self._tried(requirement, purchase), Failure):
                    covers += self._covers(failure, purchase - failure.lost)
            if covers:
                break
        self.covers += covers
        return covers

    def _covers(self, failure: Failure, left: Items) -> list[Cover]:
        requirement, _, cut, _ = failure
        times = 1 + self.survive * requirement.under_failures
        if requirement is self.rates and (demands := self.service(cut).short_of_rate(left)):
            requirement = requirement._replace(test=partial(self._rates, demands=demands))

        def test(purchase: Items, relaxed: bool) -> Outcome:
            self.clock.check()
            return requirement.test(cut, purchase, relaxed)

        among = (self.catalogue.everything if requirement.certain else self.promising | left) - cut
        if requirement.demand is None:
            cover = cover_of(self.catalogue, test, left, among, times)
            return [cover._replace(proven=cover.proven and requirement.certain)]

        if requirement in self.tiers[0] and not self.catalogue.fibres:
            separators = self._paths.separators(requirement.demand, cut, left)
            return [Cover(sites, times=times) for sites in separators]

        def backwards(purchase: Items, relaxed: bool) -> Outcome:  # It gives a cover near the other end.
            witness, proven = test(purchase, relaxed)
            return Outcome(witness and witness[::-1], proven)

        return [cover_of(self.catalogue, own, left, among, times) for own in (test, backwards)]

    def _path(self, demand: int, cut: Items, purchase: Items, relaxed: bool) -> Outcome:
        return self._paths.path(demand, cut, purchase)

    def _route(self, demand: int, cut: Items, purchase: Items, relaxed: bool) -> Outcome:
        if cut and (nodes := self._paths.nodes(demand, cut, purchase)):  # It spares laying the whole network.
            fibres = self._paths.fibres(nodes, cut, purchase)
            if (key := (demand, tuple(nodes), tuple(fibres))) not in self._routed:
                links = self._paths.links(nodes, fibres)
                self._routed[key] = has_route(self.catalogue, demand, nodes, links, self.clock)
            if self._routed[key]:
                return Outcome(self._paths.items_of(nodes, cut, purchase))
        return self.service(cut).route(demand, purchase, relaxed)

    def _tried(self, requirement: Requirement, purchase: Items) -> Failure | Items:
        """The smallest failure that defeats a purchase, or else the part of it that its witnesses use.

        Only the loss of something that the last witness uses can matter.
        """
        if requirement in self._passed:
            fibres, needed = self._passed[requirement]
            if needed <= purchase and purchase & self.catalogue.fibres <= fibres:
                return needed
        survive, cuts = (self.survive, self.cuts) if requirement.under_failures else (0, 0)
        used: set[int] = set()
        failures, known = [(NOTHING, NOTHING)], set()
        for lost, cut in failures:
            if cut or lost:
                self.clock.check()
            self.clock.spend(_TEST_WORK)
            witness, proven = requirement.test(cut, purchase - lost, False)
            if witness is None:
                return Failure(requirement, lost, cut, proven)
            used.update(witness)
            for item in witness if len(lost) < survive or len(cut) < cuts else ():
                further = (lost, cut | {item}) if item >= self.catalogue.first_fibre else (lost | {item}, cut)
                if further not in known and len(further[1]) <= cuts and len(further[0]) <= survive:
                    known.add(further)
                    failures += [further] * (further[0] <= purchase)
        if requirement.certain and (survive or cuts):
            self._passed[requirement] = purchase & self.catalogue.fibres, purchase & used
        return purchase & used
