"""Demands, and the scenario that puts them on a network."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from qmcf.base.errors import InputError, suggestion
from qmcf.domain import values
from qmcf.domain.network import LAYOUT_VALUES, LINK_VALUES, NODE_VALUES, Network, cables_of
from qmcf.domain.one_element import element_key, with_element_value

FIDELITY_SLACK = 1e-12  # A fidelity met exactly counts as met, whatever the rounding.


@attrs.frozen
class Demand:
    """A wish for pairs between two nodes.

    Attributes:
        source: A node's name, or its label where that is unique.
        target: Likewise.
        min_fidelity: The least fidelity it accepts. A delivered pair is always above 1/2.
        max_hops: The most links in one of its routes.
        rate: The pairs per second it asks for. It never gets more.
        min_rate: The pairs per second it must get.
        weight: Its weight in the objective.
        min_worth: The least `Σ route rate · worth` that it must get: for a key, bits per second.
    """

    source: str = values.name()
    target: str = values.name()
    min_fidelity: float | None = values.number(None, 0, 1)
    max_hops: int | None = values.count(None)
    rate: float | None = values.number(None)
    min_rate: float = values.number(0.0)
    weight: float = values.number(1.0, above=True)
    min_worth: float = values.number(0.0)

    def __attrs_post_init__(self) -> None:
        if self.source == self.target:
            raise InputError(f'source and target are both "{self.source}". A demand joins two nodes.')
        if self.rate is not None and self.min_rate > self.rate:
            raise InputError(
                f"min_rate {self.min_rate:g} is above rate {self.rate:g}. Lower it, or raise rate."
            )


DEMAND_VALUES = tuple(attrs.fields_dict(Demand))[2:]


@attrs.frozen(repr=False)
class Scenario:
    """A network, the demands on it, and the components to plan with.

    A component is a registered name, a mapping of `name` and parameters, or an instance.

    Attributes:
        network: The nodes and links.
        demands: In order; plans refer to them by index. Labels are replaced by names.
        protocol: How a chain of links makes one pair.
        objective: What makes a plan the best.
        scheduler: How routes take turns on a link.
    """

    network: Network
    demands: Sequence[Demand] = values.all_of(Demand, ())
    protocol: Any = "prepare-and-swap"
    objective: Any = "max-rate"
    scheduler: Any = "round-robin"

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.network, Network):
            raise InputError(
                f"network must be a qmcf.Network, not a {type(self.network).__name__}. "
                "Make one with qmcf.load_network or qmcf.Network.from_networkx."
            )
        named = []
        for number, demand in enumerate(self.demands, 1):
            try:
                named.append(by_name(demand, self.network))
            except InputError as error:
                raise InputError(f"demand {number}: {error}") from None
        object.__setattr__(self, "demands", tuple(named))

    def __repr__(self) -> str:
        return f"<Scenario of {len(self.demands)} demands on {self.network!r}>"

    def with_values(self, **changes: float | None) -> "Scenario":
        """A copy with each value, such as `min_fidelity=0.9`, set on every node, link or demand.

        A key `node.NAME.KEY` or `link.A:B.KEY` sets one node or link, after the others are set.
        """
        of_one = {element: changes.pop(key) for key in list(changes) if (element := element_key(key))}
        of_network, of_demands = split_demand_values(changes)
        network = self.network.with_values(**of_network) if of_network else self.network
        for element, value in of_one.items():
            network = with_element_value(network, *element, value)
        demands = [attrs.evolve(demand, **of_demands) for demand in self.demands]
        return attrs.evolve(self, network=network, demands=demands)

    def with_random_demands(self, count: int, seed: int | str = 0) -> "Scenario":
        """A copy whose demands are `count` different pairs of nodes, drawn uniformly, with no limits.

        No repeater that `repeater_spacing` added is among them.
        """
        names = [node.name for node in cables_of(self.network).nodes]
        pairs = len(names) * (len(names) - 1) // (1 if self.network.directed else 2)
        if not 1 <= count <= pairs:
            raise InputError(f"cannot draw {count} demands: the network has {pairs} pairs of nodes.")
        draw = random.Random(seed).random  # The one method whose stream Python keeps across versions.
        demands: dict[Any, Demand] = {}
        while len(demands) < count:
            source, target = names[int(draw() * len(names))], names[int(draw() * len(names))]
            if source != target:
                pair = (source, target) if self.network.directed else frozenset((source, target))
                demands.setdefault(pair, Demand(source, target))
        return attrs.evolve(self, demands=list(demands.values()))


def split_demand_values(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Values sorted into those of the network and those of demands."""
    known = NODE_VALUES + LINK_VALUES + DEMAND_VALUES + LAYOUT_VALUES
    for key in given.keys() - set(known):
        raise InputError(f'unknown key "{key}".{suggestion(key, known)}')
    return (
        {key: value for key, value in given.items() if key not in DEMAND_VALUES},
        {key: value for key, value in given.items() if key in DEMAND_VALUES},
    )


def by_name(demand: Demand, network: Network) -> Demand:
    """The demand with its ends given by their names in `network`."""
    source, target = network.node(demand.source).name, network.node(demand.target).name
    if (source, target) == (demand.source, demand.target):
        return demand
    return attrs.evolve(demand, source=source, target=target)


def least_fidelity(demand: Demand) -> float:
    """The lowest fidelity that serves the demand: entangled, and at its `min_fidelity`."""
    return max(0.5 + FIDELITY_SLACK, (demand.min_fidelity or 0.0) - FIDELITY_SLACK)
