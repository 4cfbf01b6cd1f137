"""Covers: from one purchase that fails a test, a set of items of which every good purchase has some."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qmcf.designs.catalogue import NOTHING, Catalogue, Items


class Outcome(NamedTuple):
    """What a test made of a purchase.

    Attributes:
        witness: The repeaters and fibres with which it passes, in the order in which to try doing without
            them; None if it does not pass. Any purchase that has these and lays the same links passes too.
        proven: Whether it is certain, if it does not pass.
    """

    witness: Sequence[int] | None
    proven: bool = True

    @property
    def refuted(self) -> bool:
        """Whether the purchase is proven to fail."""
        return self.witness is None and self.proven


Test = Callable[[Items, bool], Outcome]  # of a purchase, on its relaxed network or on its own


class Cover(NamedTuple):
    """A good purchase has one of the `fibres`, or lacks one of `unless`, or has `times` of the `sites`."""

    sites: Items
    fibres: Items = NOTHING
    unless: Items = NOTHING
    times: int = 1
    proven: bool = True


def cover_of(catalogue: Catalogue, test: Test, failing: Items, among: Items, times: int = 1) -> Cover:
    """A small cover that a purchase misses because it fails a test. Only items `among` these can help."""
    sites, fibres = catalogue.sites & among, catalogue.fibres & among
    if not test(failing, False).proven:
        return Cover(sites - failing, fibres - failing, fibres & failing, times, proven=False)
    if not (catalogue.scenario.network.reach and fibres) or test(failing, True).refuted:
        lacking = _lacking(lambda purchase: test(purchase, True), failing, among - failing)
        return Cover(lacking & sites, lacking & fibres, NOTHING, times)
    lacking = _lacking(lambda purchase: test(purchase, False), failing, sites - failing)
    return Cover(lacking, fibres - failing, fibres & failing, times)


def _lacking(test: Callable[[Items], Outcome], failing: Items, offered: Items) -> Items:
    """Few of the `offered` items, such that a purchase still fails with all the others added.

    It takes an item from each witness until there is none, and then returns those that were not needed.
    """
    taken: list[int] = []
    grown = failing | offered
    while grown != failing and not (outcome := test(grown)).refuted:
        used = [item for item in outcome.witness or () if item in grown and item not in failing]
        taken.append(used[0] if used else min(grown - failing))
        grown -= {taken[-1]}
    for item in reversed(taken[:-1]):
        if test(grown | {item}).refuted:
            grown |= {item}
    return offered - grown
