"""Purification on each link, before the swaps."""

from collections.abc import Iterator

import attrs

from qmcf import Chain, Protocol, Recipe, purify, swap


@attrs.frozen
class PurifyAndSwap(Protocol):
    """0 to `rounds` BBPSSW rounds, equally many on each link, then all swaps at once.

    The optimiser chooses the number of rounds for each route.
    """

    rounds: int = attrs.field(default=2, validator=[attrs.validators.ge(0), attrs.validators.le(100)])

    longer_is_no_better = True
    built_from_steps = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        pairs = list(chain.pairs)
        yield swap(*pairs)
        for _ in range(self.rounds):
            pairs = [purify(pair) for pair in pairs]
            yield swap(*pairs)
