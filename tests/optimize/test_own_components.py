"""Protocols, objectives and schedulers that a researcher might write, and mistakes in them."""

import inspect
import itertools
import math
import warnings

import attrs
import cvxpy as cp
import networkx as nx
import pytest

import qmcf
from qmcf.components.appraisal import Appraisal
from tests.brute import Brute
from tests.cases import line, objective, on_graph, protocol, rates, scenario
from tests.trials import random_scenario

FORMULATIONS = ["layered", "paths", "columns"]


def most(model):
    return cp.Maximize(cp.sum(model.rates))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_walk_that_would_gain_by_a_loop_is_not_a_route(formulation):
    # Walking 0, 1, 0, 1 would cost 3 pairs, where the direct link costs 10 and the long way round 2 each.
    odd = protocol(lambda chain: [qmcf.Recipe([{1: 10, 3: 1}.get(chain.hops, 2)] * chain.hops, 1)])
    plan = qmcf.solve(on_graph(nx.cycle_graph(5), [(0, 1)], 20), protocol=odd, formulation=formulation)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(20 / 10 + 20 / 2))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_protocol_may_serve_only_some_lengths(formulation):
    even = protocol(lambda chain: [] if chain.hops % 2 else [qmcf.swap(*chain.pairs)])
    case = scenario([(0, 1, 8), (1, 2, 8), (2, 0, 8), (2, 3, 8), (3, 4, 8)], [(0, 1), (3, 4)])
    plan = qmcf.solve(case, protocol=even, formulation=formulation)
    assert [route.nodes for route in plan.routes] == [("0", "2", "1")]
    assert "no usable recipe" in plan.demands[1].unserved


@pytest.mark.parametrize("formulation", ["paths", "columns"])
def test_a_protocol_may_branch_on_its_hardware(formulation):
    def recipes(chain):
        if all(link.length < 50 for link in chain.links):
            yield qmcf.Recipe([1 + math.sqrt(link.length) for link in chain.links], 1)

    links = [("a", "b", 12, 1, 60), ("a", "c", 12, 1, 4), ("c", "b", 12, 1, 9)]
    plan = qmcf.solve(scenario(links, [("a", "b")]), protocol=protocol(recipes), formulation=formulation)
    assert plan.value == pytest.approx(12 / 4)


def smallest_through_a_variable(model):
    level = cp.Variable()
    return cp.Maximize(cp.minimum(level, cp.min(model.rates)) - cp.pos(level - 100))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("goal", "value"),
    [
        (lambda model: cp.Maximize(cp.sum(cp.sqrt(model.rates))), math.sqrt(18)),  # at rates 8 and 2
        (lambda model: cp.Maximize(cp.geo_mean(model.rates)), math.sqrt(18)),  # at 6 and 3
        (lambda model: cp.Minimize(cp.sum_squares(model.rates - 9)), 45),  # at 6 and 3
        (lambda model: cp.Maximize(cp.sum(model.loads)), 24),  # the long route loads both links
        (lambda model: cp.Maximize(model.rates[1] - model.rates[0] + 1), 7),
        (smallest_through_a_variable, 4),
        (
            lambda model: cp.Maximize(cp.sum(model.rates) - cp.pos(2 * ([1, 0] @ model.rates) - 8)),
            8,
        ),  # 4 and 4
        (lambda model: cp.Maximize(cp.min(cp.cumsum(model.rates) / [1, 2])), 6),  # at 12 and 0
        (lambda model: cp.Maximize(model.rates[1:]), 6),
        (lambda model: cp.Maximize(cp.geo_mean(model.rates, approx=False)), math.sqrt(18)),
    ],
)
def test_any_convex_objective_is_exact(goal, value, formulation):
    case = scenario([(0, 1, 12), (1, 2, 100)], [(0, 1), (0, 2)])  # first rate + 2 · second rate ≤ 12
    plan = qmcf.solve(case, objective=objective(goal), formulation=formulation)
    assert (plan.status, plan.value, plan.bound) == ("optimal", *[pytest.approx(value, rel=1e-5)] * 2)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_an_objective_that_rewards_load_gets_no_loops(formulation):
    case = scenario([(0, 1, 1), (1, 2, 1), (1, 3, 50)], [(0, 2)], swap_success=1, max_hops=4)
    busy = objective(lambda model: cp.Maximize(cp.sum(model.loads)))
    plan = qmcf.solve(case, objective=busy, formulation=formulation)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(
    ("mine", "value"),
    [
        (objective(lambda model: cp.Maximize(cp.log(model.rates[0] - 12))), math.log(8)),
        (objective(lambda model: cp.Maximize(cp.sum(cp.log(model.loads)))), math.log(100)),
        (objective(most, constraints=lambda model: [cp.log(model.rates) >= math.log(15)]), 20),
        (
            objective(
                lambda model: cp.Minimize(cp.sum(cp.inv_pos(0.8 - model.utilisation))),
                constraints=lambda model: [model.rates >= 9],
            ),
            2 / (0.8 - 0.45),
        ),
    ],
)
def test_an_objective_may_be_undefined_on_a_single_route(mine, value, formulation):
    plan = qmcf.solve(scenario([(0, 1, 10), (0, 1, 10)], [(0, 1)]), objective=mine, formulation=formulation)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(value, rel=1e-5))


