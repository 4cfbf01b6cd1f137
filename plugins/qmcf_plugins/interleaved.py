"""Short slots, so that pairs wait little for their partners."""

from collections.abc import Iterator, Mapping, Sequence

import attrs

from qmcf import Scheduler, Share, Slot

MOST_SLOTS = 64  # of one route on one link


@attrs.frozen
class Interleaved(Scheduler):
    """Each route's pairs are spread evenly over the frame.

    A share is cut into n equal slots, each at least one pair long, and the k-th is centred as near to
    `(k + 1/2) / n` of the frame as the link's other slots allow. All links of a route aim at the same
    times, so they keep in step.
    """

    frame: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))

    def slots(self, shares: Mapping[int, Sequence[Share]]) -> Iterator[Slot]:
        for link in shares.values():
            turns = sorted((turn for share in link for turn in self._turns(share)), key=lambda turn: turn[0])
            free_from, idle = 0.0, self.frame * max(0.0, 1 - sum(share.fraction for share in link))
            for centre, duration, share in turns:
                pause = min(idle, max(0.0, centre - duration / 2 - free_from))
                yield share.slot(free_from + pause, duration)
                free_from, idle = free_from + pause + duration, idle - pause

    def _turns(self, share: Share) -> Iterator[tuple[float, float, Share]]:
        """The ideal centre and the duration of each of a share's slots."""
        pairs = share.load * self.frame * (1 + 1e-12)  # A solver's 1.9999999999999 pairs are 2.
        count = max(1, int(min(pairs, MOST_SLOTS)))
        for k in range(count):
            yield (k + 0.5) / count * self.frame, share.fraction * self.frame / count, share
