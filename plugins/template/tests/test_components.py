import pytest

import qmcf
import qmcf.testing

NAMES = ["in-groups", "square-root", "shortest-first"]


@pytest.mark.parametrize("check", [check for name in NAMES for check in qmcf.testing.checks(name)], ids=str)
def test_conforms(check):
    check()


def test_groups_of_two_cost_four_pairs_on_four_links():
    # The slowest link makes 2 pairs/s, and each of its pairs goes through two swaps at success 0.5.
    assert qmcf.solve(qmcf.load("figure-3"), protocol="in-groups").value == pytest.approx(0.5)


def test_square_root_of_a_lone_demand():
    assert qmcf.solve(qmcf.load("figure-3"), objective="square-root").value == pytest.approx(0.25**0.5)


def test_the_smaller_share_goes_first():
    slots = qmcf.solve(qmcf.load("figure-6"), scheduler="shortest-first").schedule.slots
    assert [slot.duration for slot in slots if slot.link == 3] == pytest.approx([0.1, 0.5])
