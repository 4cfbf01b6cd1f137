"""One route on memories that block and decay. Numba is loaded by the first run, and not before."""

from qmcf.hardware.circuit import Circuit, Rules
from qmcf.hardware.links import lane_rate, qubits_of
from qmcf.hardware.measurement import Batches, Measurement
from qmcf.hardware.simulator import Simulator

__all__ = ["Batches", "Circuit", "Measurement", "Rules", "Simulator", "lane_rate", "qubits_of"]
