"""The cones of a compiled program: how to scale them, and their tangent planes.

| Kind         | Rows          | Condition                  | Comes from                                 |
| ------------ | ------------- | -------------------------- | ------------------------------------------ |
| Power        | bases x, z    | Π xᵢ^αᵢ ≥ ‖z‖, with Σ α = 1 | norms, squares, powers and geometric means |
| Exponential  | x, y, z       | y exp(x / y) ≤ z           | logarithms, exponentials and entropies     |
| Semidefinite | a triangle    | no eigenvalue below 0      | matrix atoms                               |

A second-order cone is a power cone with one base, and a rotated one has two. No tangent of a semidefinite
cone is taken, so a bound leaves those out.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Flags = NDArray[np.bool_]

_FIRST_SLOPES = (-8.0, -3.0, -1.5, 0.0, 1.5, 4.0)  # logarithms
_STEEPEST = 18


@attrs.frozen(eq=False)
class Cones:
    """The *slack* `offset + matrix @ v` lies in a product of cones.

    Attributes:
        number: By row, its cone.
        exponent: By row, its α if it is a base, and otherwise 0.
        in_norm: By row, whether it is a z of a power cone.
        exponential: The rows x, y and z of each such cone.
        semidefinite: For each such cone, the row of each entry of its matrix.
    """

    matrix: Any
    offset: Floats
    number: Ints
    exponent: Floats
    in_norm: Flags
    exponential: Ints
    semidefinite: list[Ints]

    @classmethod
    def of(cls, matrix: Any, offset: Floats, dims: Any) -> "Cones":
        """From rows in Clarabel's order, which CVXPY's `dims` describe."""
        powers = [*([alpha, 1 - alpha] for alpha in dims.p3d), *dims.pnd]
        triangles = [side * (side + 1) // 2 for side in dims.psd]
        sizes = [*dims.soc, *triangles, *[3] * dims.exp, *(len(alpha) + 1 for alpha in powers)]
        starts = np.cumsum([0, *sizes])
        second_order, psd, exp, power = np.split(
            starts[:-1], np.cumsum([len(dims.soc), len(triangles), dims.exp])
        )
        number, exponent = np.arange(len(sizes)).repeat(sizes), np.zeros(len(offset))
        for start, alpha in zip(power, powers, strict=True):
            exponent[start : start + len(alpha)] = alpha

        # CVXPY writes a b ≥ ‖z‖² as the rows a + b, a - b and 2 z. Only then do the first two share a
        # variable.
        long = second_order[np.array(dims.soc, int) > 2]
        rotated = long[abs(matrix[long]).multiply(abs(matrix[long + 1])).sum(axis=1) > 0]
        exponent[second_order], exponent[rotated], exponent[rotated + 1] = 1, 0.5, 0.5
        diagonal, pairs = np.ones(len(offset)), np.r_[rotated, rotated + 1]
        diagonal[rotated + 1] = -1
        mixing = sp.csr_array(
            (np.ones(len(pairs)), (pairs, np.roll(pairs, len(rotated)))), (len(offset),) * 2
        )
        undo = sp.diags_array(np.where(np.isin(number, number[rotated]), 0.5, 1)) @ (
            sp.diags_array(diagonal) + mixing
        )
        (matrix := sp.csr_array(undo @ matrix)).eliminate_zeros()

        in_norm = np.isin(number, number[exponent > 0]) & (exponent == 0)
        grids = (np.sort(np.indices((side, side)), axis=0) for side in dims.psd)
        entries = [
            start + high * (high + 1) // 2 + low for start, (low, high) in zip(psd, grids, strict=True)
        ]
        return cls(matrix, undo @ offset, number, exponent, in_norm, exp + np.arange(3)[:, None], entries)

    def __len__(self) -> int:
        return int(self.number[-1]) + 1 if len(self.number) else 0

    @property
    def three_dimensional(self) -> bool:
        """Whether each cone is so small that a few tangents come close to it."""
        return not self.semidefinite and bool((np.bincount(self.number) <= 3).all())

    def slack(self, values: Floats) -> Floats:
        """By row."""
        return self.offset + self.matrix @ values

    @cached_property
    def homogeneity(self) -> Any:
        """From the logarithms of any factors by row, to factors by row under which each cone stays itself."""
        (x, y, z), size = self.exponential, len(self.offset)
        bases = np.flatnonzero(self.exponent)
        own = [(np.r_[bases, x, y, z], np.r_[bases, y, y, z], 1.0)]
        for entries in self.semidefinite:
            i, j = np.triu_indices(len(entries))
            own += [(entries[i, j], entries[i, i], 0.5), (entries[i, j], entries[j, j], 0.5)]
        means = self._by_cone(self.in_norm.astype(float)).T @ self._by_cone(self.exponent)
        parts = (
            sp.csr_array((np.full(len(row), by), (row, column)), (size, size)) for row, column, by in own
        )
        return sp.csr_array(sum(parts, means))

    def scaled(self, logarithms: Floats) -> "Cones":
        """The same set, in which a slack of these sizes is near 1. Only bases, y, z and diagonals count."""
        (x, y, z), logs = self.exponential, self.homogeneity @ logarithms
        shift = sp.csr_array((logs[y] - logs[z], (x, y)), (len(logs),) * 2)  # x / y - ln z stays as it is.
        change = sp.diags_array(np.exp(-logs)) @ (sp.eye_array(len(logs)) + shift)
        return attrs.evolve(self, matrix=sp.csr_array(change @ self.matrix), offset=change @ self.offset)

    def contain(self, values: Floats, tolerance: float) -> bool:
        """Whether each would hold its slack, if each row were off by this part of its own terms."""
        (x, y, z), slack = self.exponential, self.slack(values)
        error = tolerance * (np.abs(self.offset) + abs(self.matrix) @ np.abs(values)) + tolerance**2
        high, low = slack + error, np.maximum(np.abs(slack) - error, 0)
        with np.errstate(all="ignore"):
            ys = np.maximum(slack[y] + error[y] * np.array([[-1], [1]]), 1e-300)
            least = (ys * np.exp((slack[x] - error[x]) / ys)).min(axis=0)
        return bool(
            (self._means(np.maximum(high, 0)) >= self.norms(low)).all()
            and (high[self.exponent > 0] >= 0).all()
            and (least <= high[z]).all()
            and all(
                np.linalg.eigvalsh(_symmetric(entries) * slack[entries])[0] >= -error[entries].max()
                for entries in self.semidefinite
            )
        )

    def norms(self, by_row: Floats) -> Floats:
        """By cone, ‖z‖ if it is a power cone, and otherwise 0."""
        return np.sqrt(np.bincount(self.number, (by_row * self.in_norm) ** 2, len(self)))

    def tangents(self, duals: Floats) -> Any:
        """By cone, a normal n near these duals, with `n @ slack ≥ 0` in all the cone whatever they are."""
        (x, y, z), bases = self.exponential, self.exponent > 0
        normal = np.where(bases, np.maximum(duals, 0), duals * self.in_norm)
        radius, length = self._means(normal / np.where(bases, self.exponent, 1)), self.norms(normal)
        normal *= np.where(self.in_norm, (radius / np.where(length > 0, length, 1))[self.number], 1)
        with np.errstate(all="ignore"):
            slope = np.log(np.maximum(-duals[x], 1e-300) / np.maximum(duals[z], 1e-300))
        slope = np.clip(slope, -_STEEPEST, _STEEPEST)
        normal[x], normal[y], normal[z] = -1, slope - 1, np.exp(-slope)
        largest = np.full(len(self), 1e-300)
        np.maximum.at(largest, self.number, np.abs(normal))
        return self._by_cone(normal / largest[self.number])

    def tangents_towards(self, slack: Floats) -> Any:
        """By cone, the normal of a tangent that cuts this slack off, if it lies outside."""
        x, y, z = self.exponential
        bases = np.maximum(slack, 1e-8 * self.norms(slack)[self.number] + 1e-100)
        duals = np.where(self.in_norm, -slack, self.exponent / bases)
        with np.errstate(all="ignore"):
            height = np.maximum(slack[y], 1e-300)
            slope = np.where(slack[z] > 0, np.log(slack[z] / height), slack[x] / height - 2)
        duals[x], duals[z] = -1, np.exp(-np.clip(slope, -_STEEPEST, _STEEPEST))
        return self.tangents(duals)

    def first_tangents(self) -> Any:
        """Normals that enclose each cone loosely, where its slack is near 1."""
        (x, _, z), bases = self.exponential, self.exponent > 0
        each_row, first = sp.eye_array(len(bases), format="csr"), np.diff(self.number, prepend=-1) > 0
        mean, entry = self._by_cone(self.exponent)[self.number[self.in_norm]], each_row[self.in_norm]
        normals = [each_row[bases], mean + entry, mean - entry]  # Σ α x ≥ Π x^α ≥ |z|
        two_bases = np.flatnonzero(np.bincount(self.number, bases) == 2)
        for slope in _FIRST_SLOPES:
            duals = np.where(bases, self.exponent * np.exp(slope * first), -1.0 * self.in_norm)
            duals[x], duals[z] = -1, np.exp(-slope)
            normals.append(self.tangents(duals)[np.r_[two_bases if slope else two_bases[:0], self.number[x]]])
        return sp.vstack(normals, format="csr")

    def constraints(self, slack: Any) -> Iterator[Any]:
        """The cones, as CVXPY constraints on an expression."""
        if self.exponential.size:
            yield cp.ExpCone(*(slack[rows] for rows in self.exponential))
        for entries in self.semidefinite:
            yield cp.multiply(_symmetric(entries), slack[entries]) >> 0
        starts = np.flatnonzero((np.diff(self.number, prepend=-1) > 0) & (self.exponent > 0))
        counts = [
            np.bincount(self.number, own)[self.number[starts]] for own in (self.exponent > 0, self.in_norm)
        ]
        shapes = np.array([*counts, self.exponent[starts] == 0.5], int).T
        for bases, entries, halves in np.unique(shapes, axis=0).tolist():
            rows = (
                starts[(shapes == (bases, entries, halves)).all(axis=1)] + np.arange(bases + entries)[:, None]
            )
            a, b, z, alpha = slack[rows[0]], slack[rows[1]], slack[rows[bases:]], self.exponent[rows[:bases]]
            if bases == 1:
                yield cp.SOC(a, z)
            elif bases == 2 and halves:
                yield cp.SOC(a + b, cp.vstack([a - b, 2 * z]))
            elif bases == 2:
                yield cp.PowCone3D(a, b, z[0], alpha[0])
            else:
                yield cp.PowConeND(slack[rows[:bases]], z[0], alpha)

    def _by_cone(self, by_row: Floats) -> Any:
        rows = np.flatnonzero(by_row)
        return sp.csr_array((by_row[rows], (self.number[rows], rows)), (len(self), len(by_row)))

    def _means(self, by_row: Floats) -> Floats:
        """By cone, Π x^α."""
        with np.errstate(divide="ignore"):
            logs = self.exponent * np.log(np.where(self.exponent > 0, by_row, 1))
        return np.exp(np.bincount(self.number, logs, len(self)))


def _symmetric(entries: Ints) -> Floats:
    """The factors from a triangle's rows to its matrix. Those off the diagonal are stored times √2."""
    return np.where(np.eye(len(entries)), 1, 0.5**0.5)
