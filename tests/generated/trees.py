"""Pricing by trees of swaps, at random prices and at each effort, against every pick on every simple path."""

import random
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.objective import worth_of
from qmcf.components.registry import with_components
from qmcf.optimize.pricing import Effort, Prices, Pricing
from qmcf.optimize.pricing.methods.swap_trees import joining, method, pruning, search, segments
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.pricing.ties import Ties
from qmcf.optimize.problem import Problem
from tests.generated.algebra import Algebra, TooManyPicksError
from tests.generated.objectives import Goal
from tests.generated.protocols import CHOICES, ORDERED
from tests.generated.trials import routes_of, scenario_of

BATCHES = [
    *((module, "STEPS_AT_ONCE") for module in (segments, joining, pruning)),
    *((segments, "_BATCH"), (segments, "_FIRST_ROWS"), (joining, "_FIRST_ROWS"), (search, "_WALKS")),
]


def mesh(seed):
    """Up to 15 nodes whose swaps differ so much that a walk gains by coming back to a good one."""
    rng = random.Random(seed)
    size = rng.randint(9, 15)
    ends = [(v, rng.randrange(max(0, v - 3), v)) for v in range(1, size)]
    ends += [rng.sample(range(size), 2) for _ in range(rng.randint(3, 6))]
    links = [qmcf.Link(*pair, rng.randint(1, 400), rng.uniform(0.96, 1)) for pair in ends]
    nodes = [
        qmcf.Node(v, swap_success=rng.choice([0.1, 0.3, 0.9, 1]), swap_fidelity=rng.choice([1, 0.99]))
        for v in range(size)
    ]
    demands = [
        qmcf.Demand(*rng.sample(range(size), 2), rng.choice([None, 0.8]), rng.choice([None, None, 6]))
        for _ in range(3)
    ]
    return qmcf.Scenario(qmcf.Network(links, nodes, directed=seed % 7 == 0), demands)


class Trees:
    """Treats each link, and then swaps two at a time: in one order for each length, in a few, or in any."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.seed, self.splits = seed, rng.choice([1, 1, 2, 99])
        self.link = rng.choice([None, None, *ORDERED, CHOICES[0]])
        self.unserved = rng.choice([None, None, 1, 2, 3])
        self.shipped = self.splits == 99 and not (self.link or self.unserved)
        self.promises = not self.link and rng.random() < 0.5

    def recipes(self, q, chain):
        @cache
        def between(i, j):
            if j == i + 1:
                return self.link(q, chain.pairs[i], None) if self.link else chain.pairs[i]
            rng = random.Random(f"{self.seed} {j - i}")
            joints = rng.sample(range(i + 1, j), min(self.splits, j - i - 1))
            return q.either(*(q.swap(between(i, k), between(k, j)) for k in joints))

        return [] if chain.hops == self.unserved else [between(0, chain.hops)]

    def picks(self, links, repeaters):
        algebra = Algebra(links, repeaters)
        return [pick for recipe in self.recipes(algebra, algebra) for pick in recipe.picks]

    def protocol(self):
        methods = {"recipes": lambda _, chain: self.recipes(qmcf, chain), "only_swaps": self.promises}
        return "optimal-swap" if self.shipped else type("Generated", (qmcf.Protocol,), methods)()


def tree_trial(seed):
    """Whether the method settled every demand, after asserting that its routes and its bounds are true."""
    case = mesh(seed) if seed % 5 > 2 else scenario_of(seed, seed % 5 == 0)
    design, goal = Trees(seed), Goal(f"goal {seed}")
    try:
        routes = list(routes_of(case, design))
    except TooManyPicksError:
        return "skipped"
    case = with_components(case, protocol=design.protocol(), objective=goal.objective())
    problem, rng = Problem.of(case), np.random.default_rng(seed)
    pricing = Pricing(problem, Clock())
    if not len(demands := np.flatnonzero(pricing.limit)):
        return "skipped"
    trees = method.SwapTrees(pricing._known._space)
    for effort in (Effort.QUICK, Effort.CAREFUL, Effort.EXHAUSTIVE):
        prices = rng.random(len(problem.room)) * (rng.random(len(problem.room)) < rng.choice([0.3, 1]))
        prices += rng.choice([0, 1e-6, 1e-4]) * rng.random(len(prices))  # as a floor does
        rate, worth = 10 ** rng.uniform(-1, 3, (2, len(problem.source))) * (rng.random((2, 1)) < 0.7)
        gains = [
            (demand, tuple(links), rate[demand] + worth[demand] * goal.worth(state) - prices[links] @ cost)
            for demand, links, cost, state in routes
            if problem.room[links].all()
        ]
        best, slack = np.zeros(len(rate)), 1e-9 * (rate + worth)
        for demand, _, gain in gains:
            best[demand] = max(best[demand], gain)
        given = problem, pricing.oracle, Prices(prices, rate, worth, worth_of(case.objective))
        sub = Subproblem(*given, np.where(pricing.limit > 0, 0, np.inf), effort, Clock())
        ties = Ties(*given, np.where(pricing.limit > 0, 0.7 * best, np.inf), effort, Clock())
        with ExitStack() as small:  # A third of the cases also work in many small batches.
            small.enter_context(patch.object(method, "FEW_PATHS", -1))
            small.enter_context(patch.object(method, "MAX_LAYERED_HOPS", 0))
            if seed % 7 < 3:  # The exact search gets no help, so it has to find the best route itself.
                small.enter_context(patch.object(search.Search, "quick", lambda _: np.inf))
            for module, name in BATCHES if seed % 3 == 1 else ():
                small.enter_context(patch.object(module, name, 2))
            if not trees.price(sub, demands):
                return "skipped"
            if lists := effort == Effort.CAREFUL and not design.shipped:
                trees.price(ties, demands)
        assert (sub.incumbent <= best + slack)[demands].all(), f"{sub.incumbent} beats {best}"
        assert (sub.bounds >= best - slack).all(), f"{sub.bounds} is beaten by {best}"
        if lists:
            bar = np.where(ties.unsettled, np.inf, ties.incumbent + slack)
            wanted = {(demand, links) for demand, links, gain in gains if gain > bar[demand]}
            assert not wanted - {(own.demand, own.links) for own in ties.improving}, "a tie is not listed"
    return "bounded" if sub.unsettled.any() else "optimal"
