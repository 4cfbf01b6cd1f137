"""Labels, in arrays that a kernel can fill. Those of one stretch stand together, and are its *front*.

A label is one way to make a stretch's pair: what it spends, its fading, its hops, and the *watched* nodes
that it swaps at. It beats another of its stretch that is no better in any of these.
"""

from typing import NamedTuple

from qmcf.optimize.pricing.swap_trees.kernels import helper
from qmcf.optimize.problem import Floats, Ints

SPENT, FADING, HOPS = range(3)  # the columns of `Labels.marks`
WATCHED, LEFT, RIGHT, MADE = range(4)  # of `Labels.tags`
BEGIN, STOP, JOINED, CHANGED = range(4)  # of `Labels.fronts`
LABELS, TURNS, STEPS = range(3)  # the entries of `Labels.counts`


class Labels(NamedTuple):
    """A front that changes is written anew after all others, so a label's halves stay where they are.

    Attributes:
        marks: By label, what it spends, its fading and its hops.
        tags: By label: its watched nodes; its two halves, or -1 and its arc; and the turn that made it.
        fronts: By stretch: where its labels begin and stop, and the last turns that joined and changed it.
        least: By stretch, no more than any of its labels spends, and fades.
        counts: Of the labels, of the turns, and of the steps taken.
    """

    marks: Floats
    tags: Ints
    fronts: Ints
    least: Floats
    counts: Ints


@helper
def beaten(labels: Labels, low: int, high: int, own: tuple[float, float, float, int]) -> bool:
    """Whether a label from `low` up to `high` is as good. It then moves forward, to be tried sooner."""
    marks, tags, (spent, fading, hops, watched) = labels.marks, labels.tags, own
    for other in range(low, high):
        if (
            (marks[other, SPENT] <= spent)
            & (marks[other, FADING] <= fading)
            & (marks[other, HOPS] <= hops)
            & (tags[other, WATCHED] & ~watched == 0)
        ):
            labels.counts[STEPS] += other - low
            if other > low + 3 and high < len(marks):
                sooner = (other + 3 * low) // 4
                copy(labels, other, high)
                copy(labels, sooner, other)
                copy(labels, high, sooner)
            return True
    labels.counts[STEPS] += high - low
    return False


@helper
def without_beaten(labels: Labels, low: int, high: int, own: tuple[float, float, float, int]) -> int:
    """Drop the labels from `low` up to `high` that are no better, and give their new end."""
    marks, tags, (spent, fading, hops, watched) = labels.marks, labels.tags, own
    for other in range(high - 1, low - 1, -1):
        if (
            (marks[other, SPENT] >= spent)
            & (marks[other, FADING] >= fading)
            & (marks[other, HOPS] >= hops)
            & (watched & ~tags[other, WATCHED] == 0)
        ):
            high -= 1
            copy(labels, high, other)
    return high


@helper
def copy(labels: Labels, label: int, to: int) -> None:
    """Write one label over another."""
    for column in range(3):
        labels.marks[to, column] = labels.marks[label, column]
    for column in range(4):
        labels.tags[to, column] = labels.tags[label, column]