@pytest.mark.parametrize("unit", [1e-6, 1e7])
@pytest.mark.parametrize(
    ("goal", "value"),
    [  # The first rate and twice the second add up to 12 units.
        (lambda x, _: cp.Maximize(cp.sum(cp.sqrt(x))), lambda unit: math.sqrt(18 * unit)),
        (lambda x, _: cp.Maximize(cp.geo_mean(x)), lambda unit: math.sqrt(18) * unit),
        (lambda x, _: cp.Maximize(cp.sum(cp.log(x))), lambda unit: math.log(18 * unit**2)),
        (lambda x, _: cp.Minimize(cp.sum(cp.inv_pos(x))), lambda unit: (1 + math.sqrt(2)) ** 2 / 12 / unit),
        (
            lambda x, _: cp.Maximize(cp.entr(x[0]) + 20 * x[0]),
            lambda unit: 12 * unit * (20 - math.log(12 * unit)),
        ),
        (lambda x, unit: cp.Minimize(cp.sum_squares(x - 9 * unit)), lambda unit: 45 * unit**2),
    ],
)
def test_a_conic_goal_is_exact_at_any_size_of_rates(goal, value, unit):
    case = scenario([(0, 1, 12 * unit), (1, 2, 100 * unit)], [(0, 1), (0, 2)])
    plan = qmcf.solve(case, objective=objective(lambda model: goal(model.rates, unit)), formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(value(unit), rel=1e-5, abs=0))


def test_a_perfect_fit_is_optimal():
    fit = objective(lambda model: cp.Minimize(cp.sum_squares(model.rates - 30)))
    plan = qmcf.solve(line(1000, 1000), objective=fit)
    assert (plan.status, plan.bound, plan.total_rate) == ("optimal", 0, pytest.approx(30))


def test_a_heavy_penalty_does_not_make_a_small_value_pass_for_zero():
    appraisal = Appraisal(value=6e-5, sign=-1, linear=False, sensitivity=1e4)
    assert not appraisal.agrees(3e-5)
    assert attrs.evolve(appraisal, value=1e-12).agrees(-1e-9)


def test_a_variable_of_the_goals_own_is_held_in_later_stages():
    class Level(qmcf.Objective):
        def goal(self, model):
            self.level = cp.Variable()
            return cp.Maximize(self.level)

        def constraints(self, model):
            yield model.rates >= self.level

        def next_stage(self, outcome):
            return objective(lambda model: cp.Minimize(cp.sum(model.loads)))

    plan = qmcf.solve(scenario([(0, 1, 10)], [(0, 1)] * 3), objective=Level())
    assert (plan.status, plan.value) == ("optimal", pytest.approx(10 / 3, rel=1e-9))


