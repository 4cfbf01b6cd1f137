"""What a protocol gives on one network: exactly for a route, and at best for an unfinished one."""

from array import array
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np

from qmcf.base.clock import Clock
from qmcf.base.errors import ComponentError
from qmcf.base.text import counted
from qmcf.components.protocol import MAX_COST, CheckedProtocol, unmatched
from qmcf.domain.chain import Chain, UnknownLengthError
from qmcf.domain.fibre import length
from qmcf.domain.network import Network
from qmcf.domain.recipe import Recipe, as_formula, has_choices, hops_of, step_of
from qmcf.domain.state import eigenvalues, from_werner
from qmcf.domain.steps import EITHER, PAIR, RULE, SWAP, UNORDERED, Step
from qmcf.optimize.pricing.oracle.hardware import Chains, Hardware
from qmcf.optimize.pricing.oracle.relaxation import Circuit, on_chains
from qmcf.optimize.pricing.oracle.templates import Templates
from qmcf.optimize.problem import Floats, Ints

_REMEMBERED = 400_000  # chains
_CHAINS = 5000  # in one call of `limits`, so that its arrays stay in the cache
_FEW_RECIPES = 8  # More are priced as one choice.
_ENTRIES = 300_000  # routes × steps, in one pass over a template

# By unfinished route: the least paid for its links so far, a factor on the rest, and the highest fidelity.
PartialBound = tuple[Any, Any, Any]
Answer = TypeVar("Answer")


