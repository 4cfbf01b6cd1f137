"""The `Scheduler` interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from qmcf.domain.schedule import Share, Slot


class Scheduler(ABC):
    """Turns the routes' shares of each link into slots in a repeating frame.

    Attributes:
        frame: Seconds. Redeclare it as an attrs field to make it a parameter.
    """

    frame: float = 1.0

    @abstractmethod
    def slots(self, shares: Mapping[int, Sequence[Share]]) -> Iterable[Slot]:
        """The slots of every link, made with `share.slot(start, duration)`.

        `shares` maps the index of each link in use to what its routes need. A share's slots must add
        up to `share.fraction * self.frame` seconds, lie within the frame, and overlap no other.
        """
