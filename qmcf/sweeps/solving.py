"""One solve of a sweep, in this process or in a worker."""

import pickle
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import attrs

from qmcf.base.blame import explained
from qmcf.base.clock import Clock
from qmcf.base.errors import InfeasibleError, InputError, QmcfError
from qmcf.base.text import printable
from qmcf.formats.output.sweep_csv import Rows
from qmcf.planning.solve import plan_for
from qmcf.simulation.run import simulate_by
from qmcf.sweeps.design import Design
from qmcf.sweeps.rows import purchase_of, rows_of
from qmcf.sweeps.sources import Sources, own_sources, provide


class Answer(NamedTuple):
    """A solve's rows, its warnings, and whether it failed on input that the user can put right."""

    rows: Rows
    warnings: Sequence[str] = ()
    bad_input: bool = False


_LONGEST_REASON = 1000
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
            scenario = design.scenario_of(number)
            clock, request, purchase = Clock(design.time_limit), options.request_for(scenario), {}
            if design.buys:
                from qmcf.designs.designer import design_by

                bought = design_by(clock, scenario, design.brief_of(number), request)
                plan, purchase = bought.plan, purchase_of(bought)
            else:
                plan = plan_for(clock, scenario, request)
            simulation = simulate_by(options, plan) if options.hardware else None
            rows = [row | purchase for row in rows_of(plan, simulation, per_demand=design.per_demand)]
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
