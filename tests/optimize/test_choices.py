"""Recipes with choices, from the protocol to the report."""

import array
import collections
import functools
import inspect
import math

import cvxpy as cp
import numpy as np
import pytest

import qmcf
from qmcf import dejmps, either, purify, step, swap, tune
from qmcf.domain.operations import expanded
from qmcf.testing.protocols import cheapest_is_cheapest
from tests.benchmarks import instances
from tests.cases import line, objective, protocol, scenario
from tests.generated.algebra import bbpssw_rule, dejmps_rule, werner
from tests.generated.protocols import filtered


def by_link(chain):
    yield swap(*(either(p, purify(p), purify(purify(p))) for p in chain.pairs))


def test_only_the_link_with_room_is_purified(run, folder):
    case = scenario(
        [("a", "b", 10, 0.9), ("b", "c", 1000, 0.9)], [("a", "c", 0.83)]
    )  # 0.8133, or else 0.8362
    plan = qmcf.solve(case, protocol="purify-anywhere:link_rounds=1")
    assert (plan.value, plan.routes[0].steps) == (pytest.approx(5), "swap(0, purify(1))")
    qmcf.save(plan, "plan.json")
    assert "purified: b – c once" in run("solve", "plan.json").out


def test_thirty_links_with_three_ways_each():
    plan = qmcf.solve(
        line(1, *[100] * 29, fidelity=0.99, swap_success=1, min_fidelity=0.85), protocol=protocol(by_link)
    )
    assert (plan.status, plan.value, qmcf.verify(plan).method) == ("optimal", pytest.approx(1), "search")


def test_the_worse_pair_is_kept_where_dejmps_makes_it_the_better():
    high, low = (0.9, 0, 0.1, 0), (0.85, 0, 0, 0.15)  # DEJMPS catches no Y errors.
    mine = protocol(lambda c: [dejmps(either(tune(c.pairs[0], state=high), tune(c.pairs[0], state=low)))])
    plan = qmcf.solve(line(100, min_fidelity=0.95), protocol=mine)
    success, state = dejmps_rule(low, low)
    assert (plan.value, *plan.routes[0].state) == pytest.approx((50 * success, *state))


def test_two_copies_are_one_pick_and_two_uses_are_two():
    def source(chain):
        return either(tune(chain.pairs[0], 1, 0.99), tune(chain.pairs[0], 10, 0.8))

    case = line(100, min_fidelity=0.9)  # Two poor pairs miss it, and one of each meets it.
    copies = qmcf.solve(case, protocol=protocol(lambda c: [purify(source(c))]))
    uses = qmcf.solve(case, protocol=protocol(lambda c: [purify(both := source(c), both)]))
    assert copies.value == pytest.approx(100 * bbpssw_rule(werner(0.99), werner(0.99))[0] / 2)
    assert uses.value == pytest.approx(100 * bbpssw_rule(werner(0.99), werner(0.8))[0] / 1.1)


@pytest.mark.parametrize(
    "name", [protocol(by_link), "purify-anywhere", "purify-anywhere:method=dejmps:span_rounds=0"]
)
def test_the_search_agrees_with_the_list_of_all_paths(name):
    case = instances.scenario(
        instances.gabriel(30), 6, mixed=True, apart=(2, 4), max_hops=5, min_fidelity=0.985
    )
    grown, listed = (qmcf.solve(case, protocol=name, formulation=f) for f in ("columns", "paths"))
    assert (grown.status, grown.value) == ("optimal", pytest.approx(listed.value))


def test_too_many_picks_give_a_plan_and_a_true_bound(monkeypatch):
    case, name = line(9, 20, 30, 40, 50, fidelity=0.93, min_fidelity=0.9), "purify-anywhere:method=dejmps"
    best = qmcf.solve(case, protocol=name).value
    monkeypatch.setattr("qmcf.optimize.pricing.oracle.pareto.MOST_CANDIDATES", 60)
    with pytest.warns(qmcf.QmcfWarning, match="too many picks"):
        plan = qmcf.solve(case, protocol=name)
    assert plan.status == "feasible"
    assert 0 < plan.value <= best * (1 + 1e-9) <= plan.bound


def everything(chain):
    a, b, c = chain.pairs if chain.hops == 3 else [None] * 3
    if a:
        left = dejmps(dejmps(a), tune(a, 2, state=(0.85, 0.1, 0, 0.05)))
        yield swap(purify(swap(left, step(filtered, b))), purify(purify(c), tune(c, 0.5)))


