"""The physics along a route, which is all that a protocol is shown."""

from collections.abc import Collection
from functools import cached_property
from typing import Any, NoReturn

import attrs

from qmcf.domain.fibre import known_length
from qmcf.domain.network import Link, Network, Node
from qmcf.domain.recipe import HiddenValueError, Origin, Recipe, elementary


class NotPhysicsError(AttributeError):
    """A protocol asked a chain for a name, a capacity or something else that is not physics."""


class UnknownLengthError(ValueError):
    """A protocol asked for the length of a link that has none."""


class _Physics:
    __slots__ = ()

    def __getattr__(self, name: str) -> NoReturn:
        fields = attrs.fields_dict(type(self))  # type: ignore[arg-type]
        if name in fields:  # It was left unset by `withholding`.
            raise HiddenValueError
        known = ", ".join(field.lstrip("_") for field in fields)
        if name in attrs.fields_dict(Link) | attrs.fields_dict(Node):
            raise NotPhysicsError(f"recipes may depend on physics ({known}), never on {name}")
        raise AttributeError(f'no "{name}" here; there is {known}')


@attrs.frozen
class LinkPhysics(_Physics):
    """A link without its names and its capacity."""

    fidelity: float = 1.0
    _length: float | None = None
    attempt_rate: float | None = None
    efficiency: float = 1.0
    attenuation: float = 0.2

    @property
    def length(self) -> float:
        if self._length is None:
            raise UnknownLengthError("the link has no length")
        return self._length


@attrs.frozen
class NodePhysics(_Physics):
    """A node without its name and its position."""

    swap_success: float = 0.5
    swap_fidelity: float = 1.0
    memory: float | None = None
    operation_time: float = 0.0


def withholding(physics: Any, hidden: Collection[str]) -> Any:
    """A copy of a link's or a node's physics on which reading a `hidden` field raises `HiddenValueError`."""
    copy = object.__new__(type(physics))
    for field in attrs.fields(type(physics)):
        if field.alias not in hidden:
            object.__setattr__(copy, field.name, getattr(physics, field.name))
    return copy


def link_physics(network: Network, link: Link) -> tuple[float | None, ...]:
    """The fields of the link's `LinkPhysics`."""
    return link.fidelity, known_length(network, link), link.attempt_rate, link.efficiency, link.attenuation


def node_physics(node: Node) -> tuple[float | None, ...]:
    """The fields of the node's `NodePhysics`."""
    return node.swap_success, node.swap_fidelity, node.memory, node.operation_time


@attrs.frozen
class Chain:
    """The links and repeaters of a route, from its source to its target, as physics alone.

    Attributes:
        links: Each has `fidelity`, `length`, `attempt_rate`, `efficiency` and `attenuation`.
        repeaters: The nodes between the links. Each has `swap_success`, `swap_fidelity`, `memory`
            and `operation_time`.
    """

    links: tuple[LinkPhysics, ...]
    repeaters: tuple[NodePhysics, ...]

    @classmethod
    def uniform(
        cls,
        hops: int,
        *,
        fidelity: float = 1.0,
        length: float = 10.0,
        swap_success: float = 0.5,
        swap_fidelity: float = 1.0,
    ) -> "Chain":
        """A chain of equal links and equal repeaters, to try a protocol on."""
        link, repeater = LinkPhysics(fidelity, length), NodePhysics(swap_success, swap_fidelity)
        return cls((link,) * hops, (repeater,) * (hops - 1))

    @property
    def hops(self) -> int:
        """The number of links."""
        return len(self.links)

    @cached_property
    def pairs(self) -> tuple[Recipe, ...]:
        """The recipe of each link's elementary pair."""
        return elementary(Origin(self.links, self.repeaters))
