"""The figures of the paper, and its theorem."""

import random

import attrs
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from qmcf.convex.calls import installed
from tests.cases import line, scenario
from tests.table_one import table_one

SOLVERS = [name for name in ("highs", "ecos", "clarabel", "scipy") if name.upper() in installed()]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["layered", "paths", "columns"])
def test_surfnet(formulation, solver):
    plan = qmcf.solve(qmcf.load("surfnet"), formulation=formulation, solver=solver)
    assert (plan.status, plan.formulation, plan.solver) == ("optimal", formulation, solver)
    assert (plan.value, plan.total_rate, plan.bound) == pytest.approx([18.140625] * 3)
    assert len(plan.routes) <= 20
    assert plan.demands[2].unserved == "the shortest route has 9 hops, and max_hops is 7"


def test_auto_takes_table_one_for_surfnet():
    assert qmcf.solve(qmcf.load("surfnet")).formulation == "layered"


def test_surfnet_with_a_capacity_for_each_direction():
    surfnet = qmcf.load("surfnet")
    links = surfnet.network.links
    back = [attrs.evolve(link, source=link.target, target=link.source) for link in links]
    network = qmcf.Network([*links, *back], surfnet.network.nodes, directed=True)
    # Direction now matters, and the caption of Figure 5 gives the first demand both ways round.
    demands = [qmcf.Demand(40, 45, max_hops=7), *surfnet.demands[1:]]
    assert qmcf.solve(qmcf.Scenario(network, demands)).value == pytest.approx(18.1796875)


def test_figure_3():
    (route,) = qmcf.solve(qmcf.load("figure-3")).routes
    assert (route.rate, route.cost) == (pytest.approx(0.25), (8, 8, 8, 8))


def test_figure_6():
    plan = qmcf.solve(qmcf.load("figure-6"))
    shared = [time for slot in plan.schedule.slots if slot.link == 3 for time in (slot.start, slot.duration)]
    assert shared == pytest.approx([0, 0.1, 0.1, 0.5])


@pytest.mark.parametrize(("excess", "served"), [(0, True), (5e-13, True), (1e-10, False)])
def test_a_fidelity_met_exactly_is_met(excess, served):
    exact = (1 + 3 * 0.99**5) / 4
    assert bool(qmcf.solve(line(*[1] * 5, fidelity=0.9925, min_fidelity=exact + excess)).routes) == served


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.5, 1]))
def test_every_formulation_agrees_with_table_one_as_printed(seed, success):
    rng = random.Random(seed)
    links = [
        (u, v, rng.randint(1, 400)) for u, v in nx.connected_watts_strogatz_graph(14, 4, 0.3, seed=seed).edges
    ]
    demands = [(*rng.sample(range(14), 2), {"max_hops": rng.randint(2, 6)}) for _ in range(4)]
    case = scenario(links, demands, swap_success=success)
    values = [qmcf.solve(case, formulation=name).value for name in ("layered", "paths", "columns")]
    assert values == pytest.approx([table_one(case)] * 3)
