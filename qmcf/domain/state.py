"""Bell-diagonal states, and what each step does to them.

The arithmetic uses operators alone, so it also runs on NumPy arrays.
"""

import math
from numbers import Real
from typing import Any

from qmcf.base.errors import InputError

State = tuple[float, float, float, float]  # I, X, Y, Z: no error, bit flip, both, phase flip


def werner(fidelity: Any) -> Any:
    """`W = (4F - 1) / 3`."""
    return (4 * fidelity - 1) / 3


def from_werner(w: Any) -> Any:
    """`F = (1 + 3W) / 4`."""
    return (1 + 3 * w) / 4


def werner_state(fidelity: Any) -> State:
    """The state whose three errors are equally likely."""
    error = (1 - fidelity) / 3
    return fidelity, error, error, error


def eigenvalues(state: Any) -> tuple[Any, Any, Any]:
    """One minus twice the error rate in the X, Y and Z bases. A swap multiplies them; W is their mean."""
    i, x, y, z = state
    return i + x - y - z, i - x + y - z, i - x - y + z


def from_eigenvalues(x: Any, y: Any, z: Any) -> State:
    """The state with these eigenvalues."""
    return (1 + x + y + z) / 4, (1 + x - y - z) / 4, (1 - x + y - z) / 4, (1 - x - y + z) / 4


def swapped(left: State, right: State) -> State:
    """Errors multiply as Pauli operators do."""
    (a, b, c, d), (i, x, y, z) = left, right
    return (
        a * i + b * x + c * y + d * z,
        a * x + b * i + c * z + d * y,
        a * y + b * z + c * i + d * x,
        a * z + b * y + c * x + d * i,
    )


def bbpssw(one: Any, other: Any) -> tuple[Any, Any]:
    """The success and the fidelity of a round on pairs of these fidelities, twirled before and after."""
    bad, worse = (1 - one) / 3, (1 - other) / 3
    success = one * other + (one * worse + other * bad) + 5 * bad * worse
    return success, (one * other + bad * worse) / success


def dejmps(one: Any, other: Any) -> tuple[Any, State]:
    """The success and the state of a round, whose opening rotations are not undone."""
    (a, b, c, d), (i, x, y, z) = one, other
    success = (a + c) * (i + y) + (b + d) * (x + z)
    scale = 1 / (success + 1e-300)
    return success, (
        (a * i + c * y) * scale,
        (b * x + d * z) * scale,
        (b * z + d * x) * scale,
        (a * y + c * i) * scale,
    )


def is_number(value: Any) -> bool:
    """Whether a value is a finite real number."""
    return (type(value) is float or isinstance(value, Real)) and math.isfinite(value)


def checked_state(given: Any) -> State:
    """Four weights that sum to 1, as floats."""
    try:
        weights = tuple(given)
    except TypeError:
        weights = ()
    if len(weights) != 4 or not all(is_number(weight) and weight >= -1e-12 for weight in weights):
        raise InputError(f"a state is four weights (I, X, Y, Z), each 0 or more, not {given!r:.80}.")
    if abs((total := math.fsum(weights)) - 1) > 1e-9:
        raise InputError(f"a state must sum to 1, and this one sums to {total:.9g}. Divide it by that.")
    i, x, y, z = (min(1.0, max(0.0, float(weight))) for weight in weights)
    return i, x, y, z
