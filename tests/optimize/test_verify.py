import copy
import json
from functools import reduce

import attrs
import highspy
import numpy as np
import pytest

import qmcf
from tests.cases import line, protocol, scenario


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "plan.json"
    qmcf.save(qmcf.solve(qmcf.load("figure-6")), path)
    return json.loads(path.read_text())


def edited(document, folder, changes):
    document = copy.deepcopy(document)
    for place, value in changes.items():
        *keys, last = (int(key) if key.isdigit() else key for key in place.split("."))
        part = document
        for key in keys:
            part = part[key]
        part[last] = value
    (folder / "plan.json").write_text(json.dumps(document))
    return qmcf.load_plan(folder / "plan.json")


def test_a_saved_plan_is_proven_again_with_no_solver(document, folder, monkeypatch):
    monkeypatch.delattr(highspy, "Highs")
    monkeypatch.delattr("cvxpy.Problem.solve")
    assert qmcf.verify(edited(document, folder, {})) == qmcf.Verdict((), proven=True)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"routable_value": 6, "routable_bound": 6}, "its value is 6, and its routes give 5.25"),
        ({"value": 6}, "its value is 6.0, and over all demands it comes to 5.25"),
        ({"bound": 5, "routable_bound": 5}, "beats its bound"),
        ({"bound": 6, "routable_bound": 6}, "is not its bound"),
        ({"total_rate": 6}, "total_rate is 6"),
        ({"demands.0.rate": 1}, "is shown with rate 1"),
        ({"demands.0.unserved": "no reason"}, "exactly when it has no route"),
        ({"demands.0.routes.0.rate": 1}, "over its capacity 2"),
        ({"demands.0.routes.0.rate": -1}, "not above 0"),
        ({"demands.0.routes.0.fidelity": 0.99}, "that PrepareAndSwap does not give"),
        ({"demands.0.routes.0.cost.1": 4}, "that PrepareAndSwap does not give"),
        ({"demands.0.routes.0.steps": "swap(swap(0, 1), 2, 3)"}, "that PrepareAndSwap does not give"),
        ({"demands.0.routes.0.links.1": 4}, "link 4, which does not lead from u to v"),
        ({"demands.0.routes.0.links.1": -4}, "link -4, which does not lead from u to v"),
        ({"demands.0.routes.0.nodes.2": "s1"}, "repeats a node"),
        ({"demands.0.routes.0.storage_time": 0}, "storage_time 0, not 0.9"),
        ({"links.1.load": 3}, "is shown with load 3"),
        ({"links.1.capacity": 30}, "with capacity 30"),
        ({"links.0.price": 5}, "its prices only bound the value"),
        ({"links.1.price": 1}, "its prices only bound the value"),
        ({"schedule.slots.4.start": 0}, "overlap on link 3"),
        ({"schedule.slots": []}, "needs 1 s of link 0, not 0 s"),
        ({"schedule.frame": 2}, "is not the scheduler's"),
        ({"scenario.demands.0.max_hops": 3}, "has 4 hops, and max_hops is 3"),
        ({"scenario.demands.1.rate": 4}, "more than its rate 4"),
        ({"scenario.demands.1.min_rate": 6}, "less than its min_rate 6"),
        ({"scenario.demands.1.weight": 2}, "its routes give 10.25"),
        ({"scenario.protocol": "nested-swap"}, "that NestedSwap does not give"),
        ({"demands": []}, "not those of its scenario"),
    ],
)
def test_an_edit_is_caught(document, folder, changes, fault):
    verdict = qmcf.verify(edited(document, folder, changes))
    assert not verdict
    assert fault in "\n".join(verdict.faults)


