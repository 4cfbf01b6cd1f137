"""The bundled scenarios. Each is a YAML file whose first line describes it."""

from importlib import resources

from qmcf.base.errors import InputError, suggestion


def names() -> dict[str, str]:
    """Each example's name, and one line about it."""
    return {name: content.partition("\n")[0].removeprefix("# ") for name, content in _texts().items()}


def text(name: str) -> str:
    """The example's scenario file."""
    if name not in (texts := _texts()):
        raise InputError(f'no example "{name}".{suggestion(name, texts)}')
    return texts[name]


def _texts() -> dict[str, str]:
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {f.name.removesuffix(".yaml"): f.read_text("utf-8") for f in files if f.name.endswith(".yaml")}
