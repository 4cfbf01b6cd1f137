"""Placing labels so that they cover no node and no other label, and as few lines as they can."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from qmcf.reports.figures import literal, settle, shortened

_CELLS_PER_POINT = 2
_TAKEN = 1e6  # The cost of a cell that no label may cover.
_CROWDED = 300  # A label that could be left out is, at this cost.
_GAPS = (2.0, 4.5, 9.0, 15.0, 23.0)  # Points between a node and its label.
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
        self._marks = np.empty(0, dtype=complex)
        self._size = complex(width, height)
        self._cost = np.zeros((int(width * _CELLS_PER_POINT) + 1, int(height * _CELLS_PER_POINT) + 1))

    def avoid_line(self, ends: np.ndarray, width: float, cost: float) -> None:
        """Add to the cost of each cell under a line."""
        start, end = self._on_page(ends)
        along = np.linspace(start, end, int(abs(end - start) * _CELLS_PER_POINT) + 2)
        across = np.linspace(-width / 2, width / 2, int(width * _CELLS_PER_POINT) + 1)
        left = 1j * cmath.rect(1, cmath.phase(end - start))
        self._cost[self._under(along[:, None] + left * across)] += cost

    def avoid_marks(self, places: np.ndarray, diameters: np.ndarray) -> None:
        """Forbid covering these marks, and discourage coming so near that a label could seem theirs."""
        self._marks = self._on_page(places)
        for centre, diameter in zip(self._marks, diameters, strict=True):
            self._cost[self._cells(centre, 0.9 * diameter * (1 + 1j))] = _TAKEN

    def avoid_artists(self, artists: Iterable[Artist]) -> None:
        """Forbid covering the box around any of these."""
        for box in (artist.get_window_extent() for artist in artists):
            low, high = (box.get_points() - self._ax.bbox.p0) @ [1, 1j] * self._points_per_pixel
            self._cost[self._cells((low + high) / 2, high - low + (2 + 2j))] = _TAKEN

    def write(self, text: str, place: complex, diameter: float, *, insist: bool, **style: Any) -> None:
        """Label the mark at `place`, if there is room. To `insist` is to go further off, or over lines."""
        label = self._ax.annotate(
            literal(shortened(text)),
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
        spots = self._spots(node, diameter / 2, size, _GAPS if insist else _GAPS[:3])
        cost, gap, offset = min(spots, key=lambda spot: spot[0], default=(_TAKEN, 0, 0j))
        if cost >= (_TAKEN if insist else _CROWDED):
            label.remove()
            return
        label.xyann = offset.real, offset.imag
        self._cost[self._cells(node + offset, size + (8 + 3j))] += 0.2
        self._cost[self._cells(node + offset, size + 2)] = _TAKEN
        if gap >= _LEADER_FROM:
            tip = complex(_nearest(offset, size))
            self._lead(label, tip, diameter / 2)
            self._cost[self._under(node + tip * np.linspace(0, 1, 60))] = _TAKEN

    def _spots(
        self, node: complex, radius: float, size: complex, gaps: tuple[float, ...]
    ) -> Iterator[tuple[float, float, complex]]:
        """The cost, the gap and the offset of each place for a label's centre within the axes."""
        for gap in gaps:
            for way in _DIRECTIONS:
                x, y = (min(1, max(-1, 2.5 * part)) for part in (way.real, way.imag))
                offset = (radius + gap) * way + complex(x * size.real, y * size.imag) / 2
                low, spare = node + offset - size / 2, self._size - (node + offset + size / 2)
                if min(low.real, low.imag, spare.real, spare.imag) < 0:
                    continue
                covered = self._cost[self._cells(node + offset, size)].sum()
                if covered < _TAKEN:
                    unclear = self._unclear(node, offset, size, gap)
                    yield covered + unclear + 7 * gap + 4 * abs(x * y) - way.real, gap, offset

    def _unclear(self, node: complex, offset: complex, size: complex, gap: float) -> float:
        """The cost of another node being as near to the label, or of a leader that crosses something."""
        tip = _nearest(offset, size)
        if gap >= _LEADER_FROM:
            leader = node + tip * np.linspace(1 - (gap - 2) / abs(tip), 1, 12)
            return 30 + _CROWDED * (self._cost[self._under(leader)].max() >= _TAKEN)
        distances = np.abs(_nearest(node + offset - self._marks, size))
        return _CROWDED * int(np.count_nonzero(distances < abs(tip) + 1) - 1)

    def _lead(self, label: Annotation, tip: complex, radius: float) -> None:
        line = {"arrowstyle": "-", "color": "0.25", "linewidth": 0.4, "shrinkA": 0, "shrinkB": radius}
        self._ax.annotate(
            "", label.xy, (tip.real, tip.imag), textcoords="offset points", arrowprops=line, in_layout=False
        ).set_zorder(5)

    def _on_page(self, places: np.ndarray) -> np.ndarray:
        """Points from the lower left corner of the axes."""
        pixels = self._ax.transData.transform(np.c_[places.real, places.imag]) - self._ax.bbox.p0
        return pixels @ [1, 1j] * self._points_per_pixel

    def _under(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The index of the cells under these points."""
        cells = np.array([points.real.ravel(), points.imag.ravel()]) * _CELLS_PER_POINT
        return tuple(cells.astype(int).clip(0, np.c_[list(self._cost.shape)] - 1))

    def _cells(self, centre: complex, size: complex) -> tuple[slice, slice]:
        low, high = (centre - size / 2) * _CELLS_PER_POINT, (centre + size / 2) * _CELLS_PER_POINT
        return (
            slice(max(0, int(low.real)), max(0, math.ceil(high.real))),
            slice(max(0, int(low.imag)), max(0, math.ceil(high.imag))),
        )


def _nearest(centre: complex | np.ndarray, size: complex) -> np.ndarray:
    """The point of a box, or of each of several, that is nearest the origin."""
    low, high = centre - size / 2, centre + size / 2
    return np.maximum(low.real, np.minimum(0, high.real)) + 1j * np.maximum(
        low.imag, np.minimum(0, high.imag)
    )