class Oracle:
    """A protocol's answers about a network's routes, remembered by their physics.

    Where pairs are valued `by_state`, each bound on fidelity is that of a Werner pair that is no worse.
    """

    def __init__(
        self, network: Network, protocol: CheckedProtocol, by_state: bool, live: Sequence[bool] | None = None
    ) -> None:
        self.protocol, self.by_state, self._network = protocol, by_state, network
        self.hardware = Hardware(network, live)
        self.templates = Templates(protocol, self.hardware)
        self._known: dict[tuple[int, ...], list[Recipe]] = {}
        self._known_limits: dict[tuple[int, int], dict[bytes, bytes]] = {}  # by hops, and hops so far
        self.uniform, self.best, self.circuit = cache(self._uniform), cache(self._best), cache(self._circuit)
        self.picked_in_bulk, self.circuit_for = cache(self._picked_in_bulk), lru_cache(self._circuit_for)

    def recipes(self, links: Sequence[int], repeaters: Sequence[int]) -> list[Recipe]:
        """Every recipe of a route."""
        hops = len(links)
        key = (hops,) if self.uniform(hops) else self.hardware.key(links, repeaters)
        if key not in self._known:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            chain = self.hardware.chain(links, repeaters, hops)
            self._known[key] = [on(chain, recipe) for recipe in self.ask(self.protocol.recipes, chain)]
            if len(key) > 1 and not self.protocol.chooses and not self.templates.of(hops):
                self.expect_no_better(self._known[key], hops)
        return self._known[key]

    def cheapest(
        self, links: Sequence[int], repeaters: Sequence[int], prices: Sequence[float]
    ) -> list[Recipe]:
        """The recipes worth considering where the route's links have these prices."""
        if not self.protocol.chooses:
            return self.recipes(links, repeaters)
        chain = self.hardware.chain(links, repeaters, len(links))
        return [on(chain, recipe) for recipe in self.ask(self.protocol.cheapest, chain, prices)]

    def typical(self, hops: int) -> Step | None:
        """The template; or, as a guess, the recipes with choices on the poorest link, repeated."""
        if (template := self.templates.of(hops)) or self.protocol.chooses:
            return template
        link = int(self.hardware.links.values["fidelity"][:-1].argmin())
        node = int(self.hardware.nodes.values["swap_success"][:-1].argmax())
        recipes = self.recipes([link] * hops, [node] * (hops - 1))
        return (
            Step(EITHER, tuple(map(step_of, recipes)), hops)
            if hops == 1 or any(map(has_choices, recipes))
            else None
        )

    def only_picks_an_order(self, hops: int) -> bool:
        """Whether routes this long have choices, and all are between orders of swaps."""
        template = self.templates.of(hops) if self.picked_in_bulk(hops) else None
        return template is not None and not template.uses & ~(PAIR | SWAP | EITHER)

    def limits_of(self, recipe: Recipe) -> tuple[Sequence[float], float]:
        """The least cost and the highest fidelity of a recipe's picks, on its own hardware or worse."""
        if _plain(recipe):
            return [min(cost, MAX_COST) for cost in recipe.cost], self.grade(recipe)
        last, hops = step_of(recipe), hops_of(recipe)
        chains, fixed = Chains.of(recipe._origin, hops, hops), not last.uses & UNORDERED
        best = on_chains(
            Circuit(last), chains, np.eye(hops)[None], fixed=fixed or bool(self.templates.of(hops))
        )[last]
        return best.cost[0, 0].tolist(), float(best.fidelity(self.by_state)[0, 0])

    def grade(self, recipe: Recipe) -> float:
        """A recipe's fidelity, as a bound states it."""
        return (
            from_werner(max(eigenvalues(recipe._state))) + 1e-14
            if self.by_state and recipe._state
            else recipe.fidelity
        )

    def partial_bounds(
        self, links: Ints, repeaters: Ints, prices: Floats, profile: Floats, ordered: bool, clock: Clock
    ) -> list[PartialBound]:
        """Limits on each way to finish many routes, which begin with the rows of `links` and `repeaters`.

        The rest of a route costs at least the factor times `profile`, link by link. Only where the steps are
        `ordered` does the protocol's `limits` on the best hardware say anything of worse.
        """
        hops, (count, done) = len(profile), links.shape
        padded = np.concatenate([prices.T, np.zeros((hops - done, count))])
        if circuit := self.circuit(hops):
            per_profile = np.where(np.arange(hops) < done, np.inf, 1 / profile)[:, None]
            weights = np.array([padded, np.broadcast_to(per_profile, padded.shape)])[: 1 + (done < hops)]
            step, found = max(1, _ENTRIES * 8 // (hops + circuit.size)), []
            for part in (slice(low, low + step) for low in range(0, count, step)):
                chains = self.hardware.numbers(links[part], repeaters[part], hops)
                best = on_chains(circuit, chains, weights[:, :, part])
                options = (best[option] for option in circuit.last.parts)
                found.append([(b.cost[0, 0], b.cost[-1, 0], b.fidelity(self.by_state)[0]) for b in options])
            joined = np.concatenate(found, axis=2)
            return [(spent, factor if done < hops else 0.0, fidelity) for spent, factor, fidelity in joined]
        if self.protocol.has_limits and (ordered or done == hops):
            parts = [slice(low, low + _CHAINS) for low in range(0, count, _CHAINS)]
            answers = [
                self.ask(
                    self.protocol.limits,
                    self.hardware.arrays(links[own], repeaters[own], hops),
                    padded[:, own],
                )
                for own in parts
            ]
            if all(answers):
                spent, fidelity = np.hstack(list(filter(None, answers)))
                return [
                    (spent, 0.0, fidelity if self.protocol.built_from_steps or not self.by_state else 1.0)
                ]
        return self._one_by_one(links, repeaters, padded.T, profile, clock)

    def _one_by_one(
        self, links: Ints, repeaters: Ints, prices: Floats, profile: Floats, clock: Clock
    ) -> list[PartialBound]:
        hops, (count, done), chooses = len(profile), links.shape, self.protocol.chooses
        known, tables = self._known_limits.setdefault((hops, done), {}), []
        if sum(map(len, self._known_limits.values())) > _REMEMBERED:
            self._known_limits.clear()
        for row, key in enumerate(self.hardware.keys(links, repeaters)):
            if chooses or key not in known:
                if clock.expired:
                    return [(np.zeros(count), 0.0, np.ones(count))]
                known[key] = self._limits(links[row].tolist(), repeaters[row].tolist(), prices[row].tolist())
            tables.append(known[key])
        counts = np.array(list(map(len, tables))) // (8 * (hops + 1))
        rows, limits = np.arange(count).repeat(counts), np.frombuffer(b"".join(tables)).reshape(-1, hops + 1)
        option = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        bounds = np.zeros((counts.max(), 3, count))  # A fidelity of 0 serves no demand.
        bounds[option, 0, rows] = (limits[:, :-1] * prices[rows]).sum(axis=1)
        bounds[option, 2, rows] = limits[:, -1]
        if done < hops and not chooses:
            bounds[option, 1, rows] = (limits[:, done:-1] / profile[done:]).min(axis=1)
        return [(spent, factor, fidelity) for spent, factor, fidelity in bounds]

    def _limits(self, links: list[int], repeaters: list[int], prices: list[float]) -> bytes:
        """The least costs and the highest fidelity of each recipe of a route that may be unfinished."""
        if len(links) == len(prices):
            recipes: list[Recipe] | None = self.cheapest(links, repeaters, prices)
        else:
            chain = self.hardware.chain(links, repeaters, len(prices))
            recipes = self.ask(self.protocol.unless_read, chain, prices)
        limits = [([0.0] * len(prices), 1.0)] if recipes is None else map(self.limits_of, recipes)
        return b"".join(array("d", [*cost, fidelity]).tobytes() for cost, fidelity in limits)

    def expect_no_better(self, recipes: list[Recipe], hops: int) -> None:
        """Bounds rest on the best hardware giving the best recipes, so stop where it is seen not to."""
        best = self.best(hops)
        if (
            best is not None
            and all(map(_plain, best))
            and unmatched(list(filter(_plain, recipes)), best, by_state=self.by_state)
        ):
            raise self.protocol.fault(
                "recipes",
                f"over {counted(hops, 'link')}, worse hardware gets a recipe that nothing on the network's "
                "best hardware matches, so no optimum could be proven. Better hardware must never cost more "
                "or deliver less: yield every choice, and run qmcf check for an example.",
            )

    def ask(self, method: Callable[..., Answer], *arguments: Any) -> Answer:
        """A call to the protocol. Where it needs a length that a link lacks, the error names that link."""
        try:
            return method(*arguments)
        except ComponentError as error:
            if isinstance(error.__cause__, UnknownLengthError):
                for link in self._network.links:
                    length(self._network, link, self.protocol.name)
            raise

    def _uniform(self, hops: int) -> bool:
        """Whether all routes this long are certain to have the same recipes."""
        hardware, template = self.hardware, self.templates.of(hops)
        if not (hardware.links.differing or hardware.nodes.differing):
            return True
        if template and not template.uses & RULE:  # A rule may read the chain when it runs.
            return hardware.equal_pairs or (hops == 1 and "fidelity" not in hardware.links.differing)
        if self.protocol.chooses or not hardware.equal_pairs:
            return False
        recipes = self.ask(self.protocol.unless_read, hardware.common(hops))
        return recipes is not None and not any(map(has_choices, recipes))

    def _best(self, hops: int) -> list[Recipe] | None:
        """The recipes on the network's best hardware; None if they depend on a value that has no best."""
        return self.ask(self.protocol.unless_read, self.hardware.chain((), (), hops))

    def _circuit(self, hops: int) -> Circuit | None:
        """The template of this length, if there is one."""
        template = self.templates.of(hops)
        return Circuit(template) if template and template.parts else None

    def _circuit_for(self, *lengths: int) -> Circuit:
        """The options of the templates of several lengths, as one circuit."""
        templates = filter(None, map(self.templates.of, lengths))
        return Circuit(Step(EITHER, tuple(option for own in templates for option in own.parts), max(lengths)))

    def _picked_in_bulk(self, hops: int) -> bool:
        """Whether routes this long have choices that the template can price, with no call to the protocol."""
        template = self.templates.of(hops)
        if not template or template.uses & RULE:
            return False
        return len(template.parts) > _FEW_RECIPES or any(option.uses & EITHER for option in template.parts)


def on(chain: Chain, recipe: Recipe) -> Recipe:
    """The recipe, as a formula if built on other hardware than the chain's: its steps would mislead."""
    origin = recipe._origin
    if (
        origin is None
        or has_choices(recipe)
        or (origin.links is chain.links and origin.repeaters is chain.repeaters)
    ):
        return recipe
    alike = map(np.array_equal, Chains.of(origin, chain.hops), Chains.of(chain.pairs[0]._origin, chain.hops))
    return recipe if all(alike) else as_formula(recipe)


def _plain(recipe: Recipe) -> bool:
    return recipe._step is None or not recipe._step.uses & (EITHER | UNORDERED)
