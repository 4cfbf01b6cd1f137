"""One route on memories that block and decay. Numba is loaded by the first run, and not before."""

from qmcf.hardware.circuit import Circuit, Rules
from qmcf.hardware.links import lane_rate, qubits_of
from qmcf.hardware.measurement import Batches, Measurement

__all__ = ["Batches", "Circuit", "Measurement", "Rules", "lane_rate", "qubits_of"]
