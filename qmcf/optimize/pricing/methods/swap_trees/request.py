"""What one demand asks of a route, in the plain numbers and arrays that a kernel takes."""

from typing import NamedTuple

from qmcf.base.kernels import inlined
from qmcf.optimize.problem import Floats, Ints


class Request(NamedTuple):
    """A route's *loss* is `-ln W`, and its *budget* is the most that it may spend and still win.

    Attributes:
        pivots: The nodes at which it could swap.
        by_level: The budget at losses `1 / per_level` apart, from 0. The last holds up to `most_loss`.
        most_hops: Infinite where it cannot bind.
        loss: By start and end, the least of any path; `loss_to` has it by end and start.
        noise: By node, the loss of a swap there.
        hops: By start and end, the fewest.
    """

    source: int
    target: int
    pivots: Ints
    by_level: Floats
    per_level: float
    most_loss: float
    most_hops: float
    loss: Floats
    loss_to: Floats
    noise: Floats
    hops: Floats

    @property
    def most_budget(self) -> float:
        """That of the path of least loss."""
        return float(budget_at.function(self, self.loss[self.source, self.target]))


@inlined
def budget_at(request: Request, loss: float) -> float:
    """That of a route that loses so much."""
    level = int(min(loss * request.per_level, len(request.by_level) - 1))
    return request.by_level[level] * (loss <= request.most_loss)


@inlined
def hops_left(request: Request, start: int, end: int) -> float:
    """The most hops that a route can have between these two of its nodes."""
    return request.most_hops - request.hops[request.source, start] - request.hops[end, request.target]
