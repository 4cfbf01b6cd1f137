"""Small designs of every kind, each against trying every purchase and every failure."""

import math
import random
import warnings
from functools import cache
from unittest.mock import patch

import attrs
import pytest

import qmcf
from qmcf import Network
from tests.designs.brute import Paths, random_scenario, subsets


def random_design(seed):
    """A scenario with costs, and the arguments of `design`."""
    draw, scenario = random.Random(-seed), random_scenario(seed, nodes=6 + seed % 2)
    network, priced = scenario.network, draw.choice([0, 0, 2, 3])
    sites = draw.sample(range(len(network.nodes)), 6 - priced)
    spans = draw.sample(range(len(network.fibres)), priced)
    nodes = [
        attrs.evolve(node, repeater_cost=draw.choice([1, 1, 2, 2.5]) if place in sites else None)
        for place, node in enumerate(network.nodes)
    ]
    links = [
        attrs.evolve(link, link_cost=draw.choice([0.1, 1, 1.5]) if place in spans else None)
        for place, link in enumerate(network.fibres)
    ]
    asked = {"budget": draw.choice([None, None, 1, 2.1, 3.5, 6])}
    asked |= draw.choice([{}] * 4 + [{"survive": 1}, {"survive": 1}, {"cuts": 1}, {"survive": 1, "cuts": 1}])
    key = draw.choice([None, "min_rate", "min_worth"] + [None] * (len(asked) == 1))
    demands = [
        attrs.evolve(demand, **{key: min(demand.rate or 1e3, draw.choice([2, 20, 60]))})
        if key and draw.random() < 0.7
        else demand
        for demand in scenario.demands
    ]
    reach = network.reach if draw.random() < 0.8 else None
    network = Network(links, nodes, directed=network.directed, reach=reach)
    return attrs.evolve(scenario, network=network, demands=demands), asked


class Purchases:
    """Every purchase, with its cost, whether it serves, and its objective."""

    def __init__(self, scenario, budget=None, survive=0, cuts=0):
        self.scenario, self.budget, self.survive, self.cuts = scenario, budget, survive, cuts
        network, demands = scenario.network, scenario.demands
        self.sites = {node.name: node.repeater_cost for node in network.nodes if node.repeater_cost}
        self.spans = {index: link.link_cost for index, link in enumerate(network.fibres) if link.link_cost}
        self.must = {d for d, own in enumerate(demands) if budget is None or own.min_rate or own.min_worth}
        self.paths = cache(lambda absent, idle: Paths(scenario, absent, idle))
        self.routable = set().union(
            *(self.paths(frozenset(absent), frozenset()).routed for absent in subsets(self.spans))
        )

    def cost(self, purchase):
        return round(sum((self.sites | self.spans)[item] for item in purchase), 9)

    def network(self, purchase, cut=()):
        return self.paths(
            frozenset(self.spans.keys() - purchase | {*cut}), frozenset(self.sites.keys() - purchase)
        )

    def serves(self, purchase):
        for lost in subsets(purchase & self.sites.keys(), self.survive) if self.must else ():
            for cut in subsets(range(len(self.scenario.network.fibres)), self.cuts):
                paths = self.network(purchase - lost, cut)
                if not (self.must <= paths.routed and paths.feasible()):
                    return False
        return self.budget is not None or self.gain(purchase) > -math.inf

    def gain(self, purchase):
        gain = self.network(purchase).gain(self.routable)
        return -math.inf if gain is None else gain

    def best(self):
        """The cheapest of the best purchases; None if none serves."""
        every = sorted(subsets([*self.sites, *self.spans]), key=self.cost)
        if self.budget is None:
            return next(filter(self.serves, every), None)
        good = [own for own in every if self.cost(own) <= self.budget and self.serves(own)]
        gains = list(map(self.gain, good))
        least = max(gains, default=0) - 1e-7 * abs(max(gains, default=0))
        return next((own for own, gain in zip(good, gains, strict=True) if not gain < least), None)


def design_trial(number):
    """Every other one takes the way of large catalogues, with local search and screening."""
    scenario, asked = random_design(number)
    purchases = Purchases(scenario, **asked)
    best = purchases.best()
    with (
        patch("qmcf.designs.catalogue._FEW_ITEMS", 12 * (number // 2 % 2)),
        warnings.catch_warnings(action="ignore", category=qmcf.QmcfWarning),
    ):
        try:
            design = qmcf.design(scenario, **asked)
        except qmcf.InfeasibleError:
            assert best is None or purchases.gain(best) == -math.inf, f"{best} serves"
            return "infeasible"
    bought = {*design.repeaters, *design.links}
    assert best is not None, f"{bought} does not serve"
    assert purchases.serves(bought), f"{bought} does not serve"
    assert (design.status, design.cost) == ("optimal", purchases.cost(bought)), design
    assert design.cost == purchases.cost(best), f"{bought} is not as cheap as {best}"
    assert qmcf.verify(design.plan).proven
    if asked["budget"] is not None and math.isfinite(gain := purchases.gain(best)):
        assert purchases.gain(bought) == pytest.approx(gain, rel=2e-6), f"{bought} is not as good as {best}"
        assert design.value == design.plan.value == pytest.approx(design.bound, rel=1e-6)
        if len(purchases.routable) == len(scenario.demands):
            assert design.value == pytest.approx(abs(gain), rel=2e-6)
    return "optimal"
