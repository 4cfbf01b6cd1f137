"""How routes take turns on a link."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

import qmcf


@attrs.frozen
class ShortestFirst(qmcf.Scheduler):
    """Each link serves its smallest share first."""

    frame: float = 1.0

    def slots(self, shares: Mapping[int, Sequence[qmcf.Share]]) -> Iterator[qmcf.Slot]:
        for link in shares.values():
            done = 0.0
            for share in sorted(link, key=lambda share: share.fraction):
                yield share.slot(done * self.frame, share.fraction * self.frame)
                done += share.fraction
