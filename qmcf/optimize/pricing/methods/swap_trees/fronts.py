"""Labels, in arrays that a kernel can fill. Those of one segment stand together, and are its *front*.

A label is one way to make a segment's pair: what it spends, its loss, its hops, and the *critical* nodes
that it swaps at. It beats another of its segment that is no better in any of these.
"""

from typing import NamedTuple

from qmcf.base.kernels import inlined
from qmcf.optimize.problem import Floats, Ints

SPENT, LOSS, HOPS = range(3)  # the columns of `Labels.marks`
VISITED, LEFT, RIGHT, MADE = range(4)  # of `Labels.tags`
BEGIN, STOP, JOINED, CHANGED = range(4)  # of `Labels.fronts`
LABELS, TURNS, STEPS = range(3)  # the entries of `Labels.counts`
_Label = tuple[float, float, float, int]  # its marks, and its critical nodes


class Labels(NamedTuple):
    """A front that changes is written anew after all others, so a label's halves stay where they are.

    Attributes:
        marks: By label, what it spends, its loss and its hops.
        tags: By label: its critical nodes; its two halves, or -1 and its arc; and the turn that made it.
        fronts: By segment: where its labels begin and stop, and the last turns that joined and changed it.
        least: By segment, no more than any of its labels spends, and loses.
        counts: Of the labels, of the turns, and of the steps taken.
    """

    marks: Floats
    tags: Ints
    fronts: Ints
    least: Floats
    counts: Ints


@inlined
def dominated(marks: Floats, tags: Ints, counts: Ints, low: int, high: int, own: _Label) -> bool:
    """Whether a label from `low` up to `high` is as good. It then moves forward, to be tried sooner.

    The row `high` must be free.
    """
    (spent, loss, hops, critical), other = own, low
    while (other < high) & ~(
        (marks[other, SPENT] <= spent)
        & (marks[other, LOSS] <= loss)
        & (marks[other, HOPS] <= hops)
        & (tags[other, VISITED] & ~critical == 0)
    ):
        other += 1
    sooner = (other + 3 * low) // 4
    if low + 3 < other < high:
        copy(marks, tags, other, high)
        copy(marks, tags, sooner, other)
        copy(marks, tags, high, sooner)
    counts[STEPS] += other - low
    return other < high


@inlined
def without_dominated(marks: Floats, tags: Ints, low: int, high: int, own: _Label) -> int:
    """Drop the labels from `low` up to `high` that are no better, and give their new end."""
    spent, loss, hops, critical = own
    for other in range(high - 1, low - 1, -1):
        if (
            (marks[other, SPENT] >= spent)
            & (marks[other, LOSS] >= loss)
            & (marks[other, HOPS] >= hops)
            & (critical & ~tags[other, VISITED] == 0)
        ):
            high -= 1
            copy(marks, tags, high, other)
    return high


@inlined
def copy(marks: Floats, tags: Ints, label: int, to: int) -> None:
    """Write one label over another."""
    marks[to, SPENT], marks[to, LOSS] = marks[label, SPENT], marks[label, LOSS]
    marks[to, HOPS], tags[to, VISITED] = marks[label, HOPS], tags[label, VISITED]
    tags[to, LEFT], tags[to, RIGHT], tags[to, MADE] = tags[label, LEFT], tags[label, RIGHT], tags[label, MADE]
