"""The shipped protocols and objectives, on cases with a closed form."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import qmcf
from qmcf.components.registry import resolve
from tests.cases import line, rates, scenario

SHARED = [("a", "b", 12), ("b", "c", 12)]  # A long demand competes with a short one on each link.
THREE = [("a", "c"), ("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    ("protocol", "cost", "steps"),
    [
        ("prepare-and-swap", (16, 16, 16, 16, 16), "swap(0, 1, 2, 3, 4)"),
        ("sequential-swap", (16, 16, 8, 4, 2), "swap(swap(swap(swap(0, 1), 2), 3), 4)"),
        ("nested-swap", (8, 8, 4, 4, 4), "swap(swap(swap(0, 1), 2), swap(3, 4))"),
    ],
)
def test_the_order_of_swaps_sets_the_costs(protocol, cost, steps):
    (route,) = qmcf.solve(line(1, 1, 1, 1, 1), protocol=protocol).routes
    assert (route.cost, route.steps, route.rate) == (cost, steps, pytest.approx(1 / max(cost)))


@pytest.mark.parametrize(("hops", "value"), [(4, 1 / 4), (5, 1 / 6), (6, 3 / 20), (8, 1 / 8), (32, 1 / 32)])
def test_optimal_swap_on_a_chain_of_unit_links(hops, value):
    plan = qmcf.solve(line(*[1] * hops), protocol="optimal-swap")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(value))


@pytest.mark.parametrize(("wanted", "rounds"), [(0.9, 0), (0.92, 1), (0.94, 2)])
def test_purification_takes_no_more_rounds_than_it_must(wanted, rounds):
    (route,) = qmcf.solve(line(100, fidelity=0.9, min_fidelity=wanted), protocol="purify-and-swap").routes
    assert route.steps.count("purify") == rounds
    assert route.rate == pytest.approx([100, 100 * 0.875556 / 2, 100 * 0.875556 * 0.906675 / 4][rounds], 1e-5)


def test_max_rate_follows_the_weights():
    assert rates(qmcf.solve(scenario(SHARED, THREE))) == pytest.approx([0, 12, 12])
    heavy = scenario(SHARED, [("a", "c", {"weight": 5}), *THREE[1:]])
    assert rates(qmcf.solve(heavy)) == pytest.approx([6, 0, 0])


def test_a_demand_gets_at_least_its_min_rate_and_at_most_its_rate():
    demands = [("a", "c", {"min_rate": 1}), ("a", "b", {"rate": 3}), ("b", "c")]
    assert rates(qmcf.solve(scenario(SHARED, demands))) == pytest.approx([1, 3, 10])


def test_max_min_fair_goes_on_past_the_smallest():
    plan = qmcf.solve(scenario([("a", "b", 12), ("b", "c", 30)], THREE), objective="max-min-fair")
    assert [plan.value, *rates(plan)] == pytest.approx([4, 4, 4, 22])


def test_proportional_fair_gives_the_long_demand_a_third_of_each_link():
    plan = qmcf.solve(scenario(SHARED, THREE), objective="proportional-fair")
    assert plan.value == pytest.approx(math.log(2 * 8 * 8))
    assert rates(plan) == pytest.approx([2, 8, 8], rel=1e-3)


def test_secret_key_is_worth_nothing_past_an_error_rate_of_eleven_percent():
    assert qmcf.solve(line(10, fidelity=0.925), objective="secret-key").value == pytest.approx(4.272061)
    plan = qmcf.solve(line(10, fidelity=0.83), objective="secret-key")
    assert (plan.value, plan.routes) == (0, ())
    assert "gains nothing" in plan.demands[0].unserved


def test_min_congestion_spreads_the_peak_or_takes_the_cheapest_way():
    case = scenario([("a", "b", 10), ("a", "b", 30)], [("a", "b")], rate=8)
    assert qmcf.solve(case, objective="min-congestion").value == pytest.approx(8 / 40)
    assert qmcf.solve(case, objective="min-congestion:measure=total").value == pytest.approx(8 / 30)


def test_min_congestion_wastes_nothing_below_the_peak():
    links = [("x", "y", 2), ("a", "b", 100), ("a", "c", 100), ("c", "b", 100)]
    plan = qmcf.solve(scenario(links, [("x", "y"), ("a", "b")], rate=1), objective="min-congestion")
    assert [link.utilisation for link in plan.links] == pytest.approx([0.5, 0.01, 0, 0])


def test_min_congestion_needs_rates():
    with pytest.raises(qmcf.InputError, match=r"0 → 1 has no rate to meet.*--rate"):
        qmcf.solve(line(1), objective="min-congestion")


@pytest.mark.parametrize("count", [3, 400])
@pytest.mark.parametrize("hops", [1, 2, 6])
def test_the_limits_of_optimal_swap_are_the_best_of_all_orders(hops, count):
    rng = np.random.default_rng(hops)
    prices, success, fidelity = rng.uniform([[[0]], [[0.3]], [[0.9]]], 1, (3, hops, count))
    links = [SimpleNamespace(fidelity=own) for own in fidelity]
    repeaters = [SimpleNamespace(swap_success=own, swap_fidelity=0.97) for own in success[1:]]

    def orders(i, j):
        splits = ((k, a, b) for k in range(i + 1, j) for a in orders(i, k) for b in orders(k, j))
        return [prices[i]] if j == i + 1 else [(a + b) / success[k] for k, a, b in splits]

    cost, best = resolve("protocol", "optimal-swap").limits(qmcf.Chain(links, repeaters), prices)
    assert cost == pytest.approx(np.min(orders(0, hops), axis=0))
    assert best == pytest.approx(1 / 4 + 3 / 4 * 0.96 ** (hops - 1) * ((4 * fidelity - 1) / 3).prod(axis=0))
