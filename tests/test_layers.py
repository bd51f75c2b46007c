"""Imports point one way, in the package and in its compiled core, and no modules form a circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pyqvi

PACKAGE = Path(pyqvi.__file__).parent
CSRC = Path(__file__).resolve().parents[1] / "csrc"
# A part of the package may import itself and the parts of earlier layers, also inside a function.
LAYERS = [
    {"_core", "_version"},
    {"_support"},
    {"_function", "_gmres", "capi", "result"},
    {"sets"},
    {"problems"},
    {"_engine"},
    {"methods"},
    {"driver"},
    {"_batch", "_many", "_solver", "models", "testproblems"},
    {"_all", "analysis"},
    {"interop"},
    {"__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
PARTS = {path.stem for path in PACKAGE.glob("*.py")} | {p.parent.name for p in PACKAGE.glob("*/__init__.py")}
# What each sub-package of the core may import, besides itself.
CORE = {
    "base": set(),
    "functions": {"base"},
    "expressions": {"base", "functions"},
    "verdict": {"base", "functions"},
    "sparse": {"base"},
    "linalg": {"base", "functions", "sparse"},
    "box": {"base", "functions", "linalg"},
    "lcp": {"base", "functions", "verdict", "linalg", "box"},
    "interior": {"base", "functions", "sparse", "linalg", "box", "lcp"},
    "program": {"base", "functions", "sparse", "linalg", "box"},
    "mcp": {"base", "functions", "linalg", "box", "lcp"},
    "composed": {"base", "functions", "linalg", "box"},
    "variational": {"base", "functions", "verdict", "linalg"},
    "minimization": {"base", "functions", "linalg", "box"},
    "contact": {"base", "functions", "sparse", "linalg"},
    "models": {"base", "functions"},
    "capi": {"base", "functions", "verdict", "linalg", "box", "lcp", "variational"},
}


def python_imports(path):
    """Yield the full name of everything that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def cython_imports(path):
    """The same for a source of the core."""
    text = path.read_text("utf-8")
    for source, names in re.findall(r"^\s*(?:from (\S+) )?c?import (\([^)]*\)|.*)", text, re.MULTILINE):
        yield from (f"{source}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))
    for header in re.findall(r'(?:#include|extern from) "([\w/]+)\.h"', text):
        yield "pyqvi._core." + header.replace("/", ".") + "_h"


def module_name(path, root, prefix):
    return ".".join((prefix, *path.relative_to(root).with_suffix("").parts)).removesuffix(".__init__")


def import_graph():
    """Return the modules that each module of the package and of the core imports."""
    names = {module_name(path, PACKAGE, "pyqvi"): set(python_imports(path)) for path in PACKAGE.rglob("*.py")}
    for path in CSRC.rglob("*.*"):
        name = module_name(path, CSRC, "pyqvi._core") + "_h" * (path.suffix == ".h")
        names.setdefault(name, set()).update(cython_imports(path))
    return {
        module: {name if name in names else name.rpartition(".")[0] for name in imported} - {module}
        for module, imported in names.items()
    }


GRAPH = import_graph()


def imports_from(package):
    """Return the pairs (importer, imported) of the library's modules whose first lies in a package."""
    inside = [module for module in GRAPH if f"{module}.".startswith(f"{package}.")]
    assert inside
    return [(module, other) for module in inside for other in GRAPH[module] if other.startswith("pyqvi")]


def outside(pairs, packages):
    prefixes = tuple(f"{package}." for package in packages)
    return [(module, other) for module, other in pairs if not f"{other}.".startswith(prefixes)]


def test_every_part_has_a_layer():
    assert PARTS - {"__init__"} == set(HEIGHT)
    assert {path.stem for path in CSRC.iterdir()} == set(CORE)


@pytest.mark.parametrize("part", sorted(HEIGHT))
def test_a_part_imports_only_lower_ones(part):
    allowed = {part} | {other for other in HEIGHT if HEIGHT[other] < HEIGHT[part]}
    assert outside(imports_from(f"pyqvi.{part}"), [f"pyqvi.{other}" for other in allowed]) == []


@pytest.mark.parametrize("part", CORE)
def test_a_part_of_the_core_imports_only_what_it_may(part):
    allowed = [f"pyqvi._core.{other}" for other in {part} | CORE[part]]
    assert outside(imports_from(f"pyqvi._core.{part}"), allowed) == []


def test_no_modules_form_a_circle():
    order = list(TopologicalSorter(GRAPH).static_order())  # raises CycleError, which names the circle
    assert order.index("pyqvi._core.base.workspace") < order.index("pyqvi._core.lcp.lemke")
    assert order.index("pyqvi.methods.base") < order.index("pyqvi.methods._catalogue")
