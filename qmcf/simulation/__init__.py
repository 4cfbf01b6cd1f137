"""Running a plan's schedule pair by pair.

`layout` turns a plan into trees of steps, whose leaves make pairs as `emission` says. `execution` runs
the trees one window of time after another, with `matching` to choose the pairs of each attempt and
`occupancy` to count qubits. `estimates` turns the counts into errors and faults.

`hardware` runs the same routes on memories that block and decay. `worth` values what either delivers.
"""

from qmcf.simulation.result import Simulation
from qmcf.simulation.run import simulate

__all__ = ["Simulation", "simulate"]
