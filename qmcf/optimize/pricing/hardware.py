"""A network's physics, as the chains that a protocol is asked about: one, the extremes, or many at once."""

from collections.abc import Sequence
from typing import Any, NoReturn

import attrs
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qmcf.domain.chain import Chain, LinkPhysics, NodePhysics, link_physics, node_physics
from qmcf.domain.network import Network
from qmcf.optimize.problem import Ints

_HIGHER_IS_BETTER = {"fidelity", "attempt_rate", "efficiency", "swap_success", "swap_fidelity", "memory"}


class Batch(NDArrayOperatorsMixin):
    """One number for each of many chains, on which only elementwise arithmetic works.

    A protocol that gets through `recipes` on these has done for each chain what it would have done for
    it alone. One that branches on a number, or hands it to `math`, fails and is asked chain by chain.
    """

    __slots__ = ("values",)

    def __init__(self, values: Any) -> None:
        self.values = values

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        in_place = isinstance(options.pop("out", (self,))[0], Batch)
        if method != "__call__" or ufunc.signature or options or not in_place:
            return NotImplemented
        if not all(isinstance(value, Batch | float | int | np.number) for value in inputs):
            return NotImplemented
        return Batch(ufunc(*map(unwrapped, inputs)))

    def __bool__(self) -> NoReturn:
        raise TypeError("a batch has no single truth value")


def unwrapped(number: Any) -> Any:
    """The array in a batch, or a plain number as it is."""
    return number.values if isinstance(number, Batch) else number


class _Classes:
    """The links, or the nodes, of a network, sorted into classes of equal physics."""

    def __init__(self, kind: Any, rows: Sequence[tuple[Any, ...]], usable: Sequence[bool]) -> None:
        numbers: dict[tuple[Any, ...], int] = {}
        self.class_of = [numbers.setdefault(row, len(numbers)) for row in rows]
        self.classes = [kind(*row) for row in numbers]
        used = {row for row, counts in zip(rows, usable, strict=True) if counts} or {attrs.astuple(kind())}
        self.alike = len(used) == 1
        self.same: dict[str, Any] = {}  # The fields in which all agree,
        self.differing: dict[str, Any] = {}  # and the others, unless some leave them unset.
        best, worst = {}, {}
        for place, field in enumerate(attrs.fields(kind)):
            name, values = field.alias, {row[place] for row in used}
            ordered = sorted(values - {None}, reverse=name in _HIGHER_IS_BETTER) or [None]
            best[name], worst[name] = ordered[0], ordered[-1]
            if None in values and name in ("memory", "length"):  # Unlimited, and unknown.
                best[name] = None
            if len(values) == 1 and (best[name] is not None or name != "length"):
                self.same[name] = best[name]
            elif None not in values:
                self.differing[name] = np.array([row[place] for row in rows], float)
        self.best, self.worst = kind(**best), kind(**worst)


@attrs.frozen
class _Many:
    """The link, or the repeater, at one place of many chains."""

    _classes: _Classes
    _indices: Ints
    _wrap: Any

    def __getattr__(self, name: str) -> Any:
        if name in self._classes.same:
            return self._classes.same[name]
        if name in self._classes.differing:
            return self._wrap(self._classes.differing[name][self._indices])
        raise AttributeError(f"{name} is not a number on every link or node")


@attrs.frozen
class _Filled:
    """Physics whose every number is repeated to make an array."""

    _physics: Any
    _count: int

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._physics, name)
        return value if value is None else np.broadcast_to(value, self._count)


class Hardware:
    """Makes chains from indices of links and nodes. What an unfinished route lacks is the best there is."""

    def __init__(self, network: Network) -> None:
        links, nodes = network.links, network.nodes
        self.links = _Classes(LinkPhysics, [link_physics(network, k) for k in links], [True] * len(links))
        self.nodes = _Classes(
            NodePhysics, [node_physics(n) for n in nodes], [n.swap_success > 0 for n in nodes]
        )

    def key(self, links: Sequence[int], repeaters: Sequence[int], hops: int) -> tuple[int, ...]:
        """What is equal between two routes exactly when their chains are."""
        of_link, of_node = self.links.class_of, self.nodes.class_of
        return (hops, *[of_link[link] for link in links], *[of_node[node] for node in repeaters])

    def chain(self, links: Sequence[int], repeaters: Sequence[int], hops: int) -> Chain:
        """A chain of `hops` links that begins with these."""
        return self._completed(
            [self.links.classes[self.links.class_of[link]] for link in links],
            [self.nodes.classes[self.nodes.class_of[node]] for node in repeaters],
            hops,
        )

    def worst(self, hops: int) -> Chain:
        """A chain that no route of the network is worse than."""
        return Chain((self.links.worst,) * hops, (self.nodes.worst,) * (hops - 1))

    def batch(self, links: Ints, repeaters: Ints, hops: int, wrap: Any = Batch) -> Chain:
        """The chains that begin with each row of `links` and `repeaters`, as one chain of batches."""
        return self._completed(
            [_Many(self.links, column, wrap) for column in links.T],
            [_Many(self.nodes, column, wrap) for column in repeaters.T],
            hops,
        )

    def arrays(self, links: Ints, repeaters: Ints, hops: int) -> Chain:
        """The same chains with plain arrays for numbers, as `Protocol.limits` takes them."""
        chain: Any = self.batch(links, repeaters, hops, np.asarray)
        parts: Any = [
            tuple(_Filled(item, len(links)) for item in part) for part in (chain.links, chain.repeaters)
        ]
        return Chain(*parts)

    def _completed(self, links: list[Any], repeaters: list[Any], hops: int) -> Chain:
        return Chain(
            (*links, *[self.links.best] * (hops - len(links))),
            (*repeaters, *[self.nodes.best] * (hops - 1 - len(repeaters))),
        )
