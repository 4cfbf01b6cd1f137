"""What a protocol offers on one network: exactly for a route, and at best for an unfinished one."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import attrs
import numpy as np

from qmcf.blame import fault
from qmcf.components.protocol import MOST_RECIPES, ask, ask_limits, chooses, paid, same, unmatched
from qmcf.domain.chain import Chain, UnknownLengthError
from qmcf.domain.fibre import length
from qmcf.domain.network import Network
from qmcf.domain.recipe import Recipe
from qmcf.errors import ComponentError
from qmcf.optimize.pricing.hardware import Hardware, unwrapped
from qmcf.optimize.problem import Floats, Ints
from qmcf.protocols import Protocol
from qmcf.text import counted

LOOK_AHEAD = 32  # Chains up to this long, and up to twice any searched length, are always asked about.
_REMEMBERED = 400_000  # chains

Quote = tuple[Any, Any, Any]  # By route: what its links so far are paid, a factor on the rest, its fidelity.


@attrs.frozen(eq=False)
class LengthBound:
    """The best that any route of one length can be.

    Each of its recipes costs at least `scale[k] · profile`, link by link, and has at most `fidelity[k]`,
    for some k. Where the offer is `exact`, every route has just these recipes.
    """

    profile: Floats
    scale: Floats
    fidelity: Floats
    exact: bool

    @property
    def least_cost(self) -> Floats:
        """The least that any recipe takes from each link."""
        return self.profile * self.scale.min()


class Oracle:
    """A protocol's answers about a network's routes, remembered by their physics."""

    def __init__(self, network: Network, protocol: Protocol) -> None:
        self.protocol = protocol
        self.hardware = Hardware(network)
        self.chooses = chooses(protocol)
        self._network = network
        self._takes_batches = not self.chooses
        self._known: dict[tuple[int, ...], list[Recipe]] = {}
        self._offers: dict[int, LengthBound | None] = {}
        self._uniform: dict[int, bool] = {}
        self._steps: dict[int, set[str | None]] = {}

    def recipes(self, links: Sequence[int], repeaters: Sequence[int], hops: int) -> list[Recipe]:
        """Every recipe of a route, or of the beginning of one."""
        key = (hops,) if not links or self.uniform(hops) else self.hardware.key(links, repeaters, hops)
        if key not in self._known:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            self._known[key] = self._ask(self.hardware.chain(links, repeaters, hops))
            if len(key) > 1:
                self._expect_no_better(self._known[key], hops)
        return self._known[key]

    def cheapest(
        self, links: Sequence[int], repeaters: Sequence[int], hops: int, prices: Sequence[float]
    ) -> list[Recipe]:
        """The recipes worth considering where the route's links have these prices."""
        if not self.chooses:
            return self.recipes(links, repeaters, hops)
        return self._ask(self.hardware.chain(links, repeaters, hops), prices)

    def uniform(self, hops: int) -> bool:
        """Whether all routes this long have the same recipes: so they do if the extremes agree."""
        if hops not in self._uniform:
            self._uniform[hops] = self.hardware.links.alike and self.hardware.nodes.alike
            if not self._uniform[hops]:
                best, worst = self.recipes((), (), hops), self._ask(self.hardware.worst(hops))
                self._expect_no_better(worst, hops)
                self._uniform[hops] = len(best) == len(worst) and all(map(same, best, worst))
        return self._uniform[hops]

    def offer(self, hops: int) -> LengthBound | None:
        """What the network's best hardware gives over this many links; None if it gives nothing."""
        if hops not in self._offers:
            self._offers[hops] = self._chosen_offer(hops) if self.chooses else self._listed_offer(hops)
        return self._offers[hops]

    def steps(self, hops: int) -> set[str | None]:
        """The steps of the recipes of every route this long; None stands for any that are not known.

        The protocol is asked about a batch, so that it cannot have looked at the hardware to choose them.
        """
        if hops not in self._steps:
            self._steps[hops], anywhere = {None}, np.zeros((1, hops), int)
            if not self.chooses:
                with suppress(Exception), np.errstate(all="ignore"):
                    recipes = self.protocol.recipes(self.hardware.batch(anywhere, anywhere[:, 1:], hops))
                    self._steps[hops] = {recipe.steps for recipe in islice(recipes, MOST_RECIPES)}
        return self._steps[hops]

    def hop_limits(self, fidelity: Floats, limit: Ints) -> Ints:
        """`limit`, lowered where longer chains cannot reach `fidelity`."""
        last, top = np.zeros_like(limit), min(limit.max(initial=0), 2 * LOOK_AHEAD)
        for hops in range(1, top + 1):
            if hops > max(LOOK_AHEAD, 2 * last.max()):
                return last
            if offer := self.offer(hops):
                last[(hops <= limit) & (fidelity <= offer.fidelity.max())] = hops
        return np.where((limit > top) & (last > LOOK_AHEAD), limit, last)

    def quotes(self, links: Ints, repeaters: Ints, prices: Floats, offer: LengthBound) -> list[Quote]:
        """Limits on each way to finish many routes, which begin with the rows of `links` and `repeaters`."""
        hops, (count, done) = len(offer.profile), links.shape
        if type(self.protocol).limits is not Protocol.limits:
            padded = np.concatenate([prices.T, np.zeros((hops - done, count))])
            if limits := ask_limits(self.protocol, self.hardware.arrays(links, repeaters, hops), padded):
                return [(limits[0], offer.scale.min(), limits[1])]
        if self._takes_batches:
            with suppress(Exception), np.errstate(all="ignore"):
                recipes = self.protocol.recipes(self.hardware.batch(links, repeaters, hops))
                return [_batch_quote(recipe, prices, offer.profile) for recipe in recipes]
            self._takes_batches = False
        return self._quotes_one_by_one(links, repeaters, prices, offer)

    def _quotes_one_by_one(
        self, links: Ints, repeaters: Ints, prices: Floats, offer: LengthBound
    ) -> list[Quote]:
        hops, (count, done) = len(offer.profile), links.shape
        rest, free = offer.profile[done:].tolist(), [0.0] * (hops - done)
        quotes: list[Floats] = []
        for row, (own, between, price) in enumerate(
            zip(links.tolist(), repeaters.tolist(), prices.tolist(), strict=True)
        ):
            for number, recipe in enumerate(self.cheapest(own, between, hops, price + free)):
                if number == len(quotes):
                    quotes.append(np.zeros((count, 3)))  # A fidelity of 0 serves no demand.
                factor = min((c / p for c, p in zip(recipe.cost[done:], rest, strict=True)), default=0)
                quotes[number][row] = paid(recipe, price), 1 if self.chooses else factor, recipe.fidelity
        return [(quote[:, 0], quote[:, 1], quote[:, 2]) for quote in quotes]

    def _listed_offer(self, hops: int) -> LengthBound | None:
        if not (recipes := self.recipes((), (), hops)):
            return None
        cost = np.array([recipe.cost for recipe in recipes], float)
        fidelity = np.array([recipe.fidelity for recipe in recipes], float)
        # Proportional costs give one profile for all recipes and lengths, and so one table of walks.
        profile = (cost / cost.min(axis=1, keepdims=True)).min(axis=0)
        profile /= profile[-1]
        scale = (cost / profile).min(axis=1)
        exact = self.uniform(hops) and (cost <= np.outer(scale, profile) * (1 + 1e-13)).all()
        order = np.lexsort((scale, -fidelity))
        cheaper = scale[order] < np.minimum.accumulate(np.r_[np.inf, scale[order]])[:-1]
        useful = order if exact else order[cheaper]
        return LengthBound(profile, scale[useful], fidelity[useful], bool(exact))

    def _chosen_offer(self, hops: int) -> LengthBound | None:
        if not (recipes := self.cheapest((), (), hops, [1.0] * hops)):
            return None
        none, units = np.zeros((hops, 0), int), np.eye(hops)
        if limits := ask_limits(self.protocol, self.hardware.arrays(none, none, hops), units):
            least = np.maximum(limits[0], 1)
        else:
            least = np.array(
                [min(paid(r, unit) for r in self.cheapest((), (), hops, unit)) for unit in units.tolist()]
            )
        return LengthBound(
            least, np.ones(1), np.array([max(recipe.fidelity for recipe in recipes)]), exact=False
        )

    def _expect_no_better(self, recipes: list[Recipe], hops: int) -> None:
        """Every bound rests on the best hardware giving the best recipes, so stop where it does not."""
        if unmatched(recipes, self.recipes((), (), hops)):
            raise fault(
                self.protocol,
                "recipes",
                f"over {counted(hops, 'link')}, worse hardware gets a recipe that nothing on the network's "
                "best hardware matches, so no optimum could be proven. Better hardware must never cost more "
                "or deliver less: yield every choice, and run qmcf check for an example.",
            )

    def _ask(self, chain: Chain, prices: Sequence[float] | None = None) -> list[Recipe]:
        try:
            return ask(self.protocol, chain, prices)
        except ComponentError as error:
            if isinstance(error.__cause__, UnknownLengthError):
                for link in self._network.links:
                    length(self._network, link, type(self.protocol).__name__)
            raise


def _batch_quote(recipe: Recipe, prices: Floats, profile: Floats) -> Quote:
    cost, done = [unwrapped(cost) for cost in recipe.cost], prices.shape[1]
    so_far = sum(prices[:, place] * cost[place] for place in range(done))
    factor: Any = np.inf if done < len(profile) else 0.0
    for own, least in zip(cost[done:], profile[done:], strict=True):
        factor = np.minimum(factor, own / least)
    fidelity = unwrapped(recipe.fidelity)
    if np.isnan(so_far + factor + fidelity).any():
        raise FloatingPointError
    return so_far, factor, fidelity
