"""`design`: against trying every purchase, and on cases that can be worked out by hand."""

import json
import math
from itertools import combinations, pairwise

import attrs
import cvxpy as cp
import pytest

import qmcf
from qmcf import Demand, Link, Network, Node, Scenario
from qmcf.base.clock import PATIENCE, Clock
from qmcf.components.registry import with_components
from qmcf.designs.brief import Brief
from qmcf.designs.designer import design_by
from qmcf.planning.solve import Request
from tests.designs.trials import design_trial


def chain(*spans, reach=60, **values):
    """Sites n1, n2, ... between n0 and the last node, each of whose fibres passes a tenth at 50 km."""
    names = [f"n{number}" for number in range(len(spans) + 1)]
    links = [
        Link(*ends, length=km, attempt_rate=1e3) for ends, km in zip(pairwise(names), spans, strict=True)
    ]
    nodes = [Node(name, repeater_cost=1 if name in names[1:-1] else None) for name in names]
    return Scenario(Network(links, nodes, reach=reach), [Demand(names[0], names[-1])]).with_values(**values)


def star(**values):
    """Two demands, each through a site of its own. One could get 50 pairs per second, and the other 5."""
    links = [Link("a", "x", 100), Link("x", "b", 100), Link("a", "y", 10), Link("y", "c", 10)]
    nodes = [Node("x", repeater_cost=0.1), Node("y", repeater_cost=0.2)]
    return Scenario(Network(links, nodes), [Demand("a", "b"), Demand("a", "c")]).with_values(**values)


@pytest.mark.parametrize("number", range(36))
def test_a_design_is_the_best_of_all_purchases(number):
    assert design_trial(number) in ("optimal", "infeasible")


def test_a_budget_buys_the_middle_site_and_says_what_it_is_worth():
    design = qmcf.design(chain(30, 20, 50, reach=100), 1)
    assert (design.status, design.repeaters, design.cost) == ("optimal", ("n2",), 1)
    assert (design.value, design.bound) == pytest.approx((50, 50))
    assert [attrs.astuple(loss) for loss in design.losses] == [("n2", None, 1, pytest.approx(10), None)]


def test_what_gains_nothing_is_not_bought():
    design = qmcf.design(chain(30, 20, 50, reach=100, rate=40), 5)
    assert (design.value, design.repeaters) == (pytest.approx(40), ("n2",))


def test_a_fibre_is_left_unbought_where_it_would_displace_a_better_link():
    good = [Link("a", "m", length=25, attempt_rate=1e3), Link("m", "b", length=25, attempt_rate=1e3)]
    poor = Link("a", "b", length=40, attempt_rate=10, link_cost=1)
    scenario = Scenario(Network([*good, poor], reach=60), [Demand("a", "b", min_rate=90)])
    scenario = scenario.with_values(swap_success=0)
    with pytest.raises(qmcf.InfeasibleError):
        qmcf.solve(scenario)
    for design in (qmcf.design(scenario), qmcf.design(scenario, 1)):
        assert (design.status, design.links, design.plan.value) == ("optimal", (), pytest.approx(100))


class Least(qmcf.Objective):
    """It does not state what a demand without a route makes of it."""

    def goal(self, model):
        return cp.Maximize(cp.min(model.rates))


class Logarithms(qmcf.Objective):
    def goal(self, model):
        return cp.Maximize(cp.sum(cp.log(model.rates / 100)))


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("max-min-fair", 5),
        (Least(), 5),
        ("proportional-fair", math.log(250)),
        (Logarithms(), math.log(0.025)),
    ],
)
def test_leaving_a_demand_without_a_route_is_no_gain(objective, value):
    design = qmcf.design(star(), 0.3, objective=objective)
    assert (design.status, design.cost, design.value) == ("optimal", 0.3, pytest.approx(value, rel=1e-5))


@pytest.mark.parametrize(("objective", "value"), [("max-min-fair", 0), ("proportional-fair", -math.inf)])
def test_a_budget_that_cannot_route_all_buys_nothing_and_says_so(objective, value, folder):
    with pytest.warns(
        qmcf.QmcfWarning, match="no purchase within a budget of 0.2 gives every demand a route"
    ):
        design = qmcf.design(star(), 0.2, objective=objective)
    assert (design.status, design.cost, design.value, design.gap) == ("optimal", 0, value, 0)
    qmcf.save(design, "design.json")
    assert json.loads((folder / "design.json").read_text("utf-8"))["value"] == (None if value else 0)


def test_failures_are_outlasted():
    assert qmcf.design(chain(*[20] * 6)).cost == 1
    design = qmcf.design(chain(*[20] * 6), survive=1)
    assert (design.status, design.cost) == ("optimal", 3)