def test_every_step_is_saved_verified_and_simulated(folder):
    qmcf.save(
        qmcf.solve(line(4000, 4000, 4000, fidelity=0.92, swap_success=0.9), protocol=protocol(everything)),
        "p.json",
    )
    plan = qmcf.load_plan("p.json")
    assert qmcf.verify(plan, protocol=protocol(everything)).proven
    run = qmcf.simulate(plan, seconds=300)
    (got,) = run.demands
    assert run.faults == ()
    assert (got.rate, got.fidelity) == pytest.approx((plan.value, plan.routes[0].fidelity), rel=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda a, b: either(), "either takes recipes, and got none"),
        (lambda a, b: either(a, b), "either takes recipes over the same links, and got 0, 1"),
        (lambda a, b: purify(a, swap(a, b)), "purify takes recipes over the same links"),
        (lambda a, b: dejmps(a, b), "dejmps takes recipes over the same links"),
        (lambda a, b: tune(purify(a)), "tune takes a link's own pair"),
        (lambda a, b: tune(a, speed=0), "a speed above 0"),
        (lambda a, b: tune(a, fidelity=0.9, state=(1, 0, 0, 0)), "not both"),
        (lambda a, b: tune(a, state=(0.9, 0.2, 0, 0)), "sums to 1.1"),
        (lambda a, b: step(a, filtered), "takes a function first"),
        (lambda a, b: step(lambda s: s, a), r"must return \(success, state\)"),
        (lambda a, b: step(lambda s: (math.nan, s), a), "must be a probability"),
        (lambda a, b: step(lambda s: (1.5, s), either(a, purify(a))), "must be a probability"),
        (lambda a, b: step(lambda s: (1, (1, 1, 0, 0)), either(a, purify(a))), "sums to 2"),
        (lambda a, b: either(a, purify(a)).fidelity, "no single fidelity"),
    ],
)
def test_a_mistake_is_shown_at_its_own_line(build, message):
    mine = protocol(lambda c: [swap(build(*c.pairs), c.pairs[1])] if c.hops == 2 else [])
    own = inspect.getsourcelines(build)[1]
    with pytest.raises(qmcf.ComponentError, match=rf"^Mine.*test_choices.py, line {own}\).*{message}"):
        qmcf.solve(line(1, 1, fidelity=0.9), protocol=mine)


def test_a_formula_below_a_quarter_can_be_pumped_inside_a_choice():
    def recipes(chain):
        (pair,) = chain.pairs
        twice = qmcf.purify(qmcf.purify(qmcf.Recipe([1], 0.2), pair), pair)
        yield qmcf.either(twice, qmcf.purify(twice, pair))

    case = scenario([("a", "b", 100)], [("a", "b")], fidelity=0.99)
    plan = qmcf.solve(case, protocol=protocol(recipes), formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(11.655997918))  # by BBPSSW's formula


@pytest.mark.parametrize("fidelity", [5 / 6, 14 / 15, 10**-0.03, 0.9])
def test_a_rule_inside_a_choice_sees_the_very_state_of_its_pair(fidelity):
    def clean(state):
        return (0.9, (1.0, 0.0, 0.0, 0.0)) if state[0] >= fidelity else (0.0, state)

    mine = protocol(lambda chain: [qmcf.either(chain.pairs[0], qmcf.step(clean, chain.pairs[0]))])
    case = scenario([("a", "b", 10)], [("a", "b")], fidelity=fidelity, min_fidelity=0.99)
    plan = qmcf.solve(case, protocol=mine, formulation="columns")
    assert (plan.status, plan.value) == ("optimal", pytest.approx(9))


@pytest.mark.parametrize(
    "wrapped",
    [
        functools.partial,
        functools.cache,
        lambda rule: lambda state, own=rule: own(state),
        lambda rule: (lambda rules: lambda state: rules[0]["rule"](state))([{"rule": rule}]),
    ],
)
def test_a_rule_keeps_the_values_of_its_turn_in_a_loop_behind_any_wrapper(wrapped):
    def filters(chain):
        options = []
        for success, fidelity in ((0.8, 0.93), (0.2, 0.99)):
            options.append(step(wrapped(lambda _: (success, werner(fidelity))), chain.pairs[0]))  # noqa: B023
        yield either(*options)

    plan = qmcf.solve(scenario([(0, 1, 10, 0.9)], [(0, 1, 0.92)]), protocol=protocol(filters))
    assert (plan.status, plan.value) == ("optimal", pytest.approx(8))


