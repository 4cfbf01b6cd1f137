"""Memories, fibre, and what more of each is worth."""

import attrs
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qmcf
from tests.brute import Brute
from tests.cases import line, scenario
from tests.trials import random_scenario


@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
def test_a_memory_limits_the_plan_and_has_a_price(formulation):
    # A delivered pair takes 2 pairs on each of 2 links, and each holds a qubit for 1 ms + 4 ms.
    repeater = qmcf.Node(1, memory=3, operation_time=0.004)
    plan = qmcf.solve(line(1e4, 1e4, nodes=[repeater], length=100), formulation=formulation)
    assert plan.routable_value == pytest.approx(150)
    assert attrs.astuple(*plan.memories) == ("1", 3, pytest.approx(3), pytest.approx(50))
    assert [link.price for link in plan.links] == [0, 0]
    assert qmcf.verify(plan).proven


def test_a_memory_needs_the_lengths_of_its_own_links_only():
    links = [("a", "b", {"capacity": 5, "length": 1}), ("b", "c", 5)]
    assert qmcf.solve(scenario(links, [("a", "c")], nodes=[qmcf.Node("a", memory=1)])).routable_value == 2.5
    with pytest.raises(qmcf.InputError, match="link b – c has no length, which the memory of b needs"):
        qmcf.solve(scenario(links, [("a", "c")], nodes=[qmcf.Node("b", memory=1)]))


def test_capacity_from_fibre_favours_two_short_hops():
    links = [("a", "b", {"length": 50}), ("b", "c", {"length": 50}), ("a", "c", {"length": 100})]
    plan = qmcf.solve(scenario(links, [("a", "c")], attempt_rate=1000))
    assert [route.rate for route in plan.routes] == pytest.approx([50, 10])


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["max-rate", "max-min-fair", "secret-key"]))
def test_a_price_lies_between_the_gain_from_more_capacity_and_the_loss_from_less(seed, objective):
    case = random_scenario(seed, mixed=True).with_values(min_rate=0)
    plan = qmcf.solve(case, objective=objective)
    number = max(range(len(plan.links)), key=lambda number: plan.links[number].price)
    assume(plan.links[number].capacity)

    def slope(step):
        links = list(case.network.links)
        links[number] = attrs.evolve(links[number], capacity=links[number].capacity + step)
        changed = attrs.evolve(case, network=attrs.evolve(case.network, links=links))
        return (Brute(changed, "prepare-and-swap").optimum(objective) - plan.routable_value) / step

    assert slope(0.5) - 1e-4 <= plan.links[number].price <= slope(-0.5) + 1e-4
