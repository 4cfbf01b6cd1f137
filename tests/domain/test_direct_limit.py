import pytest

import qmcf
from qmcf import Demand, Link, Network, Scenario
from qmcf.domain.direct_limit import direct_limits

AT_20_DB = 0.01449957  # -log2(0.99)


def limit(*links, **how):
    return direct_limits(Scenario(Network(links, **how), [Demand("a", "c")]))[0]


def fibre(ends, km, rate=1e6, **values):
    return Link(*ends, length=km, attempt_rate=rate, **values)


@pytest.mark.parametrize("qubits", [None, 1])
def test_a_hundred_kilometres(qubits, tmp_path):
    scenario = Scenario(Network([fibre("ac", 100, qubits=qubits, efficiency=0.5)]), [Demand("a", "c")])
    qmcf.save(qmcf.solve(scenario), tmp_path / "plan.json")
    assert qmcf.load_plan(tmp_path / "plan.json").demands[0].direct_limit == pytest.approx(14_499.57)


def test_it_takes_the_least_loss_at_the_highest_attempt_rate_on_it():
    around = fibre("ab", 50, 1e3), fibre("cb", 500, 2e3, loss=10), fibre("ab", 60, 1e9)
    assert limit(*around, fibre("ac", 10, 1e9, attenuation=3)) == pytest.approx(2e3 * AT_20_DB)
    assert limit(*around, fibre("ac", 1, capacity=0)) == pytest.approx(2e3 * AT_20_DB)
    assert limit(*around, directed=True) is None


def test_reach_and_single_clicks_change_nothing():
    assert limit(fibre("ab", 50, clicks=1), fibre("bc", 50), reach=20) == pytest.approx(1e6 * AT_20_DB)


def test_it_is_unknown_where_a_loss_or_a_rate_that_matters_is():
    known = fibre("ac", 100)
    assert limit(known, Link("a", "d", 5)) == pytest.approx(1e6 * AT_20_DB)
    assert limit(known, Link("a", "c", 5)) is None
    assert limit(fibre("ab", 50), Link("b", "c", 5, length=50)) is None
    assert limit(fibre("ac", 0)) is None
