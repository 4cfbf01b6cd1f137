"""What qmcf raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable

_MAKERS = {
    "Scenario": "qmcf.load",
    "Plan": "qmcf.solve or qmcf.load_plan",
    "Sweep": "qmcf.sweep",
    "Simulation": "qmcf.simulate",
}


class QmcfError(Exception):
    """The root of every error that qmcf raises."""


class InputError(QmcfError, ValueError):
    """A file, argument or value cannot be used. The message names the place and the fix."""


class ComponentError(InputError):
    """A protocol, objective or scheduler raised an error or broke its contract."""


class InfeasibleError(QmcfError):
    """No plan meets the required rates.

    Attributes:
        fraction: The largest share of every required rate that can be met at once, where there is one.
    """

    def __init__(self, message: str, fraction: float | None = None) -> None:
        super().__init__(message)
        self.fraction = fraction


class SolverError(QmcfError):
    """The solver gave no usable plan."""


class QmcfWarning(UserWarning):
    """Something was left out or looks like a mistake, and qmcf went on."""


def warn(message: str) -> None:
    """Issue a `QmcfWarning`."""
    warnings.warn(message, QmcfWarning, stacklevel=2)


def expect(value: object, kind: type, function: str) -> None:
    """Refuse an argument of a public `function` that is no `kind`, and say what makes one."""
    if not isinstance(value, kind):
        raise InputError(
            f"{function} takes a qmcf.{kind.__name__}, not a {type(value).__name__}. "
            f"Make one with {_MAKERS[kind.__name__]}."
        )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the choice nearest to `word` or lists a few."""
    folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold()[:100], folded, n=1):
        return f' Did you mean "{folded[near[0]]}"?'
    return f" Choose from: {', '.join(folded.values())}." if 0 < len(folded) <= 12 else ""