def test_dejmps_may_succeed_more_often_on_the_flipped_pairs_of_worse_links():
    def flipped(chain):
        flips = [min(1.0, 0.5 + 5 * (1 - link.fidelity)) for link in chain.links]
        pairs = [tune(pair, state=(1 - e, e, 0, 0)) for pair, e in zip(chain.pairs, flips, strict=True)]
        yield swap(*(step(lambda _: (1, werner(0.99)), dejmps(pair)) for pair in pairs))

    links = [(0, 1, 10), (1, 3, 10), (0, 2, 9, 0.9), (2, 3, 9, 0.9)]
    fewest = objective(lambda m: cp.Minimize(cp.sum(m.loads)), constraints=lambda m: [m.rates >= 1])
    plan = qmcf.solve(scenario(links, [(0, 3)]), protocol=protocol(flipped), objective=fewest)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(8))  # On the worse links it never fails.


@pytest.mark.parametrize(
    "kind",
    [
        dict,
        collections.OrderedDict,
        collections.UserDict,
        lambda: np.zeros(2),
        lambda: array.array("d", [0, 0]),
    ],
)
def test_a_rule_keeps_what_its_containers_held(kind):
    def modes(chain):
        mode, options = kind(), []
        for mode[0], mode[1] in ((0.9, 0.95), (0.2, 0.99)):
            options.append(step(lambda _: (float(mode[0]), werner(float(mode[1]))), chain.pairs[0]))
        yield either(*options)

    assert qmcf.solve(line(10, fidelity=0.9), protocol=protocol(modes)).value == pytest.approx(9)


def test_a_rule_can_tell_the_functions_that_it_encloses_apart():
    def keeping(success):
        return lambda state: (success, state)

    strong, weak = keeping(0.9), keeping(0.6)
    readout = {strong: 0.5, weak: 1}

    def kinds(chain):
        options = []
        for kind in (weak, strong):
            options.append(step(lambda state: (readout[kind] * kind(state)[0], state), chain.pairs[0]))  # noqa: B023
        yield either(*options)

    assert qmcf.solve(line(10), protocol=protocol(kinds)).value == pytest.approx(6)


def test_a_cache_does_not_mistake_a_pair_for_its_like_on_another_chain():
    pumped = functools.cache(lambda pair, rounds: purify(pair) if rounds else pair)
    mine = protocol(lambda chain: [swap(*(pumped(p, rounds) for p in chain.pairs)) for rounds in (0, 1)])
    links = [(*ends, 10, 0.95) for ends in ("am", "mb", "an", "nb")]
    nodes = [qmcf.Node("m", swap_success=0.9), qmcf.Node("n", swap_success=0.3)]
    plan = qmcf.solve(scenario(links, [("a", "b")], nodes=nodes), protocol=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(12))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("formulation", ["columns", "paths"])
@pytest.mark.parametrize(
    ("fidelities", "nodes"),
    [
        ((0.9, 0.9, 0.9, 0.9), [qmcf.Node("m", memory=5)]),
        ((0.9, 0.9, 0.9, 0.95), []),
        ((0.9, 0.95, 0.93, 0.95, 0.9, 0.97), [qmcf.Node("o", operation_time=1)]),
    ],
)
def test_a_cached_step_may_be_one_of_the_choices_on_another_chain(fidelities, nodes, formulation, order):
    def offering(once):
        return protocol(lambda chain: [swap(*(either(*(p, once(p))[::order]) for p in chain.pairs))])

    ends = ("am", "mb", "an", "nb", "ao", "ob")
    links = [(*own, 10, fidelity) for own, fidelity in zip(ends, fidelities, strict=False)]
    study = scenario(links, [("a", "b", 0.85)], nodes=nodes, length=0)
    cached, afresh = (
        qmcf.solve(study, protocol=offering(once), formulation=formulation)
        for once in (functools.cache(purify), purify)
    )
    assert (cached.status, cached.value) == ("optimal", pytest.approx(afresh.value))
    assert all(route.steps for route in cached.routes)


