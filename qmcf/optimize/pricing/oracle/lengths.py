"""The best that any route of a given length can be, and the lengths that are worth a search.

A bound comes from the protocol's template, or else, by rule 2, from its answer on the network's best
hardware. One length says nothing of another unless the protocol sets `longer_is_no_better`.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import ComponentError
from qmcf.components.protocol import LEAST_COST, LISTED, MAX_COST
from qmcf.domain.chain import Chain
from qmcf.domain.recipe import has_choices, step_of
from qmcf.domain.steps import EITHER, UNORDERED, bottom_up
from qmcf.optimize.pricing.oracle.answers import Oracle
from qmcf.optimize.pricing.oracle.relaxation import OnEqualLinks
from qmcf.optimize.problem import Flags, Floats, Ints

SHORT = 64  # hops. A mistake on a chain this short is the protocol's; on a longer one, it ends the asking.
_MOST_LISTED, _FEW_RECIPES = 16, 100  # `recipes` is asked of over `LISTED` hops too, while they are few.
MOST_WORK = 2_100_000  # steps, over all lengths: about 2,000 lengths of one tree of swaps
_STEP_WORK = 30  # A step with choices outside a template takes as long as so many in one.
_ALWAYS_ASKED = 17  # hops. Beyond, asking pauses at a template with over
_MANY_STEPS = 80  # steps for each link.


@attrs.frozen(eq=False)
class LengthBound:
    """For some k, a recipe costs at least `scale[k] · profile` on each link, and has at most `fidelity[k]`.

    Attributes:
        exact: Every route has just these recipes.
        ordered: No recipe was seen to use a step that can make a better pair worse.
        known: False where it holds only what is true of any valid recipe.
    """

    profile: Floats
    scale: Floats
    fidelity: Floats
    exact: bool = False
    ordered: bool = True
    known: bool = True

    @property
    def least_cost(self) -> Floats:
        """The least that any recipe takes from each link."""
        return self.profile * self.scale.min()


class TailBound(NamedTuple):
    """The best of all chains beyond some length.

    A link with at least k links before it costs at least `after[k]`; with k after it, `before[k]`.
    """

    after: Floats
    before: Floats
    fidelity: float

    @property
    def flat(self) -> bool:
        """Whether a link's place makes no difference."""
        return bool(max(self.after[-1], self.before[-1]) <= self.after[0] * (1 + 1e-12))


