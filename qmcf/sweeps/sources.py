"""Users' own Python files: finding those that components need, and importing them where they are not."""

import ast
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

Sources = dict[str, tuple[str, bytes]]  # By module name: the file, and what it holds.


def modules_of(components: Iterable[Any]) -> list[ModuleType]:
    """The modules that define the components' classes and their bases."""
    names = {base.__module__ for component in components for base in type(component).__mro__}
    return [sys.modules[name] for name in sorted(names) if name in sys.modules]


def own_sources(components: Iterable[Any]) -> Sources:
    """The components' lone files that are not installed, and each file beside them that they import.

    A script or a notebook is not among them, since importing it would run it.
    """
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    waiting = [
        (module.__name__, Path(file))
        for module in modules_of(components)
        if (file := source_file(module)) and not module.__package__
        if str(Path(file).parent) not in installed
    ]
    sources: Sources = {}
    while waiting:
        name, path = waiting.pop()
        if name not in sources and path.is_file():
            sources[name] = str(path), path.read_bytes()
            beside = ((other, path.with_name(f"{other}.py")) for other in _imports(sources[name][1]))
            waiting += [
                (other, file) for other, file in beside if file.is_file() and not _shadowed(other, file)
            ]
    return sources


def source_file(module: ModuleType) -> str | None:
    """The `.py` file from which a module can be imported."""
    file = getattr(module, "__file__", None) or ""
    return file if module.__name__ != "__main__" and file.endswith(".py") and Path(file).is_file() else None


def provide(sources: Sources) -> None:
    """In a worker, let `import` find these sources, in place of any that an earlier sweep sent."""
    if sources != _IMPORTER.sources:
        for name in _IMPORTER.sources | sources:
            sys.modules.pop(name, None)
        _IMPORTER.sources = sources
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)


class _Importer(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.sources: Sources = {}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.sources else None

    def exec_module(self, module: ModuleType) -> None:
        module.__file__, source = self.sources[module.__name__]
        exec(compile(source, str(module.__file__), "exec"), vars(module))


_IMPORTER = _Importer()


def _shadowed(name: str, file: Path) -> bool:
    """Whether importing `name` here gives another module than `file`, as it does for a `random.py`."""
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    return spec is not None and Path(spec.origin or "").resolve() != file.resolve()


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Importing it will say what is wrong, if anything does import it.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
