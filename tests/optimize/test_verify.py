import copy
import json

import highspy
import pytest

import qmcf
from tests.cases import line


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
        ({"value": 6, "bound": 6}, "its value is 6, and its routes give 5.25"),
        ({"bound": 5}, "beats its bound"),
        ({"bound": 6}, "is not its bound"),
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
        "qmcf.optimize.formulations.stages.repaired", lambda pool, scales, rates, dust=0: 1.01 * rates
    )
    with pytest.raises(qmcf.QmcfError):
        qmcf.solve(line(10, 4), formulation="columns")
