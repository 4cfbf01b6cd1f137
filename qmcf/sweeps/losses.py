"""`lost`: one link or one node out of service."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import Network, cables_of, laid_out


class Loss(NamedTuple):
    """What is out of service.

    Attributes:
        label: A node's name; or a link's ends as `A:B`, with `#2` for the second between them.
        ends: The node, or the link's two.
        links: The indices of the cables that carry nothing.
    """

    label: str
    ends: tuple[str, ...]
    links: tuple[int, ...]


def losses_of(network: Network, kinds: list[Any]) -> list[Loss]:
    """One for each of the `links` or `nodes`, as they are before any `repeater_spacing`."""
    finders = {"links": _links, "nodes": _nodes}
    for kind in (kind for kind in kinds if str(kind) not in finders):
        raise InputError(f"it takes links, nodes or both, not {kind!r:.40}.")
    return [loss for kind in kinds for loss in finders[kind](cables_of(network))]


def without(network: Network, loss: Loss) -> Network:
    """The network with these cables dead. Under `reach`, links are laid again over the rest."""
    cables = cables_of(network)
    links = list(cables.fibres)
    for index in loss.links:
        if not {*loss.ends} <= {links[index].source, links[index].target}:
            raise InputError("lost cuts whole cables, so it cannot go with a value for one span of a cable.")
        links[index] = attrs.evolve(links[index], capacity=0)
    return laid_out(Network(links, cables.nodes, directed=cables.directed), network._layout)


def _links(cables: Network) -> Iterator[Loss]:
    seen: Counter[str] = Counter()
    for index, link in enumerate(cables.fibres):
        seen[name := f"{link.source}:{link.target}"] += 1
        yield Loss(name + f" #{seen[name]}" * (seen[name] > 1), (link.source, link.target), (index,))


def _nodes(cables: Network) -> Iterator[Loss]:
    around: dict[str, list[int]] = {node.name: [] for node in cables.nodes}
    for index, link in enumerate(cables.fibres):
        around[link.source].append(index)
        around[link.target].append(index)
    return (Loss(name, (name,), tuple(links)) for name, links in around.items())
