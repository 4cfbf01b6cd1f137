import pytest

import qmcf
import qmcf.testing
from qmcf import Demand, Link, Network, Node, Scenario

# 1 - 2 h(2 (1 - F) / 3), where h(1/30) = 0.210842 and h(1/15) = 0.353359
BITS = {1.0: 1.0, 0.95: 0.578315, 0.9: 0.293281}


def key(links, nodes=(), objective="secret-key", **options):
    scenario = Scenario(Network(links, nodes), [Demand("a", "c")], "trusted-relay", objective)
    return qmcf.solve(scenario, **options)


@pytest.mark.parametrize("check", qmcf.testing.checks("trusted-relay"), ids=str)
def test_conforms(check):
    check()


@pytest.mark.parametrize("formulation", ["auto", "paths", "columns"])
def test_each_path_carries_the_key_of_its_poorest_link_whatever_its_swaps(formulation):
    links = [
        Link("a", "b", 100, 0.95),
        Link("b", "c", 150, 0.9),
        Link("a", "d", 10),
        Link("d", "c", 100, 0.9),
    ]
    links += [Link("a", "c", 1000, 0.8)]  # Its pairs hold no key.
    nodes = [Node("b", swap_success=0.01, swap_fidelity=0.5), Node("d", swap_success=1)]
    plan = key(links, nodes, formulation=formulation)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(150 * BITS[0.9] + 10, rel=1e-5))
    assert qmcf.verify(plan).proven


def test_its_rate_is_key_under_any_objective():
    plan = key([Link("a", "b", 100, 0.95), Link("b", "c", 100)], objective="max-rate")
    assert plan.value == pytest.approx(100 * BITS[0.95], rel=1e-5)


def test_a_node_that_never_swaps_is_not_trusted_either():
    assert key([Link("a", "b", 100), Link("b", "c", 100)], [Node("b", swap_success=0)]).value == 0


def test_on_real_memories_nothing_decays_and_a_node_shares_its_qubits():
    links = [Link("a", "b", 100, 0.95, 0, qubits=2), Link("b", "c", 150, 0.9, 0, qubits=2)]
    plan = key(links, [Node("b", coherence_time=1e-6)])
    assert (plan.status, plan.value) == ("simulated", pytest.approx(150 * BITS[0.9], rel=1e-5))
    halved = key(links, [Node("b", memory=2)])  # One lane on each link
    assert halved.value == pytest.approx(75 * BITS[0.9], rel=1e-5)
