"""What `optimal` may rest on: primal_feasible protocols that a sample of their answers would misjudge."""

import contextlib
import copy
import functools
import itertools
import math
import signal
import warnings

import attrs
import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import qmcf
from qmcf.base.clock import Clock, OutOfTimeError
from qmcf.components.protocol import CheckedProtocol
from qmcf.components.registry import resolve
from qmcf.convex import calls
from qmcf.optimize.pricing.oracle.answers import Oracle
from qmcf.optimize.solvers import conic
from qmcf.testing.protocols import longer_is_no_better, monotone
from tests.cases import line, objective, on_graph, protocol, scenario
from tests.generated.protocols import contrary

MIXED = qmcf.Network([qmcf.Link("a", "b", 1, 0.9, 5), qmcf.Link("b", "c", 1, 0.99, 6)])


def template_of(look):
    def recipes(chain):
        try:  # noqa: SIM105
            look(chain)
        except BaseException:
            pass
        yield qmcf.swap(*chain.pairs)

    return Oracle(MIXED, CheckedProtocol(protocol(recipes)), False).templates.of(2)


@pytest.mark.parametrize(
    "look",
    [
        lambda chain: chain.links[0].length,
        lambda chain: chain.pairs[0].fidelity,
        lambda chain: qmcf.purify(chain.pairs[0]).cost,
        lambda chain: chain.pairs[1].state,
        lambda chain: chain.links[0] == chain.links[1],
        lambda chain: chain.links.count(chain.links[0]),
        lambda chain: chain.pairs[0] == chain.pairs[1],
        lambda chain: hash(chain),
        lambda chain: {chain.pairs[0]},
        lambda chain: copy.copy(chain.links[0]),
        lambda chain: copy.copy(chain.pairs[0]),
        lambda chain: attrs.astuple(chain.links[0]),
        lambda chain: f"{chain}",
        lambda chain: repr(chain.pairs),
        lambda chain: qmcf.Chain(chain.links, chain.repeaters).pairs,
    ],
)
def test_any_look_at_a_value_that_differs_counts_as_reading(look):
    assert template_of(look) is None


def test_a_value_that_all_links_share_may_be_read():
    assert template_of(lambda chain: (len(chain.links), chain.links[0].attenuation, chain.pairs[0].steps))


def test_a_protocol_sees_floats_and_none_alone():
    seen = set()

    def recipes(chain):
        seen.update(type(value) for link in chain.links for value in (link.fidelity, link.attempt_rate))
        yield qmcf.swap(*chain.pairs)

    qmcf.solve(qmcf.Scenario(MIXED, [qmcf.Demand("a", "c")]), protocol=protocol(recipes))
    assert seen == {float, type(None)}


def ladder(rungs):
    """Two ends joined by a link of capacity 1, and by over 400 long routes on links of capacity 100."""
    links = [(u, v, 100) for u, v in nx.ladder_graph(rungs).edges]
    return scenario([*links, (0, 2 * rungs - 1, 1)], [(0, 2 * rungs - 1)], swap_success=1)


def only_long(chain):
    return [qmcf.swap(*chain.pairs)] * (chain.hops in (1, 70))


def test_a_length_past_a_long_gap_is_asked_about():
    plan = qmcf.solve(ladder(70), protocol=protocol(only_long))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(201))


def test_a_promise_is_not_inherited_by_another_recipes():
    heir = type("Heir", (type(resolve("protocol", "nested-swap")),), {"recipes": lambda _, c: only_long(c)})
    assert qmcf.solve(ladder(70), protocol=heir()).value == pytest.approx(201)


def test_lengths_that_were_not_asked_about_leave_the_plan_unproven(monkeypatch):
    monkeypatch.setattr("qmcf.optimize.pricing.oracle.lengths.MOST_WORK", 0)
    with pytest.warns(qmcf.QmcfWarning, match="up to 64 links.*Give max_hops, or set longer_is_no_better"):
        plan = qmcf.solve(ladder(70), protocol=protocol(only_long))
    assert (plan.status, plan.value, plan.bound >= 201) == ("feasible", 1, True)


