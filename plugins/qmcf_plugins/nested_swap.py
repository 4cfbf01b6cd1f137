"""Swaps as a balanced tree."""

from collections.abc import Iterator, Sequence

import attrs

from qmcf import Chain, Protocol, Recipe, swap


@attrs.frozen
class NestedSwap(Protocol):
    """Halves, recursively; the source's half has the extra link.

    With swap success q over `h = 2^k` links, each link pays `q^-k`.
    """

    longer_is_no_better = True
    only_swaps = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        yield _nested(chain.pairs)


def _nested(pairs: Sequence[Recipe]) -> Recipe:
    if len(pairs) == 1:
        return pairs[0]
    middle = (len(pairs) + 1) // 2
    return swap(_nested(pairs[:middle]), _nested(pairs[middle:]))
