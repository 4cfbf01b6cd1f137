"""The picks that the planner may try, against brute force and closed forms."""

import math
from itertools import product

import numpy as np
import pytest

import qmcf
from qmcf.components.protocol import CheckedProtocol
from qmcf.components.registry import with_components
from qmcf.hardware import Rules
from qmcf.memories.picks import NARROW, WIDE, Picks
from qmcf.memories.resources import Path, Resources, rough_rate
from tests.cases import line, protocol


def picks_on(case, stated, **rules):
    hops = len(case.network.links)
    checked = CheckedProtocol(with_components(case, protocol=stated).protocol)
    path = Path(tuple(map(str, range(hops + 1))), tuple(range(hops)))
    return Picks(case.network, checked, Rules(**rules)), path


def ends_may_purify(chain):
    first, middle, last = chain.pairs
    first, last = (qmcf.either(pair, qmcf.purify(pair)) for pair in (first, last))
    yield qmcf.either(qmcf.swap(qmcf.swap(first, middle), last), qmcf.swap(first, qmcf.swap(middle, last)))


@pytest.mark.parametrize("width", [NARROW, WIDE])
def test_a_front_has_only_the_protocols_own_picks_from_the_quickest_to_the_best(width):
    picks, path = picks_on(line(1, 1, 1, fidelity=0.95, qubits=4, length=0), protocol(ends_may_purify))
    picks.width, random = width, np.random.default_rng(0)
    offered = {
        order.format(*ends)
        for order in ("swap(swap({}, 1), {})", "swap({}, swap(1, {}))")
        for ends in product(["0", "purify(0)"], ["2", "purify(2)"])
    }
    for _ in range(20):
        assert {own.steps for own in picks.front(path, random.random(3), 0.5, random)} <= offered
    front = [own.steps for own in picks.front(path, [1, 1, 9], 0.5)]
    assert (front[0], front[-1].count("purify")) == ("swap(swap(0, 1), 2)", 2)  # The slow link goes last.
    assert [own.steps for own in picks.front(path, [9, 1, 1], 0.5, plain=True)] == ["swap(0, swap(1, 2))"]
    assert picks.front(path, [1, 1, 1], 0.87, plain=True) == []  # Unpurified, the fidelity is 0.8598.


def test_a_protocol_that_must_purify_has_no_plain_pick_and_is_served():
    always = protocol(lambda chain: [qmcf.swap(*map(qmcf.purify, chain.pairs))])
    case = line(1000, 1000, fidelity=0.99, qubits=2, length=0)
    picks, path = picks_on(case, always)
    assert picks.front(path, [1, 1], 0.5, plain=True) == []
    assert [own.steps for own in qmcf.solve(case, protocol=always).routes] == ["swap(purify(0), purify(1))"]


def test_the_best_case_of_two_links_waits_for_a_herald_and_for_news():
    picks, path = picks_on(line(1, 1, qubits=1, length=40, coherence_time=0.01), "nested-swap")
    (recipe,), flight = picks.front(path, [1, 1], 0.5), 40 / 200_000
    fidelity = (1 + 3 * math.exp(-6 * flight / 0.01)) / 4  # Four qubits await heralds, and two the news.
    assert picks.best_case(path, recipe) == pytest.approx((fidelity, 2 * flight))
    assert picks.front(path, [1, 1], fidelity + 1e-6) == []


@pytest.mark.parametrize("asap", [False, True])
@pytest.mark.parametrize("stated", ["prepare-and-swap", "purify-anywhere"])
def test_no_run_beats_the_best_case(stated, asap):
    random = np.random.default_rng(1)
    for hops in (1, 2, 3, 4):
        links = [qmcf.Link(k, k + 1, 1e6, 0.97, random.uniform(1, 60), qubits=4) for k in range(hops)]
        nodes = [qmcf.Node(k, coherence_time=random.uniform(0.02, 0.2)) for k in range(hops + 1)]
        case = qmcf.Scenario(qmcf.Network(links, nodes), [qmcf.Demand(0, hops)])
        picks, path = picks_on(case, stated, asap=asap)
        for recipe in picks.front(path, [1] * hops, 0.5)[:4]:
            pick = picks.pick(path, recipe)
            assert pick.circuit.run(pick.least_lanes, None, 0, pairs=50).fidelity <= pick.best.fidelity + 1e-9
            assert not pick.circuit.run(pick.least_lanes, 0.99 * pick.best.age, 0, most_made=2000).delivered


def test_priced_lanes_gain_nearly_the_most():
    resources, random = Resources(line(1, 1, 1, qubits=6, length=0).network), np.random.default_rng(2)
    path, every = Path(("0", "1", "2", "3"), (0, 1, 2)), np.array(list(product(range(1, 7), repeat=3)))
    for _ in range(20):
        need, prices = random.uniform(0.5, 2, 3), random.uniform(0, 0.1, 3)
        lanes, gain = resources.priced(path, need, 1.0, prices)
        assert gain == pytest.approx(rough_rate(need, np.array(lanes)) - prices @ lanes)
        assert gain == pytest.approx((rough_rate(need, every) - every @ prices).max(), rel=0.02)
