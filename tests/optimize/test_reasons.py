"""Demands that get nothing, and rates that cannot be met."""

import json
import math

import pytest

import qmcf
from qmcf.optimize.pricing.methods.swap_trees import method
from tests.cases import line, rates, scenario

BLOCKED = "no connection: every chain of links between its ends has a"


@pytest.mark.parametrize("formulation", ["auto", "paths", "columns"])
@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (scenario([(0, 1, 1), (2, 3, 1)], [(0, 3)]), "no connection: no chain of links joins its ends"),
        (line(1, 0), f"{BLOCKED} dead link"),
        (line(1, 1, swap_success=0), f"{BLOCKED} node that cannot swap"),
        (line(1, memory=0, length=1), f"{BLOCKED} node without memory"),
        (scenario([(0, 1, 1)], [(1, 0)], directed=True), f"{BLOCKED} link against its direction"),
        (line(1, 1, 1, max_hops=2), "the shortest route has 3 hops, and max_hops is 2"),
        (
            line(1, 1, fidelity=0.9, min_fidelity=0.85),
            "the best fidelity is 0.8133, and min_fidelity is 0.85",
        ),
        (line(1, fidelity=0.5), "the best fidelity is 0.5000, and a pair is entangled only above 0.5"),
        (line(1, rate=0), "it asks for a rate of 0"),
        (scenario([(0, 1, 1), (1, 2, 1)], [(0, 2), (0, 1)]), "crowded out"),
    ],
)
def test_an_unserved_demand_says_why(case, reason, formulation):
    plan = qmcf.solve(case, formulation=formulation)
    assert plan.status == "optimal"
    assert plan.demands[0].unserved.startswith(reason)


@pytest.mark.parametrize("objective", ["min-congestion", "max-min-fair", "proportional-fair"])
def test_an_unroutable_demand_is_left_out_of_the_objective(objective):
    plan = qmcf.solve(scenario([(0, 1, 8), (2, 3, 0)], [(2, 3), (0, 1)], rate=2), objective=objective)
    assert rates(plan) == pytest.approx([0, 2])


@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
def test_no_demand_is_too_small_to_be_served(formulation):
    links = [("a", "b", 1e9), ("x", "y", 1e-9), *((v, v + 1, 1) for v in range(14))]
    case = scenario(links, [("a", "b"), ("x", "y"), (0, 14)], swap_success=0.01)
    assert rates(qmcf.solve(case, formulation=formulation)) == pytest.approx(
        [1e9, 1e-9, 1e-26], abs=0, rel=1e-6
    )


@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
@pytest.mark.parametrize(
    ("objective", "values"),
    [("max-rate", {"min_rate": 8}), ("proportional-fair", {"min_rate": 8}), ("min-congestion", {"rate": 8})],
)
def test_infeasible_rates_say_how_much_fits_and_where_it_jams(objective, values, formulation):
    with pytest.raises(qmcf.InfeasibleError, match=r"only 25% .* jams at link 1 – 2\. ") as caught:
        qmcf.solve(line(100, 4, **values), objective=objective, formulation=formulation)
    assert caught.value.fraction == pytest.approx(0.25)


def test_a_memory_can_be_the_jam():
    with pytest.raises(qmcf.InfeasibleError, match=r"only 50% .* jams at the memory of 0\. "):
        qmcf.solve(line(1e6, nodes=[qmcf.Node(0, memory=1)], length=100, min_rate=2000))


def test_a_min_rate_with_no_route_is_infeasible():
    with pytest.raises(
        qmcf.InfeasibleError, match="0 → 2 has min_rate 1 and no route: the shortest route has 2"
    ):
        qmcf.solve(line(9, 9, max_hops=1, min_rate=1))


def test_rates_that_just_fit_are_feasible():
    assert qmcf.solve(line(10, 4, rate=2), objective="min-congestion").value == pytest.approx(1)


@pytest.mark.parametrize("protocol", ["nested-swap", "optimal-swap"])
def test_the_best_fidelity_of_a_long_route_takes_no_search_over_trees(protocol, monkeypatch):
    monkeypatch.setattr(method, "TreeCosts", None)
    ring = [(node, (node + 1) % 50, 10, 0.97 if node < 20 else 0.985) for node in range(50)]
    plan = qmcf.solve(scenario(ring, [(0, 20, 0.9)], swap_success=0.8), protocol=protocol)
    best = (1 + 3 * 0.98**30) / 4  # the long way round
    assert plan.demands[0].unserved == f"the best fidelity is {best:.4f}, and min_fidelity is 0.9"


@pytest.mark.parametrize(
    ("objective", "whole", "routable"),
    [
        ("max-rate", 4, 4),
        ("max-min-fair", 0, 4),
        ("proportional-fair", -math.inf, math.log(4)),
        ("secret-key", 4, 4),
        ("secret-key:fairness=max-min", 0, 4),
        ("secret-key:fairness=proportional", -math.inf, math.log(4)),
        ("min-congestion", math.inf, 0.4),
    ],
)
def test_a_fair_value_counts_a_demand_that_has_no_route(objective, whole, routable, folder):
    cut_off = scenario([(0, 1, 10), (1, 2, 0)], [(0, 1), (0, 2)], rate=4)
    qmcf.save(qmcf.solve(cut_off, objective=objective), "plan.json")
    plan, saved = qmcf.load_plan("plan.json"), json.loads((folder / "plan.json").read_text())
    assert (plan.status, qmcf.verify(plan).proven) == ("optimal", True)
    assert (plan.value, plan.bound) == pytest.approx((whole, whole), rel=1e-5)
    assert (plan.routable_value, plan.routable_bound) == pytest.approx((routable, routable), rel=1e-5)
    assert (saved["value"] is None, saved["bound"] is None) == (math.isinf(whole),) * 2


def test_a_demand_that_asks_for_nothing_does_not_lower_a_fair_value():
    case = scenario([(0, 1, 10), (1, 2, 0)], [(0, 1), (0, 2, {"rate": 0})])
    assert qmcf.solve(case, objective="max-min-fair").value == pytest.approx(10)
