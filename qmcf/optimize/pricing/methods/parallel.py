"""Parallel links, which would otherwise multiply the routes to search and the rounds to fill them."""

import numpy as np

from qmcf.optimize.pricing.oracle.hardware import Hardware
from qmcf.optimize.pricing.subproblem import Subproblem
from qmcf.optimize.problem import Floats, Problem, ranks

_ROUTES_A_ROUND = 400  # Variants are offered only while a round has found fewer routes.


class ParallelLinks:
    """The live links that share both their ends with another."""

    def __init__(self, problem: Problem, hardware: Hardware) -> None:
        network, links = problem.scenario.network, hardware.links
        live = np.flatnonzero(problem.room)
        ends = problem.ends[live] if network.directed else np.sort(problem.ends[live], axis=1)
        _, bundle, sizes = np.unique(ends @ [len(problem.relays), 1], return_inverse=True, return_counts=True)
        self._links, self._bundle = live[sizes[bundle] > 1], bundle[sizes[bundle] > 1]
        physics = [links.classes[links.class_of[link]] for link in self._links]
        kinds: dict[tuple[object, ...], int] = {}
        keys = (
            (number, link._length, link.attempt_rate, link.efficiency, link.attenuation)
            for number, link in zip(self._bundle.tolist(), physics, strict=True)
        )
        self._kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys], int)
        self._quality = np.unique([link.fidelity for link in physics], return_inverse=True)[1]

    def undominated(self, sub: Subproblem) -> Floats:
        """The prices, with infinity on each link that is dearer and noisier than a parallel one."""
        if not len(self._links) or sub.negative_prices or sub.negative_worth or sub.wants_ties:
            return sub.prices
        order = np.lexsort((ranks(self._kind, -sub.prices[self._links]), self._kind))
        quality = (self._kind * len(self._links) + self._quality)[order]  # Rises from kind to kind.
        prices = sub.prices.copy()
        prices[self._links[order[1:][quality[1:] <= np.maximum.accumulate(quality)[:-1]]]] = np.inf
        return prices

    def offer_variants(self, sub: Subproblem) -> None:
        """Try each best route again over the second cheapest links of its hops, the third, and so on."""
        if not len(self._links) or not (sub.improving and sub.columns):
            return
        bundles: dict[int, list[int]] = {}
        order = np.argsort(sub.prices[self._links], kind="stable")
        twins = {}
        for link, bundle in zip(self._links[order].tolist(), self._bundle[order].tolist(), strict=True):
            twins[link] = bundles.setdefault(bundle, [])
            twins[link].append(link)
        most = _ROUTES_A_ROUND // len(sub.columns)
        for demand, nodes, links, _ in list(sub.columns.values()):
            choices = [twins.get(link, [link]) for link in links]
            for place in range(1, min(most, max(map(len, choices)))):
                if sub.consider(demand, nodes, [own[place % len(own)] for own in choices]) <= 0:
                    break
