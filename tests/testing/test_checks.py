"""Every shipped component passes the conformance kit, and every check fails for some component."""

import itertools
import random

import attrs
import cvxpy as cp
import pytest

import qmcf
from qmcf.components.registry import KINDS, installed
from qmcf.testing import checks

SHIPPED = [name for kind in KINDS for name, _, origin in installed(kind) if origin == "qmcf"]


@pytest.mark.parametrize("name", [*SHIPPED, "min-congestion:measure=total"])
def test_a_shipped_component_conforms(name, run):
    ran = run("check", name, "--json")
    assert (ran.code, {entry["failure"] for entry in ran.json}) == (0, {None})


class Nosy(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.Recipe([1 + 1 / link.capacity for link in chain.links], 1)


class Short(qmcf.Protocol):
    def recipes(self, chain):
        yield chain.pairs[0]


class Moody(qmcf.Protocol):
    draw = random.Random(0).random

    def recipes(self, chain):
        yield qmcf.Recipe([1 + self.draw()] * chain.hops, 1)


class Picky(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.swap(*(qmcf.purify(pair) if pair.fidelity < 0.95 else pair for pair in chain.pairs))


class Marathon(qmcf.Protocol):
    longer_is_no_better = True

    def recipes(self, chain):
        yield qmcf.Recipe([1 if chain.hops > 40 else 2] * chain.hops, 1)


class TwoWays(qmcf.Protocol):
    def recipes(self, chain):
        yield from (qmcf.Recipe([cost] * chain.hops, 1) for cost in (3, 2))


class Boastful(TwoWays):
    built_from_steps = True


class Purifying(qmcf.Protocol):
    only_swaps = True

    def recipes(self, chain):
        yield qmcf.swap(*map(qmcf.purify, chain.pairs))


class Careless(TwoWays):
    def cheapest(self, chain, prices):
        return itertools.islice(self.recipes(chain), 1)


class Pessimistic(qmcf.Protocol):
    def recipes(self, chain):
        yield qmcf.swap(*chain.pairs)

    def limits(self, chains, prices):
        return 99 * prices.sum(axis=0), 1


class Greedy(qmcf.Objective):
    def goal(self, model):
        return cp.Maximize(cp.max(model.rates))


class Sum(qmcf.Objective):
    def goal(self, model):
        return cp.Maximize(cp.sum(model.worth))


class Contrary(Sum):
    def worth(self, fidelity):
        return 1 - fidelity


class Drifting(qmcf.Objective):
    count = itertools.count(1)

    def goal(self, model):
        return cp.Maximize(next(self.count) * cp.sum(model.rates))


class Endless(Sum):
    def next_stage(self, outcome):
        return self


class Forgetting(qmcf.Objective):
    """Any plan is best, then the lightest, and then, with no constraint, the busiest."""

    keeps_earlier_stages = True

    def __init__(self, stage=0):
        self.stage = stage

    def goal(self, model):
        rate, load = cp.sum(model.rates), cp.sum(model.loads)
        return cp.Maximize([0 * rate, 1 - load, rate][self.stage])

    def next_stage(self, outcome):
        return Forgetting(self.stage + 1) if self.stage < 2 else None


class Crowded(qmcf.Scheduler):
    def slots(self, shares):
        return [share.slot(0, share.fraction) for link in shares.values() for share in link]


@attrs.frozen
class Forgetful(qmcf.Scheduler):
    frame: float = 1.0

    def slots(self, shares):
        for link in shares.values():
            starts = itertools.accumulate((share.fraction for share in link), initial=0)
            yield from (share.slot(start, share.fraction) for share, start in zip(link, starts, strict=False))


class Shuffled(qmcf.Scheduler):
    shuffled = random.Random(0).sample

    def slots(self, shares):
        for link in shares.values():
            start = 0
            for share in self.shuffled(link, len(link)):
                yield share.slot(start, share.fraction)
                start += share.fraction


BROKEN = [
    (Nosy, "physics-only", "never on capacity"),
    (Short, "valid-recipes", "must span the whole chain. [links of fidelity [0.9, 0.9]"),
    (Moody, "deterministic", "on links of fidelity [0.9], it gave cost"),
    (Picky, "monotone", "with the fidelity of link 0 at 0.95, not 0.948"),
    (Marathon, "longer-is-no-better", "on 63 links"),
    (Boastful, "built-from-steps", "gives a recipe that is not"),
    (Purifying, "only-swaps", "gives a recipe that is not"),
    (Careless, "cheapest-is-cheapest", "and misses cost [2]"),
    (Pessimistic, "limits-hold", "yet there is cost [1]"),
    (Careless, "formulations-agree", "Its answers contradict each other"),
    (Greedy, "convex", "maximises what is not concave"),
    (Contrary, "monotone-worth", "must never be worth less"),
    (Drifting, "deterministic", "at rates [3, 2, 1], its value was"),
    (Endless, "formulations-agree", "the stages do not end"),
    (Forgetting, "keeps-earlier-stages", "on the routes that suit the earlier ones"),
    (Crowded, "valid-slots", "two slots overlap on link 0 at 0 s. [link 0 of capacity 20"),
    (Forgetful, "valid-slots", "frame 2.0 s]"),
    (Shuffled, "deterministic", "slots started at"),
]


@pytest.mark.parametrize(("kind", "name", "counterexample"), BROKEN)
def test_a_check_shows_a_counterexample(kind, name, counterexample):
    (check,) = (check for check in checks(kind()) if check.name == name)
    with pytest.raises(AssertionError, match=f"^{kind.__name__}") as caught:
        check()
    assert counterexample in str(caught.value)


@pytest.mark.parametrize("interface", KINDS.values())
def test_no_check_is_without_a_component_that_breaks_it(interface):
    own = [(kind, name) for kind, name, _ in BROKEN if issubclass(kind, interface)]
    assert {name for _, name in own} == {check.name for check in checks(own[0][0]())}


def test_the_command_explains_one_mistake_once(run):
    ran = run("check", f"{__file__}:Short")
    assert (ran.code, ran.out.count("must span the whole chain")) == (1, 1)
    assert "FAIL monotone (by the same mistake)" in ran.out
