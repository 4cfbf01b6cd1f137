"""What a design is asked for: its budget, and the failures that it must outlast."""

import math
from numbers import Integral, Real

import attrs

from qmcf.base.errors import InputError


@attrs.frozen
class Brief:
    """The arguments of `design` that say what is wanted."""

    budget: float | None = None
    survive: int = 0
    cuts: int = 0

    def __attrs_post_init__(self) -> None:
        budget = 0 if self.budget is None else self.budget
        if isinstance(budget, bool) or not (isinstance(budget, Real) and 0 <= float(budget) < math.inf):
            raise InputError(f"budget must be a finite number, 0 or more, not {budget!r:.40}.")
        for name, count in (("survive", self.survive), ("cuts", self.cuts)):
            if isinstance(count, bool) or not (isinstance(count, Integral) and count >= 0):
                raise InputError(f"{name} must be a whole number, 0 or more, not {count!r:.40}.")
