"""Recognising, from its recipes' steps, a protocol whose cost grows link by link."""

from contextlib import suppress
from functools import reduce
from itertools import product

import attrs
import numpy as np

from qmcf.domain.chain import Chain
from qmcf.domain.recipe import Recipe, purify, swap
from qmcf.optimize.menu import Menu

_ORDERS = {
    "at once": lambda pairs: swap(*pairs),
    "from the source": lambda pairs: reduce(swap, pairs),
    "from the target": lambda pairs: reduce(lambda right, left: swap(left, right), reversed(pairs)),
}


@attrs.frozen
class Pattern:
    """Each recipe purifies every link one of `rounds` times, and then swaps in `order`."""

    order: str
    rounds: tuple[int, ...]

    def steps(self, hops: int) -> set[str | None]:
        """The steps of its recipes over so many links."""
        pairs = Chain.uniform(hops).pairs
        return {_ORDERS[self.order]([purified(pair, n) for pair in pairs]).steps for n in self.rounds}


def purified(pair: Recipe, rounds: int) -> Recipe:
    """A pair after so many rounds."""
    for _ in range(rounds):
        pair = purify(pair)
    return pair


def pattern_of(menu: Menu, longest: int) -> Pattern | None:
    """The pattern that the protocol follows on all this network's chains up to `longest` links, if any.

    The protocol is asked about batches, so that it cannot have looked at the hardware to choose its steps.
    """
    patterns = None
    with suppress(Exception), np.errstate(all="ignore"):
        for hops in range(1, longest + 1):
            if len(menu.recipes((), (), hops)) > 8:
                return None
            anywhere = np.zeros((1, hops), int)
            recipes = menu.protocol.recipes(menu.hardware.batch(anywhere, anywhere[:, 1:], hops))
            steps = {recipe.steps for recipe in recipes}
            if patterns is None:
                rounds = tuple(sorted(str(step).count("purify") for step in steps))
                patterns = [Pattern(*choice) for choice in product(_ORDERS, [rounds]) if rounds]
            if not (patterns := [pattern for pattern in patterns if pattern.steps(hops) == steps]):
                return None
        return patterns[0] if patterns else None
    return None
