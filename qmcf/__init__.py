"""Provably optimal plans for entanglement distribution in quantum networks.

The names in `__all__`, `__version__` and `qmcf.testing` are the public API. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qmcf.base.errors import ComponentError, InfeasibleError, InputError, QmcfError, QmcfWarning, SolverError
from qmcf.domain.chain import Chain
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.operations import dejmps, either, purify, step, swap, tune
from qmcf.domain.plan import DemandResult, LinkResult, MemoryResult, Plan, Route
from qmcf.domain.recipe import Recipe
from qmcf.domain.scenario import Demand, Scenario
from qmcf.domain.schedule import Schedule, Share, Slot
from qmcf.objectives import Model, Objective, Outcome
from qmcf.protocols import Protocol
from qmcf.schedulers import Scheduler

if TYPE_CHECKING:
    from qmcf import testing as testing
    from qmcf.designs.design import design
    from qmcf.designs.result import Design
    from qmcf.formats.load import load, load_network
    from qmcf.formats.output.plan_json import load_plan
    from qmcf.planning.solve import solve
    from qmcf.planning.verify import verify
    from qmcf.proof.verdict import Verdict
    from qmcf.reports.map import plot_map
    from qmcf.reports.saving import save
    from qmcf.reports.simulation_plot import plot_simulation
    from qmcf.reports.sweep_plot import plot_sweep
    from qmcf.reports.timeline import plot_schedule
    from qmcf.simulation import Simulation, simulate
    from qmcf.sweeps import Sweep, sweep

__all__ = [
    "Chain",
    "ComponentError",
    "Demand",
    "DemandResult",
    "Design",
    "InfeasibleError",
    "InputError",
    "Link",
    "LinkResult",
    "MemoryResult",
    "Model",
    "Network",
    "Node",
    "Objective",
    "Outcome",
    "Plan",
    "Protocol",
    "QmcfError",
    "QmcfWarning",
    "Recipe",
    "Route",
    "Scenario",
    "Schedule",
    "Scheduler",
    "Share",
    "Simulation",
    "Slot",
    "SolverError",
    "Sweep",
    "Verdict",
    "dejmps",
    "design",
    "either",
    "load",
    "load_network",
    "load_plan",
    "plot_map",
    "plot_schedule",
    "plot_simulation",
    "plot_sweep",
    "purify",
    "save",
    "simulate",
    "solve",
    "step",
    "swap",
    "sweep",
    "tune",
    "verify",
]

# These need CVXPY, NumPy or matplotlib, so they are imported on first use.
_LAZY = {
    "design": "designs.design",
    "Design": "designs.result",
    "load": "formats.load",
    "load_network": "formats.load",
    "load_plan": "formats.output.plan_json",
    "save": "reports.saving",
    "simulate": "simulation",
    "Simulation": "simulation",
    "sweep": "sweeps",
    "Sweep": "sweeps",
    "plot_map": "reports.map",
    "plot_schedule": "reports.timeline",
    "plot_simulation": "reports.simulation_plot",
    "plot_sweep": "reports.sweep_plot",
    "solve": "planning.solve",
    "Verdict": "proof.verdict",
    "verify": "planning.verify",
}


def __getattr__(name: str) -> Any:
    if name == "testing":
        return import_module("qmcf.testing")
    if name == "__version__":
        return import_module("importlib.metadata").version("qmcf")
    if name not in _LAZY:
        raise AttributeError(f"module 'qmcf' has no attribute {name!r}")
    return getattr(import_module(f"qmcf.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "testing"]