def test_a_sound_plan_that_is_not_the_best_cannot_pass_for_optimal(folder):
    qmcf.save(qmcf.solve(line(10, rate=4)), "plan.json")
    document = json.loads((folder / "plan.json").read_text())
    (fault,) = qmcf.verify(edited(document, folder, {"scenario.demands.0.rate": 5})).faults
    assert "only bound the value 4 at " in fault


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "plans of version 1, not 2. Upgrade"),
        ({"demands.0.routes.0.rate": "fast"}, r"plan.json, demands\[0\].routes\[0\].rate: expected a finite"),
        ({"value": float("nan")}, "plan.json"),
        ({"status": "best"}, "expected optimal or feasible"),
        ({"scenario.protocol": "os:system"}, "runs no code that a scenario or a plan names"),
    ],
)
def test_a_malformed_plan_is_bad_input(document, folder, changes, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.verify(edited(document, folder, changes))


def test_a_solvers_wrong_plan_is_never_returned(monkeypatch):
    monkeypatch.setattr(
        "qmcf.optimize.formulations.stages.repaired", lambda pool, scales, rates, negligible=0: 1.01 * rates
    )
    with pytest.raises(qmcf.QmcfError):
        qmcf.solve(line(10, 4), formulation="columns")


def forged(plan, **changes):
    (demand,), (route,) = plan.demands, plan.routes
    return attrs.evolve(plan, demands=(attrs.evolve(demand, routes=(attrs.evolve(route, **changes),)),))


def from_either_end(chain):
    return [
        reduce(qmcf.swap, chain.pairs),
        reduce(lambda right, left: qmcf.swap(left, right), chain.pairs[::-1]),
    ]


def cheaper_end(_, chain, prices):
    yield min(from_either_end(chain), key=lambda recipe: np.dot(prices, recipe.cost))


def test_what_a_protocol_with_cheapest_cannot_make_is_rejected():
    mine, plan = protocol(from_either_end, cheapest=cheaper_end), qmcf.solve(line(8, 8, 8, 8))
    assert (
        "Mine does not give" in qmcf.verify(plan, protocol=mine).faults[0]
    )  # Dearer than its own, and possible.
    assert "Mine does not give" in qmcf.verify(forged(plan, steps=None), protocol=mine).faults[0]


def test_a_recipe_among_too_many_is_found_by_its_prices(monkeypatch):
    mine = protocol(from_either_end, cheapest=cheaper_end)
    plan = qmcf.solve(line(8, 8, 4, 2), protocol=mine)
    monkeypatch.setattr("qmcf.components.protocol.MOST_RECIPES", 1)
    assert (qmcf.verify(plan).proven, qmcf.verify(plan).method) == (True, "search")
    other = qmcf.verify(qmcf.solve(line(8, 8, 8, 8)), protocol=mine)
    assert (other.proven, len(other.doubts)) == (False, 1)


def test_listing_does_not_trust_a_promise():
    def cheap_when_long(chain):
        return [qmcf.swap(*chain.pairs)] * (chain.hops != 2)

    case = scenario([(0, 3, 1), (0, 1, 40), (1, 2, 40), (2, 3, 40)], [(0, 3)])
    plan = qmcf.solve(case, protocol=protocol(cheap_when_long, longer_is_no_better=True))
    assert "only bound the value 1 at" in qmcf.verify(plan).faults[0]


def test_a_wrong_state_is_caught():
    plan = qmcf.solve(line(8, 8, fidelity=0.9))
    fidelity = plan.routes[0].fidelity
    assert "does not give" in qmcf.verify(forged(plan, state=(fidelity, 0, 0, 1 - fidelity))).faults[0]


@pytest.mark.parametrize("price", [-1e15, 1e18])
def test_no_price_proves_a_plan_that_can_be_beaten(price):
    plan = qmcf.solve(line(10, rate=5))
    plan = attrs.evolve(
        plan, scenario=line(10, min_rate=5), links=(attrs.evolve(plan.links[0], price=price),)
    )
    assert "only bound the value 5 at" in qmcf.verify(plan).faults[0]


SHIPPED = [
    "min-congestion",
    "min-congestion:measure=total",
    "max-min-fair",
    "proportional-fair",
    "secret-key:fairness=max-min",
    "secret-key:fairness=proportional",
]


@pytest.mark.parametrize("objective", SHIPPED)
def test_the_first_stage_of_a_shipped_objective_is_proven_from_the_saved_plan(objective, folder):
    case = qmcf.load("surfnet").with_values(rate=1 if "congestion" in objective else None)
    qmcf.save(qmcf.solve(case, objective=objective), "plan.json")
    assert qmcf.verify(qmcf.load_plan("plan.json")) == qmcf.Verdict((), proven=True)


@pytest.mark.parametrize("objective", SHIPPED[2:])
@pytest.mark.parametrize("factor", [0, 0.5, 1, 2, -1])
def test_no_certificate_proves_a_fair_plan_that_can_be_beaten(objective, factor):
    plan = qmcf.solve(line(10, rate=4), objective=objective)
    scaled = type(plan.certificate)(
        *(tuple(factor * np.array(part)) for part in attrs.astuple(plan.certificate))
    )
    roomier = attrs.evolve(plan.scenario, demands=[qmcf.Demand(0, 1, rate=5)])
    verdict = qmcf.verify(attrs.evolve(plan, scenario=roomier, certificate=scaled))
    assert not verdict.proven
    assert "only bound the value" in (verdict.faults + verdict.doubts)[0]
