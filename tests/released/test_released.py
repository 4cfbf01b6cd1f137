"""Files and names of a release work in every later one. Add to these; never change them."""

import json
from pathlib import Path

import pytest

import qmcf

HERE = Path(__file__).parent
NAMES = """
    Chain ComponentError Demand DemandResult InfeasibleError InputError Link LinkResult MemoryResult Model
    Network Node Objective Outcome Plan Protocol QmcfError QmcfWarning Recipe Route Scenario Schedule
    Scheduler Share Simulation Slot SolverError Sweep Verdict load load_network load_plan plot_map
    plot_schedule plot_sweep purify save simulate solve swap sweep verify
    dejmps either plot_simulation step tune Design design
"""


def holds(new, old):
    """Whether `new` has everything in `old`."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_version_1_scenario_means_what_it_meant():
    # The direct links give 10 pairs/s. B's 2 qubits, held for 10 ms, pass 200 pairs/s, of which 4 make one.
    scenario = qmcf.load(HERE / "scenario-1.yaml")
    assert qmcf.solve(scenario).value == pytest.approx(2 * (10 + 200 / 4))
    assert scenario == qmcf.load_plan(HERE / "plan-1.json").scenario


def test_a_version_1_plan_opens_whole(tmp_path):
    plan = qmcf.load_plan(HERE / "plan-1.json")
    assert qmcf.verify(plan).proven
    qmcf.save(plan, tmp_path / "again.json")
    old, new = (json.loads(path.read_text()) for path in (HERE / "plan-1.json", tmp_path / "again.json"))
    del old["version"], old["scenario"]["version"]
    assert holds(new, old)


def test_a_version_1_design_opens_as_its_plan_for_real_memories(tmp_path):
    plan = qmcf.load_plan(HERE / "design-1.json")
    assert plan.value == pytest.approx(100 / 1.5, rel=0.02)  # The later of two links takes 1.5 mean waits.
    assert not qmcf.verify(plan).faults
    qmcf.save(plan, tmp_path / "again.json")
    old = json.loads((HERE / "design-1.json").read_text())["plan"]
    del old["version"], old["scenario"]["version"], old["written_by"]
    assert holds(json.loads((tmp_path / "again.json").read_text()), old)


def test_every_released_name_is_still_public():
    assert set(NAMES.split()) <= set(qmcf.__all__)
