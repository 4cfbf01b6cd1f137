"""Swaps from the source onwards."""

from collections.abc import Iterator
from functools import reduce

import attrs

from qmcf import Chain, Protocol, Recipe, swap


@attrs.frozen
class SequentialSwap(Protocol):
    """One swap at a time from the source; a failure costs only the pairs in that swap.

    With swap success q over h links, the costs are `q^-(h-1), q^-(h-1), q^-(h-2), ..., q^-1`.
    """

    longer_is_no_better = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        yield reduce(swap, chain.pairs)
