"""The cutoff at which a route is expected to reach a fidelity."""

import math
from collections.abc import Mapping

from qmcf.domain.state import werner
from qmcf.memories.sampling import Estimate, Setting

_MOST_FACTOR = 6  # by which a cutoff changes at one time
_LEAST_SPARE = 0.05  # of that age
_SHORTENING, _LENGTHENING = 0.6, 0.9  # Decay is taken to grow with this power of the time to spare.


def rounded(cutoff: float) -> float:
    """To the three digits that an experimenter would set."""
    return float(f"{cutoff:.3g}")


def scaled(setting: Setting, cutoff: float, factor: float) -> float:
    """With this factor on the time that it leaves to spare, beyond the age of a pair in the best case."""
    age = setting.pick.best.age
    return rounded(age + factor * max(cutoff - age, _LEAST_SPARE * age))


def effective(cutoff: float | None, estimate: Estimate) -> float:
    """The cutoff; or, where none binds, about the longest one that would."""
    return (
        cutoff
        if cutoff is not None and estimate.expired
        else min(cutoff or math.inf, 0.7 * estimate.max_wait)
    )


def decay(setting: Setting, fidelity: float) -> float:
    """How far -ln W at this fidelity is above that of the best case."""
    return max(1e-9, math.log(werner(setting.pick.best.fidelity) / max(werner(fidelity), 1e-3)))


def cutoff_for(setting: Setting, runs: Mapping[float | None, Estimate], fidelity: float) -> float | None:
    """From the `runs` of the setting's pick and lanes: between the nearest two, or beyond its own."""
    wanted, own = decay(setting, fidelity), runs[setting.cutoff]
    known = [
        (decay(setting, run.fidelity), effective(cutoff, run))
        for cutoff, run in runs.items()
        if run.delivered >= max(2, own.delivered / 5) and run.max_wait
    ]
    below, above = (
        max((point for point in known if point[0] <= wanted), default=None),
        min((point for point in known if point[0] > wanted), default=None),
    )
    if below and above and below[1] < above[1] < 3 * below[1]:
        return rounded(below[1] * (above[1] / below[1]) ** ((wanted - below[0]) / (above[0] - below[0])))
    ratio = wanted / decay(setting, own.fidelity)
    if not own.max_wait or (ratio > 1 and own.expired < 0.01 * own.made):
        return None
    factor = ratio ** (1 / (_LENGTHENING if ratio > 1 else _SHORTENING))
    return scaled(setting, effective(setting.cutoff, own), min(max(factor, 1 / _MOST_FACTOR), _MOST_FACTOR))
