"""Placing labels so that they cover no node and no other label, and as few lines as they can."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from qmcf.reports.figures import literal, settle

_CELLS_PER_POINT = 2
_TAKEN = 1e6  # The cost of a cell that no label may cover.
_GAPS = (1.5, 4.0, 9.0, 15.0, 23.0)  # Points between a node and its label.
_LEADER_FROM = 9.0  # A label this far away gets a line to its node.
_DIRECTIONS = [cmath.rect(1, math.tau * step / 24) for step in range(24)]


class Labeller:
    """A grid over the axes that holds the cost of writing on each cell.

    Places are complex numbers in data coordinates, and sizes are in points.
    """

    def __init__(self, ax: Axes) -> None:
        self._ax = ax
        width, height = settle(ax)
        self._points_per_pixel = width / ax.bbox.width
        self._size = complex(width, height)
        self._cost = np.zeros((int(width * _CELLS_PER_POINT) + 1, int(height * _CELLS_PER_POINT) + 1))

    def avoid_lines(self, starts: np.ndarray, ends: np.ndarray, widths: np.ndarray) -> None:
        """Make these lines costly to cover, the wider the more."""
        for start, end, width in zip(self._on_page(starts), self._on_page(ends), widths, strict=True):
            along = np.linspace(start, end, int(abs(end - start) * _CELLS_PER_POINT) + 2)
            across = np.linspace(-width / 2, width / 2, int(width * _CELLS_PER_POINT) + 1)
            cells = (
                along[:, None] + 1j * cmath.rect(1, cmath.phase(end - start)) * across
            ) * _CELLS_PER_POINT
            inside = np.clip([cells.real.ravel(), cells.imag.ravel()], 0, np.c_[list(self._cost.shape)] - 1)
            self._cost[tuple(inside.astype(int))] += 1

    def avoid_marks(self, places: np.ndarray, diameters: np.ndarray) -> None:
        """Forbid covering these marks, and discourage coming so near that a label could seem theirs."""
        for centre, diameter in zip(self._on_page(places), diameters, strict=True):
            self._cost[self._cells(centre, (diameter + 8) * (1 + 1j))] += 0.1
            self._cost[self._cells(centre, 0.9 * diameter * (1 + 1j))] = _TAKEN

    def write(self, text: str, place: complex, diameter: float, *, insist: bool, **style: Any) -> None:
        """Label the mark at `place`, if there is room beside it or, where it `insist`s, further off."""
        label = self._ax.annotate(
            literal(text),
            (place.real, place.imag),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.05", "facecolor": "white", "alpha": 0.75, "linewidth": 0},
            zorder=6,
            in_layout=False,
            **style,
        )
        size = complex(*label.get_window_extent().size) * self._points_per_pixel + (1 + 0.5j)
        node = self._on_page(np.array([place]))[0]
        options = self._options(node, diameter / 2, size, _GAPS if insist else _GAPS[:3])
        cost, gap, offset = min(options, key=lambda option: option[0], default=(_TAKEN, 0, 0j))
        if cost >= _TAKEN:
            label.remove()
            return
        label.xyann = offset.real, offset.imag
        self._cost[self._cells(node + offset, size + (8 + 3j))] += 0.2
        self._cost[self._cells(node + offset, size + 2)] = _TAKEN
        if gap >= _LEADER_FROM:
            tip = _nearest(offset, size)
            self._lead(label, tip, diameter / 2)
            for step in np.linspace(node, node + tip, 2 * int(abs(tip))):
                self._cost[self._cells(step, 1 + 1j)] = _TAKEN

    def _options(
        self, node: complex, radius: float, size: complex, gaps: tuple[float, ...]
    ) -> Iterator[tuple[float, float, complex]]:
        """The cost, the gap and the offset of each place for a label's centre within the axes."""
        for gap in gaps:
            for way in _DIRECTIONS:
                x, y = (min(1, max(-1, 2.5 * part)) for part in (way.real, way.imag))
                offset = (radius + gap) * way + complex(x * size.real, y * size.imag) / 2
                low, spare = node + offset - size / 2, self._size - (node + offset + size / 2)
                if min(low.real, low.imag, spare.real, spare.imag) >= 0:
                    covered = self._cost[self._cells(node + offset, size)].sum()
                    yield covered + 7 * gap + 4 * abs(x * y) - way.real, gap, offset

    def _lead(self, label: Annotation, tip: complex, radius: float) -> None:
        line = {"arrowstyle": "-", "color": "0.25", "linewidth": 0.4, "shrinkA": 0, "shrinkB": radius}
        self._ax.annotate(
            "", label.xy, (tip.real, tip.imag), textcoords="offset points", arrowprops=line, in_layout=False
        ).set_zorder(5)

    def _on_page(self, places: np.ndarray) -> np.ndarray:
        """Points from the lower left corner of the axes."""
        pixels = self._ax.transData.transform(np.c_[places.real, places.imag]) - self._ax.bbox.p0
        return pixels @ [1, 1j] * self._points_per_pixel

    def _cells(self, centre: complex, size: complex) -> tuple[slice, slice]:
        low, high = (centre - size / 2) * _CELLS_PER_POINT, (centre + size / 2) * _CELLS_PER_POINT
        return (
            slice(max(0, int(low.real)), max(0, math.ceil(high.real))),
            slice(max(0, int(low.imag)), max(0, math.ceil(high.imag))),
        )


def _nearest(centre: complex, size: complex) -> complex:
    """The point of a box that is nearest the origin."""
    low, high = centre - size / 2, centre + size / 2
    return complex(np.clip(0, low.real, high.real), np.clip(0, low.imag, high.imag))
