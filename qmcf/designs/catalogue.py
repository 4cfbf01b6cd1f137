"""What is for sale, and the network that a purchase leaves."""

import math
from collections.abc import Iterable
from fractions import Fraction

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.fibre import capacity
from qmcf.domain.network import Network, credited, titles
from qmcf.domain.scenario import Scenario

Items = frozenset[int]  # A node is numbered by its index, and a fibre by its index after the last node's.
NOTHING: Items = frozenset()
_FEW_ITEMS = 12


class Catalogue:
    """The repeaters and fibres of a scenario that have a cost, and could be of use.

    Attributes:
        real: Whether the design is for real memories.
        costs: By item.
        is_small: Whether the plainest search is as quick as any.
        step: Every purchase costs a multiple of this.
    """

    def __init__(self, scenario: Scenario, real: bool) -> None:
        network, self.scenario, self.real = scenario.network, scenario, real
        self.first_fibre = len(network.nodes)
        nodes, fibres = dict(enumerate(network.nodes)), dict(enumerate(network.fibres, self.first_fibre))
        live = {item for item, fibre in fibres.items() if capacity(network, fibre)}
        sites = {item: node.repeater_cost for item, node in nodes.items() if node.repeater_cost}
        spans = {item: fibre.link_cost for item, fibre in fibres.items() if fibre.link_cost}
        if not (sites or spans):
            raise InputError(
                "there is nothing to buy. Give nodes a repeater_cost or links a link_cost above 0, "
                "or all of them one, as with --set repeater_cost=1."
            )
        self.costs = sites | spans
        self.sites = frozenset(item for item in sites if nodes[item].swap_success)
        self.fibres = frozenset(spans.keys() & live)
        self.everything = self.sites | self.fibres
        self.is_small = len(self.everything) <= _FEW_ITEMS
        decimals = {item: Fraction(repr(cost)) for item, cost in self.costs.items()}
        self._denominator = math.lcm(*(cost.denominator for cost in decimals.values()))
        self._numerators = {item: int(cost * self._denominator) for item, cost in decimals.items()}
        self.step = math.gcd(*self._numerators.values()) / self._denominator

    def cost(self, purchase: Iterable[int]) -> float:
        """The sum of the costs as they are written, so that 0.1 and 0.2 make 0.3."""
        return sum(map(self._numerators.__getitem__, purchase)) / self._denominator

    def just_under(self, cost: float) -> float:
        """A limit that admits every purchase that is cheaper than `cost` by more than rounding."""
        return cost - max(self.step / 2, 5e-7 * cost)

    def as_bought(self, purchase: Items, cut: Items = NOTHING) -> Scenario:
        """The scenario in which other sites cannot swap, and other fibres and the `cut` ones are dead."""
        return without(self.scenario, (self.costs.keys() - purchase) | cut)

    def name(self, item: int) -> str:
        """What messages call a repeater or a fibre."""
        network, title = self.scenario.network, titles(self.scenario.network)
        if item < self.first_fibre:
            return f"the repeater at {title[network.nodes[item].name]}"
        link = network.links[item - self.first_fibre]
        return f"link {item - self.first_fibre} ({title[link.source]} – {title[link.target]})"


def without(scenario: Scenario, items: Iterable[int]) -> Scenario:
    """The scenario with these repeaters and fibres out of use. All nodes and fibres keep their places."""
    network, gone = scenario.network, set(items)
    nodes = [
        attrs.evolve(node, swap_success=0) if item in gone else node
        for item, node in enumerate(network.nodes)
    ]
    links = [
        attrs.evolve(link, capacity=0) if item in gone else link
        for item, link in enumerate(network.fibres, len(nodes))
    ]
    rest = Network(links, nodes, directed=network.directed, reach=network.reach)
    return attrs.evolve(scenario, network=credited(rest, network.origin, network.credit))
