"""Packings and timetables, against brute force and their definitions."""

import itertools
import math
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from qmcf.base.clock import Clock
from qmcf.memories.options import Option, Placement, lanes_of
from qmcf.memories.packing import Packing, filling
from qmcf.memories.phases import timetable
from qmcf.memories.picks import Pick
from qmcf.memories.resources import Path, Resources
from qmcf.memories.sampling import Setting
from tests.cases import line


def random_placements(random):
    spans = [sorted(random.sample(range(4), 2)) for _ in range(5)]
    paths = [Path(tuple(map(str, range(a, b + 1))), tuple(range(a, b))) for a, b in spans]
    return [
        Placement(k, path, tuple(random.randint(1, 3) for _ in path.links)) for k, path in enumerate(paths)
    ]


def test_filling_takes_the_best_that_fits_in_what_a_phase_leaves():
    """The phase leaves one of four lanes on link 0, all on link 1, and three qubits at the node between."""
    resources = Resources(line(9, 9, nodes=[qmcf.Node(1, memory=6)], qubits=4).network)
    first, second = Path(("0", "1"), (0,)), Path(("1", "2"), (1,))
    placements = [Placement(0, first, (3,)), Placement(1, second, (2,)), Placement(1, second, (1,))]
    assert filling(resources, placements[:1], lanes_of(placements, 2), np.array([1e6, 2e-3, 1e-3])) == [1, 2]


@settings(max_examples=25)
@given(st.randoms(use_true_random=False))
def test_the_best_packing_is_that_of_brute_force(random):
    network = line(9, 9, 9, nodes=[qmcf.Node(1, memory=6)], qubits=4).network
    gains = {placement: random.uniform(1, 9) for placement in random_placements(random)}

    def fits(phase):
        lanes = [
            sum(own.lanes[own.path.links.index(k)] for own in phase if k in own.path.links) for k in range(3)
        ]
        return max(lanes) <= 4 and lanes[0] + lanes[1] <= 6

    phases = (
        [own for own, n in zip(gains, counts, strict=True) for _ in range(n)]
        for counts in itertools.product(range(5), repeat=5)
    )
    best = max(sum(map(gains.get, phase)) for phase in phases if len(phase) <= 12 and fits(phase))
    worth = np.array(list(gains.values()))
    packing = Packing(Resources(network), lanes_of(list(gains), 3), worth)
    assert worth @ packing.best(np.zeros(5, int), Clock()) == pytest.approx(best, rel=3e-3)
    assert packing.bound >= best * (1 - 1e-9)
    for counts in packing.greedy(np.random.default_rng(0), 4):
        phase = [own for own, n in zip(gains, counts, strict=True) for _ in range(n)]
        assert fits(phase)
        assert not any(fits([*phase, own]) for own in gains)


@given(st.randoms(use_true_random=False))
def test_a_timetable_gives_each_option_its_share_within_the_phases(random):
    placements = random_placements(random)
    phases = {tuple(sorted(random.choices(placements, k=3))): random.uniform(0.05, 0.3) for _ in range(3)}
    shares = {}
    for own in placements:
        room, pick = (
            sum(share * phase.count(own) for phase, share in phases.items()),
            Pick(own.path, None, None, None),
        )
        for cutoff in (1, 2) if room else ():
            shares[Option(own.demand, Setting(pick, own.lanes, cutoff))] = room * random.choice([0.2, 0.5])
    lengths, routes = timetable(shares, phases, dict.fromkeys(shares, 1e6))
    for option, share in shares.items():
        given = [lengths[k] for route, own in routes.items() if route.option == option for k in own]
        assert math.fsum(given) == pytest.approx(share, rel=1e-3)
    for number in range(len(lengths)):
        running = [route.option.placement for route, own in routes.items() if number in own]
        assert any(all(running.count(own) <= phase.count(own) for own in running) for phase in phases)
    assert sum(lengths) <= sum(phases.values()) + 1e-12


def test_a_brief_phase_stays_only_where_it_matters_to_a_demand():
    first, second = (
        Option(own.demand, Setting(Pick(own.path, None, None, None), own.lanes, None))
        for own in random_placements(Random(0))[:2]
    )
    shares = {first: 0.9999, second: 0.0001}
    phases = {(option.placement,): share for option, share in shares.items()}
    assert timetable(shares, phases, {first: 1, second: 1})[0] == pytest.approx([0.9999])
    assert timetable(shares, phases, {first: 1, second: 1e4})[0] == pytest.approx([0.9999, 0.0001])
