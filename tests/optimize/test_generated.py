"""Generated protocols, objectives and networks against brute force. The soak runs many more of these."""

from collections import Counter

import pytest

from tests.generated.trees import tree_trial
from tests.generated.trials import generated_trial


@pytest.mark.parametrize("first", range(0, 300, 25))
def test_generated_components_agree_with_brute_force(first):
    outcomes = Counter(map(generated_trial, range(first, first + 25)))
    assert outcomes["optimal"] >= 18
    assert not outcomes["feasible"]


@pytest.mark.parametrize("seed", [370, 830, 3661, 4152, 4682, 5434])
def test_cases_that_are_hard_to_get_right(seed):
    assert generated_trial(seed) == "optimal"


def test_verify_proves_a_goal_that_shuns_all_worth():
    assert generated_trial(50048) == "optimal"


def test_a_plan_is_kept_where_a_conic_bound_near_zero_is_noise():
    assert generated_trial(17292) in ("optimal", "feasible")


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_the_pricing_of_swap_trees_agrees_with_brute_force(first):
    assert Counter(map(tree_trial, range(first, first + 100)))["optimal"] >= 50
