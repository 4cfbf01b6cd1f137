"""One solve of a sweep, in this process or in a worker."""

import pickle
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import attrs

from qmcf.base.blame import explained
from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, InputError, QmcfError
from qmcf.base.text import printable
from qmcf.domain.plan import Plan
from qmcf.domain.scenario import Scenario
from qmcf.formats.output.sweep_csv import Rows
from qmcf.planning.solve import plan_for
from qmcf.simulation.run import simulate_by
from qmcf.sweeps.design import Design
from qmcf.sweeps.rows import THRESHOLD, purchase_of, rows_of
from qmcf.sweeps.sources import Sources, own_sources, provide
from qmcf.sweeps.threshold import Search, Trial


class Answer(NamedTuple):
    """A solve's rows, its warnings, and whether it failed on input that the user can put right."""

    rows: Rows
    warnings: Sequence[str] = ()
    bad_input: bool = False


_Solved = tuple[Plan, dict[str, Any]]  # with what a design adds to its rows

_LONGEST_REASON = 1000
_ROUGH = 0.2  # the effort of a trial on real memories that is far from the threshold
_REAL_GAP = 0.012  # to which a threshold on real memories is narrowed
_EASED = 0.98  # of what is required: it offsets the margin that a plan for real memories keeps
_ONE_AT_A_TIME = threading.Lock()  # A Dask worker may have threads, which share warnings and modules.


def attempt(design: Design, number: int) -> Answer:
    """The result of one solve, whatever goes wrong in it. A bad method raises, as it spoils them all."""
    from qmcf.optimize.solve import checked_method

    options, bad_input = design.options_of(number), False
    checked_method(options.formulation, options.solver)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            if design.threshold:
                rows = _at_threshold(design, number)
            else:
                rows = _rows(design, number, _solved(design, number, design.scenario_of(number)))
        except (Exception, SystemExit) as error:
            reason = printable(str(error) if isinstance(error, QmcfError) else explained(error))
            reason = "bad input: " * (bad_input := isinstance(error, InputError)) + reason
            status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
            rows = without_a_plan(design, number, status, reason)
    return Answer(
        [{column: row.get(name) for name, column in design.columns.items()} for row in rows],
        [str(warning.message) for warning in caught],
        bad_input,
    )


def _solved(design: Design, number: int, scenario: Scenario, effort: float = 1.0) -> _Solved:
    request = attrs.evolve(design.options_of(number).request_for(scenario), effort=effort)
    if not design.buys:
        return plan_for(Clock(design.time_limit), scenario, request), {}
    from qmcf.designs.designer import design_by

    bought = design_by(Clock(design.time_limit), scenario, design.brief_of(number), request)
    return bought.plan, purchase_of(bought)


def _rows(design: Design, number: int, solved: _Solved) -> Rows:
    (plan, purchase), options = solved, design.options_of(number)
    simulation = simulate_by(options, plan) if options.hardware else None
    return [row | purchase for row in rows_of(plan, simulation, per_demand=design.per_demand)]


def _at_threshold(design: Design, number: int) -> Rows:
    """The rows of the plan at the threshold; or, where both ends give one answer, those of an end."""
    assert design.threshold is not None
    key, (first, last) = design.threshold.key, design.threshold.values
    real = design.options.is_real(design.at(first).scenario_of(number))

    def attempt(value: float, rough: bool) -> Trial:
        own, effort = design.at(value), _ROUGH if rough and real else 1.0
        try:
            return Trial(value, True, _just_met(own, number, effort, real), effort < 1)
        except InfeasibleError as error:
            return Trial(value, False, error, effort < 1)

    tolerance = _REAL_GAP if real and not key.endswith("fidelity") else 0.0
    trial, found = Search(attempt, whole=design.seeks_whole_number, tolerance=tolerance).between(first, last)
    ends = f"{key} {first:g} and {last:g}"
    if not trial.met:
        raise InfeasibleError(f"met at neither of {ends}. At {trial.value:g}, {trial.result}")
    reason = f"met at both {ends}. The figures are those at {trial.value:g}."
    answer = {THRESHOLD: trial.value} if found else {"reason": reason}
    return [row | answer for row in _rows(design.at(trial.value), number, trial.result)]


def _just_met(design: Design, number: int, effort: float, real: bool) -> _Solved:
    """A plan that meets what is required; on real memories, with no margin for the simulation's error."""
    scenario = design.scenario_of(number)
    try:
        return _solved(design, number, scenario, effort)
    except InfeasibleError as error:
        if not real or (error.fraction or 0) < 1:
            raise
    demands = [
        attrs.evolve(demand, min_rate=_EASED * demand.min_rate, min_worth=_EASED * demand.min_worth)
        for demand in scenario.demands
    ]
    return _solved(design, number, attrs.evolve(scenario, demands=demands), effort)


def without_a_plan(design: Design, number: int, status: str, reason: str) -> Rows:
    """The rows of a solve that gave none."""
    row = dict.fromkeys(design.columns.values()) | {"status": status, "reason": reason[:_LONGEST_REASON]}
    return (
        [row | {"demand": demand} for demand in range(design.row_count(number))]
        if design.per_demand
        else [row]
    )


@attrs.frozen
class Parcel:
    """A design with the users' files it needs, for a worker that may see none of them."""

    design: bytes
    sources: Sources
    version: str

    @classmethod
    def of(cls, design: Design) -> "Parcel":
        """Pack a design. Classes from a script or a notebook travel inside its pickle."""
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(design), own_sources(design.components()), _version())
        except Exception as error:
            raise InputError(
                f"a component cannot be sent to the workers ({explained(error)}). "
                "Define it in a file of its own and name it as file.py:Class, or run with one job."
            ) from error

    def attempt(self, number: int) -> Answer:
        """Unpack the design, and do one of its solves."""
        if self.version != _version():
            raise InputError(f"a worker has qmcf {_version()}. Install {self.version} there, as here.")
        with _ONE_AT_A_TIME:
            provide(self.sources)
            try:
                design = pickle.loads(self.design)
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"a worker cannot load a component ({explained(error)}). Install what it needs there, "
                    "or define it in a file of its own and name it as file.py:Class."
                ) from None
            return attempt(design, number)


@cache
def _version() -> str:
    return version("qmcf")
