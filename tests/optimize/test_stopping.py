"""A plan comes early, and a search ends: by the clock, by counted work, or by Ctrl-C."""

import math
import signal

import highspy
import networkx as nx
import numpy as np
import pytest

import qmcf
from qmcf.base import clock as clocks
from qmcf.base import kernels
from qmcf.base.clock import Clock
from qmcf.components.registry import with_components
from qmcf.convex.linear import run_highs
from qmcf.optimize.pricing import Effort, Prices, Pricing, pricer
from qmcf.optimize.pricing.methods.swap_trees import joining
from qmcf.optimize.pricing.oracle.lengths import Lengths
from qmcf.optimize.problem import Problem
from qmcf.optimize.solve import solve_by
from tests.benchmarks import instances
from tests.benchmarks.instances import NestedOrPurified, OnlyNested, PurifiesPoorLinks


def on_mesh(nodes, protocol, objective="max-rate", **values):
    case = instances.study(lambda: instances.gabriel(nodes), 3, None, objective, **values)
    return with_components(case(), protocol=protocol)


def cable(spans, protocol, fidelity=1.0):
    links = [qmcf.Link(v, v + 1, 100, fidelity=fidelity) for v in range(spans)]
    network = qmcf.Network(links, [qmcf.Node(v, swap_success=0.9) for v in range(spans + 1)])
    return with_components(qmcf.Scenario(network, [qmcf.Demand(0, spans)]), protocol=protocol)


def until(case, value, rounds=300):
    """The plan of a solve that is stopped once it has this value, or after so many rounds."""

    def watch(done, reached, _):
        if reached >= value or done >= rounds:
            clock.stop()

    return solve_by(clock := Clock(math.inf, watch), case, "auto", None)


@pytest.mark.filterwarnings("ignore:the plan is not proven optimal")
@pytest.mark.parametrize(
    ("rich", "plain"),
    [
        ("purify-anywhere", "optimal-swap"),
        ("purify-anywhere:method=dejmps", "optimal-swap"),
        (NestedOrPurified(), OnlyNested()),
        (PurifiesPoorLinks(), OnlyNested()),
    ],
)
def test_choices_reach_the_optimum_of_the_plain_picks_with_no_exact_search(rich, plain, monkeypatch):
    wanted = qmcf.solve(on_mesh(40, plain, "secret-key")).value * (1 - 1e-4)
    monkeypatch.setattr(pricer.Walks, "price", lambda *_: False)
    assert until(on_mesh(40, rich, "secret-key"), wanted).value >= wanted * (1 - 1e-9) > 0


def test_first_routes_do_not_wait_for_every_length():
    pricing = Pricing(Problem.of(on_mesh(150, "purify-anywhere", min_fidelity=0.9)), Clock())
    found, doubtful, _ = pricing.first_routes(np.arange(3), Clock(0))
    assert (len(found), len(doubtful)) == (3, 0)
    assert len(pricing.oracle.templates.sizes) < 25


@pytest.mark.parametrize("seed", range(12))
def test_a_narrow_search_keeps_bounds_true_and_leads_to_the_optimum(seed, monkeypatch):
    rng, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(6, 3, 0.5, seed=seed)
    links = [qmcf.Link(*ends, rng.uniform(50, 200), fidelity=rng.uniform(0.9, 1)) for ends in graph.edges]
    network = qmcf.Network(links, [qmcf.Node(v, swap_success=rng.uniform(0.5, 1)) for v in graph])
    demands = [qmcf.Demand(v, v + 3, min_fidelity=rng.uniform(0.7, 0.93), max_hops=4) for v in range(3)]
    protocol = f"purify-anywhere:link_rounds=1:method={['bbpssw', 'dejmps'][seed % 2]}"
    case = with_components(qmcf.Scenario(network, demands), protocol=protocol, objective="secret-key")
    listed = qmcf.solve(case, formulation="paths")
    prices = Prices(rng.uniform(0, 0.02, len(links)), 0.1, 1.0)
    best = Pricing(Problem.of(case), Clock(), listed=True).price(prices, np.arange(3), Effort.EXHAUSTIVE)
    monkeypatch.setattr(pricer, "_FEW_HOPS", 3)
    monkeypatch.setattr(pricer, "_MANY_PICKS", 1)
    pricing = Pricing(Problem.of(case), Clock())
    assert pricing.guesses
    for effort in Effort:
        priced = pricing.price(prices, np.arange(3), effort)
        assert (priced.reduced_costs <= best.reduced_costs + 1e-12).all()
        assert (best.reduced_costs <= priced.bounds + 1e-11).all()
    grown = qmcf.solve(case, formulation="columns")
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


def test_a_plan_comes_before_long_chains_are_asked_about_where_that_is_slow(monkeypatch):
    asked, seen = [], []

    class Counted(OnlyNested):
        def recipes(self, chain):
            asked.append(chain.hops)
            return super().recipes(chain)

    case = with_components(
        instances.scenario(instances.gabriel(90), 3, mixed=True, min_fidelity=0.9), protocol=Counted()
    )
    monkeypatch.setattr(Lengths, "seconds_to_reach", lambda *_: 1e9)
    plan = solve_by(Clock(1e6, lambda *_: seen.append(max(asked))), case, "columns", None)
    assert seen[0] == 64 < seen[-1]
    assert (plan.status, plan.value) == ("optimal", pytest.approx(qmcf.solve(case).value))


