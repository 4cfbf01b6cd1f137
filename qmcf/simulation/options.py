"""How to run a simulation."""

from numbers import Real

import attrs

from qmcf.base.errors import InputError
from qmcf.domain.scenario import Scenario
from qmcf.planning.solve import Request


@attrs.frozen
class Options(Request):
    """The arguments of `simulate`: those of `solve`, whose rules hold for the run too, and two of its own."""

    seconds: float | None = None
    hardware: bool = False

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        number = isinstance(self.seconds, Real) and not isinstance(self.seconds, bool)
        if self.seconds is not None and not (number and 1e-100 < self.seconds < 1e100):
            raise InputError(f"seconds must be a finite number above 0, not {self.seconds!r:.40}.")

    def plain(self) -> "Options":
        """With Python's own types in place of any others, such as NumPy's."""
        return attrs.evolve(
            self,
            seed=int(self.seed),
            seconds=self.seconds and float(self.seconds),
            cutoff=self.cutoff if self.cutoff in (None, "auto") else float(self.cutoff),
            asap=bool(self.asap),
            handshake=bool(self.handshake),
            hardware=bool(self.hardware),
        )

    def request_for(self, scenario: Scenario) -> Request:
        """How to plan. A plan for ideal memories knows no rules, so they then hold for the run alone."""
        if self.is_real(scenario):
            return self
        self.check_for_ideal_plan()
        return attrs.evolve(self, asap=False, handshake=False, cutoff=None)

    def check_for_ideal_plan(self) -> None:
        """Refuse the rules that the schedule of such a plan cannot follow."""
        rules = {"asap": self.asap, "handshake": self.handshake, "cutoff auto": self.cutoff == "auto"}
        for name in (name for name, given in rules.items() if given and not self.hardware):
            raise InputError(f"{name} applies only on hardware. Add --hardware, or hardware=True in Python.")
