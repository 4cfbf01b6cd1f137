"""What one demand asks of a route, in the plain numbers and arrays that a kernel takes."""

from typing import NamedTuple

from qmcf.base.kernels import inlined
from qmcf.optimize.problem import Floats, Ints


class Request(NamedTuple):
    """A route's *fading* is `-ln W`, and its *earnings* are the most that it may spend and still win.

    Attributes:
        joints: The nodes that it could pass through.
        by_level: The earnings at fadings `1 / per_level` apart, from 0. The last holds up to `most_fading`.
        most_hops: Infinite where it needs no watching.
        fading: By start and end, the least of any path; `fading_to` has it by end and start.
        noise: By node, the fading of a swap there.
        hops: By start and end, the fewest.
    """

    source: int
    target: int
    joints: Ints
    by_level: Floats
    per_level: float
    most_fading: float
    most_hops: float
    fading: Floats
    fading_to: Floats
    noise: Floats
    hops: Floats

    @property
    def most_earnings(self) -> float:
        """Those of the path that fades least."""
        return float(earnings.function(self, self.fading[self.source, self.target]))


@inlined
def earnings(request: Request, fading: float) -> float:
    """Those of a route that fades so much."""
    level = int(min(fading * request.per_level, len(request.by_level) - 1))
    return request.by_level[level] * (fading <= request.most_fading)


@inlined
def hops_left(request: Request, start: int, end: int) -> float:
    """The most hops that a route can have between these two of its nodes."""
    return request.most_hops - request.hops[request.source, start] - request.hops[end, request.target]