def test_purification_that_cannot_help_is_proven_not_to_on_a_network_too_large_to_ask_about():
    """The source hangs on a link of 1 pair/s, and one swap halves that."""
    graph = instances.gabriel(150)
    links = [qmcf.Link("leaf", 0, 1), *(qmcf.Link(u, v, 100, 0.99) for u, v in graph.edges)]
    case = qmcf.Scenario(qmcf.Network(links), [qmcf.Demand("leaf", next(iter(graph[0])))])
    plan = qmcf.solve(case, protocol="purify-anywhere")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(0.5))


def test_a_search_that_stops_closing_ends_by_counted_work(monkeypatch):
    monkeypatch.setattr(clocks, "PATIENCE", 3e8)
    case = on_mesh(25, "purify-anywhere", "secret-key")
    with pytest.warns(qmcf.QmcfWarning, match="had stopped closing the gap"):
        one, other = qmcf.solve(case), qmcf.solve(case)
    assert one.status == "feasible"
    assert 0 < one.value == other.value < one.bound == other.bound


def test_only_progress_renews_the_allowance_and_a_time_limit_lifts_it():
    free, timed = Clock(), Clock(math.inf)
    for clock in free, timed:
        clock.expect_progress()
        for gain, bound in (1, 9), (1, 5), (1.1, 5), (1.1001, 4.9):
            clock.spend(0.6 * clocks.PATIENCE)
            assert not clock.expired
            clock.reached(gain, bound)
        clock.spend(0.6 * clocks.PATIENCE)
    assert (free.expired, free.stalled, timed.expired) == (True, True, False)


def test_a_long_cable_is_proven():
    """Of 40 links, 24 are five swaps deep and 16 are six. No mix spends less, and one shares that evenly."""
    plan = until(cable(40, "optimal-swap"), math.inf, rounds=600)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(100 * 40 / (24 / 0.9**5 + 16 / 0.9**6)))


def test_with_no_time_to_compile_short_paths_improve_the_plan(monkeypatch):
    case = on_mesh(150, "optimal-swap", min_fidelity=0.8)
    first = qmcf.solve(case, time_limit=0).value
    monkeypatch.setattr(kernels.Kernel, "ready_within", lambda *_: False)
    monkeypatch.setattr(kernels.Kernel, "__call__", None)
    assert until(case, math.inf, rounds=4).value > 1.05 * first


def test_a_kernel_is_not_compiled_when_time_is_short(monkeypatch):
    fresh = kernels.Kernel(joining.join.function)
    monkeypatch.setattr(fresh, "_on_disk", False)
    assert [fresh.ready_within(seconds) for seconds in (0.1, 2, 60)] == [False, False, True]
    monkeypatch.setattr(fresh, "_on_disk", True)
    assert [fresh.ready_within(seconds) for seconds in (0.1, 2, 60)] == [False, True, True]


def program(solver):
    rng, highs, size = np.random.default_rng(0), highspy.Highs(), 60
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "choose" if solver == "mip" else solver)
    columns = np.arange(size, dtype=np.int32)
    highs.addVars(size, np.zeros(size), np.full(size, np.inf))
    highs.changeColsCost(size, columns, -rng.uniform(1, 2, size))
    for row in rng.uniform(size=(size, size)):
        highs.addRow(-np.inf, 5, size, columns, row)
    if solver == "mip":
        highs.changeColsIntegrality(size, columns, np.full(size, highspy.HighsVarType.kInteger))
    events = {"ipm": highs.cbIpmInterrupt, "simplex": highs.cbSimplexInterrupt, "mip": highs.cbMipInterrupt}
    return highs, events[solver]


def pressing(times):
    """A callback that presses Ctrl-C when it is first called."""
    left = iter(range(times))
    return lambda _: [signal.raise_signal(signal.SIGINT) for _ in left]


def test_a_run_that_the_first_plan_needs_survives_a_first_ctrl_c():
    highs, iteration = program("ipm")
    iteration.subscribe(pressing(1))
    with Clock().interruptible() as clock:
        run_highs(highs, Clock())
    assert (clock.expired, highs.getModelStatus()) == (True, highspy.HighsModelStatus.kOptimal)


@pytest.mark.parametrize("solver", ["ipm", "simplex", "mip"])
def test_highs_stops_at_a_first_ctrl_c_and_gives_up_at_a_second(solver):
    highs, iteration = program(solver)
    iteration.subscribe(pressing(1))
    with Clock().interruptible() as clock:
        run_highs(highs, clock)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt

    highs, iteration = program(solver)
    iteration.subscribe(pressing(2))
    with pytest.raises(KeyboardInterrupt), Clock().interruptible() as clock:
        run_highs(highs, clock)
