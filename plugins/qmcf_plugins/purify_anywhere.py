"""Purification wherever it pays."""

from collections.abc import Iterator
from functools import cache

import attrs
from attrs.validators import ge, in_, le

from qmcf import Chain, Protocol, Recipe, dejmps, either, purify, swap

METHODS = {"bbpssw": purify, "dejmps": dejmps}


@attrs.frozen
class PurifyAnywhere(Protocol):
    """Any order of swaps of two, with purification on any link and after any swap.

    Each link takes 0 to `link_rounds` rounds of `method`, and each swap's result 0 to `span_rounds`.
    """

    link_rounds: int = attrs.field(default=2, validator=[ge(0), le(100)])
    span_rounds: int = attrs.field(default=1, validator=[ge(0), le(100)])
    method: str = attrs.field(default="bbpssw", validator=in_(list(METHODS)))

    @property
    def built_from_steps(self) -> bool:  # type: ignore[override]
        return self.method == "bbpssw"

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        @cache
        def between(i: int, j: int) -> Recipe:
            if j == i + 1:
                return self._purified(chain.pairs[i], self.link_rounds)
            swapped = either(*(swap(between(i, k), between(k, j)) for k in range(i + 1, j)))
            return self._purified(swapped, self.span_rounds)

        yield between(0, chain.hops)

    def _purified(self, pair: Recipe, rounds: int) -> Recipe:
        options = [pair]
        for _ in range(rounds):
            options.append(METHODS[self.method](options[-1]))
        return either(*options)
