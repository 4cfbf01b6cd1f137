"""Pricing by a relaxation in which a route may swap in any order, and purify at will.

Its tables take no account of hops or of loops, and their work does not grow with the routes or the picks.
The trees that they suggest are cut down to picks of the protocol. They bound all routes only where those are
known to be built from swaps and BBPSSW: by the hook `built_from_steps`, or by the templates of every length.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from qmcf.base.clock import OutOfTimeError
from qmcf.components.objective import Worth
from qmcf.domain.steps import EITHER, PAIR, PURIFY, SWAP
from qmcf.optimize.pricing.methods.lagrangian.tables import (
    LINK,
    RATIO,
    ROUND,
    TOLERANCE,
    Tables,
    purify_all,
    swap_all,
    trace,
)
from qmcf.optimize.pricing.methods.method import Method, SearchSpace
from qmcf.optimize.pricing.methods.swap_trees.shapes import fidelity_at
from qmcf.optimize.pricing.picking import Path
from qmcf.optimize.pricing.quick_picks import Tree
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats, Ints

MOST_NODES = 700  # The work grows with their cube.
# A pair's worth is looked up at these losses. The last is too great for an entangled pair.
_LOSSES = np.r_[0, np.geomspace(1e-7, 0.01, 200), np.arange(0.0102, 0.3, 2e-4), np.arange(0.3, 1.11, 2e-3)]
_RANGE, _MOST_SPREAD = 5000, 30  # of the multipliers: for one demand, and times how far the demands differ
_SPARE = 1.5  # Pairs are kept that cost up to so many times what any route can afford.
_NEAR = 1.0, 0.7, 1.4, 0.5, 2.0  # times a demand's best multiplier, at which trees are traced


class Lagrangian(Method):
    """Applies where no price is negative.

    Attributes:
        paths: Those of the trees that it last suggested.
    """

    exact = False

    def __init__(self, space: SearchSpace) -> None:
        super().__init__(space)
        network = self._problem.scenario.network
        self._loss, self._noise = self._problem.link_loss, self._problem.swap_loss
        self._success = np.array([node.swap_success for node in network.nodes])
        self._worths: dict[Worth, Floats] = {}
        self.paths: list[Path] = []

    @property
    def gives_bounds(self) -> bool:
        """Whether all routes are known to be built from swaps and BBPSSW."""
        oracle, lengths = self._lengths.oracle, range(1, int(self._limit.max()) + 1)
        templates = (oracle.templates.of(hops) if oracle.templates.sizes[hops] else None for hops in lengths)
        return oracle.protocol.built_from_steps or all(
            own and not own.uses & ~(PAIR | SWAP | EITHER | PURIFY) for own in templates
        )

    def price(self, sub: Subproblem, demands: Ints) -> bool:
        """See `Method`."""
        self.paths = []
        if sub.negative_prices or sub.negative_worth:
            return False
        earned = self._earned(sub, demands)
        bounds, wanted = earned[:, 0].copy(), earned[:, 0] > 0
        with suppress(OutOfTimeError), np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if wanted.any():
                slopes = earned[wanted, 0] / _LOSSES[(earned <= earned[:, :1] / 2).argmax(axis=1)[wanted]]
                tables = self._tables(sub, slopes, earned.max())
                gains, returns, multipliers = zip(
                    *map(partial(self._at_best, tables), demands[wanted], earned[wanted]), strict=True
                )
                if self.gives_bounds:
                    bounds[wanted], sub.most_return[demands[wanted]] = gains, returns
                links = self._links(sub, slopes.mean() / 10)
                for demand, multiplier in zip(demands[wanted].tolist(), multipliers, strict=True):
                    trace.check(sub.clock)
                    for path, tree in dict.fromkeys(self._traced(sub, tables, links, demand, multiplier)):
                        self.paths.append(path)
                        sub.consider_like(path, tree)
        sub.flush(sub.clock)
        sub.unexplored[demands] = bounds  # These also cover the picks that were left on its paths.
        return True

    def _at_best(self, tables: Tables, demand: int, earned: Floats) -> tuple[float, float, float]:
        """The most that a route gains, the most that it earns over what it pays, and the multiplier there.

        Between two losses, it earns at most as at the lower, and pays at least as at the higher.
        """
        least = tables.least[:, self._problem.source[demand], self._problem.target[demand], None]
        lines = least * (1 - TOLERANCE * len(self._noise)) - np.outer(tables.multipliers, _LOSSES[1:])
        earned, paid = earned[:-1], np.maximum(lines.max(axis=0), 0)
        returns = np.where(earned > 0, earned / paid, 0)
        multiplier = tables.multipliers[max(1, lines[:, returns.argmax()].argmax())]
        return max(0, (earned - paid).max()), returns.max(), multiplier

    def _earned(self, sub: Subproblem, demands: Ints) -> Floats:
        """What a pair earns, by demand and loss; 0 where it does not serve."""
        fidelity = fidelity_at(_LOSSES)
        if sub.worth not in self._worths:
            self._worths[sub.worth] = np.array(
                [f > 0.5 and sub.worth.of_werner(f) for f in fidelity.tolist()]
            )
        earned = sub.rate_dual[demands, None] + sub.worth_dual[demands, None] * self._worths[sub.worth]
        return np.maximum(earned, 0) * (fidelity >= self._problem.fidelity[demands, None])

    def _tables(self, sub: Subproblem, slopes: Floats, most: float) -> Tables:
        """For demands whose earnings fall with the loss by about these `slopes`, from at `most`."""
        arcs, size = self._problem.arcs, len(self._noise)
        count = int(np.log(_RANGE * min(slopes.max() / slopes.min(), _MOST_SPREAD)) / np.log(RATIO)) + 1
        multipliers = np.r_[0, 2 * slopes.max() * RATIO ** np.arange(-count, 1.0)]
        least, seen = np.full((len(multipliers), size, size), np.inf), np.empty((2, size, size))
        tables = Tables(least, multipliers, self._success, self._noise)
        pivots = np.argsort(self._success, kind="stable")[np.count_nonzero(self._success == 0) :]
        for level, multiplier in enumerate(multipliers.tolist()):
            weights = sub.prices + multiplier * self._loss
            np.minimum.at(least[level], (arcs.tail, arcs.head), weights[arcs.link])
            if level:
                purify_all.check(sub.clock)
                purify_all(tables, level)
            if level > 1:  # G is concave. Loops of swaps that seldom fail would find this out very slowly.
                np.minimum(least[level], least[level - 1] * RATIO, out=least[level])
            seen[:], rows = np.inf, 1
            while rows:
                swap_all.check(sub.clock)
                rows = swap_all(tables, level, pivots, _SPARE * most + multiplier * _LOSSES[-1], seen)
                sub.clock.spend(size * (rows / 4 + 4 * size))
        return tables

    def _links(self, sub: Subproblem, multiplier: float) -> Ints:
        """By start and end, the link that is best at a multiplier; or -1."""
        arcs, links = self._problem.arcs, np.full((len(self._noise),) * 2, -1)
        order = np.argsort(-(sub.prices + multiplier * self._loss)[arcs.link])
        links[arcs.tail[order], arcs.head[order]] = arcs.link[order]
        return links

    def _traced(
        self, sub: Subproblem, tables: Tables, links: Ints, demand: int, multiplier: float
    ) -> Iterator[tuple[Path, Tree]]:
        """The best trees at multipliers near this one."""
        ends = int(self._problem.source[demand]), int(self._problem.target[demand])
        room, figures = np.empty((5, 8 * len(self._noise))), np.array([sub.prices, self._loss])
        for factor in _NEAR:
            if count := trace(tables, links, figures, ends, multiplier * factor, room):
                nodes = [ends[0]]
                tree = _tree(iter(room[0, :count].astype(int).tolist()), ends[1], nodes)
                if tree.hops <= self._limit[demand]:
                    own = links[nodes[:-1], nodes[1:]].tolist()
                    yield Path(demand, tuple(nodes), tuple(own), np.inf), tree


def _tree(steps: Iterator[int], end: int, nodes: list[int]) -> Tree:
    """The tree of traced steps, from the last of `nodes` to `end`. Its nodes are appended."""
    rounds = 0
    while (step := next(steps)) == ROUND:
        rounds += 1
    if step == LINK:
        nodes.append(end)
        return Tree(1, rounds, ())
    parts = _tree(steps, step, nodes), _tree(steps, end, nodes)
    return Tree(parts[0].hops + parts[1].hops, rounds, parts)
