"""Which methods price a problem's routes, and in what order."""

import math

import numpy as np

from qmcf.base.clock import Clock
from qmcf.components.objective import Worth, needs_worth, worth_of
from qmcf.components.protocol import LEAST_COST, CheckedProtocol
from qmcf.optimize.model.columns import Column
from qmcf.optimize.pricing.bellman_ford import BellmanFord
from qmcf.optimize.pricing.branch_and_bound import CAREFUL
from qmcf.optimize.pricing.known_paths import KnownPaths
from qmcf.optimize.pricing.labels import LabelSetting
from qmcf.optimize.pricing.layers import WHOLE, Layers
from qmcf.optimize.pricing.lengths import SHORT, Lengths
from qmcf.optimize.pricing.listing import Listing
from qmcf.optimize.pricing.oracle import Oracle
from qmcf.optimize.pricing.subproblem import Effort, Method, Subproblem
from qmcf.optimize.pricing.swap_trees.method import SwapTrees
from qmcf.optimize.pricing.ties import Ties
from qmcf.optimize.pricing.walks import Walks
from qmcf.optimize.problem import Flags, Floats, Ints, Problem, inverse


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
        self.problem = problem
        self.lengths = lengths or Lengths(
            Oracle(
                scenario.network,
                CheckedProtocol(scenario.protocol),
                worth_of(scenario.objective).by_state,
                (problem.room > 0).tolist(),
            )
        )
        self.oracle = self.lengths.oracle
        self.limit, self._longer = self.lengths.hop_limits(problem.fidelity, problem.hop_limit, clock)
        self.obstacle: str | None = None
        given = problem, self.lengths, self.limit
        self.layers = Layers(problem, self.limit)
        self.listing, self.walks = Listing(*given, always=listed), Walks(*given, self.layers)
        self.known = KnownPaths(self.lengths)
        self._labels, self._trees = LabelSetting(*given, self.layers), SwapTrees(*given, clock)
        self._methods: list[Method] = [
            self.listing,
            BellmanFord(*given, self.layers),
            self._labels,
            self._trees,
            self.walks,
        ]

    @property
    def open_ended(self) -> bool:
        """Whether routes may be far longer than the shortest."""
        return not self.listing.always and bool((self.limit > WHOLE).any())

    def price(self, sub: Subproblem, effort: Effort) -> None:
        """Solve a subproblem. Each method takes the demands that those before it left unsettled."""
        wanted = sub.incumbent < np.inf
        demands, bounds = (
            np.flatnonzero(wanted & (self.limit > 0)),
            np.where(wanted & (self.limit > 0), np.inf, -np.inf),
        )
        if (not effort.sweeps or self.oracle.protocol.chooses) and len(demands):
            self.known.price(sub, demands, effort)
        for method in self._methods if effort.sweeps else ():
            sub.unexplored[demands] = -np.inf
            if len(demands) and method.price(sub, demands, effort):
                bounds[demands] = np.minimum(bounds[demands], sub.unexplored[demands])
                demands = demands[sub.beats(demands, bounds[demands])]
                if method.exact or effort.sweeps < math.inf or (effort.any_gain and sub.improving):
                    break
        sub.unexplored = bounds
        if not self.listing.always:
            self.known.learn(sub)
        if (
            effort.sweeps == math.inf
            and len(demands)
            and not (effort.clock.expired or (effort.any_gain and sub.improving))
        ):
            self.obstacle = self._why_unsettled(sub)
        if len(longer := np.flatnonzero(wanted & self._longer)):
            sub.leave(longer, np.inf if sub.negative_prices else sub.bound(longer, 0.0, 1.0))
            sub.least_cost[longer] = LEAST_COST
            self.obstacle = (
                f"{self.lengths.cut_short}, and routes may be longer. Give max_hops, or set "
                "longer_is_no_better on the protocol if that holds"
            )

    def list_ties(self, sub: Ties, clock: Clock) -> Flags:
        """Search for a while, and give by demand whether all its ties were found."""
        listed = (
            (sub.incumbent < np.inf) & (self.limit > 0) & ~self._longer & (not self.oracle.protocol.chooses)
        )
        if len(demands := np.flatnonzero(listed)):
            worthwhile = self.open_ended and not self._labels.applies  # Labels price too quickly for that.
            if not (worthwhile and self._trees.price(sub, demands, Effort(CAREFUL, clock))):
                self.walks.price(sub, demands, Effort(2, clock))
        return listed & (sub.incumbent < np.inf) & ~sub.unsettled

    def wide_routes(self, demands: Ints, room: Floats, clock: Clock) -> tuple[dict[int, Column], Ints]:
        """A route that strains `room` little for each demand that has one, and the demands left in doubt."""
        prices = np.where(room > 0, inverse(room), np.inf)
        found: dict[int, Column] = {}
        for effort in _ever_harder(clock):
            if not len(demands):
                break
            incumbent = np.full(len(self.problem.source), np.inf)
            incumbent[demands] = -np.inf
            self.price(sub := Subproblem(self.problem, self.oracle, prices, incumbent), effort)
            found |= sub.columns
            demands = np.flatnonzero((sub.incumbent == -np.inf) & (sub.unexplored > -np.inf))
        return dict(sorted(found.items())), demands

    def best_pairs(self, incumbent: Floats, worth: Worth, effort: Effort) -> Subproblem:
        """A subproblem, searched, in which a route's reduced cost is the worth of its pair."""
        prices, ones = np.zeros(len(self.problem.room)), np.ones(len(incumbent))
        sub = Subproblem(self.problem, self.oracle, prices, incumbent, worth_dual=ones, worth=worth)
        self.price(sub, effort)
        return sub

    def first_routes(self, demands: Ints, clock: Clock) -> tuple[dict[int, Column], Ints, Ints]:
        """`wide_routes` on the empty network; and last the demands left out as worthless."""
        found, doubtful = self.wide_routes(demands, self.problem.room, clock)
        if not needs_worth(objective := self.problem.scenario.objective):
            return found, doubtful, demands[:0]
        worth, count = worth_of(objective), len(self.problem.source)
        lacking = np.array([d for d, column in found.items() if not worth.of(column.recipe)], int)
        for effort in _ever_harder(clock):
            incumbent = np.where(np.isin(np.arange(count), lacking), 0, np.inf)
            sub = self.best_pairs(incumbent, worth, effort)
            found |= sub.columns
            if not sub.unsettled[lacking := np.setdiff1d(lacking, list(sub.columns)).astype(int)].any():
                break
        unknown = sub.unsettled[lacking]
        return (
            {d: own for d, own in found.items() if d not in lacking},
            np.r_[doubtful, lacking[unknown]],
            lacking[~unknown],
        )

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


def _ever_harder(clock: Clock) -> tuple[Effort, ...]:
    """The efforts of a search for first routes. The quick one runs to its end, whatever the time."""
    return Effort(1), Effort(CAREFUL, clock), Effort(math.inf, clock)
