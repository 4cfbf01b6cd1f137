"""The search over covers and its reductions, against trying every purchase."""

import math
import random
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp

from qmcf import Demand, Link, Network, Node, Scenario
from qmcf.base.clock import Clock
from qmcf.designs.catalogue import Catalogue
from qmcf.designs.covering import Covering
from qmcf.designs.covers import Cover
from qmcf.designs.dominance import dominated, implied
from tests.designs.brute import subsets


def catalogue_of(costs):
    """Sites with these costs, which are the items 0, 1, ..."""
    nodes = [Node(str(item), repeater_cost=cost) for item, cost in enumerate(costs)]
    return Catalogue(Scenario(Network([Link("0", "1", 1)], nodes), [Demand("0", "1")]), real=False)


def random_covers(seed, size):
    """A third of the seeds have covers that `unless` or `fibres` can meet, to which no dominance applies."""
    draw = random.Random(seed)
    costs = [draw.choice([1] if seed % 2 else [0.1, 0.2, 0.3, 0.7]) for _ in range(size)]
    covers = []
    for _ in range(draw.randint(size, 3 * size)):
        items, times = draw.sample(range(size), size), draw.choice([1, 1, 1, 2])
        first, extra = draw.randint(times, 4), draw.randint(0, 2) * (seed % 3 == 0)
        parts = items[:first], items[first : first + extra // 2], items[first + 1 : first + 1 + extra]
        covers.append(Cover(*map(frozenset, parts), times))
    return catalogue_of(costs), covers


def meets(purchase, cover):
    return purchase & cover.fibres or cover.unless - purchase or len(purchase & cover.sites) >= cover.times


@pytest.mark.parametrize("local_search", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_the_last_candidate_is_the_cheapest_and_no_bound_passes_it(seed, local_search, monkeypatch):
    if not local_search:
        monkeypatch.setattr("qmcf.designs.covering.weighting_search", lambda *_: iter(()))
    catalogue, covers = random_covers(seed, 11)
    good = [own for own in subsets(range(11)) if all(meets(own, cover) for cover in covers)]
    least, best = min(map(catalogue.cost, good)), math.inf

    def check(bound):
        assert min(bound, best) <= least

    covering = Covering(catalogue, catalogue.cost(range(11)), Clock(), check)
    for candidate in covering.candidates():
        covering.add(missed := [cover for cover in covers if not meets(candidate, cover)][:4])
        if not missed:
            best = catalogue.cost(candidate)
            covering.limit = catalogue.just_under(best)
    assert best == least


@pytest.mark.parametrize("seed", range(6))
def test_each_purchase_within_the_limit_is_given_once_if_none_is_ruled_out(seed):
    catalogue, covers = random_covers(seed, 6)
    good = [own for own in subsets(range(6)) if all(meets(own, cover) for cover in covers)]
    covering = Covering(catalogue, limit := catalogue.cost(range(5)), Clock())
    covering.add(covers)
    expected = [own for own in good if catalogue.cost(own) <= limit]
    assert sorted(map(sorted, covering.candidates())) == sorted(map(sorted, expected))


@pytest.mark.parametrize(("limit", "found"), [(6, False), (7, True)])
def test_branching_closes_the_gap_of_a_complete_graph(limit, found):
    """Its vertex covers leave out one of its 8 vertices, where the relaxation takes half of each."""
    covering = Covering(catalogue_of([1] * 8), limit, Clock())
    covering.add(Cover(frozenset(pair)) for pair in subsets(range(8), 2) if len(pair) == 2)
    assert (next(covering.candidates(), None) is not None) == found


@pytest.mark.parametrize("seed", range(40))
def test_dominance_keeps_the_least_cost_and_implied_rows_change_nothing(seed, monkeypatch):
    monkeypatch.setattr("qmcf.designs.dominance._MOST_COMPARED", 4 + seed % 4)
    draw = np.random.default_rng(seed)
    rows, costs = (draw.random((6, 8)) < 0.6).astype(float), draw.choice([1.0, 1.0, 2.0], 8)
    least = np.minimum(draw.integers(1, 2 + seed % 3, 6), rows.sum(axis=1))
    every = np.array(list(product([0, 1], repeat=8)))
    met = every @ rows.T >= least
    good, dropped = every[met.all(axis=1)], dominated(sp.csr_array(rows), least, costs)
    assert min(good[~good[:, dropped].any(axis=1)] @ costs) == min(good @ costs)
    assert (met[:, ~implied(sp.csr_array(rows), least)].all(axis=1) == met.all(axis=1)).all()


def test_of_equal_columns_as_many_stay_as_a_row_asks_for():
    rows = sp.csr_array(np.ones((2, 4)))
    assert dominated(rows, np.array([2.0, 2.0]), np.array([3.0, 1, 1, 1])).tolist() == [1, 0, 0, 1]
    assert implied(rows, np.array([2.0, 2.0])).tolist() == [0, 1]
