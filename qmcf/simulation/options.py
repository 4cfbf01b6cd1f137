"""How to run a simulation."""

from numbers import Integral, Real
from typing import Any, Literal

import attrs

from qmcf.base.errors import InputError


@attrs.frozen
class Options:
    """The arguments of `simulate`."""

    seconds: float | None = None
    seed: int = 0
    cutoff: float | Literal["auto"] | None = None
    hardware: bool = False
    asap: bool = False
    handshake: bool = False

    @classmethod
    def checked(
        cls, seconds: Any, seed: Any, cutoff: Any, hardware: bool, asap: bool, handshake: bool
    ) -> "Options":
        """Refuses what cannot be used."""
        if seconds is not None and not (_is(Real, seconds) and 1e-100 < seconds < 1e100):
            raise InputError(f"seconds must be a finite number above 0, not {seconds!r:.40}.")
        if not (_is(Integral, seed) and seed >= 0):
            raise InputError(f"seed must be a whole number, 0 or more, not {seed!r:.40}.")
        automatic = isinstance(cutoff, str) and cutoff == "auto"
        if not (cutoff is None or automatic or (_is(Real, cutoff) and 0 <= cutoff < 1e100)):
            raise InputError(
                f"cutoff must be a finite number of seconds, 0 or more, or auto, not {cutoff!r:.40}."
            )
        for name, given in {"asap": asap, "handshake": handshake, "cutoff auto": automatic}.items():
            if given and not hardware:
                raise InputError(
                    f"{name} applies only on hardware. Add --hardware, or hardware=True in Python."
                )
        cutoff = cutoff if cutoff is None or automatic else float(cutoff)
        return cls(seconds and float(seconds), int(seed), cutoff, bool(hardware), bool(asap), bool(handshake))


def _is(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
