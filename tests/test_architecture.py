"""Imports point one way, plugins use the public API alone, and the core knows no plugin."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.metadata import distribution
from pathlib import Path

import networkx as nx
import pytest

import qmcf
from qmcf.optimize import pricing

ROOT = Path(__file__).parent.parent
CORE = sorted(path for path in (ROOT / "qmcf").rglob("*.py") if not path.match("qmcf/__*__.py"))
# Each may import those before it.
LAYERS = """base domain protocols objectives schedulers convex components examples formats hardware proof
optimize memories planning designs simulation testing sweeps reports cli""".split()  # noqa: SIM905
ROOMS = ["problem", "model", "solvers", "pricing", "formulations", "finish", "solve"]  # of optimize, likewise


def used_names(path):
    """The dotted names under `qmcf` that a file imports, or reaches as `qmcf.name`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            names = [ast.unparse(node)]
        else:
            names = []
        yield from (name.split(".")[1:] for name in names if name.startswith("qmcf."))


def test_imports_point_one_way():
    backwards = set()
    for path in CORE:
        own = path.relative_to(ROOT / "qmcf")
        allowed = LAYERS[: LAYERS.index(own.parts[0].removesuffix(".py")) + 1]
        backwards |= {(own.as_posix(), layer) for layer, *_ in used_names(path) if layer not in allowed}
    assert backwards == {("domain/views.py", "reports")}  # Notebooks look for a method on the result itself.


def test_imports_point_one_way_within_the_optimiser():
    backwards = set()
    for path in (ROOT / "qmcf/optimize").rglob("[!_]*.py"):
        room = path.relative_to(ROOT / "qmcf/optimize").parts[0].removesuffix(".py")
        used = {name[1] for name in used_names(path) if name[0] == "optimize"}
        backwards |= {(path.name, other) for other in used - {*ROOMS[: ROOMS.index(room) + 1]}}
    assert backwards == set()


@pytest.mark.parametrize("room", ["domain", "formats", "sweeps"])
def test_no_modules_import_each_other_in_a_circle(room):
    files = {
        path.relative_to(ROOT / "qmcf").with_suffix("").parts: path
        for path in (ROOT / "qmcf" / room).rglob("[!_]*.py")
    }
    imports = {
        module: {other for name in used_names(path) for other in files if tuple(name[: len(other)]) == other}
        for module, path in files.items()
    }
    assert any(imports.values())
    TopologicalSorter(imports).prepare()  # It raises an error that names any circle.


def test_verify_loads_nothing_of_the_optimiser_where_it_can_list_the_routes():
    plan = ROOT / "tests/released/plan-1.json"
    code = f"import sys, qmcf; print(qmcf.verify(qmcf.load_plan({str(plan)!r})).method, *sys.modules)"
    method, *modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert (method, [name for name in modules if name.startswith("qmcf.optimize")]) == ("listing", [])


def test_plugins_use_the_public_api_alone():
    used = {name for path in (ROOT / "plugins").rglob("*.py") for name, *_ in used_names(path)}
    assert {"Protocol", "Objective", "Scheduler"} <= used <= {*qmcf.__all__, "testing"}


def test_the_core_names_no_plugin():
    points = [point for point in distribution("qmcf").entry_points if point.module.startswith("qmcf_plugins")]
    words = {"qmcf_plugins", *(point.name for point in points), *(point.attr for point in points)}
    assert len(words) == 21
    assert [(path.name, word) for path in CORE for word in words if word in path.read_text("utf-8")] == []


@pytest.mark.parametrize(
    "arguments",
    ["--help", "sweep --help", "example surfnet", "solve nowhere.yaml", "solve surfnet --demand a:b"],
)
def test_help_and_bad_input_import_nothing_slow(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qmcf", *arguments.split()]
    lines = subprocess.run(command, capture_output=True, encoding="utf-8").stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert imported & {"typer", "cvxpy", "matplotlib"} == {"typer"}


def test_nothing_outside_pricing_reaches_into_its_rooms():
    outside = [path for path in CORE if ROOT / "qmcf/optimize/pricing" not in path.parents]
    used = {name[2] for path in outside for name in used_names(path) if name[:2] == ["optimize", "pricing"]}
    assert {"Pricing"} <= used <= {*pricing.__all__}


def test_the_modules_of_the_optimiser_import_each_other_in_no_circle():
    paths = (ROOT / "qmcf/optimize").rglob("*.py")
    modules = {path.relative_to(ROOT / "qmcf").with_suffix("").parts: path for path in paths}
    modules = {name[:-1] if name[-1] == "__init__" else name: path for name, path in modules.items()}
    imports = nx.DiGraph(
        (module, tuple(name) if tuple(name) in modules else tuple(name[:-1]))
        for module, path in modules.items()
        for name in used_names(path)
    )
    assert imports.has_edge(("optimize", "solve"), ("optimize", "pricing"))
    assert list(nx.simple_cycles(imports)) == []
