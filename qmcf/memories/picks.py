"""Promising picks among a protocol's recipes for one path.

A dynamic program runs over the recipe's steps. It keeps the picks that trade a rough mean wait against the
ideal fidelity best. That only proposes picks, which simulation then judges, so randomness in it does no harm.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, product
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.components.protocol import MAX_COST, CheckedProtocol, TooManyRecipesError
from qmcf.domain.chain import Chain
from qmcf.domain.network import Network
from qmcf.domain.operations import performed
from qmcf.domain.recipe import Recipe, has_choices, step_of
from qmcf.domain.state import from_werner, werner
from qmcf.domain.steps import DEJMPS, EITHER, FORMULA, PAIR, PURIFY, RULE, SWAP, TUNE, Step, placed
from qmcf.hardware import Circuit, Rules
from qmcf.hardware.links import flight_time
from qmcf.memories.resources import Lanes, Path
from qmcf.proof.recipes import Rebuilder, chain_of

_Place = tuple[Step, int, Chain]  # a step, and the link of a chain at which it begins
WIDE, NARROW = 12, 4  # picks that are kept for each step
_MOST_LABELS = 15_000  # A recipe with very many steps keeps fewer picks for each.
_PURIFYING = PURIFY | DEJMPS | RULE
_LONG = 20  # hops, beyond which a protocol's `cheapest` is asked, where it has one
_OVERLAP = 2.5  # The wait for two pairs is this norm of their mean waits: 1.7 on one lane, and more on many.


class BestCase(NamedTuple):
    """A delivered pair that has waited only for heralds and for news: its fidelity, and age in seconds."""

    fidelity: float
    age: float


@attrs.frozen(eq=False)
class Pick:
    """A recipe without choices, on a path. A formula has no `circuit`."""

    path: Path
    recipe: Recipe
    circuit: Circuit | None
    best: BestCase

    @property
    def least_lanes(self) -> Lanes:
        """Link by link."""
        return self.circuit.least_lanes if self.circuit else (1,) * len(self.path.links)


class _Label:
    """One way to make a step's pair: its mean `wait` and its W. Its recipe is built only on demand."""

    def __init__(
        self, wait: float, w: float, parts: Sequence["_Label"] = (), at: _Place | None = None
    ) -> None:
        self.wait, self.w, self.parts, self._at = wait, w, parts, at

    @cached_property
    def recipe(self) -> Recipe:
        assert self._at is not None
        step, start, chain = self._at
        return performed(step, [part.recipe for part in self.parts], chain.pairs, start)


