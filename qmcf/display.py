"""How a result shows itself in a notebook, without knowing the reports that draw it."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """A notebook looks for `_repr_html_` on the object itself. The package supplies `_as_html`."""

    __slots__ = ()
    _as_html: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed._as_html(self)
