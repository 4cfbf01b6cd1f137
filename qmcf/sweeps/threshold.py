"""The value of a key at which what the demands require can just be met.

The search keeps one value that meets it and one that does not, and narrows the gap. It tries only whole
numbers, or numbers of three significant digits, so the answer is the last of those that meets it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from qmcf.base.errors import InfeasibleError

_DIGITS = 3
_TOWARDS_ZERO = 8  # the factor of a step towards an end that is 0
_NEGLIGIBLE = 1e-9  # of the other end: what counts as 0
_WIDE = 0.25  # Across a relative gap above this, a rough trial will do.
_MOST_GUESSES = 4  # in a row, after which the gap is halved
_FAR = 0.8  # A guess from a trial that met less than this share of what is required is a rough one.
_CLEAR = 5  # tolerances by which two trials' shares must differ, to give a slope despite their noise


class Trial(NamedTuple):
    """What one value gave.

    Attributes:
        value: Of the key.
        met: Whether it meets what is required.
        result: What the solve gave, or its `InfeasibleError`.
        rough: Whether it was made with less than full effort, and so cannot decide the answer.
    """

    value: float
    met: bool
    result: Any
    rough: bool = False


class Search:
    """One search between two ends, of which either may be the one that meets what is required.

    Args:
        attempt: The trial of a value, which may be rough if its second argument is True.
        whole: Whether the key takes only whole numbers.
        tolerance: The relative gap that is narrow enough.
    """

    def __init__(self, attempt: Callable[[float, bool], Trial], *, whole: bool, tolerance: float) -> None:
        self._attempt, self._whole, self._tolerance = attempt, whole, tolerance
        self._trials: dict[float, Trial] = {}

    def between(self, first: float, last: float) -> tuple[Trial, bool]:
        """The trial at the threshold, and True; or, if both ends give one answer, an end's and False."""
        while True:
            for end in {first, last} - self._trials.keys():
                self._try(end, rough=True)
            ends = self._trials[first], self._trials[last]
            if ends[0].met != ends[1].met:
                met, unmet = self._narrowed(*sorted(ends, key=lambda own: not own.met))
                if not self._repeat([met, unmet]):
                    return met, True
            elif not self._repeat(ends):
                return (ends[0] if ends[0].met else max(ends, key=_fraction)), False

    def _try(self, value: float, *, rough: bool) -> None:
        self._trials[value] = self._attempt(value, rough)

    def _repeat(self, trials: Iterable[Trial]) -> bool:
        """Make the rough ones again in full, and say whether there were any."""
        rough = [trial.value for trial in trials if trial.rough]
        for value in rough:
            self._try(value, rough=False)
        return bool(rough)

    def _narrowed(self, start: Trial, end: Trial) -> tuple[Trial, Trial]:
        """The neighbours between which the answer changes, on the way from `start`, which meets it."""
        guesses, span = 0, abs(end.value - start.value)
        while True:
            trials = sorted(self._trials.values(), key=lambda own: abs(own.value - start.value))
            met = [trial for trial in trials if trial.met][-1]
            unmet = trials[trials.index(met) + 1 :]
            low, high = sorted((met.value, unmet[0].value))
            gap, middle = (high - low) / max(abs(low), abs(high)), self._inside(_middle(low, high), low, high)
            if (
                middle is None
                or gap <= self._tolerance
                or (0 in (low, high) and high - low < _NEGLIGIBLE * span)
            ):
                return met, unmet[0]
            guess = _extrapolated(unmet, _CLEAR * self._tolerance) if guesses < _MOST_GUESSES else None
            if guess is not None and low * 0.99 <= guess <= high * 1.01:
                # As in Brent's method, a step far below the tolerance is lengthened, to close the gap.
                guesses, step = guesses + 1, 0.75 * self._tolerance
                guess = min(max(guess, low * (1 + step)), high * (1 - step))
                self._try(self._inside(guess, low, high) or middle, rough=_fraction(unmet[0]) < _FAR)
            else:
                guesses = 0
                self._try(middle, rough=gap > _WIDE)

    def _inside(self, value: float, low: float, high: float) -> float | None:
        """The number to try that is nearest to `value` and strictly between the two, if there is one."""
        near = min(max(value, low), high)
        step = 1 if self._whole else 10.0 ** (math.floor(math.log10(abs(near) or high - low)) + 1 - _DIGITS)
        tries = (near + own * step for own in (0, -0.1, 0.1, -1, 1))
        rounded = (round(own) if self._whole else float(f"{own:.{_DIGITS}g}") for own in tries)
        return next((own for own in rounded if low < own < high), None)


def _middle(low: float, high: float) -> float:
    if low == 0:
        return high / _TOWARDS_ZERO
    return math.sqrt(low * high) if low > 0 else (low + high) / 2


def _fraction(trial: Trial) -> float:
    """The share of what is required that an unmet trial came to; 0 if that is unknown."""
    return (trial.result.fraction or 0.0) if isinstance(trial.result, InfeasibleError) else 1.0


def _extrapolated(unmet: list[Trial], apart: float) -> float | None:
    """Where all would be met, by a power law through the nearest trial and the next so far `apart`."""
    points = [
        (math.log(own.value), math.log(_fraction(own))) for own in unmet if own.value * _fraction(own) > 0
    ]
    if not (far := [point for point in points[1:] if point[1] < points[0][1] - apart]):
        return None
    (x, y), (far_x, far_y) = points[0], far[0]
    return math.exp(min(x - y * (x - far_x) / (y - far_y), 700))