def test_a_sum_with_no_gradient_at_zero_proves_no_poor_plan():
    plain = objective(lambda model: cp.Maximize(cp.sum(model.rates**1)))
    assert qmcf.verify(qmcf.solve(line(10, rate=3), objective=plain)).proven
    held_back = qmcf.solve(line(10), objective=objective(most, constraints=lambda model: [model.rates <= 3]))
    assert not qmcf.verify(held_back, objective=plain)


def test_a_later_stage_chooses_among_the_optima_of_the_first():
    prefers_second = objective(lambda model: cp.Maximize(model.rates[1]))
    staged = objective(most, next_stage=lambda outcome: prefers_second)
    plan = qmcf.solve(scenario([(0, 1, 10)], [(0, 1), (1, 0, {"rate": 7})]), objective=staged)
    assert [plan.value, *rates(plan)] == pytest.approx([10, 3, 7])


def test_constraints_that_contradict_each_other_are_infeasible():
    torn = objective(most, constraints=lambda model: [model.rates >= 2, model.rates <= 1])
    with pytest.raises(qmcf.InfeasibleError, match="constraints of Mine, whatever the capacities"):
        qmcf.solve(line(10), objective=torn)


class Clumsy(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.swap(chain.pairs[0], chain.pairs[1])


def test_an_error_is_reported_at_its_line():
    place = rf"Clumsy \(test_own_components.py, line {inspect.getsourcelines(Clumsy)[1] + 2}\): IndexError"
    with pytest.raises(qmcf.ComponentError, match=place):
        qmcf.solve(line(1, 1), protocol=Clumsy())


@pytest.mark.parametrize(
    ("recipes", "message"),
    [
        (lambda chain: qmcf.swap(*chain.pairs), "returned Recipe. Use yield"),
        (lambda chain: None, "returned NoneType"),
        (lambda chain: [chain.pairs], "gave tuple where a Recipe belongs"),
        (lambda chain: chain.pairs, "must span the whole chain"),
        (lambda chain: [qmcf.Recipe([0.5] * chain.hops, 1)], "at least 1 pair from each link"),
        (lambda chain: [qmcf.Recipe([math.nan] * chain.hops, 1)], "has the cost nan"),
        (lambda chain: [qmcf.Recipe([1] * chain.hops, 1.1)], "has the fidelity 1.1"),
        (lambda chain: [qmcf.Recipe(4, 1)], "cost must be a list"),
        (lambda chain: [chain.links[0].capacity], "never on capacity"),
        (lambda chain: iter(lambda: qmcf.swap(*chain.pairs), None), "over 20,000 recipes"),
        (
            lambda chain: [qmcf.Recipe([2 * k.fidelity for k in chain.links], 1)],
            "worse hardware gets a recipe",
        ),
    ],
)
def test_a_protocols_mistake_is_its_own(recipes, message):
    with pytest.raises(qmcf.ComponentError, match=f"^Mine.*{message}"):
        qmcf.solve(scenario([(0, 1, 5, 0.9), (1, 2, 5, 1)], [(0, 2)]), protocol=protocol(recipes))


def test_a_length_that_a_protocol_needs_is_asked_for_by_link():
    by_length = protocol(lambda chain: [qmcf.Recipe([1 + link.length for link in chain.links], 1)])
    with pytest.raises(qmcf.InputError, match="link 1 – 2 has no length, which Mine needs"):
        qmcf.solve(scenario([(0, 1, 5, 1, 10), (1, 2, 5)], [(0, 2)]), protocol=by_length)


@pytest.mark.parametrize(
    ("mistaken", "message"),
    [
        (objective(lambda model: cp.sum(model.rates)), "must return cvxpy.Maximize"),
        (objective(lambda model: cp.Maximize(cp.sum_squares(model.rates))), "maximises what is not concave"),
        (objective(lambda model: cp.Maximize(model.rates[5])), "IndexError"),
        (objective(lambda model: cp.Maximize(cp.Variable())), "is unbounded"),
        (objective(lambda model: cp.Maximize(cp.minimum(1, cp.Variable(integer=True)))), "integer variables"),
        (objective(lambda model: cp.Maximize(math.inf * model.rates[0])), "infinite, NaN or unset"),
        (objective(most, constraints=lambda model: [True]), "must give CVXPY constraints, not bool"),
        (objective(most, constraints=lambda model: [cp.FiniteSet(model.rates, [1, 2])]), "integer variables"),
        (objective(most, worth=lambda fidelity: 1 - fidelity), "must never be worth less"),
        (objective(most, next_stage=lambda outcome: "max-rate"), "an Objective or None, not str"),
    ],
)
def test_an_objectives_mistake_is_its_own(mistaken, message):
    with pytest.raises(qmcf.ComponentError, match=f"^Mine.*{message}"):
        qmcf.solve(line(10), objective=mistaken)


def test_a_schedulers_mistake_is_its_own():
    class Greedy(qmcf.Scheduler):
        def slots(self, shares):
            return [share.slot(0, share.fraction) for link in shares.values() for share in link]

    with pytest.raises(
        qmcf.ComponentError, match=r"Greedy.slots \(.*line \d+\): two slots overlap on link 3"
    ):
        qmcf.solve(qmcf.load("figure-6"), scheduler=Greedy())


def test_a_slot_may_start_a_rounding_error_early():
    class Centred(qmcf.Scheduler):
        def slots(self, shares):
            return [share.slot(-1e-16, share.fraction) for link in shares.values() for share in link]

    assert qmcf.solve(line(10), scheduler=Centred()).schedule.slots == (qmcf.Slot(0, 0, 0, 0, 1),)


@pytest.mark.parametrize(("capacity", "power"), [(1e4, 2), (1e6, 2), (1e4, 4)])
def test_an_optimum_far_below_the_solvers_accuracy_is_not_taken_for_zero(capacity, power):
    case = on_graph(nx.cycle_graph(3), [(0, 1, {"rate": 10, "min_rate": 10})], capacity)
    plan = qmcf.solve(case, objective=objective(lambda m: cp.Minimize(cp.sum(m.utilisation**power))))
    strain = 2 * 2**power  # The detour loads two links, each twice.
    detour = 10 / (1 + strain ** (1 / (power - 1)))
    best = ((10 - detour) ** power + strain * detour**power) / capacity**power
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best, rel=1e-4, abs=0))


