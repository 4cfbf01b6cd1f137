"""The unit in which a simulation counts time."""

import math
from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache

_TICKS_IN_SHORTEST = 2.0**17  # About so many, at least, which bounds the error of rounding a duration.
_TICKS_IN_LONGEST_WAIT = 2.0**28  # Floats then count 2^25 such waits exactly.


def ticks_per_second(durations: Collection[float], longest_wait: float) -> float:
    """A tick that is short against each duration, and that divides those which are simple fractions."""
    positive = [duration for duration in dict.fromkeys(durations) if duration]
    most, ticks = (
        max(_TICKS_IN_SHORTEST / max(min(positive), 1e-100), _TICKS_IN_LONGEST_WAIT / longest_wait),
        1,
    )
    for duration in positive:
        if (common := math.lcm(ticks, _denominator(duration))) <= most:
            ticks = common
    return ticks * 2.0 ** math.floor(math.log2(most / ticks))


@lru_cache(4096)
def _denominator(duration: float) -> int:
    simple = Fraction(duration).limit_denominator(10**7)
    return simple.denominator if math.isclose(simple, duration, rel_tol=1e-14) else 1
