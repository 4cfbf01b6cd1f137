"""A scenario together with how it was read."""

import shlex

import attrs

from qmcf.domain.network import Network, cables_of
from qmcf.domain.scenario import Scenario
from qmcf.errors import InputError
from qmcf.formats.draft import Draft
from qmcf.formats.notes import listed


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
    """

    source: str
    scenario: Scenario
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    first_gap: str | None = None
    files: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: str, scenario: Scenario, draft: Draft) -> "Reading":
        """The reading of a scenario whose network was built from `draft`."""
        cables = _without_capacity(cables_of(scenario.network))
        first_gap = draft.links[cables[0]][0] if cables else None
        notes = draft.notes
        return cls(source, scenario, tuple(notes.lines), tuple(draft.unused), first_gap, tuple(notes.files))

    def require_capacities(self, network: Network) -> None:
        """Refuse `network`, which is this reading's after any changes, if a link's capacity is unknown."""
        if not (gaps := _without_capacity(network)):
            return
        link = network.links[gaps[0]]
        others = f" ({len(gaps):,} of {len(network.links):,} links have none)" if len(gaps) > 1 else ""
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


def _without_capacity(network: Network) -> list[int]:
    return [i for i, link in enumerate(network.links) if link.capacity is None and link.attempt_rate is None]
