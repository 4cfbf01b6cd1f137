"""The `Protocol` interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from qmcf.domain.chain import Chain
from qmcf.domain.recipe import Recipe


class Protocol(ABC):
    """How a chain of links makes one end-to-end pair.

    Write `recipes`. Its answers may depend on physics alone, and better hardware must never cost more
    or deliver less. The rest is optional: each hook tells the optimiser something that it cannot see
    for itself, a proof may rest on it, and `qmcf check` tests it.

    Attributes:
        longer_is_no_better: Set it to True if a chain never gives a higher fidelity, a lower error rate in
            any basis or a lower cost on its cheapest link than the best chain that has one link less of the
            same hardware, and is never served where no such chain is. Without it, qmcf asks about every
            length that a route could have.
        built_from_steps: Set it to True if every recipe, at every length, is built from `chain.pairs`
            with `swap`, `purify` and `either` alone. It speeds up a protocol with `cheapest`, and gives a
            plan for real memories its bound.
        only_swaps: Set it to True if that holds without `purify` too. It speeds up long routes.
    """

    longer_is_no_better: ClassVar[bool] = False
    built_from_steps: ClassVar[bool] = False
    only_swaps: ClassVar[bool] = False

    @abstractmethod
    def recipes(self, chain: Chain) -> Iterable[Recipe]:
        """Every way this protocol has to make a pair over the whole chain; none if it has no way."""

    def cheapest(self, chain: Chain, prices: Sequence[float]) -> Iterable[Recipe]:
        """For each state that `recipes` offers, the recipe with the least `Σ price · cost`.

        Override it to spare the optimiser a long list. `prices` has one number for each link.
        Where a chain is offered DEJMPS or a `step`, and its first one to four links alone are not, also give
        one recipe that uses it.
        """
        return self.recipes(chain)

    def limits(self, chains: Chain, prices: Any) -> tuple[Any, Any] | None:
        """The least `Σ price · cost` and the highest fidelity of any recipe, for many chains at once.

        Override it to let the optimiser rule out routes in bulk; no other method sees arrays. Each number
        in `chains` is a NumPy array with one entry per chain, and `prices[t]` holds the prices of their
        t-th links. Return two such arrays. Too low a cost or too high a fidelity only loses time.
        """
        return None
