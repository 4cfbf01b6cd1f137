"""The steps against published figures.

They come from ReQuSim 0.4 (J. Wallnöfer et al., https://github.com/jwallnoefer/requsim): its DEJMPS routine,
after Deutsch et al., Phys. Rev. Lett. 77, 2818 (1996), and its density matrices for swaps and for BBPSSW,
after Bennett et al., Phys. Rev. Lett. 76, 722 (1996).
"""

import pytest

import qmcf
from qmcf import Chain, dejmps, purify, swap, tune
from qmcf.components.registry import resolve

ROUNDS = [  # The step, whether it pumps with a fresh pair, that pair, and each round's success and state.
    (
        dejmps,
        False,
        0.7,
        [
            (0.68, 0.735294117647, 0.0294117647059, 0.0294117647059, 0.205882352941),
            (0.640138408304, 0.845945945946, 0.0675675675676, 0.0189189189189, 0.0675675675676),
            (0.766252739226, 0.934394661582, 0.0119161105815, 0.0119161105815, 0.0417731172545),
        ],
    ),
    (
        dejmps,
        False,
        0.9,
        [
            (0.875555555556, 0.926395939086, 0.00253807106599, 0.00253807106599, 0.0685279187817),
            (0.867968770131, 0.988763544604, 0.00541784176933, 0.00040077185691, 0.00541784176933),
            (0.978563456998, 0.999070117288, 5.99920408382e-05, 5.99920408383e-05, 0.00080989863045),
        ],
    ),
    (
        dejmps,
        False,
        0.97,
        [
            (0.9608, 0.979392173189, 0.000208159866778, 0.000208159866778, 0.0201915070774),
            (0.960032958934, 0.999141814151, 0.000424714885873, 8.75607734956e-06, 0.000424714885873),
            (0.998302583518, 0.999981750366, 3.61378879025e-07, 3.6137887903e-07, 1.75268764246e-05),
        ],
    ),
    (
        dejmps,
        True,
        0.7,
        [
            (0.68, 0.735294117647, 0.0294117647059, 0.0294117647059, 0.205882352941),
            (0.658823529412, 0.785714285714, 0.0357142857143, 0.0357142857143, 0.142857142857),
            (0.692857142857, 0.798969072165, 0.0257731958763, 0.0257731958763, 0.149484536082),
        ],
    ),
    (
        dejmps,
        True,
        0.9,
        [
            (0.875555555556, 0.926395939086, 0.00253807106599, 0.00253807106599, 0.0685279187817),
            (0.871742808799, 0.95652173913, 0.00271739130435, 0.00271739130435, 0.0380434782609),
            (0.898007246377, 0.958745208796, 0.00151301190236, 0.00151301190236, 0.0382287673996),
        ],
    ),
    (
        dejmps,
        True,
        0.97,
        [
            (0.9608, 0.979392173189, 0.000208159866778, 0.000208159866778, 0.0201915070774),
            (0.960416319734, 0.989167374681, 0.000212404418012, 0.000212404418012, 0.0104078164826),
            (0.969804587935, 0.989368878454, 0.000109508874599, 0.000109508874599, 0.0104121037969),
        ],
    ),
    (
        dejmps,
        True,
        (0.85, 0.08, 0.02, 0.05),
        [
            (0.7738, 0.934220728871, 0.0115016800207, 0.0103385887826, 0.0439390023262),
            (0.828973895063, 0.95816574689, 0.00376017210738, 0.00493405668319, 0.0331400243195),
            (0.842693854644, 0.966590134129, 0.00232328143106, 0.00336920761352, 0.0277173768265),
        ],
    ),
    (
        purify,
        True,
        0.7,
        [
            (0.68, 0.735294117647, 0.0882352941176, 0.0882352941176, 0.0882352941176),
            (0.694117647059, 0.754237288136, 0.0819209039548, 0.0819209039548, 0.0819209039548),
            (0.701694915254, 0.764090177134, 0.0786366076221, 0.0786366076221, 0.0786366076221),
        ],
    ),
    (
        purify,
        True,
        0.9,
        [
            (0.875555555556, 0.926395939086, 0.0245346869712, 0.0245346869712, 0.0245346869712),
            (0.890806542583, 0.936874762568, 0.0210417458106, 0.0210417458106, 0.0210417458106),
            (0.896860973928, 0.940935889029, 0.0196880369904, 0.0196880369904, 0.0196880369904),
        ],
    ),
    (
        purify,
        True,
        0.97,
        [
            (0.9608, 0.979392173189, 0.00686927560366, 0.00686927560366, 0.00686927560366),
            (0.966810990841, 0.982693732022, 0.00576875599267, 0.00576875599267, 0.00576875599267),
            (0.968923988494, 0.983844572888, 0.00538514237054, 0.00538514237054, 0.00538514237054),
        ],
    ),
]


def close(numbers):
    return pytest.approx(numbers, abs=1e-11, rel=0)


@pytest.mark.parametrize(("step", "pumping", "given", "rounds"), ROUNDS)
def test_rounds(step, pumping, given, rounds):
    (link,) = Chain.uniform(1).pairs
    kept = fresh = tune(link, state=given) if isinstance(given, tuple) else tune(link, fidelity=given)
    for expected in rounds:
        other = fresh if pumping else kept
        made = step(kept, other)
        assert ((kept.cost[0] + other.cost[0]) / made.cost[0], *made.state) == close(expected)
        kept = made


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (
            (0.85, 0.08, 0.02, 0.05),
            (0.78, 0.03, 0.07, 0.12),
            (0.759, 0.875362318841, 0.0110671936759, 0.0146245059289, 0.0989459815547),
        ),
        (
            (0.9, 0, 0, 0.1),
            (0.8, 0.15, 0.04, 0.01),
            (0.772, 0.932642487047, 0.00129533678756, 0.0194300518135, 0.0466321243523),
        ),
    ],
)
def test_dejmps_on_unequal_pairs(one, other, expected):
    (link,) = Chain.uniform(1).pairs
    made = dejmps(tune(link, state=one), tune(link, state=other))
    assert (2 / made.cost[0], *made.state) == close(expected)


def test_a_swap_of_unequal_pairs():
    left, right = Chain.uniform(2).pairs
    made = swap(tune(left, state=(0.85, 0.08, 0.02, 0.05)), tune(right, state=(0.78, 0.03, 0.07, 0.12)))
    assert made.state == close((0.6728, 0.0938, 0.0862, 0.1472))


def test_four_links_give_key_only_while_their_state_is_not_twirled():
    pairs, key = Chain.uniform(4, fidelity=0.93, swap_success=1).pairs, resolve("objective", "secret-key")
    made, plain = swap(*map(dejmps, pairs)), swap(*pairs)
    assert (2 / made.cost[0], *made.state) == close(
        (0.911022222222, 0.826716420853, 0.00474677710444, 0.00474677710444, 0.163790024938)
    )
    assert plain.state == close((0.756817801481, *[0.0810607328395] * 3))
    assert (key.state_worth(made.state), key.worth(made.fidelity), key.state_worth(plain.state)) == close(
        (0.268236651795, 0, 0)
    )


def test_a_formula_may_state_its_state():
    assert qmcf.Recipe([1], state=(0.9, 0, 0, 0.1)).fidelity == 0.9
    assert qmcf.Recipe([1], 0.7).state == pytest.approx((0.7, 0.1, 0.1, 0.1))