def test_a_value_that_only_some_links_have_leaves_many_routes_unproven():
    def recipes(chain):
        yield qmcf.Recipe([1 if link.attempt_rate is None else 2 for link in chain.links], 1)

    edges = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)).edges
    links = [(u, v, {"capacity": 10, "attempt_rate": 5 if u == 0 else None}) for u, v in edges]
    with pytest.warns(qmcf.QmcfWarning, match="reads the attempt_rate, which only some links have"):
        plan = qmcf.solve(scenario(links, [(0, 48)]), protocol=protocol(recipes))
    assert plan.status == "feasible"
    assert 0 < plan.value <= 10 <= plan.bound


def test_a_reward_for_load_on_many_routes_has_a_true_bound():
    busy = objective(lambda model: cp.Maximize(cp.sum(model.loads)))
    case = on_graph(nx.grid_2d_graph(7, 7), [(0, 48)], 1, swap_success=1)
    with pytest.warns(qmcf.QmcfWarning, match="rewards load"):
        plan = qmcf.solve(case, objective=busy)
    assert 48 <= plan.bound < 2 * 84  # There are 84 links, and one route has 48.


@pytest.mark.parametrize(
    ("goal", "value"),
    [
        (lambda x: cp.Maximize(cp.pnorm(x, 0.5)), 7e6),  # (1 + 2)² · 7e6 / 9
        (
            lambda x: cp.Minimize(cp.sum(cp.kl_div(6e6, x))),
            6e6 * math.log(6**2 * 9**2 / 7 / 28) - 12e6 + 35e6 / 9,
        ),
    ],
)
def test_an_atom_at_rates_in_the_millions(goal, value):
    case = scenario([(0, 1, 7e6 / 9), (0, 2, 28e6 / 9)], [(0, 1), (0, 2)])
    plan = qmcf.solve(case, objective=objective(lambda model: goal(model.rates)))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(value, rel=1e-5))


def test_a_rate_far_beyond_a_tiny_capacity_is_infeasible():
    with pytest.raises(qmcf.InfeasibleError) as caught:
        qmcf.solve(line(1e-24, 1e-24, rate=1), objective="min-congestion")
    assert caught.value.fraction == pytest.approx(5e-25, rel=1e-6, abs=0)


def test_an_optimum_of_zero_is_proven():
    case = scenario([(0, 1, 100, 0.99), (1, 2, 200, 0.7)], [(0, 1), (0, 2, {"min_rate": 50})])
    plan = qmcf.solve(case, objective="secret-key")
    assert (plan.status, plan.value, plan.bound, qmcf.verify(plan).proven) == ("optimal", 0, 0, True)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (
            {"objective": objective(lambda m: cp.Maximize(m.rates[0]), constraint=lambda m: [])},
            '"constraints"',
        ),
        (
            {"objective": objective(lambda m: cp.Maximize(m.rates[0]), nextStage=lambda o: None)},
            '"next_stage"',
        ),
        ({"protocol": protocol(only_long, longer_is_not_better=True)}, '"longer_is_no_better"'),
        ({"protocol": protocol(only_long, cheapest_recipes=lambda *_: [])}, '"cheapest"'),
    ],
)
def test_a_misspelt_hook_is_named(component, message):
    told = (
        (pytest.raises, qmcf.ComponentError) if "objective" in component else (pytest.warns, qmcf.QmcfWarning)
    )
    with told[0](told[1], match=f"is no hook.*Did you mean {message}"):
        qmcf.solve(line(1), **component)


def test_a_helper_that_is_used_is_no_misspelt_hook():
    class Capped(qmcf.Objective):
        def goal(self, model):
            return cp.Maximize(cp.minimum(model.rates[0], self.constraint()))

        def constraint(self):
            return 3

    with warnings.catch_warnings(action="error"):
        assert qmcf.solve(line(10), objective=Capped()).value == pytest.approx(3)


def logarithm():
    x = cp.Variable()
    return cp.Problem(cp.Maximize(cp.log(x) - x))


