"""Provably optimal plans for entanglement distribution in quantum networks.

The names in `__all__`, and `qmcf.testing`, are the public API. Every other module is private.
"""

from qmcf.domain.chain import Chain
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.plan import Plan, Route
from qmcf.domain.recipe import Recipe, purify, swap
from qmcf.domain.scenario import Demand, Scenario
from qmcf.domain.schedule import Schedule, Share, Slot
from qmcf.errors import ComponentError, InfeasibleError, InputError, QmcfError, QmcfWarning, SolverError
from qmcf.protocols import Protocol
from qmcf.schedulers import Scheduler
