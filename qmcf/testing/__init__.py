"""The conformance kit: small named checks of what the optimiser relies on in a component.

In your own tests:

    @pytest.mark.parametrize("check", qmcf.testing.checks(MyProtocol()), ids=str)
    def test_conforms(check):
        check()
"""

from collections.abc import Callable
from typing import Any

import attrs

from qmcf.base.errors import QmcfError
from qmcf.components.hooks import check_hook_names
from qmcf.components.registry import KINDS, resolve_any
from qmcf.testing import objectives, protocols, schedulers

__all__ = ["Check", "checks"]

_CHECKS: dict[str, tuple[Any, ...]] = {
    "protocol": protocols.CHECKS,
    "objective": objectives.CHECKS,
    "scheduler": schedulers.CHECKS,
}


@attrs.frozen
class Check:
    """One check of one component. Calling it raises `AssertionError`, with a counterexample, if it fails.

    Attributes:
        name: Such as `monotone`. It is also what `str` gives.
        description: What must hold.
    """

    name: str
    description: str
    _component: Any
    _counterexample: Callable[[Any], str | None] = attrs.field(repr=False)

    def __call__(self) -> None:
        try:
            found = self._counterexample(self._component)
        except QmcfError as error:
            raise AssertionError(str(error)) from error
        if found:
            raise AssertionError(f"{type(self._component).__name__}: {found}")

    def __str__(self) -> str:
        return self.name


def checks(component: Any) -> list[Check]:
    """The checks for a protocol, an objective or a scheduler, given as an instance or by name."""
    kind, instance = resolve_any(component)
    check_hook_names(instance, KINDS[kind])
    return [Check(f.__name__.replace("_", "-"), str(f.__doc__), instance, f) for f in _CHECKS[kind]]
