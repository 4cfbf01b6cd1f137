"""A cone program as matrices, and units in which a solver can be expected to handle it.

CVXPY turns `sqrt(x)` into a cone that holds both x and 1, and at x = 1e6 solvers fail on that. Each scaling
here leaves the program as it is, so a poor guess at a size costs accuracy and nothing else.
"""

from typing import Any, Self

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from qmcf.convex.cones import Cones, Flags, Floats

_WEAK, _RIDGE = 1e-3, 1e-12  # the weights of a constant, and of 1, as guides to a size
_MOST_SHRINKAGE = 1e-5  # of a cone at one time, since a solver's slack is no more accurate


@attrs.frozen(eq=False)
class ConeProgram:
    """Minimise `cost · v + offset` within the `cones`, and within bounds on `matrix @ v` and v.

    Attributes:
        rows: The bounds on `matrix @ v`.
        columns: The bounds on v.
        tied: By variable, whether it is in a fitting unit already. The others are the objective's or CVXPY's.
        span: By variable, how many units it could have to reach if it is tied; or else 1.
        ties: So many of the first rows hold the tied variables, and keep their scale.
        tangents: So many of the last rows are tangents of the cones.
    """

    matrix: Any
    cost: Floats
    offset: float
    rows: Floats
    columns: Floats
    cones: Cones
    tied: Flags
    span: Floats
    ties: int
    tangents: int = attrs.field(default=0, kw_only=True)

    def scaled(self) -> Self:
        """In units that are guessed from the tied variables."""
        if not len(self.cones):
            return self.in_units(self._spread(self.tied.astype(float)))
        return self._with_cones(self.cones.scaled(self._likely_slack()), np.zeros(len(self.cost)))

    def scaled_at(self, values: Floats) -> Self:
        """In units that suit this point."""
        sizes = np.maximum(self.cones.slack(values), _MOST_SHRINKAGE)
        return self._with_cones(self.cones.scaled(np.log(sizes)), np.abs(values))

    def in_units(self, units: Floats) -> Self:
        """With these as the variables' units, and with each row's largest entry 1."""
        matrix = sp.csr_array(self.matrix @ sp.diags_array(units))
        size = _largest(matrix, axis=0)
        size[size == 0] = size[: self.ties] = 1
        return attrs.evolve(
            self,
            matrix=sp.csr_array(sp.diags_array(1 / size) @ matrix),
            cost=self.cost * units,
            rows=self.rows / size,
            columns=self.columns / units,
            cones=attrs.evolve(self.cones, matrix=sp.csr_array(self.cones.matrix @ sp.diags_array(units))),
        )

    def without_ties(self) -> Self:
        """With the tied variables free of their rows."""
        return attrs.evolve(self, matrix=self.matrix[self.ties :], rows=self.rows[:, self.ties :], ties=0)

    def with_tangents(self, normals: Any) -> Self:
        """With a row for each of these tangents of its cones."""
        bounds = [-(normals @ self.cones.offset), np.full(normals.shape[0], np.inf)]
        matrix = sp.vstack([self.matrix, normals @ self.cones.matrix], format="csr")
        count = self.tangents + normals.shape[0]
        return attrs.evolve(self, matrix=matrix, rows=np.hstack([self.rows, bounds]), tangents=count)

    def _with_cones(self, cones: Cones, least: Floats) -> Self:
        """A unit comes from its variable's cones; or is the most that it balances in a row, or `least`."""
        entries = _largest(cones.matrix, axis=1)
        known = np.where(self.tied, 1, np.divide(1, entries, out=np.zeros(len(entries)), where=entries > 0))
        units, terms = self._spread(known), abs(self.matrix).tocoo()
        for _ in range(2):  # An interior-point solver overlooks a variable that has far to go.
            size, largest = np.zeros(terms.shape[0]), np.maximum(units, least)
            np.maximum.at(size, terms.row, terms.data * units[terms.col])
            np.maximum.at(largest, terms.col, size[terms.row] / terms.data)
            units = np.where(known > 0, known, largest)
        return attrs.evolve(self, cones=cones).in_units(units)

    def _spread(self, known: Floats) -> Floats:
        """For each variable whose unit is not `known`, the smallest in which it matters to a row.

        Units spread from the known ones, row by row; and last from the constants, where they did not reach.
        """
        units, entries = known.copy(), abs(self.matrix).tocoo()
        row_constants, bounds = largest_finite(self.rows), largest_finite(self.columns)
        for constants in (0, 1):
            while not units.all():
                size = constants * row_constants
                np.maximum.at(size, entries.row, entries.data * units[entries.col])
                offers = np.r_[size[entries.row] / entries.data, constants * bounds]
                found = np.full(len(units), np.nan)
                np.fmin.at(found, np.r_[entries.col, : len(units)], np.where(offers > 0, offers, np.nan))
                if not (new := (units == 0) & (found > 0)).any():
                    break
                units[new] = found[new]
        return np.where(units > 0, units, 1.0)

    def _likely_slack(self) -> Floats:
        """The logarithm of each cone row's size, where the tied variables are 1 and each cone is tight.

        It solves, by least squares, for sizes of rows and variables at which all terms of a row are alike.
        """
        cones, height, free = self.cones, self.matrix.shape[0], np.flatnonzero(~self.tied)
        matrix = abs(sp.vstack([self.matrix, cones.matrix], format="csr"))
        varying = matrix @ self.tied
        known = varying + np.r_[largest_finite(self.rows), np.abs(cones.offset)]
        known[height:] = np.where(cones.in_norm, cones.norms(known[height:])[cones.number], known[height:])
        weight = np.where((varying > 0) | (np.arange(len(known)) >= height), 1, _WEAK) * (known > 0)
        weight[height + cones.exponential[0]] *= _WEAK  # An exponent says little of its cone's size.

        sizes = sp.block_diag([sp.eye_array(height), cones.homogeneity], format="csr")
        terms, bounds = matrix[:, free].tocoo(), largest_finite(self.columns)[free]
        least = np.maximum(self.columns[0], -self.columns[1])[
            free
        ]  # A bound that keeps it from 0 is a sure guide.
        bounds, each = np.where(least > 0, least, bounds), sp.eye_array(len(free), format="csr")
        system = sp.block_array(
            [[sizes[terms.row], -each[terms.col]], [sizes, None], [None, each]], format="csr"
        )
        wanted = np.log(np.r_[terms.data, np.where(known > 0, known, 1), np.where(bounds > 0, bounds, 1)])
        weights, logs = (
            np.r_[np.ones(terms.nnz), weight, np.where(least > 0, 10, _WEAK * (bounds > 0))],
            np.zeros(system.shape[1]),
        )
        for reweighted in (False, True, True, True):  # A term far below its row's size says little of either.
            below = np.maximum(system @ logs - wanted, 1) if reweighted else 1
            weighted = system.T @ sp.diags_array(weights / below**3)
            normal = sp.csc_array(weighted @ system + _RIDGE * sp.eye_array(len(logs)))
            logs = spsolve(normal, weighted @ wanted)
        return logs[height : len(known)]


def largest_finite(bounds: Floats) -> Floats:
    """For each pair of a lower and an upper bound, the size of the larger that is finite; or 0."""
    return np.where(np.isfinite(bounds), np.abs(bounds), 0).max(axis=0)


def _largest(matrix: Any, axis: int) -> Floats:
    """The size of the largest entry of each row (0) or column (1)."""
    entries, size = matrix.tocoo(), np.zeros(matrix.shape[axis])
    np.maximum.at(size, entries.coords[axis], np.abs(entries.data))
    return size