@pytest.mark.skipif(cp.ECOS not in calls.installed(), reason="needs ECOS")
def test_ctrl_c_that_ecos_took_is_handed_on(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr("ecos.solve", lambda *_, **__: {"info": {"exitFlag": -4}})
    with pytest.raises(KeyboardInterrupt):
        calls.call(logarithm(), cp.ECOS, 1e-9, 1e-7, Clock())
    with Clock().interruptible() as clock, pytest.raises(OutOfTimeError):
        calls.call(logarithm(), cp.ECOS, 1e-9, 1e-7, clock)
    assert (clock.expired, signal.getsignal(signal.SIGINT)) == (True, signal.default_int_handler)


@pytest.mark.parametrize(("solver", "key"), [(cp.CLARABEL, "time_limit"), (cp.SCS, "time_limit_secs")])
def test_a_solver_is_given_the_time_that_is_left(solver, key, monkeypatch):
    chain, given = cp.reductions.solvers.solving_chain.SolvingChain, {}
    solve = chain.solve_via_data
    monkeypatch.setattr(
        chain, "solve_via_data", lambda *a, **k: given.update(k["solver_opts"]) or solve(*a, **k)
    )
    assert calls.call(logarithm(), solver, 1e-7, 1e-5, Clock(1000)) == cp.OPTIMAL
    assert 0 < given[key] < 1000


@pytest.mark.parametrize("threshold", [0.81, 0.85, 0.91, 0.95, 0.98])
def test_a_worth_that_jumps_just_where_a_pick_is(threshold):
    def recipes(chain):
        first, *rest = chain.pairs
        yield qmcf.swap(qmcf.either(qmcf.tune(first, fidelity=0.8), qmcf.tune(first, 0.5, threshold)), *rest)

    jump = objective(lambda m: cp.Maximize(m.worth[0]), worth=lambda f: 1 if f >= threshold - 1e-16 else 0.1)
    plan = qmcf.solve(line(10), protocol=protocol(recipes), objective=jump, formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(5))


def test_a_protocol_may_remember_its_answers():
    remembered = functools.cache(lambda chain: [qmcf.swap(*chain.pairs)])
    assert qmcf.solve(line(10, 10), protocol=protocol(remembered)).value == pytest.approx(5)


def test_a_dead_link_is_never_shown():
    by_efficiency = protocol(lambda c: [qmcf.Recipe([1 / link.efficiency for link in c.links], 1)])
    links = [(0, 1, {"capacity": 10, "efficiency": 0.5}), (0, 2, {"capacity": 0, "efficiency": 0})]
    assert qmcf.solve(scenario(links, [(0, 1)]), protocol=by_efficiency).value == pytest.approx(5)


def test_limits_on_the_best_hardware_do_not_bound_a_step():
    def limits(_, chains, prices):
        worst = np.max([link.fidelity for link in chains.links], axis=0)
        return prices.sum(axis=0), np.minimum(1, 1.9 - worst)

    mine = protocol(lambda c: [qmcf.swap(*(qmcf.step(contrary, pair) for pair in c.pairs))], limits=limits)
    links = [(0, 1, 10, 0.9), (1, 3, 10, 0.9), (0, 2, 99, 0.99), (2, 3, 99, 0.99), (1, 2, 99, 0.99)]
    plan = qmcf.solve(scenario(links, [(0, 3, 0.97)]), protocol=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(10 * 0.9 * 0.5))


def test_an_exponent_is_not_rounded():
    both = scenario([(0, 1, 10)], [(0, 1, {"weight": 1.0001}), (1, 0)])
    plan = qmcf.solve(both, objective=objective(lambda m: cp.Maximize(m.weights @ cp.power(m.rates, 0.9996))))
    first = 10 / (1 + 1.0001**-2500)
    assert plan.value == pytest.approx(1.0001 * first**0.9996 + (10 - first) ** 0.9996, rel=1e-7)


@pytest.mark.parametrize("capacity", [1e6, 1e9])
@pytest.mark.parametrize(
    ("goal", "value"),
    [
        (lambda x: cp.sum(cp.minimum(x, 1)), 1),
        (lambda x: cp.sum(2 * cp.sqrt(x) - x), 1),
        (lambda x: cp.sum(cp.entr(x)), 1 / math.e),
    ],
)
def test_an_optimum_far_below_the_capacity(goal, value, capacity):
    plan = qmcf.solve(line(capacity), objective=objective(lambda model: cp.Maximize(goal(model.rates))))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(value, rel=1e-5))


def test_a_goal_too_steep_for_the_solver_is_not_called_optimal():
    steep = objective(lambda model: cp.Minimize(cp.sum(cp.power(model.rates, -30))))
    with contextlib.suppress(qmcf.SolverError):
        plan = qmcf.solve(
            scenario([(0, 1, 10), (1, 2, 14), (0, 2, 1)], [(0, 1), (1, 2), (0, 2)]), objective=steep
        )
        assert plan.status == "feasible" or plan.value < 1e-12  # Rates of 3 each give 1.5e-14.