@pytest.mark.parametrize(
    ("scenario", "asked", "words"),
    [
        (chain(30, 70, 30), {}, "n0 → n3 has no route: nothing can swap in the 70 km from n1 to n2"),
        (chain(50, 50), {"survive": 1}, "if the repeater at n1 fails, n0 → n2 has no route: .* 100 km"),
        (chain(50, 50), {"cuts": 1}, r"if link \d \(n\d – n\d\) is cut, n0 → n2 has no route"),
        (chain(50, 50, 50, max_hops=2), {}, "n0 → n3 has no route: the shortest route has 3 hops"),
        (
            chain(50, 50, fidelity=0.9, min_fidelity=0.9),
            {},
            "n0 → n2 has no route: the best fidelity is 0.81",
        ),
        (chain(50, 50, min_rate=100), {}, "only 50% of the rates .* jams at link n.* n0 → n2"),
        (chain(50, 50, 50, min_rate=1), {"budget": 1}, "budget of 1 meets .* The cheapest that does costs 2"),
        (chain(50, 50, rate=60), {"objective": "min-congestion"}, "only 83.33% of the rates"),
    ],
)
def test_where_no_purchase_serves_the_error_says_why(scenario, asked, words):
    with pytest.raises(qmcf.InfeasibleError, match=words):
        qmcf.design(scenario, **asked)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--set repeater_cost=none", "there is nothing to buy"),
        ("--set repeater_cost=-2", "repeater_cost must be a finite number, 0 or more"),
        ("--capacity 5", "reach needs rates that follow from the fibre"),
        ("--budget -1", "budget must be a finite number, 0 or more"),
        ("--budget nan", "budget must be a finite number, 0 or more"),
        ("--survive -1", "survive must be a whole number"),
        ("--asap", "asap is a rule for real memories"),
    ],
)
def test_bad_input_is_refused(run, folder, arguments, words):
    qmcf.save(chain(50, 50), "chain.yaml")
    ran = run("design", "chain.yaml", *arguments.split())
    assert (ran.code, ran.out, words in " ".join(ran.err.split())) == (2, "", True)


def test_costs_come_from_tables(run, folder):
    (folder / "links.csv").write_text("source,target,capacity,Link cost\na,b,10,5\na,m,10,1\nm,b,10,\n")
    (folder / "nodes.csv").write_text("name,Repeater cost\nm,2\n")
    (folder / "s.yaml").write_text("network: {file: links.csv, nodes: nodes.csv}\n")
    found = run("design", "s.yaml", "--demand", "a:b", "--json").json
    assert (found["value"], found["repeaters"], found["links"]) == (3, ["m"], [1])


def test_the_command_reports_and_saves_what_verify_and_simulate_open(run, folder):
    qmcf.save(chain(30, 20, 50, link_cost=0.5), "chain.yaml")
    ran = run("design", "chain.yaml", "-o", "design.json", "-o", "design.html", "-o", "design.svg")
    words = " ".join(ran.out.split())
    assert "Purchase 1 repeater and 3 links, for 2.5 Status optimal" in words
    assert "repeater at n2 no route for n0 → n3 1 0 -100%" in words
    assert "n0 – n2 n1 50 1" in words
    saved = json.loads((folder / "design.json").read_text("utf-8"))
    assert (saved["repeaters"], saved["links"], len(saved["losses"])) == (["n2"], [0, 1, 2], 4)
    assert run("verify", "design.json", "--json").json["proven"]
    assert run("simulate", "design.json", "--json").json["total_rate"] == pytest.approx(50, rel=0.05)
    assert run("solve", "design.json", "--json").json["value"] == pytest.approx(50)
    assert "repeater at n2" in (folder / "design.html").read_text("utf-8")
    assert 'id="bought-repeaters"' in (folder / "design.svg").read_text("utf-8")


@pytest.mark.parametrize("budget", [None, 3])
@pytest.mark.parametrize("rounds", [1, 2, 4])
def test_a_search_that_is_stopped_gives_a_purchase_and_a_true_bound(budget, rounds):
    scenario = with_components(chain(*[7, 11, 13] * 5, min_rate=5, swap_success=0.9))
    best = qmcf.design(scenario, budget)
    clock = Clock(None, lambda done, *_: done >= rounds and clock.stop())
    design = design_by(clock, scenario, Brief(budget), Request())
    low, high = (design.bound, design.value) if budget is None else (design.value, design.bound or math.inf)
    assert low * (1 - 1e-6) <= best.value <= high * (1 + 1e-6)
    assert design.status == "feasible" or design.value == pytest.approx(best.value)
    assert qmcf.verify(design.plan)


def joined_pairs(size, **values):
    """Each two of so many sites serve a demand of their own, so all but one are needed: a vertex cover."""
    pairs = list(combinations(range(size), 2))
    links = [Link(f"{end}{u}-{v}", str(site), 10) for u, v in pairs for end in "st" for site in (u, v)]
    nodes = [Node(str(site), repeater_cost=1) for site in range(size)]
    demands = [Demand(f"s{u}-{v}", f"t{u}-{v}", max_hops=2) for u, v in pairs]
    return Scenario(Network(links, nodes), demands).with_values(**values)


