"""Checks of a scheduler. Each gives a counterexample, or None."""

import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import attrs

from qmcf.base.errors import ComponentError
from qmcf.components.registry import parameters_of
from qmcf.components.scheduler import schedule_of
from qmcf.domain.schedule import Share
from qmcf.schedulers import Scheduler
from qmcf.testing.samples import listed


def valid_slots(scheduler: Scheduler) -> str | None:
    """Slots lie in the frame, never overlap on a link, and give each route its share."""
    variants: list[Any] = [scheduler]
    if "frame" in parameters_of(type(scheduler)):
        with suppress(TypeError, ValueError):  # Its validators may allow no other.
            variants.append(attrs.evolve(variants[0], frame=2 * scheduler.frame))
    for variant, shares in product(variants, _cases()):
        try:
            schedule_of(variant, shares)
        except ComponentError as error:
            raise ComponentError(f"{error} [{_shown(shares)}; frame {variant.frame} s]") from error
    return None


def deterministic(scheduler: Scheduler) -> str | None:
    """The same shares get the same slots, whatever was asked in between."""
    for shares, before in [(shares, schedule_of(scheduler, shares)) for shares in _cases()]:
        if (again := schedule_of(scheduler, shares)) != before:
            starts = [
                listed(slot.start for slot in sorted(s.slots, key=lambda slot: (slot.link, slot.demand))[:6])
                for s in (before, again)
            ]
            return f"for {_shown(shares)}, slots started at {starts[0]}, and then at {starts[1]}."
    return None


CHECKS = (valid_slots, deterministic)


def _cases() -> Iterator[list[Share]]:
    """Idle, shared and full links, slow and fast, with shares down to far less than a pair."""
    yield []
    for capacity in (20, 0.01, 1e4):
        for fractions in ([0.5], [1], [0.1, 0.5], [0.25, 0.75], [1e-9, 0.3, 0.7 - 1e-9]):
            yield [Share(0, demand, 0, part * capacity, capacity) for demand, part in enumerate(fractions)]
    rng = random.Random(0)
    for _ in range(5):
        loads = [(link, route, rng.uniform(1, 9)) for route in range(6) for link in rng.sample(range(4), 2)]
        full = [sum(load for own, _, load in loads if own == link) for link in range(4)]
        yield [Share(link, route // 2, route % 2, load, full[link]) for link, route, load in loads]


def _shown(shares: list[Share]) -> str:
    links = []
    for link, capacity in {share.link: share.capacity for share in shares}.items():
        fractions = listed(share.fraction for share in shares if share.link == link)
        links.append(f"link {link} of capacity {capacity:.6g} with fractions {fractions}")
    return "; ".join(links) or "a plan with no routes"
