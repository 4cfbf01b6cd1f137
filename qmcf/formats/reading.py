"""A scenario together with how it was read."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.elements import great_circle
from qmcf.domain.network import Network, as_read, cables_of
from qmcf.domain.scenario import Demand, Scenario
from qmcf.formats.directions import merge_directions
from qmcf.formats.draft import Draft, build, twofold
from qmcf.formats.notes import listed
from qmcf.formats.plausibility import question_values
from qmcf.formats.slips import refuse_both_directions, refuse_gaps, refuse_twins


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
        twofold: The names that are also another node's label.
    """

    source: str
    scenario: Scenario
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    first_gap: str | None = None
    files: tuple[str, ...] = ()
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
            frozenset(draft.twofold),
        )

    def require_capacities(self, network: Network) -> None:
        """Refuse `network`, which is this reading's after changes, if a capacity is unknown."""
        if not (gaps := _without_capacity(network)):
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


def settle_links(draft: Draft, merge: bool | None) -> None:
    """Merge opposite links if asked, and refuse slips. With `merge` false, opposite links are parallel."""
    refuse_twins(draft)
    if merge:
        merge_directions(draft)
    elif merge is None:
        refuse_both_directions(draft)
    if not draft.native:
        refuse_gaps(draft)


def network_of(draft: Draft, fields: Mapping[str, str], defaults: Mapping[str, Any], merge: bool) -> Network:
    """The network of a draft, which remembers how it was read and what is in doubt."""
    network, notes = build(draft, defaults), draft.notes
    if not draft.native:
        question_values(draft, network)
    fields = {**fields, "ignore": ",".join(notes.ignored)} if notes.ignored else fields
    return as_read(
        network,
        fields=fields,
        defaults=defaults,
        merged=merge,
        doubts=dict(notes.doubts),
        circles=frozenset(_circles(network) if draft.circles else ()),
        origin=draft.origin if draft.native else draft.origin or Path(notes.place).name,
        credit=draft.credit,
    )


def _circles(network: Network) -> Iterator[tuple[str, str, float]]:
    """The links whose length is their great circle, as far as positions rounded to 0.01° can tell."""
    for link in network.links:
        circle = great_circle(network.node(link.source), network.node(link.target))
        if link.length and circle is not None and abs(link.length - circle) <= 1.6 + 0.002 * circle:
            yield link.source, link.target, link.length


def _without_capacity(network: Network) -> list[int]:
    return [i for i, link in enumerate(network.fibres) if link.capacity is None and link.attempt_rate is None]