def test_limits_may_write_to_the_prices_that_it_is_given():
    def limits(_, chains, prices):
        for repeater in chains.repeaters:
            prices /= repeater.swap_success
        return prices.sum(axis=0), qmcf.swap(*chains.pairs).fidelity

    def recipes(chain):
        yield qmcf.swap(*chain.pairs)

    own = protocol(recipes, cheapest=lambda _, chain, prices: recipes(chain), limits=limits)
    case = random_scenario(7, mixed=True)
    plan = qmcf.solve(case, protocol=own, formulation="columns")
    best = Brute(case, "prepare-and-swap").optimum("max-rate")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best))


def test_cheapest_on_the_best_hardware_says_nothing_where_a_step_prefers_worse(monkeypatch):
    def recipes(chain):
        contrary = qmcf.step(lambda s: (1, (1, 0, 0, 0) if s[0] < 0.9 else (0.25,) * 4), chain.pairs[0])
        yield from (chain.pairs[0], contrary) if chain.hops == 1 else ()

    def cheapest(_, chain, prices):
        return sorted(recipes(chain), key=lambda recipe: recipe.fidelity)[-1:]

    monkeypatch.setattr("qmcf.optimize.pricing.methods.listing.MOST_ROUTES", 0)
    case = scenario([(0, 1, 100, 0.95), (0, 1, 5, 0.8)], [(0, 1, {"min_fidelity": 0.99})])
    with warnings.catch_warnings(action="ignore"):
        plan = qmcf.solve(case, protocol=protocol(recipes, cheapest=cheapest), formulation="columns")
    assert plan.value == pytest.approx(5)