def werner_state(fidelity):
    return (fidelity, *[(1 - fidelity) / 3] * 3)


class Rescue(qmcf.Protocol):
    """Its step lifts only noisy pairs, and it reads a fidelity, so it has no template."""

    on_good_pairs = 0.0

    def recipes(self, chain):
        def rescue(state):
            return (0.5, werner_state(0.99)) if state[0] < 0.93 else (self.on_good_pairs, state)

        if qmcf.swap(*chain.pairs).fidelity:
            yield qmcf.swap(*chain.pairs)
        yield qmcf.swap(*(qmcf.step(rescue, pair) for pair in chain.pairs))


class HiddenRescue(Rescue):
    on_good_pairs = 0.5

    def cheapest(self, chain, prices):
        dearest_first = sorted(self.recipes(chain), key=lambda recipe: -np.dot(prices, recipe.cost))
        return {round(recipe.fidelity, 12): recipe for recipe in dearest_first}.values()


@pytest.mark.parametrize("kind", [Rescue, HiddenRescue])
@pytest.mark.parametrize("formulation", ["paths", "columns"])
def test_a_step_that_is_useless_on_the_best_hardware_still_counts(kind, formulation):
    links = [qmcf.Link("a", "c", 1, 0.95), qmcf.Link("a", "b", 10, 0.9), qmcf.Link("b", "c", 10, 0.9)]
    case = qmcf.Scenario(qmcf.Network(links), [qmcf.Demand("a", "c", 0.94)])
    plan = qmcf.solve(case, protocol=kind(), formulation=formulation)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(1 + 10 * 0.5 * 0.5))


class StepOnlyWhereNoisy(qmcf.Protocol):
    def recipes(self, chain):
        def rescue(state):
            return 1, werner_state(0.99) if state[0] < 0.92 else state

        yield qmcf.swap(
            *(qmcf.tune(p, fidelity=1) if p.fidelity >= 0.97 else qmcf.step(rescue, p) for p in chain.pairs)
        )


class BetterOnUnlikeLinks(qmcf.Protocol):
    longer_is_no_better = True

    def recipes(self, chain):
        yield qmcf.swap(*chain.pairs)
        if len({link.attempt_rate is None for link in chain.links}) == 2:
            yield qmcf.swap(*(qmcf.tune(pair, fidelity=0.999) for pair in chain.pairs))


@pytest.mark.parametrize(
    ("kind", "check", "words"),
    [
        (StepOnlyWhereNoisy, monotone, "is not offered with"),
        (BetterOnUnlikeLinks, longer_is_no_better, "a link less"),
    ],
)
def test_the_check_finds_what_only_unlike_hardware_shows(kind, check, words):
    assert words in check(kind())


def three_ways():
    """One demand with three routes of two links, which deliver 10, 20 and 30 pairs/s."""
    links = [(end, way, {"capacity": 20 * (way - 1)}) for way in (2, 3, 4) for end in (0, 1)]
    return scenario(links, [(0, 1)])


def failing_after(count, monkeypatch):
    solved = itertools.count()

    def solve(master, clock, real=conic.ConicMaster.solve):
        if next(solved) >= count:
            raise qmcf.SolverError("ECOS found no optimum.")
        return real(master, clock)

    monkeypatch.setattr(conic.ConicMaster, "solve", solve)


@pytest.mark.parametrize("rounds", [0, 1])
def test_tangents_take_over_where_the_conic_solvers_fail(rounds, monkeypatch):
    failing_after(rounds, monkeypatch)
    plan = qmcf.solve(three_ways(), objective="proportional-fair", formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(math.log(60)))


def test_a_solver_that_fails_in_a_later_round_is_named(monkeypatch):
    failing_after(1, monkeypatch)
    with pytest.warns(qmcf.QmcfWarning, match="because ECOS found no optimum once routes were added"):
        plan = qmcf.solve(
            three_ways(), objective="proportional-fair", formulation="columns", solver="clarabel"
        )
    assert (plan.status, plan.value) == ("feasible", pytest.approx(math.log(30)))
    assert plan.bound >= math.log(60)
