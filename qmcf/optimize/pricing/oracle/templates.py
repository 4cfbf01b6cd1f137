"""The steps of a protocol that reads no value in which a network's routes differ.

It is called on a chain whose pairs have no numbers, and which withholds every such value. If it reads
none, and builds all it yields from those pairs, then by rule 3 every route of that length gets the same
steps.
"""

import time
from collections import Counter
from typing import Any

from qmcf.components.protocol import CheckedProtocol
from qmcf.domain.recipe import HiddenValueError, Origin, Recipe, step_of, unevaluated
from qmcf.domain.steps import EITHER, LINK, PAIR, RULE, SWAP, Step, bottom_up
from qmcf.optimize.pricing.oracle.hardware import Hardware

_ANY_CHAIN = Origin((), range(10**9), hidden=True)


class _NoKey(tuple[Any, ...]):
    """Links whose hash counts as a read. A cache would hand recipes with no numbers to an equal chain."""

    def __hash__(self) -> int:
        raise HiddenValueError


class Templates:
    """Circuits by length. Equal steps are one object, wherever and at whatever length they stand.

    Attributes:
        work: The steps recorded so far.
        sizes: The same by length.
    """

    def __init__(self, protocol: CheckedProtocol, hardware: Hardware) -> None:
        self._protocol, self._hardware = protocol, hardware
        self._pairs: list[Recipe] = []
        self._steps: dict[Any, Step] = {}
        self._templates: dict[int, Step | None] = {}
        self._plain: dict[Step, Step | None] = {}
        self.work, self.sizes = 0, Counter[int]()
        self._longest = 1, 0.0  # its hops, and the seconds that it took

    def of(self, hops: int) -> Step | None:
        """An `either` of the recipes of every route this long, or None if they are not known to agree."""
        if hops not in self._templates:
            started = time.monotonic()
            self._templates[hops] = None if self._protocol.chooses else self._recorded(hops)
            self._longest = max(self._longest, (hops, time.monotonic() - started))
        return self._templates[hops]

    def ready_within(self, hops: int, seconds: float) -> bool:
        """Whether one can be had so soon, if the time grows with the cube. Asking cannot be interrupted."""
        longest, taken = self._longest
        return hops in self._templates or taken * (hops / longest) ** 3 <= seconds

    def plain(self, last: Step) -> Step | None:
        """The picks of a template, or of other steps, that do nothing but swap; None if there are none."""
        plain = self._plain if last is self._templates.get(last.hops) else {}
        for step in bottom_up(last, known=plain):
            parts = tuple(filter(None, map(plain.__getitem__, step.parts)))
            if step.kind == PAIR or (step.kind == EITHER and len(parts) == 1):
                plain[step] = parts[0] if parts else step
            elif (step.kind == EITHER and parts) or (step.kind == SWAP and len(parts) == len(step.parts)):
                plain[step] = self.shared(step.kind, parts, step.hops)
            else:
                plain[step] = None
        return plain[last]

    def shared(self, kind: int, parts: tuple[Step, ...], hops: int, setting: Any = None) -> Step:
        """The one object for such a step."""
        key = kind, parts, id(setting) if kind == RULE else setting
        if (step := self._steps.get(key)) is None:
            step = self._steps[key] = Step(kind, parts, hops, setting)
        return step

    def _recorded(self, hops: int) -> Step | None:
        self._pairs += [unevaluated(LINK, place, _ANY_CHAIN) for place in range(len(self._pairs), hops)]
        chain = self._hardware.common(hops)
        object.__setattr__(chain, "links", _NoKey(chain.links))
        object.__setattr__(chain, "pairs", tuple(self._pairs[:hops]))
        if (recipes := self._protocol.steps(chain)) is None:
            return None
        lasts, shared = list(map(step_of, recipes)), {LINK: LINK}
        for step in bottom_up(*lasts, known=shared):
            shared[step] = self.shared(
                step.kind, tuple(map(shared.__getitem__, step.parts)), step.hops, step.setting
            )
        self.sizes[hops] = len(shared)
        self.work += len(shared) + hops // 8
        options = (shared[last].parts if last.kind == EITHER else [shared[last]] for last in lasts)
        return Step(EITHER, tuple(dict.fromkeys(step for own in options for step in own)), hops)
