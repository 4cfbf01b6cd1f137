import warnings

import attrs
import numpy as np
import pytest

import qmcf
from qmcf.sweeps.listing import listed


@attrs.frozen
class Lossy(qmcf.Protocol):
    factor: float = 1.0
    frame: float = 1.0

    def recipes(self, chain):
        yield qmcf.Recipe(cost=[self.factor] * chain.hops, fidelity=1)


def rates(sweep):
    return [row["total_rate"] for row in sweep.rows]


def ends(scenario):
    return tuple((demand.source, demand.target) for demand in scenario.demands)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1:0.7:0.1", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("1:0:-0.5", [1.0, 0.5, 0.0]),
        ("1:6:2, 10, None", [1, 3, 5, 10, None]),
        ("1e-3:3e-3:1e-3", [0.001, 0.002, 0.003]),
        ("a.py:B:w=[1,2],nested-swap", ["a.py:B:w=[1,2]", "nested-swap"]),
        (np.arange(2), [0, 1]),
        (0.5, [0.5]),
    ],
)
def test_values_are_listed_exactly(given, values):
    assert repr(listed(given)) == repr(values)


def test_every_combination_is_solved_in_order(chain):
    sweep = qmcf.sweep(chain, {"swap-success": [1, 0.5], "capacity": "8,16"})
    assert sweep.varied == ("swap_success", "capacity")
    assert sweep.rows == [
        {
            "swap_success": q,
            "capacity": c,
            "trial": 0,
            "status": "optimal",
            "reason": None,
            "fidelity": 1,
            "served": 1,
        }
        | dict.fromkeys(("value", "routable_value", "total_rate"), pytest.approx(c * q**3))
        for q in (1, 0.5)
        for c in (8, 16)
    ]


def test_demand_values_and_components_vary(chain):
    sweep = qmcf.sweep(chain, {"protocol": "prepare-and-swap,nested-swap", "max_hops": "3,none"})
    assert rates(sweep) == pytest.approx([0, 2 / 8, 0, 2 / 4])


@pytest.mark.parametrize("key", ["factor", "protocol.factor"])
def test_a_parameter_varies(chain, key):
    sweep = qmcf.sweep(chain, {key: "1,4"}, protocol=Lossy())
    assert [row[key] for row in sweep.rows] == [1, 4]
    assert rates(sweep) == pytest.approx([2, 0.5])


def test_the_other_parameters_are_kept(chain):
    assert rates(qmcf.sweep(chain, {"protocol.frame": [3]}, protocol=Lossy(8))) == pytest.approx([0.25])


def test_a_parameter_may_come_before_its_component(chain):
    sweep = qmcf.sweep(chain, {"factor": [2, 8], "protocol": f"{__name__}:Lossy"})
    assert rates(sweep) == pytest.approx([1, 0.25])


def test_trials_differ_and_are_the_same_at_every_point(chain, solved):
    limited = chain.with_values(min_fidelity=0.9)
    qmcf.sweep(limited, {"capacity": [1, 2]}, trials=3, random_demands=4)
    drawn = [ends(scenario) for _, scenario in solved]
    assert drawn[:3] == drawn[3:] == [ends(chain.with_random_demands(4, seed)) for seed in range(3)]
    assert len(set(drawn)) == 3
    assert {demand.min_fidelity for _, scenario in solved for demand in scenario.demands} == {0.9}


def test_neighbouring_seeds_share_no_trial(chain, solved):
    for seed in (0, 1):
        qmcf.sweep(chain, trials=2, random_demands=6, seed=seed)
    assert len({ends(scenario) for _, scenario in solved}) == 4


def test_trials_alone_move_the_demands_and_keep_their_limits(solved):
    qmcf.sweep(qmcf.load("surfnet"), trials=2)
    assert len({ends(scenario) for _, scenario in solved}) == 2
    assert [[demand.max_hops for demand in scenario.demands] for _, scenario in solved] == [[7, 6, 7, 8]] * 2


def test_limits_that_random_demands_cannot_take_warn():
    with pytest.warns(qmcf.QmcfWarning, match="differ in max_hops"):
        qmcf.sweep(qmcf.load("surfnet"), random_demands=1)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"swap_sucess": [1]}, {}, 'Did you mean "swap_success"'),
        ({"swap_success": [0.5, 50]}, {}, "swap_success must be a number from 0 to 1"),
        ({"capacity": "1,,2"}, {}, "a value is empty"),
        ({"capacity": "1,nan"}, {}, "must be a finite number"),
        ({"capacity": []}, {}, "no values"),
        ({"capacity": {1, 2}}, {}, "no order"),
        ({"capacity": "1,1.0"}, {}, "listed twice"),
        ({"capacity": "1:2"}, {}, "not a range"),
        ({"capacity": "1:2:0"}, {}, "never lead"),
        ({"capacity": "2:1:1"}, {}, "never lead"),
        ({"capacity": "0:1e30:1"}, {}, "over 10,000 values"),
        ({"capacity": "1:1000:1", "rate": "1:1000:1"}, {"trials": 2}, "2,000,000 solves"),
        ({"capacity": [None]}, {}, "has no capacity"),
        ({"max-hops": [1], "max_hops": [2]}, {}, "varied twice"),
        ({"rate": [2, 0.5], "min_rate": [0, 1]}, {}, "above rate"),
        ({"protocol": "nested-swap,nested"}, {}, 'no protocol "nested"'),
        ({"protocol": ["nested-swap"]}, {"protocol": "optimal-swap"}, "both set and varied"),
        ({"rounds": [1]}, {}, "parameter of a component in use"),
        ({"rounds": [1, 1.5]}, {"protocol": "purify-and-swap"}, "whole number"),
        ({"rounds": [1, -1]}, {"protocol": "purify-and-swap"}, "must be >= 0"),
        ({"rounds": [1], "protocol.rounds": [2]}, {"protocol": "purify-and-swap"}, "varied twice"),
        ({"rounds": [1], "protocol": "purify-and-swap,nested-swap"}, {}, "nested-swap has no such parameter"),
        ({"rounds": [1], "protocol": "purify-and-swap:rounds=3"}, {}, "sets it too"),
        ({"frame": [1]}, {"protocol": Lossy()}, "Write protocol.frame or scheduler.frame"),
        ({}, {"trials": 0}, "trials must be"),
        ({}, {"seed": -1}, "seed must be"),
        ({}, {"random_demands": 11}, "10 pairs of nodes"),
        ({}, {"time_limit": -1}, "time limit"),
        ({}, {"jobs": 0}, "jobs must be"),
        ({}, {"jobs": 10**6}, "too many"),
        ({}, {"jobs": 2, "cluster": "unused"}, "not both"),
        ({}, {"cluster": ""}, "must be an address"),
    ],
)
def test_bad_input_is_refused_before_any_solve(chain, solved, vary, options, message):
    with pytest.raises(qmcf.InputError, match=message):
        qmcf.sweep(chain, vary, **options)
    assert not solved


def test_a_bad_method_is_an_error_and_not_a_row(chain, folder):
    with pytest.raises(qmcf.InputError, match="no formulation"):
        qmcf.sweep(chain, formulation="column", output="rows.csv")
    assert not list(folder.iterdir())


def test_a_warning_of_many_solves_is_given_once(chain, recwarn):
    class Noisy(Lossy):
        def recipes(self, chain):
            warnings.warn("mind the gap", stacklevel=1)
            return super().recipes(chain)

    qmcf.sweep(chain, {"capacity": [1, 2]}, protocol=Noisy())
    assert [str(warning.message) for warning in recwarn] == ["mind the gap"]
