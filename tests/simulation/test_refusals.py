"""Plans and arguments that cannot be simulated."""

import math

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qmcf
from tests.simulation.builders import edited, line, plan_on

PLAN = plan_on(line([10, 40, 5]), [(0, "swap(0, 1)", 1), (1, "0", 1)])


def with_slot(place, **changes):
    slots = list(PLAN.schedule.slots)
    slots[place] = attrs.evolve(slots[place], **changes)
    return attrs.evolve(PLAN, schedule=qmcf.Schedule(1.0, tuple(slots)))


def with_values(**values):
    return attrs.evolve(PLAN, scenario=PLAN.scenario.with_values(**values))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"seconds": bad}, "seconds must be") for bad in (0, -1, math.nan, math.inf, "10", True)),
        *(({"seed": bad}, "seed must be") for bad in (-1, 0.5, None)),
        *(({"cutoff": bad}, "cutoff must be") for bad in (-1, math.nan)),
        ({"seconds": 1e9}, "Give fewer seconds: about 4e.05"),
        ({"seconds": 1e30}, "frames"),
    ],
)
def test_a_bad_argument_is_refused(options, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.simulate(PLAN, **options)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("surfnet", "takes a qmcf.Plan, not a str"),
        (edited(PLAN, links=(0, 7)), "route 0 of demand 0 are no path from n0 to n2"),
        (edited(PLAN, links=(0, 2)), "no path"),
        (edited(PLAN, nodes=(), links=()), "no path"),
        (edited(PLAN, cost=(2,)), "a cost above 0 for each link"),
        (edited(PLAN, rate=0), "a rate above 0"),
        (edited(PLAN, fidelity=95), "has fidelity 95"),
        (edited(PLAN, steps="swap(0"), "route 0 of demand 0: steps must look like"),
        (edited(PLAN, steps="swap(1, 0)"), "in order from 0"),
        (edited(PLAN, steps="purify(" * 5000 + "swap(0, 1)" + ")" * 5000), "nest more than 200 deep"),
        (with_slot(0, route=3), "route 3 of demand 0, which it does not have"),
        (with_slot(0, link=2), "a slot on link 2, which it does not use"),
        (with_slot(0, duration=2), "in a frame of 1 s"),
        (with_slot(2, start=0), "overlap on link 1"),
        (attrs.evolve(PLAN, schedule=qmcf.Schedule(0, ())), "its frame is 0 s"),
        (attrs.evolve(PLAN, schedule=qmcf.Schedule(1, ())), "link 0 makes no pairs"),
        (with_values(capacity=0), "link 0 makes no pairs"),
        (with_values(capacity=1e30), "Give fewer seconds"),
        (with_values(operation_time=1e9), "Check its operation_time"),
    ],
)
def test_a_plan_that_cannot_run_is_refused(plan, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.simulate(plan)


def test_the_deepest_recipe_that_is_accepted_runs():
    steps = "swap(" * 200 + "0" + "".join(f", {link})" for link in range(1, 201))
    assert qmcf.simulate(plan_on(line([5] * 201, swap_success=1), [(0, steps, 1)]), seconds=2).total_rate == 5


extremes = st.sampled_from([0, -1, 1e-320, 1e-90, 1e-20, 0.3, 1, 1e20, 1e99, 1e308])


@settings(max_examples=150)
@given(
    plan=st.builds(with_slot, st.integers(0, 2), start=extremes)
    | st.builds(with_slot, st.integers(0, 2), duration=extremes)
    | extremes.map(lambda frame: attrs.evolve(PLAN, schedule=attrs.evolve(PLAN.schedule, frame=frame)))
    | extremes.map(lambda x: edited(PLAN, rate=x))
    | extremes.map(lambda x: edited(PLAN, cost=(x, x)))
    | extremes.map(lambda x: edited(PLAN, fidelity=x)),
    seconds=st.just(20) | extremes,
    cutoff=st.none() | extremes,
)
def test_extreme_numbers_give_a_result_or_a_clear_error(plan, seconds, cutoff):
    try:
        simulation = qmcf.simulate(plan, seconds=seconds, cutoff=cutoff)
    except qmcf.InputError:
        return
    assert 0 <= simulation.total_rate <= 50
    assert math.isfinite(simulation.rate_error)
