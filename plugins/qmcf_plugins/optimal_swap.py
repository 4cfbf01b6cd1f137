"""Every order of swaps."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np

from qmcf import Chain, Protocol, Recipe, either, swap


@attrs.frozen
class OptimalSwap(Protocol):
    """The best mix of all swap orders.

    All orders give one fidelity. At link prices p, the cheapest pair between nodes i and j costs

        C(i, i + 1) = p[i],    C(i, j) = min over i < k < j of (C(i, k) + C(k, j)) / swap_success[k].
    """

    longer_is_no_better = True
    built_from_steps = True
    only_swaps = True

    def recipes(self, chain: Chain) -> Iterator[Recipe]:
        @cache
        def between(i: int, j: int) -> Recipe:
            if j == i + 1:
                return chain.pairs[i]
            return either(*(swap(between(i, k), between(k, j)) for k in range(i + 1, j)))

        yield between(0, chain.hops)

    def cheapest(self, chain: Chain, prices: Sequence[float]) -> Iterator[Recipe]:
        least = _least_costs(chain, np.array(prices)).tolist()
        success = [1.0, *(repeater.swap_success for repeater in chain.repeaters)]

        def between(i: int, j: int) -> Recipe:
            if j == i + 1:
                return chain.pairs[i]
            k = min(range(i + 1, j), key=lambda k: (least[k - i][i] + least[j - k][k]) / success[k])
            if not least[j - i][i]:  # Any order is free here, and halving keeps the tree shallow.
                k = (i + j) // 2
            return swap(between(i, k), between(k, j))

        yield between(0, chain.hops)

    def limits(self, chains: Chain, prices: Any) -> tuple[Any, Any]:
        # Links with no price at the end are best swapped among themselves first, and so count as one.
        priced = prices[: np.flatnonzero(prices.any(axis=1)).max(initial=0) + 2]
        fidelities = [link.fidelity for link in chains.links] + [v.swap_fidelity for v in chains.repeaters]
        w = math.prod((4 * fidelity - 1) / 3 for fidelity in fidelities)
        least = _for_many(chains, priced) if priced.shape[1] > 300 else _least_costs(chains, priced)[-1, 0]
        return least, (1 + 3 * w) / 4 + 1e-14  # above any order's rounding


@np.errstate(over="ignore")
def _least_costs(chain: Chain, prices: Any) -> Any:
    """`C(i, i + span)` at `[span, i]`. Further axes of `prices` run over many chains."""
    hops = len(prices)
    tries = np.ones((2 * hops, *prices.shape[1:]))
    for place, repeater in enumerate(chain.repeaters[: hops - 1]):
        tries[place] /= repeater.swap_success
    joints = np.ndarray((hops, *prices.shape), float, tries, 0, (tries.strides[0], *tries.strides))  # k + i
    least, by_end = np.empty((2, hops + 1, *prices.shape))  # The second has it at `[span, i + span - 1]`.
    least[1] = by_end[1] = prices
    for span in range(2, hops + 1):
        starts = hops - span + 1
        joined = least[1:span, :starts] + by_end[span - 1 : 0 : -1, span - 1 :]
        joined *= joints[: span - 1, :starts]
        least[span, :starts] = by_end[span, span - 1 :] = joined.min(axis=0)
    return least


@np.errstate(over="ignore")
def _for_many(chains: Chain, prices: Any) -> Any:
    """`C(0, hops)` alone. It takes more calls, but for many chains its arrays stay in the cache."""
    hops, tries, least = len(prices), np.empty(prices.shape), {1: prices}
    for place, repeater in enumerate(chains.repeaters[: hops - 1]):
        tries[place] = 1 / repeater.swap_success
    for span in range(2, hops + 1):
        starts = hops - span + 1
        for k in range(1, span):
            joined = least[k][:starts] + least[span - k][k:]
            joined *= tries[k - 1 : k - 1 + starts]
            least[span] = np.minimum(least[span], joined, out=joined) if k > 1 else joined
    return least[hops][0]
