"""`reach`: elementary links that pass nodes without stopping, along the shortest path of fibres."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.elements import Link, Node, great_circle

MOST_THROUGH_LINKS = 200_000


@attrs.frozen
class ThroughLink(Link):
    """A link over several fibres. It follows from them, so it is never saved or set."""

    _fibres: tuple[int, ...] = attrs.field(kw_only=True)

    @property
    def fibres(self) -> tuple[int, ...]:
        return self._fibres


def micrometres(kilometres: float) -> int:
    """A length as a whole number, so that rounding decides no tie between paths."""
    return round(kilometres * 1e9)


class FibreGraph:
    """The fibres that carry light: those that are not dead, and have a length within reach."""

    def __init__(
        self, fibres: Sequence[Link], nodes: Mapping[str, Node], reach: float, directed: bool
    ) -> None:
        self._fibres, self._directed, self.reach = fibres, directed, micrometres(reach)
        self._order = {name: place for place, name in enumerate(nodes)}
        self._lengths: dict[int, float] = {}
        self.leaving: dict[str, list[tuple[str, int, int]]] = defaultdict(list)  # node, micrometres, fibre
        for index, fibre in enumerate(fibres):
            circle = great_circle(nodes[fibre.source], nodes[fibre.target])
            length = circle if fibre.length is None else fibre.length
            if length is not None and fibre.capacity != 0 and micrometres(length) <= self.reach:
                self._lengths[index] = length
                self.leaving[fibre.source].append((fibre.target, micrometres(length), index))
                if not directed:
                    self.leaving[fibre.target].append((fibre.source, micrometres(length), index))

    def shortest_from(
        self, source: str, absent: frozenset[int] = frozenset()
    ) -> dict[str, tuple[int, tuple[int, ...]]]:
        """The length and the fibres of the shortest path to each node within reach.

        A tie goes to the fewest fibres, and then to the earliest. So a path stays the shortest when a fibre
        that is not on it goes.
        """
        found: dict[str, tuple[int, tuple[int, ...]]] = {}
        waiting: list[tuple[int, int, tuple[int, ...], str]] = [(0, 0, (), source)]
        while waiting:
            length, count, path, node = heapq.heappop(waiting)
            if node not in found:
                found[node] = length, path
                for head, more, index in self.leaving[node]:
                    if head not in found and length + more <= self.reach and index not in absent:
                        heapq.heappush(waiting, (length + more, count + 1, (*path, index), head))
        return found

    def begins(self, source: str, target: str) -> bool:
        """Whether a link between the two runs from `source`. Only a directed network has one each way."""
        return self._directed or self._order[source] < self._order[target]

    def paths(self, absent: frozenset[int] = frozenset()) -> Iterator[tuple[str, str, tuple[int, ...]]]:
        """The ends and the fibres of each link that passes a node."""
        for source in self._order:
            for target, (_, path) in self.shortest_from(source, absent).items():
                if len(path) > 1 and self.begins(source, target):
                    yield source, target, path

    def links(self, paths: Iterable[tuple[str, str, tuple[int, ...]]]) -> list[ThroughLink]:
        """The link along each path."""
        links: list[ThroughLink] = []
        for source, target, path in paths:
            if len(links) == MOST_THROUGH_LINKS:
                raise InputError(
                    f"a reach of {self.reach / 1e9:g} km allows over {MOST_THROUGH_LINKS:,} links. Lower it."
                )
            links.append(ThroughLink(source, target, fibres=path, **self._values(path)))
        return links

    def _values(self, path: tuple[int, ...]) -> dict[str, Any]:
        fibres, lengths = [self._fibres[index] for index in path], [self._lengths[index] for index in path]
        rates = [fibre.attempt_rate for fibre in fibres if fibre.attempt_rate is not None]
        length, attenuation, loss = math.fsum(lengths), fibres[0].attenuation, None
        if any(fibre.loss is not None or fibre.attenuation != attenuation for fibre in fibres):
            loss = math.fsum(
                fibre.attenuation * km if fibre.loss is None else fibre.loss
                for fibre, km in zip(fibres, lengths, strict=True)
            )
            attenuation = loss / length if length else attenuation
        return {
            "length": length,
            "loss": loss,
            "attenuation": attenuation,
            "attempt_rate": min(rates) if len(rates) == len(path) else None,
            "efficiency": min(fibre.efficiency for fibre in fibres),
            "fidelity": min(fibre.fidelity for fibre in fibres),
            "qubits": min((fibre.qubits for fibre in fibres if fibre.qubits), default=None),
            "clicks": max(fibre.clicks for fibre in fibres),
            "congestion_weight": math.fsum(fibre.congestion_weight for fibre in fibres),
        }


def shared_fibres(links: Sequence[Link]) -> dict[int, list[int]]:
    """For each fibre that several links use, in order: its own index, and then theirs."""
    users: dict[int, list[int]] = {}
    for index, link in enumerate(links):
        for fibre in link.fibres:
            users.setdefault(fibre, [fibre]).append(index)
    return dict(sorted(users.items()))
