"""What every output says of the program that wrote it."""

from functools import cache


@cache
def written_by() -> str:
    """Such as `qmcf 1.2.0`."""
    from importlib.metadata import version

    return f"qmcf {version('qmcf')}"


def signed(data: dict[str, object]) -> dict[str, object]:
    """A JSON object, with `written_by` last."""
    return data | {"written_by": written_by()}
