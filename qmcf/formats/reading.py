"""A scenario together with how it was read."""

import shlex
from collections.abc import Iterable

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.network import Network, cables_of
from qmcf.domain.scenario import Demand, Scenario
from qmcf.formats.draft import Draft, twofold
from qmcf.formats.notes import listed
from qmcf.formats.plausibility import FAR


@attrs.frozen
class Reading:
    """What an input holds, and what was assumed in reading it.

    Attributes:
        source: What messages call the input.
        scenario: What it holds.
        notes: A sentence for each assumption.
        unused: The links' columns or attributes that were not read.
        first_gap: Where the first link without a capacity stands.
        files: The other files that it refers to.
        doubts: As in `Notes`.
        twofold: The names that are also another node's label.
    """

    source: str
    scenario: Scenario
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    first_gap: str | None = None
    files: tuple[str, ...] = ()
    doubts: tuple[tuple[str, str], ...] = ()
    twofold: frozenset[str] = frozenset()

    @classmethod
    def of(cls, source: str, scenario: Scenario, draft: Draft) -> "Reading":
        """The reading of a scenario whose network was built from `draft`."""
        cables = _without_capacity(cables_of(scenario.network))
        first_gap = draft.links[cables[0]][0] if cables else None
        notes = draft.notes
        return cls(
            source,
            scenario,
            tuple(notes.lines),
            tuple(draft.unused),
            first_gap,
            tuple(notes.files),
            tuple(notes.doubts.items()),
            frozenset(draft.twofold),
        )

    def require_capacities(self, network: Network) -> None:
        """Refuse `network`, which is this reading's after changes, if a capacity is unknown or doubtful."""
        if not (gaps := _without_capacity(network)):
            self._refuse_doubts(network)
            return
        link = network.links[gaps[0]]
        others = f" ({len(gaps):,} of {len(network.fibres):,} links have none)" if len(gaps) > 1 else ""
        message = (
            f"{self.first_gap or self.source}: link {link.source} – {link.target} has no capacity{others}. "
            "Give it one in pairs per second, or set every link's with --capacity or --attempt-rate."
        )
        if self.unused:
            likely = [name for name in self.unused if name.lower() != "id"]
            likely = likely if len(likely) == 1 else [name for name in likely if name.lower() == "weight"]
            option = shlex.quote(f"capacity={likely[0] if likely else 'NAME'}")
            message += f" Not read: {listed(self.unused)}."
            message += f" To take pairs per second from there, add --field {option}."
        raise InputError(message)

    def require_clear_ends(self, demands: Iterable[Demand]) -> None:
        """Refuse a demand whose end may have been meant as a name or as another node's label."""
        for end in (end for demand in demands for end in (demand.source, demand.target)):
            if end in self.twofold:
                raise InputError(f"{self.source}: {twofold(end)}")

    def _refuse_doubts(self, network: Network) -> None:
        as_read, changed = cables_of(self.scenario.network).links, cables_of(network).links
        for key, message in self.doubts:
            # A value that was set since is no longer the file's, and short spans make a long cable usable.
            kept = any(getattr(a, key) == getattr(b, key) for a, b in zip(as_read, changed, strict=False))
            for link in network.links if kept else ():
                needed = link.capacity is None and (key == "loss" or link.loss is None)
                if needed and (key != "length" or link.length is None or link.length >= FAR):
                    raise InputError(message)


def _without_capacity(network: Network) -> list[int]:
    return [i for i, link in enumerate(network.fibres) if link.capacity is None and link.attempt_rate is None]