def test_a_cost_is_proven_where_the_linear_relaxation_falls_short():
    design = qmcf.design(joined_pairs(8))
    assert (design.status, design.cost, design.bound) == ("optimal", 7, 7)


@pytest.mark.parametrize(("survive", "cost"), [(0, 13), (1, 26)])
def test_a_long_chain_needs_so_many_of_every_three_sites(survive, cost):
    design = qmcf.design(chain(*[20] * 40, swap_success=0.99), survive=survive)
    assert (design.status, design.cost) == ("optimal", cost)


def test_a_search_that_makes_no_progress_ends_with_its_purchase_and_says_so(monkeypatch):
    monkeypatch.setattr("qmcf.designs.covering._STEP_WORK", PATIENCE / 10)
    with pytest.warns(qmcf.QmcfWarning, match="a better purchase may exist: .* stopped closing the gap"):
        design = qmcf.design(joined_pairs(8))
    assert (design.status, design.cost, design.plan.status) == ("feasible", 7, "optimal")
    assert design.bound < 7
    assert qmcf.design(joined_pairs(8), time_limit=600).status == "optimal"


def test_a_budget_that_makes_no_progress_keeps_a_true_bound(monkeypatch):
    """Fibres of 10 km pass 10^-0.2 of the pairs, and two repeaters cut 15 of them into fives."""
    monkeypatch.setattr("qmcf.designs.screening._STEP_WORK", 2 * PATIENCE)
    with pytest.warns(qmcf.QmcfWarning, match="a better purchase may exist"):
        design = qmcf.design(chain(*[10] * 15, swap_success=1), 2)
    assert design.status == "feasible"
    assert design.value * (1 - 1e-9) <= 100 <= design.bound


def test_a_search_that_stalls_before_any_purchase_does_not_call_it_infeasible(monkeypatch):
    monkeypatch.setattr("qmcf.designs.requirements._TEST_WORK", 2 * PATIENCE)
    with pytest.raises(qmcf.SolverError, match="it made no progress"):
        qmcf.design(chain(*[20] * 6), survive=1)


def test_where_nothing_for_sale_is_of_use_nothing_is_bought():
    for budget in (None, 1):
        design = qmcf.design(chain(20, 20, swap_success=0), budget)
        assert (design.status, design.cost) == ("optimal", 0)
    with pytest.raises(qmcf.InfeasibleError):
        qmcf.design(chain(50, 50, swap_success=0))


def on_memories(**values):
    """With one qubit, a lane tries once in each flight: 200,000 km/s over its length."""
    return chain(
        30, 20, 50, reach=101, attempt_rate=1e6, efficiency=0.1, qubits=1, swap_success=0.9, **values
    )


def test_on_real_memories_the_purchase_is_judged_by_what_it_delivers():
    design = qmcf.design(on_memories(), 1)
    assert (design.status, design.repeaters) == ("simulated", ("n2",))
    assert design.value == pytest.approx(0.9 * 40 / 1.5, rel=0.12)  # It waits for the later of two links.
    assert design.bound == pytest.approx(0.9 * 40)
    assert qmcf.verify(design.plan)


def test_a_slow_direct_link_serves_where_every_repeater_loses_the_fidelity():
    plan = qmcf.solve(on_memories(coherence_time=0.01, min_fidelity=0.9), objective="secret-key")
    assert plan.total_rate == pytest.approx(200_000 / 100 * 0.1 * 0.01, rel=0.05)


def test_on_real_memories_a_rate_needs_more_than_on_ideal_ones():
    assert qmcf.design(on_memories(min_rate=15), ideal=True).cost == 0
    design = qmcf.design(on_memories(min_rate=20))
    assert (design.repeaters, design.plan.demands[0].rate >= 20) == (("n2",), True)
    with pytest.raises(qmcf.InfeasibleError, match="no purchase was found that serves"):
        qmcf.design(on_memories(min_rate=34))


def test_a_sweep_over_budgets_designs_at_each_point_and_resumes(run, folder):
    qmcf.save(chain(30, 20, 50, reach=100), "chain.yaml")
    command = "sweep", "chain.yaml", "--vary", "budget=0:1:0.5", "-o", "rows.csv", "-o", "value.svg", "--json"
    rows = run(*command).json["rows"]
    assert [row["value"] for row in rows] == pytest.approx([10, 10, 50])
    assert [(row["cost"], row["bought"]) for row in rows] == [(0, None), (0, None), (1, "n2")]
    assert run(*command).json["rows"] == rows
    assert "value of the objective" in (folder / "value.svg").read_text("utf-8")


def test_a_sweep_over_failures_gives_their_cost():
    rows = qmcf.sweep(chain(*[20] * 6), {"survive": [0, 1, 3]}).rows
    assert [(row["status"], row["cost"]) for row in rows] == [
        ("optimal", 1),
        ("optimal", 3),
        ("infeasible", None),
    ]
