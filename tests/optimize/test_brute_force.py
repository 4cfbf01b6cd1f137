"""Every protocol, objective and formulation against brute force. The soak runs many more of these."""

import pytest

from tests.trials import OBJECTIVES, PROTOCOLS, numbered_trial, trial


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("mixed", "wide"), [(False, False), (False, True), (True, False), (True, True)])
def test_all_formulations_agree_with_brute_force(protocol, objective, mixed, wide):
    seed = f"{protocol} {objective} {mixed} {wide}"
    formulations = ("paths", "columns") if mixed else ("paths", "columns", "layered")
    statuses = {trial(seed, protocol, objective, name, mixed=mixed, wide=wide) for name in formulations}
    assert statuses in ({"optimal"}, {"infeasible"})


@pytest.mark.parametrize(
    "number",
    [
        *(43, 213, 231, 271, 353, 407, 431, 613, 729, 765, 907, 1071, 1562, 2013, 2154, 2967, 3081, 3675),
        *(4349, 4494, 4805, 4899),
    ],
)
def test_cases_on_the_edge_of_the_solvers_tolerances(number):
    assert numbered_trial(number) in ("optimal", "infeasible")
