"""The paper's schedule."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

from qmcf.domain import values
from qmcf.domain.schedule import Share, Slot
from qmcf.schedulers import Scheduler


@attrs.frozen
class RoundRobin(Scheduler):
    """Each link serves its routes in turn, one slot each per frame."""

    frame: float = values.number(1.0, above=True)

    def slots(self, shares: Mapping[int, Sequence[Share]]) -> Iterator[Slot]:
        for link in shares.values():
            start = 0.0
            for share in link:
                duration = share.fraction * self.frame
                yield share.slot(start, duration)
                start += duration
