from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qmcf
from qmcf_plugins.interleaved import MOST_SLOTS, Interleaved


def slots_of(loads, capacity, frame=1.0):
    shares = [qmcf.Share(0, demand, 0, load, capacity) for demand, load in enumerate(loads)]
    return list(Interleaved(frame).slots({0: shares}))


def test_a_lone_route_gets_one_pair_in_the_middle_of_each_part_of_the_frame():
    slots = slots_of([4], capacity=100)
    assert [slot.start for slot in slots] == pytest.approx([0.12, 0.37, 0.62, 0.87])
    assert [slot.duration for slot in slots] == pytest.approx([0.01] * 4)


def test_routes_alternate_on_a_full_link():
    assert [slot.demand for slot in slots_of([2, 4], capacity=6)] == [1, 0, 1, 1, 0, 1]


def test_a_solvers_rounding_costs_no_slot():
    assert len(slots_of([1.9999999999999931], capacity=10)) == 2


@given(
    weights=st.lists(st.floats(1e-6, 1), min_size=1, max_size=6),
    capacity=st.floats(0.1, 500) | st.floats(1e6, 1e9),
    fill=st.just(1) | st.floats(0.01, 1),
    frame=st.sampled_from([1e-3, 0.3, 1, 60]),
)
def test_slots_are_valid_few_and_a_pair_long(weights, capacity, fill, frame):
    loads = [weight / sum(weights) * fill * capacity for weight in weights]
    slots, slack = slots_of(loads, capacity, frame), 1e-12 * frame
    assert slots[0].start >= 0
    assert slots[-1].start + slots[-1].duration <= frame + slack
    assert all(one.start + one.duration <= other.start + slack for one, other in pairwise(slots))
    for demand, load in enumerate(loads):
        pairs = [slot.duration * capacity for slot in slots if slot.demand == demand]
        assert sum(pairs) == pytest.approx(load * frame, rel=1e-12)
        assert min(pairs) >= min(1, load * frame) * (1 - 1e-11)
        assert len(pairs) <= MOST_SLOTS


@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
def test_on_surfnet_pairs_wait_a_fifth_as_long_as_under_round_robin(formulation):
    plans = [
        qmcf.solve(qmcf.load("surfnet"), scheduler=scheduler, formulation=formulation)
        for scheduler in ("interleaved", "round-robin")
    ]
    interleaved, round_robin = (max(route.storage_time for route in plan.routes) for plan in plans)
    assert interleaved <= round_robin / 5


@pytest.mark.parametrize("frame", ["0", "-1", "nan", "inf"])
def test_a_frame_must_be_a_time(frame):
    with pytest.raises(qmcf.InputError, match="frame"):
        qmcf.solve(qmcf.load("figure-3"), scheduler=f"interleaved:frame={frame}")