@pytest.mark.parametrize("hops", [1, 3])
def test_a_helper_may_be_cached_on_the_chain_where_all_hardware_is_alike(hops):
    head = functools.cache(lambda chain: swap(*chain.pairs[:hops]))
    mine = protocol(lambda c: [qmcf.Recipe(swap(head(c), *c.pairs[hops:]).cost, 1)])
    plan = qmcf.solve(line(10, 10, 10), protocol=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(2.5))


def test_a_cached_choice_may_come_from_the_mirror_image_of_a_chain():
    maybe = functools.cache(lambda part: either(part, purify(part)))
    mine = protocol(lambda c: [either(maybe(swap(*c.pairs)), swap(*map(maybe, c.pairs)))])
    links = [("a", "m", 10, 0.9), ("m", "b", 10, 0.95), ("a", "n", 10, 0.95), ("n", "b", 10, 0.9)]
    plan = qmcf.solve(scenario(links, [("a", "b")]), protocol=mine)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(10))


def test_a_swap_of_choices_from_two_chains_has_the_picks_of_each():
    ours, theirs = (qmcf.Chain.uniform(2, fidelity=own).pairs for own in (0.9, 0.8))
    left, right = (ours[0], purify(ours[0])), (theirs[1], purify(theirs[1]))
    picks = expanded(swap(either(*left), either(*right)))
    assert [pick.fidelity for pick in picks] == pytest.approx(
        [a.fidelity * b.fidelity + (1 - a.fidelity) * (1 - b.fidelity) / 3 for a in left for b in right]
    )


def test_reading_a_chain_kept_from_an_earlier_call_is_a_clear_error():
    kept = []

    def compares(chain):
        if chain.repeaters not in kept:
            kept.append(chain.repeaters)
        yield qmcf.Recipe([2] * chain.hops, 1)

    links = [(*ends, 10) for ends in ("am", "mb", "an", "nb")]
    with pytest.raises(qmcf.ComponentError, match="kept from an earlier call"):
        qmcf.solve(
            scenario(links, [("a", "b")], nodes=[qmcf.Node("m", memory=5)], length=0),
            protocol=protocol(compares),
        )


def test_a_whole_recipe_equals_the_formula_of_its_numbers():
    built, stated = swap(*qmcf.Chain.uniform(2).pairs), qmcf.Recipe([2, 2], 1)
    assert (built, hash(built)) == (stated, hash(stated))


class BoostsLongChains(qmcf.Protocol):
    """Its step is worth nothing on good pairs, so `cheapest` passes it over there."""

    def recipes(self, chain):
        yield (whole := swap(*chain.pairs))
        if chain.hops > 4:
            yield step(lambda state: (1.0, werner(0.999)) if state[0] < 0.9 else (0.5, state), whole)

    def cheapest(self, chain, prices):
        return {recipe.state: recipe for recipe in reversed(list(self.recipes(chain)))}.values()


def test_a_step_that_cheapest_passes_over_on_the_best_hardware_is_still_found():
    links = [(hop, hop + 1, 160, 0.99 if hop else 0.8) for hop in range(5)] + [(0, 5, 1, 0.99)]
    plan = qmcf.solve(scenario(links, [(0, 5, 0.98)]), protocol=BoostsLongChains())
    assert (plan.status, plan.value) == ("optimal", pytest.approx(1 + 160 * 0.5**4))


def test_check_asks_cheapest_to_show_a_step_that_no_short_chain_has():
    assert "no short chain has one" in cheapest_is_cheapest(BoostsLongChains())


@pytest.mark.parametrize(
    ("worth", "best"),
    [(lambda s: float(sum(s[1:]) < 1e-15), 0.999999), (lambda s: -math.log10(sum(s[1:]) + 1e-15), 14.99999)],
)
def test_a_worth_that_tells_tiny_errors_apart_gets_a_true_bound(worth, best):
    def deep(chain):
        rounds = list(chain.pairs)
        for _ in range(6):  # The last leaves an error of 1e-20, for 66 pairs.
            rounds.append(dejmps(rounds[-1]))
        yield either(*rounds)

    mine = objective(lambda model: cp.Maximize(cp.sum(model.worth)), state_worth=worth)
    case = scenario([(0, 1, 1000, 0.99)], [(0, 1, {"rate": 1})])
    with pytest.warns(qmcf.QmcfWarning, match="below 1e-12"):
        assert qmcf.solve(case, protocol=protocol(deep), objective=mine).bound >= best
    assert qmcf.solve(case, protocol=protocol(deep), objective=mine, formulation="paths").value >= best
