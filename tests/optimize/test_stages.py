"""Objectives of several stages that a researcher might write. The expected values are worked out by hand."""

import cvxpy as cp
import pytest

import qmcf
from tests.brute import key_fraction
from tests.cases import objective, rates, scenario


def in_turn(goal, *later, **methods):
    return objective(goal, next_stage=lambda _: in_turn(*later) if later else None, **methods)


def total_rate(model):
    return cp.Maximize(cp.sum(model.rates))


def test_a_later_stage_that_starts_at_zero_finds_its_routes():
    # The wide link's pairs hold no key, and the narrow one is of no use to the first stage.
    case = scenario([(0, 1, 100, 0.8), (0, 1, 1, 0.99)], [(0, 1, {"rate": 2.5})])
    key = in_turn(total_rate, lambda model: cp.Maximize(cp.sum(model.worth)), worth=key_fraction)
    plan = qmcf.solve(case, objective=key, formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(2.5))
    assert plan.demands[0].worth == pytest.approx(key_fraction(0.99))


@pytest.mark.parametrize("solver", [None, "clarabel", "scs"])
def test_a_conic_stage_may_follow_one_that_rules_out_every_route(solver):
    stages = in_turn(
        lambda m: cp.Maximize(1 + cp.sum(m.rates) - 2 * cp.sum(m.loads)),
        lambda m: cp.Minimize(cp.sum_squares(m.utilisation)),
    )
    plan = qmcf.solve(scenario([(0, 1, 10)], [(0, 1)]), objective=stages, solver=solver)
    assert (plan.status, plan.value, plan.routes) == ("optimal", 1, ())


def test_a_third_stage_may_give_up_what_the_second_reached():
    case = scenario([(0, 1, 100), (0, 1, 100)], [(0, 1, {"rate": 10})])
    stages = in_turn(total_rate, lambda m: cp.Minimize(m.loads[1]), lambda m: cp.Maximize(m.loads[1]))
    plan = qmcf.solve(case, objective=stages, formulation="columns")
    assert (plan.status, plan.links[1].load) == ("optimal", pytest.approx(10))


@pytest.mark.parametrize("capacity", [1e3, 1e6, 1e9])
def test_a_later_conic_stage_is_solved_at_the_size_of_its_own_rates(capacity):
    case = scenario([(0, 1, capacity), (1, 2, capacity)], [(0, 1), (1, 2)])
    stages = in_turn(
        lambda model: cp.Maximize(cp.minimum(cp.sum(model.rates), 1)),
        lambda model: cp.Minimize(cp.sum_squares(model.rates - [10, 20])),
    )
    plan = qmcf.solve(case, objective=stages)
    assert (plan.status, rates(plan)) == ("optimal", pytest.approx([10, 20], rel=1e-3))


def test_routes_are_left_out_only_by_prices_that_prove_their_stage():
    def priority(kept):
        done = len(kept) + 1
        stage = objective(
            lambda model: cp.Maximize(model.rates[len(kept)]),
            constraints=lambda model: [model.rates[place] >= rate for place, rate in enumerate(kept)],
            next_stage=lambda outcome: priority(outcome.rates[:done]) if done < 3 else None,
        )
        stage.keeps_earlier_stages = True
        return stage

    links = zip("bduscss", "ttstdbc", [2, 1, 1, 10, 1, 1, 1], strict=True)
    demands = [("s", "t", {"max_hops": 1}), ("u", "t"), ("s", "b", {"max_hops": 1})]
    plan = qmcf.solve(scenario(links, demands, swap_success=1), objective=priority(()))
    assert (plan.status, rates(plan)) == ("optimal", pytest.approx([10, 1, 1]))  # They share no link.


@pytest.mark.parametrize(
    ("capacity", "weight", "term", "best"),
    [(1e4, 0.9999, cp.min, 4 / 3), (1, 1 - 1e-8, lambda loads: -1e-4 * cp.max(loads), 1 - 1e-4 / 3)],
)
def test_a_route_that_barely_loses_at_the_first_stage_blurs_no_later_one(capacity, weight, term, best):
    # The first stage forces the rates. The second is best with a third of the last on each of three ways.
    links = [
        ("a", "b", capacity),
        ("s", "c", 1),
        *((*ends, 10) for v in "xyz" for ends in ("c" + v, v + "d")),
    ]
    case = scenario(links, [("a", "b"), ("a", "b", {"weight": weight}), ("s", "d")], swap_success=1)
    stages = in_turn(
        lambda model: cp.Maximize(model.weights @ model.rates),
        lambda model: cp.Maximize(model.rates[1] + model.rates[2] + term(model.loads[2:])),
    )
    plan = qmcf.solve(case, objective=stages, formulation="columns")
    reached = sum(rates(plan)[1:]) + term(cp.Constant([link.load for link in plan.links[2:]])).value
    assert (plan.status, reached) == ("optimal", pytest.approx(best))