class Picks:
    """The picks of one protocol on the paths of one network.

    Attributes:
        width: The most picks that are kept for each step. The quickest is always among them.
    """

    def __init__(self, network: Network, protocol: CheckedProtocol, rules: Rules) -> None:
        self._network, self._protocol, self._rules = network, protocol, rules
        self._physics, self.width = Rebuilder(network, protocol).physics, WIDE
        self._offers: dict[Path, tuple[Chain, list[Recipe] | None]] = {}
        self._places: dict[Step, dict[Step, list[int]]] = {}
        self._known: dict[tuple[Any, ...], Pick] = {}
        self._best_cases: dict[tuple[Path, str], BestCase] = {}
        self._flights = [flight_time(network, link) for link in network.links]

    def front(
        self,
        path: Path,
        waits: Sequence[float],
        least_fidelity: float,
        random: Any = None,
        *,
        plain: bool = False,
    ) -> list[Recipe]:
        """Picks from the quickest to the best, where each link makes a pair in its mean wait.

        Any that would miss the fidelity even in its best case is left out. With a `random` generator, the
        waits are disturbed. With `plain`, there are only those that do not purify, which are quick to find.
        """
        chain, recipes = self._offered(path)
        waits = (
            np.multiply(waits, random.lognormal(0, 0.3, len(waits))) if random else np.array(waits)
        ).tolist()
        labels: list[_Label] = []
        with self._protocol.blamed():
            for recipe in self._protocol.cheapest(chain, waits) if recipes is None else recipes:
                labels += self._labels(recipe, chain, waits, random, plain)
            good = [label for label in labels if label.w >= werner(least_fidelity) - 1e-12]
            if random and len(good) > 1:  # Recipes that are listed one by one get their turn too.
                for label in good:
                    label.wait *= random.lognormal(0, 0.15)
            picks = [label.recipe for label in _pareto(good, WIDE)]
        picks = [pick for pick in picks if max(pick.cost) < MAX_COST]
        return [pick for pick in picks if self.best_case(path, pick).fidelity >= least_fidelity]

    def may_purify(self, path: Path) -> bool:
        """Whether there can be more picks than the plain ones."""
        recipes = self._offered(path)[1]
        return recipes is None or any(step_of(own).uses & _PURIFYING for own in recipes)

    def best_case(self, path: Path, recipe: Recipe) -> BestCase:
        """Each pair is made just in time for its swap. Decay before any other step is left out."""
        if recipe.steps is None:
            return BestCase(recipe.fidelity, 0.0)
        if (key := (path, recipe.steps)) not in self._best_cases:
            at = list(accumulate((self._flights[link] for link in path.links), initial=0.0))
            rates = [1 / (self._network.node(name).coherence_time or math.inf) for name in path.nodes]
            decay, age = _least_decay(step_of(recipe), at, rates, self._rules.asap)
            fidelity = from_werner(werner(recipe.fidelity) * math.exp(-decay)) if decay else recipe.fidelity
            self._best_cases[key] = BestCase(fidelity, age)
        return self._best_cases[key]

    def pick(self, path: Path, recipe: Recipe) -> Pick:
        """The one object for this recipe on this path."""
        if (key := (path, recipe.steps or (recipe.cost, recipe.state))) not in self._known:
            circuit = None
            if recipe.steps is not None:
                circuit = Circuit(
                    self._network, path.links, path.nodes, step_of(recipe), self._rules, averaged=True
                )
            self._known[key] = Pick(path, recipe, circuit, self.best_case(path, recipe))
        return self._known[key]

    def _offered(self, path: Path) -> tuple[Chain, list[Recipe] | None]:
        """Its chain, and its recipes unless they are too many to list."""
        if path not in self._offers:
            chain, recipes = chain_of(self._physics(path.links, path.nodes[1:-1])), None
            if not (self._protocol.chooses and chain.hops > _LONG):
                try:
                    recipes = self._protocol.recipes(chain)
                except TooManyRecipesError:
                    if not self._protocol.chooses:
                        raise
            self._offers[path] = chain, recipes
        return self._offers[path]

    def _labels(
        self, recipe: Recipe, chain: Chain, waits: list[float], random: Any, plain: bool
    ) -> list[_Label]:
        last, fronts = step_of(recipe), dict[tuple[Step, int], list[_Label]]()
        if last not in self._places:
            self._places[last] = placed(last)
        noise = random.lognormal if random and has_choices(recipe) else None
        width = min(self.width, max(NARROW, _MOST_LABELS // sum(map(len, self._places[last].values()))))
        for step, starts in self._places[last].items():
            for start in starts:
                parts = [fronts[part] for part in step.placed_parts(start)]
                if step.kind == EITHER:
                    labels = [label for part in parts for label in part]
                elif (plain and step.kind & _PURIFYING) or not all(parts):
                    labels = []
                elif step.kind == SWAP:
                    labels = _swapped(step, start, parts, chain, noise(0, 0.05) if noise else 1)
                else:
                    labels = [_performed(step, start, own, chain, waits) for own in product(*parts)]
                fronts[step, start] = labels if step is last else _pareto(labels, width)
        return fronts[last, 0]


def _least_decay(last: Step, at: list[float], rates: list[float], asap: bool) -> tuple[float, float]:
    """The exponent of decay and the age, for nodes that lie `at` so many seconds of flight from the first."""
    # By step, those two when it is done, and the outermost positions from which news of it must come.
    done: dict[tuple[Step, int], tuple[float, float, float, float]] = {}
    for step, starts in placed(last).items():
        for start in starts:
            if step.kind != SWAP:
                done[step, start] = 0.0, 0.0, at[start], at[start + step.hops]
                continue
            parts, decay, age = list(step.placed_parts(start)), 0.0, 0.0
            first, final = at[parts[1][1]], at[parts[-1][1]]
            for part, begin in parts:
                own_decay, own_age, left, right = done[part, begin]
                wait = (right - left) * (part.kind != SWAP) if asap else max(final - left, right - first)
                decay += own_decay + wait * (rates[begin] + rates[begin + part.hops])
                age = max(age, own_age + wait)
            done[step, start] = decay, age, first, final
    decay, age, left, right = done[last, 0]
    if asap and last.kind == SWAP:
        return decay, age
    return decay + right * rates[0] + (at[-1] - left) * rates[-1], age + max(right, at[-1] - left)


def _swapped(step: Step, start: int, parts: list[list[_Label]], chain: Chain, factor: float) -> list[_Label]:
    joined: list[tuple[float, float, tuple[_Label, ...]]] = [(own.wait, own.w, (own,)) for own in parts[0]]
    for part, (_, at) in list(zip(parts, step.placed_parts(start), strict=True))[1:]:
        joint = chain.repeaters[at - 1]
        factor, w = factor / (joint.swap_success + 1e-100), werner(joint.swap_fidelity)
        joined = [
            (_longest(joined[i][0], part[j].wait), joined[i][1] * part[j].w * w, (*joined[i][2], part[j]))
            for i, j in _merged([own[0] for own in joined], [own.wait for own in part])
        ]
    return [_Label(wait * factor, w, own, (step, start, chain)) for wait, w, own in joined]


def _merged(one: list[float], other: list[float]) -> Iterator[tuple[int, int]]:
    """Places in two rising lists of waits: for each wait in either, the last of both that are no longer."""
    i = j = 0
    yield i, j
    for _, first in sorted([*((wait, True) for wait in one[1:]), *((wait, False) for wait in other[1:])]):
        i, j = i + first, j + (not first)
        yield i, j


def _longest(one: float, other: float) -> float:
    low, high = min(one, other), max(one, other)
    return high * (1 + (low / high) ** _OVERLAP) ** (1 / _OVERLAP) if high < math.inf else high


def _performed(step: Step, start: int, parts: Sequence[_Label], chain: Chain, waits: list[float]) -> _Label:
    label = _Label(0, 0, parts, (step, start, chain))
    made, label.w = label.recipe, werner(label.recipe.fidelity)
    if step.kind in (PAIR, TUNE, FORMULA):
        label.wait = max(cost * wait for cost, wait in zip(made.cost, waits[start:], strict=False))
    else:  # It takes each part as often as its cost says.
        label.wait = (
            sum(part.wait for part in parts) * made.cost[0] / sum(part.recipe.cost[0] for part in parts)
        )
    return label


def _pareto(labels: list[_Label], width: int) -> list[_Label]:
    """Those that no other beats in both wait and W, thinned evenly."""
    if len(labels) < 2:
        return labels
    front: list[_Label] = []
    for label in sorted(labels, key=lambda label: label.wait):
        if not front or label.w > front[-1].w + 1e-9:
            front.append(label)
    if len(front) <= width:
        return front
    return [front[round(place * (len(front) - 1) / (width - 1))] for place in range(width)]
