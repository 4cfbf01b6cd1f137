"""Recognising, from its recipes' steps, a protocol whose cost grows link by link."""

from functools import reduce

import attrs

from qmcf.domain.chain import Chain
from qmcf.domain.recipe import Recipe, purify, swap
from qmcf.optimize.pricing.oracle import Oracle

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


def pattern_of(oracle: Oracle, longest: int) -> Pattern | None:
    """The pattern that the protocol follows on all this network's chains up to `longest` links, if any."""
    if not longest or not 0 < len(oracle.steps(1)) <= 8:
        return None
    rounds = tuple(sorted(str(steps).count("purify") for steps in oracle.steps(1)))
    patterns, lengths = (Pattern(order, rounds) for order in _ORDERS), range(1, longest + 1)
    return next((p for p in patterns if all(p.steps(hops) == oracle.steps(hops) for hops in lengths)), None)
