"""The parts that a gaining route of one demand can have, found from its last swap down.

A *stretch* is a shape between two nodes. Its *share* is the most that it may spend, as a part of what the
route earns. A swap at k leaves each half `share · swap_success[k]`, less the least that the other spends.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from qmcf.optimize.pricing.swap_trees.costs import TreeCosts
from qmcf.optimize.problem import Floats, Ints, ranks
from qmcf.optimize.solvers.clock import Clock

_AT_ONCE = 200_000  # stretches × joints
_WAVE = 100  # stretches that are worth a turn


class TooLargeError(Exception):
    """A search would take more than it was allowed."""


@attrs.frozen(eq=False)
class Request:
    """What one demand asks of a route.

    Attributes:
        joints: The nodes that it could pass through.
        earnings: From a route's fading, `-ln W`, to the most that it may spend and still win.
        fading: By pair of nodes, the least of any path.
        noise: By node, the fading of a swap there.
        hops: By pair of nodes, the fewest; None where `most_hops` needs no watching.
    """

    source: int
    target: int
    joints: Ints
    earnings: Callable[[Floats], Floats]
    most_hops: int
    fading: Floats
    noise: Floats
    hops: Floats | None

    @property
    def most_earnings(self) -> float:
        """Those of the path that fades least."""
        return float(self.earnings(self.fading[self.source, self.target]))

    def wholes(self, spent: Floats) -> Ints:
        """The keys of the whole routes that it can afford, given the least that each shape spends."""
        size = len(self.noise)
        return (np.flatnonzero(spent < self.most_earnings) * size + self.source) * size + self.target

    def allowance(self, start: Ints, end: Ints, fading: Floats, hops: Floats | float) -> Floats:
        """The earnings of the best route that has a stretch with this fading and these hops."""
        before, after = self._outside
        earnings = self.earnings(before[start] + fading + after[end])
        if self.hops is not None:
            earnings *= self.hops[self.source, start] + hops + self.hops[end, self.target] <= self.most_hops
        return earnings

    @cached_property
    def _outside(self) -> tuple[Floats, Floats]:
        before, after = self.fading[self.source] + self.noise, self.noise + self.fading[:, self.target]
        before[self.source] = after[self.target] = 0
        return before, after


class Stretches(NamedTuple):
    """Stretches, and the swaps that join them.

    Attributes:
        keys: Ascending, each `(shape · nodes + start) · nodes + end`.
        share: By stretch.
        swaps: The whole, the left half, the right half and the joint, each by swap.
    """

    keys: Ints
    share: Floats
    swaps: Ints


def stretches(
    costs: TreeCosts, request: Request, wholes: Ints, width: float, most: int, clock: Clock
) -> Stretches:
    """All that lie under the keys `wholes`; or, where `width` is finite, so many promising swaps of each.

    The largest shares go first, since a half never has more than its whole. Few are then split twice.
    """
    keys, share, waiting = wholes, np.ones(len(wholes)), np.ones(len(wholes), bool)
    swaps, splitting, work = [np.zeros((4, 0), int)], list[Ints](), 0
    step = max(1, _AT_ONCE // max(1, len(request.joints)))
    while len(now := waiting.nonzero()[0]):
        clock.check()
        if costs.shapes.any_order:
            now = now[np.argsort(-share[now], kind="stable")[: max(_WAVE, len(now) // 3)]]
        now = now[:step]
        waiting[now], shapes = False, keys[now] // len(costs.tries) ** 2
        found = [
            _halves(costs, request, split, keys[own], share[own], width)
            for shape in np.unique(shapes).tolist()
            for split in costs.shapes.splits[shape]
            for own in [now[shapes == shape]]
        ]
        if not found:
            continue
        new, shares = (np.concatenate(part, axis=1) for part in zip(*found, strict=True))
        if (work := work + new.shape[1]) > most:
            raise TooLargeError
        swaps.append(new)
        splitting.append(keys[now])
        halves = new[1:3].ravel()
        if len(unknown := np.unique(halves[keys.take(keys.searchsorted(halves), mode="clip") != halves])):
            at = keys.searchsorted(unknown)
            keys, share, waiting = (
                np.insert(keys, at, unknown),
                np.insert(share, at, 0),
                np.insert(waiting, at, True),
            )
        before = share.copy()
        np.maximum.at(share, keys.searchsorted(halves), shares.ravel())
        waiting |= (share > before) & (width == np.inf)
    last = np.zeros(len(keys), int)  # A stretch's last split found all that its earlier ones did.
    for turn, own in enumerate(splitting, 1):
        last[keys.searchsorted(own)] = turn
    for turn, own in enumerate(swaps):
        own[:3] = keys.searchsorted(own[:3])
        swaps[turn] = own[:, last[own[0]] == turn]
    return Stretches(keys, share, np.hstack(swaps))


def _halves(
    costs: TreeCosts, request: Request, split: tuple[int, int], keys: Ints, share: Floats, width: float
) -> tuple[Ints, Floats]:
    """The swaps of one split that these stretches can afford, and the share of each half."""
    size, joints, least = len(costs.tries), request.joints, request.fading
    start, end = keys // size % size, keys % size
    left, right = costs.starting(split[0], start)[:, joints], costs.ending(split[1], end)[:, joints]
    allowed, whole = (
        share * request.allowance(start, end, least[start, end], 0),
        (left + right) * costs.tries[joints],
    )
    row, column = (whole < allowed[:, None]).nonzero()
    start, joint, end = start[row], joints[column], end[row]
    fading = least[start, joint] + request.noise[joint] + least[joint, end]
    hops = 0 if request.hops is None else request.hops[start, joint] + request.hops[joint, end]
    earnings, whole = request.allowance(start, end, fading, hops), whole[row, column]
    (kept,) = (whole < share[row] * earnings).nonzero()
    if len(kept) > width:
        cheap = ranks(row[kept], -whole[kept] / earnings[kept]) < width
        kept = kept[cheap | (ranks(row[kept], -fading[kept]) == 0)]
    row, column, start, joint, end = (part[kept] for part in (row, column, start, joint, end))
    swaps = keys[row], (split[0] * size + start) * size + joint, (split[1] * size + joint) * size + end, joint
    others = np.array([right[row, column], left[row, column]])
    return np.array(swaps), share[row] / costs.tries[joint] - others / earnings[kept]
