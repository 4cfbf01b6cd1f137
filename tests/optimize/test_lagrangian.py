"""The relaxation that bounds routes with purification, against closed forms and every pick of every path."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import qmcf
from qmcf.base.clock import Clock
from qmcf.components.objective import worth_of
from qmcf.components.registry import with_components
from qmcf.optimize.pricing import Effort, Prices, Pricing, pricer
from qmcf.optimize.pricing.methods.lagrangian import tables
from qmcf.optimize.problem import Problem


def bbpssw(x, y):
    """The tries and the loss of a round on pairs that lose x and y, by Bennett et al.'s formula."""
    f, g = (1 + 3 * np.exp(-x)) / 4, (1 + 3 * np.exp(-y)) / 4
    success = f * g + (f * (1 - g) + g * (1 - f)) / 3 + 5 * (1 - f) * (1 - g) / 9
    return 1 / success, -np.log((4 * (f * g + (1 - f) * (1 - g) / 9) / success - 1) / 3)


def factors(x, y):
    tries, loss = bbpssw(x, y)
    return (tries - 1) / y, (loss - (x + y) / 3) / (x**2 + y**2)


def test_along_the_edge_of_usefulness_the_factors_of_a_round_stay_above_those_used():
    x = np.linspace(1e-3, math.log(3) - 1e-6, 1000)
    y = np.array([brentq(lambda y, x=own: bbpssw(x, y)[1] - x, own, 2, xtol=1e-15) for own in x])
    tries, loss = factors(x, y)
    assert (np.diff(y) > 0).all()
    assert y[-1] == pytest.approx(tables.MOST_LOSS, abs=1e-5)
    assert (tries[0], loss[0]) == pytest.approx((3 / 4, 1 / 6), abs=1e-2)
    assert (tries[-1], loss[-1]) == pytest.approx((0.8 / math.log(3), 1 / 6 / math.log(3)), abs=1e-5)
    assert tries.min() == tries[-1] > tables.TRIES_PER_LOSS
    assert loss.min() == loss[-1] > tables.LOSS_PER_SQUARE


def test_every_useful_round_keeps_both_inequalities():
    x, y = np.sort(np.random.default_rng(0).uniform(0.03, 1.5, (2, 200_000)) ** 2, axis=0)
    useful = bbpssw(x, y)[1] < x
    tries, loss = factors(x[useful], y[useful])
    assert y[useful].max() < tables.MOST_LOSS
    assert tries.min() > tables.TRIES_PER_LOSS
    assert loss.min() > tables.LOSS_PER_SQUARE


class Pumping(qmcf.Protocol):
    """Rounds on unequal pairs, and swaps of all links at once."""

    def recipes(self, chain):
        def pumped(pair):
            return qmcf.either(pair, qmcf.purify(pair), qmcf.purify(qmcf.purify(pair), pair))

        whole = qmcf.swap(*map(pumped, chain.pairs))
        yield qmcf.either(whole, qmcf.purify(whole, qmcf.swap(*chain.pairs)))


@pytest.fixture(autouse=True)
def on_short_routes(monkeypatch):
    monkeypatch.setattr(pricer, "_FEW_HOPS", 2)
    monkeypatch.setattr(pricer, "_MANY_PICKS", 1)


def drawn(rng, protocol):
    graph = nx.connected_watts_strogatz_graph(6, 3, 0.5, seed=int(rng.integers(1000)))
    directed, worst = rng.random() < 0.3, rng.choice([0.75, 0.9, 0.99])
    edges = [*(graph.to_directed() if directed else graph).edges, (0, 1)]
    links = [qmcf.Link(*ends, rng.uniform(50, 200), fidelity=rng.uniform(worst, 1)) for ends in edges]
    successes = rng.choice([0, 0.3, 0.6, 0.9, 0.9999, 1], 6)
    nodes = [qmcf.Node(v, swap_success=successes[v], swap_fidelity=rng.choice([1, 0.99])) for v in graph]
    demands = [qmcf.Demand(v, v + 3, min_fidelity=rng.uniform(0.4, 0.98), max_hops=3) for v in range(3)]
    scenario = qmcf.Scenario(qmcf.Network(links, nodes, directed=directed), demands)
    return with_components(scenario, protocol=protocol, objective="secret-key")


@pytest.mark.parametrize("protocol", ["purify-anywhere", Pumping()], ids=["anywhere", "pumping"])
@pytest.mark.parametrize("seed", range(25))
def test_no_pick_of_any_path_beats_the_bound(seed, protocol):
    rng = np.random.default_rng(seed)
    problem = Problem.of(case := drawn(rng, protocol))
    pricing, listed = Pricing(problem, Clock()), Pricing(problem, Clock(), listed=True)
    assert pricing.relaxation_bounds
    for scale in 1e-4, 3e-3, 0.05:
        links, duals = rng.uniform(0, scale, len(problem.room)), rng.choice([-0.1, 0, 0.3, 1], (2, 3))
        prices = Prices(links, duals[0], np.abs(duals[1]), worth_of(case.objective))
        best = listed.price(prices, np.arange(3), Effort.EXHAUSTIVE)
        relaxed = pricing.price(prices, np.arange(3), Effort.RELAXED)
        assert (relaxed.reduced_costs <= best.reduced_costs + 1e-12).all()
        assert (best.reduced_costs <= relaxed.bounds + 1e-12).all()
        alone = [
            best.reduced_costs[d] * min(problem.room[list(c.links)] / c.recipe.cost)
            for d, c in best.best.items()
        ]
        assert max(alone, default=0) <= relaxed.most_gain * (1 + 1e-9)


def test_the_bound_is_close_where_one_round_is_needed():
    """Only a purified link serves. A swap of two then spends `2 · 2 · tries / q` at a price of 1."""
    links = [qmcf.Link(v, v + 1, 100, fidelity=0.95) for v in range(3)]
    nodes = [qmcf.Node(v, swap_success=0.5) for v in range(4)]
    tries, loss = bbpssw(*[-math.log((4 * 0.95 - 1) / 3)] * 2)
    served = qmcf.Demand(0, 2, min_fidelity=(1 + 3 * math.exp(-2 * loss)) / 4 - 1e-9)
    case = with_components(qmcf.Scenario(qmcf.Network(links, nodes), [served]), protocol="purify-anywhere")
    priced = Pricing(Problem.of(case), Clock()).price(Prices(np.ones(3), 12.0), np.arange(1), Effort.RELAXED)
    assert 0.85 * 8 * tries < 12 - priced.bounds[0] <= 8 * tries


def test_dejmps_gets_routes_from_it_but_no_bound():
    case = drawn(np.random.default_rng(2), "purify-anywhere:method=dejmps")
    pricing = Pricing(Problem.of(case), Clock())
    priced = pricing.price(Prices(np.full(len(case.network.links), 1e-3), 1.0), np.arange(3), Effort.RELAXED)
    assert priced.best
    assert not pricing.relaxation_bounds
    assert (priced.bounds[list(priced.best)] == 1).all()
