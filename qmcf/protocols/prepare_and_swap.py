"""The paper's protocol."""

from collections.abc import Iterator

import attrs

from qmcf.domain.chain import Chain
from qmcf.domain.operations import swap
from qmcf.domain.recipe import Recipe
from qmcf.protocols import Protocol


@attrs.frozen
class PrepareAndSwap(Protocol):
    """All swaps at once, and all must succeed.

    Over h links with swap success q, each link pays `1 / q^(h-1)` pairs per delivered pair.
    """

    longer_is_no_better = True
    built_from_steps = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        yield swap(*chain.pairs)
