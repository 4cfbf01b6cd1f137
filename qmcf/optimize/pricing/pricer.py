"""The one call that prices routes, and the order in which it tries the methods."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import Worth, needs_worth, worth_of
from qmcf.components.protocol import CheckedProtocol
from qmcf.domain.picks import count_picks
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.bounds import dual_slack
from qmcf.optimize.pricing.graph.commodities import LayeredArcs, layered_arcs
from qmcf.optimize.pricing.graph.layers import MAX_LAYERED_HOPS, Layers, regions
from qmcf.optimize.pricing.interface import Effort, Priced, Prices
from qmcf.optimize.pricing.methods.bellman_ford import BellmanFord
from qmcf.optimize.pricing.methods.known_paths import KnownPaths
from qmcf.optimize.pricing.methods.labels import LabelSetting
from qmcf.optimize.pricing.methods.lagrangian.method import MOST_NODES, Lagrangian
from qmcf.optimize.pricing.methods.listing import Listing
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.methods.narrow_first import NARROW, NarrowFirst
from qmcf.optimize.pricing.methods.parallel import ParallelLinks
from qmcf.optimize.pricing.methods.swap_trees.method import SwapTrees
from qmcf.optimize.pricing.methods.walks import Walks
from qmcf.optimize.pricing.oracle.answers import Oracle
from qmcf.optimize.pricing.oracle.lengths import SHORT, Lengths
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.pricing.ties import Ties
from qmcf.optimize.problem import Flags, Floats, Ints, Problem, inverse

# Each takes the demands that those before it left unsettled.
METHODS: tuple[type[Method], ...] = Listing, BellmanFord, LabelSetting, SwapTrees, Walks
_FEW_HOPS, _MANY_PICKS = 10, 100  # Beyond both, `NarrowFirst` goes before them.
_ASK_EARLY, _ASK_LATE = 0.3, 0.7  # the part of the time left that asking about all lengths may take
_DETOUR = 1.5  # times the hops between a demand's ends, that are asked about in any case
_PLANS_FIRST = 0.3  # of a time limit. Only then is a bound worth asking the protocol about every length.


class Pricing:
    """All routes of a problem. With `listed`, they are looked at one by one.

    Attributes:
        limit: By demand, the most hops that are searched.
        obstacle: Why routes were left that no more time would have settled, and what would; or None.
    """

    def __init__(
        self, problem: Problem, clock: Clock, lengths: Lengths | None = None, *, listed: bool = False
    ) -> None:
        scenario = problem.scenario
        self.problem, self.listed = problem, listed
        self.lengths = lengths or Lengths(
            Oracle(
                scenario.network,
                CheckedProtocol(scenario.protocol),
                worth_of(scenario.objective).by_state,
                (problem.room > 0).tolist(),
            )
        )
        self.oracle = self.lengths.oracle
        self.obstacle: str | None = None
        self._clock, self._parallel = clock, ParallelLinks(problem, self.oracle.hardware)
        self._narrow: NarrowFirst | None = None
        space = self._prepare(clock, thorough=listed)
        self._reach = np.where(self._longer, problem.hop_limit, self.limit)  # with the lengths not yet known
        space = space._replace(limit=self._reach)
        self._narrow = NarrowFirst(space) if self._has_many_picks() else None
        self._lagrangian = Lagrangian(space) if self._narrow and len(problem.relays) <= MOST_NODES else None

    def _prepare(self, clock: Clock, *, thorough: bool) -> SearchSpace:
        """Ask the protocol about the lengths that routes may have, and set up the methods for those."""
        problem, lengths = self.problem, self.lengths
        self.limit, self._longer = lengths.hop_limits(
            problem.fidelity, problem.hop_limit, clock, thorough=thorough, enough=self._enough
        )
        goes_on = lengths.can_reach(problem.hop_limit.max()) or self._slow_to_ask
        self._paused = self._longer.any() and goes_on and (clock.expired or not thorough)
        self._layers = Layers(problem, self.limit)
        space = SearchSpace(
            problem, lengths, self.limit, self._layers, self._parallel, self._clock, self.listed
        )
        self._known = KnownPaths(space)
        self._methods: dict[type[Method], Any] = {kind: kind(space) for kind in METHODS}
        return space

    @property
    def _slow_to_ask(self) -> bool:
        """Whether asking about all lengths would take much of the time that is left."""
        share = _ASK_LATE if self._clock.used > _PLANS_FIRST and not self.guesses else _ASK_EARLY
        return self.lengths.seconds_to_reach(self.problem.hop_limit.max()) > share * self._clock.left

    def _enough(self, hops: int) -> bool:
        """Whether a plan had better be made with routes of up to so many hops first."""
        return self._slow_to_ask and hops > _DETOUR * self._farthest

    @cached_property
    def _farthest(self) -> float:
        """The most hops between the ends of a demand."""
        fewest = self.fewest_hops(np.arange(len(self.problem.source)))
        return float(fewest[fewest < np.inf].max(initial=0))

    def _has_many_picks(self) -> bool:
        """Whether routes may be long, and have choices that no method prices quickly."""
        if self.listed or self._reach.max(initial=0) <= _FEW_HOPS:
            return False
        typical = self.oracle.typical(_FEW_HOPS)
        if typical is None or count_picks(typical) <= _MANY_PICKS or self._methods[LabelSetting].applies:
            return False
        return bool(self._longer.any()) or not self._methods[SwapTrees].applies

    @property
    def guesses(self) -> bool:
        """Whether only a careful search gives a bound worth having."""
        return self._narrow is not None

    @property
    def relaxes(self) -> bool:
        """Whether `Effort.RELAXED` finds routes."""
        return self._lagrangian is not None

    @property
    def relaxation_bounds(self) -> bool:
        """Whether it also gives a bound worth having."""
        return self._lagrangian is not None and self._lagrangian.gives_bounds

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""
        return not self.listed and bool((self.limit > MAX_LAYERED_HOPS).any())

    @property
    def only_mixes(self) -> bool:
        """Whether the paths are few and long, so that the work lies in mixing their recipes."""
        listing = self._methods.get(Listing)
        return not self.guesses and listing is not None and listing.has_few_long_paths

    @property
    def knows_paths(self) -> bool:
        """Whether `Effort.KNOWN_PATHS` has any to try."""
        return bool(self._known) or self.guesses

    @property
    def listed_columns(self) -> list[Column]:
        """Where they are `listed`, the routes; but not those of a path that has very many picks."""
        return self._methods[Listing].columns

    @property
    def most_hops(self) -> Floats:
        """By demand, a number of hops that none of its routes exceeds."""
        return np.where(self._longer, self.problem.hop_limit, self.limit)

    def every_route(self, most: int, clock: Clock) -> list[Column] | None:
        """All routes of all demands, if they can be listed and are at most so many."""
        if self._paused:
            self._prepare(clock, thorough=True)
        return None if self._longer.any() else self._methods[Listing].every_route(most, clock)

    def price(
        self,
        prices: Prices,
        demands: Ints,
        effort: Effort,
        clock: Clock | None = None,
        *,
        at_least: Floats | float = 0.0,
        any_gain: bool = False,
    ) -> Priced:
        """These demands' routes of highest reduced cost above `at_least`, and a bound on all their others.

        With `any_gain`, it may stop at the first method that finds a positive reduced cost.
        """
        incumbent, clock = self._incumbent(demands, at_least), clock or Clock()
        sub = Subproblem(self.problem, self.oracle, prices, incumbent, effort, clock, any_gain=any_gain)
        demands = np.flatnonzero((incumbent < np.inf) & (self._reach > 0))
        if effort == Effort.RELAXED:
            self._relax(sub, demands)
        else:
            self._search(sub, demands)
        self._parallel.offer_variants(sub)
        return Priced(
            sub.columns,
            sub.improving,
            sub.incumbent,
            sub.bounds,
            sub.unsettled,
            sub.least_cost,
            dual_slack(sub),
        )

    def all_routes_above(
        self, prices: Prices, demands: Ints, at_least: Floats, clock: Clock
    ) -> tuple[list[Column], Flags]:
        """Every route above `at_least`, of the demands that have few; and by demand, whether it is one."""
        # Labels price so quickly that a search over trees would not repay its time.
        by_trees = self.open_ended and not self._methods[LabelSetting].applies
        sub = Ties(
            self.problem, self.oracle, prices, self._incumbent(demands, at_least), Effort.CAREFUL, clock
        )
        listed = (
            (sub.incumbent < np.inf) & (self.limit > 0) & ~self._longer & (not self.oracle.protocol.chooses)
        )
        if len(demands := np.flatnonzero(listed)) and not (
            by_trees and self._methods[SwapTrees].price(sub, demands)
        ):
            sub.effort = Effort.MODERATE
            self._methods[Walks].price(sub, demands)
        listed &= (sub.incumbent < np.inf) & ~sub.unsettled
        return [column for column in sub.improving if listed[column.demand]], listed

    def wide_routes(self, demands: Ints, room: Floats, clock: Clock) -> tuple[dict[int, Column], Ints]:
        """A route that takes little of `room` for each demand that has one, and the demands left in doubt."""
        prices = Prices(np.where(room > 0, inverse(room), np.inf))
        found: dict[int, Column] = {}
        for effort, deadline in _rising_efforts(clock):
            if len(demands):
                priced = self.price(prices, demands, effort, deadline, at_least=-np.inf)
                found |= priced.best
                demands = np.flatnonzero((priced.reduced_costs == -np.inf) & (priced.bounds > -np.inf))
        return dict(sorted(found.items())), demands

    def best_pairs(
        self,
        worth: Worth,
        demands: Ints,
        effort: Effort,
        clock: Clock | None = None,
        *,
        at_least: Floats | float = 0.0,
    ) -> Priced:
        """`price`, where a route's reduced cost is the worth of its pair."""
        prices = Prices(np.zeros(len(self.problem.room)), per_worth=1.0, worth=worth)
        return self.price(prices, demands, effort, clock, at_least=at_least)

    def first_routes(self, demands: Ints, clock: Clock) -> tuple[dict[int, Column], Ints, Ints]:
        """`wide_routes` on the empty network; and last the demands left out as worthless."""
        found, doubtful = self.wide_routes(demands, self.problem.room, clock)
        if not needs_worth(objective := self.problem.scenario.objective):
            return found, doubtful, demands[:0]
        worth = worth_of(objective)
        lacking = np.array([d for d, column in found.items() if not worth.of(column.recipe)], int)
        for effort, deadline in _rising_efforts(clock):
            priced = self.best_pairs(worth, lacking, effort, deadline)
            found |= priced.best
            lacking = np.setdiff1d(lacking, list(priced.best)).astype(int)
            if not (unknown := priced.unsettled[lacking]).any():
                break
        routes = {demand: column for demand, column in found.items() if demand not in lacking}
        return routes, np.r_[doubtful, lacking[unknown]], lacking[~unknown]

    def fewest_hops(self, demands: Ints) -> Floats:
        """By demand, those of any path over live links and repeaters; infinite for all but these demands."""
        limit, fewest = np.zeros_like(self.problem.source), np.full(len(self.problem.source), np.inf)
        limit[demands] = np.where(self.problem.hop_limit[demands] > 0, len(self.problem.relays), 0)
        for region in regions(self.problem, limit, np.zeros_like(limit)):
            fewest[region.demands] = region.shortest
        return fewest

    def count_arcs(self) -> int:
        """Those that lie on a route within the hop limit, counted once for each target."""
        return sum(len(region.arcs.head) for region in self._layers.regions)

    def layered_arcs(self) -> Iterator[LayeredArcs]:
        """The arcs of the paper's layered graph, a few demands and one length at a time."""
        for region in self._layers.regions:
            yield from layered_arcs(region, len(self.problem.capacity))

    def _incumbent(self, demands: Ints, at_least: Floats | float) -> Floats:
        incumbent = np.full(len(self.limit), np.inf)
        incumbent[demands] = np.broadcast_to(at_least, len(incumbent))[demands]
        return incumbent

    def _relax(self, sub: Subproblem, demands: Ints) -> None:
        sub.width = NARROW
        if self._narrow and self._lagrangian and self._lagrangian.price(sub, demands):
            self._narrow.remember(self._lagrangian.paths)
        else:
            sub.leave(demands, np.inf)

    def _search(self, sub: Subproblem, demands: Ints) -> None:
        """Try the methods in turn, and keep the least of their bounds."""
        bounds, exhaustive = np.full(len(self.limit), -np.inf), sub.effort == Effort.EXHAUSTIVE
        bounds[demands] = np.inf
        regular = not (sub.negative_prices or sub.negative_worth)
        if narrow := self._narrow if regular else None:
            demands = self._search_narrowly(narrow, sub, demands, bounds)
        of_any_length = bounds.copy()
        if self._paused and len(demands) and (exhaustive or not self._slow_to_ask):
            self._prepare(sub.clock, thorough=True)
        bounds[demands[self.limit[demands] == 0]] = -np.inf
        futile = self._longer[demands] & bool(narrow)  # No search could settle these.
        demands = demands[(self.limit[demands] > 0) & ~futile]
        searched = len(demands)
        if (sub.effort == Effort.KNOWN_PATHS or self.oracle.protocol.chooses) and searched:
            self._known.price(sub, demands)
        widths = (NARROW, np.inf) if narrow else (np.inf,) * (sub.effort > Effort.KNOWN_PATHS)
        for width, method in product(widths if searched else (), self._methods.values()):
            sub.width, sub.unexplored[demands] = width, -np.inf
            if len(demands) and method.price(sub, demands):
                bounds[demands] = np.minimum(bounds[demands], sub.unexplored[demands])
                demands = demands[sub.beats(demands, bounds[demands])]
                if (method.exact and width == np.inf) or not exhaustive or (sub.any_gain and sub.improving):
                    break
        sub.unexplored = bounds
        if searched and not self.listed:
            self._known.learn(sub)
        if exhaustive and len(demands) and not sub.is_done:
            self.obstacle = self._why_unsettled(sub)
        self._leave_longer(sub, of_any_length)

    def _leave_longer(self, sub: Subproblem, of_any_length: Floats) -> None:
        """Bound the routes that are longer than the protocol has been asked about."""
        if len(longer := np.flatnonzero((sub.incumbent < np.inf) & self._longer)):
            free = np.inf if sub.negative_prices else sub.bound(longer, 0.0, 1.0)
            sub.leave(longer, np.minimum(of_any_length[longer], free))
            sub.least_cost[longer] = self.oracle.protocol.least_cost
            if not self._paused:
                self.obstacle = (
                    f"{self.lengths.cut_short}, and routes may be longer. Give max_hops, or set "
                    "longer_is_no_better on the protocol if that holds"
                )

    def _search_narrowly(self, narrow: NarrowFirst, sub: Subproblem, demands: Ints, bounds: Floats) -> Ints:
        """Try a few picks and then the relaxation, and lower `bounds`. Gives the demands still open."""
        sub.width, bounds[demands] = NARROW, sub.bound(demands, 0.0, 1.0)
        narrow.price(sub, demands := demands[sub.beats(demands, bounds[demands])])
        if sub.effort < Effort.CAREFUL or sub.is_done:
            return demands[:0]
        if self.relaxation_bounds and (sub.incumbent[demands] >= 0).all():
            self._relax(sub, demands)
            bounds[demands] = np.minimum(bounds[demands], sub.unexplored[demands])
        too_soon = self._paused and sub.effort < Effort.EXHAUSTIVE and 0 < sub.clock.used < _PLANS_FIRST
        return demands[sub.beats(demands, bounds[demands]) & (not (too_soon or sub.is_done))]

    def _why_unsettled(self, sub: Subproblem) -> str:
        too_many = "and the routes are too many to list. Lower max_hops"
        if not all(
            b.known for hops in range(1, min(self.limit.max(), SHORT) + 1) if (b := self.lengths.bound(hops))
        ):
            value = " or ".join(sorted(self.oracle.hardware.links.unordered))
            name = self.oracle.protocol.name
            if not value:
                return (
                    f"{name} has cheapest and may use DEJMPS or a step, {too_many}, or use either for choices"
                )
            return (
                f"{name} reads the {value}, which only some links have, {too_many}, or give it to every link"
            )
        if sub.negative_prices or sub.negative_worth:
            return f"the objective rewards load or worse pairs, {too_many}"
        if sub.steep_worth:
            return "the worth tells error rates below 1e-12 apart. Let it stop rising there, or use paths"
        return "a route has too many picks that DEJMPS or a step tell apart. Lower max_hops, or offer fewer"


def _rising_efforts(clock: Clock) -> list[tuple[Effort, Clock]]:
    """The efforts of a search for first routes. The quick one runs to its end, whatever the time."""
    return [(Effort.QUICK, Clock()), (Effort.CAREFUL, clock), (Effort.EXHAUSTIVE, clock)]
