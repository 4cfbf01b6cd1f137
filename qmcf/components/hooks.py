"""Which hooks a component has, and which it misspelt, so that they would never be called."""

import difflib
import inspect

from qmcf.base.errors import ComponentError, warn
from qmcf.objectives import Objective


def replaces(component: object, interface: type, method: str) -> bool:
    """Whether it has a method of its own in place of the interface's, from its class or set on itself."""
    return getattr(getattr(component, method), "__func__", None) is not getattr(interface, method)


def check_hook_names(component: object, interface: type) -> None:
    """Refuse, or warn of, each unused name on a component that is close to a hook which it leaves alone."""
    kind = type(component)
    own = {
        name: value
        for base in reversed(kind.__mro__)
        if base not in interface.__mro__
        for name, value in vars(base).items()
    }
    codes = [value.__code__ for value in own.values() if inspect.isfunction(value)]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    used = {name for code in codes for name in code.co_names}
    hooks = [name for name in vars(interface) if not name.startswith("_") and name not in own]
    hooks = [name for name in hooks if not name.endswith(("_name", "_unit"))]  # Those only label reports.
    for name, value in own.items():
        if name.startswith("_") or name in used or hasattr(interface, name):
            continue
        if not (inspect.isroutine(value) or isinstance(value, bool)):
            continue
        alike = [hook for hook in hooks if callable(getattr(interface, hook)) != isinstance(value, bool)]
        close = difflib.get_close_matches(name.lower(), alike, 1, 0.7)
        if near := close or [hook for hook in alike if hook in name.lower()]:
            message = f'{kind.__name__}.{name} is no hook, so qmcf never uses it. Did you mean "{near[0]}"?'
            if (
                close and interface is Objective
            ):  # Its hooks change the plan, and a protocol's only the proof.
                raise ComponentError(f"{message} If it is a helper, start its name with an underscore.")
            warn(message)