class Lengths:
    """A bound for each length, made when it is first needed."""

    def __init__(self, oracle: Oracle) -> None:
        self.oracle, self._protocol, self._hardware = oracle, oracle.protocol, oracle.hardware
        none = np.zeros((1, 0), int)
        self._on_best = OnEqualLinks(self._hardware.numbers(none, none, 2))
        self.bound, self.tail_bound = cache(self._bound), cache(self._tail_bound)
        self._bounded = SHORT
        self._refusal = ""
        self._asked = self._work = 0
        self._sizes = Counter[int]()  # by length without a template, the work of its bound
        self._timed = 0, 0.0  # a length, and the seconds spent on asking about all up to it

    @property
    def cut_short(self) -> str:
        """Why the longest routes were not asked about."""
        return (
            self._refusal or f"{self._protocol.name} was asked only about chains of up to {self._asked} links"
        )

    def hop_limits(
        self, fidelity: Floats, limit: Ints, clock: Clock, *, thorough: bool, enough: Callable[[int], bool]
    ) -> tuple[Ints, Flags]:
        """`limit`, lowered where no longer chain reaches `fidelity`; and where longer ones remain unknown.

        Unless `thorough`, it stops where the recipes grow large, or so many hops are `enough`.
        """
        last, promised, hops = np.zeros_like(limit), self._protocol.longer_is_no_better, 0
        while hops < limit.max(initial=0) and not (promised and hops == SHORT):
            large = hops >= _ALWAYS_ASKED and self._size(hops) > _MANY_STEPS * hops
            if (large and clock.expired) or (not thorough and (large or (hops >= SHORT and enough(hops)))):
                return last, limit > hops
            started = time.monotonic()
            if hops >= SHORT and not self.may_ask(hops + 1, clock):
                break
            hops += 1
            self._asked, bound = max(self._asked, min(hops, SHORT)), self.bound(hops)
            if hops > self._timed[0]:
                self._timed = hops, self._timed[1] + time.monotonic() - started
            if bound:
                last[(hops <= limit) & (fidelity <= bound.fidelity.max())] = hops
            if promised and last.max() < hops:
                break
        if promised:
            return np.where(last == SHORT, limit, last), np.zeros(len(limit), bool)
        return last, limit > hops

    def can_reach(self, hops: int) -> bool:
        """Whether all lengths up to this could be asked about, if recipes go on growing as they have."""
        size, asked = self._size(self._asked), self._asked
        if hops <= SHORT or self._protocol.longer_is_no_better:
            return True
        power = self._power(asked)
        return bool(size * asked / power * (hops / asked) ** power < MOST_WORK) and not self._refusal

    def seconds_to_reach(self, hops: int) -> float:
        """Roughly how long it would take to ask about all further lengths up to this."""
        asked, seconds = self._timed
        power = max(2, round(self._power(asked)))
        power += power > 2 and bool(self.oracle.templates.sizes[asked])  # Its steps are made at every start.
        hops = min(hops, SHORT) if self._protocol.longer_is_no_better else hops
        return float(seconds * ((hops / max(1, asked)) ** power - 1))

    def _power(self, hops: int) -> float:
        """That of the hops, with which the steps of all lengths so far have grown."""
        return 1 + math.log2(max(1, self._size(hops) / max(1, self._size(hops // 2))))

    def _size(self, hops: int) -> int:
        return self.oracle.templates.sizes[hops] + self._sizes[hops]

    def may_ask(self, hops: int, clock: Clock) -> bool:
        """Whether this length can be asked about, after all shorter ones."""
        if hops > self._asked and not (self._refusal or clock.expired):
            self._work += (
                hops**3 // 10 if self._protocol.chooses else hops * (not self.oracle.templates.of(hops))
            )
            if self._work + self.oracle.templates.work > MOST_WORK:
                self._refusal = self.cut_short
            else:
                try:
                    self.bound(hops)
                    self._asked = hops
                except ComponentError as error:
                    self._refusal = (
                        f"a chain of {hops} links could not be asked about ({str(error).rstrip('.')})"
                    )
        return hops <= self._asked

    def bounded_in_time(self, hops: int, clock: Clock) -> bool:
        """Work out `bound` up to this length, if there is time. Hooks are slow on long chains."""
        while self._protocol.chooses and self._bounded < hops:
            if clock.expired:
                return False
            self.bound(self._bounded + 1)
            self._bounded += 1
            clock.spend(self._bounded**3)
        return True

    def _tail_bound(self, horizon: int, limit: int) -> TailBound | None:
        """For the chains of over `horizon` and up to `limit` links; None if none is served."""
        flat = self._protocol.longer_is_no_better and limit > np.clip(2 * horizon, SHORT // 2, SHORT)
        bounds = list(filter(None, map(self.bound, range(horizon + 1, horizon + 2 if flat else limit + 1))))
        if not bounds:
            return None
        fidelity = min(1.0, max(bound.fidelity.max() for bound in bounds))
        if flat:
            anywhere = bounds[0].least_cost.min(keepdims=True)
            return TailBound(anywhere, anywhere, fidelity)

        def least(step: int) -> Floats:
            rest = [np.minimum.accumulate(bound.least_cost[::-step])[::-1][: horizon + 1] for bound in bounds]
            return np.min(rest, axis=0)

        return TailBound(least(1), least(-1), fidelity)

    def _bound(self, hops: int) -> LengthBound | None:
        """None if no route of this length is served."""
        oracle, template = self.oracle, self.oracle.templates.of(hops)
        if self._protocol.chooses:
            return self._by_hooks(hops)
        uniform = oracle.uniform(hops)
        if template and not (uniform and template.uses & UNORDERED):
            options = [self._on_best[option] for option in template.parts]
            exact = uniform and not any(option.uses & EITHER for option in template.parts)
            limits: list[Any] = [(best.cost, float(best.fidelity(oracle.by_state))) for best in options]
            return _joined(limits, exact, ordered=not template.uses & UNORDERED)
        if (recipes := oracle.best(hops)) is None:
            return self._unknown(hops)
        worst = []
        if not (uniform or self._hardware.links.unordered) and hops <= SHORT:
            with suppress(ComponentError):  # No route need be so poor.
                worst = self._protocol.recipes(self._hardware.worst(hops))
            oracle.expect_no_better(worst, hops)
        exact = uniform and not any(map(has_choices, recipes))
        self._sizes[hops] = _STEP_WORK * len([*bottom_up(*map(step_of, filter(has_choices, recipes)))])
        self._work += self._sizes[hops]
        limits = [(r.cost, oracle.grade(r)) if exact else oracle.limits_of(r) for r in recipes]
        return _joined(limits, exact, ordered=not any(step_of(r).uses & UNORDERED for r in recipes + worst))

    def _by_hooks(self, hops: int) -> LengthBound | None:
        oracle, chain, units = self.oracle, self._hardware.chain((), (), hops), np.eye(hops)
        if not (recipes := oracle.ask(self._protocol.unless_read, chain, [1.0] * hops)):
            return self._unknown(hops) if recipes is None else None
        if not oracle.uniform(hops) and (
            self._lists_unordered(hops) or any(step_of(r).uses & UNORDERED for r in recipes)
        ):
            return self._unknown(hops)  # What is cheapest on the best hardware then says nothing of the rest.
        none = np.zeros((hops, 0), int)
        limits = oracle.ask(self._protocol.limits, self._hardware.arrays(none, none, hops), units)
        least = np.array(limits[0]) if limits else np.zeros(hops)
        for place in np.flatnonzero(least < 1).tolist():
            if (own := oracle.ask(self._protocol.unless_read, chain, units[place].tolist())) is None:
                return self._unknown(hops)
            least[place] = min((oracle.limits_of(recipe)[0][place] for recipe in own), default=MAX_COST)
        fidelity = max(oracle.limits_of(recipe)[1] for recipe in recipes)
        return LengthBound(least, np.ones(1), np.array([fidelity]))

    def _lists_unordered(self, hops: int) -> bool:
        """Whether `recipes` may hold DEJMPS or a step, which `cheapest` may pass over.

        Past the lengths that are quick to list, the hook's own word counts.
        """
        longest = 0 if self._protocol.built_from_steps else np.clip(hops, LISTED, _MOST_LISTED)
        for length in range(1, longest + 1):
            try:
                recipes = self.oracle.best(length)
            except ComponentError:
                return length <= LISTED
            if recipes is None or any(step_of(recipe).uses & UNORDERED for recipe in recipes):
                return True
            if length >= LISTED and len(recipes) > _FEW_RECIPES:
                break
        return False

    def _unknown(self, hops: int) -> LengthBound:
        links, nodes = self._hardware.links, self._hardware.nodes
        if "length" in links.unordered:  # A protocol that cannot do without it says so now.
            chain = Chain((links.unset,) * hops, (nodes.unset,) * (hops - 1))
            self.oracle.ask(self._protocol.cheapest, chain, [1.0] * hops)
        return LengthBound(np.ones(hops), np.array([LEAST_COST]), np.ones(1), ordered=False, known=False)


def _joined(
    limits: Sequence[tuple[Sequence[float] | Floats, float]], exact: bool, ordered: bool
) -> LengthBound | None:
    if not (limits := [(cost, fidelity) for cost, fidelity in limits if np.max(cost) < MAX_COST]):
        return None
    cost, fidelity = (np.array(part, float) for part in zip(*limits, strict=True))
    # Proportional costs give one profile for all recipes and lengths, and so one table of walks.
    profile = (cost / cost.min(axis=1, keepdims=True)).min(axis=0)
    profile /= profile[-1]
    scale = (cost / profile).min(axis=1)
    exact = exact and bool((cost <= np.outer(scale, profile) * (1 + 1e-13)).all())
    order = np.lexsort((scale, -fidelity))
    cheaper = scale[order] < np.minimum.accumulate(np.r_[np.inf, scale[order]])[:-1]
    useful = order if exact else order[cheaper]
    return LengthBound(profile, scale[useful], fidelity[useful], exact, ordered)
