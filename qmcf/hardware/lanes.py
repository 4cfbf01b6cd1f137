"""How many lanes a recipe needs at once, and how a link's lanes are apportioned."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from qmcf.domain.steps import PAIR, SWAP, TUNE
from qmcf.hardware.unfolding import Use

Taker = TypeVar("Taker", bound=Hashable)


class Supply(NamedTuple):
    """Lanes of one link of a route that make the same pairs for the same steps.

    Attributes:
        place: The link, counted along the route.
        tuning: The source's working point, or None.
        branch: Which part it feeds, of each step above that takes unlike pairs over several links.
    """

    place: int
    tuning: Any
    branch: tuple[int, ...]


class Requirements:
    """What a recipe asks of its links.

    Attributes:
        supply_of: The supply of each use that takes pairs straight from a link.
        lanes: By supply, the fewest on which the recipe can finish.
        work: By supply, the link's work for each delivered pair.
        order: By step, its parts in the order in which they are best made: the most demanding first.
        supplies: Those of each link.
    """

    def __init__(self, last: Use) -> None:
        self.supply_of: dict[Use, Supply] = {}
        self.work: dict[Supply, float] = defaultdict(float)
        self.order: dict[Use, list[Use]] = {}
        self.lanes, _, _ = self._of(last, ())
        self.supplies: list[list[Supply]] = [[] for _ in range(last.step.hops)]
        for supply in self.work:
            self.supplies[supply.place].append(supply)

    def _of(self, use: Use, branch: tuple[int, ...]) -> tuple[Counter[Supply], Supply, Supply]:
        """The lanes that a use needs, and the supplies of the two qubits that its pair then holds."""
        if use.step.kind in (PAIR, TUNE):
            supply = self.supply_of[use] = Supply(use.start, use.step.setting, branch)
            self.work[supply] += use.needed * use.recipe.cost[0]
            return Counter([supply]), supply, supply
        apart = use.step.kind != SWAP and use.step.hops > 1 and len(use.parts) > 1
        parts = {part: self._of(part, (*branch, part.number) if apart else branch) for part in use.parts}
        first = parts[use.parts[0]]
        if use.step.kind == SWAP:
            return (
                sum((lanes for lanes, _, _ in parts.values()), Counter()),
                first[1],
                parts[use.parts[-1]][2],
            )
        self.order[use] = sorted(parts, key=lambda part: -parts[part][0].total())
        most, held = Counter[Supply](), Counter[Supply]()
        for part in self.order[use] * use.copies:
            most |= held + parts[part][0]
            held.update({*parts[part][1:]})
        return most, *first[1:]


def apportion(lanes: int, loads: Mapping[Taker, float], least: Mapping[Taker, int]) -> dict[Taker, int]:
    """All the lanes, in proportion to the loads by largest remainders, but for each at least its `least`."""
    takers: Sequence[Taker] = list(loads)
    free = set(takers)
    while True:  # Those whose share falls short of their least get that, and the others share the rest.
        rest, load = (
            lanes - sum(least[t] for t in takers if t not in free),
            sum(loads[t] for t in takers if t in free),
        )
        share = {t: rest * loads[t] / load if t in free else least[t] for t in takers}
        if not (short := {t for t in free if share[t] < least[t]}):
            break
        free -= short
    given = {t: int(share[t]) for t in takers}
    for taker in heapq.nlargest(lanes - sum(given.values()), takers, key=lambda t: share[t] - given[t]):
        given[taker] += 1
    return given
