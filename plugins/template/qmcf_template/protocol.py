"""How a chain of links makes one pair."""

from collections.abc import Iterator

import attrs

import qmcf


@attrs.frozen
class InGroups(qmcf.Protocol):
    """Swap within groups of `size` links, then join the groups all at once."""

    size: int = attrs.field(default=2, validator=attrs.validators.ge(1))

    def recipes(self, chain: qmcf.Chain) -> Iterator[qmcf.Recipe]:
        groups = [chain.pairs[start : start + self.size] for start in range(0, chain.hops, self.size)]
        yield qmcf.swap(*(qmcf.swap(*group) for group in groups))
