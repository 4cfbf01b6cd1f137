import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcf import Schedule, Share, Slot
from qmcf.domain.schedule import schedule_faults, storage_times

SHARES = [Share(0, 0, 0, load=2, capacity=10), Share(0, 1, 0, load=5, capacity=10)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ((0.2, 0.5), None),
        ((0.1, 0.5), "overlap on link 0 at 0.1 s"),
        ((0.6, 0.5), "from 0.6 s to 1.1 s in a frame of 1 s"),
        ((0.2, 0.4), "needs 0.5 s of link 0, not 0.4 s"),
    ],
)
def test_each_fault_of_a_schedule_is_found(second, message):
    faults = list(schedule_faults(Schedule(1, (SHARES[0].slot(0, 0.2), SHARES[1].slot(*second))), SHARES))
    assert [message in fault for fault in faults] == ([True] if message else [])


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), min_size=1, max_size=4), min_size=1)
)
def test_storage_time_is_the_longest_wait_of_pairs_matched_in_order(links):
    pairs, slots, made = 2520 * 11, [], []
    for number, link in enumerate(links):
        ends = np.cumsum([pause + duration for pause, duration in link])
        slots.append(
            [
                Slot(number, 0, 0, end - duration, duration)
                for end, (_, duration) in zip(ends, link, strict=True)
            ]
        )
        ticks = np.concatenate([np.arange(slot.start, slot.start + slot.duration) for slot in slots[-1]])
        work = (np.arange(pairs) + 0.5) / pairs * len(ticks)
        made.append(ticks[work.astype(int)] + work % 1)
    shuffled = Schedule(100, tuple(slot for link in slots for slot in reversed(link)))
    assert storage_times(shuffled)[0, 0] == pytest.approx(np.ptp(made, axis=0).max(), abs=0.01)
