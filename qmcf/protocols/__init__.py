"""The `Protocol` interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from qmcf.domain.chain import Chain
from qmcf.domain.recipe import Recipe


class Protocol(ABC):
    """How a chain of links makes one end-to-end pair.

    Write `recipes`. Its answers may depend on physics alone, and better hardware must never cost more
    or deliver less. The other two methods are for protocols with very many recipes per chain.
    """

    @abstractmethod
    def recipes(self, chain: Chain) -> Iterable[Recipe]:
        """Every way this protocol has to make a pair over the whole chain; none if it has no way."""

    def cheapest(self, chain: Chain, prices: Sequence[float]) -> Iterable[Recipe]:
        """For each fidelity that `recipes` offers, the recipe with the least `Σ price · cost`.

        Override it to spare the optimiser a long list. `prices` has one number for each link.
        """
        return self.recipes(chain)

    def limits(self, chains: Chain, prices: Any) -> tuple[Any, Any] | None:
        """The least `Σ price · cost` and the highest fidelity of any recipe, for many chains at once.

        Override it beside `cheapest` to let the optimiser rule out routes in bulk. Each number in
        `chains` is a NumPy array with one entry per chain, and `prices[t]` holds the prices of their
        t-th links. Return two such arrays. Too low a cost or too high a fidelity only loses time.
        """
        return None
