"""What one run of a route measured, with standard errors by the method of batch means."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.domain.state import State


class Batches(NamedTuple):
    """Consecutive stretches of a run. All but the last are equally long.

    Attributes:
        seconds: The length of each.
        delivered: Its pairs.
        weights: The sum of their Bell weights, a row of four.
    """

    seconds: Any
    delivered: Any
    weights: Any


@attrs.frozen(eq=False)
class Measurement:
    """One route's figures, from the end of the warm-up on.

    Attributes:
        seconds: The time measured.
        delivered: End-to-end pairs that were counted.
        weight: What each of those counts for in the rate.
        made: Elementary pairs, with those that were in memory when measuring began.
        pairs_delivered: The elementary pairs that ended in a delivered pair.
        pairs_failed: In a step that failed.
        pairs_expired: In a cutoff.
        discarded: The pairs, elementary or joined, that were lost to the cutoff.
        attempting: The share of the lanes' time spent on attempts.
        in_handshake: And on handshakes. For the rest they were blocked.
        max_wait: The greatest age of a pair that went into a step, in seconds.
    """

    seconds: float
    delivered: int
    weight: float
    made: int
    batches: Batches
    pairs_delivered: int
    pairs_failed: int
    pairs_expired: int
    discarded: int
    attempting: float
    in_handshake: float
    max_wait: float

    @property
    def rate(self) -> float:
        """Delivered pairs per second."""
        return self.weight * self.delivered / self.seconds

    @property
    def rate_error(self) -> float:
        """Its standard error. With no pair at all, it is the rate of one."""
        if not self.delivered:
            return self.weight / self.seconds
        return self.weight * _ratio_error(self.batches.delivered, self.batches.seconds)

    @property
    def state(self) -> State:
        """The mean Bell weights of the delivered pairs; fully mixed if there were none."""
        if not self.delivered:
            return 0.25, 0.25, 0.25, 0.25
        i, x, y, z = (min(1.0, max(0.0, w / self.delivered)) for w in self.batches.weights.sum(0).tolist())
        return i, x, y, z

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return self.state[0]

    @property
    def fidelity_error(self) -> float:
        """Its standard error; infinite with fewer than two pairs."""
        if self.delivered < 2:
            return math.inf
        return _ratio_error(self.batches.weights[:, 0], self.batches.delivered)

    def worth_rate(self, worth: Callable[[State], float]) -> tuple[float, float]:
        """The rate times the worth of the mean state, and its standard error by the jackknife."""
        if not self.delivered:
            return 0.0, 0.0
        value, (seconds, delivered, weights) = self.rate * worth(self.state), self.batches
        if len(seconds) < 2:
            return value, abs(value)
        estimates = [
            count / time * worth(tuple((total / count).clip(0, 1).tolist())) if count else 0.0
            for time, count, total in zip(
                self.seconds - seconds, self.delivered - delivered, weights.sum(0) - weights, strict=True
            )
        ]
        return value, self.weight * float(np.std(estimates)) * math.sqrt(len(estimates) - 1)


def _ratio_error(numerators: Any, denominators: Any) -> float:
    """The standard error of a ratio of sums over batches."""
    total, count = denominators.sum(), len(denominators)
    residuals = numerators - numerators.sum() / total * denominators
    return float(math.sqrt(residuals @ residuals * count / (count - 1)) / total) if count > 1 else math.inf