@pytest.mark.parametrize("least", [0, 0.9])
@pytest.mark.parametrize("guard", [1e-9, 1e-15])
def test_the_worth_of_a_pair_that_no_route_makes_sets_no_tolerance(guard, least):
    per_error = objective(
        lambda model: cp.Maximize(cp.sum(model.worth)), worth=lambda f: (f >= least) / max(1 - f, guard)
    )
    per_error.needs_worth = True
    links = [("s", "m", 1, 0.99), ("m", "t", 100, 0.8), ("m", "x", 10, 0.99), ("x", "t", 10, 0.99)]
    plan = qmcf.solve(scenario(links, [("s", "t", {"min_worth": 20})], swap_success=1), objective=per_error)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(4 / 3 / (1 - (2.96 / 3) ** 3)))


@pytest.mark.filterwarnings("ignore:.*takes no cones")
@pytest.mark.parametrize("solver", ["osqp", "highs", "clarabel", "scs"])
def test_a_solver_of_quadratic_programs_takes_one(solver):
    near = objective(lambda model: cp.Minimize(cp.sum_squares(model.rates - 9)))
    assert qmcf.solve(line(10, 10), objective=near, solver=solver).value == pytest.approx(16, rel=1e-4)
    assert qmcf.solve(line(10, 10), solver=solver).value == pytest.approx(5)


def test_recipes_too_many_to_list_may_hold_a_step():
    def ways(chain, speeds):
        whole = qmcf.swap(*map(qmcf.tune, chain.pairs, speeds))
        yield whole
        if chain.hops >= 3:
            yield qmcf.step(lambda state: (0.5, (1, 0, 0, 0) if state[0] < 0.8 else state), whole)

    def recipes(chain):
        for speeds in itertools.product([k / 22 for k in range(1, 23)], repeat=chain.hops):
            yield from ways(chain, speeds)

    own = protocol(recipes, cheapest=lambda _, chain, prices: ways(chain, [1] * chain.hops))
    links = [(0, 1, 8, 0.9), (1, 2, 8, 0.9), (2, 3, 8, 0.9), (0, 3, 1, 0.95)]
    with warnings.catch_warnings(action="ignore"):
        plan = qmcf.solve(scenario(links, [(0, 3, {"min_fidelity": 0.95})]), protocol=own)
    assert plan.value == pytest.approx(1 + 8 * 0.25 * 0.5)


def test_hooks_count_when_they_are_set_on_the_instance():
    class Mine(qmcf.Objective):
        def __init__(self):
            self.state_worth = lambda state: state[0]
            self.next_stage = lambda outcome: objective(lambda model: cp.Maximize(model.rates[1]))

        def goal(self, model):
            return cp.Maximize(cp.sum(model.worth))

    network = qmcf.Network([qmcf.Link(0, 1, 10, 0.9)])
    plan = qmcf.solve(qmcf.Scenario(network, [qmcf.Demand(0, 1), qmcf.Demand(1, 0)]), objective=Mine())
    assert (plan.value, plan.demands[1].rate) == pytest.approx((9, 10))


@pytest.mark.parametrize(("goal", "best"), [("max-rate", 150), ("min-congestion", 5 / 150)])
def test_a_recipe_too_dear_to_use_hides_no_other_from_cheapest(goal, best):
    def recipes(chain):
        return [qmcf.Recipe([2] * chain.hops, 1), qmcf.Recipe([1e160] * (chain.hops - 1) + [1], 1)]

    def cheapest(_, chain, prices):
        yield min(recipes(chain), key=lambda own: sum(p * c for p, c in zip(prices, own.cost, strict=True)))

    case = scenario(
        [(0, 1, 100), (0, 2, 100), (2, 1, 100)], [(0, 1, {"rate": 200 if goal == "max-rate" else 5})]
    )
    plan = qmcf.solve(case, protocol=protocol(recipes, cheapest=cheapest), objective=goal)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(best))
