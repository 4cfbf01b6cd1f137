"""A protocol's trees of swaps, as numbered shapes."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from qmcf.base.clock import Clock
from qmcf.domain.picks import count_picks
from qmcf.domain.state import from_werner
from qmcf.domain.steps import EITHER, LINK, NOT_WERNER, SWAP, Step, bottom_up
from qmcf.optimize.pricing.oracle.lengths import Lengths
from qmcf.optimize.pricing.oracle.patterns import FEW_WAYS, link_picks
from qmcf.optimize.problem import Floats, Problem, loss_of

FEW_SPLITS = 3  # A step with more is taken for a choice among all orders.
_TRIED = 6  # lengths, to tell which of the two a protocol has


def fidelity_at(loss: Floats) -> Floats:
    """One that no route which loses so much exceeds, however it is rounded."""
    return np.minimum(from_werner(np.exp(-loss)) + 1e-14, 1)


class Shapes:
    """A shape makes a pair from one link, or by swapping the pairs of two shapes.

    The shapes are those of the templates, or else a single one that may swap in any order. No swap of
    several pairs at once is cheaper than that.

    Attributes:
        splits: By shape, the left and the right shape of each swap that it may end in.
        ways: By shape, the steps that it may apply to one link.
        any_order: Whether there is only shape 0, which is both halves of itself.
        multiplicative: Whether a route's W is known to be the product of its links' and its repeaters'.
    """

    def __init__(self, problem: Problem, template: Callable[[int], Step | None]) -> None:
        self._problem, self._template = problem, template
        self.splits: list[list[tuple[int, int]]] = []
        self.ways: list[list[Step]] = []
        self.any_order, self.multiplicative = False, True
        self._numbers: dict[Step, int] = {}
        self._picks: dict[Step, tuple[Floats, Floats]] = {}

    @classmethod
    def of(cls, problem: Problem, lengths: Lengths, longest: int, clock: Clock) -> "Shapes | None":
        """Those of all routes of up to `longest` links; None if they are not known to be such trees."""
        shapes, oracle = cls(problem, lengths.oracle.templates.of), lengths.oracle
        protocol = oracle.protocol
        if protocol.chooses:
            shapes.multiplicative = protocol.only_swaps
            return shapes._in_any_order([LINK]) if protocol.built_from_steps else None
        fixed = all(shapes.whole(hops) is not None for hops in range(1, min(longest, _TRIED) + 1))
        if not (fixed or oracle.picked_in_bulk(min(longest, 5))):
            return None
        if protocol.only_swaps:
            return shapes if fixed else shapes._in_any_order([LINK])
        seen: dict[Step, None] = {}
        for hops in range(1, longest + 1):
            if not lengths.may_ask(hops, clock) or not (template := oracle.templates.of(hops)):
                return None
            seen |= dict.fromkeys(bottom_up(template, known=seen))
        if any(
            step.uses & NOT_WERNER or (step.hops > 1 and step.kind not in (SWAP, EITHER)) for step in seen
        ):
            return None
        if fixed and all(shapes.whole(hops) is not None for hops in range(1, longest + 1)):
            return shapes
        ways = [step for step in seen if step.hops == 1 and step.kind != EITHER]
        return shapes._in_any_order(ways) if sum(map(count_picks, ways)) <= FEW_WAYS else None

    @classmethod
    def plain(cls, problem: Problem, lengths: Lengths) -> "Shapes | None":
        """Those that the picks which only swap seem to have, going by short routes. They prove nothing."""
        oracle = lengths.oracle
        shapes = cls(
            problem, cache(lambda hops: (own := oracle.typical(hops)) and oracle.templates.plain(own))
        )
        if all(shapes.whole(hops) is not None for hops in range(1, _TRIED + 1)):
            return shapes
        longest = shapes._template(_TRIED)
        return shapes._in_any_order([LINK]) if longest and count_picks(longest) > 1 else None

    def whole(self, hops: int) -> int | None:
        """The shape of a whole route this long; None if its template is not a tree of few swaps of two."""
        if (template := self._template(hops)) is None or template.uses & NOT_WERNER:
            return None
        last = template.parts[0] if len(template.parts) == 1 else template
        for step in bottom_up(last, known=self._numbers):
            splits, ways = [], []
            if step.hops == 1:
                ways = [step] * (count_picks(step) > 0)
            elif step.kind == SWAP and len(step.parts) == 2:
                splits = [(self._numbers[step.parts[0]], self._numbers[step.parts[1]])]
            elif step.kind == EITHER:
                splits = [split for part in step.parts for split in self.splits[self._numbers[part]]]
            else:
                return None
            if len(splits) > FEW_SPLITS or sum(map(count_picks, ways)) > FEW_WAYS:
                return None
            self._numbers[step] = len(self.splits)
            self.splits.append(splits)
            self.ways.append(ways)
        return self._numbers[last]

    def on_links(self, ways: list[Step]) -> tuple[Floats, Floats]:
        """By pick of these steps and by link, the cost and `-ln W`."""
        for way in ways:
            if way not in self._picks:
                cost, werner = link_picks(way, self._problem.scenario.network)
                self._picks[way] = cost, loss_of(werner) * self.multiplicative
        costs, losses = zip(*map(self._picks.__getitem__, ways), strict=True)
        return np.concatenate(costs), np.concatenate(losses)

    @cached_property
    def at_best(self) -> tuple[float, Floats]:
        """The least that any way costs, and by link the least `-ln W` that any leaves."""
        cost, loss = self.on_links([LINK, *(way for ways in self.ways for way in ways)])
        return float(cost.min(initial=1)), loss.min(axis=0)

    def _in_any_order(self, ways: list[Step]) -> "Shapes":
        self.splits, self.ways, self.any_order = [[(0, 0)]], [ways], True
        return self
