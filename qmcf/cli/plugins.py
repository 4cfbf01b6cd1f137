"""`qmcf plugins`."""

import inspect
from typing import Any

import attrs

from qmcf.base.provenance import signed
from qmcf.base.text import plain
from qmcf.cli.console import console, output_reserved, print_json
from qmcf.cli.options import AsJson
from qmcf.components.registry import KINDS, installed, parameters_of


def command(as_json: AsJson = False) -> None:
    """List every component, with its parameters and its origin."""
    from rich.padding import Padding

    with output_reserved():
        found = [_entry(kind, *component) for kind in KINDS for component in installed(kind)]
    if as_json:
        print_json([signed(entry) for entry in found])
        return
    out = console()
    for kind in KINDS:
        out.print(f"{kind.capitalize()}s", style="bold")
        for entry in (entry for entry in found if entry["kind"] == kind):
            spec = ":".join(
                [entry["name"], *(f"{key}={value}" for key, value in entry["parameters"].items())]
            )
            out.print(plain(f"  {spec}", "cyan"), plain(f"(from {entry['origin']})", "dim"))
            out.print(Padding(plain(entry["summary"]), (0, 0, 0, 6), expand=False))


def _entry(kind: str, name: str, cls: type, origin: str) -> dict[str, Any]:
    summary = " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].replace("`", "").split())
    parameters = {key: _default(field.default) for key, field in parameters_of(cls).items()}
    return {"kind": kind, "name": name, "parameters": parameters, "origin": origin, "summary": summary}


def _default(value: Any) -> Any:
    if value is attrs.NOTHING or isinstance(value, attrs.Factory):  # type: ignore[arg-type]
        return "..."
    return value if isinstance(value, str | int | float | None) else repr(value)
