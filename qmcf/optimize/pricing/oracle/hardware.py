"""A network's physics, as the chains that a protocol is asked about and as arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from qmcf.domain.chain import Chain, LinkPhysics, NodePhysics, link_physics, node_physics, withholding
from qmcf.domain.network import Network
from qmcf.domain.recipe import HiddenValueError, Origin
from qmcf.domain.state import werner
from qmcf.optimize.problem import Floats, Ints

_HIGHER_IS_BETTER = {"fidelity", "attempt_rate", "efficiency", "swap_success", "swap_fidelity", "memory"}


class Chains(NamedTuple):
    """What steps use of many chains of one length. Each array is by place, and then by chain."""

    werner: Floats  # of the links
    tries: Floats  # of the repeaters: 1 / swap_success
    noise: Floats  # their W

    @classmethod
    def of(cls, origin: Origin | None, hops: int, count: int = 1) -> "Chains":
        """So many copies of the chain that a recipe was built on. A choice of formulas has none."""
        links, repeaters, _ = origin or Origin([LinkPhysics()] * hops, [NodePhysics()] * (hops - 1))
        parts = (
            [werner(link.fidelity) for link in links],
            [1 / (node.swap_success + 1e-300) for node in repeaters],
            [werner(node.swap_fidelity) for node in repeaters],
        )
        return cls(*(np.array(part, float)[:, None].repeat(count, axis=1) for part in parts))


class _Classes:
    """The links, or the nodes, of a network, sorted into classes of equal physics.

    Attributes:
        differing: The fields in which they do not all agree.
        unordered: Those that some leave unset, so that no value is the best. Unlimited memory is the best.
        best: The best value of each field. It withholds the unordered ones.
    """

    def __init__(self, kind: Any, rows: Sequence[tuple[Any, ...]], usable: Sequence[bool]) -> None:
        numbers: dict[tuple[Any, ...], int] = {}
        self.class_of = [numbers.setdefault(row, len(numbers)) for row in rows]
        self.classes = [kind(*row) for row in numbers]
        used = {row for row, counts in zip(rows, usable, strict=True) if counts} or {attrs.astuple(kind())}
        self.differing: set[str] = set()
        self.unordered: set[str] = set()
        self.values: dict[str, Floats] = {}  # by link or node, and then the best; for fields that all have
        best: dict[str, Any] = {}
        worst = {}
        for place, field in enumerate(attrs.fields(kind)):
            name, values = field.alias, {row[place] for row in used}
            ordered = sorted(values - {None}, reverse=name in _HIGHER_IS_BETTER) or [None]
            best[name], worst[name] = None if None in values else ordered[0], ordered[-1]
            if len(values) > 1:
                self.differing.add(name)
                if None in values and name != "memory":
                    self.unordered.add(name)
            if None not in values:
                by_class = np.array([row[place] for row in numbers], float)
                self.values[name] = np.append(by_class[self.class_of], best[name])
        self.unset, self.worst = kind(**best), kind(**worst)
        self.best = withholding(self.unset, self.unordered)


@attrs.frozen
class _Many:
    """The link, or the repeater, at one place of many chains."""

    _classes: _Classes
    _indices: Ints

    def __getattr__(self, name: str) -> Any:
        if name in self._classes.values:
            return self._classes.values[name][self._indices]
        if name in self._classes.differing:
            raise HiddenValueError  # No array holds both numbers and None.
        return getattr(self._classes.unset, name)


class Hardware:
    """Makes chains from indices of links and nodes. What an unfinished route lacks is the best there is.

    Attributes:
        equal_pairs: Whether all agree in the three values that steps use.
    """

    def __init__(self, network: Network, live: Sequence[bool] | None = None) -> None:
        links, nodes = network.links, network.nodes
        self.links = _Classes(
            LinkPhysics, [link_physics(network, k) for k in links], live or [True] * len(links)
        )
        self.nodes = _Classes(
            NodePhysics, [node_physics(n) for n in nodes], [n.swap_success > 0 for n in nodes]
        )
        differing = self.links.differing | self.nodes.differing
        self.equal_pairs = not differing & {"fidelity", "swap_success", "swap_fidelity"}
        self._tries = 1 / (self.nodes.values["swap_success"] + 1e-300)
        self._werner, self._noise = (
            werner(self.links.values["fidelity"]),
            werner(self.nodes.values["swap_fidelity"]),
        )
        self._common: tuple[list[Any], list[Any]] = [], []

    def key(self, links: Sequence[int], repeaters: Sequence[int]) -> tuple[int, ...]:
        """What is equal between two routes exactly when their chains are."""
        of_link, of_node = self.links.class_of, self.nodes.class_of
        return (len(links), *[of_link[link] for link in links], *[of_node[node] for node in repeaters])

    def keys(self, links: Ints, repeaters: Ints) -> list[bytes]:
        """The same for many routes of one length, a row each."""
        classes = np.hstack([np.take(self.links.class_of, links), np.take(self.nodes.class_of, repeaters)])
        rows = np.ascontiguousarray(classes, np.int32)
        return rows.view(f"V{rows[0].nbytes}").ravel().tolist()

    def chain(self, links: Sequence[int], repeaters: Sequence[int], hops: int) -> Chain:
        """A chain of `hops` links that begins with these."""
        own = [self.links.classes[self.links.class_of[link]] for link in links]
        between = [self.nodes.classes[self.nodes.class_of[node]] for node in repeaters]
        if self.links.unordered:  # Each is a separate object, so that comparing two reads them.
            own += [withholding(self.links.unset, self.links.unordered) for _ in range(hops - len(own))]
        return Chain(
            (*own, *[self.links.best] * (hops - len(own))),
            (*between, *[self.nodes.best] * (hops - 1 - len(between))),
        )

    def worst(self, hops: int) -> Chain:
        """A chain that no route of the network is worse than, where no field is unordered."""
        return Chain((self.links.worst,) * hops, (self.nodes.worst,) * (hops - 1))

    def common(self, hops: int) -> Chain:
        """A chain that shows what all routes agree in, and withholds the rest."""
        for made, classes in zip(self._common, (self.links, self.nodes), strict=True):
            made += [withholding(classes.unset, classes.differing) for _ in range(hops - len(made))]
        return Chain(tuple(self._common[0][:hops]), tuple(self._common[1][: hops - 1]))

    def numbers(self, links: Ints, repeaters: Ints, hops: int) -> Chains:
        """The chains that begin with each row of `links` and `repeaters`, as steps see them."""
        between = _completed(repeaters, hops - 1)
        return Chains(self._werner[_completed(links, hops)], self._tries[between], self._noise[between])

    def arrays(self, links: Ints, repeaters: Ints, hops: int) -> Chain:
        """The same as one chain with arrays for numbers, as `Protocol.limits` takes them."""
        own: Any = tuple(_Many(self.links, indices) for indices in _completed(links, hops))
        between: Any = tuple(_Many(self.nodes, indices) for indices in _completed(repeaters, hops - 1))
        return Chain(own, between)


def _completed(indices: Ints, places: int) -> Ints:
    """By place and then by route, with -1, which is the best hardware, at the places that are not given."""
    whole = np.full((places, len(indices)), -1)
    whole[: indices.shape[1]] = indices.T
    return whole
